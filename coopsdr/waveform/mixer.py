"""Frequency shifts, for relays that move their carrier and for the air."""

import cmath
import math

import numpy as np

from coopsdr._support.arrays import Samples, inner, kernel
from coopsdr._support.lanes import LANES, load, store

_RUN = 256
_STEADY = np.empty(0, np.complex64)


def shift(samples: Samples, cfo: float, gain: complex = 1) -> Samples:
    """gain · exp(j2π · cfo · n) · samples[n], with ``cfo`` in cycles per sample."""
    shifted = np.zeros(len(samples), np.complex64)
    add_shifted(shifted, samples, cfo, gain)
    return shifted


def add_shifted(total: Samples, samples: Samples, cfo: float, gain: complex) -> None:
    """Add ``shift(samples, cfo, gain)`` to ``total``."""
    if len(samples):
        _add_shifted(total, np.ascontiguousarray(samples, np.complex64), *cmath.polar(gain), 2 * math.pi * float(cfo))


def add_carrier(total: Samples, cfo: float, gain: complex) -> None:
    """Add gain · exp(j2π · cfo · n) to ``total``."""
    _add_shifted(total, _STEADY, *cmath.polar(gain), 2 * math.pi * float(cfo))


@kernel
def _add_shifted(total: Samples, samples: Samples, amplitude: float, phase: float, frequency: float) -> None:
    """No ``samples`` at all stand for ones."""
    turns, count = np.empty(_RUN, np.complex64), len(samples) or len(total)
    fill_rotation(turns, amplitude, phase, frequency)
    step, start = phasor(1.0, frequency * _RUN), 1 + 0j
    for first in range(0, count, _RUN):
        for n in range(first, min(first + _RUN, count), LANES):
            carrier = load(turns, n - first) * start
            store(total, n, load(total, n) + (load(samples, n) * carrier if len(samples) else carrier))
        start *= step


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
