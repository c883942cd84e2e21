"""The front end of filter codes, which track their links through the data before a detector runs."""

import math
from collections.abc import Sequence

from coopsdr._arrays import Complexes, Samples
from coopsdr.receiver.single_carrier.front_end import SingleCarrierFrontEnd, Window
from coopsdr.receiver.single_carrier.model import Fit
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation
from coopsdr.receiver.single_carrier.refit import refit
from coopsdr.receiver.single_carrier.tracker import track

# Phase variance per symbol. The first suits crystal oscillators and costs under 0.1 dB on a steady link; the
# second is tried on frames that fail, and follows fast fading and poor oscillators.
_STEADY_WANDER, _AGILE_WANDER = 3e-5, 2e-3
_TRAINING_FOR_RAYS = 32
# A frame in which noise alone should cause more symbol errors than this cannot pass its CRC, so it gets no refits.
_HOPELESS_ERRORS = 6


class TrackingFrontEnd(SingleCarrierFrontEnd):
    def follow(self, window: Window, relays: Sequence[int], fit: Fit, wander: float = _STEADY_WANDER) -> Fit:
        """Refine a first ``fit`` on the training, and carry it through the data."""
        waveform = self.waveform
        streams = self._fit_to_training(window, relays, fit, waveform.data_start >= _TRAINING_FOR_RAYS)
        data = (self.lead + waveform.data_start, waveform.data_symbols)
        code, points = waveform.code.take(relays, axis=0), waveform.constellation.points
        symbols = track(self.grid, window.samples, streams, code, points, data, self.rows, fit, wander)
        return Fit(fit.path, fit.rays, fit.dc, fit.noise, symbols)

    def by_product(self, observation: SingleCarrierObservation, detector: str) -> Complexes | None:
        fit = observation.fit
        wanted = detector == "fs-dfe" and self.settings.forward_taps is None
        return fit.symbols if wanted and fit is not None and len(fit.symbols) else None

    def refit(
        self, observation: SingleCarrierObservation, symbols: Complexes, attempt: int
    ) -> SingleCarrierObservation | None:
        if attempt == 0 and self._is_hopeless(observation):
            return None
        if attempt == 1:
            assert observation.fit is not None
            window = self.window_of(observation)
            fit = self.follow(window, observation.relays, observation.fit.copy(), _AGILE_WANDER)
            # A looser tracker always absorbs a little more noise, so only a clear gain counts.
            if fit.noise[0] < 0.9 * observation.noise:
                return self.observe(window, observation.relays, fit)
        return super().refit(observation, symbols, attempt)

    def _fit_to_training(self, window: Window, relays: Sequence[int], fit: Fit, with_rays: bool) -> Samples:
        """Returns the training's streams."""
        streams = self.place(self.waveform.training, relays)
        end = (self.lead + self.waveform.data_start - 1) * self.sps
        refit(self.grid, window.samples, streams, fit, self.rows[0], end, with_rays)
        return streams

    def _is_hopeless(self, observation: SingleCarrierObservation) -> bool:
        if not self.waveform.packet.checked or self._least_errors(observation) < _HOPELESS_ERRORS:
            return False
        # A tracker that lost its links makes any frame look weak, so the training has the last word.
        assert observation.fit is not None
        window, fit = self.window_of(observation), observation.fit.copy()
        self._fit_to_training(window, observation.relays, fit, False)
        return self._least_errors(self.observe(window, observation.relays, fit)) >= _HOPELESS_ERRORS

    def _least_errors(self, observation: SingleCarrierObservation) -> float:
        """The symbol errors to expect without interference, if each point had only its nearest neighbour."""
        snr = sum(link.power for link in observation.links) * self.sps / observation.noise_power
        distance = self.waveform.constellation.least_distance
        return self.waveform.data_symbols * math.erfc(distance * math.sqrt(snr) / 2) / 2
