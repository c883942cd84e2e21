"""What every detector is given."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Self

from coopsdr._support.arrays import Samples
from coopsdr.receiver.kernels.signals import Grid
from coopsdr.receiver.links import Links
from coopsdr.receiver.model.summary import Link
from coopsdr.receiver.model.system import System
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.soft import Prior, Soft
from coopsdr.waveform.base import Waveform


class Window(NamedTuple):
    """A frame with room around it. It begins at ``start`` among the front end's samples."""

    samples: Samples
    """(antenna, sample), each antenna divided by its scale. One that gives nothing has zeros, and a scale of 0."""
    scales: list[float]
    start: int
    hits: Samples | None = None
    """Where a burst has hit the frame, the root of the noise's share of each sample's variance."""


@dataclass(kw_only=True, eq=False)
class Observation(ABC):
    """One frame's samples with all that is known of them. Detectors share it, so nothing may change it."""

    waveform: Waveform
    settings: ReceiverSettings
    grid: Grid
    window: Window
    estimate: Links
    """Over the window's samples, and in their scale."""
    basis: Literal["training", "decisions", "given"] = "training"
    """What the estimate rests on. True values and a user's estimates are given."""
    decisions: Samples | None = None
    """The data to which it was fitted."""
    tracked: Soft | None = None
    """What a tracker decided on its way through the data. It stands unless it fails the CRC."""
    smoothing: Callable[[], Links] | None = None
    """Improves a tracker's estimate. Most frames that it has decided pass their CRC before anything needs that."""
    start: int
    """Where the frame starts among the samples that the front end was given."""
    length: int
    links: tuple[Link, ...]
    """The relays that are heard well enough to be reported."""
    noise_power: float
    """Per sample, in the units of the stream."""
    antenna_snrs: tuple[float, ...]
    prior: Prior | None = None
    """None while every symbol may be any point."""
    broke_at: int | None = None
    """Samples from the start to where the frame stops fitting its estimates, as it does after lost samples."""

    @property
    @abstractmethod
    def system(self) -> System: ...

    @cached_property
    def fitted(self) -> Links:
        """The links that the model is built from."""
        return self.smoothing() if self.smoothing else self.estimate

    @property
    def antennas(self) -> int:
        return len(self.antenna_snrs)

    @property
    def snr(self) -> float:
        """Es/N0 per symbol on the air, all links and antennas together."""
        return sum(self.antenna_snrs)

    @property
    def data_snr(self) -> float:
        """The same per data symbol, which a code that sends more symbols than it gets has more of."""
        return self.snr * self.waveform.spreading

    def given(self, prior: Prior | None) -> Self:
        """The same with a ``prior``, and without the tracker's result. It keeps what has been worked out."""
        informed = copy(self)
        informed.prior, informed.tracked = prior, None
        return informed
