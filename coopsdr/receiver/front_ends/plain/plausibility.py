"""Tells a frame that has no CRC from a false start: on noise, another signal, a burst cut short, or a frame's data.

The *evidence* of a preamble is the log of how much likelier its samples are as that preamble than as coloured noise.
Little of it is enough if the data, too, is what the links predict. The limits come from the signals of
`benchmarks.plain_false_frames`.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coopsdr._support.arrays import Samples
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.receiver.search.ambiguity import Peak
from coopsdr.waveform.plain import Plain

# Evidence that stands whatever befell the data, and evidence that needs no support from the data's decisions.
# The best match in 10⁷ samples of noise has about 25.
_OVERWHELMING, _CERTAIN = 60.0, 30.0
_EVIDENCE_PER_RAY = 1.5
# Each ray costs as much again once there are this many. So many can bend a signal into almost any preamble.
_MANY_RAYS = 5
# Below this share the data is too noisy to give any support.
_LEAST_UNCERTAIN_MATCH = 0.5
# The *doubt* is the decisions' error, as a share of their error on noise. Below this the data is clean.
_CLEAN, _NEEDED_IF_CLEAN = 0.2, 8.0
# Two doubts, and the evidence that each needs.
_NEEDED_IF_EVEN = (_CLEAN, 0.65), (20.0, _CERTAIN)
_NEEDED_IF_AS_PREDICTED = (0.4, 0.7), (12.0, 18.0)
# The decisions' error over the noise that the links predict. Echoes raise it, but so do signals of another kind,
# whose symbols and remains are seldom white.
_MOST_EXCESS, _MOST_EXCESS_WITH_ECHOES = 1.4, 2.5


class Plausibility:
    def __init__(self, waveform: Plain, template: Samples, rows: tuple[int, int]) -> None:
        """``template`` is the shaped preamble, and ``rows`` are the frame's own in its window."""
        self._waveform, self._rows, self._sps = waveform, slice(*rows), waveform.samples_per_symbol
        self._preamble_rows = slice(rows[0], rows[0] + len(template))
        self._most_tone_share = max(0.85, 1.2 * _tone_share(template))
        self._preamble_novelty = _unpredictable_share(waveform.preamble)
        noise = np.random.default_rng(0).standard_normal(8192).view(complex) / np.sqrt(2)
        self._error_on_noise = self._decision_error(noise)
        # Three deviations below the doubt of noise.
        self._most_doubt = 1 - 3 / math.sqrt(waveform.data_symbols + 16)

    def is_frame(self, observation: SingleCarrierObservation, symbols: Samples) -> bool:
        """``symbols`` are unbiased estimates of the data."""
        # The samples are judged at the strongest antenna.
        rows = slice(int(np.argmax(observation.antenna_snrs)), None, observation.antennas)
        steady = observation.heard[rows]
        frame, decisions = steady[self._rows], self._waveform.constellation.decide(symbols)
        stops_early = _power(frame[-(len(frame) // 6) :]) < 0.05 * _power(frame)
        if stops_early or _power(symbols - decisions) > 2:
            return False
        signal = observation.signal(self._waveform.streams(decisions))
        preamble, heard = self._matched_preamble(observation, observation.heard - signal)
        signal, left = signal[rows], steady - signal[rows]
        match, error = _share(preamble, heard), self._decision_error(symbols)
        # A true preamble fits about as well as the data does.
        if 1 - match > 3 * error + 0.1:
            return False
        evidence = self._evidence(observation, heard, match)
        if evidence > _OVERWHELMING:
            return True
        if self._is_a_tone(steady, preamble, heard):
            return False
        in_data, in_preamble = _power(symbols - decisions), _power(heard - preamble)
        # Other data of this modulation matches by chance in all but a symbol or two. A radio may still be settling
        # during the first.
        if evidence < _CERTAIN and np.abs(heard - preamble)[1:].max() ** 2 > max(8 * in_data, 1):
            return False
        # A weak frame and another signal both decide badly, but the second has its own envelope and spectrum.
        is_as_predicted = _power(frame) > 0.5 * _power(steady[self._preamble_rows]) and self._is_as_predicted(
            observation, symbols, in_preamble, self._colour(left) / (self._colour(signal) + 1e-30)
        )
        if match <= _LEAST_UNCERTAIN_MATCH or (doubt := error / self._error_on_noise) > self._most_doubt:
            return is_as_predicted and evidence > _CERTAIN and in_data < 1.5 * in_preamble
        return evidence > self._evidence_needed(doubt, in_data < 4 * in_preamble, is_as_predicted)

    def _evidence_needed(self, doubt: float, is_even: bool, is_as_predicted: bool) -> float:
        """Clipping, a spur or filtered noise is not predicted, but is *even*: it troubles preamble and data alike."""
        # A preamble of one or two tones can give no evidence against coloured noise, so none is asked of it.
        if self._preamble_novelty < 0.2 and (doubt < _CLEAN or is_as_predicted):
            return -math.inf
        if doubt < _CLEAN:
            return _NEEDED_IF_CLEAN
        if is_as_predicted:
            return float(np.interp(doubt, *_NEEDED_IF_AS_PREDICTED))
        return float(np.interp(doubt, *_NEEDED_IF_EVEN, right=math.inf)) if is_even else math.inf

    def is_overwhelming(self, peak: Peak) -> bool:
        """Whether the preamble's best match as one steady ray is evidence enough, with no look at its spectrum."""
        explained_over_left = peak.significance / (self._preamble_rows.stop - self._preamble_rows.start)
        ratio = self._preamble_novelty * explained_over_left
        return ratio > math.exp(_OVERWHELMING / (len(self._waveform.preamble) - 1))

    def _evidence(self, observation: SingleCarrierObservation, heard: Samples, match: float) -> float:
        """Per link. Each ray that was fitted would explain some of any signal."""
        links, taps = len(observation.links), np.count_nonzero(observation.estimate.gains, axis=3)
        rays = np.count_nonzero(taps[np.argmax(observation.antenna_snrs)]) - len(observation.estimate.heard)
        ratio = _unpredictable_share(heard) / max(1 - match, 1e-6)
        return ((len(heard) - 1) * math.log(ratio) - _EVIDENCE_PER_RAY * rays * (1 + rays / _MANY_RAYS)) / links

    def _is_a_tone(self, steady: Samples, preamble: Samples, heard: Samples) -> bool:
        is_rivalled = _tone_share(heard) > _share(preamble, heard) and _tone_share(preamble) < 0.95
        return is_rivalled or _tone_share(steady[self._preamble_rows]) > self._most_tone_share

    def _is_as_predicted(
        self, observation: SingleCarrierObservation, symbols: Samples, in_preamble: float, colour: float
    ) -> bool:
        """Whether the data's errors are as large and as white as the noise makes them, and the preamble's no larger."""
        errors = symbols - self._waveform.constellation.decide(symbols)
        noise = 1 / (observation.snr + 1e-30)
        if in_preamble > (1 + 6 / math.sqrt(len(self._waveform.preamble))) * max(noise, _power(errors)):
            return False
        if colour > 0.3 or _power(symbols) < 0.72 * (1 + noise):
            return False
        white = 0.95 - 4 / len(errors)
        may_be_echoes = colour < 0.1 and _unpredictable_share(symbols) > white
        most_excess = _MOST_EXCESS_WITH_ECHOES if may_be_echoes else _MOST_EXCESS
        return _power(errors) < most_excess * noise and _unpredictable_share(errors) > white

    def _matched_preamble(self, observation: SingleCarrierObservation, left: Samples) -> tuple[Samples, Samples]:
        """The preamble's symbols, and the strongest copy's matched filter at each with all other symbols taken out."""
        (carriers, responses, begin, stretch), step = observation.channel, observation.step
        preamble, first = self._waveform.preamble, observation.lead * step + begin
        strongest = observation.relays.index(max(observation.links, key=lambda link: link.power).relay - 1)
        own = responses[strongest, (observation.lead + np.arange(len(preamble))) // stretch]
        rows = slice(first, first + len(preamble) * step + own.shape[1] - 1)
        windows = sliding_window_view(left[rows] * carriers[strongest, rows].conj(), own.shape[1])[::step]
        errors = np.vecdot(own, windows) / (np.vecdot(own, own).real + 1e-30)
        # Until the last copy has arrived, its previous frame may still be on the air.
        overlapped = min(round(np.ptp([link.delay for link in observation.links]) / self._sps), len(preamble) // 3)
        return preamble[overlapped:], (preamble + errors)[overlapped:]

    def _decision_error(self, symbols: Samples) -> float:
        """The share of ``symbols`` that their own decisions leave unexplained, whatever their scale."""
        symbols = symbols / (math.sqrt(_power(symbols)) + 1e-30)
        return 1 - _share(self._waveform.constellation.decide(symbols), symbols)

    def _colour(self, window: Samples) -> float:
        """How well the frame's samples predict those a little later: 0 for white noise."""
        lag = max(1, self._sps // 4)
        return _share(window[self._rows][lag:], window[self._rows][:-lag])


def _tone_share(heard: Samples) -> float:
    """The share of the energy that the best steady tone explains."""
    line = float(np.abs(np.fft.fft(heard, 8 << len(heard).bit_length())).max())
    return line**2 / (len(heard) * float(np.vdot(heard, heard).real) + 1e-30)


def _share(template: Samples, heard: Samples) -> float:
    """The share of the energy of ``heard`` that a multiple of ``template`` explains."""
    energies = float(np.vdot(template, template).real) * float(np.vdot(heard, heard).real)
    return min(abs(complex(np.vdot(template, heard))) ** 2 / (energies + 1e-30), 1.0)


def _power(values: Samples) -> float:
    return float(np.vdot(values, values).real) / len(values)


def _unpredictable_share(values: Samples) -> float:
    """The share of the energy that the two values before each leave unexplained: 1 for white noise, 0 for two tones."""
    if len(values) < 8:
        return 1.0
    lagged = np.array([values[2:], values[1:-1], values[:-2]], complex)
    products = lagged @ lagged.conj().T
    products += (1e-9 * products.trace() + 1e-30) * np.eye(3)
    # Two weights explain about two values' worth of anything.
    left = (len(values) - 2) / (len(values) - 4) / np.linalg.inv(products)[0, 0].real
    return min(left / products[0, 0].real, 1.0)
