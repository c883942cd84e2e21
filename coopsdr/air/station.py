"""One radio as the air sees it. Times are in seconds as its own crystal shows them."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.air.hardware import Chain, Crystal
from coopsdr.air.settings import OneRadio


@dataclass
class Tuning:
    """One direction of a radio, as it is set now."""

    sample_rate: float
    carrier: float
    gain_db: float


class Piece(NamedTuple):
    """Part of a burst, as it leaves the antenna."""

    start: float
    end: float
    sample_rate: float
    carrier: float
    samples: Samples
    gains: dict[str, list[Complexes]]
    """Of the rays to each antenna of each receiver."""


class Antenna(NamedTuple):
    """One input of a radio."""

    gain: float
    """On all that it hears from the air."""
    noise_power: float
    """Per sample at the default gains and rate, against full scale."""
    noise: np.random.Generator
    turn: complex
    """The phase, against the first antenna, of what does not fade: interfering tones and carrier leaks."""


@dataclass
class Station:
    name: str
    settings: OneRadio
    crystal: Crystal
    tx: Tuning
    rx: Tuning
    tx_chain: Chain
    rx_chain: Chain
    antennas: list[Antenna]
    fade_seconds: float
    """A burst that begins this soon after the fades were drawn belongs to the same frame."""
    keyed: bool = False
    """Whether the transmitter's oscillator runs, and so leaks."""
    agc_db: tuple[int, int] | None = None
    """The range within which the receiver chooses its own gain, if it does."""
    extra_leak_db: float = 0.0
    """From a transmit calibration that was made at another carrier or gain."""
    tracks_quadrature: bool = False
    hears: bool = True
    """Whether the receiver's oscillator runs and its input is the cabled one. If not, it gives its own noise."""
    second_gain_db: float = 0.0
    """Of the second antenna's receiver, against the first's."""
    pieces: deque[Piece] = field(default_factory=deque)
    gains: dict[str, list[Complexes]] = field(default_factory=dict)
    faded_at: float = -np.inf
    busy_until: float = -np.inf
