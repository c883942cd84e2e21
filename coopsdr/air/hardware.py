"""The flaws of one radio: its crystal, and the analogue chain of its transmitter or receiver."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from coopsdr._support.arrays import Floats, Samples, in_place
from coopsdr._support.lanes import LANES, conjugate, load, store
from coopsdr.air.randomness import box_muller, on_circle
from coopsdr.air.settings import Imperfections, OneRadio
from coopsdr.nodes.radios.base import FULL_SCALE

_JITTER_STEP = LANES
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

    def retune(self) -> None:
        """The synthesiser locks again at any phase."""
        self._phases[1] = 2 * math.pi * self._generator.random()

    def send(self, samples: Samples, sample_rate: float, gain: float) -> None:
        """In place, x becomes gain · exp(jφ) · (x + image · x*)."""
        self._mix(samples, sample_rate, gain, False)

    def hear(self, samples: Samples, sample_rate: float, gain: float) -> None:
        """In place, x becomes y + image · y*, where y = gain · exp(jφ) · x. Rows are antennas, and share φ."""
        self._mix(samples, sample_rate, gain, True)

    def _mix(self, samples: Samples, sample_rate: float, gain: float, image_last: bool) -> None:
        """φ is a first-order jitter plus a random walk, and moves once in ``_JITTER_STEP`` samples."""
        settings, seconds, steps = self._settings, _JITTER_STEP / sample_rate, -(-samples.shape[-1] // _JITTER_STEP)
        memory = math.exp(-2 * math.pi * settings.phase_noise_corner_hz * seconds)
        jitter = math.radians(settings.phase_noise_deg) * math.sqrt(1 - memory**2)
        walk = math.sqrt(2 * math.pi * settings.linewidth_hz * seconds)
        turns = np.empty(steps, np.complex64)
        _wander(self._generator.random((2, steps), np.float32), memory, jitter, walk, self._phases, turns)
        for row in np.atleast_2d(samples):
            _turn(row, turns, float(gain), self._image, image_last)


def mistrack_quadrature(samples: Samples) -> None:
    """In place. The tracking loop takes a real-valued signal for all image, and in turn cancels it and lets go.

    Analog Devices says when this can happen. The depth and the period of the swing here are made up.
    """
    runs = samples[: len(samples) - len(samples) % _SWING_SAMPLES].reshape(-1, _SWING_SAMPLES)
    likeness = np.sum(runs**2, axis=1) / (np.sum(np.abs(runs) ** 2, axis=1) + 1e-30)
    runs -= np.where(np.abs(likeness) > 0.8, likeness, 0)[:, None] * np.hanning(_SWING_SAMPLES) * runs.conj()


@in_place
def digitise(samples: Samples, dc: float) -> None:
    """In place: add ``dc``, and keep what a 12-bit converter would, as ``quantise`` and ``dequantise`` do."""
    scale, parts = np.float32(FULL_SCALE), samples.view(np.float32)
    for n in range(len(parts)):
        level = np.rint((parts[n] + np.float32(0 if n & 1 else dc)) * scale)
        parts[n] = (-scale if level < -scale else level if level < scale else scale - np.float32(1)) / scale


@in_place
def _wander(uniform: Floats, memory: float, jitter: float, walk: float, phases: Floats, values: Samples) -> None:
    """Fill ``values`` with exp(jφ). ``phases`` keeps the last values of the jitter and of the walk."""
    box_muller(uniform, 2.0, values)
    quick, slow = phases[0], phases[1]
    for m in range(len(values)):
        quick, slow = memory * quick + jitter * values[m].real, slow + walk * values[m].imag
        values[m] = (quick + slow) / (2 * np.pi)
    phases[0], phases[1] = quick, slow % (2 * np.pi)
    for m in range(len(values)):
        values[m] = on_circle(values[m].real)


@in_place
def _turn(samples: Samples, turns: Samples, gain: float, image: complex, image_last: bool) -> None:
    for m in range(len(turns)):
        lanes = load(samples, m * _JITTER_STEP) * gain
        if image_last:
            lanes = lanes * turns[m]
        lanes += conjugate(lanes) * image
        store(samples, m * _JITTER_STEP, lanes if image_last else lanes * turns[m])
