"""Adds several antennas up to one stream, blindly, so that a search for one antenna gets the gain of all.

The weights are an eigenvector of the antennas' covariance. Its diagonal, which holds their noise, is replaced by each
antenna's correlation at a ``lag`` after which the signal resembles itself. So one with only noise gets no weight.
"""

from collections.abc import Callable, Sequence

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples
from coopsdr.receiver.search.marks import Mark

# Marks count up to so many lengths from the middle of a block. The two streams overlap by what exceeds 0.75.
_TRUSTED = 0.9


def _levelled(samples: Complexes) -> tuple[Complexes, Floats]:
    """Without their means and at unit power along the last axis, and their deviations. Zeros, as before a recording,
    stay zeros."""
    values, is_there = samples.astype(complex), samples != 0
    values -= is_there * (values.sum(axis=-1, keepdims=True) / (is_there.sum(axis=-1, keepdims=True) + 1e-9))
    deviations = np.sqrt(np.vecdot(values, values).real[..., None] / values.shape[-1])
    return (values / (deviations + 1e-300)).astype(np.complex64), deviations


def _weights(levelled: Complexes, lag: int) -> Complexes:
    """(..., beam, antenna), the strongest first."""
    covariances, diagonal = levelled @ levelled.conj().swapaxes(-1, -2), np.arange(levelled.shape[-2])
    covariances[..., diagonal, diagonal] = np.abs(np.vecdot(levelled[..., :-lag], levelled[..., lag:]))
    return np.linalg.eigh(covariances)[1].conj().swapaxes(-1, -2)[..., ::-1, :]


def beams(samples: Samples, rows: slice, lag: int) -> Samples:
    """(beam, sample), steered by what the ``rows`` of ``samples`` hold. The first beam is the strongest."""
    if len(samples) == 1:
        return samples
    levelled = _levelled(samples)[0]
    return np.asarray(_weights(levelled[:, rows], lag) @ levelled, np.complex64)


def short_time_marks(samples: Samples, length: int, lag: int, find: Callable[[Samples], Sequence[Mark]]) -> list[Mark]:
    """What one antenna's search can ``find`` of trainings of this ``length``, in two streams that are steered anew in
    each block. A training that crosses a border is marked out of place, so there the other stream is asked."""
    count, half, marks = samples.shape[1], 3 * length // 2, {}
    block, padded = 2 * half, np.pad(samples, ((0, 0), (half, 4 * half)))
    for first in (0, half):
        blocks = padded[:, first : first + (count // block + 2) * block].reshape(len(samples), -1, block).swapaxes(0, 1)
        levelled, deviations = _levelled(blocks)
        # A search may judge by the rise and fall of the power, so a block gets its level back.
        alive = np.maximum(np.count_nonzero(deviations, axis=1, keepdims=True), 1)
        levels = np.exp(np.log(np.where(deviations, deviations, 1)).sum(axis=1, keepdims=True) / alive)
        with np.errstate(over="ignore"):
            steered = (_weights(levelled, lag)[:, :1] @ levelled * levels).astype(np.complex64)
        for mark in find(np.nan_to_num(steered.ravel()[half - first :][:count], posinf=0, neginf=0)):
            if abs((mark.position + half - first) % block - half) < _TRUSTED * length:
                marks[mark.position] = mark
    return sorted(marks.values())
