"""The distributed space-time block code (Nasir et al.): relay k sends the data block times a unitary matrix Ω_k."""

from typing import Literal

from pydantic import Field

from coopsdr.waveform.base import FrameSettings
from coopsdr.waveform.codes.unitary import CodeKind, UnitaryCode
from coopsdr.waveform.coding import Coding
from coopsdr.waveform.dstbc_layout import Placement, lay_out
from coopsdr.waveform.fec.convolutional import TAIL_BITS
from coopsdr.waveform.pulse import PulseSettings
from coopsdr.waveform.single_carrier import SingleCarrier
from coopsdr.waveform.slotted import OneStreamSettings, Slotted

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
    the data, which measures the CFOs far better. With a channel code the frame has training slots and pilots
    instead."""
    pulse: RootRaisedCosineSettings = RootRaisedCosineSettings()

    def waveform(self, relays: int) -> SingleCarrier:
        coding, most = self.coding(), _MOST_DENSE_SYMBOLS if self.code == "dense" else _MOST_SYMBOLS
        if coding.symbol_count > most:
            bits = most * coding.constellation.bits_per_symbol
            bits = int(bits * coding.fec.rate) - TAIL_BITS if coding.fec else bits
            raise ValueError(
                f"frame.payload_bytes: a {self.modulation} block with frame.code {self.code} holds at most "
                f"{bits // 8 - 8}; lower it" + (", or set frame.code to structured" if self.code == "dense" else "")
            )
        code = UnitaryCode(self.code, relays, coding.symbol_count)
        if coding.fec is None:
            return Dstbc(self, coding, code)
        keys = {"samples_per_symbol": self.samples_per_symbol, "pulse": self.pulse.model_dump(), "training": "spread"}
        return CodedDstbc(OneStreamSettings.model_validate({"scheme": self.scheme, **keys}), coding, code)

    def warnings(self, relays: int, cfo_spread: float) -> list[str]:
        uncoded = self.code == "none" and relays > 1
        return ["relays that send the same symbols can cancel at any SNR: set frame.code to structured"] * uncoded


class Dstbc(SingleCarrier):
    scheme = "dstbc"
    front_end = "dstbc"
    default_detector = "ep"
    limits_peaks = True

    def __init__(self, settings: DstbcSettings, coding: Coding, code: UnitaryCode) -> None:
        self.layout = layout = lay_out(settings.training, code.relays, code.symbols)
        super().__init__(coding, settings.pulse, settings.samples_per_symbol, layout.training, code, layout.data)


class CodedDstbc(Slotted):
    """The chirp and its short bursts cannot place a link at the levels where a channel code works. Slots can."""

    limits_peaks = True
