"""The two detectors that need only the model, and so serve every code: linear MMSE, and expectation propagation.

Write A for the model's ``apply``. Given a prior s ~ CN(p, v·I), the MMSE filter gives

    x = (AᴴA + N0/v·I)⁻¹ · Aᴴ · (r − A·p)

and z = p + x/α is s plus noise of variance v·(1/α − 1), where α is the diagonal of (AᴴA + N0/v·I)⁻¹ · AᴴA. Without
interference α would be E/(E + N0/v) for a symbol of energy E. One factor, measured on x, stands for all interference.

In expectation propagation the constellation turns z into the next p and v, each side passing on only what it added.
Under a channel code the decoder does that, so one round is enough.
"""

from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Samples, in_place, kernel
from coopsdr._support.vectors import add_scaled, dot, power
from coopsdr.receiver.base import Observation
from coopsdr.receiver.model import System
from coopsdr.receiver.soft import Prior, Soft, posterior

_ROUNDS = 16
# The decisions are final when their expected squared errors add up to less than this.
_SURE = 0.02
# Below this, N0/v would leave the range of single precision.
_LEAST_VARIANCE = 1e-6


class Effort(NamedTuple):
    """The filter need not be exact, least of all at first: what it leaves is noise to the constellation."""

    first_steps: int
    more_steps: int
    """Of conjugate gradients, in each further round."""
    tolerance: float
    """They stop when a step lowers ‖r − A·s‖² + N0/v·‖s − p‖² by less than this share of the symbols' noise."""
    nearly_sure: float
    """Below this variance the matched filter is as good, and needs no solver."""


_QUICK, _THOROUGH = Effort(2, 1, 0.02, 0.075), Effort(8, 4, 0.002, 0.002)
_CODED, _EXACT = Effort(6, 0, 0.02, 0.002), Effort(1000, 0, 1e-5, 0.0)


def mmse(observation: Observation) -> Soft:
    return _filter(observation.system, *_gaussian(observation.prior), _EXACT, 0)[0]


def propagate(observation: Observation) -> Soft:
    system, prior, points = observation.system, observation.prior, observation.waveform.constellation.points
    means, variance = _gaussian(prior)
    if observation.waveform.fec:
        return _filter(system, means, variance, _THOROUGH if prior or len(points) > 4 else _CODED, 0)[0]
    effort, best, least = _THOROUGH if len(points) > 4 else _QUICK, None, np.inf
    for turn in range(_ROUNDS):
        soft, interference = _filter(system, means, variance, effort, turn)
        if variance * len(soft.means) < _SURE:
            return soft
        thermal = Soft(soft.means, soft.variances - np.float32(interference))
        believed, doubts, interference = posterior(thermal, points, interference, prior)
        soft = Soft(soft.means, thermal.variances + np.float32(interference))
        means, variance, spread = _news(*soft, believed, doubts)
        stalled = not spread < 0.99 * least
        if best is None or spread < least:
            best, least = soft, spread
        if stalled and turn >= 3:
            break
    assert best is not None
    return best


def _gaussian(prior: Prior | None) -> tuple[Samples | None, float]:
    return (None, 1.0) if prior is None else (prior.means, float(prior.variances.mean()))


def _filter(system: System, means: Samples | None, variance: float, effort: Effort, turn: int) -> tuple[Soft, float]:
    """z with its variances, and the part of them that is interference."""
    right = system.matched if means is None else system.matched - system.gram(means)
    variance = max(variance, _LEAST_VARIANCE)
    ridge = system.noise / variance
    change, _, direction = rows = _start(right, system.energies, ridge)
    if variance < effort.nearly_sure:
        change, share, interference = direction, 1.0, variance / 2
    else:
        enough = effort.tolerance * len(right) * system.noise
        for _ in range(effort.first_steps + effort.more_steps * turn):
            if not _descend(rows, system.gram(direction), system.energies, ridge) > enough:
                break
        share = _share_of_gain(change, right, system.energies, ridge)
        interference = variance * (1 / share - 1)
    estimates, variances = _unbias(change, system.energies, ridge, share, system.noise, interference)
    return Soft(estimates if means is None else estimates + means, variances), interference


