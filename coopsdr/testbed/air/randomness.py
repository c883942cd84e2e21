"""Every part of the air draws from its own generator, so the order in which parts run changes nothing."""

import numpy as np


def generator_for(seed: int, purpose: str) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([seed, *purpose.encode()]))


def complex_normal(
    generator: np.random.Generator, count: int, variance: float = 1.0
) -> np.typing.NDArray[np.complex64]:
    values = generator.standard_normal(2 * count, np.float32)
    values *= np.float32(np.sqrt(variance / 2))
    return values.view(np.complex64)
