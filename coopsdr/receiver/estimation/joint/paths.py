"""The likelihood of steady paths given known symbols, and the kernels that climb it.

    r[n] = dc + Σ_p gain_p · exp(jω_p(n − centre)) · Σ_m x_k(p)[m] · pulse(n − m · sps − τ_p(n)) + noise
    τ_p(n) = delay_p + drift_p · (n − centre)

A path is one ray of one relay k(p). Symbols that are not known count as more noise where their pulses reach.
"""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Integers, Samples, inner, kernel
from coopsdr._support.lanes import LANES, load, spread, store
from coopsdr._support.vectors import add_scaled, clear, dot, power
from coopsdr.receiver.estimation import link_model as model
from coopsdr.receiver.estimation.levels import LEAST_NOISE, crowding
from coopsdr.receiver.estimation.link_model import Grid
from coopsdr.waveform.mixer import fill_rotation

# The columns of a path. Frequency is in radians per sample. The first five are fitted; the significance
# is how much less likely the samples would be without the path, in nats.
REAL, IMAG, DELAY, FREQUENCY, DRIFT, RELAY, SIGNIFICANCE = range(7)
COLUMNS, _FITTED = 7, 5
# In nats: a step or a move that gains less than the first is not worth making, except for the last fit's.
ROUGH, FINE = 2.0, 0.05

Path = list[float]


def gain_of(path: Path) -> complex:
    return complex(path[REAL], path[IMAG])


def strength(path: Path) -> float:
    return path[REAL] ** 2 + path[IMAG] ** 2


class Known(NamedTuple):
    """What is known of a frame, placed in its window."""

    symbols: Samples
    """(relays, symbol periods of the window), zero where unknown."""
    shaped: Samples
    """(relays, samples): ``symbols`` after the pulse."""
    unknown: Floats
    """(samples,): the power that the other symbols give each sample, for a path of unit gain and no delay."""
    spans: Integers
    """(spans, 2): the first and last sample of each run of known symbols."""
    centre: float
    drift_spread: float
    """The prior standard deviation of a path's drift."""


class Residual(NamedTuple):
    """What a set of paths leaves unexplained. Kernels update the arrays in place."""

    samples: Samples
    weights: Floats
    """The noise's share of each sample's variance."""
    dc: Samples
    """(1,)."""
    noise: Floats
    """(2,): the variance per sample, and what it seems to be to a matched filter if it is not white."""


@kernel
def rows_of(grid: Grid, known: Known, paths: Floats, count: int) -> Integers:
    """The (spans, 2) ranges of samples that hold the paths' known symbols."""
    least = most = paths[0, DELAY] if len(paths) else 0.0
    for p in range(len(paths)):
        least, most = min(least, paths[p, DELAY]), max(most, paths[p, DELAY])
    rows, end = np.empty_like(known.spans), 0
    for s in range(len(rows)):
        rows[s, 0] = min(max(known.spans[s, 0] + int(np.floor(least)) - grid.sps, end), count)
        end = rows[s, 1] = min(max(known.spans[s, 1] + int(np.ceil(most)) + grid.sps + 1, rows[s, 0]), count)
    return rows


@kernel
def synthesise(grid: Grid, known: Known, path: Floats, rows: Integers, signal: Samples, slope: Samples) -> None:
    """Write a path's ``signal`` at unit gain and its derivative by the delay, for the ``rows`` one after another."""
    lags, at = 2 * grid.reach + 1, 0
    shapes, ray = np.zeros((2, lags + 2 * LANES), np.complex64), np.ones(1, np.complex64)
    carrier, symbols = np.empty_like(signal), known.symbols[int(path[RELAY])]
    for s in range(len(rows)):
        delay = path[DELAY] + path[DRIFT] * ((rows[s, 0] + rows[s, 1]) / 2 - known.centre)
        begin, end = math.ceil(delay) - grid.reach, at + rows[s, 1] - rows[s, 0]
        if s == 0 or known.drift_spread > 0:
            model.fill_response(grid, ray, delay, begin, shapes[0, LANES:-LANES], shapes[1, LANES:-LANES])
        fill_rotation(carrier[at:end], 1.0, path[FREQUENCY] * (rows[s, 0] - known.centre), path[FREQUENCY])
        lag = rows[s, 0] - begin
        model.synthesise(symbols, grid.sps, shapes, lags, lag, carrier[at:end], signal[at:end], slope[at:end])
        at = end


