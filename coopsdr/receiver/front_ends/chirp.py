"""DSTBC frames without a channel code, which open with a chirp and whose training all relays send at once."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples
from coopsdr.receiver.estimation.fit import Effort
from coopsdr.receiver.estimation.known import Known, cut_into_runs
from coopsdr.receiver.estimation.runs import send_runs
from coopsdr.receiver.front_ends.single_carrier import SingleCarrierFrontEnd
from coopsdr.receiver.levels import CLOCK_SPREAD, LEAST_NOISE
from coopsdr.receiver.links import Links
from coopsdr.receiver.model.observation import Window
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.receiver.search.ambiguity import find_peak
from coopsdr.receiver.search.beams import beams
from coopsdr.receiver.search.chirp import ChirpSearch
from coopsdr.receiver.search.joint.acquisition import Acquisition
from coopsdr.receiver.search.joint.estimator import Estimator
from coopsdr.receiver.search.joint.path_search import SIGNIFICANT
from coopsdr.receiver.search.joint.paths import DELAY, RELAY, SIGNIFICANCE, Path, Residual, Training, links_of
from coopsdr.receiver.search.marks import Mark
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.soft import Soft, allowing_for, posterior
from coopsdr.waveform.dstbc import Dstbc

# Clocks are ignored in frames so short that they move their ends by less than this share of a symbol.
_HARMLESS_DRIFT = 0.05
# Soft decisions whose mean squared change is less than this would only give the same estimates again.
_LEAST_CHANGE = 0.005
# Links that move must leave less than this share of what steady paths leave of the training.
_CLEARLY_BETTER = 0.7
# A relay that the training did not show is sought in this much of the frame, over which its fading holds still.
_SOUGHT_SYMBOLS = 1024
_STEPS_PER_TURN = 8
# Where no beam explains the training, so many antennas are tried by themselves.
_SPARE_ANTENNAS = 2


class ChirpFrontEnd(SingleCarrierFrontEnd):
    waveform: Dstbc

    def __init__(self, waveform: Dstbc, settings: ReceiverSettings) -> None:
        super().__init__(waveform, settings)
        layout, sps = waveform.layout, self.sps
        self._search = ChirpSearch(layout.chirp_symbols, sps)
        self.training_length = self.mark_length = layout.chirp_symbols * sps
        self._reach = max(settings.max_delay_symbols, settings.max_spread_symbols) * sps
        self.history, self.lookahead = self._search.reach + self.origin, self._search.reach + self.window_length
        self.search_reach, self.chunk = self._search.reach, max(self.chunk, 8 * self._search.reach)
        self._spans = self.origin + np.array([(run.start, run.stop) for run in layout.bursts]) * sps - sps // 2
        self._centre = float(np.average(self._spans.mean(axis=1) - 0.5, weights=np.diff(self._spans)[:, 0]))
        self._acquisition = Acquisition(self.grid, layout, self._training(), self.origin, self._reach)

    def find(self, samples: Samples, begin: int, end: int) -> list[Mark]:
        return [Mark(position) for position in self._search.find(samples, begin, end)]

    def estimate(self, samples: Samples, mark: Mark) -> SingleCarrierObservation | None:
        start = mark.position - self.training_length // 2
        rough = self.cut(samples, start)
        if rough is None or not (found := self._acquire(rough)):
            return None
        first = found[0]
        shift = round(first.paths[0][DELAY])
        if (window := self.cut(samples, start + shift) if shift else rough) is None:
            return None
        if len(samples) > 1:
            # One beam may have taken a wrong peak for a relay, and another have missed it.
            readings = [_best_paths(found), *(own.paths for own in found if len(found) > 1)]
            fits = [self._fit_antennas(window, self._links(paths, shift, first.residual)) for paths in readings]
            return self.observe(window, min(fits, key=lambda fit: np.log(fit.noise_power + LEAST_NOISE).sum()))
        links = self._links(first.paths, shift, first.residual)
        if shift:
            links = links.amplified(np.divide(rough.scales, window.scales))
        if not first.is_white:
            moving = self.fit(window, self._bursts, links, Effort(least_turns=2))
            links = moving if moving.noise_power.item() < _CLEARLY_BETTER * links.noise_power.item() else links
        return self.observe(window, links)

    def _links(self, paths: Sequence[Path], shift: int, residual: Residual) -> Links:
        """In a window that begins ``shift`` samples later than that of the ``paths``."""
        paths = [path for path in paths if abs(path[DELAY] - shift) <= self.grid.most_lateness]
        links = links_of(paths, self.waveform.relays, self._centre, self.grid.due, residual)
        return links.cut(self.window_length, shift, self.window_length) if shift else links

    def _fit_antennas(self, window: Window, beam: Links) -> Links:
        """The relays' bursts overlap, so each antenna's gains are first found together, on the ``beam``'s paths."""
        starts, width, used = self._spans[:, 0], np.diff(self._spans).max(), beam.gains[0, :, :, 0] != 0
        signals = [
            send_runs(
                self.grid,
                self.whole.streams[k],
                starts,
                beam.delays_samples[k, p] - self.grid.due - 1e-6 * beam.clock_ppm[k] * starts,
                2 * np.pi * beam.cfo_hz[k],
                width,
            )[0]
            for k, p in np.argwhere(used)
        ]
        rows = starts[:, None] + np.arange(width)
        is_inside = rows < self._spans[:, 1:]
        weights = (beam.noise_power / (beam.noise_power + self.whole.unknown[rows[is_inside]]))[:, None] ** 0.5
        matrix, heard = np.array(signals)[:, is_inside].T * weights, window.samples[:, rows[is_inside]].T * weights
        gains = np.zeros((len(window.samples), *used.shape, 1), np.complex64)
        gains[:, used, 0] = (solution := np.linalg.lstsq(matrix, heard, rcond=1e-3)[0]).T
        noises = np.mean(np.abs(heard - matrix @ solution) ** 2, axis=0)
        guess = Links(beam.cfo_hz, beam.delays_samples, gains, noises, beam.clock_ppm)
        return self.fit(window, self._bursts, guess, Effort(least_turns=2))

    def refit(
        self, observation: SingleCarrierObservation, symbols: Complexes, attempt: int
    ) -> SingleCarrierObservation | None:
        estimates = Soft(np.ascontiguousarray(symbols, np.complex64), np.zeros(len(symbols), np.float32))
        means, before = posterior(estimates, self.waveform.constellation.points, 0.1).means, observation.decisions
        if before is not None and np.mean(np.abs(means - before) ** 2) < _LEAST_CHANGE:
            return None
        return self.refit_to(observation, means, 0.0)

    def refit_to(
        self, observation: SingleCarrierObservation, means: Samples, variance: float
    ) -> SingleCarrierObservation:
        """With the whole frame as training. It has no wrong peaks, and shows links too weak for the bursts alone."""
        window, known = observation.window, self.knowing(means, variance)
        effort = Effort(cfo_width=0.5 / self.training_length, least_turns=2, is_warm=False)
        better = self.observe(
            window, self.fit(window, known, observation.estimate, effort), basis="decisions", decisions=means
        )
        if len(better.links) < self.waveform.relays and (guess := self._with_missing(better, means)):
            better = self.observe(window, self.fit(window, known, guess, effort), basis="decisions", decisions=means)
        return better

    def temper(self, first: SingleCarrierObservation, last: SingleCarrierObservation, llrs: Floats) -> Floats:
        """Between bursts that lie far apart a carrier may also have made one turn more or less than was found."""
        if first.basis == "given":
            return super().temper(first, last, llrs)
        training, chance = self.waveform.training, 0.0
        unknown = self.whole.unknown.repeat(first.antennas) * first.snr / first.antennas
        left, weights = first.heard - first.signal(training), 1 / (first.noise * (1 + unknown))
        for link in first.links:
            own = first.signal(training * (np.arange(len(training)) == link.relay - 1)[:, None])
            matches = np.fft.fft(weights * own.conj() * (left + own), _STEPS_PER_TURN * len(own))
            nats = np.abs(matches) ** 2 / (weights @ np.abs(own) ** 2 + 1e-30)
            chances = np.exp(nats - nats.max())
            chance += (
                link.snr
                / (first.snr + 1e-30)
                * chances[_STEPS_PER_TURN // 2 : -_STEPS_PER_TURN // 2].sum()
                / chances.sum()
            )
        return allowing_for(float(chance), super().temper(first, last, llrs))

    def _with_missing(self, observation: SingleCarrierObservation, means: Samples) -> Links | None:
        """The estimate with a guess for each further relay that its residual shows, if there is any."""
        waveform, links, antennas, step = self.waveform, observation.estimate, observation.antennas, self.grid.tap_step
        streams = waveform.streams(means)
        residual = np.ascontiguousarray((observation.heard - observation.signal(streams)).reshape(-1, antennas).T)
        cfos, delays, gains = links.cfo_hz.copy(), links.delays_samples.copy(), links.gains.copy()
        places, is_found = range(self.origin - self._reach, self.origin + self._reach + 1, step), False
        for k in set(range(waveform.relays)) - {link.relay - 1 for link in observation.links}:
            stream = streams[k, :_SOUGHT_SYMBOLS]
            peak = find_peak(residual, waveform.shape(stream)[waveform.margin :][: len(stream) * self.sps], places)
            if peak.significance > SIGNIFICANT + 2 * (antennas - 1):
                cfos[k], delays[k], gains[:, k], is_found = peak.cfo, peak.position - waveform.margin, 0, True
                gains[:, k, 0] = abs(peak.gain)
        return replace(links, cfo_hz=cfos, delays_samples=delays, gains=gains) if is_found else None

    def _acquire(self, window: Window) -> list[Estimator]:
        """What each beam shows. The strongest shows every relay but those whose direction it all but misses."""
        found: list[Estimator] = []
        steered = beams(window.samples, slice(*self.rows), self.mark_lag)[: self.waveform.relays]
        for beam in chain(steered, window.samples[:_SPARE_ANTENNAS] if len(window.samples) > 1 else ()):
            estimator = self._acquisition.estimate(beam)
            found += [estimator] if estimator else []
            if not found or (estimator and estimator.is_settled):
                break
        return found

    def _training(self) -> Training:
        """The neighbouring frames' symbols are as unknown as this one's data."""
        waveform, unknown = self.waveform, np.zeros(self.window_length // self.sps)
        unknown[: self.lead - 2] = unknown[self.lead + waveform.symbols :] = unknown[self.lead + waveform.places] = 1
        shaped = np.zeros((waveform.relays, self.window_length), np.complex64)
        shaped[:, self.grid.due :][:, : waveform.length + 2 * waveform.margin] = list(
            map(waveform.shape, waveform.training)
        )
        spread = CLOCK_SPREAD if CLOCK_SPREAD * waveform.symbols > _HARMLESS_DRIFT else 0.0
        return Training(
            self.place(waveform.training), shaped, self.power_of(unknown), self._spans - [0, 1], self._centre, spread
        )

    @cached_property
    def _bursts(self) -> Known:
        return self.whole._replace(
            runs=cut_into_runs((self._spans + np.array([-self.sps, self.sps])).tolist(), self.grid.segment // 2)
        )


def _best_paths(found: Sequence[Estimator]) -> list[Path]:
    """Each relay's paths, from the beam in which they are surest."""
    best: dict[float, list[Path]] = {}
    for estimator in found:
        for relay in {path[RELAY] for path in estimator.paths}:
            own = [path for path in estimator.paths if path[RELAY] == relay]
            best[relay] = max(best.get(relay, own), own, key=lambda paths: paths[0][SIGNIFICANCE])
    return [path for paths in best.values() for path in paths]
