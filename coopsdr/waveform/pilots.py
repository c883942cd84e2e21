"""Bursts of known symbols before, among and behind a frame's data, which all relays send at once."""

from collections.abc import Sequence

import numpy as np

from coopsdr._support.arrays import Complexes, Integers
from coopsdr.waveform.codes.base import Code
from coopsdr.waveform.codes.filters import FilterCode
from coopsdr.waveform.keystream import random_bits

RUN_SYMBOLS = 120
"""Data between two bursts. Blocks of 2 to 6, 8, 10 or 12 symbols are never cut in two."""


def burst_symbols(relays: int) -> int:
    """The data's pulses spoil about three at either end."""
    return 6 + 2 * relays


def no_pilots(code: Code) -> tuple[Code, Integers, Complexes]:
    return code, np.arange(code.length), np.zeros((code.relays, code.length), complex)


def add_pilots(code: Code, sequences: Sequence[int]) -> tuple[Code, Integers, Complexes]:
    """The code, the place of each coded symbol, and the (relays, places) pilots of those who send these ``sequences``.

    A filter code is given silence for a burst and its filters' tails, so that its channel matrix stays a regular band.
    """
    burst = burst_symbols(code.relays)
    places: Integers
    if isinstance(code, FilterCode):
        count, gap = code.symbols, burst + code.taps.shape[1] - 1
        code = FilterCode(code.taps, count, _with_gaps(count, gap))
        places = burst + np.arange(code.length)
    else:
        count, gap = code.length, burst
        places = burst + _with_gaps(count, gap)
    starts = np.append(np.arange(-(-count // RUN_SYMBOLS)) * (RUN_SYMBOLS + gap), places[-1] + 1)
    known = (starts[:, None] + np.arange(burst)).ravel()
    pilots = np.zeros((code.relays, known[-1] + 1), complex)
    for row, sequence in zip(pilots, sequences, strict=True):
        row[known] = (1.0 - 2.0 * random_bits(f"pilots/{sequence}", 2 * len(known))).view(complex) / np.sqrt(2)
    return code, places, pilots


def _with_gaps(count: int, gap: int) -> Integers:
    return np.arange(count) + np.arange(count) // RUN_SYMBOLS * gap
