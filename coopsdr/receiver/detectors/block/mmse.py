"""The paper's equation 6, in its equal form (AᴴA + N0·I)⁻¹ · Aᴴ · y, solved by conjugate gradients."""

import numpy as np

from coopsdr._support.arrays import Samples, inner, kernel
from coopsdr._support.vectors import add_scaled, dot
from coopsdr.receiver.dstbc.observation import DstbcObservation
from coopsdr.receiver.dstbc.system import Links, decode, encode, match, send
from coopsdr.waveform.dstbc_code import BlockCode

MOST_STEPS = 1000
# The solver stops when a step lowers ‖y − A·s‖² + N0·‖s‖² by less than this share of the noise in the symbols.
_TOLERANCE = 1e-5


def detect(observation: DstbcObservation) -> Samples:
    system = observation.system
    matched = decode(system.code, match(system.links, system.planes))
    enough = _TOLERANCE * len(matched) * system.noise
    estimates = solve(system.links, system.code, matched, system.noise, enough, MOST_STEPS)
    return unbiased(estimates)


def unbiased(estimates: Samples) -> Samples:
    """MMSE ``estimates`` of unit-power symbols have a mean gain that equals their power."""
    return estimates / np.float32(np.vdot(estimates, estimates).real / len(estimates) + 1e-30)


@kernel
def gram(links: Links, code: BlockCode, data: Samples) -> Samples:
    """Aᴴ · A · ``data``."""
    return decode(code, match(links, send(links, encode(code, data))))


@inner
def product(left: Samples, right: Samples) -> float:
    """The real part of leftᴴ · right, for vectors of which it is positive. It is never quite 0."""
    return dot(left, 0, right).real + 1e-30


@kernel
def solve(links: Links, code: BlockCode, right: Samples, ridge: float, enough: float, most_steps: int) -> Samples:
    """x = (AᴴA + ridge · I)⁻¹ · ``right``, until a step lowers the cost by less than ``enough``."""
    solution, residual, direction = np.zeros_like(right), right.copy(), right.copy()
    energy = product(residual, residual)
    for _ in range(most_steps):
        image = gram(links, code, direction)
        add_scaled(image, direction, ridge)
        length = energy / product(direction, image)
        add_scaled(solution, direction, length)
        add_scaled(residual, image, -length)
        if not length * energy > enough:
            break
        before, energy = energy, product(residual, residual)
        for m in range(len(image)):
            direction[m] = residual[m] + np.float32(energy / before) * direction[m]
    return solution
