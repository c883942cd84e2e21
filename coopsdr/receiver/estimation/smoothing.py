"""From what each segment says of a link to the link's path through the frame."""

import math

from coopsdr._support.arrays import Floats, Samples, inner
from coopsdr._support.lanes import LANES, load, part_products, spread, times_j
from coopsdr._support.vectors import part_sum, power
from coopsdr.receiver.estimation.kalman import CLOCK_SPREAD
from coopsdr.receiver.estimation.link_model import AMPLITUDE, DELAY, FREQUENCY, PHASE, Grid

LEAST_AMPLITUDE = 1e-4

# A link's record has this many columns per segment: what was measured of each quantity, the inverse variances of
# that, and the state of the smoother's forward pass.
RECORD = 11
WEIGHT = 4
_LEVEL, _RAMP, _VARIANCE = 8, 9, 10

# Variances per symbol, of phase and of relative amplitude, among which the smoother picks the likeliest.
_WANDERS = (1e-9, 3e-6, 3e-5, 3e-4, 3e-3)
_UNKNOWN = 1e4


@inner
def measure(residual: Samples, signal: Samples, slope: Samples, state: Floats, noise: float, record: Floats) -> None:
    """One Gauss-Newton step on a segment: the phase, amplitude and delay it suggests, and their inverse variances.

    Without a ``slope`` it says nothing of the delay.
    """
    energies = alongs = acrosses = slope_energies = shifts = slope_alongs = slope_acrosses = spread(0j)
    for n in range(0, len(signal), LANES):
        error, heard = load(residual, n), load(signal, n)
        energies += part_products(heard, heard)
        alongs += part_products(heard, error)
        acrosses += part_products(times_j(heard), error)
    for n in range(0, len(slope), LANES):
        error, heard, shifted = load(residual, n), load(signal, n), load(slope, n)
        slope_energies += part_products(shifted, shifted)
        shifts += part_products(shifted, error)
        slope_alongs += part_products(heard, shifted)
        slope_acrosses += part_products(times_j(heard), shifted)
    energy, slope_energy = part_sum(energies), part_sum(slope_energies) + 1e-9 * noise
    if energy < 1e-6 * noise:
        record[WEIGHT + PHASE] = record[WEIGHT + AMPLITUDE] = record[WEIGHT + DELAY] = 0
        return
    change = complex(part_sum(alongs), part_sum(acrosses)) * (1.0 / energy)
    # The angle is exact for a strong link, but too noisy to average for a weak one.
    strong = energy > 10 * noise
    record[PHASE] = state[PHASE] + (math.atan2(change.imag, 1 + change.real) if strong else change.imag)
    record[AMPLITUDE] = state[AMPLITUDE] * (math.sqrt(power(1 + change)) if strong else 1 + change.real)
    record[DELAY] = (
        state[DELAY] + part_sum(shifts - slope_alongs * change.real - slope_acrosses * change.imag) / slope_energy
    )
    record[WEIGHT + PHASE] = 2 * energy / noise
    record[WEIGHT + AMPLITUDE] = 2 * energy / (noise * state[AMPLITUDE] * state[AMPLITUDE])
    record[WEIGHT + DELAY] = 2 * slope_energy / noise


@inner
def _filter(
    record: Floats, quantity: int, level: float, trend: float, trend_variance: float, wander: float
) -> tuple[float, float]:
    """Kalman-filter a quantity less its prior trend as a random walk, and a ramp of slope 1 along with it.

    Returns −2 log likelihood, up to a constant, and what the ramp shows must be added to the trend.
    """
    ramp = cost = product = 0.0
    variance, information, determinant = _UNKNOWN, 1 / trend_variance, 1.0
    for s in range(len(record)):
        weight = record[s, WEIGHT + quantity]
        if weight > 0:
            surprise, ramp_surprise, growth = record[s, quantity] - trend * s - level, s - ramp, 1 + weight * variance
            weight /= growth
            cost += weight * surprise * surprise
            product += weight * surprise * ramp_surprise
            information += weight * ramp_surprise * ramp_surprise
            level += weight * variance * surprise
            ramp += weight * variance * ramp_surprise
            variance /= growth
            determinant *= growth
            if determinant > 1e200:
                cost, determinant = cost + math.log(determinant), 1.0
        record[s, _LEVEL], record[s, _RAMP], record[s, _VARIANCE] = level, ramp, variance
        variance += wander
    return cost - product * product / information + math.log(determinant * information), product / information


@inner
def _smooth(record: Floats, path: Floats, quantity: int, trend: float, trend_variance: float, unit: float) -> float:
    """Fit a line plus a random walk to one quantity, and return the line's slope per segment.

    The slope has a Gaussian prior around ``trend``. The walk's variance per step is ``unit`` times the likeliest of
    ``_WANDERS``.
    """
    wander, least, cost, measured = 1e-12, math.inf, 0.0, len(record)
    while measured > 1 and record[measured - 1, WEIGHT + quantity] == 0:
        measured -= 1
    for candidate in _WANDERS:
        # The cost has one minimum, so the search ends once it is clearly past that.
        if unit > 0 and cost < least + 1:
            cost = _filter(record[:measured], quantity, path[0, quantity], trend, trend_variance, candidate * unit)[0]
            if cost < least:
                wander, least = candidate * unit, cost
    extra = _filter(record, quantity, path[0, quantity], trend, trend_variance, wander)[1]
    walk = record[-1, _LEVEL] - extra * record[-1, _RAMP]
    for s in range(len(path) - 1, -1, -1):
        filtered = record[s, _LEVEL] - extra * record[s, _RAMP]
        walk = filtered + record[s, _VARIANCE] / (record[s, _VARIANCE] + wander) * (walk - filtered)
        path[s, quantity] = walk + (trend + extra) * s
    return trend + extra


@inner
def smooth_path(grid: Grid, record: Floats, path: Floats) -> None:
    """Replace a link's ``path`` by the one that its ``record`` of measurements makes likeliest."""
    symbols = grid.segment / grid.sps
    trend = level = 0.0
    for s in range(len(path)):
        trend += path[s, FREQUENCY] * grid.segment / len(path)
        level += path[s, AMPLITUDE] / len(path)
    drift = CLOCK_SPREAD * grid.segment
    trend = _smooth(record, path, PHASE, trend, 0.01 * symbols * symbols, symbols)
    _smooth(record, path, AMPLITUDE, 0.0, 1e-12, symbols * level * level)
    _smooth(record, path, DELAY, 0.0, drift * drift, 0.0)
    for s in range(len(path)):
        inside = 0 < s < len(path) - 1
        path[s, FREQUENCY] = ((path[s + 1, PHASE] - path[s - 1, PHASE]) / 2 if inside else trend) / grid.segment
        confine(grid, path[s])


@inner
def confine(grid: Grid, state: Floats) -> None:
    """Hold a state to what the kernels' arrays have room for. A delay that is not a number ends up at the limit."""
    if not state[AMPLITUDE] > LEAST_AMPLITUDE:
        state[AMPLITUDE] = LEAST_AMPLITUDE
    if not -grid.max_delay <= state[DELAY] <= grid.max_delay:
        state[DELAY] = -grid.max_delay if state[DELAY] < 0 else grid.max_delay
