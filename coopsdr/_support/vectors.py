"""The vector operations that the receivers' kernels share. Values outside an array count as zeros."""

import numpy as np

from coopsdr._support.arrays import Samples, inner, twin_of
from coopsdr._support.lanes import (
    LANES,
    Lanes,
    conjugate,
    first_lane,
    lane_sum,
    larger,
    load,
    part_products,
    spread,
    store,
    times_j,
)


@inner
def power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


def _part(values: Samples, first: int, count: int) -> Samples:
    places = first + np.arange(count)
    inside = (places >= 0) & (places < len(values))
    part = np.zeros(count, np.complex64)
    part[inside] = values[places[inside]]
    return part


@inner
def _clear(values: Samples) -> None:
    for n in range(0, len(values), LANES):
        store(values, n, spread(0j))


@twin_of(_clear)
def clear(values: Samples) -> None:
    values[:] = 0


@inner
def _add_scaled(values: Samples, added: Samples, factor: complex) -> None:
    for n in range(0, len(values), LANES):
        store(values, n, load(values, n) + load(added, n) * factor)


@twin_of(_add_scaled)
def add_scaled(values: Samples, added: Samples, factor: complex) -> None:
    values += _part(added, 0, len(values)) * factor


@inner
def _subtract(result: Samples, values: Samples, first: int, level: complex) -> None:
    for n in range(0, len(result), LANES):
        store(result, n, load(values, first + n) - spread(level))


@twin_of(_subtract)
def subtract(result: Samples, values: Samples, first: int, level: complex) -> None:
    result[:] = _part(values, first, len(result)) - level


@inner
def sum_of(values: Samples) -> complex:
    sums = spread(0j)
    for n in range(0, len(values), LANES):
        sums += load(values, n)
    return lane_sum(sums)


@inner
def part_sum(lanes: Lanes) -> float:
    """Of all real and imaginary parts together."""
    total = lane_sum(lanes)
    return total.real + total.imag


@inner
def _dot(left: Samples, shift: int, right: Samples) -> complex:
    real = imag = spread(0j)
    for n in range(0, len(right), LANES):
        lanes, others = load(left, n + shift), load(right, n)
        real, imag = real + part_products(lanes, others), imag + part_products(times_j(lanes), others)
    return np.complex64(complex(part_sum(real), part_sum(imag)))  # type: ignore[return-value]


@twin_of(_dot)
def dot(left: Samples, shift: int, right: Samples) -> complex:
    return complex(np.vdot(_part(left, shift, len(right)), right))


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
        lanes = load(values, n) * gain - centre
        total += part_products(lanes, lanes)
    energy = np.float64(part_sum(total))
    for n in range(whole, len(values)):
        energy += power(values[n] * gain - first_lane(centre))
    # Less than this is what rounding leaves of a constant.
    return mean + 0j, energy * share * unit * unit if energy * share > 1e-11 else 0.0


@inner
def multiply(result: Samples, left: Samples, right: Samples, factor: complex) -> None:
    for n in range(0, len(result), LANES):
        store(result, n, load(left, n) * load(right, n) * factor)


@inner
def multiply_by_conjugate(result: Samples, left: Samples, right: Samples) -> None:
    for n in range(0, len(result), LANES):
        store(result, n, load(left, n) * conjugate(load(right, n)))
