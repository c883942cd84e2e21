"""What every scheme supplies: its settings, and the waveform that they describe."""

from abc import ABC, abstractmethod
from typing import ClassVar

from pydantic import Field

from coopsdr._support.arrays import Bits, Complexes, Samples
from coopsdr._support.errors import InputError
from coopsdr._support.settings import Settings
from coopsdr.waveform.constellation import Constellation, Modulation
from coopsdr.waveform.packet import Packet

# The rms of a frame's data in a DAC whose full scale is 1. It leaves 12 dB for peaks.
TRANSMIT_RMS = 0.25


class Waveform(ABC):
    """One frame format: its code, training and layout for a number of transmitters.

    A frame *starts* at the peak of its first symbol's pulse, or at the first sample of its first OFDM prefix.
    """

    scheme: str
    """The scheme whose detectors serve this waveform."""
    front_end: ClassVar[str]
    """What finds and estimates it: a key of the receiver's ``FRONT_ENDS``."""
    default_detector: ClassVar[str]
    receive_only = False
    """Whether these frames can only be replayed, and not run or exported."""
    scrambled = True
    """Whether the data is sure to look random, so that it makes no lines in the spectrum."""

    relays: int
    constellation: Constellation
    packet: Packet
    length: int
    """Samples from one frame's start to the start of a frame sent right behind it."""
    margin: int
    """Samples of pulse tail before the start, and after ``length``."""
    symbol_energy: float
    """Es of a unit-power signal, in samples: noise of variance N0 per sample gives Es/N0 = power · this / N0."""
    samples_per_symbol: int
    """The papers' unit of time: delays are in these, and CFOs in cycles per this many samples."""

    def check_transmits(self) -> None:
        if self.receive_only:
            raise InputError(f"frame.scheme: {self.scheme} can only be replayed")

    @abstractmethod
    def modulate(self, bits: Bits, relay: int) -> Samples:
        """The ``margin + length + margin`` samples that ``relay`` (from 1) sends, with unit power in the data."""

    def demodulate(self, symbols: Complexes) -> Bits:
        """The packet's bits, from a detector's estimates of the data symbols."""
        return self.constellation.demodulate(symbols)[: self.packet.bit_count]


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
