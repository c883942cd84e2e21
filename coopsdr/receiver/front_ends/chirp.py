"""Finds DSTBC frames, and estimates their links from the training and then from a detector's soft decisions."""

import cmath
import math
from collections.abc import Sequence
from functools import partial
from operator import itemgetter

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples
from coopsdr.receiver.estimation import link_model as model
from coopsdr.receiver.estimation.kalman import CLOCK_SPREAD
from coopsdr.receiver.estimation.link_model import Channel, Fit
from coopsdr.receiver.estimation.refit import refit
from coopsdr.receiver.front_ends.single_carrier import SingleCarrierFrontEnd
from coopsdr.receiver.model.dstbc import DstbcObservation
from coopsdr.receiver.model.observation import Rays
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation, Window
from coopsdr.receiver.search.ambiguity import Peak
from coopsdr.receiver.search.chirp import ChirpSearch
from coopsdr.receiver.search.joint.acquisition import Acquisition
from coopsdr.receiver.search.joint.estimator import Estimator
from coopsdr.receiver.search.joint.path_search import LEAST_SHARE, plan_search
from coopsdr.receiver.search.joint.paths import (
    DELAY,
    DRIFT,
    FREQUENCY,
    IMAG,
    REAL,
    RELAY,
    SIGNIFICANCE,
    Known,
    Path,
    Residual,
    gain_of,
    steady_channel,
    strength,
)
from coopsdr.receiver.search.marks import Mark
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.soft import Soft, posterior
from coopsdr.waveform.dstbc import Dstbc

# Clocks are ignored in frames so short that they move their ends by less than this share of a symbol.
_HARMLESS_DRIFT = 0.05
# Soft decisions whose mean squared change is less than this would only give the same estimates again.
_LEAST_NEWS = 0.005


