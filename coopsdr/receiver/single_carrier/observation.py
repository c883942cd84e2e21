"""What a single-carrier detector is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coopsdr._arrays import Samples, kernel
from coopsdr.receiver.base import Observation
from coopsdr.receiver.single_carrier.model import Fit, add_columns


class Channel(NamedTuple):
    """Link k puts ``carriers[k, n] · responses[k, n // segment, l]`` times its symbol m into n = m·sps + begin + l."""

    carriers: Samples
    responses: Samples
    begin: int


class BandedSystem(NamedTuple):
    """received = H · data + noise, where column m of H is ``columns[m]`` from row m · ``step`` down."""

    received: Samples
    columns: Samples
    step: int
    noise: float

    def matrix(self) -> Samples:
        """H written out in full."""
        count, height = self.columns.shape
        matrix = np.zeros((len(self.received), count), np.complex64)
        symbols = np.arange(count)[:, None]
        matrix[symbols * self.step + np.arange(height), symbols] = self.columns
        return matrix


@dataclass(frozen=True)
class SingleCarrierObservation(Observation):
    samples: Samples
    """The frame's window, divided by ``scale`` to bring it near unit power."""
    scale: float
    window_start: int
    """Where the window lies among the samples that the front end was given."""
    lead: int
    """Symbol periods in the window before the frame's first symbol."""
    relays: tuple[int, ...]
    """The row of the waveform's ``streams`` that each link of ``channel`` carries."""
    channel: Channel
    dc: complex
    noise: float
    """Variance per sample of ``samples``."""
    fit: Fit | None
    """The parameters behind ``channel``; None with true values."""

    def signal(self, streams: Samples) -> Samples:
        """What the window would hold, without DC and noise, had the relays sent the waveform's ``streams``."""
        return _signal(self.channel, streams[list(self.relays)], self.lead, self.waveform.samples_per_symbol)

    @cached_property
    def system(self) -> BandedSystem:
        """The linear model of a filter code's data, with DC and training taken out."""
        waveform, sps = self.waveform, self.waveform.samples_per_symbol
        first_symbol = self.lead + waveform.data_start
        columns = _columns(self.channel, waveform.code[list(self.relays)], first_symbol, waveform.data_symbols, sps)
        row = first_symbol * sps + self.channel.begin
        received = self.samples - np.complex64(self.dc) - self.signal(waveform.training)
        return BandedSystem(received[row:][: (len(columns) - 1) * sps + columns.shape[1]], columns, sps, self.noise)


@kernel
def _signal(channel: Channel, streams: Samples, lead: int, sps: int) -> Samples:
    links, segments, lags = channel.responses.shape
    total = np.zeros(channel.carriers.shape[1], np.complex64)
    per_segment = len(total) // segments // sps
    for k in range(links):
        for m in range(streams.shape[1]):
            symbol = streams[k, m]
            if symbol != 0:
                row, segment = np.uint64((lead + m) * sps + channel.begin), (lead + m) // per_segment
                for lag in range(np.uint64(lags)):
                    total[row + lag] += symbol * channel.responses[k, segment, lag] * channel.carriers[k, row + lag]
    return total


@kernel
def _columns(channel: Channel, code: Samples, first_symbol: int, count: int, sps: int) -> Samples:
    links, segments, lags = channel.responses.shape
    per_segment = channel.carriers.shape[1] // segments // sps
    columns = np.zeros((count, lags + (code.shape[1] - 1) * sps), np.complex64)
    m = 0
    while m < count:
        segment = (first_symbol + m) // per_segment
        end = min(count, (segment + 1) * per_segment - first_symbol)
        row = (first_symbol + m) * sps + channel.begin
        for k in range(links):
            add_columns(columns[m:end], channel.carriers[k, row:], channel.responses[k, segment], code[k], sps)
        m = end
    return columns
