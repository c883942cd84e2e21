"""What every detector is given."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple, Self

from coopsdr._support.arrays import Complexes, Floats
from coopsdr.receiver.model.system import System
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.soft import Prior, Soft
from coopsdr.waveform.base import Waveform


class Link(NamedTuple):
    """What was estimated of one relay's link."""

    relay: int
    cfo: float
    """In cycles per sample."""
    delay: float
    """Samples from the observation's ``start`` to the arrival of the first strong ray, without the code's own delay."""
    power: float
    """Mean power per received sample during the data, in the units of the stream."""


@dataclass(frozen=True)
class TrueLink:
    """A link's real values, which only sweeps and tests may hand to a receiver.

    It adds exp(j2π · cfo · n) · Σ_p gains[p] · frame(n − delays[p]) to sample n, where ``frame`` is what
    ``Waveform.modulate`` gives with its start at 0.
    """

    relay: int
    cfo: float
    delays: Floats
    gains: Complexes


class Rays(NamedTuple):
    """A link as it was in the middle of its frame, with delays in samples from the frame's start."""

    gains: Complexes
    delays: Floats


@dataclass(kw_only=True, eq=False)
class Observation(ABC):
    """One frame's samples with all that is known of them. Detectors share it, so nothing may change it."""

    waveform: Waveform
    settings: ReceiverSettings
    start: int
    """Where the frame starts among the samples that the front end was given."""
    length: int
    links: tuple[Link, ...]
    noise_power: float
    """Per sample, in the units of the stream."""
    prior: Prior | None = None
    """None while every symbol may be any point."""
    broke_at: int | None = None
    """Samples from ``start`` to a break in the signal that could not be followed."""

    @property
    @abstractmethod
    def system(self) -> System: ...

    @property
    def tracked(self) -> Soft | None:
        """What a tracker decided on its way through the data. It stands unless it fails the CRC."""
        return None

    def untracked(self) -> Self:
        return self

    @property
    def snr(self) -> float:
        """Es/N0 per symbol on the air, all links together."""
        return sum([link.power for link in self.links]) * self.waveform.symbol_energy / self.noise_power

    @property
    def data_snr(self) -> float:
        """The same per data symbol, which a code that sends more symbols than it gets has more of."""
        return self.snr * self.waveform.spreading

    def given(self, prior: Prior) -> Self:
        """The same with a ``prior``. It keeps what has been worked out of the channel."""
        informed = copy(self)
        informed.prior = prior
        return informed