class DstbcFrontEnd(SingleCarrierFrontEnd):
    waveform: Dstbc
    observation_type: type[SingleCarrierObservation] = DstbcObservation

    def __init__(self, waveform: Dstbc, settings: ReceiverSettings) -> None:
        super().__init__(waveform, settings)
        layout, sps = waveform.layout, self.sps
        self._search = ChirpSearch(layout.chirp_symbols, sps)
        self.training_length = layout.chirp_symbols * sps
        self._reach = max(settings.max_delay_symbols, settings.max_spread_symbols) * sps
        self.history = self._search.reach + self.origin
        self.lookahead = self._search.reach + self.window_length
        self.chunk = max(self.chunk, 8 * self._search.reach)
        self._everyone = range(waveform.relays)
        self._training = self._known(waveform.training, layout.data, layout.bursts)
        self._acquisition = Acquisition(self.grid, layout, self._training, self.origin, self._reach)
        pieces = np.array_split(np.arange(waveform.symbols), -(-waveform.symbols // 64))
        self._whole = self._known(waveform.training, layout.data[:0], [range(p[0], p[-1] + 1) for p in pieces])
        self._whole_search = plan_search(self._whole, self._reach)
        self._pulse_power = float(np.sum(self.pulse[:: model.FINENESS] ** 2)) / sps

    def search(self, samples: Samples, begin: int, end: int) -> list[Mark]:
        return [Mark(position) for position in self._search.find(samples, begin, end)]

    def estimate(self, samples: Samples, mark: Mark) -> SingleCarrierObservation | None:
        start = mark.position - self.training_length // 2
        rough = self.cut(samples, start)
        estimator = None if rough is None else self._acquisition.estimate(rough.samples)
        if rough is None or estimator is None:
            return None
        shift = round(estimator.paths[0][DELAY])
        window = self.cut(samples, start + shift) if shift else rough
        if window is None:
            return None
        gain = rough.scale / window.scale
        paths = _moved(estimator.paths, shift, shift, gain) if shift else estimator.paths
        centre, residual = self._training.centre, estimator.residual
        if self._are_plain(paths):
            return self._observe_plain(window, paths, gain * residual.dc.item(), gain**2 * residual.noise.item(0))
        return self.observe(window, *self._fit(paths, centre, residual, gain), paths=paths, centre=centre)

    def refit(
        self, observation: SingleCarrierObservation, symbols: Complexes, attempt: int
    ) -> SingleCarrierObservation | None:
        estimates = Soft(np.ascontiguousarray(symbols, np.complex64), np.zeros(len(symbols), np.float32))
        return self.refit_to(observation, posterior(estimates, self.waveform.constellation.points, 0.1).means, 0.0)

    def refit_to(
        self, observation: SingleCarrierObservation, means: Samples, doubt: float
    ) -> SingleCarrierObservation | None:
        """Estimate again with the whole frame as training, which also finds links too weak for the training alone."""
        assert isinstance(observation, DstbcObservation)
        window, before = observation.window, observation.decisions
        if observation.paths is None or (before is not None and np.mean(np.abs(means - before) ** 2) < _LEAST_NEWS):
            return None
        streams = self.waveform.streams(means)
        known = self._whole._replace(symbols=self.place(streams, self._everyone), shaped=self._shape(streams))
        guess = _moved(observation.paths, 0, known.centre - observation.centre)
        estimator = Estimator(self.grid, known, self._whole_search, window.samples, None).run(0, self._reach, guess)
        if not estimator.paths:
            return None
        relays, fit = self._fit(estimator.paths, known.centre, estimator.residual)
        refit(self.grid, window.samples, known.symbols[relays], fit, self.rows, False)
        return self.observe(window, relays, fit, paths=estimator.paths, centre=known.centre, decisions=means)

    def rays(self, observation: SingleCarrierObservation) -> list[Rays]:
        assert isinstance(observation, DstbcObservation) and observation.paths is not None
        start, scale = observation.start - observation.window.start, observation.window.scale
        paths = _moved(
            observation.paths, start - self.origin, start + observation.length // 2 - observation.centre, scale
        )
        links = [[path for path in paths if path[RELAY] == link.relay - 1] for link in observation.links]
        return [Rays(np.array([gain_of(p) for p in own]), np.array([p[DELAY] for p in own])) for own in links]

    def _are_plain(self, paths: list[Path]) -> bool:
        """Whether each of ``paths``, strongest first, is a whole link: steady, in range and worth reporting."""
        links = {path[RELAY] for path in paths if not path[DRIFT] and abs(path[DELAY]) <= self.grid.max_delay}
        return len(links) == len(paths) and strength(paths[-1]) > LEAST_SHARE * strength(paths[0])

    def _observe_plain(self, window: Window, paths: list[Path], dc: complex, noise: float) -> SingleCarrierObservation:
        """Most frames' links are plain, and need not go through the shared model's segments and rays."""
        by_relay, centre = sorted(paths, key=itemgetter(RELAY)), self._training.centre
        relays = [int(path[RELAY]) for path in by_relay]
        links = [
            (int(path[RELAY]) + 1, path[FREQUENCY] / math.tau, path[DELAY], strength(path) * self._pulse_power)
            for path in by_relay
        ]
        channel = partial(Channel, *steady_channel(self.grid, np.array(by_relay), centre, self.window_length))
        return self._observation(window, relays, links, channel, dc, noise, None, paths=paths, centre=centre)

    def _shape(self, streams: Samples) -> Samples:
        shaped = np.zeros((len(streams), self.window_length), np.complex64)
        for row, stream in zip(shaped, streams, strict=True):
            row[self.origin - self.waveform.margin :][: self.waveform.length + 2 * self.waveform.margin] = (
                self.waveform.shape(stream)
            )
        return shaped

    def _known(self, streams: Samples, unknown: Integers, runs: Sequence[range]) -> Known:
        """The frame's ``streams`` are known in ``runs``. Its ``unknown`` symbols and its neighbours' are not."""
        waveform, sps = self.waveform, self.sps
        impulses = np.zeros(self.window_length)
        impulses[: self.origin - 2 * sps : sps] = impulses[self.origin + waveform.length :: sps] = 1
        impulses[self.origin + unknown * sps] = 1
        # Averaged over a sample's width, because a path's delay is rounded when this is looked up.
        energy = np.convolve(self.pulse**2, np.ones(model.FINENESS + 1), "same")[:: model.FINENESS]
        leakage = np.convolve(impulses, energy / (model.FINENESS + 1), "same").astype(np.float32)
        spans = self.origin + np.array([(run.start * sps - sps // 2, run.stop * sps - sps // 2 - 1) for run in runs])
        centre = float(np.average(spans.mean(axis=1), weights=[len(run) for run in runs]))
        spread = CLOCK_SPREAD if CLOCK_SPREAD * waveform.symbols > _HARMLESS_DRIFT else 0.0
        return Known(self.place(streams, self._everyone), self._shape(streams), leakage, spans, centre, spread)

    def _fit(self, paths: list[Path], centre: float, residual: Residual, gain: float = 1) -> tuple[list[int], Fit]:
        """The relays that were found, and their ``paths``, strongest first, in the shared model's form.

        ``gain`` brings the ``residual`` to the paths' scale.
        """
        firsts = {int(path[RELAY]): path for path in reversed(paths)}
        relays = sorted(firsts)
        peaks = [_peak(firsts[relay], centre) for relay in relays]
        fit = self.first_fit(peaks, [0] * len(relays))
        fit.dc[0], fit.noise[0] = gain * residual.dc.item(), gain**2 * residual.noise.item(0)
        for path in paths:
            link, first = relays.index(int(path[RELAY])), firsts[int(path[RELAY])]
            if path is not first:
                fit.rays[link] += gain_of(path) / gain_of(first) * self._as_rays(path[DELAY] - first[DELAY])
            elif path[DRIFT]:
                delays = path[DELAY] + path[DRIFT] * ((np.arange(self.segments) + 0.5) * self.grid.segment - centre)
                fit.path[link, :, model.DELAY] = delays.clip(-self.grid.max_delay, self.grid.max_delay)
        return relays, fit

    def _as_rays(self, delay: float) -> Floats:
        """The rays of the shared model's grid that come closest to one at ``delay``, by least squares."""
        grid = self.grid
        places = (np.arange(2 * self.side_rays + 1) - self.side_rays) * grid.ray_step
        times = np.arange(places[0] - grid.reach, places[-1] + grid.reach + 1)
        table = np.arange(len(self.pulse)) / model.FINENESS - grid.reach
        pulses = np.interp(times - np.append(places, delay)[:, None], table, self.pulse, 0, 0)
        products = pulses[:-1] @ pulses.T
        return np.linalg.solve(products[:, :-1] + 1e-4 * grid.sps * np.eye(len(places)), products[:, -1])


def _peak(path: Path, centre: float) -> Peak:
    return Peak(path[DELAY], path[FREQUENCY] / math.tau, gain_of(path), centre, path[SIGNIFICANCE])


def _moved(paths: list[Path], shift: int, later: float, gain: float = 1) -> list[Path]:
    """``paths`` for a window that begins ``shift`` samples on and has this ``gain``, and a centre so much ``later``."""
    moved = [path.copy() for path in paths]
    for path in moved:
        turned = gain * gain_of(path) * cmath.exp(1j * path[FREQUENCY] * later)
        path[REAL], path[IMAG] = turned.real, turned.imag
        path[DELAY] += path[DRIFT] * later - shift
    return moved