@kernel
def _start(right: Samples, energies: Floats, ridge: float) -> Samples:
    """The rows of conjugate gradients: the solution, its residual, and the direction in which it is sought next."""
    rows = np.zeros((3, len(right)), np.complex64)
    for m in range(len(right)):
        scale = np.float32(1) / (energies[m] + np.float32(ridge))
        rows[1, m], rows[2, m] = right[m], complex(right[m].real * scale, right[m].imag * scale)
    return rows


@in_place
def _descend(rows: Samples, image: Samples, energies: Floats, ridge: float) -> float:
    """One step, given the ``image`` of the direction under AᴴA. Returns by how much the cost fell."""
    solution, residual, direction = rows[0], rows[1], rows[2]
    add_scaled(image, direction, ridge)
    before = dot(residual, 0, direction).real + 1e-30
    length = before / (dot(direction, 0, image).real + 1e-30)
    add_scaled(solution, direction, length)
    add_scaled(residual, image, -length)
    # Each symbol's own energy preconditions the search, which a code that fades from symbol to symbol needs.
    for m in range(len(image)):
        scale = np.float32(1) / (energies[m] + np.float32(ridge))
        image[m] = complex(residual[m].real * scale, residual[m].imag * scale)
    add_scaled(direction, direction, dot(residual, 0, image).real / before - 1)
    add_scaled(direction, image, 1.0)
    return length * before


@in_place
def _share_of_gain(change: Samples, right: Samples, energies: Floats, ridge: float) -> float:
    """α over its value without interference. ``right`` excites an eigenvalue λ of AᴴA by λ·(λ + N0/v), hence this."""
    total = np.float32(1e-30)
    for m in range(len(change)):
        total += power(change[m]) * (energies[m] + np.float32(ridge))
    share = np.float64(total) / (dot(right, 0, change).real + 1e-30)
    return 1.0 if share > 1 else share if share > 0.02 else 0.02


@kernel
def _unbias(
    change: Samples, energies: Floats, ridge: float, share: float, noise: float, interference: float
) -> tuple[Samples, Floats]:
    estimates, variances = np.empty_like(change), np.empty(len(change), np.float32)
    for m in range(len(change)):
        inverse = np.float32(1) / (np.float32(share) * energies[m] + np.float32(1e-4 * noise))
        scale = (energies[m] + np.float32(ridge)) * inverse
        estimates[m] = complex(change[m].real * scale, change[m].imag * scale)
        variances[m] = np.float32(noise) * inverse + np.float32(interference)
    return estimates, variances


@kernel
def _news(estimates: Samples, variances: Floats, believed: Samples, doubts: Floats) -> tuple[Samples, float, float]:
    """What the posterior adds to the estimates, as the next p and v. Also how far the estimates are spread."""
    count = len(estimates)
    doubt = kept = misfit = sharpness = np.float32(0)
    for m in range(count):
        inverse = np.float32(1) / (variances[m] + np.float32(1e-9))
        doubt, kept, sharpness = doubt + doubts[m], kept + doubts[m] * inverse, sharpness + inverse
        misfit += (power(estimates[m] - believed[m]) + doubts[m]) * inverse
    share, spread, means = (
        np.float32(kept / count if kept < 0.9 * count else 0.9),
        np.float32(count / sharpness),
        np.empty_like(estimates),
    )
    for m in range(count):
        own = share * spread / variances[m] if variances[m] > spread else share
        scale, estimate = np.float32(1) / (np.float32(1) - own), estimates[m]
        means[m] = complex(
            (believed[m].real - own * estimate.real) * scale, (believed[m].imag - own * estimate.imag) * scale
        )
    return means, min(np.float64(doubt) / count / (1 - share), 1.0), np.float64(misfit / sharpness)
