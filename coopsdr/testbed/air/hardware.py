"""The flaws of one radio: its crystal, and the analogue chain of its transmitter or receiver."""

from dataclasses import dataclass

import numpy as np

from coopsdr._arrays import Floats, Samples, kernel
from coopsdr.testbed.air.settings import Imperfections, OneRadio

_JITTER_STEP = 8


def amplitude(decibels: float | None) -> float:
    return 0.0 if decibels is None else 10 ** (decibels / 20)


@dataclass(frozen=True)
class Crystal:
    """At true time t it shows t + ``excess(t)``, to the sample clock and to both carriers alike."""

    error: float
    drift: float
    """The change of ``error`` per second."""

    @classmethod
    def drawn(cls, settings: OneRadio, most_ppm: float, generator: np.random.Generator) -> "Crystal":
        ppm = generator.uniform(-most_ppm, most_ppm) if settings.ppm is None else settings.ppm
        return cls(1e-6 * ppm, 1e-6 * settings.drift_ppm_per_minute / 60)

    def excess(self, seconds: float) -> float:
        return seconds * (self.error + self.drift * seconds / 2)

    def speed(self, seconds: float) -> float:
        return 1 + self.error + self.drift * seconds

    def shown(self, seconds: float) -> float:
        return seconds + self.excess(seconds)

    def true(self, shown: float) -> float:
        return 2 * shown / (1 + self.error + ((1 + self.error) ** 2 + 2 * self.drift * shown) ** 0.5)


class Chain:
    """One direction of a radio: an oscillator with phase noise, and a mixer with IQ imbalance."""

    def __init__(self, settings: Imperfections, generator: np.random.Generator) -> None:
        self._settings = settings
        self._generator = generator
        self._image = amplitude(settings.image_dbc) * np.exp(2j * np.pi * generator.random())
        self._phases = np.array([np.radians(settings.phase_noise_deg) * generator.standard_normal(), 0.0])

    def add_image(self, samples: Samples) -> None:
        samples += np.complex64(self._image) * samples.conj()

    def add_phase_noise(self, samples: Samples, sample_rate: float) -> None:
        settings, seconds = self._settings, _JITTER_STEP / sample_rate
        memory = np.exp(-2 * np.pi * settings.phase_noise_corner_hz * seconds)
        jitter = np.radians(settings.phase_noise_deg) * np.sqrt(1 - memory**2)
        steps = self._generator.standard_normal((2, -(-len(samples) // _JITTER_STEP)))
        steps *= [[jitter], [np.sqrt(2 * np.pi * settings.linewidth_hz * seconds)]]
        _turn(samples, steps, memory, self._phases)


@kernel
def _turn(samples: Samples, steps: Floats, memory: float, phases: Floats) -> None:
    """Rotate by a first-order jitter plus a random walk, whose last values are kept in ``phases``."""
    for m in range(steps.shape[1]):
        phases[0] = memory * phases[0] + steps[0, m]
        phases[1] += steps[1, m]
        angle = phases[0] + phases[1]
        rotation = np.complex64(complex(np.cos(angle), np.sin(angle)))
        for n in range(m * _JITTER_STEP, min((m + 1) * _JITTER_STEP, len(samples))):
            samples[n] *= rotation
