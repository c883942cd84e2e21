"""The front end of filter codes, which track their links through the data before a detector runs."""

import math
from collections.abc import Sequence

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples
from coopsdr.receiver.estimation.kalman import PHASE_WANDER
from coopsdr.receiver.estimation.link_model import AMPLITUDE, FREQUENCY, PHASE, Fit
from coopsdr.receiver.estimation.tracker import Task, track
from coopsdr.receiver.front_ends.single_carrier import SingleCarrierFrontEnd
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation, Window
from coopsdr.waveform.codes.filters import FilterCode

# The phase variance per symbol that is tried on frames that fail, in shorter segments. It follows fast fading and poor
# oscillators.
_AGILE_WANDER = 2e-3
_AGILE_SEGMENT_SYMBOLS = 8
_TRAINING_FOR_RAYS = 32
# Where it may slip, the tracker follows the CFO of the training for about this many symbols before it knows better.
_PULL_IN_SYMBOLS = 128
# A link's CFO is taken from this many segments of the data.
_LEAST_TREND, _MOST_TREND = 4, 32


class TrackingFrontEnd(SingleCarrierFrontEnd):
    @property
    def tracker(self) -> str:  # type: ignore[override]
        return "none" if self.settings.tracker == "none" else "fs-dfe"

    def follow(self, window: Window, relays: Sequence[int], fit: Fit, wander: float = PHASE_WANDER) -> Fit:
        """Refine a first ``fit`` on the training, and carry it through the data."""
        streams = self.fit_to_training(window, relays, fit, self.waveform.data_start >= _TRAINING_FOR_RAYS)
        return fit if self.tracker == "none" else self.track(window, relays, streams, fit, wander)

    def track(self, window: Window, relays: Sequence[int], streams: Samples, fit: Fit, wander: float) -> Fit:
        waveform, code = self.waveform, self.waveform.code
        assert isinstance(code, FilterCode)
        taps, points, first = (
            code.taps.take(relays, axis=0),
            waveform.constellation.points,
            self.lead + waveform.data_start,
        )
        task = Task(window.samples, streams, taps, points, first, code.symbols, self.rows, wander)
        if wander < _AGILE_WANDER:
            return track(self.grid, task, fit)
        grid = self.grid._replace(segment=_AGILE_SEGMENT_SYMBOLS * self.sps)
        fine = fit._replace(path=fit.path.repeat(self.grid.segment // grid.segment, axis=1))
        fine.path[:, 0, PHASE] -= fine.path[:, 0, FREQUENCY] * (self.grid.segment - grid.segment) / 2
        fine = track(grid, task, fine)
        return fine._replace(path=fine.path.reshape(len(relays), self.segments, -1, 4).mean(axis=2))

    def turns(self, observation: SingleCarrierObservation) -> Sequence[complex]:
        """A tracker that starts far from the right phase settles on a turned constellation."""
        is_tracked = observation.fit is not None and self.settings.tracker == "kalman"
        return self.waveform.constellation.turns if is_tracked else ()

    def refit(
        self, observation: SingleCarrierObservation, symbols: Complexes, attempt: int
    ) -> SingleCarrierObservation | None:
        tracks_again = attempt == 1 and self.tracker != "none"
        if tracks_again and (fit := self._retrack(observation) or self._bridge_gap(observation, symbols)):
            return self.observe(observation.window, observation.relays, fit)
        return super().refit(observation, symbols, attempt)

    def temper(self, first: SingleCarrierObservation, last: SingleCarrierObservation, llrs: Floats) -> Floats:
        """The tracker may also have begun nearer to a turned constellation than to the right one."""
        if first.fit is None:
            return llrs
        trained = self.observe(first.window, first.relays, self._from_training(first))
        sizes, spacing = super().temper(trained, last, llrs), math.pi / (len(self.waveform.constellation.turns) + 1)
        total, slip = sum(link.power for link in trained.links), 0.0
        for link in trained.links:
            known = np.flatnonzero(self.waveform.training[link.relay - 1, : self.waveform.data_start])
            energy = len(known) * link.power * self.sps / trained.noise_power
            reach = (self.waveform.data_start + _PULL_IN_SYMBOLS - known.mean()) / len(known)
            slip += link.power / total * math.erfc(spacing / math.sqrt((1 + 12 * reach**2) / energy))
        wrong = np.logaddexp(-np.logaddexp(0, sizes) + math.log1p(-min(slip, 0.999)), math.log(slip / 2 + 1e-300))
        return (np.log1p(-np.exp(wrong)) - wrong).astype(np.float32)

    def is_hopeless(self, observation: SingleCarrierObservation) -> bool:
        """A tracker that lost its links makes any frame look weak, so the training has the last word."""
        if not super().is_hopeless(observation):
            return False
        return super().is_hopeless(
            self.observe(observation.window, observation.relays, self._from_training(observation))
        )

    def _retrack(self, observation: SingleCarrierObservation) -> Fit | None:
        """The agile tracker's fit, if it is clearly better. A looser tracker always absorbs a little more noise."""
        assert observation.fit is not None
        if self._from_training(observation).noise[0] > 0.95 * observation.noise:
            return None
        fit = self.follow(observation.window, observation.relays, observation.fit.copy(), _AGILE_WANDER)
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

    def _from_training(self, observation: SingleCarrierObservation) -> Fit:
        assert observation.fit is not None
        fit = observation.fit.copy()
        self.fit_to_training(observation.window, observation.relays, fit, False)
        return fit
