"""Cuts a frame's window out of the stream."""

import math

from coopsdr._support.arrays import Samples, in_place
from coopsdr._support.lanes import LANES, larger, load, spread, store
from coopsdr._support.vectors import moments

# What lies beside a frame is held to this many times the frame's level, so that no product of samples overflows.
_MOST_LEVEL = 1e4


@in_place
def normalise(samples: Samples, first: int, rows: tuple[int, int], window: Samples) -> float:
    """Fill ``window`` from ``first`` on, divided by the deviation of its ``rows``. Returns that, or 0 if it is none."""
    frame = samples[max(first + rows[0], 0) : max(first + rows[1], 0)]
    scale = math.sqrt(moments(frame)[1]) if len(frame) else 0.0
    scale = scale if scale > 1e-37 else 0.0
    gain, floor = 1 / scale if scale else 0.0, spread(complex(-_MOST_LEVEL, -_MOST_LEVEL))
    for n in range(0, len(window), LANES):
        store(window, n, larger(larger(load(samples, first + n) * -gain, floor) * -1.0, floor))
    return scale
