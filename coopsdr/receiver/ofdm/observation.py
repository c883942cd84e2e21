"""What an OFDM detector is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples
from coopsdr.receiver.base import Observation
from coopsdr.receiver.ofdm.transforms import carriers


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


class Channel(NamedTuple):
    """Every link through one frame. A relay that is not heard has zeros for its response and turns."""

    cfos: Floats
    """(relays,), in subcarriers."""
    response: Samples
    """(relays, tones per relay)"""
    turns: Samples
    """(relays, rows, tones per relay): the unit phasors by which carrier and clock have turned each tone."""
    powers: Floats
    """(relays,): each link's power per sample during the data."""


@dataclass(frozen=True)
class OfdmObservation(Observation):
    """windows[b] = V · (response · turns[:, b] · sent[:, b]) + noise, where V is ``carriers`` at the channel's CFOs."""

    windows: Samples
    """(rows, size): each row's samples without its prefix."""
    times: Integers
    """Where each window starts, from the origin."""
    shifts: Integers
    """How much of ``times`` is there to follow the relays' clocks."""
    lock: Lock
    channel: Channel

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