@kernel
def steady_channel(grid: Grid, paths: Floats, centre: float, length: int) -> tuple[Samples, Samples, int]:
    """The fields of the ``Channel`` in a window of this ``length``, with one link for each path and no drift."""
    begin, end = 1 << 30, -(1 << 30)
    for p in range(len(paths)):
        begin = min(begin, math.floor(paths[p, DELAY]) + 1 - grid.reach)
        end = max(end, math.ceil(paths[p, DELAY]) + grid.reach)
    carriers, ray = np.empty((len(paths), length), np.complex64), np.empty(1, np.complex64)
    responses, unused = np.empty((len(paths), 1, end - begin), np.complex64), np.empty(end - begin, np.complex64)
    for p in range(len(paths)):
        ray[0] = complex(paths[p, REAL], paths[p, IMAG])
        model.fill_response(grid, ray, paths[p, DELAY], begin, responses[p, 0], unused)
        fill_rotation(carriers[p], 1.0, -paths[p, FREQUENCY] * centre, paths[p, FREQUENCY])
    return carriers, responses, begin


@inner
def _weigh(known: Known, paths: Floats, noise: float, weights: Floats) -> None:
    for n in range(len(weights)):
        weights[n] = 1
    for p in range(len(paths)):
        shift = round(paths[p, DELAY])
        strength = np.float32((paths[p, REAL] ** 2 + paths[p, IMAG] ** 2) / noise)
        first, last = max(shift, 0), len(weights) + min(shift, 0)
        into, source = np.uint64(first), np.uint64(first - shift)
        for n in range(np.uint64(max(last - first, 0))):
            weights[into + n] += strength * known.unknown[source + n]
    for n in range(len(weights)):
        weights[n] = np.float32(1) / weights[n]


@inner
def _invert(matrix: Floats) -> None:
    """Gauss-Jordan in place, for a positive definite matrix."""
    for i in range(len(matrix)):
        pivot, matrix[i, i] = 1 / matrix[i, i], 1
        for j in range(len(matrix)):
            matrix[i, j] *= pivot
        for row in range(len(matrix)):
            if row != i:
                factor, matrix[row, i] = matrix[row, i], 0
                for j in range(len(matrix)):
                    matrix[row, j] -= factor * matrix[i, j]


