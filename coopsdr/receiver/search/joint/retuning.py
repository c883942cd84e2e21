"""Moves paths between the peaks of the likelihood over frequency.

Runs of known symbols that lie far apart give it many narrow peaks, of which Gauss-Newton finds only the nearest.
"""

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples, inner, kernel
from coopsdr._support.vectors import add_scaled, dot, power
from coopsdr.receiver.kernels.signals import Grid
from coopsdr.receiver.search.joint.paths import (
    COLUMNS,
    DELAY,
    FREQUENCY,
    IMAG,
    REAL,
    Residual,
    Training,
    apply_weights,
    pick,
    rows_of,
    synthesise,
)
from coopsdr.waveform.mixer import phasor

# Neighbouring frequencies that are tried drift this many radians apart over the known symbols.
_STEP = 1.2
_SLIDE_SYMBOLS = 0.35


@kernel
def retune(grid: Grid, known: Training, path: Floats, residual: Residual, width: float, slides: int) -> float:
    """Move ``path`` to the best frequency within ±``width`` and the best gain there.

    It also tries ``slides`` other delays on either side. Returns the gain in likelihood, in nats.
    """
    paths = path.reshape(1, COLUMNS)
    rows = rows_of(grid, known, paths, len(residual.samples))
    signals, weighted, heard, before = _put_back(grid, known, paths, rows, residual)
    step = _STEP / (known.spans[-1, 1] - known.spans[0, 0])
    steps = int(np.ceil(width / step))
    moved, signal, unused = path.copy(), signals[0], np.empty_like(heard)
    delay, most = path[DELAY], -1.0
    for slide in range(2 * slides + 1):
        if slide:
            moved[DELAY] = delay + (-1) ** slide * ((slide + 1) // 2) * _SLIDE_SYMBOLS * grid.sps
            synthesise(grid, known, moved, rows, signal, unused)
            _weigh(signal, rows, residual.weights, weighted[0])
        matches, energy = _spectrum(known, rows, heard, weighted[0], step, steps), _energy(signal, weighted[0])
        for i in range(len(matches)):
            if power(matches[i]) > most * energy:
                most = power(matches[i]) / energy
                path[REAL], path[IMAG] = matches[i].real / energy, matches[i].imag / energy
                path[DELAY], path[FREQUENCY] = moved[DELAY], moved[FREQUENCY] + (i - steps) * step
    return (most - before) / residual.noise[1]


@kernel
def retune_pair(grid: Grid, known: Training, pair: Floats, residual: Residual, width: float) -> float:
    """Move two paths to the best of all pairs of frequencies within ±``width``. Returns the gain in nats."""
    rows = rows_of(grid, known, pair, len(residual.samples))
    signals, weighted, heard, before = _put_back(grid, known, pair, rows, residual)
    step = _STEP / (known.spans[-1, 1] - known.spans[0, 0])
    steps = int(np.ceil(width / step))
    firsts = _spectrum(known, rows, heard, weighted[0], step, steps)
    seconds = _spectrum(known, rows, heard, weighted[1], step, steps)
    overlaps = _spectrum(known, rows, signals[1], weighted[0], step, 2 * steps)
    first_energy, second_energy = _energy(signals[0], weighted[0]), _energy(signals[1], weighted[1])
    # Least squares on two columns: all that the first explains, and what the part of the second that is new adds.
    inverses = np.empty(len(overlaps))
    for i in range(len(overlaps)):
        inverses[i] = 1 / max(second_energy - power(overlaps[i]) / first_energy, 0.05 * second_energy)
    most, best_first, best_second = 0.0, steps, steps
    for i in range(len(firsts)):
        alone = firsts[i] * (1 / first_energy)
        for j in range(len(seconds)):
            gap = np.uint64(2 * steps + i - j)
            explained = power(alone) * first_energy + power(seconds[j] - np.conj(overlaps[gap]) * alone) * inverses[gap]
            if explained > most:
                most, best_first, best_second = explained, i, j
    between = 2 * steps + best_first - best_second
    second = (seconds[best_second] - np.conj(overlaps[between]) * firsts[best_first] / first_energy) * inverses[between]
    first = (firsts[best_first] - overlaps[between] * second) / first_energy
    pair[0, REAL], pair[0, IMAG], pair[1, REAL], pair[1, IMAG] = first.real, first.imag, second.real, second.imag
    pair[0, FREQUENCY] += (best_first - steps) * step
    pair[1, FREQUENCY] += (best_second - steps) * step
    return (most - before) / residual.noise[1]


@kernel
def _put_back(
    grid: Grid, known: Training, paths: Floats, rows: Integers, residual: Residual
) -> tuple[Samples, Samples, Samples, float]:
    """For the ``rows`` one after another: the paths' signals at unit gain, the same times the weights, the residual
    with the paths added again, and how much of its weighted energy they explain."""
    count = 0
    for s in range(len(rows)):
        count += rows[s, 1] - rows[s, 0]
    signals, weighted = np.empty((len(paths), count), np.complex64), np.empty((len(paths), count), np.complex64)
    heard = np.empty(count, np.complex64)
    for p in range(len(paths)):
        synthesise(grid, known, paths[p], rows, signals[p], heard)
        _weigh(signals[p], rows, residual.weights, weighted[p])
    left, kept = np.empty_like(heard), np.empty_like(heard)
    pick(residual.samples, rows, left)
    pick(residual.samples, rows, heard)
    for p in range(len(paths)):
        add_scaled(heard, signals[p], complex(paths[p, REAL], paths[p, IMAG]))
    _weigh(left, rows, residual.weights, kept)
    explained = -_energy(left, kept)
    _weigh(heard, rows, residual.weights, kept)
    return signals, weighted, heard, explained + _energy(heard, kept)


@inner
def _weigh(signal: Samples, rows: Integers, weights: Floats, weighted: Samples) -> None:
    at = 0
    for s in range(len(rows)):
        apply_weights(signal[at : at + rows[s, 1] - rows[s, 0]], weights[rows[s, 0] :], weighted[at:])
        at += rows[s, 1] - rows[s, 0]


@inner
def _energy(signal: Samples, weighted: Samples) -> float:
    return dot(signal, 0, weighted).real + 1e-9


@kernel
def _spectrum(known: Training, rows: Integers, heard: Samples, template: Samples, step: float, steps: int) -> Complexes:
    """Σ_n heard[n] · template*[n] · exp(−jω(n − centre)) at ω = ``step`` · (−``steps`` … ``steps``).

    The sum is taken in pieces so short that ω hardly turns within one.
    """
    matches = np.zeros(2 * steps + 1, np.complex128)
    piece, at = max(int(0.6 / (step * max(steps, 1))), 1), 0
    for s in range(len(rows)):
        for first in range(rows[s, 0], rows[s, 1], piece):
            count = min(piece, rows[s, 1] - first)
            match = dot(template, at, heard[at : at + count]) + 0j
            at += count
            turn = phasor(1.0, -step * (first + (count - 1) / 2 - known.centre))
            above = below = match
            matches[steps] += match
            for i in range(1, steps + 1):
                above, below = above * turn, below * np.conj(turn)
                matches[np.uint64(steps + i)] += above
                matches[np.uint64(steps - i)] += below
    return matches
