"""The one decision tracker, which carries the links through data that has no pilots.

Training at the front leaves a CFO error that turns into radians by the end of a frame. So the data is decided one
segment at a time, and each segment's decisions update a Kalman filter per link on phase, amplitude and delay. Where
echoes fade one by one, each tap has a filter too.

Rows are the antennas' samples in turn, scaled to one noise level. The same code runs compiled, on the kernels of
``segments``, and as plain Python on their numpy forms.
"""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples, inner, kernel
from coopsdr._support.vectors import add_scaled, clear, dot, power, subtract, sum_of
from coopsdr.receiver.estimation import link_filters
from coopsdr.receiver.estimation.link_filters import Agility, LinkFilters
from coopsdr.receiver.estimation.segments import equalise_part, search_part, synthesise
from coopsdr.receiver.kernels.segments import LOOKAHEAD_SYMBOLS, Part, Workspace, new_workspace
from coopsdr.receiver.kernels.signals import GUARD, Grid, sounds
from coopsdr.receiver.levels import LEAST_NOISE, MOST_DRIFT
from coopsdr.receiver.links import Links
from coopsdr.receiver.model.antennas import interleave, whitening
from coopsdr.receiver.soft import Soft
from coopsdr.waveform.codes.base import Entries, Operator

# A segment whose misfit lies this many deviations above the noise is decided again with what it taught the filters,
# unless its decisions are sure even so.
_MISFIT_DEVIATIONS, _SURE, _RETRIES = 4.0, 0.999, 6
# A delay moves so slowly that most segments of the data need not measure it.
_SEGMENTS_PER_DELAY = 4


class Task(NamedTuple):
    relays: Integers
    """Those that are heard."""
    streams: Samples
    """Theirs. It comes in holding the training, and leaves with the coded decisions too."""
    code: Operator
    points: Samples
    first_period: int
    symbols: int
    rows: tuple[int, int]
    """The frame's samples in the window."""


def track(
    grid: Grid, samples: Samples, task: Task, filters: Samples | None, links: Links, agility: Agility, compiled: bool
) -> tuple[Links, Soft]:
    """Decide the data, starting from steady ``links``. The code has ``filters``, or else is one of pairs."""
    factors = whitening(links)
    start = links if factors is None else links.amplified(factors)
    arrays = start.cfo_hz, start.delays_samples, start.gains, start.dc, max(start.noise_power.tolist())
    run = _compiled_track if compiled else np.errstate(all="ignore")(_track)
    cfos, delays, gains, ppm, dc, noise, estimates, variances = run(
        grid, interleave(samples, factors), task, filters, agility, *arrays
    )
    tracked = Links(cfos, delays, gains, np.full(len(dc), noise), ppm, dc)
    return tracked if factors is None else tracked.amplified(1 / factors), Soft(estimates, variances)


