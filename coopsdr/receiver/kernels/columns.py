"""What single symbols of a sparse code put into the samples."""

from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Integers, Samples, in_place, inner, kernel
from coopsdr._support.lanes import LANES, lane_sum, load, powers, spread, store
from coopsdr._support.vectors import dot, power
from coopsdr.waveform.codes.base import Entries, Operator


class Channel(NamedTuple):
    """Link k puts ``carriers[k, n] · responses[k, m // stretch, l]`` times its symbol m into row n = m·sps + begin + l.

    With several antennas the rows are their samples in turn, and sps counts rows.
    """

    carriers: Samples
    responses: Samples
    begin: int
    stretch: int


class Columns(NamedTuple):
    tops: Integers
    """The row at which each symbol's column begins."""
    heights: Integers
    values: Samples
    """(symbols, 2, rows): what a symbol of 1 and one of j give."""


def write_out(
    channel: Channel, code: Operator, periods: Integers, first: Integers, last: Integers, sps: int
) -> Columns:
    """Coded symbols go out in these ``periods`` of the window, those of symbol m from ``first`` to ``last``."""
    heights = (last - first) * sps + channel.responses.shape[2]
    values = np.zeros((len(first), 2, heights.max() + LANES), np.complex64)
    fill(channel, code, periods, first, sps, values)
    return Columns(first * sps + channel.begin, heights, values)


@in_place
def fill(channel: Channel, code: Operator, periods: Integers, first: Integers, sps: int, values: Samples) -> None:
    """Add the columns of the code's first symbols to ``values``."""
    _fill(channel, code.direct, 1j, periods, first, sps, values)
    _fill(channel, code.conjugate, -1j, periods, first, sps, values)


@inner
def _fill(
    channel: Channel, entries: Entries, turn: complex, periods: Integers, first: Integers, sps: int, values: Samples
) -> None:
    """``turn`` is what these entries make of a symbol of j."""
    links, depth, count = entries.values.shape
    lags, per_period = channel.responses.shape[2], 1 / channel.stretch
    for k in range(links):
        carrier = channel.carriers[k]
        for e in range(depth):
            for m in range(min(count, len(values))):
                if power(entries.values[k, e, m]) != 0:
                    period = periods[entries.places[k, e, m]]
                    response, at = channel.responses[k, int((period + 0.5) * per_period)], (period - first[m]) * sps
                    for lag in range(0, lags, LANES):
                        heard = load(response, lag) * load(carrier, period * sps + channel.begin + lag)
                        heard = heard * entries.values[k, e, m]
                        store(values[m, 0], at + lag, load(values[m, 0], at + lag) + heard)
                        store(values[m, 1], at + lag, load(values[m, 1], at + lag) + heard * turn)


@kernel
def energies(channel: Channel, code: Operator, periods: Integers, sps: int) -> Floats:
    """The energy of each column of H, plus that of G's. Where two relays' pulses overlap they add as signals."""
    totals = np.zeros(max(code.direct.values.shape[2], code.conjugate.values.shape[2]), np.float32)
    for entries in (code.direct, code.conjugate):
        most = entries.values.shape[0] * entries.values.shape[1]
        _add_energies(channel, entries, periods, sps, np.empty((most, 2), np.int64), totals)
    return totals


@inner
def _add_energies(
    channel: Channel, entries: Entries, periods: Integers, sps: int, found: Integers, totals: Floats
) -> None:
    """A symbol's rows are summed from the first up, a set of lanes at a time, passing over those that hold nothing."""
    links, depth, count = entries.values.shape
    lags, per_period, beyond = channel.responses.shape[2], 1 / channel.stretch, 1 << 40
    for m in range(count):
        row = beyond
        for k in range(links):
            for e in range(depth):
                period = periods[entries.places[k, e, m]]
                top = period * sps + channel.begin if power(entries.values[k, e, m]) != 0 else beyond
                found[k * depth + e, 0], found[k * depth + e, 1] = top, int((period + 0.5) * per_period)
                row = min(row, top)
        total = spread(0j)
        while row < beyond:
            heard, following = spread(0j), beyond
            for k in range(links):
                own = spread(0j)
                for e in range(depth):
                    top = found[k * depth + e, 0]
                    if row - lags < top < row + LANES:
                        own += load(channel.responses[k, found[k * depth + e, 1]], row - top) * entries.values[k, e, m]
                    if top + lags > row + LANES:
                        following = min(following, max(top, row + LANES))
                heard += own * load(channel.carriers[k], row)
            total, row = total + powers(heard), following
        totals[m] += lane_sum(total).real


@kernel
def mean_energies(channel: Channel, begin: int, end: int) -> Floats:
    """What each link gives a coded symbol, on average over these rows."""
    links = np.empty(len(channel.carriers), np.float32)
    for k in range(len(links)):
        carrier, response = channel.carriers[k, begin:end], channel.responses[k, channel.responses.shape[1] // 2]
        links[k] = dot(carrier, 0, carrier).real / len(carrier) * dot(response, 0, response).real
    return links


@in_place
def add_responses(
    channel: Channel, streams: Samples, first_period: int, sps: int, total: Samples, first: int, stride: int
) -> None:
    """Add what symbol m of each link's stream puts into the window to ``total``, from first + m · stride on."""
    links, _, lags = channel.responses.shape
    for k in range(links):
        carrier = channel.carriers[k]
        for m in range(streams.shape[1]):
            if power(streams[k, m]) != 0:
                response = channel.responses[k, (first_period + m) // channel.stretch]
                row, at = (first_period + m) * sps + channel.begin, first + m * stride
                for lag in range(0, lags, LANES):
                    heard = load(response, lag) * streams[k, m] * load(carrier, row + lag)
                    store(total, at + lag, load(total, at + lag) + heard)
