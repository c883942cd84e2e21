"""Finds short trainings by their repetition, whatever the CFOs and whichever relays send."""

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples, inner, kernel
from coopsdr._support.lanes import LANES, conjugate, lane_sum, load, powers, spread
from coopsdr._support.vectors import power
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
    _sum_periods(samples[first:], period, sums, energies)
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


@inner
def _sum_periods(samples: Samples, period: int, sums: Complexes, energies: Floats) -> None:
    """Per period, the ``sums`` of x[n], x[n + period]·x*[n] and x[n + 2·period]·x*[n], and the sum of |x[n]|²."""
    for b in range(len(energies)):
        total = once = twice = squares = spread(0j)
        for n in range(b * period, (b + 1) * period, LANES):
            values = load(samples, n)
            total += values
            once += load(samples, n + period) * conjugate(values)
            twice += load(samples, n + 2 * period) * conjugate(values)
            squares += powers(values)
        sums[0, b], sums[1, b], sums[2, b] = lane_sum(total), lane_sum(once), lane_sum(twice)
        energies[b] = lane_sum(squares).real
        if energies[b] > 1e-30 and energies[b] ** 2 + power(sums[1, b]) + power(sums[2, b]) < 1e60:
            continue
        # Double precision holds the square of any finite sample.
        sums[0, b] = sums[1, b] = sums[2, b] = energies[b] = 0
        for n in range(b * period, (b + 1) * period):
            value = samples[n] + 0j
            sums[0, b] += value
            sums[1, b] += samples[n + period] * value.conjugate()
            sums[2, b] += samples[n + 2 * period] * value.conjugate()
            energies[b] += power(value)
