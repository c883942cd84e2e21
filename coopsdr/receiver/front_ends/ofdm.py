"""The front end of OFDM frames: a short training that all relays send, a slot for each, and rows of pilots."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from coopsdr._support.arrays import Complexes, Integers, Samples
from coopsdr.receiver.estimation.fit import Effort
from coopsdr.receiver.estimation.known import Known
from coopsdr.receiver.front_ends.base import FrontEnd
from coopsdr.receiver.kernels.signals import FINENESS, Grid, by_phases
from coopsdr.receiver.levels import MOST_DRIFT
from coopsdr.receiver.links import Links
from coopsdr.receiver.model.observation import Window
from coopsdr.receiver.model.ofdm import AnyToneObservation, CooperativeObservation, OfdmObservation
from coopsdr.receiver.search.beams import beams
from coopsdr.receiver.search.long_training import ARRIVAL, CFO, CFO_VARIANCE, HEARD, acquire
from coopsdr.receiver.search.marks import Mark
from coopsdr.receiver.search.short_training import PERIODS_AFTER, PERIODS_BEFORE, find_short_trainings
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.ofdm.base import Ofdm
from coopsdr.waveform.ofdm.cooperative import Cooperative
from coopsdr.waveform.resample import REACH, interpolator

# Taps beyond the prefix, for the tails of a ray that lies between two samples.
_OUTER_TAPS = 4
# The CFOs are sought over so many deviations of the slot's estimate, and no less than so many cycles between pilots.
_DEVIATIONS, _PILOT_CYCLES = 4.5, 0.25

_Observation = TypeVar("_Observation", bound=OfdmObservation)


class OfdmFrontEnd(FrontEnd[_Observation]):
    waveform: Ofdm
    chunk = 32768

    def __init__(self, waveform: Ofdm, settings: ReceiverSettings) -> None:
        super().__init__(waveform, settings)
        side, drift = waveform.prefix + _OUTER_TAPS, math.ceil(MOST_DRIFT * waveform.length)
        self.origin, late = waveform.prefix + REACH + drift, waveform.prefix / 2 + _OUTER_TAPS + drift
        pulse = by_phases(interpolator(np.arange(-REACH * FINENESS, REACH * FINENESS + 1) / FINENESS))
        self.grid = Grid(pulse, REACH, 1, waveform.row_length, 1, side, self.origin, late)
        self.window_length, self.rows = waveform.length + 2 * self.origin, (self.origin, self.origin + waveform.length)
        self.training_length, self.mark_length, self.mark_lag = (
            waveform.preamble_length,
            waveform.short_length,
            waveform.period,
        )
        # A mark is the middle of the short training.
        self.history = self.mark_length // 2 + PERIODS_BEFORE * waveform.period + 2 * waveform.size + drift
        self.search_reach = PERIODS_AFTER * waveform.period
        self.lookahead = waveform.length + drift + 2 * waveform.size + self.search_reach

    def find(self, samples: Samples, begin: int, end: int) -> Sequence[Mark]:
        offset = self.mark_length // 2
        starts = find_short_trainings(samples, begin - offset, end - offset, self.waveform.period)
        return [Mark(start + offset) for start in starts.tolist()]

    def start_between(self, earliest: float, latest: float) -> int:
        return round((earliest + latest - self.waveform.prefix) / 2) + self.waveform.prefix // 2

    def row_starts(self, count: int) -> Integers:
        """Where in the window each row's FFT begins."""
        return self.origin - self.waveform.prefix // 2 + self.waveform.row_starts(count)

    def runs(self, row_starts: Integers) -> Integers:
        """Both symbols of every relay's slot, and these rows."""
        waveform = self.waveform
        slots = self.row_starts(1) + waveform.prefix + 2 * waveform.row_length * np.arange(-waveform.relays, 0)
        starts = np.append(np.add.outer(slots, [0, waveform.size]), row_starts)
        return np.column_stack([starts, starts + waveform.size])

    def acquire(self, samples: Samples, mark: Mark, length: int) -> tuple[Window, Links, float] | None:
        """The window of a frame of this ``length``, a guess at its links, and the deviation of the least sure CFO."""
        waveform, start, antennas = self.waveform, mark.position - self.mark_length // 2, len(samples)
        first, heard = (0, samples[0]) if antennas == 1 else self._steered(samples, start)
        found, training = np.zeros((4, waveform.relays)), waveform.long_training
        origin, scale, noise = acquire(
            heard, start - first, length, waveform.short_length, training, waveform.prefix, found
        )
        if not scale or (window := self.cut(samples, first + origin + waveform.prefix // 2, length)) is None:
            return None
        delays = found[ARRIVAL, :, None] + (self.grid.due - waveform.prefix // 2)
        gains = np.array([found[HEARD, :, None, None]] * antennas, np.complex64)
        # The noise of a beam says little of that of its antennas, so the fit soon replaces it.
        noise /= (scale * window.scales[0]) ** 2 if antennas == 1 else 1
        guess = Links(found[CFO] / waveform.size, delays, gains, np.array([noise] * antennas))
        return window, guess, max(found[CFO_VARIANCE].tolist()) ** 0.5 / waveform.size

    def _steered(self, samples: Samples, start: int) -> tuple[int, Samples]:
        """The preamble with a beam on each relay in turn, and where among the ``samples`` that begins."""
        waveform, slot, first = self.waveform, 2 * self.waveform.row_length, start - 2 * self.waveform.size
        heard = samples[:, first : start + waveform.preamble_length + 2 * waveform.size]
        slots = start - first + waveform.short_length + slot * np.arange(waveform.relays + 1)
        borders = [0, *slots[1:-1].tolist(), heard.shape[1]]
        steered = [beams(heard, slice(*rows), waveform.size)[0] for rows in pairwise(slots.tolist())]
        return first, np.concatenate(
            [beam[begin:end] for beam, (begin, end) in zip(steered, pairwise(borders), strict=True)]
        )


class CooperativeFrontEnd(OfdmFrontEnd[AnyToneObservation]):
    waveform: Cooperative
    observation_type = CooperativeObservation

    def __init__(self, waveform: Cooperative, settings: ReceiverSettings) -> None:
        super().__init__(waveform, settings)
        self._starts = self.row_starts(waveform.row_count)
        self._data_starts = self._starts[waveform.data_rows]
        self._least_width = _PILOT_CYCLES / (np.diff(waveform.pilot_rows).max() * waveform.row_length)

    @cached_property
    def whole(self) -> Known:
        waveform, unknown = self.waveform, np.zeros(self.window_length, np.float32)
        unknown[(self._data_starts + waveform.prefix // 2)[:, None] + np.arange(-waveform.prefix, waveform.size)] = 1
        return Known(self.place(waveform.known_samples), self.runs(self._starts), unknown, 1.0, 0)

    @cached_property
    def _pilots(self) -> Known:
        return self.whole._replace(runs=self.runs(self._starts[np.unique(self.waveform.pilot_rows)]), variance=0.0)

    def estimate(self, samples: Samples, mark: Mark) -> AnyToneObservation | None:
        if (acquired := self.acquire(samples, mark, self.waveform.length)) is None:
            return None
        window, guess, deviation = acquired
        effort = Effort(cfo_width=max(_DEVIATIONS * deviation, self._least_width), is_warm=False)
        return self.observe(window, self.fit_in_parts(window, self._pilots, guess, effort))

    def observe(self, window: Window, links: Links, length: int | None = None, **more: Any) -> AnyToneObservation:
        return super().observe(window, links, length, starts=self._data_starts, **more)

    def decide(self, symbols: Complexes) -> Samples:
        """The padding that fills the last row is known."""
        return self.waveform.symbols_of(
            self.waveform.constellation.demodulate(symbols)[: self.waveform.packet.bit_count]
        )
