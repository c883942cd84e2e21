"""What every stage assumes of noise, DC, clocks and chance."""

import numpy as np

from coopsdr._support.arrays import Samples, inner, kernel
from coopsdr._support.vectors import moments, power

LEAST_NOISE = 1e-8
"""The floor of a noise estimate against the signal's power, so that a perfect recording still has a finite SNR."""
LEAST_SHARE = 2e-4
"""A ray this far below the strongest is a flaw of the radios or of the model, and would cost time for nothing."""
CLOCK_SPREAD = 6e-5
"""The prior standard deviation of the difference between two sample clocks. Crystals of ±25 ppm differ by up to 50."""
MOST_DRIFT = 2e-4
"""The largest such difference for which a frame's window has room."""


def chance_share(probability: float, count: int) -> float:
    """The share of ``count`` samples of noise that a known waveform explains with no more than this ``probability``."""
    return 1 - probability ** (1 / count)


@kernel
def measure_dc(samples: Samples) -> complex:
    """The mean of ``samples`` if it stands out from that of a frame's own symbols, and otherwise 0."""
    mean, variance = moments(samples)
    return mean if power(mean) * len(samples) > 12 * variance else 0j


@inner
def crowding(neighbours: float, sps: int) -> float:
    """How many samples are worth one independent sample, where adjacent ones have this correlation coefficient.

    It is 1 in white noise, and ``sps`` in a signal that fills the symbol rate.
    """
    return 1 + (sps - 1) * min(neighbours * (np.pi / sps) / np.sin(np.pi / sps), 1.0)
