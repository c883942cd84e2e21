"""A virtual Soapy radio's two streams. Both count the ticks of one sample clock, which their timestamps show."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.air.medium import Medium
from coopsdr.air.randomness import generator_for
from coopsdr.air.settings import Fault
from coopsdr.air.station import Tuning
from coopsdr.air.virtual.parts import MOST_AT_ONCE, Converter, Input, Output
from coopsdr.air.virtual_soapy.models import Model
from coopsdr.nodes.radios.base import FULL_SCALE, dequantise
from coopsdr.nodes.radios.soapy.terms import END_BURST, HAS_TIME, Code, rate_step

_MOST_QUEUED_SAMPLES = 2**22
_UPTIME_NS = 3_600_000_000_000
"""What a radio's clock shows as the air begins."""

Values = np.typing.NDArray[np.int16]


class Packet(NamedTuple):
    """``values`` is (channel, I and Q in turn) on the radio's own scale. A report has a code in their place."""

    values: Values | Code
    flags: int = 0
    time_ns: int = 0


class Clocked(Converter):
    def __init__(self, medium: Medium, node: str, tuning: Tuning, model: Model) -> None:
        super().__init__(medium, node, tuning)
        self._model = model
        self._tick = 0
        self._first_tick: int | None = None
        self.channels: list[int] = []
        """Empty unless a client has set the stream up."""
        self.active = False
        self.packets: deque[Packet] = deque()

    def step_for(self, sample_rate: float) -> float:
        return rate_step(self.tuning.sample_rate, sample_rate)

    def time_ns(self, seconds: float) -> int:
        """What the radio's clock shows at this true time."""
        return _UPTIME_NS + round(1e9 * self._station.crystal.shown(seconds))

    def start(self, earliest: float) -> None:
        self._go_to(max(self._tick, self._tick_after(earliest)))
        self.running = True

    def deactivate(self) -> None:
        self.active = self.running = False
        self.packets.clear()

    def close(self) -> None:
        self.deactivate()
        self.channels, self._first_tick, self._tick, self.position = [], None, 0, 0

    def _tick_after(self, seconds: float) -> int:
        return math.ceil(self._station.crystal.shown(seconds) * self.tuning.sample_rate)

    def _tick_at(self, time_ns: int) -> int:
        return round((time_ns - _UPTIME_NS) * self.tuning.sample_rate / 1e9)

    def _stamp(self, tick: int) -> int:
        return _UPTIME_NS + round(1e9 * tick / self.tuning.sample_rate)

    def _go_to(self, tick: int) -> None:
        self._tick, self._time = tick, tick / self.tuning.sample_rate

    def _span(self, fault: Fault) -> range:
        return range(self._tick_after(fault.at_ms / 1e3), self._tick_after((fault.at_ms + fault.duration_ms) / 1e3))


class Receiver(Clocked, Input):
    def __init__(self, medium: Medium, node: str, model: Model, step_samples: int) -> None:
        super().__init__(medium, node, medium.stations[node].rx, model)
        self.block_samples = step_samples
        faults = [fault for fault in self._station.settings.faults if fault.kind != "late-write"]
        self._faults = deque(sorted(faults, key=lambda fault: fault.at_ms))
        self._count = 0
        """Of the samples that have reached the host."""
        self._overflowed = False
        self.is_stuck = False
        self.antennas: list[int | None] = []
        """For each of ``channels``, the antenna that is cabled to it."""
        self.on_gap: Callable[[float | None, float], None] = lambda first, last: None
        """Is told the true times between which the client hears nothing, and so cannot keep a transmitter fed."""

    @property
    def is_ready(self) -> bool:
        return not self.packets

    @property
    def due(self) -> float:
        return self._station.crystal.true(self._time + self.is_ready * self._next_count() / self.tuning.sample_rate)

    @property
    def is_timed(self) -> bool:
        stamps = self._model.stamps
        return stamps == "hardware" or (stamps == "hardware with one channel" and len(self.channels) == 1)

    @property
    def counts_time(self) -> bool:
        return self.is_timed or self._model.stamps == "host's count"

    def activate(self, now: float, time_ns: int | None) -> None:
        self.deactivate()
        self.active, self.is_stuck, self._overflowed = True, False, False
        if time_ns is not None and time_ns < self.time_ns(now):
            self.packets.append(Packet(Code.STREAM_ERROR))
            self.is_stuck = True
        elif time_ns is not None:
            self._go_to(self._tick_at(time_ns))

    def start(self, earliest: float) -> None:
        super().start(earliest)
        if self._overflowed:
            self._report_overflow()
        self.on_gap(None, self.due)

    def stall(self) -> None:
        self.running, self._overflowed = False, True

    def step(self) -> None:
        if self._faults and self._span(self._faults[0]).start <= self._tick:
            self._suffer(self._faults.popleft())
            return
        count, size = self._next_count(), self._model.packet_samples
        values = self._convert(count)
        for first in range(0, count, size):
            self.packets.append(Packet(values[:, 2 * first : 2 * (first + size)], *self._flags_and_time(first)))
        self._first_tick = self._tick if self._first_tick is None else self._first_tick
        self._go_to(self._tick + count)
        self._count += count
        self.position = self._tick - self._first_tick if self.is_timed else self.position + count

    def _next_count(self) -> int:
        """A read that ends at a fault is short."""
        until_fault = self._span(self._faults[0]).start - self._tick if self._faults else self.block_samples
        return min(max(until_fault, 0), self.block_samples)

    def _flags_and_time(self, later: int) -> tuple[int, int]:
        if self.is_timed:
            return HAS_TIME, self._stamp(self._tick + later)
        if self.counts_time:
            return HAS_TIME, round(1e9 * (self._count + later) / self.tuning.sample_rate)
        return 0 if self._model.stamps == "none" else HAS_TIME, 0

    def _convert(self, count: int) -> Values:
        values = np.zeros((len(self.channels), 2 * count), np.int16)
        if not self.deaf:
            heard = self._medium.receive(self._node, self._time, count).reshape(-1, 2 * count)
            for row, antenna in zip(values, self.antennas, strict=True):
                row[:] = 0 if antenna is None else heard[antenna]
        if self._model.full_scale < FULL_SCALE:
            return np.minimum((values + 8) >> 4, 127)
        return values * np.int16(round(self._model.full_scale / FULL_SCALE))

    def _suffer(self, fault: Fault) -> None:
        first = self.seconds
        self._go_to(self._tick + len(self._span(fault)))
        self.on_gap(first, self.due)
        if fault.kind != "hidden-loss":
            self._report_overflow()
        if fault.kind == "dead-overflow":
            self.running, self.is_stuck = False, True

    def _report_overflow(self) -> None:
        self._overflowed = False
        # A bladeRF learns of an overflow from the same metadata as of the time.
        if self._model.reports_overflow and (self.is_timed or self._model.stamps != "hardware with one channel"):
            self.packets.append(Packet(Code.OVERFLOW))


