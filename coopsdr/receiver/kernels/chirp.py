"""The sums of ``search.chirp``."""

import numpy as np

from coopsdr._support.arrays import Samples, either_way, kernel
from coopsdr._support.lanes import LANES, conjugate, gather, load, powers, spread, store

BLOCKS_AT_ONCE = LANES


@kernel
def dechirp_blocks(samples: Samples, unchirp: Samples) -> tuple[Samples, Samples, Samples]:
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
def correlate_blocks(tones: Samples, count: int, sps: int, lags: int, blocks: int) -> Samples:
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


@either_way
def sum_squares(energies: Samples, count: int, spanned: int) -> Samples:
    """Of the ``spanned`` blocks' energies from each of the first ``count`` on."""
    squares = np.empty(count, np.complex64)
    for b in range(0, count, LANES):
        total = spread(0j)
        for n in range(b, b + spanned):
            total += powers(load(energies, n))
        store(squares, b, total)
    return squares
