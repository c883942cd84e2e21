"""Expectation propagation: the MMSE filter and the constellation take turns, each passing on only what it added.

Given a prior s ~ CN(r, v·I), the filter gives x = (AᴴA + N0/v·I)⁻¹ · Aᴴ · (y − A·r), and z = r + x/α is s plus noise
of variance τ, where α is the mean diagonal of (AᴴA + N0/v·I)⁻¹ · AᴴA. The constellation turns z into the next r and v.
A random unitary code treats all symbols alike, so one variance serves them all.
"""

import numpy as np

from coopsdr._arrays import Samples, kernel
from coopsdr.receiver.dstbc.mmse import gram, inner, solve
from coopsdr.receiver.dstbc.observation import DstbcObservation
from coopsdr.receiver.dstbc.system import Links, decode, match
from coopsdr.receiver.single_carrier.model import power
from coopsdr.waveform.dstbc_code import BlockCode

_ROUNDS = 10
# The filter need not be exact, least of all at first: what it leaves is noise to the constellation.
_FIRST_STEPS, _MORE_STEPS, _TOLERANCE = 3, 2, 0.02
# The decisions are final when their expected squared errors add up to less than this.
_SETTLED = 0.02


def detect(observation: DstbcObservation) -> Samples:
    system = observation.system
    matched = decode(system.code, match(system.links, system.planes))
    points = observation.waveform.constellation.points
    return _propagate(system.links, system.code, matched, system.noise, system.gain, points)


@kernel
def soften(symbols: Samples, points: Samples, variance: float, means: Samples) -> tuple[float, float]:
    """Write each symbol's posterior mean, if it is a point plus noise of ``variance``.

    Returns the mean posterior variance, and the noise variance that the posteriors imply.
    """
    distances = np.empty(len(points), np.float32)
    sharpness, doubt, noise = np.float32(1 / variance), 0.0, 0.0
    for m in range(len(symbols)):
        nearest = np.float32(np.inf)
        for i in range(len(points)):
            distances[i] = power(symbols[m] - points[i])
            nearest = min(nearest, distances[i])
        total = energy = spread = np.float32(0)
        mean = np.complex64(0)
        for i in range(len(points)):
            exponent = (nearest - distances[i]) * sharpness
            if exponent > -14:
                weight = np.exp(exponent) if exponent < 0 else np.float32(1)
                total += weight
                mean += weight * points[i]
                energy += weight * power(points[i])
                spread += weight * distances[i]
        means[m] = mean * (np.float32(1) / total)
        doubt += max(energy / total - power(means[m]), 0)
        noise += spread / total
    return doubt / len(symbols), noise / len(symbols) + 1e-12


@kernel
def _propagate(links: Links, code: BlockCode, matched: Samples, noise: float, gain: float, points: Samples) -> Samples:
    count = len(matched)
    prior, means, estimates = np.zeros_like(matched), np.empty_like(matched), np.empty_like(matched)
    right, variance = matched.copy(), 1.0
    best, least = np.zeros_like(matched), np.inf
    for turn in range(_ROUNDS):
        steps = _FIRST_STEPS + _MORE_STEPS * turn
        change = solve(links, code, right, noise / variance, _TOLERANCE * count * noise, steps)
        # ``right`` excites A's eigenvalues λ in proportion to λ·(λ + N0/v), so this ratio is the trace that α needs.
        alpha = min(gain * inner(change, change) / inner(right, change), 1 - 1e-6)
        for m in range(count):
            estimates[m] = prior[m] + change[m] * np.float32(1 / alpha)
        _, spread = soften(
            estimates, points, max(variance * (1 / alpha - 1), 0.5 * variance if turn == 0 else 0), means
        )
        _, spread = soften(estimates, points, spread, means)
        doubt, _ = soften(estimates, points, spread, means)
        if doubt * count < _SETTLED:
            # With no doubt left the filter is the matched one, and x/α only needs the decisions taken out.
            image = gram(links, code, means)
            for m in range(count):
                estimates[m] = means[m] + (matched[m] - image[m]) * np.float32(1 / gain)
            return estimates
        stalled = not spread < 0.99 * least
        if spread < least:
            least = spread
            for m in range(count):
                best[m] = estimates[m]
        if stalled and turn >= 2:
            break
        kept = min(doubt / spread, 0.9)
        variance = min(spread * kept / (1 - kept), 1.0)
        for m in range(count):
            prior[m] = (means[m] - np.float32(kept) * estimates[m]) * np.float32(1 / (1 - kept))
        image = gram(links, code, prior)
        for m in range(count):
            right[m] = matched[m] - image[m]
    return best
