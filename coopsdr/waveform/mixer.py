"""Frequency shifts, for relays that move their carrier and for the air."""

import numpy as np

from coopsdr._arrays import Samples, kernel

_RUN = 64


def shift(samples: Samples, cfo: float, gain: complex = 1) -> Samples:
    """gain · exp(j2π · cfo · n) · samples[n], with ``cfo`` in cycles per sample."""
    shifted = np.zeros(len(samples), np.complex64)
    add_shifted(shifted, samples, float(cfo), complex(gain))
    return shifted


@kernel
def add_shifted(total: Samples, samples: Samples, cfo: float, gain: complex) -> None:
    """Add ``shift(samples, cfo, gain)`` to ``total``."""
    turns = np.empty(_RUN, np.complex64)
    turn, stride = np.exp(2j * np.pi * cfo), 1 + 0j
    for n in range(_RUN):
        turns[n] = stride
        stride *= turn
    for first in range(0, len(samples), _RUN):
        factor, at = np.complex64(gain), np.uint64(first)
        for m in range(np.uint64(min(_RUN, len(samples) - first))):
            total[at + m] += factor * turns[m] * samples[at + m]
        gain *= stride
