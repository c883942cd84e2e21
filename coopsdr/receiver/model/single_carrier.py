"""What a single-carrier detector is given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from coopsdr._support.arrays import Samples, in_place
from coopsdr._support.lanes import LANES, load, store
from coopsdr._support.vectors import power
from coopsdr.receiver.estimation.link_model import Channel, Fit
from coopsdr.receiver.model.observation import Observation
from coopsdr.receiver.model.stream_system import StreamSystem
from coopsdr.receiver.soft import Soft
from coopsdr.waveform.codes.filters import FilterCode
from coopsdr.waveform.single_carrier import SingleCarrier

_Value = TypeVar("_Value", bound=np.generic)


class Window(NamedTuple):
    """A frame with room around it, divided by ``scale``. It begins at ``start`` among the front end's samples."""

    samples: Samples
    scale: float
    start: int
    weights: Samples | None = None
    """Where a burst has hit the frame, the root of the noise's share of each sample's variance."""


class BandedSystem(NamedTuple):
    """The model of a filter code, in which column m of H is ``columns[m]`` from row m · ``step`` down."""

    received: Samples
    columns: Samples
    step: int
    noise: float


@dataclass(kw_only=True, eq=False)
class SingleCarrierObservation(Observation):
    waveform: SingleCarrier
    window: Window
    lead: int
    """Symbol periods in the window before the frame's first symbol."""
    relays: tuple[int, ...]
    """The row of the waveform's ``streams`` that each link of ``channel`` carries."""
    dc: complex
    noise: float
    """Variance per sample of the window."""
    fit: Fit | None
    """The parameters behind ``channel``; None with true values."""
    evaluate: Callable[[], Channel]
    """Makes the ``channel``. Most frames that a tracker has decided pass their CRC before anything needs it."""

    @property
    def tracked(self) -> Soft | None:
        fit = self.fit
        return Soft(fit.symbols, fit.variances) if fit is not None and len(fit.symbols) and not self.prior else None

    def untracked(self) -> Self:
        return self if self.fit is None else replace(self, fit=self.fit.copy())

    @cached_property
    def channel(self) -> Channel:
        """Times the window's weights, as ``heard`` is."""
        channel, weights = self.evaluate(), self.window.weights
        return channel if weights is None else channel._replace(carriers=channel.carriers * weights)

    @property
    def heard(self) -> Samples:
        """The window without its DC."""
        samples, weights = self.window.samples - np.complex64(self.dc), self.window.weights
        return samples if weights is None else samples * weights

    @cached_property
    def system(self) -> StreamSystem:
        return StreamSystem(self)

    def signal(self, streams: Samples) -> Samples:
        """What the window would hold, without DC and noise, had the relays sent the waveform's ``streams``."""
        signal = np.zeros(len(self.window.samples), np.complex64)
        sps = self.waveform.samples_per_symbol
        first = self.lead * sps + self.channel.begin
        _add_responses(self.channel, streams.take(self.relays, axis=0), self.lead, sps, signal, first, sps)
        return signal

    @property
    def filters(self) -> FilterCode:
        assert isinstance(self.waveform.code, FilterCode)
        return self.waveform.code

    @cached_property
    def banded(self) -> BandedSystem:
        """A filter code's ``system`` as a regular band. Where pilots interrupt the data it has columns of zeros."""
        waveform, sps, positions = self.waveform, self.waveform.samples_per_symbol, self.filters.positions
        first_symbol, taps = self.lead + waveform.data_start, self.filters.taps.take(self.relays, axis=0)
        height = self.channel.responses.shape[2] + (taps.shape[1] - 1) * sps
        count = positions[-1] + 1
        columns, used = np.zeros((count, height), np.complex64), np.zeros(count, np.complex64)
        used[positions] = 1
        for tap in range(taps.shape[1]):
            weights = taps[:, tap : tap + 1] * used
            _add_responses(self.channel, weights, first_symbol + tap, sps, columns.ravel(), tap * sps, height)
        row = first_symbol * sps + self.channel.begin
        received = self.heard - self.signal(waveform.training)
        return BandedSystem(received[row:][: (len(columns) - 1) * sps + height], columns, sps, self.noise)

    def data_of(self, values: NDArray[_Value]) -> NDArray[_Value]:
        """Of values for the columns of ``banded``, those that stand for a symbol."""
        return values[self.filters.positions] if self.filters.has_gaps else values


@in_place
def _add_responses(
    channel: Channel, streams: Samples, first_period: int, sps: int, total: Samples, first: int, stride: int
) -> None:
    """Add what symbol m of each link's stream puts into the window to ``total``, from first + m · stride on."""
    links, segments, lags = channel.responses.shape
    per_segment = channel.carriers.shape[1] // segments // sps
    for k in range(links):
        carrier = channel.carriers[k]
        for m in range(streams.shape[1]):
            if power(streams[k, m]) != 0:
                response = channel.responses[k, (first_period + m) // per_segment]
                row, at = (first_period + m) * sps + channel.begin, first + m * stride
                for lag in range(0, lags, LANES):
                    heard = load(response, lag) * streams[k, m] * load(carrier, row + lag)
                    store(total, at + lag, load(total, at + lag) + heard)
