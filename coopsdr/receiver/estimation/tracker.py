"""Follows every link through the data of a filter code.

Training alone leaves a CFO error that turns into radians by the end of a frame. So the data is decided one
segment at a time, and each segment's decisions update a Kalman filter per link on phase, amplitude and delay.
"""

import math

import numpy as np

from coopsdr._support.arrays import Floats, Samples, inner, kernel
from coopsdr._support.lanes import LANES
from coopsdr._support.vectors import add_scaled, dot, moments, power, subtract
from coopsdr.receiver.estimation.link_model import (
    AMPLITUDE,
    DELAY,
    FREQUENCY,
    PHASE,
    Fit,
    Grid,
    common_extent,
    fill_carrier,
    fill_response,
    sounds,
    synthesise,
)
from coopsdr.receiver.estimation.refit import LEAST_NOISE
from coopsdr.receiver.estimation.segment_dfe import LOOKAHEAD_SYMBOLS, Room, decide, make_room
from coopsdr.receiver.estimation.smoothing import CLOCK_SPREAD, RECORD, WEIGHT, confine, measure, smooth_path
from coopsdr.waveform.mixer import phasor

# A filter's state: a level, its rise per segment, and their covariance.
_LEVEL, _RISE, _LEVEL_VARIANCE, _COVARIANCE, _RISE_VARIANCE = range(5)
# A segment whose misfit lies this many deviations above the noise is decided again with what it taught the filters,
# unless its decisions are sure even so.
_STRAIN, _SURE, _RETRIES = 4.0, 0.999, 3


@kernel
def track(
    grid: Grid,
    samples: Samples,
    streams: Samples,
    code: Samples,
    points: Samples,
    data: tuple[int, int],
    rows: tuple[int, int],
    fit: Fit,
    wander: float,
) -> Samples:
    """Decide the ``data`` (first symbol period, count) and extend ``fit`` from the training over ``rows``.

    ``streams`` comes in holding the training, and leaves with the coded decisions too. ``wander`` is the variance
    per symbol that phase and relative amplitude are expected to gain; less is assumed where decisions are often
    wrong, lest they make the phase slip. Returns unbiased estimates of the data.
    """
    links, segments, _ = fit.path.shape
    room = make_room(grid, fit, code.shape[1], data[1])
    work = np.zeros((links, 4, 5)), np.empty((links, 1, 4)), np.zeros((links, segments, RECORD))
    _track(grid, samples, streams, code, points, data, rows, fit, wander, room, *work)
    return room.estimates


