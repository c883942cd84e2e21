"""Every part of the air draws from its own generator, so the order in which parts run changes nothing."""

import numpy as np


def generator_for(seed: int, purpose: str) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([seed, *purpose.encode()]))


def complex_normal(
    generator: np.random.Generator, count: int, variance: float = 1.0
) -> np.typing.NDArray[np.complex64]:
    """By Box and Muller's method, which vectorises and so takes little more than half the time of numpy's own."""
    uniform = generator.random((2, count), np.float32)
    radii, angles = np.sqrt(np.float32(-variance) * np.log(1 - uniform[0])), np.float32(2 * np.pi) * uniform[1]
    values = np.empty(count, np.complex64)
    np.multiply(radii, np.cos(angles), out=values.real)
    np.multiply(radii, np.sin(angles), out=values.imag)
    return values
