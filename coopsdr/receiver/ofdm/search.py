"""Finds short trainings by their repetition, whatever the CFOs and whichever relays send."""

import numpy as np

from coopsdr._arrays import Complexes, Floats, Integers, Samples, kernel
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
    sums, energies = _sum_periods(samples[first : first + (blocks + 2) * period], period)
    strength, power = np.zeros(blocks), np.zeros(blocks)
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
        power[p] = energy * (1 + 1e-9) - (whole.real**2 + whole.imag**2) / (SHORT_PERIODS * period) + 1e-200
        squares = (once.real**2 + once.imag**2) / (SHORT_PERIODS - 1) ** 2
        squares += (twice.real**2 + twice.imag**2) / (SHORT_PERIODS - 2) ** 2
        # The step from the zeros before a recording to its DC would look like a signal.
        strength[p] = squares * SHORT_PERIODS**2 / (2 * power[p]) if weakest else 0
    starts, found = np.empty(count, np.int64), 0
    for p in range(PERIODS_BEFORE, PERIODS_BEFORE + count):
        peak = strength[p] > _THRESHOLD * power[p]
        if peak:
            later = p + SHORT_PERIODS
            peak = strength[later] * power[later] < 0.25 * strength[p] * power[p]
            peak |= strength[later] * power[p] < 0.25 * strength[p] * power[later]
            for step in range(1, _RIVALS + 1):
                peak &= strength[p] >= strength[p + step]
                # The end of a far stronger signal is no rival.
                peak &= strength[p] > strength[p - step] or power[p - step] > 8 * power[p]
        if peak:
            starts[found] = first + p * period
            found += 1
    return starts[:found]


@kernel
def _sum_periods(samples: Samples, period: int) -> tuple[Complexes, Floats]:
    """Per period, the sums of x[n], x[n + period]·x*[n] and x[n + 2·period]·x*[n], and of |x[n]|².

    Double precision holds the square of any finite sample.
    """
    real, imag = np.empty(len(samples)), np.empty(len(samples))
    for n in range(len(samples)):
        real[n], imag[n] = samples[n].real, samples[n].imag
    blocks = len(samples) // period - 2
    sums, energies = np.empty((3, blocks), np.complex128), np.empty(blocks)
    lag = np.uint64(period)
    for b in range(blocks):
        total_i = total_q = once_i = once_q = twice_i = twice_q = energy = 0.0
        first = np.uint64(b * period)
        for n in range(first, first + lag):
            i, q = real[n], imag[n]
            total_i += i
            total_q += q
            energy += i * i + q * q
            once_i += real[n + lag] * i + imag[n + lag] * q
            once_q += imag[n + lag] * i - real[n + lag] * q
            twice_i += real[n + lag + lag] * i + imag[n + lag + lag] * q
            twice_q += imag[n + lag + lag] * i - real[n + lag + lag] * q
        sums[0, b], sums[1, b] = complex(total_i, total_q), complex(once_i, once_q)
        sums[2, b], energies[b] = complex(twice_i, twice_q), energy
    return sums, energies
