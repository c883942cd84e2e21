"""The Kalman filter by which the tracker follows a phase, a gain or a delay: a level that moves at a rate."""

from coopsdr._support.arrays import Floats, inner

LEVEL, RATE, LEVEL_VARIANCE, COVARIANCE, RATE_VARIANCE = range(5)
STATE = 5
"""The length of a filter's state."""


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
