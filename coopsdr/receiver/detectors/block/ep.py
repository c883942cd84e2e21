"""Expectation propagation: the MMSE filter and the constellation take turns, each passing on only what it added.

Given a prior s ~ CN(r, v·I), the filter gives x = (AᴴA + N0/v·I)⁻¹ · Aᴴ · (y − A·r), and z = r + x/α is s plus noise
of variance τ, where α is the mean diagonal of (AᴴA + N0/v·I)⁻¹ · AᴴA. The constellation turns z into the next r and v.
A random unitary code treats all symbols alike, so one variance serves them all.
"""

from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Samples, kernel
from coopsdr.receiver.detectors.block.mmse import gram, product, solve
from coopsdr.receiver.detectors.soft_decisions import soften
from coopsdr.receiver.dstbc.observation import DstbcObservation
from coopsdr.receiver.dstbc.system import Links, decode, match
from coopsdr.waveform.dstbc_code import BlockCode

_ROUNDS = 16
# The decisions are final when their expected squared errors add up to less than this.
_SURE = 0.02


class _Effort(NamedTuple):
    """The filter need not be exact, least of all at first: what it leaves is noise to the constellation."""

    first_steps: int
    more_steps: int
    """Of conjugate gradients, in each further round."""
    tolerance: float
    nearly_sure: float
    """Below this variance the matched filter is as good, and needs no solver."""


_QUICK, _THOROUGH = _Effort(2, 1, 0.02, 0.075), _Effort(8, 4, 0.002, 0.002)


def detect(observation: DstbcObservation) -> Samples:
    system, waveform = observation.system, observation.waveform
    points = waveform.constellation.points
    hard = len(points) > 4 or waveform.code_kind == "none"
    return _propagate(
        system.links, system.code, system.planes, system.noise, system.gain, points, _THOROUGH if hard else _QUICK
    )


@kernel
def _propagate(
    links: Links, code: BlockCode, planes: Samples, noise: float, gain: float, points: Samples, effort: _Effort
) -> Samples:
    matched = decode(code, match(links, planes))
    count, prior, right, variance = len(matched), np.zeros_like(matched), matched.copy(), 1.0
    best, least = prior, np.inf
    for turn in range(_ROUNDS):
        if variance < effort.nearly_sure:
            change, alpha, expected = right, gain, noise / gain + variance / 2
        else:
            steps = effort.first_steps + effort.more_steps * turn
            change = solve(links, code, right, noise / variance, effort.tolerance * count * noise, steps)
            # ``right`` excites each eigenvalue λ of AᴴA in proportion to λ·(λ + N0/v), which makes this ratio α.
            alpha = min(gain * product(change, change) / product(right, change), 1 - 1e-6)
            expected = variance * max(1 / alpha - 1, 0.25)
        estimates = np.empty_like(matched)
        for m in range(count):
            estimates[m] = prior[m] + change[m] * np.float32(1 / alpha)
        if variance * count < _SURE:
            return estimates
        means, doubt, spread = soften(estimates, points, expected)
        stalled = not spread < 0.99 * least
        if spread < least:
            best, least = estimates, spread
        if stalled and turn >= 3:
            break
        kept = min(doubt / spread, 0.9)
        variance = min(spread * kept / (1 - kept), 1.0)
        for m in range(count):
            prior[m] = (means[m] - np.float32(kept) * estimates[m]) * np.float32(1 / (1 - kept))
        right = gram(links, code, prior)
        for m in range(count):
            right[m] = matched[m] - right[m]
    return best
