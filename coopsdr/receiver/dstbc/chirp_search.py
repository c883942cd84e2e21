"""Finds frames by the chirp with which every relay opens them.

Multiplied by the conjugate of an endless chirp, each relay's becomes a tone, whatever its delay and CFO. A few tones
correlate with themselves at most lags. Noise and data do not, and nor do DC and real tones, which become chirps.
The statistic is Σ_d |Σ_n y[n + d · sps] · y*[n]|² over a sliding window, against the window's energy.
"""

import numpy as np

from coopsdr._arrays import Floats, Integers, Samples, inner, kernel
from coopsdr.receiver.single_carrier.repetition import level

_BLOCK_SYMBOLS = 4
"""The window moves in steps of this."""
_LEVEL_BLOCKS = 4
# On data the statistic has a mean of 1 for each lag. Passing the threshold only costs time.
_THRESHOLD_OVER_MEAN = 14.0


class ChirpSearch:
    def __init__(self, chirp_symbols: int, sps: int) -> None:
        self._sps, self._block = sps, _BLOCK_SYMBOLS * sps
        self._lags = chirp_symbols // 3
        self._blocks = (chirp_symbols - self._lags // 2) // _BLOCK_SYMBOLS
        self._period = chirp_symbols * sps**2
        self._unchirp = np.exp(-1j * np.pi * np.arange(self._period) ** 2 / self._period).astype(np.complex64)
        self._half = chirp_symbols * sps // 2
        self.reach = 4 * chirp_symbols * sps
        """Samples read on either side of the positions searched."""

    def find(self, samples: Samples, begin: int, end: int) -> list[int]:
        """The middle of each chirp that may lie from ``begin`` up to ``end``, to a few symbols."""
        first = begin - 2 * self._blocks * self._block
        count = (end - first) // self._block + 2 * self._blocks
        levelled = level(samples[first : end + self.reach], _LEVEL_BLOCKS * self._block, 0.0).ravel()
        heights = _statistic(levelled, self._unchirp, count, self._sps, self._lags, self._blocks)
        middles = first + self._half + self._block * (_peaks(heights, self._blocks) + 1)
        return [middle for middle in middles.tolist() if begin <= middle < end]


@inner
def crowding(neighbours: float, sps: int) -> float:
    """How many samples are worth one independent sample, where adjacent ones have this correlation coefficient.

    It is 1 in white noise, and ``sps`` in a signal that fills the symbol rate.
    """
    return 1 + (sps - 1) * min(neighbours * (np.pi / sps) / np.sin(np.pi / sps), 1.0)


@kernel
def _statistic(samples: Samples, unchirp: Samples, count: int, sps: int, lags: int, blocks: int) -> Floats:
    """The statistic over its threshold, for a chirp that starts at each of the first ``count`` blocks."""
    block = _BLOCK_SYMBOLS * sps
    used = count + blocks + 1
    columns = used + lags // _BLOCK_SYMBOLS + 1
    # With one block in each column, the loops over lags run along rows and vectorise.
    real, imag = np.empty((block, columns), np.float32), np.empty((block, columns), np.float32)
    energies, adjacent = np.empty(columns), np.empty(columns, np.complex128)
    previous, at = np.complex64(0), 0
    for b in range(columns):
        energy, product = np.float32(0), np.complex64(0)
        for i in range(block):
            value = samples[np.uint64(b * block + i)]
            energy += value.real * value.real + value.imag * value.imag
            product += value * np.conj(previous)
            previous = value
            value *= unchirp[np.uint64(at + i)]
            real[i, b], imag[i, b] = value.real, value.imag
        energies[b], adjacent[b] = energy, product
        at = (at + block) % len(unchirp)
    heights = np.zeros(count, np.float32)
    sums, windows = np.empty((2, used), np.float32), np.empty((2, count), np.float32)
    for lag in range(1, lags + 1):
        sums[:] = 0
        windows[:] = 0
        for i in range(block):
            j, ahead = (i + lag * sps) % block, np.uint64((i + lag * sps) // block)
            for b in range(np.uint64(used)):
                sums[0, b] += real[j, b + ahead] * real[i, b] + imag[j, b + ahead] * imag[i, b]
                sums[1, b] += imag[j, b + ahead] * real[i, b] - real[j, b + ahead] * imag[i, b]
        # Short lags skip the chirp's first block, which keeps the windows of all lags centred on it.
        skipped = 1 if 2 * lag <= lags else 0
        for later in range(np.uint64(skipped), np.uint64(skipped + blocks)):
            for b in range(np.uint64(count)):
                windows[0, b] += sums[0, b + later]
                windows[1, b] += sums[1, b + later]
        for b in range(count):
            heights[b] += windows[0, b] * windows[0, b] + windows[1, b] * windows[1, b]
    # Energy is taken as far as any lag reads, and squared by block, so that a signal's edges pass no more than it does.
    spanned = blocks + lags // _BLOCK_SYMBOLS
    for b in range(count):
        total, squares, neighbours = 1e-12, 1e-24, 0j
        for later in range(np.uint64(b), np.uint64(b + spanned)):
            total += energies[later]
            squares += energies[later] ** 2
            neighbours += adjacent[later]
        crowd = max(crowding(np.sqrt(neighbours.real**2 + neighbours.imag**2) / total, sps), 1.6)
        on_data = squares / spanned * blocks * crowd / block
        heights[b] /= on_data * (lags + _THRESHOLD_OVER_MEAN * np.sqrt(lags / 16))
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
