"""A link as users get it: with its taps and its frequency response."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from coopsdr._support.arrays import Complexes, Floats
from coopsdr.nodes.events import HeardLink
from coopsdr.receiver.model.summary import Rays
from coopsdr.waveform.base import TRANSMIT_RMS, Waveform


@dataclass(frozen=True)
class Link:
    """One relay's link in one frame. A tap of 1 passes a frame on at the level at which it is sent."""

    relay: int
    cfo_hz: float
    delay_samples: float
    gain_db: float
    snr_db: float

    if TYPE_CHECKING:  # They are no fields, so that a link still turns into JSON.

        @property
        def taps(self) -> Complexes:
            """The complex gain of each ray, in the middle of the frame. With several antennas, (antenna, ray)."""

        @property
        def tap_delays_samples(self) -> Floats:
            """From the frame's `start_sample`."""

        @property
        def frequencies_hz(self) -> Floats:
            """The band that the relay's signal fills, from its own carrier. For OFDM these are its tones."""

    @property
    def frequency_response(self) -> Complexes:
        """At ``frequencies_hz``."""
        seconds = self.tap_delays_samples / vars(self)["_sample_rate"]
        return self.taps @ np.exp(-2j * np.pi * np.outer(seconds, self.frequencies_hz))


def link_of(heard: HeardLink, rays: Rays, waveform: Waveform, sample_rate: float, step: float = 1.0) -> Link:
    """The rays' delays are in samples of which there are ``step`` for each of the waveform's at ``sample_rate``."""
    link = Link(heard.relay, heard.cfo_hz, heard.delay_samples, heard.gain_db, heard.snr_db)
    vars(link).update(
        taps=np.asarray(rays.gains / TRANSMIT_RMS, complex),
        tap_delays_samples=rays.delays,
        frequencies_hz=waveform.band(heard.relay) * sample_rate,
        _sample_rate=sample_rate * step,
    )
    return link
