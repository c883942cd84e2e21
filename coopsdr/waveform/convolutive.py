"""The distributed linear convolutive code (Wang, Xia and Yin): each relay filters the symbols with its own taps."""

from math import comb

import numpy as np

from coopsdr._support.arrays import Floats
from coopsdr.waveform.pulse import Shape
from coopsdr.waveform.slotted import FilterSettings, RaisedCosineSettings


class RootPulseSettings(RaisedCosineSettings):
    shape: Shape = "rrc"
    """Raised cosine, or its root. `impulse` is one sample per symbol: the papers' symbol-spaced model, for sweeps."""


class ConvolutiveSettings(FilterSettings):
    pulse: RootPulseSettings = RootPulseSettings()

    def taps(self, relays: int) -> Floats:
        return code_taps(relays)


def code_taps(relays: int) -> Floats:
    """(relays, relays): the discrete orthogonal polynomials at unit norm, those of even degree first.

    For two and three relays these are the paper's taps. The one of degree n has a zero of order exactly n at DC,
    which no delay changes, so the rows stay independent however the relays' frames are shifted.
    """

    def polynomial(n: int, x: int) -> float:
        return sum((-1) ** k * comb(n, k) * comb(n + k, k) * comb(x, k) / comb(relays - 1, k) for k in range(n + 1))

    degrees = [*range(0, relays, 2), *range(1, relays, 2)]
    taps = np.array([[polynomial(degree, x) for x in range(relays)] for degree in degrees]).round(12)
    return taps / np.linalg.norm(taps, axis=1, keepdims=True)