@kernel
def climb(
    grid: Grid, known: Known, samples: Samples, paths: Floats, residual: Residual, tied: bool, enough: float
) -> None:
    """Fit all ``paths`` at once by Gauss-Newton, until a step would gain less than ``enough`` nats.

    If ``tied``, the paths of one relay keep the frequency and drift of its first.
    """
    rows = rows_of(grid, known, paths, len(samples))
    count, size = 0, _FITTED * len(paths)
    places = np.empty(len(samples), np.uint64)
    for s in range(len(rows)):
        for n in range(rows[s, 0], rows[s, 1]):
            places[count] = n
            count += 1
    times, roots = np.empty(count, np.complex64), np.empty(count, np.complex64)
    for n in range(count):
        times[n] = places[n] - known.centre
    leaders = np.arange(len(paths))
    for p in range(len(paths) if tied else 0):
        for q in range(p - 1, -1, -1):
            if paths[q, RELAY] == paths[p, RELAY]:
                leaders[p] = q
    signals, slopes = np.empty((len(paths), count), np.complex64), np.empty((len(paths), count), np.complex64)
    # The rows of the Jacobian, and the error behind them, each times the root of the weights. Zeros pad them to
    # whole rounds of the vectorised products, whose remainders would take longer than all the rest.
    jacobian = np.zeros((size + 1, -(-count // (4 * LANES)) * 4 * LANES), np.complex64)
    flat, error = jacobian.view(np.float32), jacobian[size][:count]
    gram, right = np.empty((size, size)), np.empty(size)
    extent = known.spans[-1, 1] - known.spans[0, 0]
    for step in range(12):
        for n in range(count):
            error[n] = samples[places[n]]
        for p in range(len(paths)):
            paths[p, FREQUENCY], paths[p, DRIFT] = paths[leaders[p], FREQUENCY], paths[leaders[p], DRIFT]
            synthesise(grid, known, paths[p], rows, signals[p], slopes[p])
            add_scaled(error, signals[p], -complex(paths[p, REAL], paths[p, IMAG]))
        _take_stock(grid, known, samples, paths, places[:count], error, roots, residual)
        noise = residual.noise[0]
        _linearise(known, paths, leaders, times, roots, signals, slopes, jacobian)
        for i in range(size):
            idle = i % _FITTED == DRIFT and known.drift_spread == 0
            for j in range(i, size + 1):
                total = np.float32(0)
                for n in range(0 if idle else flat.shape[1]):
                    total += flat[i, n] * flat[j, n]
                if j == size:
                    right[i] = total
                else:
                    gram[i, j] = gram[j, i] = total
            # The damping keeps paths that nearly coincide from taking huge, opposite gains.
            gram[i, i] = gram[i, i] * (1 + 1e-4) + 1e-6 * noise
            if i % _FITTED == DRIFT and not idle:
                prior = noise / 2 / known.drift_spread**2
                gram[i, i] += prior
                right[i] -= prior * paths[i // _FITTED, DRIFT]
        _rate(gram, residual.noise[1], paths)
        _invert(gram)
        change, gained, shrink = np.zeros(size), 0.0, 1.0
        for i in range(size):
            for j in range(size):
                change[i] += gram[i, j] * right[j]
            gained += change[i] * right[i] / noise
            most = 0.3 * grid.sps if i % _FITTED == DELAY else 2 / extent if i % _FITTED == FREQUENCY else 1.0
            shrink = min(shrink, most / (abs(change[i]) + 1e-30))
        if not gained >= enough or step == 11:
            return
        for i in range(size):
            paths[i // _FITTED, i % _FITTED] += shrink * change[i]


@inner
def _take_stock(
    grid: Grid,
    known: Known,
    samples: Samples,
    paths: Floats,
    places: Integers,
    error: Samples,
    roots: Samples,
    residual: Residual,
) -> None:
    """Fit DC and noise to the ``error`` at ``places``, and fill in ``residual``.

    ``roots`` gets the roots of the weights there, and the error loses its DC and is multiplied by them.
    """
    weights = residual.weights
    for _ in range(2):
        _weigh(known, paths, residual.noise[0], weights)
        total, mean, energy = 1e-9, 0j, 0.0
        for n in range(len(error)):
            weight = weights[places[n]]
            total += weight
            mean += weight * error[n]
            energy += weight * weight * power(error[n] - residual.dc[0])
        residual.dc[0] = mean / total
        residual.noise[0] = max(energy / max(total - 2 * len(paths) - 1, total / 2), LEAST_NOISE)
    dc = residual.dc[0]
    for n in range(0, len(samples), LANES):
        store(residual.samples, n, load(samples, n) - spread(dc))
    for n in range(len(error)):
        root = np.sqrt(weights[places[n]])
        residual.samples[places[n]] = value = error[n] - dc
        roots[n], error[n] = root, complex(value.real * root, value.imag * root)
    neighbours, energy = dot(error, 1, error) + 0j, dot(error, 0, error).real + 1e-30
    chance = 1 / len(error) if len(error) else 0.0
    residual.noise[1] = residual.noise[0] * crowding(np.sqrt(max(power(neighbours) / energy**2 - chance, 0)), grid.sps)


@inner
def _linearise(
    known: Known,
    paths: Floats,
    leaders: Integers,
    times: Samples,
    roots: Samples,
    signals: Samples,
    slopes: Samples,
    jacobian: Samples,
) -> None:
    """Fill the rows of ``jacobian`` with the model's derivatives, times the ``roots`` of the weights."""
    for p in range(len(paths)):
        gain = spread(complex(paths[p, REAL], paths[p, IMAG]))
        own, shared = jacobian[_FITTED * p :], jacobian[_FITTED * leaders[p] :]
        clear(own[FREQUENCY])
        clear(own[DRIFT])
        for n in range(0, len(times), LANES):
            root, time = load(roots, n), load(times, n)
            signal, slope = load(signals[p], n) * root, load(slopes[p], n) * root * gain
            store(own[REAL], n, signal)
            store(own[IMAG], n, signal * spread(1j))
            store(own[DELAY], n, slope)
            store(shared[FREQUENCY], n, load(shared[FREQUENCY], n) + signal * spread(1j) * gain * time)
            if known.drift_spread > 0:
                store(shared[DRIFT], n, load(shared[DRIFT], n) + slope * time)  # type: ignore[arg-type]


@kernel
def _rate(gram: Floats, noise: float, paths: Floats) -> None:
    """Fill in each path's significance: what it explains that the gains of the others could not."""
    gains = np.empty((2 * len(paths), 2 * len(paths)))
    for i in range(len(gains)):
        for j in range(len(gains)):
            gains[i, j] = gram[i // 2 * _FITTED + i % 2, j // 2 * _FITTED + j % 2]
    _invert(gains)
    for p in range(len(paths)):
        paths[p, SIGNIFICANCE] = (paths[p, REAL] ** 2 + paths[p, IMAG] ** 2) / (gains[2 * p, 2 * p] * noise)
