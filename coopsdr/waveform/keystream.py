"""Pseudo-random values that are the same on every host and library version.

Everything that is part of the frame format draws from here. numpy does not promise its generators' streams.
"""

import hashlib

import numpy as np

from coopsdr._support.arrays import Bits, Floats


def random_bytes(label: str, count: int) -> bytes:
    """The first ``count`` bytes of SHAKE-128 of ``coopsdr/`` and the label."""
    return hashlib.shake_128(f"coopsdr/{label}".encode()).digest(count)


def random_bits(label: str, count: int) -> Bits:
    return np.unpackbits(np.frombuffer(random_bytes(label, -(-count // 8)), np.uint8), count=count)


def random_uniform(label: str, count: int) -> Floats:
    """Values strictly between 0 and 1, from 32 bits each."""
    return (np.frombuffer(random_bytes(label, 4 * count), ">u4") + 0.5) / 2.0**32
