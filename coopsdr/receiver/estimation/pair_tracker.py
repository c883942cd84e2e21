"""Follows the links through Alamouti's code, by deciding a stretch of the data and refitting the links to it."""

from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Samples, inner, kernel
from coopsdr._support.lanes import LANES
from coopsdr._support.vectors import subtract
from coopsdr.receiver.detectors.alamouti import STATES
from coopsdr.receiver.estimation.link_model import Channel, Fit, Grid, evaluate_paths
from coopsdr.receiver.estimation.refit import refit_rows
from coopsdr.receiver.kernels.columns import Columns, fill
from coopsdr.receiver.kernels.real_band import RealBand, cancel, likeliest, normal_equations
from coopsdr.waveform.codes.base import Operator
from coopsdr.waveform.slicer import find_nearest

# In symbols. Stretches double up to the longest over which a phase that wanders as expected stays within 0.1 rad.
_SHORTEST_STRETCH, _LONGEST_STRETCH = 32, 256
_TOLERABLE_VARIANCE = 0.01
_MEMORY = 256
# Decisions this near either end of a stretch suffer from the symbols outside it.
_OVERLAP = 8


class PairTask(NamedTuple):
    samples: Samples
    streams: Samples
    """It comes in holding the training, and leaves with the coded decisions too."""
    code: Operator
    """Of whole pairs."""
    points: Samples
    first_period: int
    lead: int
    """The symbol periods before the frame. No symbol reaches further than this either side."""
    end_row: int


@kernel
def track_pairs(grid: Grid, task: PairTask, fit: Fit, wander: float) -> tuple[Samples, Floats]:
    """Extend ``fit`` in place from the training. Returns the data's estimates and their variances."""
    count, first, decided = task.code.direct.values.shape[2], task.first_period, 0
    longest = _LONGEST_STRETCH if wander * _LONGEST_STRETCH < _TOLERABLE_VARIANCE else _SHORTEST_STRETCH
    stretch = min(2 * _SHORTEST_STRETCH, longest)
    estimates, variances = np.empty(count, np.complex64), np.empty(count, np.float32)
    while decided < count:
        wanted = min(decided + stretch, count)
        begin, end = max(decided - _OVERLAP, 0), min(wanted + _OVERLAP, count)
        means, spreads = _decide(grid, task, fit, first + begin, first + end)
        for m in range(decided, end):
            estimates[m], variances[m] = means[m - begin], spreads[m - begin]
        _encode(task, estimates[decided:end], first + decided)
        stretch = min(2 * stretch, longest)
        _refit_around(grid, task, fit, first + decided - _MEMORY, first + wanted, stretch + _OVERLAP)
        decided = wanted
    return estimates, variances


@inner
def _segments(grid: Grid, task: PairTask, first_period: int, end_period: int) -> tuple[int, int]:
    """From which segment up to which the symbols in these periods reach."""
    symbols = grid.segment // grid.sps
    end = min((end_period + task.lead) // symbols + 1, len(task.samples) // grid.segment)
    return max((first_period - task.lead) // symbols, 0), end


@kernel
def _decide(grid: Grid, task: PairTask, fit: Fit, first_period: int, end_period: int) -> tuple[Samples, Floats]:
    """Estimates around the likeliest symbols in these periods, and their variances."""
    (first, end), count = _segments(grid, task, first_period, end_period), end_period - first_period
    channel = Channel(*evaluate_paths(grid, fit.rays, fit.path[:, first:end].copy()))
    received, height = np.empty(channel.carriers.shape[1], np.complex64), channel.responses.shape[2] + grid.sps
    subtract(received, task.samples, first * grid.segment, fit.dc[0])
    places, values = np.empty((4, count), np.int64), np.zeros((count, 2, height + LANES), np.complex64)
    periods, pairs, tops, heights = places[0], places[1], places[2], places[3]
    for m in range(count):
        periods[m] = first_period + m - first * grid.segment // grid.sps
        pairs[m] = periods[m] - m % 2
        tops[m], heights[m] = pairs[m] * grid.sps + channel.begin, height
    fill(channel, task.code, periods, pairs, grid.sps, values)
    system = RealBand(*normal_equations(received, Columns(tops, heights, values), fit.noise[0]))
    return cancel(system, likeliest(system, task.points, STATES))


@kernel
def _encode(task: PairTask, estimates: Samples, first_period: int) -> None:
    nearest, direct, conjugate = find_nearest(estimates, task.points)[0], task.code.direct, task.code.conjugate
    for k in range(len(task.streams)):
        stream = task.streams[k][first_period:]
        for m in range(len(estimates)):
            stream[m] = 0
        for m in range(len(estimates)):
            point = task.points[nearest[m]]
            stream[direct.places[k, 0, m]] += direct.values[k, 0, m] * point
            stream[conjugate.places[k, 0, m]] += conjugate.values[k, 0, m] * point.conjugate()


@kernel
def _refit_around(grid: Grid, task: PairTask, fit: Fit, first_period: int, end_period: int, ahead: int) -> None:
    """Fit the links to the decisions in these periods, and extend their paths ``ahead`` symbols."""
    first, end = _segments(grid, task, first_period, end_period + ahead)
    part = Fit(fit.path[:, first:end].copy(), fit.rays, fit.dc, fit.noise, fit.symbols, fit.variances)
    row, end_row = first * grid.segment, end * grid.segment
    samples, known = task.samples[row:end_row], task.streams[:, row // grid.sps : end_row // grid.sps].copy()
    heard = min(end_period * grid.sps, task.end_row) - row
    refit_rows(grid, samples, known, part, task.lead * grid.sps, heard, False, samples[:0])
    for k in range(len(part.path)):
        for s in range(first, end):
            for quantity in range(4):
                fit.path[k, s, quantity] = part.path[k, s - first, quantity]
