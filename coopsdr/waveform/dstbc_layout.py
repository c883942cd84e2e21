"""Where a DSTBC frame has its training and its data, and what the training is."""

from dataclasses import dataclass
from math import isqrt
from typing import Literal

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers
from coopsdr.waveform.keystream import random_bits

Placement = Literal["spread", "front"]

GUARD_SYMBOLS = 2
"""Silent symbols between training and data, which keep the tails of the data's pulses off the training."""

_CHIRP_SYMBOLS, _BURST_SYMBOLS, _LAST_SYMBOLS = 48, 10, 12
# Relays' chirps lie this many resolvable steps of frequency apart, so that relays on one carrier cannot cancel.
_CHIRP_SPACING = 3


@dataclass(frozen=True)
class Layout:
    training: Complexes
    """(relays, symbols of the whole frame), zero outside the ``bursts``."""
    bursts: tuple[range, ...]
    """The runs of training symbols."""
    chirp_symbols: int
    """The frame opens with a chirp of this length, which sweeps the symbol rate once."""
    chirp_shifts: Floats
    """How many symbols each relay's sweep is ahead of one that passes 0 Hz half way."""
    data: Integers
    """The place of each coded symbol."""


def lay_out(placement: Placement, relays: int, data_symbols: int) -> Layout:
    """A chirp, then pseudo-random QPSK that tells the relays apart: 80 symbols, or 160 for more than 4 relays.

    Spread over 1600 data symbols or more, the training gets further bursts.
    """
    factor = 1 if relays <= 4 else 2
    count = max(3, isqrt(data_symbols // 100)) if placement == "spread" else 3
    chirp_symbols, others = factor * _CHIRP_SYMBOLS, [factor * _BURST_SYMBOLS] * (count - 1) + [factor * _LAST_SYMBOLS]
    if placement == "front":
        sizes, blocks = [chirp_symbols + sum(others)], [data_symbols]
    else:
        # Equal gaps would leave open how many whole turns a carrier makes in each, so they grow.
        ends = [data_symbols * j * (3 * j + 5) // (count * (3 * count + 5)) for j in range(count + 1)]
        sizes, blocks = [chirp_symbols, *others], [*np.diff(ends).tolist(), 0]
    bursts, data, at = [], [], 0
    for size, block in zip(sizes, blocks, strict=True):
        bursts.append(range(at, at + size))
        at += size + GUARD_SYMBOLS
        if block:
            data.append(np.arange(at, at + block))
            at += block + GUARD_SYMBOLS
    training = np.zeros((relays, at), complex)
    shifts = _CHIRP_SPACING * (np.arange(relays) - (relays - 1) / 2)
    for relay, shift in enumerate(shifts, 1):
        chirp = np.exp(1j * np.pi * (np.arange(chirp_symbols) - (chirp_symbols - 1) / 2 + shift) ** 2 / chirp_symbols)
        signs = 1.0 - 2.0 * random_bits(f"dstbc/training/{relay}", 2 * sum(others))
        training[relay - 1, np.concatenate(bursts)] = np.concatenate([chirp, signs.view(complex) / np.sqrt(2)])
    return Layout(training, tuple(bursts), chirp_symbols, shifts, np.concatenate(data))
