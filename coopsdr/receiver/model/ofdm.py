"""What an OFDM detector is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples
from coopsdr.receiver.estimation.tone_tracking import Channel
from coopsdr.receiver.kernels.spectra import carriers
from coopsdr.receiver.model.observation import Observation
from coopsdr.receiver.model.tone_system import ToneSystem
from coopsdr.waveform.ofdm.base import Ofdm
from coopsdr.waveform.ofdm.cooperative import Cooperative
from coopsdr.waveform.ofdm.space_frequency import SpaceFrequency

_Waveform = TypeVar("_Waveform", bound=Cooperative, covariant=True)


class Lock(NamedTuple):
    """What the preamble says of a frame."""

    origin: int
    """Where the frame would start if it came by a ray that leaves the whole prefix unused."""
    dc: complex
    scale: float
    """Brings the stream to the units of the windows."""
    noise: float
    """Per sample, in the units of the windows."""
    links: Floats
    """As ``acquire`` fills them, with arrivals counted from the origin."""


@dataclass(kw_only=True, eq=False)
class OfdmObservation(Observation):
    """windows[b] = V · (response · turns[:, b] · sent[:, b]) + noise, where V is ``carriers`` at the channel's CFOs."""

    waveform: Ofdm
    windows: Samples
    """(rows, size): each row's samples without its prefix."""
    times: Integers
    """Where each window starts, from the origin."""
    shifts: Integers
    """How much of ``times`` is there to follow the relays' clocks."""
    lock: Lock
    channel: Channel


@dataclass(kw_only=True, eq=False)
class CooperativeObservation(OfdmObservation, Generic[_Waveform]):
    waveform: _Waveform
    fitted_bits: bytes = b""
    """The decisions to which the channel was last fitted."""

    @cached_property
    def carriers(self) -> Complexes:
        """(size, columns). The columns are those of the flattened ``waveform.tones``."""
        return carriers(self.channel.cfos, self.waveform.tones, self.waveform.size)

    @property
    def data_windows(self) -> Samples:
        return self.windows[self.waveform.data_rows]

    @property
    def data_turns(self) -> Samples:
        """(data rows, columns)"""
        return np.concatenate(self.channel.turns[:, self.waveform.data_rows], axis=1)

    @property
    def data_gains(self) -> Samples:
        """(data rows, columns)"""
        return self.data_turns * self.channel.response.ravel()

    @cached_property
    def system(self) -> ToneSystem:
        return ToneSystem(self.waveform, self.data_windows, self.carriers, self.data_gains, self.lock.noise)


AnyToneObservation = CooperativeObservation[Cooperative]
SpaceFrequencyObservation = CooperativeObservation[SpaceFrequency]
