"""A linear model whose unknowns are the real and imaginary parts of the symbols, as a code that conjugates needs."""

from typing import Self

import numpy as np
from scipy.linalg import cho_solve_banded

from coopsdr._support.arrays import Complexes, Floats, Samples, kernel
from coopsdr.receiver.detectors.blocks import Blocks, BlockSoft
from coopsdr.receiver.kernels.columns import Columns
from coopsdr.receiver.kernels.real_band import PADDING, RealBand, cancel, cholesky, likeliest, normal_equations
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.receiver.soft import Soft

_RUN_SYMBOLS = 8


class RealSystem(RealBand):
    @classmethod
    def of(cls, observation: SingleCarrierObservation) -> Self:
        system = observation.system
        assert system.columns is not None
        return cls.of_columns(system.received, system.columns, system.noise)

    @classmethod
    def of_columns(cls, received: Samples, columns: Columns, noise: float) -> Self:
        return cls(*normal_equations(received, columns, float(noise)))

    def cancel(self, decisions: Complexes) -> Soft:
        """Each symbol's matched filter at unit gain, once the ``decisions`` on all the others are taken out."""
        return BlockSoft.of(*cancel(RealBand(*self), np.ascontiguousarray(decisions, np.complex64)), self.blocks)

    def likeliest(self, points: Samples, most_states: int) -> Samples:
        return likeliest(RealBand(*self), points, most_states)

    def blocks(self) -> Blocks:
        """Runs of symbols that overlap by half, so that every short error lies inside one."""
        count = len(self.matched) // 2
        size = min(_RUN_SYMBOLS, count)
        firsts = np.append(np.arange(0, count - size, _RUN_SYMBOLS // 2), count - size)
        rows, columns = np.ogrid[: 2 * size, : 2 * size]
        band = np.pad(self.gram.astype(float), ((0, 0), (0, 2 * size)))
        grams = band[2 * firsts[:, None, None] + np.minimum(rows, columns), abs(rows - columns)]
        return Blocks(firsts[:, None] + np.arange(size), grams / self.noise)


def linear_mmse(system: RealSystem) -> Soft:
    """(HᴴH + N0·I)⁻¹ · Hᴴ · received, scaled to be unbiased."""
    factor = cholesky(RealBand(*system))[0][:, :-PADDING].astype(float)
    biased = cho_solve_banded((factor.T, True), system.matched, check_finite=False)
    gains = np.maximum(1 - system.noise * _inverse_diagonal(factor), 1e-6)
    variances = (1 / gains - 1).reshape(-1, 2).mean(axis=1)
    return Soft((biased / gains).astype(np.float32).view(np.complex64), variances.astype(np.float32))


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
