"""From what each segment says of a link to the link's path through the frame."""

import numpy as np

from coopsdr._arrays import Floats, Samples, kernel
from coopsdr.receiver.single_carrier.model import AMPLITUDE, DELAY, FREQUENCY, PHASE, Grid, power

# Variances per symbol, of phase and of relative amplitude, among which the smoother picks the likeliest.
_WANDER = (1e-9, 3e-6, 3e-5, 3e-4, 3e-3)
_DELAY_WANDER = (1e-12,)
CLOCK_SPREAD = 1e-4
"""The prior standard deviation of the difference between two sample clocks."""


@kernel
def measure(
    residual: Samples, signal: Samples, slope: Samples, state: Floats, noise: float, value: Floats, weight: Floats
) -> complex:
    """One Gauss-Newton step on a segment: the phase, amplitude and delay it suggests, and their inverse variances.

    Returns the relative change of complex gain that would fit ``signal`` best.
    """
    energy = slope_energy = np.float32(0)
    along = across = overlap = np.complex64(0)
    for n in range(len(residual)):
        energy += power(signal[n])
        slope_energy += power(slope[n])
        along += np.conj(signal[n]) * residual[n]
        across += np.conj(slope[n]) * residual[n]
        overlap += np.conj(slope[n]) * signal[n]
    value[:] = state
    weight[:] = 0
    if energy < 1e-6 * noise or slope_energy < 1e-9 * noise:
        return 0j
    change = along * (1.0 / energy)
    # The angle is exact for a strong link, but too noisy to average for a weak one.
    value[PHASE] += np.angle(1 + change) if energy > 10 * noise else change.imag
    value[AMPLITUDE] *= abs(1 + change) if energy > 10 * noise else 1 + change.real
    value[DELAY] += (across - change * overlap).real / slope_energy
    weight[PHASE] = 2 * energy / noise
    weight[AMPLITUDE] = weight[PHASE] / state[AMPLITUDE] ** 2
    weight[DELAY] = 2 * slope_energy / noise
    return change  # type: ignore[return-value]


@kernel
def _solve_walk(weight: Floats, stiffness: float, right: Floats) -> tuple[Floats, float]:
    """Solve (diag(weight) + stiffness · ΔᵀΔ) · y = right. Also returns the log determinant less that of the walk."""
    count = len(weight)
    pivots, solution = np.empty(count), right.copy()
    carried = log_determinant = 0.0
    for s in range(count):
        # Carrying the information apart from the stiffness avoids cancellation when the walk is nearly rigid.
        carried += weight[s] + 1e-9
        pivots[s] = carried + (stiffness if s < count - 1 else 0.0)
        log_determinant += np.log(pivots[s] / stiffness if s < count - 1 else pivots[s])
        if s < count - 1:
            carried *= stiffness / pivots[s]
            solution[s + 1] += solution[s] * stiffness / pivots[s]
    solution[-1] /= pivots[-1]
    for s in range(count - 2, -1, -1):
        solution[s] = (solution[s] + stiffness * solution[s + 1]) / pivots[s]
    return solution, log_determinant


@kernel
def smooth(value: Floats, weight: Floats, trend: float, trend_variance: float, wanders: Floats) -> tuple[Floats, float]:
    """Fit a line plus a random walk to noisy values, one per segment. Returns the fit and the line's slope.

    The slope has a Gaussian prior around ``trend``. The walk's variance per step is the likeliest of ``wanders``.
    """
    if weight.sum() == 0:
        return value.copy(), trend
    steps = np.arange(len(value)) - (weight * np.arange(len(value))).sum() / weight.sum()
    line = trend * steps + (weight * value).sum() / weight.sum()
    rest = value - line
    best, best_slope, least = line, trend, np.inf
    for wander in wanders:
        walk, log_determinant = _solve_walk(weight, 1 / wander, weight * rest)
        bend, _ = _solve_walk(weight, 1 / wander, weight * steps)
        information = (weight * steps * (steps - bend)).sum() + 1 / trend_variance
        slope = (weight * steps * (rest - walk)).sum() / information
        cost = (weight * rest * (rest - walk)).sum() - slope**2 * information + log_determinant + np.log(information)
        if cost < least:
            best, best_slope, least = line + walk + slope * (steps - bend), trend + slope, cost
    return best, best_slope


@kernel
def smooth_path(grid: Grid, values: Floats, weights: Floats, path: Floats) -> None:
    """Replace a link's ``path`` by the one that its segments' measurements, each (segments, 4), make likeliest."""
    symbols = grid.segment // grid.sps
    wanders = np.array(_WANDER) * symbols
    trend = path[:, FREQUENCY].mean() * grid.segment
    phase, trend = smooth(values[:, PHASE].copy(), weights[:, PHASE].copy(), trend, (0.1 * symbols) ** 2, wanders)
    level = path[:, AMPLITUDE].mean() ** 2
    amplitude, _ = smooth(values[:, AMPLITUDE].copy(), weights[:, AMPLITUDE].copy(), 0.0, 1e-12, wanders * level)
    drift = (CLOCK_SPREAD * grid.segment) ** 2
    delay, _ = smooth(values[:, DELAY].copy(), weights[:, DELAY].copy(), 0.0, drift, np.array(_DELAY_WANDER))
    for s in range(len(path)):
        inner = 0 < s < len(path) - 1
        path[s, PHASE] = phase[s]
        path[s, FREQUENCY] = ((phase[s + 1] - phase[s - 1]) / 2 if inner else trend) / grid.segment
        path[s, AMPLITUDE] = max(amplitude[s], 1e-4)
        path[s, DELAY] = min(max(delay[s], -grid.max_delay), grid.max_delay)
