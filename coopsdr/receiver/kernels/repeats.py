"""Sums of lagged products, by which training that repeats is found."""

from coopsdr._support.arrays import Complexes, Floats, Samples, inner
from coopsdr._support.lanes import LANES, conjugate, lane_sum, load, powers, spread
from coopsdr._support.vectors import power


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
