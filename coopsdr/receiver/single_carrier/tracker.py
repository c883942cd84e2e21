"""Follows every link through the data of a filter code.

Training alone leaves a CFO error that turns into radians by the end of a frame. So the data is decided one
segment at a time, and each segment's decisions update a Kalman filter per link on phase, amplitude and delay.
"""

import numpy as np

from coopsdr._arrays import Floats, Samples, kernel
from coopsdr.receiver.single_carrier.fs_dfe import equalise
from coopsdr.receiver.single_carrier.model import (
    AMPLITUDE,
    DELAY,
    FREQUENCY,
    PHASE,
    Fit,
    Grid,
    add_columns,
    extent,
    fill_carrier,
    fill_response,
    power,
    synthesise,
)
from coopsdr.receiver.single_carrier.refit import LEAST_NOISE
from coopsdr.receiver.single_carrier.smoothing import CLOCK_SPREAD, measure, smooth_path

# A filter's state: a level, its rise per segment, and their covariance.
_LEVEL, _RISE, _LEVEL_VARIANCE, _COVARIANCE, _RISE_VARIANCE = range(5)
_TRACKED = (PHASE, AMPLITUDE, DELAY)
_LOOKAHEAD_SYMBOLS = 4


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
) -> None:
    """Decide the ``data`` (first symbol period, count) and extend ``fit`` from the training over ``rows``.

    ``streams`` comes in holding the training, and leaves with the coded decisions too. ``wander`` is the variance
    per symbol that phase and relative amplitude are expected to gain.
    """
    links, segments, _ = fit.path.shape
    symbols = grid.segment // grid.sps
    filters = _start_filters(grid, fit)
    values, weights = fit.path.copy(), np.zeros((links, segments, 4))
    signals = np.empty((links, grid.segment), np.complex64)
    slopes = np.empty_like(signals)
    decided, data_end = data[0], data[0] + data[1]
    noise_sum, counted = 0.0, 0
    for s in range(segments):
        states = fit.path[:, s].copy()
        for k in range(links):
            _read_state(grid, filters[k], states[k])
        decided = _decide(grid, samples, streams, code, points, fit, states, s, decided, data_end)
        row = s * grid.segment
        used = slice(max(rows[0] - row, 0), max(min(rows[1] - row, grid.segment), 0))
        residual = samples[row : row + grid.segment] - fit.dc[0]
        for k in range(links):
            synthesise(grid, streams[k], fit.rays[k], states[k], s, signals[k], slopes[k])
            residual -= signals[k]
        error = residual[used]
        for k in range(links):
            signal = signals[k][used]
            measure(error, signal, slopes[k][used], states[k], fit.noise[0], values[k, s], weights[k, s])
            for quantity in _TRACKED:
                _update(filters[k, quantity], values[k, s, quantity], weights[k, s, quantity])
            _read_state(grid, filters[k], fit.path[k, s])
            turn = np.exp(1j * (fit.path[k, s, PHASE] - states[k, PHASE]))
            correction = np.complex64(turn * fit.path[k, s, AMPLITUDE] / states[k, AMPLITUDE] - 1)
            for n in range(len(error)):
                error[n] -= correction * signal[n]
            _predict(filters[k, PHASE], wander * symbols)
            _predict(filters[k, AMPLITUDE], 0.3 * wander * symbols * states[k, AMPLITUDE] ** 2)
            _predict(filters[k, DELAY], 0.0)
        if len(error):
            counted += len(error)
            for n in range(len(error)):
                noise_sum += power(error[n])
            fit.dc[0] += error.sum() / max(counted, data[0] * grid.sps - rows[0])
            if row >= data[0] * grid.sps:
                fit.noise[0] = max(noise_sum / counted, LEAST_NOISE)
    for k in range(links):
        smooth_path(grid, values[k], weights[k], fit.path[k])


