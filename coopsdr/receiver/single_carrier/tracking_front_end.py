"""The front end of filter codes, which track their links through the data before a detector runs."""

import math
from collections.abc import Sequence

import numpy as np

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.receiver.base import Reading
from coopsdr.receiver.estimation.link_model import AMPLITUDE, FREQUENCY, PHASE, Fit
from coopsdr.receiver.estimation.refit import refit
from coopsdr.receiver.estimation.tracker import track
from coopsdr.receiver.single_carrier.front_end import SingleCarrierFrontEnd, Window
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation

# Phase variance per symbol. The first suits crystal oscillators with room to spare. The second is tried on frames
# that fail, in shorter segments, and follows fast fading and poor oscillators.
_STEADY_WANDER, _AGILE_WANDER = 3e-5, 2e-3
_AGILE_SEGMENT_SYMBOLS = 8
_TRAINING_FOR_RAYS = 32
# A link's CFO is taken from this many segments of the data.
_LEAST_TREND, _MOST_TREND = 4, 32
# A frame in which noise alone should cause more symbol errors than this cannot pass its CRC, so it gets no refits.
_HOPELESS_ERRORS = 6


class TrackingFrontEnd(SingleCarrierFrontEnd):
    def follow(self, window: Window, relays: Sequence[int], fit: Fit, wander: float = _STEADY_WANDER) -> Fit:
        """Refine a first ``fit`` on the training, and carry it through the data."""
        waveform = self.waveform
        streams = self._fit_to_training(window, relays, fit, waveform.data_start >= _TRAINING_FOR_RAYS)
        data = (self.lead + waveform.data_start, waveform.data_symbols)
        code, points = waveform.code.take(relays, axis=0), waveform.constellation.points
        if wander < _AGILE_WANDER:
            symbols = track(self.grid, window.samples, streams, code, points, data, self.rows, fit, wander)
        else:
            grid = self.grid._replace(segment=_AGILE_SEGMENT_SYMBOLS * self.sps)
            fine = fit._replace(path=fit.path.repeat(self.grid.segment // grid.segment, axis=1))
            fine.path[:, 0, PHASE] -= fine.path[:, 0, FREQUENCY] * (self.grid.segment - grid.segment) / 2
            symbols = track(grid, window.samples, streams, code, points, data, self.rows, fine, wander)
            fit.path[:] = fine.path.reshape(len(relays), self.segments, -1, 4).mean(axis=2)
        return Fit(fit.path, fit.rays, fit.dc, fit.noise, symbols)

    def by_product(self, observation: SingleCarrierObservation, detector: str) -> Complexes | None:
        fit = observation.fit
        wanted = detector == "fs-dfe" and self.settings.forward_taps is None
        return fit.symbols if wanted and fit is not None and len(fit.symbols) else None

    def read(self, observation: SingleCarrierObservation, symbols: Complexes) -> Reading:
        """A tracker that starts far from the right phase settles on a turned constellation, which the CRC reveals."""
        reading = super().read(observation, symbols)
        if reading.contents.crc_ok is False and observation.fit is not None and self.settings.tracker == "kalman":
            for turn in self.waveform.constellation.turns:
                if (turned := super().read(observation, symbols * turn)).contents.crc_ok:
                    return turned
        return reading

    def refit(
        self, observation: SingleCarrierObservation, symbols: Complexes, attempt: int
    ) -> SingleCarrierObservation | None:
        if attempt == 0 and self._is_hopeless(observation):
            return None
        if attempt == 1 and (fit := self._retrack(observation) or self._bridge_gap(observation, symbols)):
            return self.observe(self.window_of(observation), observation.relays, fit)
        return super().refit(observation, symbols, attempt)

    def _retrack(self, observation: SingleCarrierObservation) -> Fit | None:
        """The agile tracker's fit, if it is clearly better. A looser tracker always absorbs a little more noise."""
        assert observation.fit is not None
        if self._from_training(observation).noise[0] > 0.95 * observation.noise:
            return None
        fit = self.follow(self.window_of(observation), observation.relays, observation.fit.copy(), _AGILE_WANDER)
        return fit if fit.noise[0] < 0.9 * observation.noise else None

    def _unsettled_segments(self, symbols: Complexes) -> int:
        """How many segments pass before ``symbols`` lie about as near to their decisions as they do later on."""
        errors = np.abs(symbols - self.waveform.constellation.decide(symbols)) ** 2
        excess = np.cumsum(errors[: 3 * len(errors) // 4] - 1.2 * errors[3 * len(errors) // 4 :].mean())
        return int(excess.argmax()) * self.sps // self.grid.segment + 2

    def _bridge_gap(self, observation: SingleCarrierObservation, symbols: Complexes) -> Fit | None:
        """Carry each phase back from the data to the training. Returns None unless that changes much.

        A link is unheard from its slot until the data, so the tracker may start at a wrong phase. It then pulls in
        over some segments, and what follows them gives far better CFOs than the training did.
        """
        if not self.waveform.packet.checked:
            return None
        assert observation.fit is not None
        fit, first = observation.fit.copy(), (self.lead + self.waveform.data_start) * self.sps // self.grid.segment
        settled = first + self._unsettled_segments(symbols)
        last = min(self.rows[1] // self.grid.segment, settled + _MOST_TREND)
        if last - settled < _LEAST_TREND:
            return None
        phases, before = fit.path[:, :, PHASE], fit.path[:, first, PHASE].copy()
        trends = (phases[:, last, None] - phases[:, settled, None]) / (last - settled)
        phases[:, :settled] = phases[:, settled, None] + trends * np.arange(-settled, 0)
        fit.path[:, :settled, FREQUENCY] = trends / self.grid.segment
        moved = np.abs(np.exp(1j * (phases[:, first] - before)) - 1) * fit.path[:, first, AMPLITUDE]
        # The change is set against the noise of one symbol.
        return fit if np.sum(moved**2) * self.sps > 0.1 * fit.noise[0] else None

    def _fit_to_training(self, window: Window, relays: Sequence[int], fit: Fit, with_rays: bool) -> Samples:
        """Returns the training's streams."""
        streams = self.place(self.waveform.training, relays)
        end = (self.lead + self.waveform.data_start - 1) * self.sps
        refit(self.grid, window.samples, streams, fit, self.rows[0], end, with_rays)
        return streams

    def _from_training(self, observation: SingleCarrierObservation) -> Fit:
        assert observation.fit is not None
        fit = observation.fit.copy()
        self._fit_to_training(self.window_of(observation), observation.relays, fit, False)
        return fit

    def _is_hopeless(self, observation: SingleCarrierObservation) -> bool:
        if not self.waveform.packet.checked or self._least_errors(observation) < _HOPELESS_ERRORS:
            return False
        # A tracker that lost its links makes any frame look weak, so the training has the last word.
        trained = self.observe(self.window_of(observation), observation.relays, self._from_training(observation))
        return self._least_errors(trained) >= _HOPELESS_ERRORS

    def _least_errors(self, observation: SingleCarrierObservation) -> float:
        """The symbol errors to expect without interference, if each point had only its nearest neighbour."""
        snr = sum(link.power for link in observation.links) * self.sps / observation.noise_power
        distance = self.waveform.constellation.least_distance
        return self.waveform.data_symbols * math.erfc(distance * math.sqrt(snr) / 2) / 2
