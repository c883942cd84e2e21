"""Removes wild values, such as a glitch or a text header read as floats, beside which a frame rounds to nothing."""

import numpy as np

from coopsdr._support.arrays import Samples

# No pulse or constellation has peaks this far above the largest quarter of its frame's values.
_WILD = 12.0


def without_wild(samples: Samples, frame_length: int) -> Samples:
    """With zeros for the samples that tower over all others, and are too few to be a frame."""
    parts, count = np.abs(samples.view(np.float32)), frame_length // 2
    if len(parts) <= count or np.count_nonzero(parts >= parts.max() / _WILD) >= count:
        return samples
    level = np.partition(parts, -count)[-count]
    return np.where((parts / _WILD > level).reshape(-1, 2).any(axis=1), np.complex64(0), samples)
