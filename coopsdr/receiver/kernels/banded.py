"""The block decision-feedback equaliser on a banded channel matrix, as the detector and the tracker both run it.

Write HᴴH + N0·I as Uᴴ·D·U, with D diagonal and U lower triangular with ones on its diagonal. Then D⁻¹·U⁻ᴴ·Hᴴ·r is
the feed-forward output, and the rows of U are the feedback taps. They are found from the last one upwards:

    D[m] · U[m, :] = Σ_n conj(H[n, m]) · H[n, :] − Σ_{i > m} conj(U[i, m]) · D[i] · U[i, :]

The matrices are stored *skewed*, with entry (n, m) at n · stride − m. A row is then contiguous, latest symbol
first, and a column has a constant stride. ``stride`` exceeds the band's width by ``LANES``, and the gaps hold zeros.
"""

from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Samples, inner, kernel
from coopsdr._support.lanes import LANES, Lanes, conjugate, first_lane, load_inside, spread, store_inside, times_j
from coopsdr._support.vectors import clear, power
from coopsdr.receiver.soft import falling

# In single precision the factorisation needs this much on the diagonal, as a share of a column's energy.
LEAST_LOADING = 2e-5
# A decision is in no doubt while its estimate lies this many nats nearer to it than to any other point.
_SURE = 12


class Factors(NamedTuple):
    stride: int
    taps: Samples
    """U, skewed."""
    scaled: Samples
    """D · U, skewed."""
    pending: Samples
    """The conjugate of U⁻ᴴ·Hᴴ·r while it is being summed, from the latest symbol to the first."""
    forward: Samples
    unbias: Floats
    """The factor on each symbol's output, after feedback, that makes it unbiased."""
    variances: Floats
    """Of that output, if the decisions before it are right."""


class Decided(NamedTuple):
    estimates: Samples
    variances: Floats
    decisions: Samples
    doubts: Floats
    """The squared error that each decision is expected to have."""


@kernel
def empty_factors(symbols: int, width: int) -> Factors:
    stride = width + LANES
    rows, pending = np.zeros((2, (symbols + 1) * stride), np.complex64), np.empty(symbols + 2 * stride, np.complex64)
    reals = np.empty((2, symbols), np.float32)
    return Factors(stride, rows[0], rows[1], pending, np.empty(symbols, np.complex64), reals[0], reals[1])


@kernel
def undecided(symbols: int) -> Decided:
    values, reals = np.empty((2, symbols), np.complex64), np.empty((2, symbols), np.float32)
    return Decided(values[0], reals[0], values[1], reals[1])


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
    loading = np.float32(max(noise, LEAST_LOADING * strength + 1e-20))
    taps, scaled, pending, top = factors.taps, factors.scaled, factors.pending, end
    if end == last:
        # The last columns reach into rows at which no column begins.
        clear(pending)
        top = max(min(first + (len(received) - 1) // step + 1, last + width), end)
    for m in range(top - 1, first - 1, -1):
        row, diagonal, place = (m - first) * step, m * stride - m, last + width - m
        inverse = np.float32(0)
        output: complex = np.complex64(0)  # type: ignore[assignment]
        for lane in range(0, width, LANES):
            matched, corner = load_inside(pending, place + lane), row * stride - (m - first)
            for n in range(row, min(row + step, len(received))):
                entries = load_inside(matrix, corner + (n - row) * stride + lane)
                matched += entries * first_lane(conjugate(spread(received[np.uint64(n)])))
            if m < end:
                rows, later = min(height - lane * step, len(received) - row), min(width - lane, last - m) - 1
                gram = _project(matrix, matrix, corner, stride, lane, rows)
                gram -= _project(taps, scaled, diagonal + stride, stride, lane, later)
                if lane == 0:
                    energy = max(np.float32(first_lane(gram).real), np.float32(1e-6) * loading)
                    inverse, output, at = np.float32(1) / (energy + loading), first_lane(matched), np.uint64(m)
                    factors.forward[at] = first_lane(conjugate(matched) * inverse)
                    factors.variances[at] = variance = loading / energy
                    factors.unbias[at] = np.float32(1) + variance
                store_inside(scaled, diagonal + lane, gram)
                store_inside(taps, diagonal + lane, gram * inverse)
                matched -= gram * inverse * output
            store_inside(pending, place + lane, matched)


@inner
def _project(left: Samples, right: Samples, top: int, stride: int, lane: int, count: int) -> Lanes:
    """The inner products of ``count`` entries of a column of ``left``, from ``top`` down, with the columns of ``right``
    that lie ``lane`` and more before it."""
    real = imag = spread(0j)
    # Upwards, so that the row of U that was only just stored is needed last.
    at = top + count * stride
    while at > top:
        at -= stride
        entry, row = left[np.uint64(at)], load_inside(right, at + lane)
        real += row * entry.real
        imag += row * entry.imag
    return real - times_j(imag)


@inner
def nearest(estimate: complex, points: Samples) -> complex:
    best, least = 0, power(estimate - points[0])
    for index in range(1, len(points)):
        distance = power(estimate - points[np.uint64(index)])
        best, least = (index, distance) if distance < least else (best, least)
    return points[np.uint64(best)]


@inner
def feed_back(factors: Factors, width: int, points: Samples, first: int, end: int, decided: Decided) -> None:
    """Estimate and decide the symbols from ``first``, which row 0 of ``factors`` belongs to, up to ``end``.

    A decision that may be wrong adds to the variance of the estimates that it is fed back into.
    """
    estimates, variances, decisions, doubts = decided
    last_doubt = first - 1
    for m in range(first, end):
        row, at = np.uint64(m - first), np.uint64(m)
        total, diagonal, d = factors.forward[row], (m - first) * (factors.stride - 1), min(width - 1, m)
        unbias, variance = factors.unbias[row], factors.variances[row]
        for back in range(m - last_doubt, d + 1):
            variance += power(factors.taps[np.uint64(diagonal + back)]) * doubts[np.uint64(m - back)] * unbias * unbias
        while d > 0:
            total -= factors.taps[np.uint64(diagonal + d)] * decisions[np.uint64(m - d)]
            d -= 1
        estimate: complex = np.complex64(complex(total.real * unbias, total.imag * unbias))  # type: ignore[assignment]
        best, least, second = 0, power(estimate - points[0]), np.float32(1e30)
        for index in range(1, len(points)):
            distance = power(estimate - points[np.uint64(index)])
            second = min(second, max(distance, least))  # type: ignore[arg-type]
            best, least = (index, distance) if distance < least else (best, least)
        estimates[at], variances[at], decisions[at], doubts[at] = estimate, variance, points[np.uint64(best)], 0
        if second - least < _SURE * variance:
            doubts[at], last_doubt = _doubt(estimate, variance, points[np.uint64(best)], points), m


@inner
def _doubt(estimate: complex, variance: float, decision: complex, points: Samples) -> float:
    least, sharpness = power(estimate - decision), 1 / variance
    total = error = np.float32(0)
    for index in range(len(points)):
        weight = falling((power(estimate - points[index]) - least) * sharpness)
        total, error = total + weight, error + weight * power(points[index] - decision)
    return error / total  # type: ignore[return-value]
