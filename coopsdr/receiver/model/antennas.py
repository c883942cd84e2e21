"""Several antennas as one stream: their samples in turn, scaled to one noise level.

A symbol then has ``antennas · sps`` rows, and the model is that of one antenna at a higher sample rate. So it stays
banded, and whatever solves it combines the antennas as it should.
"""

import numpy as np

from coopsdr._support.arrays import Floats, Samples
from coopsdr.receiver.levels import LEAST_NOISE
from coopsdr.receiver.links import Links


def noise_levels(links: Links) -> Floats:
    """What a detector counts as noise at each antenna."""
    return np.maximum(links.noise_power + links.error_variances.sum(axis=1), LEAST_NOISE)


def whitening(links: Links) -> Floats | None:
    """The factors that bring each antenna's noise to the level of the noisiest. None for one antenna."""
    if len(links.noise_power) == 1:
        return None
    levels = noise_levels(links)
    return np.sqrt(levels.max() / levels)


def interleave(samples: Samples, factors: Floats | None) -> Samples:
    return samples[0] if factors is None else (samples.T * factors.astype(np.float32)).ravel()
