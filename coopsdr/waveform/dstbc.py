"""The distributed space-time block code (Nasir et al.): relay k sends the data block times a unitary matrix Ω_k."""

from typing import Literal

import numpy as np
from pydantic import Field

from coopsdr._support.arrays import Bits, Complexes, Samples
from coopsdr.waveform.base import TRANSMIT_RMS, FrameSettings
from coopsdr.waveform.constellation import Constellation
from coopsdr.waveform.dstbc_code import BlockCode, CodeKind, block_code
from coopsdr.waveform.dstbc_layout import Placement, lay_out
from coopsdr.waveform.packet import CheckedPacket
from coopsdr.waveform.pulse import PulseSettings
from coopsdr.waveform.single_carrier import SingleCarrier

# Coded samples are Gaussian, and two in a million exceed this. The rest of the DAC's range is left for what lies
# between samples, which a relay's fractional delay brings out.
_PEAK = 0.9 / TRANSMIT_RMS
_MOST_SYMBOLS, _MOST_DENSE_SYMBOLS = 20_000, 2048


class RootRaisedCosineSettings(PulseSettings):
    shape: Literal["rc", "rrc"] = "rrc"
    """Raised cosine, or its root."""
    rolloff: float = Field(0.22, ge=0, le=1)
    """Excess bandwidth, as a share of the symbol rate."""


class DstbcSettings(FrameSettings):
    payload_bytes: int = Field(92, ge=1, le=65535)
    """The user's data in each frame. Header and CRC add 8 bytes, and all of it is one block of the code."""
    code: CodeKind = "structured"
    """`dense` is the paper's random unitary matrices. `structured` acts like them at the cost of an FFT. With `none`
    all relays send the same symbols."""
    training: Placement = "spread"
    """`front` puts all training before the data, as the paper does. `spread` moves two fifths of it into and behind
    the data, which measures the CFOs far better."""
    pulse: RootRaisedCosineSettings = RootRaisedCosineSettings()

    def waveform(self, relays: int) -> "Dstbc":
        bits = Constellation.named(self.modulation).bits_per_symbol
        most = (_MOST_DENSE_SYMBOLS if self.code == "dense" else _MOST_SYMBOLS) * bits // 8 - 8
        if self.payload_bytes > most:
            raise ValueError(
                f"frame.payload_bytes: a {self.modulation} block with frame.code {self.code} holds at most {most}; "
                "lower it" + (", or set frame.code to structured" if self.code == "dense" else "")
            )
        return Dstbc(self, relays)

    def warnings(self, relays: int, cfo_spread: float) -> list[str]:
        uncoded = self.code == "none" and relays > 1
        return ["relays that send the same symbols can cancel at any SNR: set frame.code to structured"] * uncoded


class Dstbc(SingleCarrier):
    scheme = "dstbc"
    front_end = "dstbc"
    default_detector = "ep"

    def __init__(self, settings: DstbcSettings, relays: int) -> None:
        packet, constellation = CheckedPacket(settings.payload_bytes), Constellation.named(settings.modulation)
        self.code_kind = settings.code
        self.layout = lay_out(settings.training, relays, constellation.symbol_count(packet.bit_count))
        super().__init__(packet, constellation, settings.pulse, settings.samples_per_symbol, self.layout.training)

    @property
    def code(self) -> BlockCode:
        """Built on first use, because dense matrices take a while and checking a config does not need them."""
        return block_code(self.code_kind, self.relays, self.data_symbols)

    def streams(self, data: Complexes) -> Samples:
        streams = self.training.copy()
        streams[:, self.layout.data] = self.code.encode(data)
        return streams

    def modulate(self, bits: Bits, relay: int) -> Samples:
        samples = super().modulate(bits, relay)
        samples /= np.maximum(np.abs(samples) / _PEAK, 1)
        return samples