@kernel
def _start_filters(grid: Grid, fit: Fit) -> Floats:
    """Filters at the first segment. Their priors are wide, since they measure the training again themselves."""
    filters = np.zeros((len(fit.path), 4, 5))
    for k in range(len(fit.path)):
        filters[k, :, _LEVEL] = fit.path[k, 0]
        filters[k, PHASE, _RISE] = fit.path[k, 0, FREQUENCY] * grid.segment
        filters[k, PHASE, _LEVEL_VARIANCE] = 10.0
        filters[k, PHASE, _RISE_VARIANCE] = 0.1
        filters[k, AMPLITUDE, _LEVEL_VARIANCE] = 0.05 * fit.path[k, 0, AMPLITUDE] ** 2
        filters[k, DELAY, _LEVEL_VARIANCE] = (0.1 * grid.sps) ** 2
        filters[k, DELAY, _RISE_VARIANCE] = (CLOCK_SPREAD * grid.segment) ** 2
    return filters


@kernel
def _read_state(grid: Grid, filters: Floats, state: Floats) -> None:
    state[PHASE] = filters[PHASE, _LEVEL]
    state[FREQUENCY] = filters[PHASE, _RISE] / grid.segment
    state[AMPLITUDE] = max(filters[AMPLITUDE, _LEVEL], 1e-4)
    state[DELAY] = min(max(filters[DELAY, _LEVEL], -grid.max_delay), grid.max_delay)


@kernel
def _update(state: Floats, value: float, weight: float) -> None:
    gain = weight / (1 + weight * state[_LEVEL_VARIANCE])
    surprise = value - state[_LEVEL]
    state[_LEVEL] += gain * state[_LEVEL_VARIANCE] * surprise
    state[_RISE] += gain * state[_COVARIANCE] * surprise
    state[_RISE_VARIANCE] -= gain * state[_COVARIANCE] ** 2
    kept = 1 / (1 + weight * state[_LEVEL_VARIANCE])
    state[_COVARIANCE] *= kept
    state[_LEVEL_VARIANCE] *= kept


@kernel
def _predict(state: Floats, wander: float) -> None:
    state[_LEVEL] += state[_RISE]
    state[_LEVEL_VARIANCE] += 2 * state[_COVARIANCE] + state[_RISE_VARIANCE] + wander
    state[_COVARIANCE] += state[_RISE_VARIANCE]


@kernel
def _decide(
    grid: Grid,
    samples: Samples,
    streams: Samples,
    code: Samples,
    points: Samples,
    fit: Fit,
    states: Floats,
    segment: int,
    decided: int,
    data_end: int,
) -> int:
    """Add to ``streams`` every data symbol that reaches into ``segment``. Returns the first still undecided."""
    sps = grid.sps
    begin, end = 1 << 30, -(1 << 30)
    for k in range(len(states)):
        first, count = extent(grid, fit.rays[k], states[k, DELAY], states[k, DELAY])
        begin, end = min(begin, first), max(end, first + count)
    wanted = min(data_end, ((segment + 1) * grid.segment - 1 - begin) // sps + 1) - decided
    if wanted <= 0:
        return decided
    height = end - begin + (code.shape[1] - 1) * sps
    count = min(data_end - decided, wanted + (height - grid.reach) // sps + _LOOKAHEAD_SYMBOLS)
    row, rows = decided * sps + begin, (count - 1) * sps + height
    columns = np.zeros((count, height), np.complex64)
    received = samples[row : row + rows] - fit.dc[0]
    carrier = np.empty(rows, np.complex64)
    response, unused = np.empty(end - begin, np.complex64), np.empty(end - begin, np.complex64)
    for k in range(len(states)):
        fill_carrier(grid, states[k], row - segment * grid.segment, carrier)
        fill_response(grid, fit.rays[k], states[k, DELAY], begin, response, unused)
        add_columns(columns, carrier, response, code[k], sps)
        for m in range(max(0, decided - len(response) // sps), decided + code.shape[1] - 1):
            at = (m - decided) * sps
            for lag in range(max(0, -at), len(response)):
                received[at + lag] -= streams[k, m] * response[lag] * carrier[at + lag]
    if decided + count < data_end:
        # Later rows also hold symbols that have no column here.
        for m in range(max(0, count - height // sps), count):
            columns[m, (count - m) * sps :] = 0
    _, decisions = equalise(received, columns, sps, fit.noise[0], points)
    for k in range(len(states)):
        for tap in range(code.shape[1]):
            for m in range(wanted):
                streams[k, decided + tap + m] += code[k, tap] * decisions[m]
    return decided + wanted
