"""The block decision-feedback equaliser on a banded channel matrix, as the detector and the tracker both run it.

Write HᴴH + N0·I as Uᴴ·U, with U lower triangular. Then U⁻ᴴ·Hᴴ·r is the feed-forward output, and the rows of U are
the feedback taps. U is found from its last row upwards:

    U[m, m] · U[m, :] = Σ_n conj(H[n, m]) · H[n, :] − Σ_{i > m} conj(U[i, m]) · U[i, :]

Both matrices are stored *skewed*, with entry (n, m) at n · stride − m. A row is then contiguous, latest symbol
first, and a column has a constant stride. ``stride`` exceeds the band's width by ``LANES``, and the gaps hold zeros.
"""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Samples, inner, kernel
from coopsdr._support.lanes import LANES, Lanes, first_lane, gather, load, spread, store
from coopsdr._support.vectors import power

# In single precision the factorisation needs this much on the diagonal, as a share of a column's energy.
_LEAST_LOADING = 2e-5


class Factors(NamedTuple):
    stride: int
    taps: Samples
    """U, skewed."""
    forward: Samples
    unbias: Floats
    """The factor on each symbol's output, after feedback, that makes it unbiased."""


@kernel
def empty_factors(symbols: int, width: int) -> Factors:
    stride = width + LANES
    taps = np.zeros((symbols + 1) * stride, np.complex64)
    return Factors(stride, taps, np.empty(symbols, np.complex64), np.empty(symbols, np.float32))


@inner
def factorise(
    matrix: Samples,
    received: Samples,
    step: int,
    height: int,
    noise: float,
    strength: float,
    factors: Factors,
    symbols: tuple[int, int, int],
) -> None:
    """Extend ``factors`` upwards over the ``symbols`` (first, end, end of all that have been factored).

    ``matrix`` is H, skewed, and like ``received`` it is counted from the first of them. Column m has ``height``
    entries from row m · step down, and an energy of at most about ``strength``.
    """
    first, end, last = symbols
    stride, width = factors.stride, (height - 1) // step + 1
    loading = np.float32(max(noise, _LEAST_LOADING * strength + 1e-20))
    for m in range(end - 1, first - 1, -1):
        row, diagonal, scale = (m - first) * step, m * stride - m, np.float32(0)
        for lane in range(0, width, LANES):
            rows, later = min(height - lane * step, len(received) - row), min(width - lane, last - m) - 1
            gram, matched = _project(matrix, row * stride - (m - first), stride, lane, received, row, rows)
            known, passed = _project(factors.taps, diagonal + stride, stride, lane, factors.forward, m + 1, later)
            gram -= known
            if lane == 0:
                energy = max(np.float32(first_lane(gram).real), np.float32(1e-6) * loading)
                scale = np.float32(1) / math.sqrt(energy + loading)
                factors.forward[m] = first_lane((matched - passed) * scale)
                factors.unbias[m] = np.float32(1) / (scale * energy)
            store(factors.taps, diagonal + lane, gram * scale)


@inner
def _project(
    matrix: Samples, top: int, stride: int, lane: int, vector: Samples, first: int, count: int
) -> tuple[Lanes, Lanes]:
    """The inner products of ``count`` entries of a column, from ``top`` down, with the columns that lie ``lane`` and
    more before it, and with ``vector`` from ``first`` on."""
    real = imag = vector_real = vector_imag = spread(0j)
    # Upwards, so that the row of U that was only just stored is needed last.
    while count > 0:
        count -= 1
        at = top + count * stride
        entry, row, value = matrix[np.uint64(at)], load(matrix, at + lane), gather(vector, first + count, 0)
        real += row * entry.real
        imag += row * entry.imag
        vector_real += value * entry.real
        vector_imag += value * entry.imag
    return real - imag * 1j, vector_real - vector_imag * 1j


@inner
def nearest(estimate: complex, points: Samples) -> complex:
    best, least = 0, power(estimate - points[0])
    for index in range(1, len(points)):
        distance = power(estimate - points[np.uint64(index)])
        best, least = (index, distance) if distance < least else (best, least)
    return points[np.uint64(best)]


@inner
def feed_back(
    factors: Factors, width: int, points: Samples, first: int, end: int, estimates: Samples, decisions: Samples
) -> None:
    """Estimate and decide the symbols from ``first``, which row 0 of ``factors`` belongs to, up to ``end``."""
    for m in range(first, end):
        row = np.uint64(m - first)
        total, diagonal, d = factors.forward[row], (m - first) * (factors.stride - 1), min(width - 1, m)
        while d > 0:
            total -= factors.taps[np.uint64(diagonal + d)] * decisions[np.uint64(m - d)]
            d -= 1
        estimate = complex(total.real * factors.unbias[row], total.imag * factors.unbias[row])
        estimates[np.uint64(m)], decisions[np.uint64(m)] = estimate, nearest(estimate, points)
