"""What an estimator is told of a frame: which of its samples are known, and what the relays sent in them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Integers, Samples


class Known(NamedTuple):
    streams: Samples
    """(relay, symbol period of the window): what is expected of each symbol, and 0 where nothing is."""
    runs: Integers
    """(run, 2): the stretches of the window that are fitted, in order. A link is measured once in each."""
    unknown: Floats
    """(sample): the power that the data gives the window, through a tap of 1 that is on time."""
    variance: float
    """The share of that power which ``streams`` lack: 1 with the training alone, and 0 with sure decisions."""
    spill: int
    """Samples beyond its symbols over which a relay may still be heard, through its pulse and its echoes."""
    noise_end: int = 1 << 62
    """Runs that begin after this sample also hold data, on tones of its own. They say nothing of the noise."""


def cut_into_runs(spans: Iterable[tuple[int, int]], longest: int) -> Integers:
    """Each span in the fewest runs of about equal length."""
    edges = [np.linspace(begin, end, -(-(end - begin) // longest) + 1).round() for begin, end in spans]
    return np.concatenate([np.column_stack([own[:-1], own[1:]]) for own in edges]).astype(np.int64)
