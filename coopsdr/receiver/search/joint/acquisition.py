"""From a mark to the paths that the training shows: where to start the estimator, and when to start it again."""

import math
from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np

from coopsdr._support.arrays import Integers, Samples, in_place
from coopsdr._support.vectors import power
from coopsdr.receiver.kernels.signals import Grid
from coopsdr.receiver.search.joint.estimator import Chirp, Estimator
from coopsdr.receiver.search.joint.path_search import plan_search
from coopsdr.receiver.search.joint.paths import DELAY, RELAY, SIGNIFICANCE, Training, strength
from coopsdr.waveform.dstbc_layout import GUARD_SYMBOLS, Layout

# In nats: the evidence that a frame needs, beyond what each path of a search through noise would find.
_SURE_FRAME, _FOUND_IN_NOISE = 20.0, 10.0
# A chirp also fits at a wrong delay and CFO, but the other training does not, which keeps a path's significance lower.
_WELL_PLACED = 200.0
# Paths on wrong peaks still fit the chirp, and leave this much more in each sample of the other training.
_MISFIT = 1.3
_MOST_LEFT = 0.8
_MOST_RESTARTS, _WARY_TRUST = 12, 0.3


class Acquisition:
    def __init__(self, grid: Grid, layout: Layout, training: Training, origin: int, reach: int) -> None:
        """The frame belongs at ``origin`` of its window, and its paths within ``reach`` samples of the strongest."""
        self._estimator, self._reach = partial(Estimator, grid, training, plan_search(training, reach)), reach
        sps, places = grid.sps, np.concatenate(layout.bursts)
        self._sps, self._chirp_samples = sps, layout.chirp_symbols * sps
        self._slack = self._chirp_samples // 3
        self._chirp = Chirp(2 * np.pi / (self._chirp_samples * sps), (layout.chirp_shifts * sps).tolist(), 1.0)
        self._rows = (origin + places[:, None] * sps + np.arange(sps) - sps // 2).ravel()
        guards = np.setdiff1d(np.arange(-GUARD_SYMBOLS, layout.training.shape[1]), np.append(layout.data, places))
        self._guards = origin + guards * sps

    def estimate(self, samples: Samples) -> Estimator | None:
        """The finished estimator of the frame in the window ``samples``, or None if there is none."""
        best = self._estimator(samples, self._chirp).run(
            _quietest_delay(samples, self._guards, self._slack), 2 * self._sps
        )
        evidence = partial(self._evidence, samples, best.first_noise)
        if not best.is_settled:
            best = self._try_again(samples, best, evidence)
        is_frame = evidence(best) > _SURE_FRAME and abs(best.paths[0][DELAY]) <= self._chirp_samples // 2
        return best if is_frame else None

    def _try_again(self, samples: Samples, best: Estimator, evidence: Callable[[Estimator], float]) -> Estimator:
        if all(path[SIGNIFICANCE] < _WELL_PLACED for path in best.paths):
            best = max(best, self._estimator(samples, self._chirp).run(0, self._slack), key=evidence)
        tried: set[tuple[float, ...]] = set()
        while len(tried) < _MOST_RESTARTS and self._misfits(best) and evidence(best) > 0:
            # Seek some relays again, now with the others cancelled and with less trust in the chirp.
            group = _closest_relays(best, tried)
            if not group:
                break
            tried.add(group)
            kept = [path for path in best.paths if path[RELAY] not in group]
            other = self._estimator(samples, self._chirp._replace(trust=_WARY_TRUST))
            best = max(best, other.run(round(best.paths[0][DELAY]), self._reach, kept), key=evidence)
        return best

    def _evidence(self, samples: Samples, empty_noise: float, estimator: Estimator) -> float:
        """How much likelier the training is with the paths than without, less what a search of noise would find."""
        if not self._explains_chirp(samples, estimator):
            return 0.0
        noise, crowded = estimator.residual.noise.tolist()
        without = min(empty_noise, noise + sum(map(strength, estimator.paths)))
        return len(self._rows) * noise / crowded * math.log(without / noise) - _FOUND_IN_NOISE * len(estimator.paths)

    def _explains_chirp(self, samples: Samples, estimator: Estimator) -> bool:
        """Where another signal begins after silence, paths can fit the few symbols of the bursts that lie in it."""
        if not estimator.paths or estimator.is_sure(estimator.paths[0]):
            return bool(estimator.paths)
        first = max(self._rows.item(0) + round(estimator.paths[0][DELAY]), 0)
        heard, left = (rows[first : first + self._chirp_samples] for rows in (samples, estimator.residual.samples))
        return bool(np.vdot(left, left).real < _MOST_LEFT * np.vdot(heard, heard).real)

    def _misfits(self, estimator: Estimator) -> bool:
        if all(map(estimator.is_sure, estimator.paths)):
            return False
        if estimator.is_disputed:
            return True
        rows, residual = self._rows + round(estimator.paths[0][DELAY]), estimator.residual
        errors = np.abs(residual.samples.take(rows, mode="clip")) ** 2 * residual.weights.take(rows, mode="clip")
        chirp = self._chirp_samples
        return bool(errors[chirp:].sum() / (len(rows) - chirp) > _MISFIT * errors[:chirp].sum() / chirp)


def _closest_relays(estimator: Estimator, tried: set[tuple[float, ...]]) -> tuple[float, ...]:
    """Of the groups of 2 to 4 relays not yet ``tried``, the one whose chirps lie closest together."""
    tones = {path[RELAY]: estimator.tone(path) for path in reversed(estimator.paths)}
    groups = [group for size in (2, 3, 4) for group in combinations(sorted(tones), size) if group not in tried]
    return min(groups, key=lambda group: np.ptp([tones[relay] for relay in group]), default=())


@in_place
def _quietest_delay(samples: Samples, guards: Integers, reach: int) -> int:
    """The delay at which the frame's ``guards`` hold least. It is right unless the relays arrive far apart."""
    best, least = 0, np.inf
    for delay in range(-reach, reach + 1):
        energy = 0.0
        for guard in guards:
            energy += power(samples[min(max(guard + delay, 0), len(samples) - 1)])
        if energy < least:
            best, least = delay, energy
    return best
