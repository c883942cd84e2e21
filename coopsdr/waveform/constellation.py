"""Bits to symbols and back."""

import cmath
import math
from collections.abc import Sequence
from functools import cache, cached_property
from importlib import import_module
from types import ModuleType
from typing import Literal

import numpy as np

from coopsdr._support.arrays import Bits, Complexes, Integers, Samples

Modulation = Literal["bpsk", "qpsk", "8psk", "16qam"]

_GRAY_LEVELS = (3, 1, -3, -1)
_GRAY_POINTS: dict[Modulation, list[complex]] = {
    "bpsk": [1, -1],
    "qpsk": [1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j],
    "8psk": [np.exp(0.25j * np.pi * step) for step in (0, 1, 3, 2, 7, 6, 4, 5)],
    "16qam": [complex(i, q) for i in _GRAY_LEVELS for q in _GRAY_LEVELS],
}


@cache
def _slicer() -> ModuleType:
    """Imported late, because reading a config builds constellations and should not wait for numba."""
    return import_module(f"{__package__}.slicer")


class Constellation:
    """``points`` have unit mean power and are indexed by a symbol's bits, first bit highest."""

    def __init__(self, points: Sequence[complex]) -> None:
        given = np.asarray(points, complex)
        given = given / np.abs(given).max()
        self.points: Samples = (given / np.sqrt(np.mean(np.abs(given) ** 2))).astype(np.complex64)
        self.bits_per_symbol = len(given).bit_length() - 1
        self.least_distance = float(np.sort(np.abs(self.points[:, None] - self.points))[:, 1].min())

    @cached_property
    def turns(self) -> list[complex]:
        """The factors other than 1 under which the constellation looks the same."""
        turns = [cmath.exp(0.25j * math.pi * eighths) for eighths in range(1, 8)]
        return [turn for turn in turns if np.allclose(self.decide(self.points * turn), self.points * turn, atol=1e-3)]

    @classmethod
    def named(cls, modulation: Modulation) -> "Constellation":
        return cls(_GRAY_POINTS[modulation])

    def symbol_count(self, bit_count: int) -> int:
        return -(-bit_count // self.bits_per_symbol)

    def modulate(self, bits: Bits) -> Samples:
        """Map ``bits`` to symbols, filling the last symbol with zero bits."""
        padded = np.zeros(self.symbol_count(len(bits)) * self.bits_per_symbol, np.uint16)
        padded[: len(bits)] = bits
        indices = padded[:: self.bits_per_symbol]
        for place in range(1, self.bits_per_symbol):
            indices = indices + indices + padded[place :: self.bits_per_symbol]
        return self.points.take(indices)

    def nearest(self, symbols: Complexes) -> Integers:
        """The index of the point nearest to each symbol."""
        return _slicer().find_nearest(np.asarray(symbols, np.complex64).ravel(), self.points)[0]

    def decide(self, symbols: Complexes) -> Samples:
        return self.points.take(self.nearest(symbols))

    def demodulate(self, symbols: Complexes) -> Bits:
        return self.read(symbols)[0]

    def read(self, symbols: Complexes) -> tuple[Bits, float]:
        """The bits of the nearest points, and the mean squared distance to them."""
        return _slicer().read_bits(np.asarray(symbols, np.complex64).ravel(), self.points, self.bits_per_symbol)
