"""Frequency shifts, for relays that move their carrier and for the air."""

import cmath
import math

import numpy as np

from coopsdr._support.arrays import Samples, in_place, inner
from coopsdr._support.lanes import LANES, load, store

_RUN = 1024


def shift(samples: Samples, cfo: float, gain: complex = 1) -> Samples:
    """gain · exp(j2π · cfo · n) · samples[n], with ``cfo`` in cycles per sample."""
    shifted = np.zeros(len(samples), np.complex64)
    add_shifted(shifted, samples, cfo, gain)
    return shifted


def add_shifted(total: Samples, samples: Samples, cfo: float, gain: complex) -> None:
    """Add ``shift(samples, cfo, gain)`` to ``total``."""
    samples, carrier = np.ascontiguousarray(samples, np.complex64), np.empty(_RUN, np.complex64)
    _add_shifted(total, samples, *cmath.polar(gain), 2 * math.pi * float(cfo), carrier)


@in_place
def _add_shifted(
    total: Samples, samples: Samples, amplitude: float, phase: float, frequency: float, carrier: Samples
) -> None:
    for first in range(0, len(samples), _RUN):
        fill_rotation(carrier, amplitude, phase + frequency * first, frequency)
        for n in range(first, min(first + _RUN, len(samples)), LANES):
            store(total, n, load(total, n) + load(samples, n) * load(carrier, n - first))


@inner
def phasor(amplitude: float, phase: float) -> complex:
    return complex(amplitude * math.cos(phase), amplitude * math.sin(phase))


@inner
def fill_rotation(values: Samples, amplitude: float, phase: float, frequency: float) -> None:
    """Write amplitude · exp(j · (phase + frequency · n)) to ``values[n]``."""
    turn, stride = phasor(1.0, frequency), 1 + 0j
    for n in range(min(LANES, len(values))):
        values[n] = stride
        stride *= turn
    turns, value = load(values, 0), phasor(amplitude, phase)
    for n in range(0, len(values), LANES):
        store(values, n, turns * value)
        value *= stride
