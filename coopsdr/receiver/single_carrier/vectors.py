"""The vector operations that the single-carrier kernels share."""

from functools import cache
from typing import NamedTuple

import numpy as np

from coopsdr._arrays import Integers, Samples, inner
from coopsdr._lanes import LANES, conjugate, first_lane, lane_sum, larger, load, powers, spread, store


@inner
def power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inner
def clear(values: Samples) -> None:
    for n in range(0, len(values), LANES):
        store(values, n, spread(0j))


@inner
def add_scaled(values: Samples, added: Samples, factor: complex) -> None:
    for n in range(0, len(values), LANES):
        store(values, n, load(values, n) + load(added, n) * factor)


@inner
def dot(left: Samples, shift: int, right: Samples) -> complex:
    """Σ conj(left[n + shift]) · right[n]."""
    total = spread(0j)
    for n in range(0, len(right), LANES):
        total += conjugate(load(left, n + shift)) * load(right, n)
    return lane_sum(total)


@inner
def moments(values: Samples) -> tuple[complex, float]:
    """The mean and the variance, at any scale."""
    share, total, most = 1 / len(values), spread(0j), spread(0j)
    for n in range(0, len(values), LANES):
        lanes = load(values, n)
        total += lanes * share
        most = larger(most, larger(lanes, lanes * -1.0))
    mean, size = lane_sum(total), lane_sum(most * (0.5 / LANES))
    unit = np.float64(size.real) + size.imag
    if not unit > 1e-37:
        return mean + 0j, 0.0
    gain, whole, total = np.float32(1 / unit), len(values) - len(values) % LANES, spread(0j)
    centre = spread(mean) * gain
    for n in range(0, whole, LANES):
        total += powers(load(values, n) * gain - centre)
    energy = np.float64(lane_sum(total).real)
    for n in range(whole, len(values)):
        energy += power(values[n] * gain - first_lane(centre))
    # Less than this is what rounding leaves of a constant.
    return mean + 0j, energy * share * unit * unit if energy * share > 1e-11 else 0.0


class Transform(NamedTuple):
    """The tables of an FFT whose size is a power of two."""

    twiddles: Samples
    places: Integers
    """Where ``transform`` leaves each bin of its first lane."""


@cache
def plan_transform(least_size: int) -> Transform:
    places = np.zeros(1, np.int64)
    while len(places) < least_size:
        places = np.append(2 * places, 2 * places + LANES)
    return Transform(np.exp(-2j * np.pi * np.arange(len(places)) / len(places)).astype(np.complex64), places)


@inner
def transform(plan: Transform, values: Samples) -> None:
    """The FFT of each lane of ``values``, in place. Eight at once take a quarter of the time that numpy.fft needs."""
    size = half = len(plan.places) * LANES
    stride = 1
    while half > LANES:
        half //= 2
        for j in range(half // LANES):
            twiddle, n = spread(plan.twiddles[j * stride]), j * LANES
            while n < size:
                upper, lower = load(values, n), load(values, n + half)
                store(values, n, upper + lower)
                store(values, n + half, twiddle * (upper - lower))
                n += 2 * half
        stride *= 2
