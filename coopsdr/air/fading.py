"""The rays of one link. Their mean powers add up to 1."""

import numpy as np

from coopsdr._support.arrays import Complexes, Floats
from coopsdr.air.settings import Propagation

_SCATTERERS = 16
_DOPPLER_STEP = 32


class Fading:
    def __init__(self, settings: Propagation, generator: np.random.Generator) -> None:
        self._generator = generator
        self.delays_samples: Floats = np.array([ray.delay_samples for ray in settings.rays])
        powers = 10 ** (np.array([ray.power_db for ray in settings.rays]) / 10)
        powers /= powers.sum()
        steady = np.full(len(powers), float(settings.fading == "none"))
        if settings.fading == "rician":
            steady[0] = 1 / (1 + 10 ** (-settings.rician_k_db / 10))
        self._steady = np.sqrt(powers * steady) * np.exp(2j * np.pi * generator.random(len(powers)))
        self._scattered = np.sqrt(powers * (1 - steady))
        self.moving = settings.doppler_hz > 0 and settings.fading != "none"
        if self.moving:
            angles, self._starts = 2 * np.pi * generator.random((2, len(powers), _SCATTERERS, 1))
            self._speeds = 2 * np.pi * settings.doppler_hz * np.cos(angles)

    def draw(self) -> Complexes:
        """Each ray's gain for one frame."""
        return self._steady + self._scattered * self._generator.normal(0, 0.5**0.5, 2 * len(self._steady)).view(complex)

    def envelopes(self, seconds: tuple[float, float], count: int) -> Complexes:
        """The (rays, count) gains of a ``moving`` link over samples that span ``seconds``, by Clarke's model."""
        knots = np.linspace(0, count, count // _DOPPLER_STEP + 2)
        phases = self._starts + self._speeds * np.linspace(*seconds, len(knots))
        scattered = np.exp(1j * phases).sum(axis=1) / np.sqrt(_SCATTERERS)
        gains = self._steady[:, None] + self._scattered[:, None] * scattered
        return np.array([np.interp(np.arange(count), knots, ray) for ray in gains])
