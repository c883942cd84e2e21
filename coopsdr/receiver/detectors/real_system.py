"""A linear model whose unknowns are the real and imaginary parts of the symbols, as a code that conjugates needs."""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import cho_solve_banded

from coopsdr._support.arrays import Complexes, Floats, Samples, inner, kernel
from coopsdr._support.lanes import LANES, PARTS, first_lane, load, load_parts, part_products, spread, store_parts
from coopsdr._support.vectors import part_sum
from coopsdr.receiver.detectors.banded import LEAST_LOADING
from coopsdr.receiver.detectors.blocks import Blocks, BlockSoft
from coopsdr.receiver.single_carrier.columns import Columns
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation
from coopsdr.receiver.soft import Soft

_RUN_SYMBOLS = 8


class RealSystem(NamedTuple):
    """The normal equations of received = H · x + noise, where x = (Re s₀, Im s₀, Re s₁, …)."""

    gram: Floats
    """Re HᴴH, with ``gram[j, d]`` at row j + d and column j. Each row ends in ``PARTS`` zeros."""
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
        return cls(*normal_equations(received, columns, float(noise)))

    def cancel(self, decisions: Complexes) -> Soft:
        """Each symbol's matched filter at unit gain, once the ``decisions`` on all the others are taken out."""
        return BlockSoft.of(*cancel(self, np.ascontiguousarray(decisions, np.complex64)), self.blocks)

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
    factor = factorise(system)[0][:, :-PARTS].astype(float)
    biased = cho_solve_banded((factor.T, True), system.matched, check_finite=False)
    gains = np.maximum(1 - system.noise * _inverse_diagonal(factor), 1e-6)
    variances = (1 / gains - 1).reshape(-1, 2).mean(axis=1)
    return Soft((biased / gains).astype(np.float32).view(np.complex64), variances.astype(np.float32))


@kernel
def band_width(columns: Columns) -> int:
    """The most symbols, from any one on, up to the last whose column overlaps its own."""
    count, width = len(columns.tops), 1
    earliest = np.empty(count, np.int64)
    for m in range(count - 1, -1, -1):
        earliest[m] = min(columns.tops[m], earliest[m + 1]) if m + 1 < count else columns.tops[m]
        while m + width < count and earliest[m + width] < columns.tops[m] + columns.heights[m]:
            width += 1
    return width


@kernel
def normal_equations(received: Samples, columns: Columns, noise: float) -> tuple[Floats, Floats, float]:
    """The fields of a ``RealSystem``."""
    count = 2 * len(columns.tops)
    gram, matched = np.zeros((count, 2 * band_width(columns) + PARTS), np.float32), np.empty(count, np.float32)
    _add_up(received, columns, gram, matched)
    for j in range(count):
        noise = max(noise, LEAST_LOADING * gram[j, 0], 1e-20)
    return gram, matched, noise


@inner
def _add_up(received: Samples, columns: Columns, gram: Floats, matched: Floats) -> None:
    (tops, heights, values), reach = columns, (gram.shape[1] - PARTS) // 2
    for m in range(len(values)):
        real, imag, upper, lower = values[m, 0], values[m, 1], gram[2 * m], gram[2 * m + 1]
        matched[2 * m], _, matched[2 * m + 1], _ = _products(real, imag, received, received, tops[m], heights[m])
        for ahead in range(min(reach, len(values) - m)):
            later = np.uint64(m + ahead)
            shift, own = tops[m] - tops[later], 2 * ahead
            sums = _products(real, imag, values[later, 0], values[later, 1], shift, heights[m])
            upper[own], upper[own + 1], lower[own] = sums[0], sums[1], sums[3]
            if ahead:
                lower[own - 1] = sums[2]


@inner
def _products(
    first: Samples, second: Samples, third: Samples, fourth: Samples, shift: int, count: int
) -> tuple[float, float, float, float]:
    """Re of the inner products of each of the first two, which end at ``count``, with each of the shifted others."""
    one = two = three = four = spread(0j)
    for n in range(max(-shift, 0), count, LANES):
        a, b, c, d = load(first, n), load(second, n), load(third, n + shift), load(fourth, n + shift)
        one, two = one + part_products(a, c), two + part_products(a, d)
        three, four = three + part_products(b, c), four + part_products(b, d)
    return part_sum(one), part_sum(two), part_sum(three), part_sum(four)


@kernel
def factorise(system: RealSystem) -> tuple[Floats, Floats]:
    """L, laid out like ``gram``, where L·Lᵀ = gram + noise · I. Also L⁻¹ · matched."""
    (count, stride), noise = system.gram.shape, np.float32(system.noise)
    # Rows of zeros come first, so that the first rows are like all others.
    width, gram = stride - PARTS, system.gram.reshape(-1)
    factor, solved = np.zeros((width + count) * stride, np.float32), np.zeros(count + stride, np.float32)
    for j in range(count):
        row, scale = (width + j) * stride, np.float32(0)
        for part in range(0, width, PARTS):
            even, odd = load_parts(gram, j * stride + part), spread(0j)
            # Column j's entry in the row so many back. The latest rows are needed last.
            at = row - (width - part) * (stride - 1)
            while at < row:
                odd -= load_parts(factor, at + part) * factor[np.uint64(at)]
                even -= load_parts(factor, at + stride - 1 + part) * factor[np.uint64(at + stride - 1)]
                at += 2 * (stride - 1)
            if part == 0:
                pivot = max(first_lane(even + odd).real + noise, noise)
                scale = np.float32(1) / np.sqrt(pivot)
                solved[j] = (system.matched[j] + solved[j]) * scale
            entries = (even + odd) * scale
            store_parts(factor, row + part, entries)
            value = solved[j]
            store_parts(solved, j + part, load_parts(solved, j + part) - entries * value)
            solved[j] = value
        factor[row] = pivot * scale
    return factor[width * stride :].reshape(count, stride), solved[:count]


@kernel
def cancel(system: RealSystem, decisions: Samples) -> tuple[Samples, Floats]:
    """``RealSystem.cancel`` for kernels."""
    count, stride = system.gram.shape
    parts, heard = np.zeros(count + stride, np.float32), np.zeros(count + stride, np.float32)
    means, variances = np.empty(len(decisions), np.complex64), np.zeros(len(decisions), np.float32)
    for m in range(len(decisions)):
        parts[2 * m], parts[2 * m + 1] = decisions[m].real, decisions[m].imag
    gram, estimates = system.gram.reshape(-1), means.view(np.float32)
    for j in range(count):
        earlier, later = heard[j], spread(0j)
        for part in range(0, stride - PARTS, PARTS):
            entries = load_parts(gram, j * stride + part)
            later += part_products(entries, load_parts(parts, j + part))
            store_parts(heard, j + part, load_parts(heard, j + part) + entries * parts[j])
        inverse = 1 / max(gram[j * stride], 1e-6 * system.noise)
        estimates[j] = parts[j] + (system.matched[j] - earlier - part_sum(later)) * inverse
        variances[j // 2] += system.noise * inverse / 2
    return means, variances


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
