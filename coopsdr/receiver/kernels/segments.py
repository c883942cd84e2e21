"""The tracker's decisions on one segment and a little beyond, with the links as they are predicted."""

from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Samples, either_way, inner
from coopsdr._support.lanes import LANES, load, load_inside, store_inside, whole_lanes
from coopsdr._support.vectors import clear, power
from coopsdr.receiver.kernels.banded import Decided, Factors, empty_factors, factorise, feed_back, undecided
from coopsdr.receiver.kernels.signals import GUARD

LOOKAHEAD_SYMBOLS = 4


class Workspace(NamedTuple):
    """What the tracker works in. Rows are the antennas' samples in turn, so a symbol has ``step`` of them."""

    shapes: Samples
    """(link, 2, ·): each link's response and its slope, behind ``GUARD`` zeros."""
    carriers: Samples
    """(link, ·)."""
    signals: Samples
    """(link, 2, ·): each link's signal and its slope."""
    received: Samples
    coded: Samples
    """(link · step, ·): each phase of each link's response to a data symbol."""
    matrix: Samples
    factors: Factors
    decided: Decided


class Part(NamedTuple):
    first: int
    end: int
    """The symbols that are to be decided."""
    last: int
    """The end of those that are looked at."""
    offset: int
    """Where their rows begin in the workspace's carriers."""
    rows: int
    step: int
    lags: int
    """The length of the responses."""
    height: int
    """No coded response is longer."""


@either_way
def new_workspace(links: int, step: int, lags: int, reach: int, segment_symbols: int, data_symbols: int) -> Workspace:
    """For responses of up to so many ``lags``, and a code whose symbols each ``reach`` over so many periods."""
    width = lags // step + reach
    symbols = segment_symbols + 2 * width + LOOKAHEAD_SYMBOLS
    rows, factors = (symbols + 2 * width) * step, empty_factors(symbols, width)
    return Workspace(
        np.empty((links, 2, lags + 3 * LANES), np.complex64),
        np.empty((links, whole_lanes(rows) + LANES), np.complex64),
        np.empty((links, 2, rows), np.complex64),
        np.empty(rows, np.complex64),
        np.empty((links * step, factors.stride), np.complex64),
        np.zeros((rows + 1) * factors.stride, np.complex64),
        factors,
        undecided(data_symbols),
    )


@inner
def equalise_part(
    work: Workspace, filters: Samples, points: Samples, noise: float, strength: float, part: Part
) -> None:
    first, end, last, offset, count, step, lags, height = part
    links, stride, width = len(filters), work.factors.stride, (height - 1) // step + 1
    for k in range(links):
        response = work.shapes[k, 0][GUARD : GUARD + lags]
        for phase in range(step):
            coded = work.coded[k * step + phase]
            clear(coded)
            for tap in range(filters.shape[1]):
                if power(filters[k, tap]) != 0:
                    j, lag = tap, phase
                    while lag < lags:
                        coded[np.uint64(j)] += filters[k, tap] * response[np.uint64(lag)]
                        j, lag = j + 1, lag + step
    for phase in range(step):
        for lane in range(0, width, LANES):
            for k in range(links):
                entries, carrier = load(work.coded[k * step + phase], lane), work.carriers[k]
                n, at = phase, phase * stride + lane
                while n < count:
                    row = entries * carrier[np.uint64(offset + n)]
                    store_inside(work.matrix, at, row + load_inside(work.matrix, at) if k else row)
                    n, at = n + step, at + step * stride - 1
    span = last - first
    factorise(work.matrix, work.received[:count], step, height, noise, strength, work.factors, (0, span, span))
    feed_back(work.factors, width, points, first, end, work.decided)
