"""Maximum-likelihood decisions on a short block of symbols, by a Schnorr-Euchner search.

A block y = As + noise is given by its Gram matrix G = AᴴC⁻¹A and its matched-filter output m = AᴴC⁻¹y, where C is the
covariance of the noise. The decision minimises sᴴGs − 2·Re(sᴴm). With G + λI = UᴴDU and the *centres* c = D⁻¹U⁻ᴴm,
that is Σ_i d_i·|c_i − (Us)_i|² − λ|s_i|² and a constant. The loading λ prunes the search and copes with a singular G.
"""

from typing import NamedTuple

import numpy as np

from coopsdr._arrays import Complexes, Floats, Integers, Samples, inner, kernel
from coopsdr.receiver.ofdm.lanes import LANES, add_multiple, clear, copy, put, take
from coopsdr.receiver.ofdm.transforms import power

MOST_STEPS = 1 << 19
"""The whole tree of a block of 16 bits is smaller. A larger block keeps the best point found by then."""

# The rows of ``distances``. The first holds the second nearest too, where a sheet has its imaginary parts.
_NEAREST, _TOTAL, _BOUND = range(3)


class Sphere(NamedTuple):
    """A block in each lane of its sheets. Fill ``gram`` and ``matched``, and ``decode_lanes`` fills the rest."""

    points: Samples
    gram: Complexes
    matched: Floats
    decisions: Floats
    estimates: Floats
    """Each symbol's matched-filter output once the decisions on all others are cancelled. No change of one symbol
    improves on the best point, so an estimate lies nearest to its own decision."""
    upper: Complexes
    diagonal: Floats
    extras: Floats
    """λ·(the largest |s|² − |s|²) for each point: the metric's last term, made positive so that it can be pruned."""
    centres: Floats
    distances: Floats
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


@kernel
def _decode_all(grams: Complexes, matched: Samples, points: Samples, estimates: Samples) -> None:
    blocks, n, count = matched.shape
    sphere = new_sphere(n, points)
    for block in range(blocks):
        for first in range(0, count, LANES):
            lanes = min(count - first, LANES)
            for i in range(n):
                for j in range(n):
                    sphere.gram[i, j] = grams[block, i, j]
                for lane in range(lanes):
                    put(sphere.matched, i, lane, matched[block, i, first + lane])
            decode_lanes(sphere, lanes)
            for i in range(n):
                for lane in range(lanes):
                    estimates[block, i, first + lane] = take(sphere.estimates, i, lane)


@kernel
def new_sphere(n: int, points: Samples) -> Sphere:
    sheets = np.zeros((4 * n + 3, 2 * LANES), np.float32)
    return Sphere(
        points,
        np.empty((n, n), np.complex128),
        sheets[:n],
        sheets[n : 2 * n],
        sheets[2 * n : 3 * n],
        np.empty((n, n), np.complex128),
        np.empty(n),
        np.empty(len(points)),
        sheets[3 * n : 4 * n],
        sheets[4 * n :],
        np.empty((n, len(points))),
        np.empty(n, np.int64),
    )


@inner
def decode_lanes(sphere: Sphere, lanes: int) -> float:
    """Returns a lower bound, in nats, on how far the runner-up lies behind the decision in any lane."""
    n, centres, estimates = len(sphere.gram), sphere.centres, sphere.estimates
    _factor(sphere)
    for i in range(n):
        clear(centres, i)
        add_multiple(centres, i, complex(1 / sphere.diagonal[i]), sphere.matched, i)
        for j in range(i):
            weight = sphere.upper[j, i].conjugate() * (sphere.diagonal[j] / sphere.diagonal[i])
            add_multiple(centres, i, -weight, centres, j)
    _descend(sphere)
    least = np.inf
    for lane in range(lanes):
        margin = sphere.distances[_BOUND, lane] - sphere.distances[_TOTAL, lane]
        least = min(least, margin)
        if margin < 0:
            _search(sphere, lane)
    for i in range(n):
        scale = 1 / (sphere.gram[i, i].real + 1e-9)
        clear(estimates, i)
        add_multiple(estimates, i, complex(scale), sphere.matched, i)
        for j in range(n):
            if j != i:
                add_multiple(estimates, i, -sphere.gram[i, j] * scale, sphere.decisions, j)
    return least


@inner
def _factor(sphere: Sphere) -> None:
    gram, upper, diagonal, points = sphere.gram, sphere.upper, sphere.diagonal, sphere.points
    loading, largest = 1.0, 0.0
    for i in range(len(gram)):
        loading += 1e-7 * gram[i, i].real
    for i in range(len(gram)):
        for j in range(i, len(gram)):
            value = gram[i, j]
            for k in range(i):
                value -= upper[k, i].conjugate() * upper[k, j] * diagonal[k]
            if j == i:
                diagonal[i] = max(value.real + loading, loading)
            upper[i, j] = value * (1 / diagonal[i])
    for q in range(len(points)):
        largest = max(largest, power(points[q]))
    for q in range(len(points)):
        sphere.extras[q] = loading * (largest - power(points[q]))


@inner
def _descend(sphere: Sphere) -> None:
    """Take the nearest point at each level, in all lanes at once.

    Every other path leaves this one at some level, and has by then cost at least as much as the second nearest point
    there. So a lane whose total is below that bound needs no search, and most are.
    """
    n, decisions, centre, distances = len(sphere.gram), sphere.decisions, sphere.estimates, sphere.distances
    for lane in range(LANES):
        distances[_TOTAL, lane], distances[_BOUND, lane] = 0, np.inf
    for level in range(n - 1, -1, -1):
        copy(centre, 0, sphere.centres, level)
        for j in range(level + 1, n):
            add_multiple(centre, 0, -sphere.upper[level, j], decisions, j)
        for lane in range(LANES):
            distances[_NEAREST, lane], distances[_NEAREST, LANES + lane] = np.inf, np.inf
        weight = np.float32(sphere.diagonal[level])
        for q in range(len(sphere.points)):
            real, imag, extra = sphere.points[q].real, sphere.points[q].imag, np.float32(sphere.extras[q])
            for lane in range(LANES):
                off_real, off_imag = centre[0, lane] - real, centre[0, LANES + lane] - imag
                cost, nearest = weight * (off_real * off_real + off_imag * off_imag) + extra, distances[_NEAREST, lane]
                second, closer = distances[_NEAREST, LANES + lane], cost < nearest
                distances[_NEAREST, lane] = cost if closer else nearest
                distances[_NEAREST, LANES + lane] = nearest if closer else cost if cost < second else second
                old_real, old_imag = decisions[level, lane], decisions[level, LANES + lane]
                decisions[level, lane] = real if closer else old_real
                decisions[level, LANES + lane] = imag if closer else old_imag
        for lane in range(LANES):
            other, bound = distances[_TOTAL, lane] + distances[_NEAREST, LANES + lane], distances[_BOUND, lane]
            distances[_BOUND, lane] = other if other < bound else bound
            distances[_TOTAL, lane] += distances[_NEAREST, lane]


@inner
def _search(sphere: Sphere, lane: int) -> None:
    """Look for a path that beats the lane's decisions, depth first and nearest first."""
    n, points, costs, path = len(sphere.gram), sphere.points, sphere.costs, sphere.path
    level, above, least, descending = n - 1, 0.0, np.float64(sphere.distances[_TOTAL, lane]), True
    for _ in range(MOST_STEPS):
        if descending:
            centre = take(sphere.centres, level, lane) + 0j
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
                    put(sphere.decisions, i, lane, points[path[i]])
        level += -1 if descending else 1
        if level == n:
            return
