"""Every part of the air draws from its own generator, so the order in which parts run changes nothing."""

import math

import numpy as np

from coopsdr._support.arrays import Floats, Samples, in_place, inner


def generator_for(seed: int, purpose: str) -> np.random.Generator:
    # numpy would make the same 32-bit words of a list, but one by one.
    words = [seed >> shift & 0xFFFFFFFF for shift in range(0, max(seed.bit_length(), 1), 32)]
    return np.random.Generator(np.random.SFC64(np.array([*words, *purpose.encode()], np.uint32)))


def complex_normal(generator: np.random.Generator, count: int, variance: float = 1.0) -> Samples:
    values = np.empty(count, np.complex64)
    box_muller(generator.random((2, count), np.float32), float(variance), values)
    return values


@in_place
def box_muller(uniform: Floats, variance: float, values: Samples) -> None:
    """Fill ``values`` with complex normal numbers, each made of a column of two that are ``uniform`` in [0, 1)."""
    sizes, turns = uniform[0], uniform[1]
    for n in range(len(values)):
        radius, unit = np.sqrt(np.float32(-variance) * _logarithm(np.float32(1) - sizes[n])), on_circle(turns[n])
        values[n] = complex(radius * unit.real, radius * unit.imag)


@inner
def on_circle(turns: float) -> complex:
    """exp(j2π · turns) in single precision, as the square of a series that vectorises where sin and cos do not."""
    one, half = np.float32(1), np.float32(math.pi) * (np.float32(turns) - np.rint(np.float32(turns)))
    sine = cosine = one
    for order in range(12, 0, -2):
        sine = one - sine * (half * half) * np.float32(1 / (order * (order + 1)))
        cosine = one - cosine * (half * half) * np.float32(1 / (order * (order - 1)))
    sine *= half
    return complex(cosine * cosine - sine * sine, (sine + sine) * cosine)


@inner
def _logarithm(value: float) -> float:
    """Of a number from 2⁻²⁴ to 1. Doublings bring it between √½ and √2, where a short series is exact."""
    near, doublings, one = np.float32(value), np.float32(0), np.float32(1)
    for place in range(5):
        step = 16 >> place
        is_small = near < np.float32(math.sqrt(2) / (1 << step))
        near, doublings = near * (np.float32(1 << step) if is_small else one), doublings + np.float32(step * is_small)
    ratio, series = (near - one) / (near + one), np.float32(0)
    for order in range(9, 0, -2):
        series = series * (ratio * ratio) + np.float32(2 / order)
    return series * ratio - doublings * np.float32(math.log(2))  # type: ignore[return-value]
