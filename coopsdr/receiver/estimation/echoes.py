"""Finds a link's echoes: the taps of its first component, and further components for those that fade by themselves."""

import math

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples, either_way, inner
from coopsdr._support.vectors import power
from coopsdr.receiver.estimation.gains import measure_gains, smooth_gains, take_track
from coopsdr.receiver.estimation.known import Known
from coopsdr.receiver.estimation.runs import add_runs, autocorrelate_runs, correlate_runs, filter_runs, match_runs
from coopsdr.receiver.estimation.workspace import MOST_COMPONENTS, Antennas, Relay, late_at
from coopsdr.receiver.kernels.signals import Grid
from coopsdr.receiver.levels import LEAST_SHARE

# In nats. Noise alone gives one of 17 taps the first in one link of 1,300. A component has been chosen from as many,
# but its evidence has paid for its own unknowns.
_TAP_EVIDENCE, _COMPONENT_EVIDENCE = 10.0, 6.0
# About this share of a tap's signal is not also that of the tap beside it.
_NEW_BESIDE = 0.5
# A tap is not tried if less than this share of its signal is new: as part of a shape, and as a component.
_LEAST_NEW, _LEAST_NEW_COMPONENT = 1e-3, 0.05
# An echo is taken to hold still for this many radians of its link's Doppler, and for no more than this many segments.
_COHERENT_RADIANS, _COHERENT_SEGMENTS = 1.5, 16


