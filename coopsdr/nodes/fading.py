"""The rays of one link, for the simulated air and for transmitters that emulate one. Their mean powers add up to 1."""

from functools import lru_cache
from typing import Literal

import numpy as np
from pydantic import Field

from coopsdr._support.arrays import Complexes, Floats
from coopsdr._support.settings import Decibels, Hertz, Settings

FadingKind = Literal["none", "rayleigh", "rician"]

_SCATTERERS = 16
_DOPPLER_STEP = 32


class Ray(Settings):
    delay_samples: float = Field(0, ge=0, le=1024)
    """After the link's own delay."""
    power_db: Decibels = 0
    """Mean power against the link's other rays."""


class Propagation(Settings):
    fading: FadingKind = "rayleigh"
    """How each ray's gain varies. Under `rician` the first ray has a steady part."""
    rician_k_db: Decibels = 6
    """The steady part's power against the scattered part's."""
    doppler_hz: Hertz = Field(0, ge=0, le=1e5)
    """The largest Doppler shift. At 0 the gains hold for a frame, and each frame draws new ones."""
    rays: tuple[Ray, ...] = Field((Ray(),), min_length=1, max_length=64)
    """The rays from each relay to the destination. Other links have one unless their own entry gives more."""


@lru_cache(256)
def _parts(rays: tuple[Ray, ...], fading: FadingKind, rician_k_db: float) -> tuple[Floats, Floats, Floats, Floats]:
    """The rays' delays, their mean powers, and the amplitudes of their steady and of their scattered parts."""
    powers = 10 ** (np.array([ray.power_db for ray in rays]) / 10)
    powers /= powers.sum()
    steady = np.full(len(powers), float(fading == "none"))
    if fading == "rician":
        steady[0] = 1 / (1 + 10 ** (-rician_k_db / 10))
    delays = np.array([ray.delay_samples for ray in rays])
    return delays, powers, np.sqrt(powers * steady), np.sqrt(powers * (1 - steady))


class Fading:
    def __init__(self, settings: Propagation, generator: np.random.Generator) -> None:
        self._generator = generator
        parts = _parts(tuple(settings.rays), settings.fading, settings.rician_k_db)
        self.delays_samples, self.powers, steady, self.scattered = parts
        self.steady = steady * np.exp(2j * np.pi * generator.random(len(steady)))
        self.moving = settings.doppler_hz > 0 and settings.fading != "none"
        if self.moving:
            angles, self._starts = 2 * np.pi * generator.random((2, len(steady), _SCATTERERS, 1))
            self._speeds = 2 * np.pi * settings.doppler_hz * np.cos(angles)

    def draw(self, generator: np.random.Generator | None = None) -> Complexes:
        """Each ray's gain for one frame."""
        normals = (generator or self._generator).normal(0, 0.5**0.5, 2 * len(self.steady))
        return self.steady + self.scattered * normals.view(complex)

    def envelopes(self, seconds: tuple[float, float], count: int) -> Complexes:
        """The (rays, count) gains of a ``moving`` link over samples that span ``seconds``, by Clarke's model."""
        knots = np.linspace(0, count, count // _DOPPLER_STEP + 2)
        phases = self._starts + self._speeds * np.linspace(*seconds, len(knots))
        scattered = np.exp(1j * phases).sum(axis=1) / np.sqrt(_SCATTERERS)
        gains = self.steady[:, None] + self.scattered[:, None] * scattered
        return np.array([np.interp(np.arange(count), knots, ray) for ray in gains])
