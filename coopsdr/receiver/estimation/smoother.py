"""Smooths a gain over time, by as much as its measured Doppler allows.

The gain is a Gaussian process whose rate does a random walk, so its estimate is a cubic smoothing spline. A Doppler
of ω radians per sample sets how large the rate is and how fast it wanders. Of a ladder of Dopplers the one is taken
under which the measurements are likeliest. The lowest rung is 0, where the estimate is their weighted mean.
"""

import math

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, either_way, inner
from coopsdr._support.vectors import power

# Radians over all the measurements at the ladder's first rung, and the factor between rungs. A Doppler that is off by
# half a rung raises the error by under a tenth.
_SLOWEST, _RUNG = 0.1, 2.0
# In nats: how much likelier a moving gain must be than a steady one, and how far the search goes past the best.
_STEADY_BONUS, _PAST_BEST = 2.5, 2.0
# Against the gain's power: what two crystal oscillators' jitter adds to a measurement. It is too quick to follow.
_JITTER = 5e-4


@either_way
def smooth(gains: Complexes, weights: Floats, times: Floats, fastest: float) -> tuple[Complexes, float, float]:
    """``gains`` were measured at ``times``, with variances of 1 / ``weights``. The Doppler is at most ``fastest``.

    Returns the level and the rate at each time, the Doppler, and by how many nats that beats a gain of zero.
    """
    count = len(gains)
    loose, track = np.empty(count), np.zeros((2, count), np.complex128)
    total = surplus = nothing = 0.0
    for i in range(count):
        loose[i] = weights[i] / (1 + _JITTER * weights[i] * power(gains[i]))
        total, surplus = total + weights[i], surplus + weights[i] * power(gains[i]) - 1
        nothing += loose[i] * power(gains[i])
    strength, steps = max(surplus, math.sqrt(count)) / (total + 1e-30), np.empty((count, 4))

    steady = _filter(gains, loose, times, strength, 0.0, track, steps)
    doppler, least, rung = 0.0, steady - _STEADY_BONUS, _SLOWEST / (times[-1] - times[0] + 1e-9)
    best = steady
    while rung < fastest:
        cost = _filter(gains, loose, times, strength, rung, track, steps)
        if cost < least:
            doppler, least = rung, cost
        if cost > best + _PAST_BEST:
            break
        best, rung = min(best, cost), rung * _RUNG
    _filter(gains, loose if doppler else weights, times, strength, doppler, track, steps)
    _go_back(gains, times, track, steps)
    return track, doppler, nothing - (least if doppler else steady)


@inner
def _filter(
    gains: Complexes, weights: Floats, times: Floats, strength: float, doppler: float, track: Complexes, steps: Floats
) -> float:
    """Kalman's filter, for a gain of mean power ``strength``. Returns −ln of the likelihood, less a constant.

    ``track`` gets its predictions. ``steps`` gets their three covariances, and the innovation's inverse variance.
    """
    level = rate = 0j
    variance, covariance, rate_variance, sway = strength, 0.0, strength * doppler**2, strength * doppler**3 / 4
    cost, determinant = 0.0, 1.0
    for i in range(len(gains)):
        gap = times[i] - times[max(i - 1, 0)]
        level += gap * rate
        variance += gap * (2 * covariance + gap * (rate_variance + gap * sway / 3))
        covariance += gap * (rate_variance + gap * sway / 2)
        rate_variance += gap * sway
        growth, innovation = 1 + weights[i] * variance, gains[i] - level
        precision = weights[i] / growth
        track[0, i], track[1, i] = level, rate
        steps[i, 0], steps[i, 1], steps[i, 2], steps[i, 3] = variance, covariance, rate_variance, precision
        cost, determinant = cost + precision * power(innovation), determinant * growth
        if determinant > 1e200:
            cost, determinant = cost + math.log(determinant), 1.0
        level, rate = level + precision * variance * innovation, rate + precision * covariance * innovation
        rate_variance -= precision * covariance * covariance
        variance, covariance = variance / growth, covariance / growth
    return cost + math.log(determinant)


@inner
def _go_back(gains: Complexes, times: Floats, track: Complexes, steps: Floats) -> None:
    """The backward pass of Bryson and Frazier, which inverts nothing and so also serves a Doppler of 0."""
    on_level = on_rate = 0j
    for i in range(len(gains) - 1, -1, -1):
        variance, covariance, rate_variance, precision = steps[i, 0], steps[i, 1], steps[i, 2], steps[i, 3]
        on_level += precision * (gains[i] - track[0, i] - variance * on_level - covariance * on_rate)
        track[0, i] += variance * on_level + covariance * on_rate
        track[1, i] += covariance * on_level + rate_variance * on_rate
        on_rate += (times[i] - times[max(i - 1, 0)]) * on_level


@inner
def between(track: Complexes, times: Floats, i: int, time: float, horizon: float) -> complex:
    """The spline at ``time``, which follows ``times[i]``. Beyond either end it goes straight on for ``horizon``."""
    if i == len(times) - 1 or time <= times[i]:
        return track[0, i] + track[1, i] * min(max(time - times[i], -horizon), horizon)
    gap = times[i + 1] - times[i]
    u, rise = (time - times[i]) / gap, track[0, i + 1] - track[0, i]
    bend = (1 - u) * (gap * track[1, i] - rise) - u * (gap * track[1, i + 1] - rise)
    return track[0, i] + u * rise + u * (1 - u) * bend
