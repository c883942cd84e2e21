"""The flaws of one radio: its crystal, and the analogue chain of its transmitter or receiver."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from coopsdr._support.arrays import Floats, Samples, kernel
from coopsdr.air.randomness import complex_normal
from coopsdr.air.settings import Imperfections, OneRadio

_JITTER_STEP = 8
_SUPPLY = 2048
_SWING_SAMPLES = 128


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
    """One direction of a radio: an oscillator with phase noise, a mixer with IQ imbalance, and an amplifier."""

    def __init__(self, settings: Imperfections, generator: np.random.Generator) -> None:
        self._settings = settings
        self._generator = generator
        self._image = cmath.rect(amplitude(settings.image_dbc), 2 * math.pi * generator.random())
        self._phases = np.array([math.radians(settings.phase_noise_deg) * generator.standard_normal(), 0.0])
        self._supply = np.empty(0, np.complex64)

    def retune(self) -> None:
        """The synthesiser locks again at any phase."""
        self._phases[1] = 2 * math.pi * self._generator.random()

    def send(self, samples: Samples, sample_rate: float, gain: float) -> None:
        """In place, x becomes gain · exp(jφ) · (x + image · x*)."""
        _mix(samples, self._oscillator(len(samples), sample_rate, gain), self._image, False)

    def hear(self, samples: Samples, sample_rate: float, gain: float) -> None:
        """In place, x becomes y + image · y*, where y = gain · exp(jφ) · x."""
        _mix(samples, self._oscillator(len(samples), sample_rate, gain), self._image, True)

    def _oscillator(self, count: int, sample_rate: float, gain: float) -> Samples:
        """gain · exp(jφ), once per ``_JITTER_STEP`` samples. φ is a first-order jitter plus a random walk."""
        settings, seconds, steps = self._settings, _JITTER_STEP / sample_rate, -(-count // _JITTER_STEP)
        if len(self._supply) < steps:
            self._supply = complex_normal(self._generator, max(steps, _SUPPLY), 2.0)
        normals, self._supply = self._supply[:steps], self._supply[steps:]
        memory = math.exp(-2 * math.pi * settings.phase_noise_corner_hz * seconds)
        jitter = math.radians(settings.phase_noise_deg) * math.sqrt(1 - memory**2)
        walk = math.sqrt(2 * math.pi * settings.linewidth_hz * seconds)
        return _wander(normals, memory, jitter, walk, self._phases, gain)


def mistrack_quadrature(samples: Samples) -> None:
    """In place. The tracking loop takes a real-valued signal for all image, and in turn cancels it and lets go.

    Analog Devices says when this can happen. The depth and the period of the swing here are made up.
    """
    runs = samples[: len(samples) - len(samples) % _SWING_SAMPLES].reshape(-1, _SWING_SAMPLES)
    likeness = np.sum(runs**2, axis=1) / (np.sum(np.abs(runs) ** 2, axis=1) + 1e-30)
    runs -= np.where(np.abs(likeness) > 0.8, likeness, 0)[:, None] * np.hanning(_SWING_SAMPLES) * runs.conj()


@kernel
def _wander(normals: Samples, memory: float, jitter: float, walk: float, phases: Floats, gain: float) -> Samples:
    """``phases`` keeps the last values of the jitter and of the walk."""
    turns = np.empty(len(normals), np.complex64)
    for m in range(len(normals)):
        phases[0] = memory * phases[0] + jitter * normals[m].real
        phases[1] += walk * normals[m].imag
        angle = np.float32(phases[0] + phases[1])
        turns[m] = gain * complex(np.cos(angle), np.sin(angle))
    phases[1] %= 2 * np.pi
    return turns


@kernel
def _mix(samples: Samples, turns: Samples, image: complex, image_last: bool) -> None:
    for m in range(len(turns)):
        turn = turns[m]
        mirror = np.complex64(image) * (turn.conjugate() if image_last else turn)
        for n in range(np.uint64(m * _JITTER_STEP), np.uint64(min((m + 1) * _JITTER_STEP, len(samples)))):
            samples[n] = turn * samples[n] + mirror * samples[n].conjugate()
