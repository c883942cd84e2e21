"""Finds frames by the chirp with which every relay opens them.

Multiplied by the conjugate of an endless chirp, each relay's becomes a tone, whatever its delay and CFO. A few tones
correlate with themselves at most lags. Noise and data do not, and nor do DC and real tones, which become chirps.
The statistic is Σ_d |Σ_n y[n + d · sps] · y*[n]|² over a sliding window, against the window's energy.
"""

import numpy as np

from coopsdr._support.arrays import Floats, Integers, Samples, kernel
from coopsdr.receiver.kernels.chirp import BLOCKS_AT_ONCE, correlate_blocks, dechirp_blocks, sum_squares
from coopsdr.receiver.kernels.repeats import level
from coopsdr.receiver.levels import crowding

_BLOCK_SYMBOLS = 4
"""The window moves in steps of this."""
_LEVEL_BLOCKS = 4
# On data the statistic has a mean of 1 for each lag. Passing the threshold only costs time.
_THRESHOLD_OVER_MEAN = 14.0
_LEAST_CROWDING = 1.6


class ChirpSearch:
    def __init__(self, chirp_symbols: int, sps: int) -> None:
        self._sps, self._block = sps, _BLOCK_SYMBOLS * sps
        self._lags = chirp_symbols // 3
        self._blocks = (chirp_symbols - self._lags // 2) // _BLOCK_SYMBOLS
        period = chirp_symbols * sps**2
        times = np.arange(period + BLOCKS_AT_ONCE * self._block) % period
        self._unchirp = np.exp(-1j * np.pi * times**2 / period).astype(np.complex64).reshape(-1, self._block).T.copy()
        self._half = chirp_symbols * sps // 2
        self.reach = 4 * chirp_symbols * sps
        """Samples read on either side of the positions searched."""

    def find(self, samples: Samples, begin: int, end: int) -> list[int]:
        """The middle of each chirp that may lie from ``begin`` up to ``end``, to a few symbols."""
        first = begin - 2 * self._blocks * self._block
        count = (end - first) // self._block + 2 * self._blocks
        levelled = level(samples[first : end + self.reach], _LEVEL_BLOCKS * self._block, 0.0).ravel()
        tones, energies, adjacent = dechirp_blocks(levelled, self._unchirp)
        correlations = correlate_blocks(tones, count, self._sps, self._lags, self._blocks)
        heights = _over_threshold(correlations, energies, adjacent, self._sps, self._lags, self._blocks)
        middles = first + self._half + self._block * (_peaks(heights, self._blocks) + 1)
        return [middle for middle in middles.tolist() if begin <= middle < end]


@kernel
def _over_threshold(
    statistic: Samples, energies: Samples, adjacent: Samples, sps: int, lags: int, blocks: int
) -> Floats:
    """Energy is taken as far as any lag reads, and squared by block, so that a signal's edges pass no more than it."""
    spanned, heights = blocks + lags // _BLOCK_SYMBOLS, np.empty(len(statistic), np.float32)
    margin = blocks / spanned / (_BLOCK_SYMBOLS * sps) * (lags + _THRESHOLD_OVER_MEAN * np.sqrt(lags / 16))
    squares = sum_squares(energies, len(statistic), spanned)
    for b in range(len(heights)):
        heights[b] = statistic[b].real / (margin * _LEAST_CROWDING * squares[b].real + 1e-24)
        if heights[b] > 1:
            neighbours = abs(adjacent[b : b + spanned].sum()) / energies[b : b + spanned].sum().real
            heights[b] *= min(_LEAST_CROWDING / crowding(neighbours, sps), 1.0)
    return heights


@kernel
def _peaks(heights: Floats, apart: int) -> Integers:
    """Where ``heights`` is above 1 and the highest within ±``apart``."""
    found, count = np.empty(len(heights), np.int64), 0
    for b in range(apart, len(heights) - apart):
        highest = heights[b] > 1
        for near in range(1, apart + 1 if highest else 0):
            highest = highest and heights[b] > heights[b - near] and heights[b] >= heights[b + near]
        if highest:
            found[count] = b
            count += 1
    return found[:count]
