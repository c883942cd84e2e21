"""A linear model whose unknowns are the real and imaginary parts of the symbols, as a code that conjugates needs."""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import blas, cho_solve_banded, cholesky_banded

from coopsdr._support.arrays import Complexes, Floats, Samples, kernel
from coopsdr.receiver.single_carrier.observation import BandedSystem

# Products in single precision need this much on the diagonal, as a share of a column's energy.
_LEAST_LOADING = 2e-5


class RealSystem(NamedTuple):
    """The normal equations of received = H · x + noise, where x = (Re s₀, Im s₀, Re s₁, …)."""

    gram: Floats
    """Re HᴴH, with ``gram[j, d]`` at row j + d and column j."""
    matched: Floats
    """Re Hᴴ · received."""
    noise: float

    @classmethod
    def of_blocks(cls, received: Samples, columns: Samples, step: int, noise: float) -> Self:
        """``columns`` is (blocks, unknowns in a block, rows), and those of block b begin at row b · ``step``."""
        gram, matched = _normal_equations(received.view(np.float32), columns.view(np.float32), 2 * step)
        return cls(gram, matched, max(noise, _LEAST_LOADING * float(gram[:, 0].max()), 1e-20))

    @classmethod
    def of_banded(cls, system: BandedSystem) -> Self:
        columns = np.stack([system.columns, 1j * system.columns], axis=1)
        return cls.of_blocks(np.ascontiguousarray(system.received), columns, system.step, system.noise)

    def factor(self) -> Floats:
        """L, laid out like ``gram``, where L·Lᵀ = gram + noise · I."""
        loaded = self.gram.copy()
        loaded[:, 0] += self.noise
        return np.ascontiguousarray(cholesky_banded(loaded.T, overwrite_ab=True, lower=True, check_finite=False).T)

    def cancel(self, decisions: Complexes) -> Complexes:
        """Each symbol's matched filter at unit gain, once the ``decisions`` on all the others are taken out."""
        parts = decisions.astype(complex).view(float)
        left = self.matched - blas.dsbmv(self.gram.shape[1] - 1, 1.0, self.gram.T, parts, lower=1)
        return (parts + left / np.maximum(self.gram[:, 0], 1e-6 * self.noise)).view(complex)


def linear_mmse(system: RealSystem) -> Complexes:
    """(HᴴH + N0·I)⁻¹ · Hᴴ · received, scaled to be unbiased."""
    factor = system.factor()
    biased = cho_solve_banded((factor.T, True), system.matched, check_finite=False)
    return (biased / np.maximum(1 - system.noise * _inverse_diagonal(factor), 1e-6)).view(complex)


@kernel
def _normal_equations(received: Floats, columns: Floats, step: int) -> tuple[Floats, Floats]:
    blocks, group, height = columns.shape
    reach = (height - 1) // step + 1
    gram, matched = np.zeros((blocks * group, reach * group)), np.empty(blocks * group)
    for block in range(blocks):
        for i in range(group):
            total = np.float32(0)
            for lag in range(np.uint64(height)):
                total += columns[block, i, lag] * received[np.uint64(block * step) + lag]
            matched[block * group + i] = total
            for ahead in range(min(reach, blocks - block)):
                for j in range(i if ahead == 0 else 0, group):
                    total = np.float32(0)
                    for lag in range(np.uint64(height - ahead * step)):
                        total += columns[block, i, np.uint64(ahead * step) + lag] * columns[block + ahead, j, lag]
                    gram[block * group + i, ahead * group + j - i] = total
    return gram, matched


@kernel
def _inverse_diagonal(factor: Floats) -> Floats:
    """The diagonal of (L·Lᵀ)⁻¹ by Takahashi's recursion, which needs only the inverse's band."""
    count, width = factor.shape
    inverse, diagonal = np.zeros((count, width)), np.empty(count)
    for j in range(count - 1, -1, -1):
        reach = min(width, count - j)
        for d in range(reach - 1, -1, -1):
            total = 1 / factor[j, 0] if d == 0 else 0.0
            for e in range(1, reach):
                total -= factor[j, e] * inverse[j + min(d, e), abs(d - e)]
            inverse[j, d] = total / factor[j, 0]
        diagonal[j] = inverse[j, 0]
    return diagonal
