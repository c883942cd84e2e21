"""Finds training slots by their repeated sequence.

The correlation of the samples with themselves one sequence later peaks in a slot, whatever its CFO and rays. A tone
or DC correlates just as well half a sequence later, where training does not, which rules them out.
"""

import math

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples, inner, kernel
from coopsdr._support.lanes import LANES, conjugate, gather, lane_sum, load, powers, spread, store
from coopsdr._support.vectors import moments, power
from coopsdr.waveform.mixer import fill_rotation
from coopsdr.waveform.slotted import CHIPS

# The statistic is exponential with mean 1 on noise and on data. Passing this only costs time.
_THRESHOLD = 9.0
# The statistic is taken every ``LANES`` symbols, which is this often in a sequence.
_STEPS = CHIPS // LANES


@kernel
def level(samples: Samples, period: int, cfo: float) -> Samples:
    """Whole periods of ``samples`` without their DC and ``cfo``, each at unit power, so that no burst hides another."""
    levelled = np.empty((len(samples) // period, period), np.complex64)
    _level(samples, cfo, np.empty((len(levelled), 3)), levelled)
    return levelled


@inner
def _level(samples: Samples, cfo: float, notes: Floats, levelled: Samples) -> None:
    periods, period = levelled.shape
    # The quietest periods show the DC best.
    dc, weights = 0j, 1e-300
    for p in range(periods):
        mean, variance = moments(samples[p * period : (p + 1) * period])
        notes[p, 0], notes[p, 1], notes[p, 2] = mean.real, mean.imag, variance
        if variance > 0:
            dc, weights = dc + mean * (1 / variance), weights + 1 / variance
    dc *= 1 / weights
    for p in range(periods):
        row, strength = levelled[p], notes[p, 2] + power(complex(notes[p, 0], notes[p, 1]) - dc)
        gain = 1 / math.sqrt(strength) if notes[p, 2] > 1e-74 else 0.0
        if cfo != 0:
            fill_rotation(row, 1.0, -2 * math.pi * cfo * p * period, -2 * math.pi * cfo)
        for n in range(0, period, LANES):
            lanes = load(samples, p * period + n) * gain - spread(dc * gain)
            store(row, n, lanes * load(row, n) if cfo != 0 else lanes)


def find_slots(samples: Samples, begin: int, end: int, sps: int, repeats: int) -> list[tuple[int, float]]:
    """The first sample and the CFO, modulo a cycle per period, of what look like slots from ``begin`` up to ``end``.

    Slots up to a period before ``begin`` are reported too, lest one on the boundary be lost by both searches.
    """
    period = CHIPS * sps
    first = begin - 2 * period
    found = _level_and_find(samples[first : end + (repeats + 2) * period - 1], sps, repeats)
    return [(first + int(step) * LANES * sps, turn / period) for step, turn in found.tolist()]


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
    period = CHIPS * sps
    for step in range(len(sums) - 1):
        whole = half = spread(0j)
        for n in range(step * LANES * sps, (step * LANES + 1) * sps):
            now = conjugate(gather(levelled, n, sps))
            whole += now * gather(levelled, n + period, sps)
            half += now * gather(levelled, n + period // 2, sps)
        sums[step + 1, 0] = sums[step, 0] + lane_sum(whole)
        sums[step + 1, 1] = sums[step, 1] + lane_sum(half)
        sums[step + 1, 2] = sums[step, 2] + lane_sum(powers(whole) + powers(half) * 1j)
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
