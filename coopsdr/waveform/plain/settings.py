"""The keys that describe a `plain` frame."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from coopsdr._support.arrays import Bits
from coopsdr._support.settings import MAX_RELAYS
from coopsdr.waveform.base import FrameSettings
from coopsdr.waveform.coding import Coding
from coopsdr.waveform.constellation import Constellation
from coopsdr.waveform.plain.crc import ByteOrder, Crc, PlainPacket
from coopsdr.waveform.plain.frame import Plain
from coopsdr.waveform.plain.header import HeaderSettings
from coopsdr.waveform.plain.points import Point, Points
from coopsdr.waveform.pulse import PulseSettings

_LEAST_PREAMBLE_SYMBOLS = 8


def _whole_as_int(value: float) -> float:
    return int(value) if value.is_integer() else value


class PlainSettings(FrameSettings):
    samples_per_symbol: Annotated[float, AfterValidator(_whole_as_int)] = Field(2, gt=1, le=256)  # type: ignore[assignment]
    """It may be a fraction, such as 2.5, for frames that are only decoded."""
    pulse: PulseSettings = PulseSettings()
    constellation: Points | None = None
    """Points indexed by a symbol's bits, first bit highest, at any scale. By default those of `modulation`."""
    preamble_bits: str | None = Field(None, max_length=65536)
    """The bits that open each frame, mapped like the payload. By default 64 pseudo-random symbols."""
    preamble_symbols: tuple[Point, ...] | None = Field(None, max_length=16384)
    """Any complex symbols, in place of `preamble_bits`. They are taken to be as strong as the payload, unless all are
    points of `constellation`."""
    header: HeaderSettings | None = None
    """Bits between the preamble and the payload."""
    payload_bits: int | None = Field(None, ge=1, le=8 * 65535)
    """Bits of the payload, without header and CRC. By default 8 × `payload_bytes`."""
    differential: Literal["none", "binary", "gray"] = "none"
    """Each symbol's bits say how many places to go on in the list of points, counted in binary or in Gray code. The sum
    runs through `preamble_bits`, header and payload. List the points in their order around the circle."""
    crc: str | None = None
    """The CRC behind the payload, by its name in the RevEng catalogue, such as `crc-32` or `crc-16/ccitt-false`."""
    crc_byte_order: ByteOrder | None = None
    """By default `little` for a reflected CRC, such as `crc-32`, and otherwise `big`."""
    crc_covers_header: bool = False
    """Whether the CRC is taken over the header too."""
    copies: int = Field(1, ge=1, le=MAX_RELAYS)
    """Up to this many radios send the same frame at once."""

    @field_validator("preamble_symbols")
    @classmethod
    def _check_symbols(cls, symbols: tuple[complex, ...] | None) -> tuple[complex, ...] | None:
        if symbols is not None and (
            np.count_nonzero(symbols) < _LEAST_PREAMBLE_SYMBOLS or not np.isfinite(symbols).all()
        ):
            raise ValueError(f"needs finite numbers, of which at least {_LEAST_PREAMBLE_SYMBOLS} are not zero")
        return symbols

    @field_validator("differential", mode="before")
    @classmethod
    def _read_yes_or_no(cls, value: Any) -> Any:
        return {"true": "binary", "false": "none"}.get(str(value).strip().lower(), value)

    @field_validator("crc")
    @classmethod
    def _check_crc(cls, name: str | None) -> str | None:
        if name is None or name.strip().lower() in ("none", "null"):
            return None
        Crc.named(name)
        return name

    @field_validator("preamble_bits")
    @classmethod
    def _check_bits(cls, bits: str | None) -> str | None:
        if bits is not None and set(bits := "".join(bits.split())) - set("01"):
            raise ValueError("may hold only the digits 0 and 1")
        return bits

    @model_validator(mode="after")
    def _check_preamble(self) -> Self:
        width = self.points().bits_per_symbol
        bits = self.preamble_bits
        if bits is not None and (len(bits) % width or len(bits) < _LEAST_PREAMBLE_SYMBOLS * width):
            raise ValueError(
                f"preamble_bits has {len(bits)} bits; it needs at least {_LEAST_PREAMBLE_SYMBOLS} whole symbols "
                f"of {width} bits"
            )
        if bits is not None and self.preamble_symbols is not None:
            raise ValueError("give preamble_bits or preamble_symbols, and not both")
        return self

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if self.header and self.header.bits % (width := self.header_points().bits_per_symbol):
            raise ValueError(f"header.bits is {self.header.bits}; it needs whole symbols of {width} bits")
        if self.crc and self.most_payload_bits % 8:
            raise ValueError(f"a crc needs a payload of whole bytes, and payload_bits is {self.payload_bits}")
        if self.crc and self.crc_covers_header and (self.header is None or self.header.bits % 8):
            raise ValueError("crc_covers_header needs a header of whole bytes")
        if self.fec != "none" and (self.differential != "none" or self.varies_in_length):
            raise ValueError("fec goes with neither differential coding nor a length field")
        return self

    @property
    def most_payload_bits(self) -> int:
        return self.payload_bits or 8 * self.payload_bytes

    @property
    def varies_in_length(self) -> bool:
        return self.header is not None and self.header.length_bits is not None

    @property
    def crc_bits(self) -> int:
        return Crc.named(self.crc).bits if self.crc else 0

    @property
    def upsampling(self) -> float:
        return math.ceil(self.samples_per_symbol) / self.samples_per_symbol

    def points(self) -> Constellation:
        return Constellation(self.constellation) if self.constellation else Constellation.named(self.modulation)

    def coding(self) -> Coding:
        return self.coding_of(self.most_payload_bits, self.default_header() if self.header else None)

    def coding_of(self, payload_bits: int, header: Bits | None) -> Coding:
        crc = Crc.named(self.crc, self.crc_byte_order) if self.crc else None
        packed = None if header is None else np.packbits(header).tobytes()
        packet = PlainPacket(payload_bits, crc, packed, self.crc_covers_header)
        return Coding.of(packet, self.points(), self.fec, self.fec_rate)

    def default_header(self) -> Bits:
        assert self.header
        return self.header.saying(self.most_payload_bits, self.crc_bits)

    def header_points(self) -> Constellation:
        assert self.header
        if self.header.constellation:
            return Constellation(self.header.constellation)
        return Constellation.named(self.header.modulation) if self.header.modulation else self.points()

    def waveform(self, relays: int) -> Plain:
        return Plain.of(self)

    def warnings(self, relays: int, cfo_spread: float) -> list[str]:
        if relays <= self.copies:
            return []
        return [f"{relays} relays send at once but the receiver expects {self.copies}: set frame.copies={relays}"]
