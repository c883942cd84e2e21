"""Finds short trainings by their repetition, whatever the CFOs and whichever relays send."""

import numpy as np

from coopsdr._support.arrays import Integers, Samples, kernel
from coopsdr._support.vectors import power
from coopsdr.receiver.kernels.repeats import sum_periods
from coopsdr.waveform.ofdm.base import SHORT_PERIODS

# The mean squared correlation coefficient. Noise exceeds it once in a million periods.
_THRESHOLD = 0.06
_RIVALS = SHORT_PERIODS // 2

PERIODS_BEFORE, PERIODS_AFTER = _RIVALS, 2 * SHORT_PERIODS + 2
"""How far the search reads either side of its range."""


@kernel
def find_short_trainings(samples: Samples, begin: int, end: int, period: int) -> Integers:
    """Where they start, in steps of ``period`` from ``begin``.

    The correlation is taken one and two periods apart, because two relays whose CFOs differ by half a cycle per period
    cancel in the first. It must also fade within the next ten periods, which that of a steady tone does not.
    """
    count = -(-(end - begin) // period)
    blocks = PERIODS_BEFORE + count + PERIODS_AFTER - 3
    first = begin - PERIODS_BEFORE * period
    sums, energies = np.empty((3, blocks), np.complex128), np.empty(blocks)
    sum_periods(samples[first:], period, sums, energies)
    strength, level = np.zeros(blocks), np.zeros(blocks)
    for p in range(blocks - SHORT_PERIODS + 1):
        total = once = twice = 0j
        energy, weakest = 0.0, energies[p]
        for b in range(p, p + SHORT_PERIODS - 2):
            weakest = energies[b] if energies[b] < weakest else weakest
            total += sums[0, b]
            once += sums[1, b]
            twice += sums[2, b]
            energy += energies[b]
        last = p + SHORT_PERIODS - 1
        energy += energies[last - 1] + energies[last]
        shorter, whole = total + sums[0, last - 1], total + sums[0, last - 1] + sums[0, last]
        # Covariances, so that DC does not count.
        once += sums[1, last - 1] - (whole - sums[0, p]) * shorter.conjugate() * (1 / ((SHORT_PERIODS - 1) * period))
        twice -= (whole - sums[0, p] - sums[0, p + 1]) * total.conjugate() * (1 / ((SHORT_PERIODS - 2) * period))
        level[p] = energy * (1 + 1e-6) - power(whole) / (SHORT_PERIODS * period) + 1e-200
        squares = power(once) / (SHORT_PERIODS - 1) ** 2
        squares += power(twice) / (SHORT_PERIODS - 2) ** 2
        # The step from the zeros before a recording to its DC would look like a signal.
        strength[p] = squares * SHORT_PERIODS**2 / (2 * level[p]) if weakest else 0
    starts, found = np.empty(count, np.int64), 0
    for p in range(PERIODS_BEFORE, PERIODS_BEFORE + count):
        peak = strength[p] > _THRESHOLD * level[p]
        if peak:
            later = p + SHORT_PERIODS
            peak = strength[later] * level[later] < 0.25 * strength[p] * level[p]
            peak |= strength[later] * level[p] < 0.25 * strength[p] * level[later]
            for step in range(1, _RIVALS + 1):
                peak &= strength[p] >= strength[p + step]
                # The end of a far stronger signal is no rival.
                peak &= strength[p] > strength[p - step] or level[p - step] > 8 * level[p]
        if peak:
            starts[found] = first + p * period
            found += 1
    return starts[:found]
