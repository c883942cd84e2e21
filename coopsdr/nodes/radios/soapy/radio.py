"""A Soapy radio's two streams.

Where timestamps are real, sample n of either stream belongs to one time on the radio's clock. Lost samples then move
nothing: a gap in what was received is filled with zeros, and the radio drops what is written too late. What the
filters add between a timestamp and the antenna is left for the destination to measure.
"""

from collections.abc import Iterator
from contextlib import suppress
from queue import SimpleQueue

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import RunError
from coopsdr.nodes.radios.base import FULL_SCALE, Block, Duties, as_recorded
from coopsdr.nodes.radios.rate_change import RateChange
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.nodes.radios.soapy.device import Device, explain
from coopsdr.nodes.radios.soapy.library import SoapyError, Stream, is_loss
from coopsdr.nodes.radios.soapy.terms import END_BURST, HAS_TIME, RX, TX, Code, rate_step
from coopsdr.nodes.radios.threaded import POLL_SECONDS, ThreadedRadio, warm_up_blocks

_SILENCE_SECONDS = 5
_STUCK_SECONDS = 0.1
"""A stream that stays silent this long after an overflow is started again. A B210's would never go on by itself."""
_MOST_RESTARTS = 4
_LONGEST_GAP_SECONDS = 60
"""A longer jump of the timestamps, or one backwards, is a clock that has been set."""
_MOST_AT_ONCE = 8192
_TOP = 1 - 1 / FULL_SCALE
"""Some drivers do not clip, and a value of 1 then wraps."""
_LAST_ZEROS = 1024


