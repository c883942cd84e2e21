"""Tells an oversampled signal from white noise cheaply, so that a costly search can sleep through silence."""

import numpy as np

from coopsdr._support.arrays import Floats, Samples, kernel
from coopsdr._support.vectors import moments, power

# White noise correlates with itself by more than this many standard deviations once in 50 million stretches.
_DEVIATIONS = 4.2
_SHORTEST_PIECE_SYMBOLS = 20


def occupied_bands(samples: Samples, frame_length: int, sps: int) -> Floats:
    """The centre frequency, in cycles per sample, of each stretch of three quarters of a frame that is not white.

    Data that repeats a pattern may lie to one side of its carrier, so 0 is among them if any is.
    """
    piece = max(frame_length // 4, _SHORTEST_PIECE_SYMBOLS * sps)
    centres = _coloured_stretches(samples, piece, max(1, sps // 4))
    # At two samples per symbol, alternating symbols have no correlation from one sample to the next.
    is_occupied = len(centres) or (sps == 2 and len(_coloured_stretches(samples, piece, sps)))
    return np.append(centres, 0.0) if is_occupied else centres


@kernel
def burst_moments(samples: Samples, piece: int) -> tuple[complex, float]:
    """The mean and the variance inside bursts: those of each ``piece``, weighted by its variance."""
    means, variances, weights = 0j, 0.0, 1e-300
    for first in range(0, len(samples) - piece + 1, piece):
        mean, variance = moments(samples[first : first + piece])
        means, variances, weights = means + variance * mean, variances + variance**2, weights + variance
    return means / weights, variances / weights


@kernel
def _coloured_stretches(samples: Samples, piece: int, lag: int) -> Floats:
    count = (len(samples) - lag) // piece
    # Per piece and without its mean: the energy, and the correlations at ``lag`` and with the next sample.
    sums = np.empty((count, 3), np.complex128)
    # Zeros behind a stream's end are no evidence, and would make the little noise before them look coloured.
    heard = np.zeros(count)
    for index in range(count):
        first = np.uint64(index * piece)
        total, lagged, adjacent, energy = 0j, 0j, 0j, 0.0
        # Sums are taken around one of the samples, so that a DC level far above the noise costs no precision.
        level = np.complex128(samples[first])
        for n in range(first, first + np.uint64(piece)):
            value = samples[n] - level
            total += value
            heard[index] += samples[n] != 0
            energy += power(value)
            lagged += np.conj(value) * (samples[n + np.uint64(lag)] - level)
            adjacent += np.conj(value) * (samples[n + np.uint64(1)] - level)
        steady = power(total) / piece
        sums[index, 0], sums[index, 1], sums[index, 2] = energy - steady, lagged - steady, adjacent - steady
    centres, found = np.empty(count), 0
    for index in range(count - 2):
        spread = (sums[index, 0] + sums[index + 1, 0] + sums[index + 2, 0]).real
        lagged = sums[index, 1] + sums[index + 1, 1] + sums[index + 2, 1]
        if (
            spread > 0
            and abs(lagged) * np.sqrt(heard[index] + heard[index + 1] + heard[index + 2]) > _DEVIATIONS * spread
        ):
            adjacent = sums[index, 2] + sums[index + 1, 2] + sums[index + 2, 2]
            fine = np.angle(lagged) / (2 * np.pi)
            centres[found] = (fine + np.rint(np.angle(adjacent) / (2 * np.pi) * lag - fine)) / lag
            found += 1
    return centres[:found]
