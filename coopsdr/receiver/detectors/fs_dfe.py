"""The MMSE fractionally spaced decision-feedback equaliser whose taps follow the CFOs (Wang and Ingram).

The paper solves for new taps at every symbol. One Cholesky factor of the banded HᴴH + N0·I gives all those filters
at once, each as long as the block.
"""

import numpy as np

from coopsdr._support.arrays import Samples, in_place
from coopsdr._support.vectors import dot
from coopsdr.receiver.detectors.banded import Factors, empty_factors, factorise, feed_back
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation

# H is skewed this many columns at a time, so that it stays in the processor's cache.
_RUN = 128


def detect(observation: SingleCarrierObservation) -> Samples:
    return equalise(*observation.system, observation.waveform.constellation.points)[0]


def equalise(received: Samples, columns: Samples, step: int, noise: float, points: Samples) -> tuple[Samples, Samples]:
    """Unbiased estimates of the symbols of a ``BandedSystem``, and the decisions that were fed back."""
    received, columns = np.ascontiguousarray(received, np.complex64), np.ascontiguousarray(columns, np.complex64)
    count, height = columns.shape
    factors = empty_factors(count, (height - 1) // step + 1)
    matrix = np.zeros((_RUN * step + height) * factors.stride, np.complex64)
    estimates, decisions = np.empty((2, count), np.complex64)
    _equalise(received, columns, step, float(noise), points, matrix, factors, estimates, decisions)
    return estimates, decisions


@in_place
def _equalise(
    received: Samples,
    columns: Samples,
    step: int,
    noise: float,
    points: Samples,
    matrix: Samples,
    factors: Factors,
    estimates: Samples,
    decisions: Samples,
) -> None:
    count, height = columns.shape
    width, strength = (height - 1) // step + 1, 0.0
    for m in range(count):
        strength = max(strength, np.float64(dot(columns[m], 0, columns[m]).real))
    for end in range(count, 0, -_RUN):
        first = max(end - _RUN, 0)
        for m in range(max(-width, -first), end - first):
            column = columns[first + m]
            for lag in range(max(0, -m * step), height):
                matrix[np.uint64((m * step + lag) * factors.stride - m)] = column[np.uint64(lag)]
        factorise(matrix, received[first * step :], step, height, noise, strength, factors, (first, end, count))
    feed_back(factors, width, points, 0, count, estimates, decisions)
