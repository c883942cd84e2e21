"""From a mark to the paths that the training shows: where to start the estimator, and when to start it again."""

import math
from itertools import combinations

import numpy as np

from coopsdr._arrays import Samples
from coopsdr.receiver.dstbc.estimator import BEYOND_DOUBT, NO_PATHS, Chirp, Estimator
from coopsdr.receiver.dstbc.paths import DELAY, RELAY, SIGNIFICANCE, Known
from coopsdr.receiver.single_carrier.model import Grid
from coopsdr.waveform.dstbc_layout import GUARD_SYMBOLS, Layout

# In nats. Noise or data passes for a frame about once in e to this power of the marks.
_SURE_FRAME = 20.0
_FOUND_IN_NOISE = 10.0
# A chirp also fits at a wrong delay and CFO, but the other training does not, which keeps a path's significance lower.
_WELL_PLACED = 200.0
# Paths on wrong peaks still fit the chirp, and leave this much more in each sample of the other training.
_MISFIT = 1.3
_MOST_RESTARTS, _WARY_TRUST = 12, 0.3


class Acquisition:
    def __init__(self, grid: Grid, layout: Layout, training: Known, origin: int, reach: int) -> None:
        """The frame belongs at ``origin`` of its window, and its paths within ``reach`` samples of the strongest."""
        self._grid, self._training, self._reach = grid, training, reach
        sps, last = grid.sps, len(training.unknown) - 1
        chirp_samples, places = layout.chirp_symbols * sps, np.concatenate(layout.bursts)
        self._doubt = chirp_samples // 3
        self._chirp = Chirp(2 * np.pi / (chirp_samples * sps), (layout.chirp_shifts * sps).tolist(), 1.0)
        self._rows = (origin + places[:, None] * sps + np.arange(sps) - sps // 2).ravel()
        self._chirp_rows = chirp_samples
        guards = np.setdiff1d(np.arange(-GUARD_SYMBOLS, layout.training.shape[1]), np.append(layout.data, places))
        self._shifts = np.arange(-self._doubt, self._doubt + 1, grid.ray_step)
        self._guards = np.clip(origin + self._shifts[:, None] + guards * sps, 0, last)

    def estimate(self, samples: Samples) -> Estimator | None:
        """The finished estimator of the frame in the window ``samples``, or None if there is none."""
        best = self._estimator(samples).run(self._quietest_shift(samples), self._reach)
        empty_noise = best.first_noise
        if best.paths[:, SIGNIFICANCE].max(initial=0) < _WELL_PLACED:
            other = self._estimator(samples).run(0, self._doubt)
            best = max(best, other, key=lambda estimator: self._evidence(estimator, empty_noise))
        if self._evidence(best, empty_noise) < 0:
            return None
        best = self._restarted(best, samples, empty_noise)
        is_frame = self._evidence(best, empty_noise) > _SURE_FRAME
        return best if is_frame and abs(best.paths[0, DELAY]) <= self._chirp_rows // 2 else None

    def _estimator(self, samples: Samples) -> Estimator:
        return Estimator(self._grid, self._training, samples, self._reach, self._chirp, NO_PATHS)

    def _quietest_shift(self, samples: Samples) -> int:
        """The delay at which the frame's guards hold least. It is right unless the relays arrive far apart."""
        guards = samples.take(self._guards)
        return int(self._shifts[np.vecdot(guards, guards).real.argmin()])

    def _evidence(self, estimator: Estimator, empty_noise: float) -> float:
        """How much likelier the training is with the paths than without, less what a search of noise would find."""
        noise, crowded = estimator.residual.noise.tolist()
        without = min(empty_noise, noise + float(estimator.strengths().sum()))
        return len(self._rows) * noise / crowded * math.log(without / noise) - _FOUND_IN_NOISE * len(estimator.paths)

    def _misfits(self, estimator: Estimator) -> bool:
        if len(estimator.paths) == 0 or estimator.paths[:, SIGNIFICANCE].min() > BEYOND_DOUBT:
            return False
        rows, residual = self._rows + round(estimator.paths[0, DELAY]), estimator.residual
        errors = np.abs(residual.samples.take(rows, mode="clip")) ** 2 * residual.weights.take(rows, mode="clip")
        return bool(errors[self._chirp_rows :].mean() > _MISFIT * errors[: self._chirp_rows].mean())

    def _restarted(self, best: Estimator, samples: Samples, empty_noise: float) -> Estimator:
        """While the paths misfit, seek some relays again, with the others cancelled and less trust in the chirp."""
        tried: set[tuple[float, ...]] = set()
        while len(tried) < _MOST_RESTARTS and self._misfits(best):
            tones = dict(zip(best.paths[:, RELAY].tolist(), best.tones(), strict=True))
            groups = {group for size in (2, 3, 4) for group in combinations(sorted(tones), size)} - tried
            if not groups:
                break
            group = min(groups, key=lambda relays: (np.ptp([tones[relay] for relay in relays]), relays))
            tried.add(group)
            kept = best.paths[~np.isin(best.paths[:, RELAY], group)]
            wary = self._chirp._replace(trust=_WARY_TRUST)
            other = Estimator(self._grid, self._training, samples, self._reach, wary, kept, True)
            other.run(round(best.paths[0, DELAY]), self._reach)
            best = max(best, other, key=lambda estimator: self._evidence(estimator, empty_noise))
        return best
