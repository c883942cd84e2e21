"""The front end of someone else's frames, which have no CRC to expose a false start."""

import numpy as np
import scipy.fft

from coopsdr._arrays import Samples
from coopsdr.receiver.base import Mark
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.single_carrier import fs_dfe
from coopsdr.receiver.single_carrier.ambiguity import find_peak
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation
from coopsdr.receiver.single_carrier.preamble_search import PreambleSearch
from coopsdr.receiver.single_carrier.tracking_front_end import TrackingFrontEnd
from coopsdr.waveform.plain import Plain

# A preamble that noise would match this rarely needs no support from the data.
_CERTAIN_MATCH = 1e-12


class PlainFrontEnd(TrackingFrontEnd):
    def __init__(self, waveform: Plain, settings: ReceiverSettings) -> None:
        # A short preamble leaves a large CFO error, which the tracker can only catch in short steps.
        super().__init__(waveform, settings, segment_symbols=32 if waveform.data_start >= 64 else 8)
        self._search = PreambleSearch(waveform)
        self.training_length = waveform.data_start * self.sps
        self._half = self.training_length // 2
        self.history = max(self._search.history, self.origin) + self.training_length
        self.lookahead = max(self._search.lookahead, self.window_length)
        self.chunk = max(16384, 2 * waveform.length)
        self._template = waveform.shape(waveform.preamble)[waveform.margin :][: self.training_length - self.sps // 2]
        noise = np.random.default_rng(0).standard_normal(8192).view(complex) / np.sqrt(2)
        self._error_on_noise = self._decision_error(noise)

    def search(self, samples: Samples, begin: int, end: int) -> list[Mark]:
        found = self._search.find(samples, begin - self._half, end - self._half)
        return [Mark(start + self._half, cfo) for start, cfo in found]

    def estimate(self, samples: Samples, mark: Mark) -> SingleCarrierObservation | None:
        window = self.cut(samples, mark.position - self._half)
        if window is None:
            return None
        step, slack = max(1, self.sps // 4), 1.5 * self._search.cfo_step
        positions = range(self.origin - 2 * step, self.origin + 2 * step + 1, step)
        steady = window.samples - window.samples[self.rows[0] : self.rows[1]].mean()
        peak = find_peak(steady, self._template, positions, (mark.cfo - slack, mark.cfo + slack))
        observation = self.observe(window, [0], self.follow(window, [0], self.first_fit([peak], [self.origin])))
        return observation if self._is_frame(observation) else None

    def _decision_error(self, symbols: Samples) -> float:
        """The share of ``symbols`` that their own decisions leave unexplained, whatever their scale."""
        symbols = symbols / (np.sqrt(np.mean(np.abs(symbols) ** 2)) + 1e-30)
        return 1 - _share(self.waveform.constellation.decide(symbols), symbols)

    def _is_frame(self, observation: SingleCarrierObservation) -> bool:
        """Whether the preamble fits about as well as the data does, and is neither noise nor a tone."""
        preamble = self.waveform.preamble
        heard = self._matched_preamble(observation)
        match = _share(preamble, heard)
        as_tone = np.abs(scipy.fft.fft(np.array([heard, preamble]), 8 * len(heard))).max(axis=1) ** 2 / len(heard)
        if as_tone[0] > match * np.vdot(heard, heard).real and as_tone[1] < 0.95 * np.vdot(preamble, preamble).real:
            return False
        error = self._decision_error(fs_dfe.detect(observation))
        if 1 - match > 3 * error + 0.1:
            return False
        doubt = 1 - 3 / np.sqrt(self.waveform.data_symbols + 16)
        return (1 - match) ** (len(preamble) - 1) < _CERTAIN_MATCH or error < doubt * self._error_on_noise

    def _matched_preamble(self, observation: SingleCarrierObservation) -> Samples:
        """The first link's matched filter at each symbol of the preamble."""
        carriers, responses, begin = observation.channel
        first = self.origin + begin
        steady = (observation.samples - observation.dc) * carriers[0].conj()
        response = responses[0, self.origin // self.grid.segment]
        return np.correlate(steady[first : first + self.training_length + len(response) - 1], response)[:: self.sps]


def _share(template: Samples, heard: Samples) -> float:
    """The share of the energy of ``heard`` that a multiple of ``template`` explains."""
    energies = float(np.vdot(template, template).real) * float(np.vdot(heard, heard).real)
    return min(abs(complex(np.vdot(template, heard))) ** 2 / (energies + 1e-30), 1.0)
