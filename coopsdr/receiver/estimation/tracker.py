"""Follows every link through the data of a filter code.

Training alone leaves a CFO error that turns into radians by the end of a frame. So the data is decided one
segment at a time, and each segment's decisions update a Kalman filter per link on phase, amplitude and delay.
"""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Samples, inner, kernel
from coopsdr._support.lanes import LANES, whole_lanes
from coopsdr._support.vectors import add_scaled, dot, power, subtract, sum_of
from coopsdr.receiver.estimation.kalman import (
    CLOCK_SPREAD,
    LEVEL,
    LEVEL_VARIANCE,
    RATE,
    RATE_VARIANCE,
    STATE,
    correct,
    predict,
)
from coopsdr.receiver.estimation.link_model import (
    AMPLITUDE,
    DELAY,
    FREQUENCY,
    MOST_DRIFT,
    PHASE,
    Fit,
    Grid,
    common_extent,
    fill_carrier,
    fill_response,
    sounds,
    synthesise,
)
from coopsdr.receiver.estimation.segment_dfe import LOOKAHEAD_SYMBOLS, Part, Room, decide, make_room
from coopsdr.receiver.estimation.smoothing import RECORD, WEIGHT, confine, measure, smooth_path
from coopsdr.receiver.levels import LEAST_NOISE
from coopsdr.waveform.mixer import phasor

# A segment whose misfit lies this many deviations above the noise is decided again with what it taught the filters,
# unless its decisions are sure even so.
_STRAIN, _SURE, _RETRIES = 4.0, 0.999, 6
# Variances of a phase: what a filter has once it has settled, and the most that the equaliser is told of.
_SETTLED, _MOST_DOUBT = 0.003, 0.1
# A delay moves so slowly that most segments of the data need not measure it.
_SEGMENTS_PER_DELAY = 4


class Task(NamedTuple):
    samples: Samples
    streams: Samples
    """It comes in holding the training, and leaves with the coded decisions too."""
    code: Samples
    """Each link's taps."""
    points: Samples
    first_period: int
    symbols: int
    rows: tuple[int, int]
    wander: float
    """The variance per symbol that phase and relative amplitude are expected to gain. Less is assumed where decisions
    are often wrong, lest they make the phase slip."""


def track(grid: Grid, task: Task, fit: Fit) -> Fit:
    """Decide the data, and extend ``fit`` in place from the training over the task's rows."""
    return Fit(fit.path, fit.rays, fit.dc, fit.noise, *_make_room_and_track(grid, task, fit))


@kernel
def _make_room_and_track(grid: Grid, task: Task, fit: Fit) -> tuple[Samples, Floats]:
    links, segments, _ = fit.path.shape
    # A link stays within a symbol of where its clock may carry it. The less room that takes, the more stays cached.
    latest = 0.0
    for k in range(links):
        latest = max(latest, abs(fit.path[k, 0, DELAY]))
    reach = min(latest + grid.sps + MOST_DRIFT * task.rows[1], grid.max_delay)
    grid = Grid(grid.pulse, grid.reach, grid.sps, grid.segment, grid.ray_step, reach)
    room, filters = make_room(grid, fit, task.code.shape[1], task.symbols), np.zeros((links, 4, STATE))
    _track(grid, task, fit, room, filters, np.empty((links, 1, 4)), np.zeros((links, segments, RECORD)))
    return room.decided.estimates, room.decided.variances


