"""Equalisers of finite length, whose taps change with every symbol.

They give what equations 12 and 19 of Wang, Xia and Yin give, and equation 3 of Wang and Ingram, in O(taps²) per
symbol. The first paper carries a matrix inverse from one symbol to the next. Here it is the matrix's triangular
factor, changed by rotations alone, so that a rounding error leaves with the row that it was made in.
"""

import numpy as np

from coopsdr._support.arrays import Complexes, Samples, inner, kernel
from coopsdr._support.vectors import power
from coopsdr.receiver.kernels.banded import nearest
from coopsdr.receiver.model.single_carrier import BandedSystem

# A symbol arrives in the period where its column has gathered this share of its energy.
_ARRIVAL = 0.01
_LEAST_LOADING = 1e-9


def linear(system: BandedSystem, taps: int) -> Samples:
    """Unbiased MMSE estimates, each from the ``taps`` symbol periods around its symbol's arrival."""
    arrival, loading = _arrival_and_loading(system)
    return _linear(system.received, system.columns, system.step, loading, arrival - taps // 2, taps)


def feedback(system: BandedSystem, taps: int, points: Samples) -> Samples:
    """Unbiased MMSE-DFE estimates, each from the rows up to ``taps`` symbol periods after its symbol's arrival."""
    arrival, loading = _arrival_and_loading(system)
    return _feedback(system.received, system.columns, system.step, loading, arrival + taps, points)


def _arrival_and_loading(system: BandedSystem) -> tuple[int, float]:
    energy = np.cumsum(np.mean(np.abs(system.columns) ** 2, axis=0))
    arrival = int(np.argmax(energy > _ARRIVAL * energy[-1])) // system.step
    return arrival, max(system.noise, _LEAST_LOADING * float(energy[-1]), 1e-20)


@inner
def _rotate(row: Complexes, extra: Complexes) -> tuple[float, complex]:
    """Fold ``extra`` into a factor's ``row``, which begins on the diagonal. Returns the cosine and the sine.

    What is left of ``extra`` moves up one place, and so lines up with the factor's next row.
    """
    length = np.sqrt(row[0].real ** 2 + power(extra[0]))
    cosine, sine = row[0].real / length, extra[0] * (1 / length)
    row[0] = length
    for d in range(1, len(row)):
        extra[d - 1] = cosine * extra[d] - sine * row[d]
        row[d] = cosine * row[d] + np.conj(sine) * extra[d]
    extra[len(row) - 1] = 0
    return cosine, sine


@kernel
def _feedback(received: Samples, columns: Samples, step: int, loading: float, span: int, points: Samples) -> Samples:
    """``factor[m, d]`` is row m and column m − d of L, where LᴴL is HᴴH + N0·I over the rows taken in so far."""
    count, height = columns.shape
    width = (height - 1) // step + 1
    factor = np.zeros((count, width), np.complex128)
    forward = np.zeros(count, np.complex128)
    extra = np.empty(width, np.complex128)
    estimates, decisions = np.empty(count, np.complex64), np.empty(count, np.complex64)
    for m in range(count):
        factor[m, 0] = np.sqrt(loading)
    n = 0
    for m in range(count):
        while n < min((m + span) * step, len(received)):
            newest = min(n // step, count - 1)
            for d in range(width):
                lag = n - (newest - d) * step
                extra[d] = columns[newest - d, lag] if d <= newest and lag < height else 0
            sample = np.complex128(received[n])
            for i in range(newest, m - 1, -1):
                cosine, sine = _rotate(factor[i], extra)
                forward[i], sample = cosine * forward[i] + np.conj(sine) * sample, cosine * sample - sine * forward[i]
            n += 1
        total, pivot = forward[m], factor[m, 0].real
        for d in range(1, min(width, m + 1)):
            total -= factor[m, d] * decisions[m - d]
        estimates[m] = total * (pivot / max(pivot**2 - loading, 1e-6 * loading))
        decisions[m] = nearest(estimates[m], points)
    return estimates


@kernel
def _linear(received: Samples, columns: Samples, step: int, loading: float, first: int, taps: int) -> Samples:
    """``factor[n % size, d]`` is row n and column n + d of U, where UᴴU is HHᴴ + N0·I over the window's rows."""
    count, height = columns.shape
    size = taps * step
    width = min(height, size)
    factor = np.zeros((size, width), np.complex128)
    extra = np.empty(width, np.complex128)
    heard, wanted = np.empty(size + width, np.complex128), np.empty(size + width, np.complex128)
    estimates = np.empty(count, np.complex64)
    begin = end = max(first * step, 0)
    for m in range(count):
        while begin < min((m + first) * step, end):
            for d in range(width):
                extra[d] = factor[begin % size, d + 1] if d + 1 < width else 0
            begin += 1
            for n in range(begin, end):
                _rotate(factor[n % size], extra)
        while end < min((m + first + taps) * step, len(received)):
            _append(factor, columns, step, loading, max(begin, end - width + 1), end, extra)
            end += 1
        for n in range(begin, end):
            heard[n - begin] = received[n]
            wanted[n - begin] = columns[m, n - m * step] if 0 <= n - m * step < height else 0
        total, gain = 0j, 1e-30
        for n in range(end - begin):
            row = factor[(begin + n) % size]
            sample, weight = heard[n] * (1 / row[0].real), wanted[n] * (1 / row[0].real)
            for d in range(1, min(width, end - begin - n)):
                heard[n + d] -= np.conj(row[d]) * sample
                wanted[n + d] -= np.conj(row[d]) * weight
            total += np.conj(weight) * sample
            gain += power(weight)
        estimates[m] = total * (1 / gain)
    return estimates


@inner
def _append(
    factor: Complexes, columns: Samples, step: int, loading: float, top: int, new: int, work: Complexes
) -> None:
    """Extend the factor of ``_linear`` by row ``new`` of H, which shares symbols with the rows from ``top`` on."""
    count, height = columns.shape
    for n in range(top, new + 1):
        total = 0j
        for m in range(max(0, (new - height) // step + 1), min(n // step + 1, count)):
            total += np.complex128(columns[m, n - m * step]) * np.conj(np.complex128(columns[m, new - m * step]))
        work[n - top] = total
    for n in range(top, new):
        row = factor[n % len(factor)]
        row[new - n] = work[n - top] * (1 / row[0].real)
        for d in range(1, new - n + 1):
            work[n - top + d] -= np.conj(row[d]) * row[new - n]
    row = factor[new % len(factor)]
    for d in range(len(row)):
        row[d] = 0
    row[0] = np.sqrt(max(work[new - top].real, 0.0) + loading)
