"""The tracker's decisions: `fs-dfe` over one segment and a little beyond, with the links as they are predicted."""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Samples, inner, kernel
from coopsdr._support.lanes import LANES, load, load_inside, store_inside
from coopsdr._support.vectors import clear, dot, power
from coopsdr.receiver.estimation.link_model import Fit, Grid, extent
from coopsdr.receiver.kernels.banded import Decided, Factors, empty_factors, factorise, feed_back, undecided

LOOKAHEAD_SYMBOLS = 4


class Room(NamedTuple):
    """The arrays that the tracker works in."""

    shapes: Samples
    """(links, 2, ·): each link's response and its slope, behind ``LANES`` zeros."""
    carriers: Samples
    """(links, ·)."""
    signals: Samples
    """(links, 2, ·): each link's signal and its slope."""
    received: Samples
    coded: Samples
    """(links · sps, ·): each phase of each link's response to a data symbol."""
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
    """Where their rows begin in the room's carriers."""
    rows: int
    lags: int
    """The length of the responses."""
    height: int
    """No coded response is longer."""


@kernel
def make_room(grid: Grid, fit: Fit, taps: int, data_symbols: int) -> Room:
    links, begin, end = len(fit.path), 0, 0
    for rays in fit.rays:
        first, last = extent(grid, rays, 0.0)
        begin, end = min(begin, first), max(end, last)
    lags = end - begin + 2 * math.ceil(grid.max_delay)
    width = lags // grid.sps + taps
    symbols = grid.segment // grid.sps + 2 * width + LOOKAHEAD_SYMBOLS
    rows, factors = (symbols + 2 * width) * grid.sps, empty_factors(symbols, width)
    return Room(
        np.empty((links, 2, lags + 3 * LANES), np.complex64),
        np.empty((links, rows + LANES), np.complex64),
        np.empty((links, 2, rows), np.complex64),
        np.empty(rows, np.complex64),
        np.empty((links * grid.sps, factors.stride), np.complex64),
        np.zeros((rows + 1) * factors.stride, np.complex64),
        factors,
        undecided(data_symbols),
    )


@inner
def decide(room: Room, sps: int, code: Samples, points: Samples, noise: float, part: Part) -> float:
    """Decide a ``part`` of the data from ``room.received``. Returns the energy that the links give a symbol."""
    first, end, last, offset, count, lags, height = part
    links, stride, width = len(code), room.factors.stride, (height - 1) // sps + 1
    strength = 0.0
    for k in range(links):
        response = room.shapes[k, 0][LANES : LANES + lags]
        strength += power(room.carriers[k, 0]) * dot(response, 0, response).real
        for phase in range(sps):
            coded = room.coded[k * sps + phase]
            clear(coded)
            for tap in range(code.shape[1]):
                if power(code[k, tap]) != 0:
                    j, lag = tap, phase
                    while lag < lags:
                        coded[np.uint64(j)] += code[k, tap] * response[np.uint64(lag)]
                        j, lag = j + 1, lag + sps
    for phase in range(sps):
        for lane in range(0, width, LANES):
            for k in range(links):
                entries, carrier = load(room.coded[k * sps + phase], lane), room.carriers[k]
                n, at = phase, phase * stride + lane
                while n < count:
                    row = entries * carrier[np.uint64(offset + n)]
                    store_inside(room.matrix, at, row + load_inside(room.matrix, at) if k else row)
                    n, at = n + sps, at + sps * stride - 1
    span = last - first
    factorise(room.matrix, room.received[:count], sps, height, noise, strength, room.factors, (0, span, span))
    feed_back(room.factors, width, points, first, end, room.decided)
    return strength
