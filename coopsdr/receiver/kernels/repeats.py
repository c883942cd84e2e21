"""The sums by which training that repeats is found, and told apart."""

import math

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples, inner, kernel
from coopsdr._support.lane_fft import Transform, transform
from coopsdr._support.lanes import (
    LANES,
    conjugate,
    gather,
    lane_sum,
    load,
    load_inside,
    powers,
    spread,
    store,
    store_inside,
)
from coopsdr._support.vectors import clear, moments, power
from coopsdr.waveform.mixer import fill_rotation

SYMBOLS_AT_ONCE = LANES


@inner
def sum_periods(samples: Samples, period: int, sums: Complexes, energies: Floats) -> None:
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


@inner
def match_comb(comb: Samples, lines: Samples, plan: Transform, work: Samples) -> tuple[float, float, int, int]:
    """How a sequence's ``lines`` fit a slot's ``comb`` of lines at the best CFO. Each lane takes one CFO.

    Returns the score, the energy that the strongest ray explains, the CFO in cycles per period, and that ray's delay
    in half symbols. The score is Σ |correlation|⁴ over the delays, which is large for a few rays as well as for one.
    """
    delays = len(plan.places)
    shift = lag = 0
    most = top = 0.0
    for first in range(0, len(comb) - len(lines), LANES):
        for line in range(len(lines)):
            store_inside(work, line * LANES, load(comb, first + line) * lines[line])
        clear(work[len(lines) * LANES :])
        transform(plan, work)
        scores = spread(0j)
        for delay in range(delays):
            scores += powers(powers(load_inside(work, delay * LANES)))
        store(work, delays * LANES, scores)
        best = -1
        for lane in range(LANES):
            if work[delays * LANES + lane].real > most:
                best, most = lane, work[delays * LANES + lane].real
        if best >= 0:
            shift, top = first + best, 0.0
            for delay in range(delays):
                strength = power(work[plan.places[delay] + best])
                if strength > top:
                    lag, top = delay, strength
    return most, top, shift, -lag % delays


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


@inner
def sum_lagged_products(samples: Samples, sps: int, period: int, sums: Complexes) -> None:
    """Running sums, every ``SYMBOLS_AT_ONCE`` symbols, of each symbol's products with the samples one period later,
    of those half a period later, and of the powers of both as real and imaginary part."""
    for step in range(len(sums) - 1):
        whole = half = spread(0j)
        for n in range(step * LANES * sps, (step * LANES + 1) * sps):
            now = conjugate(gather(samples, n, sps))
            whole += now * gather(samples, n + period, sps)
            half += now * gather(samples, n + period // 2, sps)
        sums[step + 1, 0] = sums[step, 0] + lane_sum(whole)
        sums[step + 1, 1] = sums[step, 1] + lane_sum(half)
        sums[step + 1, 2] = sums[step, 2] + lane_sum(powers(whole) + powers(half) * 1j)
