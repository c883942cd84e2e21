"""Gauss-Newton steps up the likelihood of steady paths, with DC and noise fitted on the way."""

from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Integers, Samples, inner, kernel
from coopsdr._support.vectors import add_scaled, clear, dot, multiply, power, subtract
from coopsdr.receiver.kernels.signals import Grid
from coopsdr.receiver.levels import LEAST_NOISE, crowding
from coopsdr.receiver.search.joint.paths import (
    DELAY,
    DRIFT,
    FREQUENCY,
    IMAG,
    REAL,
    RELAY,
    SIGNIFICANCE,
    Residual,
    Training,
    pick,
    rows_of,
    synthesise,
)

_FITTED, _MOST_STEPS = DRIFT + 1, 12
_ROUND = 32


class _Runs(NamedTuple):
    """The samples that hold known symbols, one run after another."""

    error: Samples
    """What the paths leave of them."""
    times: Samples
    """From the centre."""
    unknown: Floats
    """The power of the symbols that are not known."""
    roots: Samples
    """Of the weights."""
    signals: Samples
    """(paths, samples), at unit gain."""
    slopes: Samples


@kernel
def climb(
    grid: Grid, known: Training, samples: Samples, paths: Floats, residual: Residual, tied: bool, enough: float
) -> None:
    """Fit all ``paths`` at once, until a step would gain less than ``enough`` nats.

    If ``tied``, the paths of one relay keep the frequency and drift of its first.
    """
    rows, size, leaders = rows_of(grid, known, paths, len(samples)), _FITTED * len(paths), np.arange(len(paths))
    for p in range(len(paths) if tied else 0):
        for q in range(p - 1, -1, -1):
            if paths[q, RELAY] == paths[p, RELAY]:
                leaders[p] = q
    runs = _new_runs(rows, known.centre, len(paths))
    # The rows of the Jacobian, then the error and a spare row, each times the root of the weights. Zeros pad them to
    # whole rounds of the vectorised products, whose remainders would take longer than all the rest.
    jacobian = np.zeros((size + 2, -(-len(runs.error) // _ROUND) * _ROUND), np.complex64)
    gram, right, change = np.empty((size, size)), np.empty(size), np.empty(size)
    extent = known.spans[-1, 1] - known.spans[0, 0]
    for step in range(_MOST_STEPS):
        pick(samples, rows, runs.error)
        for p in range(len(paths)):
            paths[p, FREQUENCY], paths[p, DRIFT] = paths[leaders[p], FREQUENCY], paths[leaders[p], DRIFT]
            synthesise(grid, known, paths[p], rows, runs.signals[p], runs.slopes[p])
            add_scaled(runs.error, runs.signals[p], -complex(paths[p, REAL], paths[p, IMAG]))
        _add_up_unknown(known, paths, rows, runs.unknown)
        _take_stock(runs, len(paths), grid.sps, residual, jacobian[size])
        _linearise(known, paths, leaders, runs, jacobian)
        _normal_equations(known, paths, jacobian.view(np.float32), residual.noise[0], gram, right)
        _rate(gram, residual.noise[1], paths)
        _invert(gram)
        gained, shrink = 0.0, 1.0
        for i in range(size):
            change[i] = 0
            for j in range(size):
                change[i] += gram[i, j] * right[j]
            gained += change[i] * right[i] / residual.noise[0]
            most = 0.3 * grid.sps if i % _FITTED == DELAY else 2 / extent if i % _FITTED == FREQUENCY else 1.0
            shrink = min(shrink, most / (abs(change[i]) + 1e-30))
        if not gained >= enough or step == _MOST_STEPS - 1:
            break
        for i in range(size):
            paths[i // _FITTED, i % _FITTED] += shrink * change[i]
    _leave(known, samples, paths, rows, runs.error, residual)


@kernel
def _new_runs(rows: Integers, centre: float, paths: int) -> _Runs:
    count = at = 0
    for s in range(len(rows)):
        count += rows[s, 1] - rows[s, 0]
    arrays = np.empty((3 + 2 * paths, count), np.complex64)
    for s in range(len(rows)):
        for n in range(rows[s, 0], rows[s, 1]):
            arrays[1, np.uint64(at)] = n - centre
            at += 1
    return _Runs(
        arrays[0], arrays[1], np.empty(count, np.float32), arrays[2], arrays[3 : 3 + paths], arrays[3 + paths :]
    )


@inner
def _add_up_unknown(known: Training, paths: Floats, rows: Integers, powers: Floats) -> None:
    """Write the power that the symbols which are not known give the ``rows``, one after another."""
    for n in range(len(powers)):
        powers[n] = 0
    for p in range(len(paths)):
        shift, strength, at = round(paths[p, DELAY]), np.float32(paths[p, REAL] ** 2 + paths[p, IMAG] ** 2), 0
        for s in range(len(rows)):
            first = max(rows[s, 0], shift)
            into, source = powers[at + first - rows[s, 0] :], known.unknown[first - shift : max(rows[s, 1] - shift, 0)]
            for n in range(len(source)):
                into[n] += strength * source[n]
            at += rows[s, 1] - rows[s, 0]


@inner
def _take_stock(runs: _Runs, paths: int, sps: int, residual: Residual, weighted: Samples) -> None:
    """Fit DC and noise to the error, which loses its DC. ``weighted`` gets it times the roots of the new weights."""
    error, noise = runs.error, residual.noise
    for _ in range(2):
        variance, dc = np.float32(noise[0]), residual.dc[0]
        total = real = imag = energy = np.float32(0)
        for n in range(len(error)):
            weight = variance / (variance + runs.unknown[n])
            total, real, imag = total + weight, real + weight * error[n].real, imag + weight * error[n].imag
            energy += weight * weight * power(error[n] - dc)
        count = np.float64(total) + 1e-9
        residual.dc[0] = complex(real / count, imag / count)
        noise[0] = max(float(energy / max(count - 2 * paths - 1, count / 2)), LEAST_NOISE)
    subtract(error, error, 0, residual.dc[0])
    for n in range(len(error)):
        root = np.sqrt(variance / (variance + runs.unknown[n]))
        runs.roots[n], weighted[n] = root, complex(error[n].real * root, error[n].imag * root)
    neighbours, whole = dot(weighted, 1, weighted) + 0j, dot(weighted, 0, weighted).real + 1e-30
    chance = 1 / len(error) if len(error) else 0.0
    noise[1] = noise[0] * crowding(np.sqrt(max(power(neighbours) / whole**2 - chance, 0)), sps)


@kernel
def _leave(
    known: Training, samples: Samples, paths: Floats, rows: Integers, error: Samples, residual: Residual
) -> None:
    """Fill in the samples and weights of ``residual``, given the ``error`` in the ``rows``."""
    weights, noise, window, at = residual.weights, np.float32(residual.noise[0]), np.zeros((1, 2), np.int64), 0
    window[0, 1] = len(samples)
    _add_up_unknown(known, paths, window, weights)
    for n in range(len(weights)):
        weights[n] = noise / (noise + weights[n])
    subtract(residual.samples, samples, 0, residual.dc[0])
    for s in range(len(rows)):
        subtract(residual.samples[rows[s, 0] : rows[s, 1]], error, at, 0j)
        at += rows[s, 1] - rows[s, 0]


@inner
def _linearise(known: Training, paths: Floats, leaders: Integers, runs: _Runs, jacobian: Samples) -> None:
    """Fill the rows of ``jacobian`` with the model's derivatives, times the roots of the weights."""
    for p in range(len(paths)):
        gain, spare = complex(paths[p, REAL], paths[p, IMAG]), jacobian[-1]
        own, shared = jacobian[_FITTED * p :], jacobian[_FITTED * leaders[p] :]
        clear(own[FREQUENCY])
        clear(own[DRIFT])
        multiply(own[REAL], runs.signals[p], runs.roots, 1.0)
        multiply(own[IMAG], runs.signals[p], runs.roots, 1j)
        multiply(own[DELAY], runs.slopes[p], runs.roots, gain)
        multiply(spare, own[IMAG], runs.times, gain)
        add_scaled(shared[FREQUENCY], spare, 1.0)
        if known.drift_spread > 0:
            multiply(spare, own[DELAY], runs.times, 1.0)
            add_scaled(shared[DRIFT], spare, 1.0)


@inner
def _normal_equations(
    known: Training, paths: Floats, jacobian: Floats, noise: float, gram: Floats, right: Floats
) -> None:
    """From the real and imaginary parts of the ``jacobian``, whose last row but one is the error."""
    size = len(gram)
    for i in range(size):
        for j in range(i, size + 1):
            idle = known.drift_spread == 0 and (i % _FITTED == DRIFT or j % _FITTED == DRIFT)
            total = np.float32(0)
            for n in range(0 if idle else jacobian.shape[1]):
                total += jacobian[i, n] * jacobian[j, n]
            if j == size:
                right[i] = total
            else:
                gram[i, j] = gram[j, i] = total
        # The damping keeps paths that nearly coincide from taking huge, opposite gains.
        gram[i, i] = gram[i, i] * (1 + 1e-4) + 1e-6 * noise
        if i % _FITTED == DRIFT and known.drift_spread > 0:
            prior = noise / 2 / known.drift_spread**2
            gram[i, i] += prior
            right[i] -= prior * paths[i // _FITTED, DRIFT]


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
