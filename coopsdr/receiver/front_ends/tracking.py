"""The front end of frames without pilots, whose links are tracked through the data before a detector runs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples
from coopsdr.receiver.estimation.fit import Effort
from coopsdr.receiver.estimation.known import Known
from coopsdr.receiver.estimation.link_filters import Agility
from coopsdr.receiver.estimation.tracker import Task, track
from coopsdr.receiver.front_ends.single_carrier import SingleCarrierFrontEnd
from coopsdr.receiver.links import Links
from coopsdr.receiver.model.observation import Window
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.receiver.soft import Soft, allowing_for
from coopsdr.waveform.alamouti import pair_code
from coopsdr.waveform.codes.filters import FilterCode

# What is tried on frames that fail: for poor oscillators and fast flat fading, and for echoes that fade one by one.
_WANDERING, _FADING = Agility(8, wander=2e-3), Agility(16, wander=1e-6, doppler=0.06)
# Training of fewer symbols than this cannot tell an echo from noise.
_TRAINING_FOR_ECHOES = 32
# Where it may slip, the tracker follows the CFO of the training for about this many symbols before it knows better.
_PULL_IN_SYMBOLS = 64
# A link's CFO is taken from this many segments of the data, and is then sure to a thousandth of a radian in each.
_LEAST_TREND, _MOST_TREND, _TREND_VARIANCE = 4, 32, 1e-6
# A tracker has lost hold if the training leaves less than the first share of its noise. A looser one always absorbs a
# little more, so it must leave less than the second.
_LOST, _CLEARLY_BETTER = 0.95, 0.9


class TrackingFrontEnd(SingleCarrierFrontEnd):
    @property
    def tracker(self) -> str:  # type: ignore[override]
        if self.settings.tracker == "none":
            return "none"
        return "fs-dfe" if isinstance(self.waveform.code, FilterCode) else "ml"

    @cached_property
    def training(self) -> Known:
        return self.whole._replace(runs=self.training_runs(self.grid.segment))

    @cached_property
    def _calm(self) -> Agility:
        return Agility(self.grid.segment // self.sps)

    def follow(self, window: Window, guess: Links) -> SingleCarrierObservation:
        """Refine a ``guess`` on the training, and carry it through the data."""
        links = self.fit_training(window, guess, is_warm=len(window.samples) == 1)
        return self.observe(window, links) if self.tracker == "none" else self.track(window, links, self._calm)

    def fit_training(self, window: Window, guess: Links, is_warm: bool = False, holds_cfo: bool = False) -> Links:
        echoes = self.waveform.data_start >= _TRAINING_FOR_ECHOES
        return self.fit(window, self.training, guess, Effort(0.0, holds_cfo, echoes, False, self._least_turns, is_warm))

    @cached_property
    def _least_turns(self) -> int:
        """Links whose training overlaps settle only by turns."""
        return 3 if np.count_nonzero(self.waveform.training, axis=0).max() > 1 else 1

    def track(self, window: Window, links: Links, agility: Agility) -> SingleCarrierObservation:
        waveform, code, relays = self.waveform, self.waveform.code, links.heard or (0,)
        filters = code.taps.take(relays, axis=0) if isinstance(code, FilterCode) else None
        # An odd number of symbols is filled up to whole pairs.
        code = pair_code(code.length) if filters is None else code
        streams, first = self._opening.take(relays, axis=0), self.lead + waveform.data_start
        task = Task(
            np.array(relays),
            streams,
            code.operator.of_relays(relays),
            waveform.constellation.points,
            first,
            code.symbols,
            self.rows,
        )
        links, (means, variances) = track(
            self.grid, window.samples, task, filters, links, agility, self.settings.kernels
        )
        tracked = Soft(means[: waveform.data_symbols], variances[: waveform.data_symbols])

        def smoothing() -> Links:
            known = self.knowing(self.decide(tracked.means), 0.0)
            return self.fit(window, known, links, Effort(echoes=bool(agility.doppler)))

        return self.observe(window, links, tracked=tracked, smoothing=smoothing)

    @cached_property
    def _opening(self) -> Samples:
        return self.place(self.waveform.training[:, : self.waveform.data_start])

    def turns(self, observation: SingleCarrierObservation) -> Sequence[complex]:
        """A tracker that starts far from the right phase settles on a turned constellation."""
        is_tracked = observation.basis != "given" and self.settings.tracker == "kalman"
        return self.waveform.constellation.turns if is_tracked else ()

    def refit(
        self, observation: SingleCarrierObservation, symbols: Complexes, attempt: int
    ) -> SingleCarrierObservation | None:
        tracks_again = attempt == 1 and self.tracker != "none"
        if tracks_again and (again := self._retrack(observation) or self._bridge_gap(observation, symbols)):
            return again
        return super().refit(observation, symbols, attempt)

    def temper(self, first: SingleCarrierObservation, last: SingleCarrierObservation, llrs: Floats) -> Floats:
        """The tracker may also have begun nearer to a turned constellation than to the right one."""
        if first.basis == "given":
            return llrs
        trained = self._trained(first)
        sizes, spacing = super().temper(trained, last, llrs), math.pi / (len(self.waveform.constellation.turns) + 1)
        slip = 0.0
        for link in trained.links:
            known = np.flatnonzero(self.waveform.training[link.relay - 1, : self.waveform.data_start])
            reach = (self.waveform.data_start + _PULL_IN_SYMBOLS - known.mean()) / len(known)
            variance = (1 + 12 * reach**2) / (len(known) * link.snr + 1e-30)
            slip += link.snr / (trained.snr + 1e-30) * math.erfc(spacing / math.sqrt(variance))
        return allowing_for(slip, sizes)

    def is_hopeless(self, observation: SingleCarrierObservation) -> bool:
        """A tracker that lost its links makes any frame look weak, so the training has the last word."""
        return super().is_hopeless(observation) and super().is_hopeless(self._trained(observation))

    def _trained(self, observation: SingleCarrierObservation) -> SingleCarrierObservation:
        """With what the training alone says. Its links may move, or their fading would pass for noise."""
        links = self.fit(observation.window, self.training, observation.estimate, Effort(echoes=False, is_warm=False))
        return self.observe(observation.window, links)

    def _retrack(self, observation: SingleCarrierObservation) -> SingleCarrierObservation | None:
        """A looser tracker's result, if it is clearly better."""
        window, noise = observation.window, observation.estimate.noise_power.sum()
        if self._trained(observation).estimate.noise_power.sum() > _LOST * noise:
            return None
        links = self.fit_training(window, observation.estimate)
        tries = [self.track(window, links, _WANDERING), self.track(window, self._with_neighbours(links), _FADING)]
        best = min(tries, key=lambda tried: tried.estimate.noise_power.sum())
        return best if best.estimate.noise_power.sum() < _CLEARLY_BETTER * noise else None

    def _with_neighbours(self, links: Links) -> Links:
        """An echo that fades changes the taps around it too, so a link with any gets all from its first to its last."""
        step, delays, used = self.grid.tap_step, links.delays_samples, links.gains.any(axis=(0, 3))
        if (spread := np.ptp(delays, axis=1).max()) == 0:
            return links
        firsts, count = delays.min(axis=1, keepdims=True) - step, round(spread / step) + 3
        gains, (relays, taps) = np.zeros((*links.gains.shape[:2], count, 1), np.complex64), np.nonzero(used)
        gains[:, relays, np.rint((delays - firsts) / step).astype(int)[used]] = links.gains[:, relays, taps]
        bound = self.grid.most_lateness
        delays = (firsts + step * np.arange(count)).clip(self.grid.due - bound, self.grid.due + bound)
        return replace(links, delays_samples=delays, gains=gains)

    def _bridge_gap(self, observation: SingleCarrierObservation, symbols: Complexes) -> SingleCarrierObservation | None:
        """Track again with the CFOs that the data has shown. Returns None unless that changes much.

        A link is unheard from its slot until the data, so the tracker may start at a wrong phase. It then pulls in
        over some segments, and what follows them gives far better CFOs than the training did.
        """
        links, segment, window = observation.estimate, self.grid.segment, observation.window
        first = (self.lead + self.waveform.data_start) * self.sps // segment
        settled = first + self._unsettled_segments(symbols)
        last = min(self.rows[1] // segment, settled + _MOST_TREND)
        if not self.waveform.packet.checked or last - settled < _LEAST_TREND:
            return None
        gains = links.gains_at(np.arange(settled, last + 1) * segment / (self.window_length - 1))
        turns = np.angle(np.vecdot(gains[..., :-1], gains[..., 1:]).sum(axis=(0, 2)))
        guess = replace(links, cfo_hz=links.cfo_hz + turns / (2 * np.pi * segment))
        trained = self.fit_training(window, guess, holds_cfo=True)
        again = self.track(window, trained, self._calm._replace(cfo_variance=_TREND_VARIANCE))
        assert again.tracked is not None
        return None if np.array_equal(self.decide(again.tracked.means), self.decide(symbols)) else again

    def _unsettled_segments(self, symbols: Complexes) -> int:
        """How many segments pass before ``symbols`` lie about as near to their decisions as they do later on."""
        errors = np.abs(symbols - self.decide(symbols)) ** 2
        excess = np.cumsum(errors[: 3 * len(errors) // 4] - 1.2 * errors[3 * len(errors) // 4 :].mean())
        return int(excess.argmax()) * self.sps // self.grid.segment + 2
