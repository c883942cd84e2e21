"""The Kalman filter by which every family follows a carrier's phase or a clock: a level that moves at a rate."""

from coopsdr._support.arrays import Floats, inner

LEVEL, RATE, LEVEL_VARIANCE, COVARIANCE, RATE_VARIANCE = range(5)
STATE = 5
"""The length of a filter's state."""

CLOCK_SPREAD = 6e-5
"""The prior standard deviation of the difference between two sample clocks. Crystals of ±25 ppm differ by up to 50."""
PHASE_WANDER = 3e-5
"""The variance per symbol that a carrier's phase is expected to gain. It suits crystals with room to spare."""


@inner
def predict(state: Floats, gap: float, wander: float, sway: float) -> None:
    """Move on by ``gap``. In each unit of it the level gains the variance ``wander``, and the rate ``sway``."""
    covariance = state[COVARIANCE] + gap * state[RATE_VARIANCE]
    state[LEVEL] += gap * state[RATE]
    state[LEVEL_VARIANCE] += gap * (state[COVARIANCE] + covariance + wander)
    state[COVARIANCE] = covariance
    state[RATE_VARIANCE] += gap * sway


@inner
def correct(state: Floats, error: float, weight: float) -> None:
    """Take in a measurement that lies ``error`` above the level. Its ``weight`` is the inverse of its variance."""
    kept = 1 / (1 + weight * state[LEVEL_VARIANCE])
    state[LEVEL] += weight * kept * error * state[LEVEL_VARIANCE]
    state[RATE] += weight * kept * error * state[COVARIANCE]
    state[RATE_VARIANCE] -= weight * kept * state[COVARIANCE] * state[COVARIANCE]
    state[COVARIANCE] *= kept
    state[LEVEL_VARIANCE] *= kept


@inner
def smooth(state: Floats, predicted: Floats, later: Floats, gap: float) -> None:
    """A backward step of Rauch, Tung and Striebel. ``state`` had ``predicted`` the ``later`` one."""
    level_error, rate_error = later[LEVEL] - predicted[LEVEL], later[RATE] - predicted[RATE]
    determinant = predicted[LEVEL_VARIANCE] * predicted[RATE_VARIANCE] - predicted[COVARIANCE] * predicted[COVARIANCE]
    level_pull = (predicted[RATE_VARIANCE] * level_error - predicted[COVARIANCE] * rate_error) / determinant
    rate_pull = (predicted[LEVEL_VARIANCE] * rate_error - predicted[COVARIANCE] * level_error) / determinant
    rate_pull += gap * level_pull
    state[LEVEL] += state[LEVEL_VARIANCE] * level_pull + state[COVARIANCE] * rate_pull
    state[RATE] += state[COVARIANCE] * level_pull + state[RATE_VARIANCE] * rate_pull
