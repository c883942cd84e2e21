"""The front end of filter codes, which track their links through the data before a detector runs."""

from collections.abc import Sequence

from coopsdr._arrays import Complexes
from coopsdr.receiver.single_carrier.front_end import SingleCarrierFrontEnd, Window
from coopsdr.receiver.single_carrier.model import Fit
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation
from coopsdr.receiver.single_carrier.refit import refit
from coopsdr.receiver.single_carrier.tracker import track

# Phase variance per symbol. The first suits crystal oscillators and costs under 0.1 dB on a steady link; the
# second is tried on frames that fail, and follows fast fading and poor oscillators.
_STEADY_WANDER, _AGILE_WANDER = 3e-5, 2e-3
_TRAINING_FOR_RAYS = 32


class TrackingFrontEnd(SingleCarrierFrontEnd):
    def follow(self, window: Window, relays: Sequence[int], fit: Fit, wander: float = _STEADY_WANDER) -> Fit:
        """Refine a first ``fit`` on the training, and carry it through the data."""
        waveform = self.waveform
        streams = self.place(waveform.training, relays)
        data = (self.lead + waveform.data_start, waveform.data_symbols)
        with_rays = waveform.data_start >= _TRAINING_FOR_RAYS
        refit(self.grid, window.samples, streams, fit, self.rows[0], (data[0] - 1) * self.sps, with_rays)
        code, points = waveform.code[list(relays)], waveform.constellation.points
        track(self.grid, window.samples, streams, code, points, data, self.rows, fit, wander)
        return fit

    def refit(
        self, observation: SingleCarrierObservation, symbols: Complexes, attempt: int
    ) -> SingleCarrierObservation | None:
        if attempt == 1:
            assert observation.fit is not None
            window = self.window_of(observation)
            fit = self.follow(window, observation.relays, observation.fit.copy(), _AGILE_WANDER)
            # A looser tracker always absorbs a little more noise, so only a clear gain counts.
            if fit.noise[0] < 0.9 * observation.noise:
                return self.observe(window, observation.relays, fit)
        return super().refit(observation, symbols, attempt)
