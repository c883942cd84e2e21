"""Maximum-likelihood decisions on a short block of symbols, by a Schnorr-Euchner search.

A block y = As + noise is given by its Gram matrix G = AᴴC⁻¹A and its matched-filter output m = AᴴC⁻¹y, where C is the
covariance of the noise. The decision minimises sᴴGs − 2·Re(sᴴm). With G + λI = UᴴDU and the *centres* c = D⁻¹U⁻ᴴm,
that is Σ_i d_i·|c_i − (Us)_i|² − λ|s_i|² and a constant. The loading λ prunes the search and copes with a singular G.
"""

from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples, inner, kernel
from coopsdr._support.lanes import LANES, Lanes, choose, load, load_inside, powers, spread, store, store_inside, times_j
from coopsdr._support.vectors import power

# The whole tree of a block of 16 bits has fewer steps than this. A larger block keeps the best point found by then,
# and one that carries more bits than its channel can, which no search would get right, gives up much sooner. So
# does one with so many unheard levels, from silent relays, that their branches alone would use up the steps.
_EXACT_BITS, _MOST_STEPS, _HOPELESS_STEPS = 16, 1 << 18, 1 << 10
# A level that is not heard has only the loading for its pivot, and what the levels above add to that.
_UNHEARD = 20.0


class Sphere(NamedTuple):
    """Decodes one block per lane. ``prepare`` reads ``gram``, and then ``decode_lanes`` reads ``matched``."""

    points: Samples
    gram: Complexes
    matched: Samples
    """Symbol i of each lane lies at i · LANES + lane, here and in the next three. Place n is working space."""
    decisions: Samples
    estimates: Samples
    """Each symbol's matched-filter output once the decisions on all others are cancelled. No change of one symbol
    improves on the best point, so an estimate lies nearest to its own decision."""
    centres: Samples
    upper: Complexes
    diagonal: Floats
    extras: Floats
    """λ·(the largest |s|² − |s|²) for each point: the metric's last term, made positive so that it can be pruned."""
    weights: Samples
    """(3, n, n): U, and the coefficients that give the centres and the estimates, in single precision."""
    variances: Floats
    """Of the estimates."""
    costs: Floats
    path: Integers


def decode(grams: Complexes, matched: Complexes, points: Samples) -> Samples:
    """Estimates for ``grams`` (..., n, n), each with the same number of ``matched`` outputs (..., n, count)."""
    n, count = matched.shape[-2:]
    flat_grams = np.ascontiguousarray(grams, complex).reshape(-1, n, n)
    flat_matched = np.ascontiguousarray(matched, np.complex64).reshape(-1, n, count)
    estimates = np.empty_like(flat_matched)
    _decode_all(flat_grams, flat_matched, points, estimates)
    return estimates.reshape(matched.shape)


def variances(grams: Complexes) -> Floats:
    """(..., n): those of the estimates, if the decisions on the others are right."""
    return (1 / (grams.diagonal(axis1=-2, axis2=-1).real + 1e-9)).astype(np.float32)


@kernel
def _decode_all(grams: Complexes, matched: Samples, points: Samples, estimates: Samples) -> None:
    blocks, n, count = matched.shape
    sphere = new_sphere(n, points)
    for block in range(blocks):
        for i in range(n):
            for j in range(n):
                sphere.gram[i, j] = grams[block, i, j]
        prepare(sphere)
        for first in range(0, count, LANES):
            for i in range(n):
                store(sphere.matched, i * LANES, load(matched[block, i], first))
            decode_lanes(sphere, min(count - first, LANES))
            for i in range(n):
                store(estimates[block, i], first, load(sphere.estimates, i * LANES))


@kernel
def new_sphere(n: int, points: Samples) -> Sphere:
    lanes, squares = np.empty((4, (n + 1) * LANES), np.complex64), np.empty((2, n, n), np.complex128)
    diagonal, extras, costs = np.empty(n), np.empty(len(points)), np.empty((n, len(points)))
    weights, path = np.empty((3, n, n), np.complex64), np.empty(n, np.int64)
    return Sphere(
        points,
        squares[0],
        lanes[0],
        lanes[1],
        lanes[2],
        lanes[3],
        squares[1],
        diagonal,
        extras,
        weights,
        np.empty(n),
        costs,
        path,
    )


