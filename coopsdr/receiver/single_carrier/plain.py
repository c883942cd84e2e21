"""The front end of someone else's frames, which have no CRC to expose a false start."""

from collections.abc import Sequence

import numpy as np

from coopsdr._arrays import Samples
from coopsdr.receiver.base import Mark
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.single_carrier import fs_dfe
from coopsdr.receiver.single_carrier.ambiguity import Peak, find_peak
from coopsdr.receiver.single_carrier.copies import CopySeparator
from coopsdr.receiver.single_carrier.front_end import Window
from coopsdr.receiver.single_carrier.model import AMPLITUDE, Fit
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation
from coopsdr.receiver.single_carrier.preamble_search import PreambleSearch
from coopsdr.receiver.single_carrier.tracking_front_end import TrackingFrontEnd
from coopsdr.waveform.plain import Plain

# A preamble that noise would match this rarely needs no support from the data.
_CERTAIN_MATCH = 1e-12
# Below this share the data is too noisy to give any.
_LEAST_UNCERTAIN_MATCH = 0.5
# Of each number of copies, this many fits to the preamble are followed, if they leave at most this many times what
# the best one leaves.
_READINGS, _PLAUSIBLE = 4, 3.0
# Any further copy absorbs a little noise. A real one must cut it by this factor.
_PRICE_OF_A_COPY = 1.1
# A radio's own distortion can look like a copy this far down.
_FAINTEST_COPY = 0.01


