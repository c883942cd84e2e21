"""Band-limited interpolation, for fractional delays and clocks that differ."""

import math

import numpy as np

from coopsdr._support.arrays import Floats, Samples, in_place
from coopsdr._support.lanes import LANES, load, spread, store

REACH = 12
"""An output sample depends on inputs up to this far either side of it."""

_PHASES = 2048
# Outputs share one set of taps while their fractional positions differ by less than this. The error is below −57 dB.
_MOST_SLIP = 1e-3


def interpolator(t: Floats) -> Floats:
    """A Kaiser-windowed sinc over ±``REACH`` samples, good to −55 dB within ±0.42 of the sample rate."""
    return np.sinc(t) * np.i0(5.8 * np.sqrt(1 - (t / REACH) ** 2)) / np.i0(5.8)


_TAPS = interpolator(np.arange(1 - REACH, REACH + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES).astype(np.float32)


def resample(samples: Samples, first: float, step: float, count: int) -> Samples:
    """``samples``, which are zero outside their ends, at the positions first + step · n for n below ``count``."""
    result = np.empty(count, np.complex64)
    run = min(1 + int(_MOST_SLIP / (abs(step - 1) + 1e-9)), LANES)
    _interpolate(np.ascontiguousarray(samples, np.complex64), _TAPS, float(first), float(step), run, result)
    return result


@in_place
def _interpolate(samples: Samples, taps: Floats, first: float, step: float, run: int, result: Samples) -> None:
    """The first ``run`` of each set of lanes are outputs, and the next set overwrites the others."""
    for n in range(0, len(result), run):
        position = first + step * n + (step - 1) * (run - 1) / 2
        whole = math.floor(position)
        weights = taps[math.floor((position - whole) * _PHASES + 0.5)]
        # Four sums, so that none waits for its last term.
        a = b = c = d = spread(0j)
        for tap in range(0, 2 * REACH if -REACH - LANES <= whole < len(samples) + REACH else 0, 4):
            at = whole + 1 - REACH + tap
            a, b = a + load(samples, at) * weights[tap], b + load(samples, at + 1) * weights[tap + 1]
            c, d = c + load(samples, at + 2) * weights[tap + 2], d + load(samples, at + 3) * weights[tap + 3]
        store(result, n, a + b + c + d)
