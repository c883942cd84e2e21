"""Maximum-likelihood decisions on a short block of symbols, by a Schnorr-Euchner search.

A block y = As + noise is given by its Gram matrix G = AᴴC⁻¹A and its matched-filter output m = AᴴC⁻¹y, where C is the
covariance of the noise. The decision minimises sᴴGs − 2·Re(sᴴm).
"""

import numpy as np

from coopsdr._arrays import Complexes, Floats, Integers, Samples, kernel
from coopsdr.receiver.ofdm.transforms import power

MOST_STEPS = 1 << 19
"""The whole tree of a block of 16 bits is smaller. A larger block keeps the best point found by then."""


def decode(grams: Complexes, matched: Complexes, points: Samples) -> Samples:
    """Estimates for ``grams`` (..., n, n), each with the same number of ``matched`` outputs (..., n, count)."""
    n, count = matched.shape[-2:]
    flat_grams = np.ascontiguousarray(grams, complex).reshape(-1, n, n)
    flat_matched = np.ascontiguousarray(matched, np.complex64).reshape(-1, n, count)
    return _decode_all(flat_grams, flat_matched, points).reshape(matched.shape)


@kernel
def _decode_all(grams: Complexes, matched: Samples, points: Samples) -> Samples:
    estimates = np.empty(matched.shape, np.complex64)
    decisions = np.empty((matched.shape[1], matched.shape[2]), np.complex64)
    for block in range(len(grams)):
        decode_block(grams[block], matched[block], points, decisions, estimates[block])
    return estimates


@kernel
def decode_block(gram: Complexes, matched: Samples, points: Samples, decisions: Samples, estimates: Samples) -> None:
    """Decide each column of ``matched``.

    An *estimate* is a symbol's matched-filter output once the decisions on all others are cancelled. No change of one
    symbol improves on the best point, so each estimate lies nearest to its own decision.
    """
    n, count = matched.shape
    upper, diagonal, loading = _factor(gram)
    # The loading added loading·|s|² to the metric. Adding the rest up to a constant keeps it exact.
    extras, largest = np.empty(len(points)), 0.0
    for q in range(len(points)):
        largest = max(largest, power(points[q]))
    for q in range(len(points)):
        extras[q] = loading * (largest - power(points[q]))
    centres, costs = np.empty(n, np.complex128), np.empty((n, len(points)))
    path, best = np.zeros(n, np.int64), np.zeros(n, np.int64)
    for b in range(count):
        for i in range(n):
            centre = complex(matched[i, b])
            for j in range(i):
                centre -= upper[j, i].conjugate() * centres[j] * diagonal[j]
            centres[i] = centre * (1 / diagonal[i])
        _search(upper, diagonal, centres, points, extras, costs, path, best)
        for i in range(n):
            residual = complex(matched[i, b])
            for j in range(n):
                residual -= gram[i, j] * points[best[j]]
            decisions[i, b] = points[best[i]]
            estimates[i, b] = points[best[i]] + residual * (1 / (gram[i, i].real + 1e-6))


@kernel
def _factor(gram: Complexes) -> tuple[Complexes, Floats, float]:
    """gram + loading · I = Uᴴ·diag(d)·U. The loading prunes the search early, and copes with a silent relay."""
    n, loading = len(gram), 1.0
    for i in range(n):
        loading += 1e-7 * gram[i, i].real
    upper, diagonal = np.zeros((n, n), np.complex128), np.empty(n)
    for i in range(n):
        for j in range(i, n):
            value = gram[i, j]
            for k in range(i):
                value -= upper[k, i].conjugate() * upper[k, j] * diagonal[k]
            if j == i:
                diagonal[i] = max(value.real, 0.0) + loading
            else:
                upper[i, j] = value * (1 / diagonal[i])
    return upper, diagonal, loading


@kernel
def _search(
    upper: Complexes,
    diagonal: Floats,
    centres: Complexes,
    points: Samples,
    extras: Floats,
    costs: Floats,
    path: Integers,
    best: Integers,
) -> None:
    """Fill ``best`` with the points s that minimise Σ_i d_i·|centre_i − (Us)_i|² + extra(s_i)."""
    n = len(diagonal)
    level, above, least, descending = n - 1, 0.0, np.inf, True
    for _ in range(MOST_STEPS):
        if descending:
            centre = centres[level]
            for j in range(level + 1, n):
                centre -= upper[level, j] * points[path[j]]
            for q in range(len(points)):
                costs[level, q] = above + diagonal[level] * power(centre - points[q]) + extras[q]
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
                    best[i] = path[i]
        level += -1 if descending else 1
        if level == n:
            return
