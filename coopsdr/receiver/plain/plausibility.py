"""Tells a frame that has no CRC from a false start: on noise, a tone, a burst cut short, or another frame's data."""

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.receiver.detectors import fs_dfe
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation
from coopsdr.waveform.plain import Plain

# A preamble that noise would match this rarely needs no support from the data.
_CERTAIN_MATCH = 1e-12
# Below this share the data is too noisy to give any.
_LEAST_UNCERTAIN_MATCH = 0.5


class Plausibility:
    def __init__(self, waveform: Plain, template: Samples, rows: tuple[int, int]) -> None:
        """``template`` is the shaped preamble, and ``rows`` are the frame's own in its window."""
        self._waveform, self._rows, self._sps = waveform, slice(*rows), waveform.samples_per_symbol
        self._preamble_rows = slice(rows[0], rows[0] + len(template))
        self._most_tone_share = max(0.85, 1.2 * _tone_share(template))
        noise = np.random.default_rng(0).standard_normal(8192).view(complex) / np.sqrt(2)
        self._error_on_noise = self._decision_error(noise)

    def is_frame(self, observation: SingleCarrierObservation) -> bool:
        steady = observation.samples - np.complex64(observation.dc)
        powers = np.abs(steady[self._rows]) ** 2
        stops_early = powers[-(len(powers) // 6) :].mean() < 0.05 * powers.mean()
        if stops_early or _tone_share(steady[self._preamble_rows]) > self._most_tone_share:
            return False
        symbols = fs_dfe.detect(observation)
        signal = observation.signal(self._waveform.streams(self._waveform.constellation.decide(symbols)))
        left = steady - signal
        preamble, heard = self._matched_preamble(observation, left)
        match, error = _share(preamble, heard), self._decision_error(symbols)
        if _tone_share(heard) > match and _tone_share(preamble) < 0.95:
            return False
        # A true preamble fits about as well as the data does.
        if 1 - match > 3 * error + 0.1:
            return False
        if (1 - match) ** (len(preamble) - 1) < _CERTAIN_MATCH ** len(observation.links):
            return True
        doubt = 1 - 3 / np.sqrt(self._waveform.data_symbols + 16)
        if match < _LEAST_UNCERTAIN_MATCH or error > doubt * self._error_on_noise:
            return False
        # A weak frame and a strong one that is misread both decide badly, but the second leaves its own spectrum.
        return error < 0.3 * self._error_on_noise or self._colour(left) < 0.3 * self._colour(signal)

    def _matched_preamble(self, observation: SingleCarrierObservation, left: Samples) -> tuple[Samples, Samples]:
        """The preamble's symbols, and the strongest copy's matched filter at each with all other symbols taken out."""
        carriers, responses, begin = observation.channel
        preamble, origin = self._waveform.preamble, self._rows.start
        strongest = max(observation.links, key=lambda link: link.power).relay - 1
        response = responses[strongest, origin * responses.shape[1] // carriers.shape[1]]
        rows = slice(origin + begin, origin + begin + len(preamble) * self._sps + len(response) - 1)
        errors = np.correlate(left[rows] / carriers[strongest, rows], response)[:: self._sps]
        # Until the last copy has arrived, its previous frame may still be on the air.
        overlapped = min(round(np.ptp([link.delay for link in observation.links]) / self._sps), len(preamble) // 3)
        return preamble[overlapped:], (preamble + errors / np.vdot(response, response).real)[overlapped:]

    def _decision_error(self, symbols: Samples) -> float:
        """The share of ``symbols`` that their own decisions leave unexplained, whatever their scale."""
        symbols = symbols / (np.sqrt(np.mean(np.abs(symbols) ** 2)) + 1e-30)
        return 1 - _share(self._waveform.constellation.decide(symbols), symbols)

    def _colour(self, window: Samples) -> float:
        """How well the frame's samples predict those a little later: 0 for white noise."""
        lag = max(1, self._sps // 4)
        return _share(window[self._rows][lag:], window[self._rows][:-lag])


def _tone_share(heard: Samples) -> float:
    """The share of the energy that the best steady tone explains."""
    line = float(np.abs(np.fft.fft(heard, 8 * len(heard))).max())
    return line**2 / (len(heard) * float(np.vdot(heard, heard).real) + 1e-30)


def _share(template: Samples, heard: Samples) -> float:
    """The share of the energy of ``heard`` that a multiple of ``template`` explains."""
    energies = float(np.vdot(template, template).real) * float(np.vdot(heard, heard).real)
    return min(abs(complex(np.vdot(template, heard))) ** 2 / (energies + 1e-30), 1.0)