@inner
def prepare(sphere: Sphere) -> None:
    gram, upper, diagonal, points, weights = sphere.gram, sphere.upper, sphere.diagonal, sphere.points, sphere.weights
    n, loading, largest = len(gram), 1.0, 0.0
    for i in range(n):
        loading += 1e-7 * gram[i, i].real
    for i in range(n):
        pivot = gram[i, i].real + loading
        for k in range(i):
            pivot -= power(upper[k, i]) * diagonal[k]
        diagonal[i] = max(pivot, loading)
        inverse, scale = 1 / diagonal[i], 1 / (gram[i, i].real + 1e-9)
        for j in range(i + 1, n):
            value = gram[i, j]
            for k in range(i):
                value -= upper[k, i].conjugate() * upper[k, j] * diagonal[k]
            upper[i, j] = weights[0, i, j] = value * inverse
        for j in range(i):
            weights[1, i, j] = upper[j, i].conjugate() * (diagonal[j] * inverse)
        for j in range(n):
            weights[2, i, j] = gram[i, j] * scale
        weights[1, i, i], weights[2, i, i], sphere.variances[i] = inverse, 0, scale
    for q in range(len(points)):
        largest = max(largest, power(points[q]))
    for q in range(len(points)):
        sphere.extras[q] = loading * (largest - power(points[q]))


@inner
def combine(values: Samples, factors: Complexes) -> Lanes:
    """Σ_i ``factors[i]`` · the lanes of ``values`` at i · LANES."""
    real = imag = spread(0j)
    for i in range(len(factors)):
        lanes = load_inside(values, i * LANES)
        real, imag = real + lanes * factors[i].real, imag + lanes * factors[i].imag
    return real + times_j(imag)


@inner
def decode_lanes(sphere: Sphere, lanes: int) -> float:
    """Returns a lower bound, in nats, on how far the runner-up lies behind the decision in any of ``lanes``."""
    n, weights, matched = len(sphere.gram), sphere.weights, sphere.matched
    centres, decisions = sphere.centres, sphere.decisions
    for i in range(n):
        centre = load_inside(matched, i * LANES) * weights[1, i, i].real
        store_inside(centres, i * LANES, centre - combine(centres, weights[1, i, :i]))

    # Take the nearest point at each level. Any other path leaves this one at some level, and has by then cost at least
    # as much as the second nearest point there. So a lane whose total is below that bound needs no search.
    total, bound = spread(0j), spread(np.inf + 0j)
    for level in range(n - 1, -1, -1):
        centre = load_inside(centres, level * LANES)
        centre -= combine(decisions[(level + 1) * LANES :], weights[0, level, level + 1 :])
        nearest, second, decision = spread(np.inf + 0j), spread(np.inf + 0j), spread(sphere.points[0])
        for q in range(len(sphere.points)):
            point = spread(sphere.points[q])
            cost = powers(centre - point) * np.float32(sphere.diagonal[level]) + spread(sphere.extras[q] + 0j)
            second = choose(cost, nearest, nearest, choose(cost, second, cost, second))
            decision, nearest = choose(cost, nearest, point, decision), choose(cost, nearest, cost, nearest)
        store(decisions, level * LANES, decision)
        bound, total = choose(total + second, bound, total + second, bound), total + nearest
    store(centres, n * LANES, total)
    store(matched, n * LANES, bound - total)
    least = np.inf
    for lane in range(lanes):
        margin = matched[n * LANES + lane].real
        least = min(least, margin)
        if margin < 0:
            _search(sphere, lane, np.float64(centres[n * LANES + lane].real))

    for i in range(n):
        estimate = load_inside(matched, i * LANES) * sphere.variances[i] - combine(decisions, weights[2, i])
        store_inside(sphere.estimates, i * LANES, estimate)
    return least


@inner
def _search(sphere: Sphere, lane: int, least: float) -> None:
    """Look for a path that costs less than the lane's decisions do, depth first and nearest first."""
    n, points, costs, path = len(sphere.gram), sphere.points, sphere.costs, sphere.path
    blocks, capacity, unheard = 1.0, 1.0, 1.0
    for i in range(n):
        blocks, capacity = blocks * len(points), capacity * sphere.diagonal[i]
        unheard *= len(points) if sphere.diagonal[i] < _UNHEARD else 1
    is_hopeless = blocks > 2.0**_EXACT_BITS and (blocks > capacity or unheard > _MOST_STEPS / n)
    level, above, descending = n - 1, 0.0, True
    for _ in range(_HOPELESS_STEPS if is_hopeless else _MOST_STEPS):
        if descending:
            centre = sphere.centres[level * LANES + lane] + 0j
            for j in range(level + 1, n):
                centre -= sphere.upper[level, j] * points[path[j]]
            for q in range(len(points)):
                costs[level, q] = above + sphere.diagonal[level] * power(centre - points[q]) + sphere.extras[q]
        choice, above = 0, costs[level, 0]
        for q in range(1, len(points)):
            if costs[level, q] < above:
                choice, above = q, costs[level, q]
        descending = above < least and level > 0
        if above < least:
            path[level], costs[level, choice] = choice, np.inf
            if level == 0:
                least = above
                for i in range(n):
                    sphere.decisions[i * LANES + lane] = points[path[i]]
        level += -1 if descending else 1
        if level == n:
            return
