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

    if relay.gram[len(shape) - 1] == 0:
        _fill_gram(autocorrelate_runs(relay.signals[0], weights, relay.rows, grid.tap_step), relay.gram)
    change = _choose_taps(relay.gram, right, energy, shape, least, first, end)
    for p in range(len(shape)):
        shape[p] += change[p]
    gained = energy * _inner_product(change, _overlaps(relay.gram, change)) / antennas.noise[a, 0]
    add_runs(residual, relay.rows, filter_runs(relay.signals[0], change, grid.tap_step), track, relay.middles, -1.0)
    if may_move:
        gained += _add_component(
            grid, known, antennas, relay, a, _best_new_shape(relay, a, scores, first, end), fastest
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
def _fill_gram(coefficients: Complexes, gram: Complexes) -> None:
    for lag in range(len(coefficients)):
        gram[len(coefficients) - 1 + lag] = coefficients[lag]
        gram[len(coefficients) - 1 - lag] = coefficients[lag].conjugate()


@either_way
def _overlaps(gram: Complexes, shape: Samples) -> Complexes:
    """The inner product of each tap's signal with that of a ``shape``."""
    overlaps = np.zeros(len(shape), np.complex128)
    for q in range(len(shape)):
        for p in range(len(shape) if shape[q] != 0 else 0):
            overlaps[p] += gram[len(shape) - 1 + p - q] * shape[q]
    return overlaps


@inner
def _inner_product(shape: Samples, overlaps: Complexes) -> float:
    total = 0.0
    for p in range(len(shape)):
        total += (shape[p].conjugate() * overlaps[p]).real
    return total


@either_way
def _choose_taps(
    gram: Complexes, right: Complexes, energy: float, shape: Samples, least: float, first: int, end: int
) -> Samples:
    """The change to ``shape`` by forward selection: the middle tap, then whichever explains most, down to ``least``.

    ``gram`` is only near the true one. The equations are stated around the present shape, so that alters the length of
    the step, and not where the steps end.
    """
    count = len(shape)
    picks: list[int] = []
    # This is Cholesky's method, a column for each pick. What the picks leave of a tap's signal is new.
    columns, new, left = np.empty((count, count), np.complex128), np.ones(count), _overlaps(gram, shape)
    amounts, pick = np.zeros(count, np.complex128), count // 2
    for p in range(count):
        left[p] += right[p] / energy
    while pick >= 0:
        column, scale = columns[len(picks)], 1 / math.sqrt(new[pick])
        for p in range(count):
            column[p] = gram[count - 1 + p - pick] * scale
        for i in range(len(picks)):
            factor = columns[i, pick].conjugate() * scale
            for p in range(count):
                column[p] -= columns[i, p] * factor
        amounts[pick] = amount = left[pick] * scale
        picks.append(pick)
        for p in range(count):
            new[p], left[p] = new[p] - power(column[p]), left[p] - column[p] * amount
        pick, most = -1, least / energy
        for p in range(first, end):
            if new[p] > _LEAST_NEW and power(left[p]) > most * new[p]:
                pick, most = p, power(left[p]) / new[p]
    for i in range(len(picks) - 1, -1, -1):
        for later in picks[i + 1 :]:
            amounts[picks[i]] -= columns[i, later].conjugate() * amounts[later]
        amounts[picks[i]] /= columns[i, picks[i]].real
    change = np.empty(count, np.complex64)
    for p in range(count):
        change[p] = amounts[p] - shape[p]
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
def _best_new_shape(relay: Relay, a: int, scores: Floats, first: int, end: int) -> Samples:
    """The most promising tap, less what the link's components can bring already. Their signals are then orthogonal."""
    count, components = len(scores), relay.components[a]
    # The components made orthonormal, and their inner products with every tap.
    bases, overlaps, new = relay.shapes[a].copy(), np.empty((components, count), np.complex128), np.ones(count)
    for j in range(components):
        for i in range(j):
            along = 0j
            for p in range(count):
                along += overlaps[i, p].conjugate() * bases[j, p]
            for p in range(count):
                bases[j, p] -= along * bases[i, p]
        own = _overlaps(relay.gram, bases[j])
        scale = 1 / math.sqrt(max(_inner_product(bases[j], own), 0.0) + 1e-9)
        for p in range(count):
            bases[j, p], overlaps[j, p] = bases[j, p] * scale, own[p] * scale
            new[p] -= power(overlaps[j, p])
    best, most = count // 2, -math.inf
    for p in range(first, end):
        if new[p] > _LEAST_NEW_COMPONENT and scores[p] / new[p] > most:
            best, most = p, scores[p] / new[p]
    shape = _lone_tap(count, best)
    for j in range(components):
        for p in range(count):
            shape[p] -= overlaps[j, best].conjugate() * bases[j, p]
    return shape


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
