"""What the log says over time: each relay's link, and the error rates."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from coopsdr.testbed.results.frame_lines import Lane
from coopsdr.testbed.watch.frame_log import STRETCH_FRAMES, Index, Line
from coopsdr.testbed.watch.plots import COLOURS, Axes, Drawing, Trace, steady_span
from coopsdr.testbed.watch.strip import Ranges, edges_of

AXES = {
    "snr": Axes("time (s)", "dB"),
    "cfo": Axes("time (s)", "kHz"),
    "delay": Axes("time (s)", "samples"),
    "per": Axes("frame", "% lost"),
}

_MOST_DOTS = 150
_LEAST_SECONDS = 0.2
_PER_POINTS, _PER_FRAMES = 40, 4000


def link_drawings(lines: Sequence[Line], relays: int, rate: float, now: float | None) -> dict[str, Drawing]:
    """A live run's time counts back from ``now``, in seconds. A delay counts from the mean of its frame's."""
    lines = [line for line in lines[-_MOST_DOTS:] if line.links]
    times = [line.start_sample / rate for line in lines] or [0]
    # A narrower axis would need so many digits that its labels met.
    during = (
        (times[0], times[-1])
        if times[-1] - times[0] > _LEAST_SECONDS
        else (times[0] - _LEAST_SECONDS, times[0] + _LEAST_SECONDS)
    )
    if now is not None:
        zero = max(now, times[-1])
        times = [time - zero for time in times]
        during = (-(2.0 ** round(math.log2(max(-times[0], _LEAST_SECONDS)))), 0)
    rows = [
        (link.relay or 1, time, link.snr_db, link.cfo_hz / 1e3, link.delay_samples - centre)
        for line, time in zip(lines, times, strict=False)
        for centre in [sum(link.delay_samples for link in line.links) / len(line.links)]
        for link in line.links
    ]
    table = np.array(rows).reshape(-1, 5)
    own = [table[table[:, 0] == relay] for relay in range(1, relays + 1)]
    drawings = {}
    for column, (name, step) in enumerate((("snr", 10), ("cfo", 0.5), ("delay", 0.25)), 2):
        dots = [
            Trace(rows[:, 1], rows[:, column], f"{colour}b0", 4) for rows, colour in zip(own, COLOURS, strict=False)
        ]
        drawings[name] = Drawing(during, steady_span(dots, step), dots=dots)
    return drawings


def per_drawing(index: Index, colours: Mapping[Lane, str], settled: int, slipped: Ranges, live: bool) -> Drawing:
    """Of the last frames of a live run, and otherwise of all. Parts that a slip touched are left out."""
    end = settled if index.complete else min(settled, index.reached)
    edges = edges_of(max(end - _PER_FRAMES, 0) if live else 0, end, _PER_POINTS)
    if live and len(edges) > 1:
        # The last group's lines may be ahead of the attempts that have been settled.
        edges = edges[:-1]
    clean = np.ones(len(edges) - 1, bool)
    for begin, stop in slipped:
        clean &= (edges[1:] <= begin) | (edges[:-1] >= stop)
    middles = (edges[1:] + edges[:-1]) / 2
    lines = [
        Trace(middles, np.where(clean, 100 * lost.clip(0), np.nan), colours[lane], 2)
        for lane in reversed(list(colours))
        for lost in [1 - index.intact(lane, edges) / np.diff(edges)]
    ]
    right = end - end % -STRETCH_FRAMES if live else end
    span = (max(right - _PER_FRAMES, 0) if live else 0, max(right, 1))
    return Drawing(span, (-4, 104), lines, [line._replace(size=3) for line in lines])