@either_way
def fit_echoes(grid: Grid, known: Known, antennas: Antennas, relay: Relay, a: int, fastest: float) -> float:
    """Improve the link to antenna ``a``, by one step of either kind. Returns what that gained, in nats."""
    residual, weights, shape, track = antennas.residuals[a], antennas.weights[a], relay.shapes[a, 0], relay.tracks[a, 0]
    correlations = correlate_runs(relay.signals[0], residual, weights, relay.rows, grid.tap_step)
    energies = match_runs(
        filter_runs(relay.signals[0], _lone_tap(len(shape), len(shape) // 2), grid.tap_step),
        residual,
        weights,
        relay.rows,
    )[1]
    first, end = _usable_taps(grid, relay)
    right, energy, most = np.zeros(len(shape), np.complex128), 1e-30, 0.0
    for i in range(len(energies)):
        energy += power(track[0, i]) * energies[i]
        for p in range(first, end):
            right[p] += track[0, i].conjugate() * correlations[i, p]
    for p in range(first, end):
        most = max(most, power(right[p]) / (energy * _NEW_BESIDE))
    least = max(_TAP_EVIDENCE * antennas.noise[a, 0], LEAST_SHARE * energy)
    scores, chance = _moving_energies(grid, relay, a, correlations, energies, antennas.noise[a, 1])
    may_move = fastest > 0 and relay.components[a] < MOST_COMPONENTS and scores.max() > max(chance, least)
    is_flat = np.count_nonzero(shape) == 1
    if is_flat and most < least and not may_move:
        return 0.0

    gram, gained = _toeplitz(autocorrelate_runs(relay.signals[0], weights, relay.rows, grid.tap_step)), 0.0
    change = _choose_taps(gram, right, energy, shape, least, first, end)
    for p in range(len(shape)):
        shape[p] += change[p]
        for q in range(len(shape)):
            gained += energy * (change[p].conjugate() * gram[p, q] * change[q]).real / antennas.noise[a, 0]
    add_runs(residual, relay.rows, filter_runs(relay.signals[0], change, grid.tap_step), track, relay.middles, -1.0)
    if may_move:
        gained += _add_component(
            grid, known, antennas, relay, a, _best_new_shape(gram, relay, a, scores, first, end), fastest
        )
    return gained


@either_way
def _lone_tap(count: int, place: int) -> Samples:
    taps = np.zeros(count, np.complex64)
    taps[place] = 1
    return taps


@inner
def _usable_taps(grid: Grid, relay: Relay) -> tuple[int, int]:
    """From which tap up to which the responses stay inside the window."""
    side, early, late = relay.shapes.shape[2] // 2, late_at(relay, relay.times[0]), late_at(relay, relay.times[-1])
    before = math.floor((grid.most_lateness + min(early, late)) / grid.tap_step)
    after = math.floor((grid.most_lateness - max(early, late)) / grid.tap_step)
    return side - min(max(before, 0), side), side + min(max(after, 0), side) + 1


@either_way
def _toeplitz(coefficients: Complexes) -> Complexes:
    gram = np.empty((len(coefficients), len(coefficients)), np.complex128)
    for p in range(len(gram)):
        for q in range(p + 1):
            gram[p, q], gram[q, p] = coefficients[p - q], coefficients[p - q].conjugate()
    return gram


@either_way
def _choose_taps(
    gram: Complexes, right: Complexes, energy: float, shape: Samples, least: float, first: int, end: int
) -> Samples:
    """The change to ``shape`` by forward selection: the middle tap, then whichever explains most, down to ``least``.

    ``gram`` is only near the true one. The equations are stated around the present shape, so that alters the length of
    the step, and not where the steps end.
    """
    count = len(shape)
    equations, pivots = np.empty((count, count + 1), np.complex128), np.zeros(count)
    for p in range(count):
        equations[p, count] = right[p] / energy
        for q in range(count):
            equations[p, q] = gram[p, q]
            equations[p, count] += gram[p, q] * shape[q]
    pick = count // 2
    while pick >= 0:
        pivots[pick] = 1 / equations[pick, pick].real
        for p in range(count):
            factor = equations[p, pick] * pivots[pick]
            for q in range(count + 1 if p != pick else 0):
                equations[p, q] -= factor * equations[pick, q]
        pick, most = -1, least / energy
        for p in range(first, end):
            new = equations[p, p].real
            if pivots[p] == 0 and new > _LEAST_NEW and power(equations[p, count]) > most * new:
                pick, most = p, power(equations[p, count]) / new
    change = np.empty(count, np.complex64)
    for p in range(count):
        change[p] = equations[p, count] * pivots[p] - shape[p]
    return change


@either_way
def _moving_energies(
    grid: Grid, relay: Relay, a: int, correlations: Samples, energies: Floats, noise: float
) -> tuple[Floats, float]:
    """What each tap would explain beyond the noise with a new gain in each coherence time, and what chance gives."""
    times, taps = relay.times, correlations.shape[1]
    coherent = min(
        _COHERENT_RADIANS / (relay.dopplers[a] + 1e-30), _COHERENT_SEGMENTS * grid.segment, (times[-1] - times[0]) / 3
    )
    scores, sums, energy, began, blocks = np.zeros(taps), np.zeros(taps, np.complex128), 1e-20, times[0], 0
    for i in range(len(times)):
        energy += energies[i]
        for p in range(taps):
            sums[p] += correlations[i, p]
        if i == len(times) - 1 or times[i + 1] - began > coherent:
            for p in range(taps):
                scores[p], sums[p] = scores[p] + power(sums[p]) / energy - noise, 0
            energy, began, blocks = 1e-20, times[min(i + 1, len(times) - 1)], blocks + 1
    return scores, noise * (_COMPONENT_EVIDENCE / 2 + 2.5 * math.sqrt(blocks))


@either_way
def _best_new_shape(gram: Complexes, relay: Relay, a: int, scores: Floats, first: int, end: int) -> Samples:
    """The most promising tap, less what the link's components can bring already. Their signals are then orthogonal."""
    count = len(gram)
    shapes, products = np.zeros((count, count), np.complex128), gram.copy()
    for p in range(count):
        shapes[p, p] = 1
    for j in range(relay.components[a]):
        # What is new in this component, and its inner product with every tap.
        own, overlaps, energy = np.zeros(count, np.complex128), np.zeros(count, np.complex128), 1e-9
        for q in range(count):
            for p in range(count):
                own[p] += relay.shapes[a, j, q] * shapes[q, p]
                overlaps[p] += products[p, q] * relay.shapes[a, j, q]
        for p in range(count):
            energy += (relay.shapes[a, j, p].conjugate() * overlaps[p]).real
        for q in range(count):
            factor = overlaps[q].conjugate() / energy
            for p in range(count):
                shapes[q, p] -= factor * own[p]
                products[p, q] -= factor * overlaps[p]
    best, most = count // 2, -math.inf
    for p in range(first, end):
        if products[p, p].real > _LEAST_NEW_COMPONENT and scores[p] / products[p, p].real > most:
            best, most = p, scores[p] / products[p, p].real
    return shapes[best].astype(np.complex64)


@either_way
def _add_component(
    grid: Grid, known: Known, antennas: Antennas, relay: Relay, a: int, shape: Samples, fastest: float
) -> float:
    """Keep a component of this ``shape`` if it moves and there is evidence for it, which is returned."""
    j, signal = relay.components[a], filter_runs(relay.signals[0], shape, grid.tap_step)
    relay.tracks[a, j].fill(0)
    gains, weights = measure_gains(grid, known, antennas, relay, a, signal, relay.tracks[a, j])
    track, doppler, evidence = smooth_gains(relay, gains, weights, fastest)
    if not (evidence > _COMPONENT_EVIDENCE and (doppler or relay.dopplers[a])):
        return 0.0
    for p in range(len(shape)):
        relay.shapes[a, j, p] = shape[p]
    relay.components[a] += 1
    take_track(antennas, relay, a, j, signal, track)
    return evidence
