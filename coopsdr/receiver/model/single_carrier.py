"""What a single-carrier detector is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from coopsdr._support.arrays import Samples
from coopsdr.receiver.kernels.columns import Channel, add_responses
from coopsdr.receiver.model.antennas import interleave, noise_levels, whitening
from coopsdr.receiver.model.channel import channel_of
from coopsdr.receiver.model.observation import Observation
from coopsdr.receiver.model.stream_system import StreamSystem
from coopsdr.waveform.codes.filters import FilterCode
from coopsdr.waveform.single_carrier import SingleCarrier

_Value = TypeVar("_Value", bound=np.generic)


class BandedSystem(NamedTuple):
    """The model of a filter code, in which column m of H is ``columns[m]`` from row m · ``step`` down."""

    received: Samples
    columns: Samples
    step: int
    noise: float


@dataclass(kw_only=True, eq=False)
class SingleCarrierObservation(Observation):
    """Its rows are the antennas' samples in turn, scaled to one level of ``noise``."""

    waveform: SingleCarrier

    @property
    def lead(self) -> int:
        """Symbol periods in the window before the frame's first symbol."""
        return (self.grid.due + self.grid.reach) // self.grid.sps

    @property
    def step(self) -> int:
        """Rows per symbol."""
        return self.antennas * self.grid.sps

    @cached_property
    def relays(self) -> tuple[int, ...]:
        """The row of the waveform's ``streams`` that each link of ``channel`` carries."""
        return self.fitted.heard or (0,)

    @cached_property
    def noise(self) -> float:
        return max(noise_levels(self.fitted).tolist())

    @cached_property
    def channel(self) -> Channel:
        """Times the window's ``hits``, as ``heard`` is."""
        links, factors, hits = self.fitted, whitening(self.fitted), self.window.hits
        links = links if factors is None else links.amplified(factors)
        channel = channel_of(self.grid, links, self.relays, self.window.samples.shape[1], self.noise)
        return channel if hits is None else channel._replace(carriers=channel.carriers * hits.repeat(self.antennas))

    @cached_property
    def heard(self) -> Samples:
        """The window without its DC."""
        samples, hits = self.window.samples - self.fitted.dc.astype(np.complex64)[:, None], self.window.hits
        return interleave(samples if hits is None else samples * hits, whitening(self.fitted))

    @cached_property
    def system(self) -> StreamSystem:
        return StreamSystem(self.waveform, self.channel, self.relays, self.heard, self.noise, self.lead, self.step)

    def signal(self, streams: Samples) -> Samples:
        """What ``heard`` would hold, without noise, had the relays sent the waveform's ``streams``."""
        signal, step = np.zeros(self.channel.carriers.shape[1], np.complex64), self.step
        first = self.lead * step + self.channel.begin
        add_responses(self.channel, streams.take(self.relays, axis=0), self.lead, step, signal, first, step)
        return signal

    @property
    def filters(self) -> FilterCode:
        assert isinstance(self.waveform.code, FilterCode)
        return self.waveform.code

    @cached_property
    def banded(self) -> BandedSystem:
        """A filter code's ``system`` as a regular band. Where pilots interrupt the data it has columns of zeros."""
        waveform, step, positions = self.waveform, self.step, self.filters.positions
        first_symbol, taps = self.lead + waveform.data_start, self.filters.taps.take(self.relays, axis=0)
        height = self.channel.responses.shape[2] + (taps.shape[1] - 1) * step
        count = positions[-1] + 1
        columns, used = np.zeros((count, height), np.complex64), np.zeros(count, np.complex64)
        used[positions] = 1
        for tap in range(taps.shape[1]):
            weights = taps[:, tap : tap + 1] * used
            add_responses(self.channel, weights, first_symbol + tap, step, columns.ravel(), tap * step, height)
        row = first_symbol * step + self.channel.begin
        received = self.heard - self.signal(waveform.training)
        return BandedSystem(received[row:][: (len(columns) - 1) * step + height], columns, step, self.noise)

    def data_of(self, values: NDArray[_Value]) -> NDArray[_Value]:
        """Of values for the columns of ``banded``, those that stand for a symbol."""
        return values[self.filters.positions] if self.filters.has_gaps else values
