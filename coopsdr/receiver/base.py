"""The contract between the pipeline, a scheme's front end, and a detector."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from coopsdr._support.arrays import Bits, Complexes, Floats, Samples
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.packet import Contents


class Mark(NamedTuple):
    """A place where a frame may be: a sample inside its training, and a hint of the CFO in cycles per sample."""

    position: int
    cfo: float = 0.0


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


@dataclass(frozen=True)
class Observation:
    """One frame's samples with all that is known of them. Each family adds its model of the channel."""

    waveform: Any
    settings: ReceiverSettings
    start: int
    """Where the frame starts among the samples that the front end was given."""
    length: int
    links: tuple[Link, ...]
    noise_power: float
    """Per sample, in the units of the stream."""


class Reading(NamedTuple):
    """A frame's bits, and what they say."""

    bits: Bits
    contents: Contents
    error_power: float
    """The mean squared distance from a detector's symbols to the points that were decided."""


Detector = Callable[[Any], Complexes]
"""Takes its family's observation and returns unbiased estimates of the data symbols, or decisions."""

_Observation = TypeVar("_Observation", bound=Observation)


class FrontEnd(ABC, Generic[_Observation]):
    """Finds the frames of one waveform and estimates their links. No call changes what another returns."""

    history: int
    """Samples that the methods may read before a search's ``begin`` or a mark."""
    lookahead: int
    """Samples that they may read after a search's ``end`` or a mark."""
    training_length: int
    """Every mark of a frame lies less than this after its start."""
    chunk = 8192
    """Positions searched at a time. A frame is reported up to ``chunk + lookahead`` samples after it starts."""

    def __init__(self, waveform: Waveform, settings: ReceiverSettings) -> None:
        self.waveform: Any = waveform
        self.settings = settings
        self.passed_over: Counter[str] = Counter()
        """Frames that were recognised as a kind that is not decoded."""

    @abstractmethod
    def search(self, samples: Samples, begin: int, end: int) -> Sequence[Mark]:
        """The marks from ``begin`` up to ``end``, in order. Samples are finite, at any scale."""

    @abstractmethod
    def estimate(self, samples: Samples, mark: Mark) -> _Observation | None:
        """Estimate every link of the frame at ``mark``, or return None if there is no frame after all."""

    @abstractmethod
    def refit(self, observation: _Observation, symbols: Complexes, attempt: int) -> _Observation | None:
        """Better estimates, given a detector's output, or None if there are none. ``attempt`` counts from 0."""

    @abstractmethod
    def reveal(self, samples: Samples, links: Sequence[TrueLink], noise_power: float) -> _Observation:
        """The observation with true values. The frame starts at least ``history`` samples in."""

    def by_product(self, observation: _Observation, detector: str) -> Complexes | None:
        """A reading by ``detector``, made on the way to ``observation``. It stands unless it fails the CRC."""
        return None

    def read(self, observation: _Observation, symbols: Complexes) -> Reading:
        packet = self.waveform.packet
        bits, error = self.waveform.constellation.read(symbols)
        return Reading(bits[: packet.bit_count], packet.unpack(bits), error)
