"""The front end of someone else's frames, which have no CRC to expose a false start."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.receiver.detectors import fs_dfe
from coopsdr.receiver.front_ends.plain.plausibility import Plausibility
from coopsdr.receiver.front_ends.tracking import TrackingFrontEnd
from coopsdr.receiver.model.observation import Window
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.receiver.search.ambiguity import Peak, find_peak, links_at
from coopsdr.receiver.search.beams import beams
from coopsdr.receiver.search.marks import Mark
from coopsdr.receiver.search.preamble.copies import CopySeparator
from coopsdr.receiver.search.preamble.preamble_search import PreambleSearch
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.plain import Plain

# Of each number of copies, this many fits to the preamble are followed, if they leave at most this many times what
# the best one leaves.
_READINGS, _PLAUSIBLE = 4, 3.0
# Any further copy absorbs a little noise. A real one must cut it by this factor.
_PRICE_OF_A_COPY = 1.1
# A radio's own distortion can look like a copy this far down.
_FAINTEST_COPY = 0.01
# As a share of the way from a point to the nearest border.
_SURE_ERROR = 0.8
# In power, of a window's variance. A first guess of DC that is off by less does no harm.
_LEAST_OWN_MEAN = 0.02


class PlainFrontEnd(TrackingFrontEnd):
    waveform: Plain

    def __init__(self, waveform: Plain, settings: ReceiverSettings) -> None:
        # A short preamble leaves a large CFO error, which the tracker can only catch in short steps.
        super().__init__(waveform, settings, segment_symbols=32 if waveform.data_start >= 64 else 8)
        self._separator = CopySeparator(waveform, settings.max_delay_symbols) if waveform.relays > 1 else None
        self._search = PreambleSearch(waveform, self._separator)
        self.training_length = waveform.data_start * self.sps
        self._shows_rays = waveform.data_start >= 64
        self._half, self.mark_length = self.training_length // 2, self.training_length + 2 * waveform.margin
        self.history = max(self._search.history, self.origin) + self.training_length
        self.lookahead = self.search_reach = max(self._search.lookahead, self.window_length)
        self.chunk = max(32768, 2 * waveform.length)
        self._template = waveform.shape(waveform.preamble)[waveform.margin :][: self.training_length - self.sps // 2]
        self._plausibility = Plausibility(waveform, self._template, self.rows)

    def find(self, samples: Samples, begin: int, end: int) -> list[Mark]:
        found = self._search.find(samples, begin - self._half, end - self._half)
        return [Mark(start + self._half, cfo) for start, cfo in found]

    def estimate(self, samples: Samples, mark: Mark) -> SingleCarrierObservation | None:
        window = self.cut(samples, mark.position - self._half)
        if window is None:
            return None
        steady = window.samples - (mean := window.samples[:, self.rows[0] : self.rows[1]].mean(axis=1, keepdims=True))
        if self._separator:
            observation = self._follow_copies(self._separator, window, steady, mark.cfo)
        else:
            step, slack = max(1, self.sps // 4), 1.5 * self._search.cfo_step
            positions = range(self.origin - 2 * step, self.origin + 2 * step + 1, step)
            # A large mean may be the data's own, as it is if the preamble matches better with it.
            is_large = np.sum(np.abs(mean) ** 2) > _LEAST_OWN_MEAN * len(mean)
            versions = (steady, window.samples) if is_large else (steady,)
            peaks = [
                find_peak(each, self._template, positions, (mark.cfo - slack, mark.cfo + slack)) for each in versions
            ]
            peak, steady = max(zip(peaks, versions, strict=True), key=lambda found: found[0].significance)
            observation = self._follow_peaks(window, steady, [peak])
        tracked = observation.tracked.means if observation.tracked else None
        if tracked is not None and not self._are_sure(observation, tracked):
            tracked = None
        if (
            tracked is not None
            and not self._separator
            and self._shows_rays
            and self._plausibility.is_overwhelming(peak)
        ):
            return observation
        symbols = fs_dfe.detect(observation) if tracked is None else tracked
        # A short preamble shows no rays, and until the data has shown them they pass for noise.
        observation = super().refit(observation, symbols, 0) or observation
        symbols = fs_dfe.detect(observation) if tracked is None else tracked
        return observation if self._plausibility.is_frame(observation, symbols) else None

    def refit(
        self, observation: SingleCarrierObservation, symbols: Complexes, attempt: int
    ) -> SingleCarrierObservation | None:
        """No CRC says when to stop, so a frame is done when its decisions are sure."""
        return None if self._are_sure(observation, symbols) else super().refit(observation, symbols, attempt)

    def _are_sure(self, observation: SingleCarrierObservation, symbols: Complexes) -> bool:
        """Whether one copy's symbols lie so near their points that no better fit would change a decision."""
        constellation = self.waveform.constellation
        errors = np.abs(symbols - constellation.decide(symbols)) / (constellation.least_distance / 2)
        return len(observation.estimate.heard) == 1 and errors.max() < _SURE_ERROR

    def _follow_peaks(self, window: Window, steady: Samples, peaks: Sequence[Peak]) -> SingleCarrierObservation:
        delayed = {k: peak._replace(position=peak.position - self.waveform.margin) for k, peak in enumerate(peaks)}
        guess = links_at(delayed, self.waveform.relays, len(steady), 1.0)
        return self.follow(window, replace(guess, dc=window.samples[:, 0] - steady[:, 0]))

    def _follow_copies(
        self, separator: CopySeparator, window: Window, steady: Samples, cfo: float
    ) -> SingleCarrierObservation:
        """The preamble leaves several readings open, so each is carried through the data, which settles it."""
        followed = [
            self._follow_peaks(window, steady, separator.peaks(fits, index, self.origin, cfo))
            for beam in beams(steady, slice(*self.rows), self.mark_lag)[:1]
            for fits in separator.separate(beam, np.array([self.origin]), np.array([cfo]), 2 * _READINGS, _READINGS)
            for index, share in enumerate(fits.shares[0, :_READINGS])
            if index == 0 or 1 - share < _PLAUSIBLE * (1 - fits.shares[0, 0])
        ]
        return min(filter(_has_no_faint_copy, followed), key=_price)


def _price(observation: SingleCarrierObservation) -> float:
    return observation.noise_power * _PRICE_OF_A_COPY ** len(observation.estimate.heard)


def _has_no_faint_copy(observation: SingleCarrierObservation) -> bool:
    powers = [link.power for link in observation.links]
    return len(powers) == len(observation.estimate.heard) and not min(powers) < _FAINTEST_COPY * max(powers)
