"""Judges a possible frame by its power: what lies at its ends, and whether it lasts."""

import numpy as np
from numpy.typing import NDArray

from coopsdr._support.arrays import Floats, Integers, Samples, inner, kernel
from coopsdr._support.vectors import dot, moments

EDGE_SYMBOLS = 12
_GAP_SYMBOLS = 2
_LEAST_LEVEL = 0.02


@kernel
def are_filled(span: Samples, starts: Integers, length: int, matched: tuple[int, int]) -> NDArray[np.bool_]:
    """Whether both halves of each frame's ``matched`` samples hold signal. A filter's tail matches anything."""
    filled, half = np.zeros(len(starts), np.bool_), (matched[1] - matched[0]) // 2
    for index, start in enumerate(starts):
        first = start + matched[0]
        weaker = min(_mean_power(span[first : first + half]), _mean_power(span[first + half : first + 2 * half]))
        filled[index] = weaker > _LEAST_LEVEL * _mean_power(span[start : start + length])
    return filled


@kernel
def count_edges(span: Samples, starts: Integers, shares: Floats, tie: float, length: int, sps: int) -> Floats:
    """For each frame, 1 for each end that has silence or an equal match beyond it, and −2 if its signal stops early."""
    counts, edge, gap = np.zeros(len(starts)), EDGE_SYMBOLS * sps, _GAP_SYMBOLS * sps
    for index, start in enumerate(starts):
        before, after = start - 2 * sps + 1, start + length + sps
        if before < edge or after + edge + sps > len(span):
            continue
        level = moments(span[start : start + length])[1]
        sides = (before - edge, before - gap, start - length), (after, after, start + length)
        for outside, nearest, neighbour in sides:
            is_edge = moments(span[outside : outside + edge])[1] < 0.3 * level
            is_edge |= _mean_power(span[nearest : nearest + gap]) < 0.15 * level
            for other in range(len(starts)):
                is_edge |= 2 * abs(starts[other] - neighbour) <= sps and shares[other] > shares[index] - tie
            counts[index] += is_edge
        weakest = level
        for first in range(start, start + length // 4 * 4, length // 4):
            weakest = min(weakest, _mean_power(span[first : first + length // 4]))
        counts[index] -= 2 * (weakest < 0.25 * level)
    return counts


@inner
def _mean_power(values: Samples) -> float:
    return dot(values, 0, values).real / max(len(values), 1)