class SoapyRadio(ThreadedRadio):
    closing_seconds = 5

    def __init__(self, settings: RadioSettings, node: str, duties: Duties) -> None:
        self._device = Device(settings, node, duties)
        super().__init__(settings, f"the radio at {self._device.uri}")
        self._duties = duties
        self._transmitter: SimpleQueue[Stream] = SimpleQueue()
        self._origin_ns = self._heard_until_ns = 0
        """The times of both streams' first samples, and of the end of the newest read."""
        self._late_blocks = self._late_blocks_told = 0
        self._signs = self._signs_seen = self._silent_polls = 0
        try:
            self.description = self._device.configure()
            self._step = rate_step(self._device.sample_rate, settings.sample_rate)
            self._start_threads()
        except BaseException as error:
            self.close()
            if isinstance(error, SoapyError):
                raise RunError(f"cannot set up {self._name}: {explain(error)}") from None
            raise

    def read(self) -> Block:
        block, late_blocks = super().read(), self._late_blocks
        was_late, self._late_blocks_told = late_blocks > self._late_blocks_told, late_blocks
        return block._replace(lost=block.lost or was_late)

    def line_up(self) -> None:
        """Every write has its time, so the streams are as much in line as they can be."""

    def _explain(self, error: OSError) -> str:
        return explain(error)

    def _while_waiting(self) -> None:
        """A driver's call may never return once its radio is gone, so the streams' threads cannot be left to notice."""
        self._silent_polls = 0 if self._signs != self._signs_seen else self._silent_polls + 1
        self._signs_seen = self._signs
        if self._silent_polls * POLL_SECONDS > _SILENCE_SECONDS:
            self._fail(f"lost {self._name}: {explain(SoapyError('no samples come'))}")

    def _shut_down(self) -> None:
        with suppress(SoapyError):
            self._device.mute()
            self._muted = True
        for thread in self._threads:
            thread.join(20 * POLL_SECONDS)
        if not any(thread.is_alive() for thread in self._threads):
            with suppress(SoapyError):
                self._device.mute()  # A start may have been under way.
            with suppress(SoapyError):
                self._device.release()

    def _nanoseconds(self, samples: float) -> int:
        return round(1e9 * samples / self._device.sample_rate)

    def _receive(self) -> None:
        """Cuts the pieces into blocks. A block is lost if any piece in it is."""
        self._take(self._reads)
        size, change = self._settings.buffer_samples, RateChange(self._step, self._duties.antennas)
        # An 8-bit converter clips at 127/128, and the nodes and the recording are to see that as full scale.
        scale = np.float32(1 / (1 - 2 ** (1 - self._device.make.bits)))
        parts: list[Samples] = []
        count, lost, timed = 0, False, self._device.is_timed
        for piece in self._pieces():
            parts.append(change.push(piece.samples))
            count, lost, timed = count + parts[-1].shape[1], lost or piece.lost, timed and piece.timed
            while count >= size:
                joined = np.concatenate(parts, axis=1)
                samples = as_recorded(joined[:, :size] * scale).reshape(self._duties.shape(size))
                self._give(Block(samples, lost, timed))
                parts, count = [joined[:, size:]], count - size
                lost, timed = piece.lost and count > 0, self._device.is_timed

    def _pieces(self) -> Iterator[Block]:
        """The stream from the end of the warm-up on, at the radio's rate, with gaps of known length filled."""
        receiver, transmitter = self._start()
        # Numbers count the radio's samples from the end of the warm-up.
        number = -round(warm_up_blocks(self._settings) * self._settings.buffer_samples * self._step)
        is_first = True
        for samples, time_ns, lost in self._reads_of(receiver):
            gap, timed = 0, self._device.is_timed
            if timed and time_ns is not None:
                gap = round((time_ns - self._origin_ns) * self._device.sample_rate / 1e9) - number
                if is_first or not 0 <= gap < _LONGEST_GAP_SECONDS * self._device.sample_rate:
                    self._origin_ns = time_ns - self._nanoseconds(number)
                    gap, lost, timed = 0, not is_first, is_first
                self._heard_until_ns = time_ns + self._nanoseconds(samples.shape[1])
                if is_first and transmitter:
                    self._transmitter.put(transmitter)
                is_first = False
            for first in range(max(number, 0), number + gap, _MOST_AT_ONCE):
                yield Block(
                    np.zeros((len(samples), min(number + gap - first, _MOST_AT_ONCE)), np.complex64), True, True
                )
            number += gap + samples.shape[1]
            if number > 0:
                yield Block(samples[:, -number:], lost and not gap, timed)

    def _start(self) -> tuple[Stream, Stream | None]:
        receiver, transmitter = self._device.open_stream(RX), None
        if self._duties.transmit:
            transmitter = self._device.open_stream(TX)
            # A Lime calibrates itself as a stream is activated, at the gain that it then has.
            self._device.unmute()
            transmitter.activate()
        self._device.start_receiving(receiver)
        return receiver, transmitter

    def _reads_of(self, receiver: Stream) -> Iterator[tuple[Samples, int | None, bool]]:
        """Each read's samples, their time if it gives one, and whether the driver reported a loss before them."""
        size = min(self._settings.buffer_samples, _MOST_AT_ONCE)
        patience = max(_STUCK_SECONDS, 3 * size / self._device.sample_rate)
        lost, restarts = False, 0
        while not self._trouble:
            room = np.empty((self._duties.antennas, size), np.complex64)
            count, flags, time_ns = receiver.read(room, min(patience, 10 * POLL_SECONDS))
            self._signs += count >= 0
            if count > 0:
                yield room[:, :count], time_ns if flags & HAS_TIME else None, lost
                lost, restarts = False, 0
            elif count in (Code.OVERFLOW, Code.CORRUPTION):
                lost = True
            elif is_loss(count) or (count == Code.TIMEOUT and lost and not restarts):
                if (restarts := restarts + 1) > _MOST_RESTARTS:
                    raise SoapyError(f"its stream keeps failing (code {count})")
                receiver.deactivate()
                self._device.start_receiving(receiver, restarts)
                lost = True

    def _send(self) -> None:
        transmitter, change, number = self._take(self._transmitter), RateChange(1 / self._step), 0
        was_late = False
        try:
            while True:
                parts = change.push(self._take(self._unsent)[None])[0].view(np.float32)
                samples = parts.clip(-_TOP, _TOP).view(np.complex64)
                now_ns = self._heard_until_ns if self._device.make.reports_late_writes else self._device.time_ns()
                is_late = self._origin_ns + self._nanoseconds(number) < now_ns
                # A burst that has been broken is ended, or a bladeRF would first send zeros for all that it missed.
                is_late |= not self._write(transmitter, samples, number, END_BURST * (is_late or was_late))
                number += len(samples)
                while (status := transmitter.status()) not in (Code.TIMEOUT, Code.NOT_SUPPORTED) and not self._trouble:
                    is_late |= is_loss(status)
                self._late_blocks, was_late = self._late_blocks + is_late, is_late
        finally:
            # A Lime keeps its last sample on the air.
            with suppress(SoapyError):
                transmitter.write(np.zeros(_LAST_ZEROS, np.complex64), END_BURST, 0, POLL_SECONDS)

    def _write(self, transmitter: Stream, samples: Samples, number: int, flags: int) -> bool:
        """Whether the driver took all. A write may be cut short anywhere, so each part has its own time."""
        done = 0
        while done < len(samples) and not self._trouble:
            time_ns = self._origin_ns + self._nanoseconds(number + done)
            if is_loss(count := transmitter.write(samples[done:], flags | HAS_TIME, time_ns, POLL_SECONDS)):
                return False
            done += max(count, 0)
        return True
