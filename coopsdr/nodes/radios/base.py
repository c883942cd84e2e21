"""What a node may ask of a radio: no more than a stock Pluto offers, and timestamps where they are real."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from coopsdr._support.arrays import Samples

FULL_SCALE = 2048
"""Converters have 12 bits."""
QUANTISATION_NOISE = 1 / (6 * FULL_SCALE**2)


class Block(NamedTuple):
    samples: Samples
    """``buffer_samples`` values of at most 16 bits, whose full scale is 1. With several antennas, a row for each."""
    lost: bool
    """Whether either stream has lost samples since the block before, so that their offset may have moved."""
    timed: bool = False
    """Whether the radio's clock holds both streams: their offset is about 0, and no loss has moved it."""


class Duties(NamedTuple):
    """Every node reads, to keep time. One that does not ``listen`` may be given zeros."""

    transmit: bool = True
    listen: bool = True
    antennas: int = 1

    def shape(self, samples: int) -> tuple[int, ...]:
        """Of so many received ``samples``."""
        return (samples,) if self.antennas == 1 else (self.antennas, samples)


class Radio(Protocol):
    """Two endless streams. Unless its blocks are ``timed`` their offset is unknown, and differs on every open.

    A node that transmits first writes ``buffers`` blocks, and then one after each block that it reads. A written
    sample goes out less than one block after the received sample of the same index comes in.
    """

    @property
    def description(self) -> Mapping[str, Any]:
        """The radio's identity and its settings as read back, for the run's record."""

    def read(self) -> Block:
        """Wait for the next block. Raises RunError if the radio is gone."""

    def write(self, samples: Samples) -> None:
        """Queue one block. I and Q beyond ±1 are clipped."""

    def line_up(self) -> None:
        """Start the two streams again, as after lost samples. For a loss that the radio did not flag."""

    def close(self) -> None:
        """Mute the transmitter and release the radio. Never raises."""


def quantise(samples: Samples) -> np.typing.NDArray[np.int16]:
    """I and Q in turn, rounded and clipped to 12 bits."""
    scaled = np.rint(samples.view(np.float32) * np.float32(FULL_SCALE))
    return scaled.clip(-FULL_SCALE, FULL_SCALE - 1, out=scaled).astype(np.int16)


def as_recorded(samples: Samples) -> Samples:
    """What a node hears must be what its recording holds, which has 16 bits."""
    steps = np.rint(samples.view(np.float32) * np.float32(2**15)).clip(-(2**15), 2**15 - 1)
    return (steps / np.float32(2**15)).view(np.complex64)


def as_ci16(samples: Samples) -> bytes:
    """As recordings hold them: 16 bits, and each instant's antennas in turn."""
    return (np.ascontiguousarray(samples.T).view(np.float32) * 2**15).astype("<i2").tobytes()


def dequantise(values: np.typing.NDArray[np.int16]) -> Samples:
    return np.multiply(values, np.float32(1 / FULL_SCALE), dtype=np.float32).view(np.complex64)
