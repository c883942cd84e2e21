"""A Pluto's two streams, which have no timestamps.

The transmit stream starts just after a receive block has ended, which puts it less than one block behind. Lost
samples undo that, so the transmitter is then left to run dry and is started in the same way again. Every block that
the node writes is pushed exactly once, if only as silence.
"""

import math
import traceback
from contextlib import suppress
from queue import SimpleQueue

import numpy as np

from coopsdr._support.errors import RunError
from coopsdr.nodes.radios.base import Block, Duties
from coopsdr.nodes.radios.pluto.device import Device, explain
from coopsdr.nodes.radios.pluto.limits import check_ranges, uri_of
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.nodes.radios.threaded import POLL_SECONDS, ThreadedRadio, warm_up_blocks

_LAST_BLOCK_SECONDS = 0.25


class PlutoRadio(ThreadedRadio):
    closing_seconds = 1.75

    def __init__(self, settings: RadioSettings, node: str, duties: Duties) -> None:
        check_ranges(settings, [node])
        super().__init__(settings, f"the Pluto at {uri_of(settings, node)}")
        self._node, self._transmits = node, duties.transmit
        self._may_start: SimpleQueue[None] = SimpleQueue()
        self._has_started: SimpleQueue[None] = SimpleQueue()
        self._pushed = 0
        self._held_from: float = 0
        """The block with which the transmit stream is to start again. Infinite while it runs."""
        self._out_of_line = False
        self._device = Device(settings, node, duties)
        try:
            self.description = self._device.configure()
            self._start_threads()
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)  # They would keep the connection open.
            self.close()
            if isinstance(error, OSError):
                raise RunError(f"cannot set up {self._name}: {explain(error)}") from None
            raise

    def rival(self) -> str | None:
        """Another node that has set this radio up since, and would share its streams."""
        signer = self._device.signer()
        return None if signer == self._node else signer or "another program"

    def line_up(self) -> None:
        self._out_of_line = True

    def _explain(self, error: OSError) -> str:
        return explain(error)

    def _shut_down(self) -> None:
        with suppress(OSError):
            self._device.mute()
            self._muted = True
        # A stream ends by itself with its next block. Interrupting it makes libiio print errors.
        for thread in self._threads:
            thread.join(_LAST_BLOCK_SECONDS)
            while thread.is_alive():
                self._device.interrupt()
                thread.join(POLL_SECONDS)
        self._device.release()
        with suppress(OSError, RunError):
            if not self._muted:
                self._device.mute_anew()
                self._muted = True

    def _receive(self) -> None:
        self._take(self._reads)
        if rival := self.rival():
            self._fail(f"{self._node} and {rival} are the same radio, at {self._device.uri}; check radio.nodes")
            return
        self._device.start(self._settings.buffer_samples, self._transmits)
        self._line_up()
        lost = False
        while True:
            samples, slipped = self._device.refill(), self._device.has_slipped() or self._out_of_line
            self._give(Block(samples, lost or slipped))
            if lost := slipped:
                self._recover()

    def _recover(self) -> None:
        """The gap lies somewhere in the blocks that the radio has queued, so all of those count as lost."""
        self._held_from = self._given + self._settings.buffers
        self._device.clear_overflow()
        for _ in range(self._settings.buffers):
            self._give(Block(self._device.refill(), True))
        if self._transmits:
            self._line_up()
        self._out_of_line = False

    def _line_up(self) -> None:
        """Begin the next block to be given and the next to be pushed, which have the same number, together."""
        while self._transmits and min(self._pushed, self._written - self._settings.buffers) < self._given:
            self._device.refill()
        for _ in range(warm_up_blocks(self._settings)):
            self._device.clear_overflow()
            self._device.refill()
        if self._transmits:
            self._may_start.put(None)
            self._take(self._has_started)
            self._device.clear_underflow()

    def _send(self) -> None:
        while True:
            samples = self._take(self._unsent)
            if starting := self._pushed == self._held_from:
                self._take(self._may_start)
                self._held_from = math.inf
            self._device.push(samples if self._held_from == math.inf else np.zeros_like(samples))
            self._pushed += 1
            if starting:
                self._has_started.put(None)