@inner
def _track(grid: Grid, task: Task, fit: Fit, room: Room, filters: Floats, states: Floats, records: Floats) -> None:
    samples, streams, code, points, data_start, data_count, rows, wander = task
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
        wanted = min(data_count, (row + grid.segment - 1 - begin) // sps + 1 - data_start)
        seen = min(data_count, wanted + (height - grid.reach) // sps + LOOKAHEAD_SYMBOLS)
        top, count = row, 0
        if wanted > decided:
            top = (data_start + decided) * sps + begin
            count = (seen - decided) * sps + (height - sps if seen == data_count else 0)
        origin, bottom, padded = min(row, top), max(top + count, row + grid.segment), whole_lanes(lags) + 2 * LANES
        for k in range(links):
            shapes, carrier = room.shapes[k], room.carriers[k][: whole_lanes(bottom - origin)]
            if count or sounds(streams[k], sps, row - end + 1, row + grid.segment - 1 - begin):
                response, slope = shapes[0][:padded], shapes[1][:padded]
                fill_response(grid, fit.rays[k], states[k, 0, DELAY], begin - LANES, response, slope)
                fill_carrier(grid, states[k, 0], origin - row, carrier)
        if count:
            received = room.received[:count]
            subtract(received, samples, top, fit.dc[0])
            for k in range(links if decided * sps < lags else 0):
                signal, carrier = room.signals[k, 0][:count], room.carriers[k][top - origin :]
                training = streams[k][:data_start]
                synthesise(training, sps, room.shapes[k], lags, top - begin, carrier, signal, signal[:0])
                add_scaled(received, signal, -1 + 0j)
            part = Part(decided, wanted, seen, top - origin, count, lags, height)
            strength = decide(room, sps, code, points, fit.noise[0] + _phase_doubt(filters), part)
            _encode(room.decided.decisions[decided:wanted], code, 1.0, streams, data_start + decided)

        first = max(row, rows[0])
        error = room.received[: max(min(rows[1], row + grid.segment) - first, 0)]
        subtract(error, samples, first, fit.dc[0])
        heard, sloped = 0, len(error) if row < data_start * sps or s % _SEGMENTS_PER_DELAY == 0 else 0
        for k in range(links):
            if len(error) and sounds(streams[k], sps, row - end + 1, row + grid.segment - 1 - begin):
                heard |= 1 << k
                signal, carrier = room.signals[k, 0][: len(error)], room.carriers[k][first - origin :]
                slope = room.signals[k, 1][:sloped]
                synthesise(streams[k], sps, room.shapes[k], lags, first - begin, carrier, signal, slope)
                add_scaled(error, signal, -1 + 0j)
        # A segment that fits badly counts for less, so that wrong decisions do not make the filters sure.
        misfit = dot(error, 0, error).real / max(len(error), 1)
        strained = count > 0 and misfit > fit.noise[0] * (1 + _STRAIN / math.sqrt(len(error) + 1))
        noise = misfit if strained else fit.noise[0]
        trust = _trust(strength / noise, points) if row + grid.segment // 2 >= data_start * sps else 1.0
        for k in range(links):
            state, updated = states[k, 0], fit.path[k, s]
            signal, slope = room.signals[k, 0][: len(error)], room.signals[k, 1][:sloped]
            if heard >> k & 1:
                measure(error, signal, slope, state, noise, records[k, s])
                _update(filters[k], records[k, s], trust)
            _read_state(grid, filters[k], updated)
            if heard >> k & 1:
                change = phasor(updated[AMPLITUDE] / state[AMPLITUDE], updated[PHASE] - state[PHASE])
                add_scaled(error, signal, 1 - change)
        if strained and trust < _SURE and tries < _RETRIES:
            _encode(room.decided.decisions[decided:wanted], code, -1.0, streams, data_start + decided)
            tries += 1
            continue

        for k in range(links):
            _predict(filters[k], wander * trust * trust * grid.segment / sps)
        if len(error):
            counted += len(error)
            noise_sum += dot(error, 0, error).real
            fit.dc[0] += sum_of(error) * (1 / max(counted, data_start * sps - rows[0]))
            if row >= data_start * sps:
                fit.noise[0] = max(noise_sum / counted, LEAST_NOISE)
        s, tries, decided = s + 1, 0, max(decided, wanted)
    for k in range(links):
        smooth_path(grid, records[k], fit.path[k])


@inner
def _phase_doubt(filters: Floats) -> float:
    """The power of the error that unsure phases cause. A link has gone unheard since its slot when the data begins."""
    doubt = 0.0
    for k in range(len(filters)):
        unsure = min(filters[k, PHASE, LEVEL_VARIANCE], _MOST_DOUBT) - _SETTLED
        doubt += max(unsure, 0.0) * filters[k, AMPLITUDE, LEVEL] * filters[k, AMPLITUDE, LEVEL]
    return doubt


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
        filters[quantity, LEVEL] = state[quantity]
    filters[PHASE, RATE] = state[FREQUENCY] * grid.segment
    filters[PHASE, LEVEL_VARIANCE] = 10.0
    filters[PHASE, RATE_VARIANCE] = 0.1
    filters[AMPLITUDE, LEVEL_VARIANCE] = 0.05 * state[AMPLITUDE] * state[AMPLITUDE]
    filters[DELAY, LEVEL_VARIANCE] = 0.01 * grid.sps * grid.sps
    filters[DELAY, RATE_VARIANCE] = CLOCK_SPREAD * CLOCK_SPREAD * grid.segment * grid.segment


@inner
def _read_state(grid: Grid, filters: Floats, state: Floats) -> None:
    for quantity in range(4):
        state[quantity] = filters[quantity, LEVEL]
    state[FREQUENCY] = filters[PHASE, RATE] / grid.segment
    confine(grid, state)


@inner
def _update(filters: Floats, record: Floats, trust: float) -> None:
    for quantity in range(4):
        if quantity != AMPLITUDE:
            record[quantity] += (record[quantity] - filters[quantity, LEVEL]) * (1 / trust - 1)
        record[WEIGHT + quantity] *= trust * trust
        correct(filters[quantity], record[quantity] - filters[quantity, LEVEL], record[WEIGHT + quantity])


@inner
def _predict(filters: Floats, wander: float) -> None:
    level = filters[AMPLITUDE, LEVEL]
    predict(filters[PHASE], 1.0, wander, 0.0)
    predict(filters[AMPLITUDE], 1.0, 0.3 * wander * level * level, 0.0)
    predict(filters[DELAY], 1.0, 0.0, 0.0)
