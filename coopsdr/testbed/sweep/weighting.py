"""Importance sampling of Rayleigh fades, for `sweep.weigh_fades`.

Rare errors come from deep fades. So each trial scales the powers of all rays by one of a ladder of factors s_j, and
counts by how much likelier its fade is without that (Veach's balance heuristic). With L rays whose powers, each against
its own mean, average x, the density at the scale s is p_s(x) ∝ s^−L · exp(−L · x / s), and the weight is
p_1(x) / mean_j p_j(x). Nothing else of a trial changes, so the estimate is unbiased with any radio and receiver.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coopsdr._support.arrays import Floats
from coopsdr._support.errors import InputError
from coopsdr.air.randomness import generator_for
from coopsdr.nodes.names import DESTINATION, relay_name
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.intervals import Rate, gamma_quantile

# A fifth of the trials keep their fades, so no weight is above 5. The others reach down to a mean Es/N0 of 0 dB.
_PLAIN_RUNGS, _DEEPER_RUNGS = 5, 20
_ENOUGH_HITS = 10


class Ladder:
    def __init__(self, experiment: Experiment, mean_snr_db: float) -> None:
        self._seed, self._rays = experiment.seed, count_rays(experiment)
        depths_db = np.linspace(0, max(mean_snr_db, 0), _DEEPER_RUNGS + 1)[1:]
        self._scales = np.append(np.ones(_PLAIN_RUNGS), 10 ** (-depths_db / 10))

    def scale(self, trial: int) -> float:
        """Of the rays' powers."""
        return self._scales.item(generator_for(self._seed, f"rung/{trial}").integers(len(self._scales)))

    def weight(self, fade_db: float) -> float:
        ratios = -self._rays * (np.log(self._scales) + 10 ** (fade_db / 10) * (1 / self._scales - 1))
        return float(f"{len(ratios) * np.exp(-np.logaddexp.reduce(ratios)):.5g}")


def count_rays(experiment: Experiment) -> int:
    """From all relays to all antennas. Raises InputError unless their fades can be weighted."""
    relays = [relay_name(number) for number in range(1, experiment.relays + 1)]
    links = [experiment.air.link(relay, DESTINATION, True) for relay in relays]
    needs = {
        "sweep.hops: 1": experiment.sweep.hops == 1,
        "air.fading: rayleigh on every relay's link": all(link.fading == "rayleigh" for link in links),
        "air.doppler_hz: 0": not any(link.doppler_hz for link in links),
        "relays that emulate no channel": not experiment.emulate.of(relays[0]),
    }
    if missing := [need for need, is_met in needs.items() if not is_met]:
        raise InputError(f"sweep.weigh_fades needs {' and '.join(missing)}; change that, or set it to false")
    return experiment.antennas * sum(len(link.rays) for link in links)


@dataclass
class WeightedRate:
    """The mean over frames of each one's weight times its own error rate, which is ``lost`` if it is lost."""

    lost: float
    frames: int = 0
    frames_hit: int = 0
    total: float = 0.0
    squares: float = 0.0
    largest: float = 0.0

    def add(self, rates: Floats, weights: Sequence[float]) -> None:
        shares = rates * np.array(weights)
        self.frames += len(shares)
        self.frames_hit += int(np.count_nonzero(shares))
        self.total += float(shares.sum())
        self.squares += float(np.sum(shares**2))
        self.largest = max(self.largest, float(shares.max()))

    def rate(self) -> Rate:
        """With its 95 % gamma interval, whose upper end allows for one more frame, three times as heavy as any so far.

        Until a few frames have been hit, that frame is a lost one of the greatest weight.
        """
        heaviest = self.lost * (_PLAIN_RUNGS + _DEEPER_RUNGS) / _PLAIN_RUNGS
        unseen = max(self.largest, min(3 * self.largest, heaviest) if self.frames_hit >= _ENOUGH_HITS else heaviest)
        variance = self.squares - self.total**2 / (self.frames + 1)
        low = gamma_quantile(self.total, variance, 0.025)
        high = gamma_quantile(self.total + unseen, variance + unseen**2, 0.975)
        return Rate(*(min(total / self.frames, 1.0) for total in (self.total, low, high)))
