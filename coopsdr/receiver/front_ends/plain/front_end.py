"""The front end of someone else's frames, which have no CRC to expose a false start."""

from collections.abc import Sequence

import numpy as np

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.receiver.detectors import fs_dfe
from coopsdr.receiver.estimation.link_model import AMPLITUDE, Fit
from coopsdr.receiver.front_ends.plain.plausibility import Plausibility
from coopsdr.receiver.front_ends.tracking import TrackingFrontEnd
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation, Window
from coopsdr.receiver.search.ambiguity import Peak, find_peak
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


class PlainFrontEnd(TrackingFrontEnd):
    waveform: Plain

    def __init__(self, waveform: Plain, settings: ReceiverSettings) -> None:
        # A short preamble leaves a large CFO error, which the tracker can only catch in short steps.
        super().__init__(waveform, settings, segment_symbols=32 if waveform.data_start >= 64 else 8)
        self._separator = CopySeparator(waveform, settings.max_delay_symbols) if waveform.relays > 1 else None
        self._search = PreambleSearch(waveform, self._separator)
        self.training_length = waveform.data_start * self.sps
        self._shows_rays = waveform.data_start >= 64
        self._half = self.training_length // 2
        self.history = max(self._search.history, self.origin) + self.training_length
        self.lookahead = max(self._search.lookahead, self.window_length)
        self.chunk = max(32768, 2 * waveform.length)
        self._template = waveform.shape(waveform.preamble)[waveform.margin :][: self.training_length - self.sps // 2]
        self._plausibility = Plausibility(waveform, self._template, self.rows)

    def search(self, samples: Samples, begin: int, end: int) -> list[Mark]:
        found = self._search.find(samples, begin - self._half, end - self._half)
        return [Mark(start + self._half, cfo) for start, cfo in found]

    def estimate(self, samples: Samples, mark: Mark) -> SingleCarrierObservation | None:
        window = self.cut(samples, mark.position - self._half)
        if window is None:
            return None
        steady = window.samples - window.samples[self.rows[0] : self.rows[1]].mean()
        if self._separator:
            fit = self._follow_copies(self._separator, window, steady, mark.cfo)
        else:
            step, slack = max(1, self.sps // 4), 1.5 * self._search.cfo_step
            positions = range(self.origin - 2 * step, self.origin + 2 * step + 1, step)
            peak = find_peak(steady, self._template, positions, (mark.cfo - slack, mark.cfo + slack))
            fit = self._follow_peaks(window, [peak])
        observation = self.observe(window, range(len(fit.path)), fit)
        is_sure = len(fit.symbols) > 0 and self._are_sure(observation, fit.symbols)
        if is_sure and not self._separator and self._shows_rays and self._plausibility.is_overwhelming(peak):
            return observation
        symbols = fit.symbols if is_sure else fs_dfe.detect(observation)
        # A short preamble shows no rays, and until the data has shown them they pass for noise.
        observation = super().refit(observation, symbols, 0) or observation
        symbols = symbols if is_sure else fs_dfe.detect(observation)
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
        return len(observation.relays) == 1 and errors.max() < _SURE_ERROR

    def _follow_peaks(self, window: Window, peaks: Sequence[Peak]) -> Fit:
        return self.follow(window, range(len(peaks)), self.first_fit(peaks, [self.origin] * len(peaks)))

    def _follow_copies(self, separator: CopySeparator, window: Window, steady: Samples, cfo: float) -> Fit:
        """The preamble leaves several readings open, so each is carried through the data, which settles it."""
        followed = [
            self._follow_peaks(window, separator.peaks(fits, index, self.origin, cfo))
            for fits in separator.separate(steady, np.array([self.origin]), np.array([cfo]), 2 * _READINGS, _READINGS)
            for index, share in enumerate(fits.shares[0, :_READINGS])
            if index == 0 or 1 - share < _PLAUSIBLE * (1 - fits.shares[0, 0])
        ]
        return min(
            filter(_has_no_faint_copy, followed), key=lambda fit: fit.noise[0] * _PRICE_OF_A_COPY ** len(fit.path)
        )


def _has_no_faint_copy(fit: Fit) -> bool:
    powers = np.mean(fit.path[:, :, AMPLITUDE] ** 2, axis=1) * np.sum(np.abs(fit.rays) ** 2, axis=1)
    return not powers.min() < _FAINTEST_COPY * powers.max()
