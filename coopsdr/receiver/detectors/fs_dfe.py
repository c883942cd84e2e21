"""The MMSE fractionally spaced decision-feedback equaliser whose taps follow the CFOs (Wang and Ingram).

The paper solves for new taps at every symbol. One Cholesky factor of the banded HᴴH + N0·I gives all those filters
at once, each as long as the block.
"""

import numpy as np

from coopsdr._support.arrays import Floats, Samples, inner, kernel
from coopsdr._support.vectors import dot
from coopsdr.receiver.kernels.banded import Decided, Factors, empty_factors, factorise, feed_back, undecided
from coopsdr.receiver.model.single_carrier import BandedSystem, SingleCarrierObservation

# H is skewed this many columns at a time, so that it stays in the processor's cache.
_RUN = 128


def detect(observation: SingleCarrierObservation) -> Samples:
    return observation.data_of(equalise(observation.banded, observation.waveform.constellation.points).estimates)


def equalise(system: BandedSystem, points: Samples) -> Decided:
    received, columns = (np.ascontiguousarray(part, np.complex64) for part in (system.received, system.columns))
    return Decided(*_equalise(BandedSystem(received, columns, system.step, float(system.noise)), points))


@kernel
def _equalise(system: BandedSystem, points: Samples) -> tuple[Samples, Floats, Samples, Floats]:
    (count, height), step = system.columns.shape, system.step
    factors, decided = empty_factors(count, (height - 1) // step + 1), undecided(count)
    matrix = np.zeros(((_RUN + 1) * step + height) * factors.stride, np.complex64)
    _factorise_in_runs(system, matrix, factors)
    feed_back(factors, (height - 1) // step + 1, points, 0, count, decided)
    return decided.estimates, decided.variances, decided.decisions, decided.doubts


@inner
def _factorise_in_runs(system: BandedSystem, matrix: Samples, factors: Factors) -> None:
    received, columns, step, noise = system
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