def _track(
    grid: Grid,
    rows: Samples,
    task: Task,
    filters: Samples | None,
    agility: Agility,
    cfos: Floats,
    delays: Floats,
    gains: Samples,
    dc: Complexes,
    noise: float,
) -> tuple[Floats, Floats, Samples, Floats, Complexes, float, Samples, Floats]:
    antennas, segment = len(gains), agility.segment_symbols * grid.sps
    links = link_filters.start(grid, agility, task.relays, cfos, delays, gains, len(rows) // antennas // segment)
    earliest, latest = links.lateness.min(), links.lateness.max()
    # A link stays within a symbol of where its clock may carry it. The less room that takes, the more stays cached.
    links.limits[:] = min(grid.sps + MOST_DRIFT * task.rows[1], grid.most_lateness - max(latest, -earliest))
    lags = 2 * (grid.reach + math.ceil(links.limits[0]) + 1) + math.ceil(latest - earliest)
    reach, dc = _reach(filters), dc.copy()
    work = new_workspace(
        len(task.streams), antennas * grid.sps, antennas * lags, reach, agility.segment_symbols, task.symbols
    )
    tap_signals = np.empty(
        (len(task.streams), delays.shape[1], antennas * segment if agility.doppler else 0), np.complex64
    )
    noise = _follow(grid, rows, task, filters, agility, links, work, tap_signals, dc, noise)
    cfos, delays, gains, ppm = link_filters.finish(
        grid, agility, links, cfos, delays, (task.first_period * grid.sps, task.rows[1])
    )
    return cfos, delays, gains, ppm, dc, noise, work.decided.estimates, work.decided.variances


_compiled_track = kernel(_track)


@inner
def _reach(filters: Samples | None) -> int:
    """The periods over which the code spreads a symbol."""
    return 2 if filters is None else filters.shape[1]


@inner
def _follow(
    grid: Grid,
    rows: Samples,
    task: Task,
    filters: Samples | None,
    agility: Agility,
    links: LinkFilters,
    work: Workspace,
    tap_signals: Samples,
    dc: Complexes,
    noise: float,
) -> float:
    """Returns the noise, and leaves the rest in ``links``, ``work`` and ``dc``."""
    streams, antennas = task.streams, len(dc)
    step, segment, data_row = (
        antennas * grid.sps,
        antennas * agility.segment_symbols * grid.sps,
        antennas * grid.sps * task.first_period,
    )
    s = tries = decided = height = counted = 0
    left = strength = 0.0
    while s < links.history.shape[1]:
        begin, end = link_filters.extent(grid, links)
        row, begin, lags = s * segment, antennas * begin, antennas * (end - begin)
        # It never shrinks, so that the skewed matrices need no clearing.
        height = max(height, lags + (_reach(filters) - 1) * step)
        # Every symbol that reaches into this segment is wanted. The rows for that begin at `top`.
        wanted = min(task.symbols, (row + segment - 1 - begin) // step + 1 - task.first_period)
        seen = min(task.symbols, wanted + (height - antennas * grid.reach) // step + LOOKAHEAD_SYMBOLS)
        if filters is None:
            wanted, seen = wanted + wanted % 2, seen + seen % 2
        top, count = row, 0
        if wanted > decided:
            top = (task.first_period + decided) * step + begin
            count = (seen - decided) * step + (height - step if seen == task.symbols else 0)
        origin, bottom = min(row, top), max(top + count, row + segment)
        for k in range(len(streams)):
            if count or sounds(streams[k], step, row - begin - lags + 1, row + segment - 1 - begin):
                link_filters.respond(grid, links, k, begin // antennas, work.shapes[k], lags)
                link_filters.fill_carrier(links, k, segment, origin - row, work.carriers[k], bottom - origin)
        if count:
            part = Part(decided, wanted, seen, top - origin, count, step, lags, height)
            _take_rows(rows, top, dc, work.received[:count])
            strength = _decide(task, filters, work, noise + link_filters.phase_error_power(links), part, top - begin)

        first = max(row, antennas * task.rows[0])
        error = work.received[: max(min(antennas * task.rows[1], row + segment) - first, 0)]
        _take_rows(rows, first, dc, error)
        heard, sloped = 0, len(error) if row < data_row or s % _SEGMENTS_PER_DELAY == 0 else 0
        for k in range(len(streams)):
            if len(error) and sounds(streams[k], step, row - begin - lags + 1, row + segment - 1 - begin):
                heard |= 1 << k
                signal, carrier = work.signals[k, 0][: len(error)], work.carriers[k][first - origin :]
                synthesise(
                    streams[k], step, work.shapes[k], lags, first - begin, carrier, signal, work.signals[k, 1][:sloped]
                )
                add_scaled(error, signal, -1 + 0j)
        # A segment that fits badly counts for less, so that wrong decisions do not make the filters sure.
        misfit = dot(error, 0, error).real / max(len(error), 1)
        fits_badly = count > 0 and misfit > noise * (1 + _MISFIT_DEVIATIONS / math.sqrt(len(error) + 1))
        variance = misfit if fits_badly else noise
        trust = _trust(strength / variance, task.points) if row + segment // 2 >= data_row else 1.0
        for k in range(len(streams)):
            if heard >> k & 1:
                signal, slope = work.signals[k, 0][: len(error)], work.signals[k, 1][:sloped]
                link_filters.correct_link(links, k, error, signal, slope, variance, trust, grid.sps)
            for p in range(links.lateness.shape[1] if agility.doppler else 0):
                own, carrier = tap_signals[k, p][: len(error)], work.carriers[k][first - origin :]
                clear(own)
                if heard >> k & 1:
                    link_filters.respond_to_tap(grid, links, k, p, begin // antennas, work.shapes[k], lags)
                    synthesise(streams[k], step, work.shapes[k], lags, first - begin, carrier, own, own[:0])
        if agility.doppler:
            link_filters.correct_taps(links, error, tap_signals, variance / (trust * trust))
        if fits_badly and trust < _SURE and tries < _RETRIES:
            _encode(task, work.decided.decisions, decided, wanted, -1.0)
            tries += 1
            continue

        link_filters.move_on(agility, links, s, trust)
        if len(error):
            counted, left = counted + len(error), left + dot(error, 0, error).real
            _follow_dc(error, antennas / max(counted, data_row - antennas * task.rows[0]), dc)
            if row >= data_row:
                noise = max(left / counted, LEAST_NOISE)
        s, tries, decided = s + 1, 0, max(decided, wanted)
    return noise


@inner
def _take_rows(rows: Samples, first: int, dc: Complexes, taken: Samples) -> None:
    subtract(taken, rows, first, dc[0])
    for a in range(1, len(dc)):
        for n in range(a, len(taken), len(dc)):
            taken[n] += dc[0] - dc[a]


@inner
def _follow_dc(error: Samples, share: float, dc: Complexes) -> None:
    total = sum_of(error)
    for a in range(1, len(dc)):
        own = 0j
        for n in range(a, len(error), len(dc)):
            own += error[n]
        dc[a], total = dc[a] + own * share, total - own
    dc[0] += total * share


@inner
def _decide(task: Task, filters: Samples | None, work: Workspace, noise: float, part: Part, lag: int) -> float:
    """Decide a ``part`` of the data, and add it to the streams. Returns the energy that the links give a symbol."""
    received, strength = work.received[: part.rows], 0.0
    for k in range(len(task.streams)):
        response = work.shapes[k, 0][GUARD : GUARD + part.lags]
        strength += power(work.carriers[k, 0]) * dot(response, 0, response).real
        # The equaliser cancels the earlier data by its feedback, so it needs only the training taken out.
        if filters is None or part.first * part.step < part.lags:
            known = task.streams[k] if filters is None else task.streams[k][: task.first_period]
            signal, carrier = work.signals[k, 0][: part.rows], work.carriers[k][part.offset :]
            synthesise(known, part.step, work.shapes[k], part.lags, lag, carrier, signal, signal[:0])
            add_scaled(received, signal, -1 + 0j)
    if filters is None:
        search_part(work, task.code, task.points, noise, part)
    else:
        equalise_part(work, filters, task.points, noise, strength, part)
    _encode(task, work.decided.decisions, part.first, part.end, 1.0)
    return strength


@inner
def _encode(task: Task, decisions: Samples, first: int, end: int, sign: float) -> None:
    for k in range(len(task.streams)):
        stream = task.streams[k][task.first_period :]
        _scatter(task.code.direct, k, decisions, first, end, sign, sign, stream)
        _scatter(task.code.conjugate, k, decisions, first, end, sign, -sign, stream)


@inner
def _scatter(
    entries: Entries, k: int, decisions: Samples, first: int, end: int, real: float, imag: float, stream: Samples
) -> None:
    for e in range(entries.values.shape[1]):
        places, values = entries.places[k, e], entries.values[k, e]
        for m in range(np.uint64(first), np.uint64(end)):
            symbol = complex(np.float32(real) * decisions[m].real, np.float32(imag) * decisions[m].imag)
            stream[places[m]] += values[m] * symbol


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
