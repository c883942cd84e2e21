"""Finds where somebody else's burst has hit a frame, by the power alone."""

import numpy as np

from coopsdr._support.arrays import Samples

_BLOCK_SYMBOLS = 8
# Against the median block. Gaussian signals exceed it in one block of 50,000, and two relays that beat reach only 2.
_HIT = 3.3
# A block of 16QAM seldom has more than this times the mean power.
_LOUD_SYMBOLS = 1.6
# What a block that was hit still counts for, as an amplitude. It may hold anything.
_LEFT = 0.02


def burst_weights(samples: Samples, rows: tuple[int, int], sps: int, in_phase: float) -> Samples | None:
    """A factor for each sample, which is small in and beside the ``rows`` that were hit. None if none was.

    ``in_phase`` is the power per sample that the relays would give if they added up in phase, as some codes let them.
    """
    block = _BLOCK_SYMBOLS * sps
    blocks = samples[:, rows[0] : rows[1] - (rows[1] - rows[0]) % block].view(np.float32)
    blocks = blocks.reshape(len(samples), -1, 2 * block)
    powers = np.vecdot(blocks, blocks).sum(axis=0)
    if len(powers) < 8:
        return None
    most = max(_HIT * np.partition(powers, len(powers) // 2)[len(powers) // 2], _LOUD_SYMBOLS * in_phase * block)
    if not (hit := powers > most).any():
        return None
    weights = np.ones(samples.shape[1], np.complex64)
    for first in (rows[0] + np.flatnonzero(hit) * block).tolist():
        weights[first - block // 2 : first + block + block // 2] = _LEFT
    return weights
