"""A linear model whose unknowns are the real and imaginary parts of the symbols, as a code that conjugates needs."""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import blas, cho_solve_banded, cholesky_banded

from coopsdr._support.arrays import Complexes, Floats, Samples, in_place, inner, kernel
from coopsdr._support.lanes import LANES, conjugate, lane_sum, load, spread
from coopsdr.receiver.detectors.banded import LEAST_LOADING
from coopsdr.receiver.detectors.blocks import Blocks, BlockSoft
from coopsdr.receiver.single_carrier.columns import Columns
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation
from coopsdr.receiver.soft import Soft

_RUN_SYMBOLS = 8


class RealSystem(NamedTuple):
    """The normal equations of received = H · x + noise, where x = (Re s₀, Im s₀, Re s₁, …)."""

    gram: Floats
    """Re HᴴH, with ``gram[j, d]`` at row j + d and column j."""
    matched: Floats
    """Re Hᴴ · received."""
    noise: float

    @classmethod
    def of(cls, observation: SingleCarrierObservation) -> Self:
        system = observation.system
        assert system.columns is not None
        return cls.of_columns(system.received, system.columns, system.noise)

    @classmethod
    def of_columns(cls, received: Samples, columns: Columns, noise: float) -> Self:
        gram, matched = np.zeros((2 * len(columns.tops), 2 * band_width(columns))), np.empty(2 * len(columns.tops))
        _normal_equations(received, columns, gram, matched)
        return cls(gram, matched, max(noise, LEAST_LOADING * float(gram[:, 0].max()), 1e-20))

    def factor(self) -> Floats:
        """L, laid out like ``gram``, where L·Lᵀ = gram + noise · I."""
        loaded = self.gram.copy()
        loaded[:, 0] += self.noise
        return np.ascontiguousarray(cholesky_banded(loaded.T, overwrite_ab=True, lower=True, check_finite=False).T)

    def cancel(self, decisions: Complexes) -> Soft:
        """Each symbol's matched filter at unit gain, once the ``decisions`` on all the others are taken out."""
        parts, energies = decisions.astype(complex).view(float), np.maximum(self.gram[:, 0], 1e-6 * self.noise)
        left = self.matched - blas.dsbmv(self.gram.shape[1] - 1, 1.0, self.gram.T, parts, lower=1)
        return BlockSoft.of(*_soft(parts + left / energies, self.noise / energies), self.blocks)

    def blocks(self) -> Blocks:
        """Runs of symbols that overlap by half, so that every short error lies inside one."""
        count = len(self.matched) // 2
        size = min(_RUN_SYMBOLS, count)
        firsts = np.append(np.arange(0, count - size, _RUN_SYMBOLS // 2), count - size)
        rows, columns = np.ogrid[: 2 * size, : 2 * size]
        band = np.pad(self.gram, ((0, 0), (0, 2 * size)))
        grams = band[2 * firsts[:, None, None] + np.minimum(rows, columns), abs(rows - columns)]
        return Blocks(firsts[:, None] + np.arange(size), grams / self.noise)


def band_width(columns: Columns) -> int:
    """The most symbols, from any one on, up to the last whose column overlaps its own."""
    earliest = np.minimum.accumulate(columns.tops[::-1])[::-1]
    return int((np.searchsorted(earliest, columns.tops + columns.heights) - np.arange(len(earliest))).max())


def linear_mmse(system: RealSystem) -> Soft:
    """(HᴴH + N0·I)⁻¹ · Hᴴ · received, scaled to be unbiased."""
    factor = system.factor()
    biased = cho_solve_banded((factor.T, True), system.matched, check_finite=False)
    gains = np.maximum(1 - system.noise * _inverse_diagonal(factor), 1e-6)
    return _soft(biased / gains, 1 / gains - 1)


def _soft(parts: Floats, variances: Floats) -> Soft:
    """From real and imaginary parts in turn, each with the variance that a whole symbol like it would have."""
    return Soft(
        parts.astype(np.float32).view(np.complex64), ((variances[::2] + variances[1::2]) / 2).astype(np.float32)
    )


@in_place
def _normal_equations(received: Samples, given: Columns, gram: Floats, matched: Floats) -> None:
    (tops, heights, columns), reach = given, gram.shape[1] // 2
    for m in range(len(columns)):
        matched[2 * m], matched[2 * m + 1] = _products(columns[m], 0, received, tops[m], heights[m])
        for ahead in range(min(reach, len(columns) - m)):
            later = m + ahead
            first, end = max(tops[m], tops[later]), min(tops[m] + heights[m], tops[later] + heights[later])
            for part in range(2 if first < end else 0):
                real, imag = _products(
                    columns[m], first - tops[m], columns[later, part], first - tops[later], end - first
                )
                gram[2 * m, 2 * ahead + part] = real
                if 2 * ahead + part:
                    gram[2 * m + 1, 2 * ahead + part - 1] = imag


@inner
def _products(pair: Samples, first: int, other: Samples, other_first: int, count: int) -> tuple[float, float]:
    """Re of the inner products of a ``pair`` of columns with ``other``. One side has zeros past ``count``."""
    real = imag = spread(0j)
    for n in range(0, count, LANES):
        lanes = conjugate(load(other, other_first + n))
        real, imag = real + load(pair[0], first + n) * lanes, imag + load(pair[1], first + n) * lanes
    return lane_sum(real).real, lane_sum(imag).real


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
