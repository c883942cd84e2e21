"""Banded normal equations in the real and imaginary parts of the symbols, and Viterbi's search through them."""

from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Samples, inner, kernel
from coopsdr._support.lanes import LANES, PARTS, first_lane, load, load_parts, part_products, spread, store_parts
from coopsdr._support.vectors import part_sum
from coopsdr.receiver.kernels.banded import LEAST_LOADING
from coopsdr.receiver.kernels.columns import Columns

PADDING = PARTS
PAIR_STATES = 16
"""A search with this many states remembers a whole pair of QPSK symbols."""
# A path that is e to the power of this less likely than the best is given up, which at high SNR leaves one or two.
_HOPELESS = 25.0


class RealBand(NamedTuple):
    """The normal equations of received = H · x + noise, where x = (Re s₀, Im s₀, Re s₁, …)."""

    gram: Floats
    """Re HᴴH, with ``gram[j, d]`` at row j + d and column j. Each row ends in ``PADDING`` zeros."""
    matched: Floats
    """Re Hᴴ · received."""
    noise: float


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
    """The fields of a ``RealBand``."""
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
def cholesky(system: RealBand) -> tuple[Floats, Floats]:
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
def cancel(system: RealBand, decisions: Samples) -> tuple[Samples, Floats]:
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
def likeliest(system: RealBand, points: Samples, most_states: int) -> Samples:
    """The symbols that the search ends with. It is exact while the channel's memory fits into the states."""
    states = len(points)
    while states * len(points) <= most_states:
        states *= len(points)
    factor, target = cholesky(system)
    return _viterbi(factor, target, points, states, system.noise)


@kernel
def _viterbi(factor: Floats, target: Floats, points: Samples, states: int, noise: float) -> Samples:
    """A state's lowest digit, in the base of the constellation's size, is the symbol decided last."""
    (unknowns, stride), size = factor.shape, len(points)
    count, width, taps = unknowns // 2, stride - PARTS - 2, factor.reshape(-1)
    costs, new_costs = np.empty(states), np.empty(states)
    histories, new_histories = np.zeros(states * stride, np.float32), np.zeros(states * stride, np.float32)
    parents = np.zeros((count, states), np.uint8)
    alive = np.zeros(states, np.int64)
    costs[0], survivors, best = 0.0, 1, 0
    for m in range(count - 1, -1, -1):
        upper, lower = 2 * m * stride, (2 * m + 1) * stride
        for state in range(states):
            new_costs[state] = 1e300
        least = 1e300
        for index in range(survivors):
            state = alive[index]
            above = below = spread(0j)
            for d in range(0, width, PARTS):
                history = load_parts(histories, state * stride + d)
                above += part_products(load_parts(taps, upper + d + 2), history)
                below += part_products(load_parts(taps, lower + d + 1), history)
            first, second = target[2 * m] - part_sum(above), target[2 * m + 1] - part_sum(below)
            for p in range(size):
                real, imag = points[p].real, points[p].imag
                along, across = first - taps[upper] * real - taps[upper + 1] * imag, second - taps[lower] * imag
                cost = np.float64(along * along + across * across)
                cost += costs[state] - noise * (real * real + imag * imag)
                successor = (state * size + p) & (states - 1)
                if cost < new_costs[successor]:
                    new_costs[successor], parents[m, successor] = cost, state
                    if cost < least:
                        least, best = cost, successor
        survivors = 0
        for state in range(states):
            if new_costs[state] <= least + _HOPELESS * noise:
                alive[survivors], costs[state] = state, new_costs[state] - least
                survivors += 1
                point, parent = points[state & (size - 1)], np.int64(parents[m, state])
                new_histories[state * stride], new_histories[state * stride + 1] = point.real, point.imag
                for d in range(0, width, PARTS):
                    store_parts(new_histories, state * stride + d + 2, load_parts(histories, parent * stride + d))
        histories, new_histories = new_histories, histories
    path = np.empty(count, np.complex64)
    for m in range(count):
        path[m], best = points[best & (size - 1)], int(parents[m, best])
    return path
