"""What a single-carrier detector is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Samples, in_place
from coopsdr._support.lanes import LANES, load, store
from coopsdr._support.vectors import power
from coopsdr.receiver.base import Observation
from coopsdr.receiver.estimation.link_model import Fit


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


class _Deferred:
    """A field that may be given as a function, since most frames pass their CRC before anything reads it."""

    def __get__(self, observation: object, _: type) -> Channel:
        if observation is None:
            raise AttributeError("the field has no default")
        fields = vars(observation)
        if callable(fields["channel"]):
            fields["channel"] = Channel(*fields["channel"]())
        return fields["channel"]

    def __set__(self, observation: object, channel: Channel) -> None:
        vars(observation)["channel"] = channel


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
    dc: complex
    noise: float
    """Variance per sample of ``samples``."""
    fit: Fit | None
    """The parameters behind ``channel``; None with true values."""
    channel: _Deferred = _Deferred()

    def signal(self, streams: Samples) -> Samples:
        """What the window would hold, without DC and noise, had the relays sent the waveform's ``streams``."""
        signal = np.zeros(len(self.samples), np.complex64)
        sps = self.waveform.samples_per_symbol
        first = self.lead * sps + self.channel.begin
        _add_responses(self.channel, streams.take(self.relays, axis=0), self.lead, sps, signal, first, sps)
        return signal

    @cached_property
    def system(self) -> BandedSystem:
        """The linear model of a filter code's data, with DC and training taken out."""
        waveform, sps = self.waveform, self.waveform.samples_per_symbol
        first_symbol = self.lead + waveform.data_start
        code, count = waveform.code.take(self.relays, axis=0), waveform.data_symbols
        height = self.channel.responses.shape[2] + (code.shape[1] - 1) * sps
        columns = np.zeros((count, height), np.complex64)
        for tap in range(code.shape[1]):
            weights = code[:, tap : tap + 1].repeat(count, axis=1)
            _add_responses(self.channel, weights, first_symbol + tap, sps, columns.ravel(), tap * sps, height)
        row = first_symbol * sps + self.channel.begin
        received = self.samples - np.complex64(self.dc) - self.signal(waveform.training)
        return BandedSystem(received[row:][: (len(columns) - 1) * sps + columns.shape[1]], columns, sps, self.noise)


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