class Transmitter(Clocked, Output):
    def __init__(self, medium: Medium, node: str, model: Model, seed: int) -> None:
        super().__init__(medium, node, medium.stations[node].tx, model)
        self.delay_samples = model.tx_delay_samples
        self._luck = generator_for(seed, f"late-reports/{node}")
        self._faults = [fault for fault in self._station.settings.faults if fault.kind == "late-write"]
        self._excused = range(0)
        """The air does not wait for what is to be sent before its end, and what is written for it is late."""
        self._in_burst = False
        self.held = 0j
        """The level that stays on the air while nothing is sent."""
        self.reports: deque[Packet] = deque(maxlen=1000)

    @property
    def is_endless(self) -> bool:
        return self.held != 0 and not self.running

    @property
    def is_ready(self) -> bool:
        return bool(self.packets) or self.is_endless or self._tick < self._excused.stop

    @property
    def has_room(self) -> bool:
        return not self.packets or len(self.packets) * np.size(self.packets[-1].values) < 2 * _MOST_QUEUED_SAMPLES

    def excuse(self, first: float | None, last: float) -> None:
        stop = self._tick_after(last + 3 * self._medium.reach_seconds())
        self._excused = range(stop if first is None else self._tick_after(first), stop)

    def stall(self) -> None:
        self._run_dry()
        self.running = False

    def close(self) -> None:
        super().close()
        self.reports.clear()
        self._in_burst, self._excused = False, range(0)

    def send_queued(self) -> None:
        if not self.packets:
            self._run_dry()
            self._idle_until(self._excused.stop)
            return
        values, flags, time_ns = self.packets[0]
        assert not isinstance(values, Code)
        tick = self._tick_at(time_ns) if flags & HAS_TIME and self._model.stamps != "none" else self._tick
        self._first_tick = tick if self._first_tick is None else self._first_tick
        if tick > self._tick:
            self._idle_until(tick)
            return
        self.packets.popleft()
        end, spans = tick + values.shape[1] // 2, (self._excused, *map(self._span, self._faults))
        if tick < self._tick or any(span and span.start < end and tick < span.stop for span in spans):
            if self._luck.random() < self._model.late_write_reports:
                self.reports.append(Packet(Code.TIME_ERROR, HAS_TIME, time_ns))
            self._idle_until(end)
        else:
            self._send(self._as_sent(values[0]))
        self._in_burst = not flags & END_BURST

    def send_endless(self, now: float, until: float) -> None:
        self._go_to(max(self._tick, self._tick_after(now)))
        self._idle_until(max(self._tick_after(until), self._tick + 1))

    def _as_sent(self, values: Values) -> Samples:
        """Nothing clips: a value beyond a converter's 12 bits wraps."""
        wide = values * np.int16(round(2**15 / self._model.full_scale))
        return dequantise(wide >> 4)

    def _run_dry(self) -> None:
        if self._in_burst and self._model.reports_underflow:
            self.reports.append(Packet(Code.UNDERFLOW))
        self._in_burst = False

    def _idle_until(self, tick: int) -> None:
        if tick > self._tick and self.held:
            self._send(np.full(min(tick - self._tick, MOST_AT_ONCE), self.held, np.complex64))
        elif tick > self._tick:
            self._advance(tick)

    def _send(self, samples: Samples) -> None:
        if self._station.keyed:
            self._medium.transmit(self._node, self._time + self.delay_samples / self.tuning.sample_rate, samples)
        self.held = complex(samples[-1]) if self._model.holds_last_sample else 0j
        self._advance(self._tick + len(samples))

    def _advance(self, tick: int) -> None:
        self._go_to(tick)
        self.position = 0 if self._first_tick is None else tick - self._first_tick