@inner
def _track(
    grid: Grid,
    samples: Samples,
    streams: Samples,
    code: Samples,
    points: Samples,
    data: tuple[int, int],
    rows: tuple[int, int],
    fit: Fit,
    wander: float,
    room: Room,
    filters: Floats,
    states: Floats,
    records: Floats,
) -> None:
    links, sps, taps = len(code), grid.sps, code.shape[1]
    for k in range(links):
        _start_filters(grid, fit.path[k, 0], filters[k])
    s = tries = decided = height = counted = 0
    noise_sum = strength = 0.0
    while s < fit.path.shape[1]:
        for k in range(links):
            _read_state(grid, filters[k], states[k, 0])
        begin, end = common_extent(grid, fit.rays, states)
        row, lags = s * grid.segment, end - begin
        # It never shrinks, so that the skewed matrices need no clearing.
        height = max(height, lags + (taps - 1) * sps)
        # Every symbol that reaches into this segment is wanted. The rows for that begin at `top`.
        wanted = min(data[1], (row + grid.segment - 1 - begin) // sps + 1 - data[0])
        seen = min(data[1], wanted + (height - grid.reach) // sps + LOOKAHEAD_SYMBOLS)
        top, count = row, 0
        if wanted > decided:
            top = (data[0] + decided) * sps + begin
            count = (seen - decided) * sps + (height - sps if seen == data[1] else 0)
        origin = min(row, top)
        for k in range(links):
            shapes, carrier = room.shapes[k], room.carriers[k][: max(top + count, row + grid.segment) - origin]
            if count or sounds(streams[k], sps, row - end + 1, row + grid.segment - 1 - begin):
                response, slope = shapes[0][: lags + 2 * LANES], shapes[1][: lags + 2 * LANES]
                fill_response(grid, fit.rays[k], states[k, 0, DELAY], begin - LANES, response, slope)
                fill_carrier(grid, states[k, 0], origin - row, carrier)
        if count:
            received = room.received[:count]
            subtract(received, samples, top, fit.dc[0])
            for k in range(links if decided * sps < lags else 0):
                signal, slope, carrier = (
                    room.signals[k, 0][:count],
                    room.signals[k, 1],
                    room.carriers[k][top - origin :],
                )
                synthesise(streams[k][: data[0]], sps, room.shapes[k], lags, top - begin, carrier, signal, slope)
                add_scaled(received, signal, -1 + 0j)
            symbols = decided, wanted, seen
            strength = decide(room, sps, code, points, fit.noise[0], lags, height, (top - origin, count), symbols)
            _encode(room.decisions[decided:wanted], code, 1.0, streams, data[0] + decided)

        first = max(row, rows[0])
        error = room.received[: max(min(rows[1], row + grid.segment) - first, 0)]
        subtract(error, samples, first, fit.dc[0])
        heard = 0
        for k in range(links):
            if len(error) and sounds(streams[k], sps, row - end + 1, row + grid.segment - 1 - begin):
                heard |= 1 << k
                signal, carrier = room.signals[k, 0][: len(error)], room.carriers[k][first - origin :]
                synthesise(streams[k], sps, room.shapes[k], lags, first - begin, carrier, signal, room.signals[k, 1])
                add_scaled(error, signal, -1 + 0j)
        # A segment that fits badly counts for less, so that wrong decisions do not make the filters sure.
        misfit = dot(error, 0, error).real / max(len(error), 1)
        strained = count > 0 and misfit > fit.noise[0] * (1 + _STRAIN / math.sqrt(len(error) + 1))
        noise = misfit if strained else fit.noise[0]
        trust = _trust(strength / noise, points) if row + grid.segment // 2 >= data[0] * sps else 1.0
        for k in range(links):
            state, updated = states[k, 0], fit.path[k, s]
            signal, slope = room.signals[k, 0][: len(error)], room.signals[k, 1][: len(error)]
            if heard >> k & 1:
                measure(error, signal, slope, state, noise, records[k, s])
                _update(filters[k], records[k, s], trust)
            _read_state(grid, filters[k], updated)
            if heard >> k & 1:
                change = phasor(updated[AMPLITUDE] / state[AMPLITUDE], updated[PHASE] - state[PHASE])
                add_scaled(error, signal, 1 - change)
        if strained and trust < _SURE and tries < _RETRIES:
            _encode(room.decisions[decided:wanted], code, -1.0, streams, data[0] + decided)
            tries += 1
            continue

        for k in range(links):
            _predict(filters[k], wander * trust * trust * grid.segment / sps)
        if len(error):
            mean, variance = moments(error)
            counted += len(error)
            noise_sum += (variance + power(mean)) * len(error)
            fit.dc[0] += mean * (len(error) / max(counted, data[0] * sps - rows[0]))
            if row >= data[0] * sps:
                fit.noise[0] = max(noise_sum / counted, LEAST_NOISE)
        s, tries, decided = s + 1, 0, max(decided, wanted)
    for k in range(links):
        smooth_path(grid, records[k], fit.path[k])


@inner
def _encode(decisions: Samples, code: Samples, sign: float, streams: Samples, first: int) -> None:
    for k in range(len(code)):
        for tap in range(code.shape[1]):
            if power(code[k, tap]) != 0:
                add_scaled(streams[k][first + tap : first + tap + len(decisions)], decisions, code[k, tap] * sign)


@inner
def _trust(snr: float, points: Samples) -> float:
    """The share of a phase or delay error that a measurement shows, since wrong decisions hide the rest.

    It is about 1 − a · exp(−a² / 2), where the nearest border between points lies a deviations of the noise away.
    """
    least = math.inf
    for index in range(1, len(points)):
        least = min(least, power(points[index] - points[0]) + 0.0)
    squared = max(least * snr / 2, 1.0)
    return 1 - math.sqrt(squared) * math.exp(-squared / 2)


@inner
def _start_filters(grid: Grid, state: Floats, filters: Floats) -> None:
    """Filters at the first segment. Their priors are wide, since they measure the training again themselves."""
    for quantity in range(4):
        filters[quantity, _LEVEL] = state[quantity]
    filters[PHASE, _RISE] = state[FREQUENCY] * grid.segment
    filters[PHASE, _LEVEL_VARIANCE] = 10.0
    filters[PHASE, _RISE_VARIANCE] = 0.1
    filters[AMPLITUDE, _LEVEL_VARIANCE] = 0.05 * state[AMPLITUDE] * state[AMPLITUDE]
    filters[DELAY, _LEVEL_VARIANCE] = 0.01 * grid.sps * grid.sps
    filters[DELAY, _RISE_VARIANCE] = CLOCK_SPREAD * CLOCK_SPREAD * grid.segment * grid.segment


@inner
def _read_state(grid: Grid, filters: Floats, state: Floats) -> None:
    for quantity in range(4):
        state[quantity] = filters[quantity, _LEVEL]
    state[FREQUENCY] = filters[PHASE, _RISE] / grid.segment
    confine(grid, state)


@inner
def _update(filters: Floats, record: Floats, trust: float) -> None:
    for quantity in range(4):
        if quantity != AMPLITUDE:
            record[quantity] += (record[quantity] - filters[quantity, _LEVEL]) * (1 / trust - 1)
        record[WEIGHT + quantity] *= trust * trust
        state, weight = filters[quantity], record[WEIGHT + quantity]
        kept = 1 / (1 + weight * state[_LEVEL_VARIANCE])
        step = weight * kept * (record[quantity] - state[_LEVEL])
        state[_LEVEL] += step * state[_LEVEL_VARIANCE]
        state[_RISE] += step * state[_COVARIANCE]
        state[_RISE_VARIANCE] -= weight * kept * state[_COVARIANCE] * state[_COVARIANCE]
        state[_COVARIANCE] *= kept
        state[_LEVEL_VARIANCE] *= kept


@inner
def _predict(filters: Floats, wander: float) -> None:
    for quantity in range(4):
        state = filters[quantity]
        state[_LEVEL] += state[_RISE]
        state[_LEVEL_VARIANCE] += 2 * state[_COVARIANCE] + state[_RISE_VARIANCE]
        state[_COVARIANCE] += state[_RISE_VARIANCE]
    filters[PHASE, _LEVEL_VARIANCE] += wander
    filters[AMPLITUDE, _LEVEL_VARIANCE] += 0.3 * wander * filters[AMPLITUDE, _LEVEL] * filters[AMPLITUDE, _LEVEL]
