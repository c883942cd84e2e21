"""Differential coding: index[m] = (index[m − 1] + steps[value[m]]) mod M, over a constellation's M points."""

from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Bits, Complexes, Floats, Integers, Samples
from coopsdr.waveform.constellation import Constellation


class Differential(NamedTuple):
    constellation: Constellation
    steps: Integers
    first: int
    """The index before the first symbol's."""

    @classmethod
    def behind(cls, known: Complexes, constellation: Constellation, is_gray: bool) -> "Differential":
        """It goes on from the point that is nearest to the last ``known`` symbol, or from index 0."""
        values = np.arange(len(constellation.points))
        first = int(np.abs(constellation.points - known[-1]).round(4).argmin()) if len(known) else 0
        return cls(constellation, np.argsort(values ^ values >> 1) if is_gray else values, first)

    def modulate(self, bits: Bits) -> Samples:
        width = self.constellation.bits_per_symbol
        values = np.pad(bits, (0, -len(bits) % width)).reshape(-1, width) @ (1 << np.arange(width)[::-1])
        return self.constellation.points[(self.first + np.cumsum(self.steps[values])) % len(self.steps)]

    def demodulate(self, symbols: Complexes) -> Bits:
        steps = np.diff(self.constellation.nearest(symbols).astype(int), prepend=self.first) % len(self.steps)
        places = np.arange(self.constellation.bits_per_symbol)[::-1]
        return (np.argsort(self.steps)[steps, None] >> places & 1).astype(np.uint8).ravel()

    def certainties(self, llrs: Floats) -> Floats:
        """From the LLRs of the points' own bits. A bit is as sure as the less sure of its two symbols."""
        width = self.constellation.bits_per_symbol
        each = np.pad(np.abs(llrs), (0, -len(llrs) % width), "edge").reshape(-1, width).min(axis=1)
        return np.minimum(each, np.append(each[0], each[:-1])).repeat(width)[: len(llrs)]
