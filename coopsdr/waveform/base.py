"""What every scheme supplies: its settings, and the waveform that they describe."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np
from pydantic import Field

from coopsdr._support.arrays import Bits, Complexes, Floats, Samples
from coopsdr._support.errors import InputError
from coopsdr._support.settings import Settings
from coopsdr.waveform.coding import Coding, Fec
from coopsdr.waveform.constellation import Constellation, Modulation
from coopsdr.waveform.fec.base import Rate
from coopsdr.waveform.packet import CheckedPacket

# The rms of a frame's data in a DAC whose full scale is 1. It leaves 12 dB for peaks.
TRANSMIT_RMS = 0.25


class Waveform(ABC):
    """One frame format: its code, training and layout for a number of transmitters.

    A frame *starts* at the peak of its first symbol's pulse, or at the first sample of its first OFDM prefix.
    """

    scheme: str
    """The scheme whose detectors serve this waveform."""
    front_end: str
    """What finds and estimates it: a key of the receiver's ``FRONT_ENDS``."""
    default_detector: str
    receive_only = False
    """Whether these frames can only be replayed, and not run or exported."""
    scrambled = True
    """Whether the data is sure to look random, so that it makes no lines in the spectrum."""
    works_alone = True
    """Whether the data can be had from any one relay's part of the code."""
    is_known: ClassVar[bool] = True
    """False for a stored result's code whose plugin is not loaded."""

    relays: int
    data_symbols: int
    """How many estimates a detector returns."""
    spreading = 1.0
    """Symbols on the air for each of them."""
    length: int
    """Samples from one frame's start to the start of a frame sent right behind it."""
    margin: int
    """Samples of pulse tail before the start, and after ``length``."""
    symbol_energy: float
    """Es of a unit-power signal, in samples: noise of variance N0 per sample gives Es/N0 = power · this / N0."""
    samples_per_symbol: int
    """The papers' unit of time: delays are in these, and CFOs in cycles per this many samples."""

    def __init__(self, coding: Coding) -> None:
        self.coding = coding
        self.packet, self.constellation, self.fec = coding

    def check_known(self) -> None:
        if not self.is_known:
            raise InputError(f"frame.scheme: {self.scheme} is a plugin's code; name its file with --plugin")

    def check_transmits(self) -> None:
        self.check_known()
        if self.receive_only:
            raise InputError(f"frame.scheme: {self.scheme} can only be replayed")

    @abstractmethod
    def modulate(self, bits: Bits, relay: int) -> Samples:
        """The ``margin + length + margin`` samples that ``relay`` (from 1) sends, with unit power in the data."""

    def band(self, relay: int) -> Floats:
        """Frequencies across the signal of ``relay``, in cycles per sample."""
        return np.arange(-32, 33) / (64 * self.samples_per_symbol)

    def spectrum(self, relay: int) -> tuple[Floats, Floats]:
        """Frequencies that hold all of the data of ``relay``, in cycles per sample, and its power at each."""
        band = self.band(relay)
        return band, np.ones(len(band))

    def modulate_all(self, bits: Bits) -> Samples:
        """``modulate`` for every relay: (relays, samples)."""
        return np.array([self.modulate(bits, relay) for relay in range(1, self.relays + 1)])

    def modulate_alone(self, bits: Bits, relay: int) -> Samples:
        """What ``relay`` sends if no other will: its own part where that is enough, or else all parts added up."""
        if self.works_alone:
            return self.modulate(bits, relay)
        return self.modulate_all(bits).sum(axis=0) / np.float32(np.sqrt(self.relays))

    def streams(self, data: Complexes) -> Samples:
        """What each relay puts through its pulse to carry the symbols ``data``, training included. OFDM has no pulse,
        so there these are the samples themselves."""
        raise NotImplementedError

    @cached_property
    def known_samples(self) -> Samples:
        """``modulate_all`` with the data left out."""
        return self.streams(np.zeros(self.data_symbols, np.complex64))

    def symbols_of(self, bits: Bits) -> Samples:
        """The ``data_symbols`` that carry a packet's ``bits``."""
        return self.constellation.modulate(self.coding.encode(bits))


class FrameSettings(Settings):
    """The keys of `frame` that all schemes share."""

    scheme: str
    """The cooperative code and frame layout."""
    modulation: Modulation = "qpsk"
    """The Gray-coded constellation of the data."""
    samples_per_symbol: int = Field(2, ge=2, le=256)
    """Oversampling of single-carrier frames."""
    payload_bytes: int = Field(248, ge=1, le=65535)
    """The user's data in each frame. Header and CRC add 8 bytes."""
    fec: Fec = "none"
    """The channel code, on both hops: 802.11n's LDPC codes, or the convolutional code of constraint length 7."""
    fec_rate: Rate = "1/2"
    """The share of the bits on the air that are the packet's own."""

    def coding(self) -> Coding:
        return Coding.of(
            CheckedPacket(self.payload_bytes), Constellation.named(self.modulation), self.fec, self.fec_rate
        )

    @property
    def upsampling(self) -> float:
        """The waveform's samples for each at `radio.sample_rate`. Only frames that are never sent have more than 1."""
        return 1.0

    @abstractmethod
    def waveform(self, relays: int) -> Waveform:
        """What the relays send. Raises ValueError, naming the key, if the scheme cannot be built like this."""

    def warnings(self, relays: int, cfo_spread: float) -> list[str]:
        """What will go badly if the relays' carriers lie up to ``cfo_spread`` cycles per sample apart."""
        return []
