"""The LLRs of detectors that decide short blocks of symbols together.

Such a detector's estimate of a symbol takes the others' decisions for granted, but its errors come several at a time.
So the likeliest few readings of each block are weighed against one another.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples, kernel
from coopsdr.receiver.soft import Soft
from coopsdr.waveform.constellation import Constellation

_READINGS = 96
# In nats behind the best: a reading that is further is dropped.
_REACH = 10.0


class Blocks(NamedTuple):
    symbols: Integers
    """(blocks, n): the symbols of each. Blocks may overlap."""
    grams: Floats
    """(kinds, 2n, 2n): Re AᴴA / N0 for real and imaginary parts in turn. Block b is of kind b mod kinds."""

    @classmethod
    def of_complex(cls, symbols: Integers, grams: Complexes) -> "Blocks":
        grams = grams.reshape(-1, *grams.shape[-2:])
        return cls(
            np.ascontiguousarray(symbols), np.kron(grams.real, np.eye(2)) + np.kron(grams.imag, [[0, -1], [1, 0]])
        )


class BlockSoft(Soft):
    """Each symbol's matched filter once the others' decisions are cancelled, and its variance if they are right."""

    _blocks: Callable[[], Blocks]

    @classmethod
    def of(cls, means: Samples, variances: Floats, blocks: Callable[[], Blocks]) -> "BlockSoft":
        soft = cls(means, variances)
        soft._blocks = blocks
        return soft

    def llrs(self, constellation: Constellation) -> Floats:
        alone, (symbols, grams) = super().llrs(constellation).reshape(len(self.means), -1), self._blocks()
        decided = constellation.nearest(self.means)[symbols]
        decisions = constellation.points[decided].astype(complex).view(float)
        errors = self.means[symbols].astype(complex).view(float) - decisions
        kinds = np.arange(len(symbols)) % len(grams)
        matched = np.vecdot(grams[kinds], decisions[:, None]) + grams.diagonal(axis1=1, axis2=2)[kinds] * errors
        # The search takes the loading out again. It keeps a singular block's partial costs meaningful.
        lower = np.linalg.cholesky(grams + (1 + 1e-6 * grams.max()) * np.eye(grams.shape[1]))
        targets = np.vecdot(np.linalg.inv(lower)[kinds], matched[:, None])
        wrong = _weigh_readings(lower, targets, decided.astype(np.int64), constellation.points, 1 + 1e-6 * grams.max())
        wrong = wrong.clip(1e-300, 0.5)
        sizes = np.abs(alone)
        np.minimum.at(sizes, symbols, np.log((1 - wrong) / wrong).astype(np.float32))
        return np.copysign(sizes, alone).ravel()


@kernel
def _weigh_readings(lower: Floats, targets: Floats, decided: Integers, points: Samples, loading: float) -> Floats:
    """(blocks, n, bits): the chance that each bit of a decision is wrong.

    A reading x costs |target − lowerᵀ · x|² − loading · |x|², which is summed from the last symbol to the first.
    """
    (count, n), size, width = decided.shape, len(points), 0
    while 1 << width < size:
        width += 1
    wrong, costs, new_costs = np.zeros((count, n, width)), np.empty(_READINGS), np.empty(_READINGS * size)
    readings, new_readings = np.empty((_READINGS, n), np.int64), np.empty((_READINGS, n), np.int64)
    for block in range(count):
        factor, alive, costs[0] = lower[block % len(lower)], 1, 0.0
        for m in range(n - 1, -1, -1):
            least = np.inf
            for r in range(alive):
                first, second = targets[block, 2 * m], targets[block, 2 * m + 1]
                for j in range(m + 1, n):
                    point = points[readings[r, j]]
                    first -= factor[2 * j, 2 * m] * point.real + factor[2 * j + 1, 2 * m] * point.imag
                    second -= factor[2 * j, 2 * m + 1] * point.real + factor[2 * j + 1, 2 * m + 1] * point.imag
                for p in range(size):
                    real, imag = points[p].real, points[p].imag
                    along = first - factor[2 * m, 2 * m] * real - factor[2 * m + 1, 2 * m] * imag
                    across = second - factor[2 * m + 1, 2 * m + 1] * imag
                    new_costs[r * size + p] = costs[r] + along**2 + across**2 - loading * (real**2 + imag**2)
                    least = min(least, new_costs[r * size + p])
            reach, kept = _REACH / 0.8, _READINGS + 1
            while kept > _READINGS:
                reach, kept = 0.8 * reach if reach > 1e-3 else 0.0, 0
                for index in range(alive * size):
                    kept += new_costs[index] < least + reach
            kept = 0
            for index in range(alive * size):
                if kept < _READINGS and new_costs[index] <= least + reach:
                    for j in range(m + 1, n):
                        new_readings[kept, j] = readings[index // size, j]
                    new_readings[kept, m], costs[kept] = index % size, new_costs[index] - least
                    kept += 1
            readings, new_readings, alive = new_readings, readings, kept
        total = 0.0
        for r in range(alive):
            costs[r] = np.exp(-costs[r])
            total += costs[r]
        for r in range(alive):
            for m in range(n):
                for bit in range(width):
                    wrong[block, m, bit] += (
                        ((readings[r, m] ^ decided[block, m]) >> (width - 1 - bit) & 1) * costs[r] / total
                    )
    return wrong