class PlainFrontEnd(TrackingFrontEnd):
    def __init__(self, waveform: Plain, settings: ReceiverSettings) -> None:
        # A short preamble leaves a large CFO error, which the tracker can only catch in short steps.
        super().__init__(waveform, settings, segment_symbols=32 if waveform.data_start >= 64 else 8)
        self._separator = CopySeparator(waveform, settings.max_delay_symbols) if waveform.relays > 1 else None
        self._search = PreambleSearch(waveform, self._separator)
        self.training_length = waveform.data_start * self.sps
        self._half = self.training_length // 2
        self.history = max(self._search.history, self.origin) + self.training_length
        self.lookahead = max(self._search.lookahead, self.window_length)
        self.chunk = max(16384, 2 * waveform.length)
        self._template = waveform.shape(waveform.preamble)[waveform.margin :][: self.training_length - self.sps // 2]
        self._most_tone_share = max(0.85, 1.2 * _tone_share(self._template))
        noise = np.random.default_rng(0).standard_normal(8192).view(complex) / np.sqrt(2)
        self._error_on_noise = self._decision_error(noise)

    def search(self, samples: Samples, begin: int, end: int) -> list[Mark]:
        found = self._search.find(samples, begin - self._half, end - self._half)
        return [Mark(start + self._half, cfo) for start, cfo in found]

    def estimate(self, samples: Samples, mark: Mark) -> SingleCarrierObservation | None:
        window = self.cut(samples, mark.position - self._half)
        if window is None:
            return None
        steady = window.samples - window.samples[self.rows[0] : self.rows[1]].mean()
        is_tone = _tone_share(steady[self.origin :][: self.training_length]) > self._most_tone_share
        if is_tone or _stops_early(steady[self.rows[0] : self.rows[1]]):
            return None
        if self._separator:
            fit = self._follow_copies(self._separator, window, steady, mark.cfo)
        else:
            step, slack = max(1, self.sps // 4), 1.5 * self._search.cfo_step
            positions = range(self.origin - 2 * step, self.origin + 2 * step + 1, step)
            fit = self._follow_peaks(
                window, [find_peak(steady, self._template, positions, (mark.cfo - slack, mark.cfo + slack))]
            )
        observation = self.observe(window, range(len(fit.path)), fit)
        # A short preamble shows no rays, and until the data has shown them they pass for noise.
        observation = self.refit(observation, fs_dfe.detect(observation), 0) or observation
        return observation if self._is_frame(observation) else None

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

    def _decision_error(self, symbols: Samples) -> float:
        """The share of ``symbols`` that their own decisions leave unexplained, whatever their scale."""
        symbols = symbols / (np.sqrt(np.mean(np.abs(symbols) ** 2)) + 1e-30)
        return 1 - _share(self.waveform.constellation.decide(symbols), symbols)

    def _is_frame(self, observation: SingleCarrierObservation) -> bool:
        """Whether the preamble fits about as well as the data does, and is neither noise, a tone nor other data."""
        preamble, symbols = self.waveform.preamble, fs_dfe.detect(observation)
        streams = self.waveform.streams(self.waveform.constellation.decide(symbols))
        # Until the last copy has arrived, its previous frame may still be on the air.
        delays = [link.delay for link in observation.links]
        overlapped = min(round((max(delays) - min(delays)) / self.sps), len(preamble) // 3)
        preamble, heard = preamble[overlapped:], self._matched_preamble(observation, streams)[overlapped:]
        match = _share(preamble, heard)
        if _tone_share(heard) > match and _tone_share(preamble) < 0.95:
            return False
        error = self._decision_error(symbols)
        if 1 - match > 3 * error + 0.1:
            return False
        if (1 - match) ** (len(preamble) - 1) < _CERTAIN_MATCH ** len(observation.links):
            return True
        doubt = 1 - 3 / np.sqrt(self.waveform.data_symbols + 16)
        if match < _LEAST_UNCERTAIN_MATCH or error > doubt * self._error_on_noise:
            return False
        return error < 0.3 * self._error_on_noise or self._leaves_white_noise(observation, streams)

    def _leaves_white_noise(self, observation: SingleCarrierObservation, streams: Samples) -> bool:
        """A weak frame and a strong one that is misread both decide badly, but the second leaves its own spectrum."""
        rows, lag = slice(*self.rows), max(1, self.sps // 4)
        signal = observation.signal(streams)[rows]
        left = observation.samples[rows] - observation.dc - signal
        return _share(left[lag:], left[:-lag]) < 0.3 * _share(signal[lag:], signal[:-lag])

    def _matched_preamble(self, observation: SingleCarrierObservation, streams: Samples) -> Samples:
        """The strongest copy's matched filter at each symbol of the preamble, with every other symbol taken out."""
        carriers, responses, begin = observation.channel
        strongest = max(observation.links, key=lambda link: link.power).relay - 1
        response = responses[strongest, self.origin // self.grid.segment]
        rows = slice(self.origin + begin, self.origin + begin + self.training_length + len(response) - 1)
        left = (observation.samples - observation.dc - observation.signal(streams))[rows] / carriers[strongest, rows]
        return self.waveform.preamble + np.correlate(left, response)[:: self.sps] / np.vdot(response, response).real


def _stops_early(frame: Samples) -> bool:
    """Without a CRC, a burst that was cut short would be reported with noise for its last bits."""
    return bool(np.var(frame[-(len(frame) // 6) :]) < 0.05 * np.var(frame))


def _has_no_faint_copy(fit: Fit) -> bool:
    powers = np.mean(fit.path[:, :, AMPLITUDE] ** 2, axis=1) * np.sum(np.abs(fit.rays) ** 2, axis=1)
    return not powers.min() < _FAINTEST_COPY * powers.max()


def _tone_share(heard: Samples) -> float:
    """The share of the energy that the best steady tone explains."""
    line = float(np.abs(np.fft.fft(heard, 8 * len(heard))).max())
    return line**2 / (len(heard) * float(np.vdot(heard, heard).real) + 1e-30)


def _share(template: Samples, heard: Samples) -> float:
    """The share of the energy of ``heard`` that a multiple of ``template`` explains."""
    energies = float(np.vdot(template, template).real) * float(np.vdot(heard, heard).real)
    return min(abs(complex(np.vdot(template, heard))) ** 2 / (energies + 1e-30), 1.0)
