"""The two detectors that need only the model, and so serve every code: linear MMSE, and expectation propagation.

Write A for the model's ``apply``. Given a prior s ~ CN(p, v·I), the MMSE filter gives

    x = (AᴴA + N0/v·I)⁻¹ · Aᴴ · (r − A·p)

and z = p + x/α is s plus noise of variance v·(1/α − 1), where α is the diagonal of (AᴴA + N0/v·I)⁻¹ · AᴴA. Without
interference α would be E/(E + N0/v) for a symbol of energy E. One factor, measured on x, stands for all interference.

In expectation propagation the constellation turns z into the next p and v, each side passing on only what it added.
Under a channel code of up to one bit per symbol the decoder does that, so one round is enough.
"""

from typing import Any, NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Samples, either_way, in_place, kernel, twin_of
from coopsdr._support.vectors import add_scaled, dot, power
from coopsdr.receiver.kernels import products
from coopsdr.receiver.model.observation import Observation
from coopsdr.receiver.model.stream_system import StreamSystem
from coopsdr.receiver.soft import NO_COSTS, Soft, soften
from coopsdr.waveform.base import Waveform

# The decisions are final when their expected squared errors add up to less than this.
_SURE = 0.02
# Below this, N0/v would leave the range of single precision.
_LEAST_VARIANCE = 1e-6
_NO_MEANS = np.zeros(0, np.complex64)


class Effort(NamedTuple):
    """The filter need not be exact, least of all at first: what it leaves is noise to the constellation."""

    rounds: int
    first_steps: int
    more_steps: int
    """Of conjugate gradients, in each further round."""
    tolerance: float
    """They stop when a step lowers ‖r − A·s‖² + N0/v·‖s − p‖² by less than this share of the symbols' noise."""
    nearly_sure: float
    """Below this variance the matched filter is as good, and needs no solver."""


_QUICK, _THOROUGH = Effort(16, 2, 1, 0.02, 0.075), Effort(16, 8, 4, 0.002, 0.002)
_CODED, _CODED_AGAIN = Effort(1, 6, 0, 0.02, 0.002), Effort(1, 8, 0, 0.002, 0.002)
_EXACT = Effort(1, 1000, 0, 1e-5, 0.0)


class _Problem(NamedTuple):
    model: Any
    """Whatever has the ``gram`` of a ``System``."""
    matched: Samples
    energies: Floats
    noise: float
    points: Samples
    costs: Floats
    """The prior's, if there is one."""


def mmse(observation: Observation) -> Soft:
    return _detect(observation, _EXACT)


def propagate(observation: Observation) -> Soft:
    is_dense = len(observation.waveform.constellation.points) > 4
    if has_strong_code(observation.waveform):
        return _detect(observation, _CODED_AGAIN if observation.prior else _CODED)
    return _detect(observation, _THOROUGH if is_dense or observation.waveform.fec else _QUICK)


def has_strong_code(waveform: Waveform) -> bool:
    """Whether a linear filter leaves the channel code enough. Where its frames work, noise is the larger harm."""
    return waveform.fec is not None and waveform.fec.rate * waveform.constellation.bits_per_symbol <= 1


def _detect(observation: Observation, effort: Effort) -> Soft:
    """The same steps run as one kernel on a model that kernels can take, and from Python on any other."""
    system, prior, points = observation.system, observation.prior, observation.waveform.constellation.points
    run, model = (_compiled_rounds, system.compiled) if isinstance(system, StreamSystem) else (_rounds, system)
    means, variance, costs = (
        (prior.means, float(prior.variances.mean()), prior.costs) if prior else (_NO_MEANS, 1.0, NO_COSTS)
    )
    problem = _Problem(model, system.matched, system.energies, float(system.noise), points, costs)
    return Soft(*run(problem, means, variance, effort))


def _rounds(problem: _Problem, means: Samples, variance: float, effort: Effort) -> tuple[Samples, Floats]:
    """z and its variances, from the round that left it least spread. ``means`` is empty if nothing is known."""
    best, least = (problem.matched, problem.energies), np.inf
    for turn in range(effort.rounds):
        estimates, variances, interference = _filter(problem, means, variance, effort, turn)
        if effort.rounds == 1 or variance * len(estimates) < _SURE:
            _raise(variances, interference)
            return estimates, variances
        believed, doubts, interference = soften(estimates, variances, interference, problem.points, problem.costs)
        _raise(variances, interference)
        means, variance, spread = _news(estimates, variances, believed, doubts)
        stalled = not spread < 0.99 * least
        if turn == 0 or spread < least:
            best, least = (estimates, variances), spread
        if stalled and turn >= 3:
            break
    return best


_compiled_rounds = kernel(_rounds)


@twin_of(products.gram)
def _gram(model: Any, symbols: Samples) -> Samples:
    return model.gram(symbols)


@either_way
def _filter(
    problem: _Problem, means: Samples, variance: float, effort: Effort, turn: int
) -> tuple[Samples, Floats, float]:
    """z, the variances that noise gives it, and the one that interference adds."""
    variance = max(variance, _LEAST_VARIANCE)
    energies, ridge = problem.energies, problem.noise / variance
    rows = _start(problem.matched, _gram(problem.model, means) if len(means) else means, energies, ridge)
    change, direction, right = rows[0], rows[2], rows[3]
    if variance < effort.nearly_sure:
        change, share, interference = direction, 1.0, variance / 2
    else:
        enough = effort.tolerance * len(right) * problem.noise
        for _ in range(effort.first_steps + effort.more_steps * turn):
            if not _descend(rows, _gram(problem.model, direction), energies, ridge) > enough:
                break
        share = _share_of_gain(change, right, energies, ridge)
        interference = variance * (1 / share - 1)
    estimates, thermal = _unbias(change, means, energies, ridge, share, problem.noise)
    return estimates, thermal, interference


@kernel
def _start(matched: Samples, expected: Samples, energies: Floats, ridge: float) -> Samples:
    """The rows of conjugate gradients: the solution, its residual, the direction in which it is sought next, and the
    right side. That is what is ``matched`` beyond the ``expected``."""
    rows = np.zeros((4, len(matched)), np.complex64)
    residual, direction, right = rows[1], rows[2], rows[3]
    add_scaled(right, matched, 1.0)
    add_scaled(right, expected, -1.0)
    for m in range(len(right)):
        scale = np.float32(1) / (energies[m] + np.float32(ridge))
        residual[m], direction[m] = right[m], complex(right[m].real * scale, right[m].imag * scale)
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
    change: Samples, means: Samples, energies: Floats, ridge: float, share: float, noise: float
) -> tuple[Samples, Floats]:
    estimates, variances = np.empty_like(change), np.empty(len(change), np.float32)
    for m in range(len(change)):
        inverse = np.float32(1) / (np.float32(share) * energies[m] + np.float32(1e-4 * noise))
        scale = (energies[m] + np.float32(ridge)) * inverse
        estimates[m] = complex(change[m].real * scale, change[m].imag * scale)
        variances[m] = np.float32(noise) * inverse
    add_scaled(estimates, means, 1.0)
    return estimates, variances


@in_place
def _raise(variances: Floats, added: float) -> None:
    for m in range(len(variances)):
        variances[m] += np.float32(added)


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
