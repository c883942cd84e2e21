"""Finds training slots by their repeated sequence.

The correlation of the samples with themselves one sequence later peaks in a slot, whatever its CFO and rays. A tone
or DC correlates just as well half a sequence later, where training does not, which rules them out.
"""

import math

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples, inner, kernel
from coopsdr._support.vectors import power
from coopsdr.receiver.kernels.repeats import SYMBOLS_AT_ONCE, level, sum_lagged_products
from coopsdr.waveform.slotted import CHIPS

# The statistic is exponential with mean 1 on noise and on data. Passing this only costs time.
_THRESHOLD = 9.0
# The statistic is taken every ``SYMBOLS_AT_ONCE`` symbols, which is this often in a sequence.
_STEPS = CHIPS // SYMBOLS_AT_ONCE


def find_slots(samples: Samples, begin: int, end: int, sps: int, repeats: int) -> list[tuple[int, float]]:
    """The first sample and the CFO, modulo a cycle per period, of what look like slots from ``begin`` up to ``end``.

    Slots up to a period before ``begin`` are reported too, lest one on the boundary be lost by both searches.
    """
    period = CHIPS * sps
    first = begin - 2 * period
    found = _level_and_find(samples[first : end + (repeats + 2) * period - 1], sps, repeats)
    return [(first + int(step) * SYMBOLS_AT_ONCE * sps, turn / period) for step, turn in found.tolist()]


@kernel
def _level_and_find(samples: Samples, sps: int, repeats: int) -> Floats:
    levelled = level(samples, CHIPS * sps, 0.0)
    periods = len(levelled) - repeats
    sums = np.zeros(((periods + repeats - 1) * _STEPS + 1, 3), np.complex128)
    found = np.empty((periods * _STEPS, 2))
    return found[: _find_peaks(levelled.reshape(-1), sps, (repeats - 1) * _STEPS, sums, np.empty(len(found)), found)]


@inner
def _find_peaks(levelled: Samples, sps: int, width: int, sums: Complexes, statistic: Floats, found: Floats) -> int:
    """The statistic is |Σ p|² / Σ |p|² over ``width`` steps, where p is one symbol's sum of lagged products."""
    sum_lagged_products(levelled, sps, CHIPS * sps, sums)
    for step in range(len(statistic)):
        before, after = sums[step], sums[step + width]
        repetition = power(after[0] - before[0]) / ((after[2] - before[2]).real + 1e-3)
        steadiness = power(after[1] - before[1]) / ((after[2] - before[2]).imag + 1e-3)
        statistic[step] = repetition if repetition > 2 * steadiness else 0.0
    count = 0
    for step in range(_STEPS, len(statistic) - _STEPS):
        is_peak, distance = statistic[step] > _THRESHOLD, 1
        while is_peak and distance <= _STEPS:
            is_peak = statistic[step - distance] < statistic[step] >= statistic[step + distance]
            distance += 1
        if is_peak:
            turn = sums[step + width, 0] - sums[step, 0]
            found[count, 0], found[count, 1] = step, math.atan2(turn.imag, turn.real) / (2 * math.pi)
            count += 1
    return count
