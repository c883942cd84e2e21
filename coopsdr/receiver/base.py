"""The contract between the pipeline, a scheme's front end, and a detector."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from coopsdr._support.arrays import Bits, Complexes, Floats, Samples
from coopsdr.receiver.model import System
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.soft import Prior, Soft, with_variances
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


class Reading(NamedTuple):
    """A frame's bits, and what they say."""

    bits: Bits
    contents: Contents
    error_power: float
    """The mean squared distance from a detector's symbols to the points that were decided."""
    certainties: Callable[[], Floats]
    """The sizes of the ``bits``' LLRs, with any sign. They are worked out only if they are wanted."""


Detector = Callable[[Any], Soft | Complexes]
"""Takes its family's observation. Returns unbiased estimates of the data symbols, or decisions, best with variances."""

_Observation = TypeVar("_Observation", bound=Observation)


class Copy(NamedTuple):
    """One arrival of a frame, with what a detector made of it."""

    front_end: "FrontEnd[Any]"
    detect: Detector
    observation: Observation
    result: Soft | Complexes

    @property
    def symbols(self) -> Complexes:
        return self.result.means if isinstance(self.result, Soft) else self.result

    @property
    def is_tracked(self) -> bool:
        """Whether the detector has only handed on what the tracker decided."""
        return self.observation.tracked is not None and self.symbols is self.observation.tracked.means

    def detected(self, observation: Observation) -> "Copy":
        return Copy(self.front_end, self.detect, observation, self.detect(observation))

    def turned(self, turn: complex) -> "Copy":
        means, variances = self.soft()
        return self._replace(result=Soft(means * np.complex64(turn), variances))

    def soft(self) -> Soft:
        return with_variances(self.result, self.observation.waveform.constellation, self.observation.data_snr)

    def llrs(self) -> Floats:
        """Of the bits on the air."""
        waveform = self.observation.waveform
        return self.soft().llrs(waveform.constellation)[: waveform.coding.coded_count]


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
    tracker = "none"
    """Whose decisions carry the links through the data before a detector runs."""

    def __init__(self, waveform: Waveform, settings: ReceiverSettings) -> None:
        self.waveform = waveform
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
    def refit_to(self, observation: _Observation, means: Samples, doubt: float) -> _Observation | None:
        """Estimates given the data symbols' ``means``, from which they differ by a variance of ``doubt``."""

    @abstractmethod
    def rays(self, observation: _Observation) -> list[Rays]:
        """Those of each of the observation's ``links``."""

    @abstractmethod
    def reveal(self, samples: Samples, links: Sequence[TrueLink], noise_power: float) -> _Observation:
        """The observation with true values. The frame starts at least ``history`` samples in."""

    def turns(self, observation: _Observation) -> Sequence[complex]:
        """The factors by which all estimates may be off, where only a CRC can tell."""
        return ()

    def temper(self, first: _Observation, last: _Observation, llrs: Floats) -> Floats:
        """The sizes of ``llrs`` that rest on ``last``, a fit to decisions of which some may be wrong.

        Such a fit takes noise for signal. The ``first`` estimates, from known symbols alone, do not.
        """
        return np.abs(llrs) * np.float32(min(first.snr / last.snr, 1))

    def read(self, copy: Copy) -> Reading:
        """The frame's bits, if there is no channel code."""
        packet = self.waveform.packet
        bits, error = self.waveform.constellation.read(copy.symbols)
        return Reading(bits[: packet.bit_count], packet.unpack(bits), error, copy.llrs)
