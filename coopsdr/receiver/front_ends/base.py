"""The contract between the pipeline, a scheme's front end, and a detector."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from coopsdr._support.arrays import Bits, Complexes, Floats, Samples
from coopsdr.receiver.model.observation import Observation, Rays, TrueLink
from coopsdr.receiver.search.marks import Mark
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.soft import Soft, with_variances
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.packet import Contents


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

    def serving(self, observation: Observation) -> "FrontEnd[Any]":
        """What refits and reads an observation. A frame that describes itself may need a front end of its own."""
        return self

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
