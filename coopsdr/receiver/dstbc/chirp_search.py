"""Finds frames by the chirp with which every relay opens them.

Multiplied by the conjugate of an endless chirp, each relay's becomes a tone, whatever its delay and CFO. A few tones
correlate with themselves at most lags. Noise and data do not, and nor do DC and real tones, which become chirps.
The statistic is Σ_d |Σ_n y[n + d · sps] · y*[n]|² over a sliding window, against the window's energy.
"""

import numpy as np

from coopsdr._support.arrays import Floats, Integers, Samples, kernel
from coopsdr._support.lanes import LANES, conjugate, gather, load, powers, spread, store
from coopsdr.receiver.estimation.levels import crowding
from coopsdr.receiver.single_carrier.repetition import level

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
        times = np.arange(period + LANES * self._block) % period
        self._unchirp = np.exp(-1j * np.pi * times**2 / period).astype(np.complex64).reshape(-1, self._block).T.copy()
        self._half = chirp_symbols * sps // 2
        self.reach = 4 * chirp_symbols * sps
        """Samples read on either side of the positions searched."""

    def find(self, samples: Samples, begin: int, end: int) -> list[int]:
        """The middle of each chirp that may lie from ``begin`` up to ``end``, to a few symbols."""
        first = begin - 2 * self._blocks * self._block
        count = (end - first) // self._block + 2 * self._blocks
        levelled = level(samples[first : end + self.reach], _LEVEL_BLOCKS * self._block, 0.0).ravel()
        tones, energies, adjacent = _by_blocks(levelled, self._unchirp)
        correlations = _correlate(tones, count, self._sps, self._lags, self._blocks)
        heights = _over_threshold(correlations, energies, adjacent, self._sps, self._lags, self._blocks)
        middles = first + self._half + self._block * (_peaks(heights, self._blocks) + 1)
        return [middle for middle in middles.tolist() if begin <= middle < end]


@kernel
def _by_blocks(samples: Samples, unchirp: Samples) -> tuple[Samples, Samples, Samples]:
    """y with one block in each column, so that each lane takes a block. Also each block's energy, and its correlation
    with the samples one later. ``unchirp`` is laid out like y, and holds one period and ``LANES`` blocks more."""
    block, period = len(unchirp), unchirp.shape[1] - LANES
    count = (len(samples) - 1) // block // LANES * LANES
    tones = np.empty((block, count), np.complex64)
    energies, adjacent = np.empty(count, np.complex64), np.empty(count, np.complex64)
    for b in range(0, count, LANES):
        energy = product = spread(0j)
        value, at = gather(samples, b * block, block), b % period
        for i in range(block):
            store(tones[i], b, value * load(unchirp[i], at))
            following = gather(samples, b * block + i + 1, block)
            energy, product, value = energy + powers(value), product + following * conjugate(value), following
        store(energies, b, energy)
        store(adjacent, b, product)
    return tones, energies, adjacent


@kernel
def _correlate(tones: Samples, count: int, sps: int, lags: int, blocks: int) -> Samples:
    """The statistic for a chirp that starts at each of the first ``count`` blocks."""
    (block, columns), values = tones.shape, tones.reshape(-1)
    places = np.empty(block + lags * sps, np.int64)
    for i in range(len(places)):
        places[i] = i % block * columns + i // block
    sums, statistic = np.empty(count + blocks, np.complex64), np.zeros(count, np.complex64)
    for lag in range(1, lags + 1):
        later = places[lag * sps :]
        for b in range(0, len(sums), LANES):
            total = spread(0j)
            for i in range(block):
                total += load(values, later[i] + b) * conjugate(load(values, places[i] + b))
            store(sums, b, total)
        # Short lags skip the chirp's first block, which keeps the windows of all lags centred on it.
        skipped = 1 if 2 * lag <= lags else 0
        for b in range(0, count, LANES):
            total = spread(0j)
            for n in range(b + skipped, b + skipped + blocks):
                total += load(sums, n)
            store(statistic, b, load(statistic, b) + powers(total))
    return statistic


@kernel
def _over_threshold(
    statistic: Samples, energies: Samples, adjacent: Samples, sps: int, lags: int, blocks: int
) -> Floats:
    """Energy is taken as far as any lag reads, and squared by block, so that a signal's edges pass no more than it."""
    spanned, heights = blocks + lags // _BLOCK_SYMBOLS, np.empty(len(statistic), np.float32)
    margin = blocks / spanned / (_BLOCK_SYMBOLS * sps) * (lags + _THRESHOLD_OVER_MEAN * np.sqrt(lags / 16))
    squares = np.empty_like(statistic)
    for b in range(0, len(squares), LANES):
        total = spread(0j)
        for n in range(b, b + spanned):
            total += powers(load(energies, n))
        store(squares, b, total)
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
