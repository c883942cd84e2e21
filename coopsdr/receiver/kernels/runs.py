"""The sums over runs of known samples that the fit is made of. ``estimation.runs`` says what each one is."""

import math

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples, either_way
from coopsdr._support.lanes import (
    LANES,
    conjugate,
    lane_sum,
    load,
    load_inside,
    part_products,
    powers,
    spread,
    store,
    store_inside,
    times_j,
)
from coopsdr._support.vectors import dot, part_sum, power
from coopsdr.receiver.kernels.signals import FINENESS, Grid, synthesise
from coopsdr.waveform.mixer import fill_rotation, phasor

WIDTH_STEP = LANES
"""Runs are padded to a multiple of this."""

_COUNTING = np.arange(LANES).astype(np.complex64)


@either_way
def send_runs(grid: Grid, stream: Samples, starts: Integers, lateness: Floats, frequency: float, width: int) -> Samples:
    signals, lags = np.empty((2, len(starts), width), np.complex64), 2 * grid.reach
    shapes, carrier = np.zeros((2, lags + 2 * LANES), np.complex64), np.empty(width, np.complex64)
    fill_rotation(carrier, 1.0, 0.0, frequency)
    turned = np.empty(width, np.complex64)
    for i in range(len(starts)):
        begin = math.ceil(lateness[i])
        position = (begin - lateness[i]) * FINENESS
        phase = min(int(position), FINENESS - 1)
        before, after, part = grid.pulse[phase], grid.pulse[phase + 1], np.float32(position - phase)
        for lag in range(lags):
            rise = after[lag] - before[lag]
            shapes[0, LANES + lag], shapes[1, LANES + lag] = before[lag] + part * rise, np.float32(-FINENESS) * rise
        turn = phasor(1.0, frequency * starts[i])
        for n in range(0, width, LANES):
            store(turned, n, load(carrier, n) * turn)
        lag = starts[i] - begin + grid.reach
        synthesise(stream, grid.sps, shapes, lags, lag, turned, signals[0, i], signals[1, i])
    return signals


@either_way
def filter_runs(signal: Samples, taps: Samples, step: int) -> Samples:
    margin = len(taps) // 2 * step
    filtered = np.zeros((len(signal), signal.shape[1] - 2 * margin), np.complex64)
    for p in range(len(taps)):
        for i in range(len(signal) if taps[p] != 0 else 0):
            given, made = signal[i], filtered[i]
            for n in range(0, len(made), LANES):
                store_inside(made, n, load_inside(made, n) + load_inside(given, 2 * margin - p * step + n) * taps[p])
    return filtered


@either_way
def match_runs(
    signal: Samples, residual: Samples, weights: Samples, rows: Integers
) -> tuple[Complexes, Floats, Floats]:
    matches, energies = np.empty(len(rows), np.complex128), np.empty((2, len(rows)))
    for i in range(len(rows)):
        sent, left, shares = signal[i], residual[rows[i]], weights[rows[i]]
        along = across = energy = misfit = spread(0j)
        for n in range(0, len(sent), LANES):
            own, error, share = load_inside(sent, n), load_inside(left, n), load_inside(shares, n)
            weighted = own * share
            along, across = along + part_products(weighted, error), across + part_products(times_j(weighted), error)
            energy, misfit = energy + part_products(weighted, own), misfit + part_products(error * share, error)
        matches[i] = complex(part_sum(along), part_sum(across))
        energies[0, i], energies[1, i] = part_sum(energy), part_sum(misfit)
    return matches, energies[0], energies[1]


@either_way
def add_runs(
    residual: Samples, rows: Integers, signal: Samples, track: Complexes, middles: Floats, sign: float
) -> None:
    for i in range(len(rows)):
        sent, left, rate = signal[i], residual[rows[i]], sign * track[1, i]
        gains, stride = spread(sign * track[0, i] - rate * middles[i]) + load(_COUNTING, 0) * rate, spread(rate * LANES)
        for n in range(0, len(sent), LANES):
            store_inside(left, n, load_inside(left, n) + load_inside(sent, n) * gains)
            gains += stride


@either_way
def correlate_runs(signal: Samples, residual: Samples, weights: Samples, rows: Integers, step: int) -> Samples:
    width = residual.shape[1]
    correlations = np.empty((len(rows), (signal.shape[1] - width) // step + 1), np.complex64)
    weighted = np.empty((2, width), np.complex64)
    for i in range(len(rows)):
        for n in range(0, width, LANES):
            error = load_inside(residual[rows[i]], n) * load_inside(weights[rows[i]], n)
            store_inside(weighted[0], n, error)
            store_inside(weighted[1], n, times_j(error))
        sent, errors, turned = signal[i], weighted[0], weighted[1]
        for p in range(correlations.shape[1]):
            along = across = spread(0j)
            for n in range(0, width, LANES):
                own = load_inside(sent, len(sent) - width - p * step + n)
                along += part_products(own, load_inside(errors, n))
                across -= part_products(own, load_inside(turned, n))
            correlations[i, p] = complex(part_sum(along), part_sum(across))
    return correlations


@either_way
def autocorrelate_runs(signal: Samples, weights: Samples, rows: Integers, step: int) -> Complexes:
    width = weights.shape[1]
    margin = (signal.shape[1] - width) // 2
    joined = np.zeros((len(rows), width + 2 * margin), np.complex64)
    for i in range(len(rows)):
        for n in range(0, width, LANES):
            store_inside(joined[i], n, load_inside(signal[i], margin + n) * load_inside(weights[rows[i]], n))
    flat, correlations = joined.reshape(-1), np.empty(2 * margin // step + 1, np.complex128)
    for p in range(len(correlations)):
        correlations[p] = dot(flat, -p * step, flat) * (1 / (correlations[0].real + 1e-30) if p else 1.0)
    correlations[0] = 1
    return correlations


@either_way
def residual_moments(residual: Samples, weights: Samples) -> tuple[complex, float, float, float, float]:
    errors, shares = residual.reshape(-1), weights.reshape(-1)
    total = first = second = energy = neighbours = spread(0j)
    for n in range(0, len(errors), LANES):
        share = load_inside(shares, n)
        error = load_inside(errors, n) * share
        total, first, second, energy = total + error, first + share, second + powers(share), energy + powers(error)
        neighbours += load(errors, n + 1) * load(shares, n + 1) * conjugate(error)
    sums = lane_sum(first).real + 0.0, lane_sum(second).real + 0.0, lane_sum(energy).real + 0.0
    return lane_sum(total) + 0j, sums[0], sums[1], sums[2], math.sqrt(power(lane_sum(neighbours) + 0j))


@either_way
def add_periodogram(values: Complexes, times: Floats, step: float, periodogram: Floats, scale: float) -> None:
    turned, turns = np.empty(len(values), np.complex64), np.empty(len(values), np.complex64)
    for i in range(len(values)):
        turned[i] = values[i] * phasor(math.sqrt(scale), len(periodogram) // 2 * step * times[i])
        turns[i] = phasor(1.0, -step * times[i])
    for f in range(len(periodogram)):
        total = spread(0j)
        for i in range(0, len(values), LANES):
            lanes = load(turned, i)
            total += lanes
            store(turned, i, lanes * load(turns, i))
        periodogram[f] += power(lane_sum(total))
