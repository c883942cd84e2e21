"""Someone else's single-carrier frame: a preamble and a payload, with no header, scrambler or CRC."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, field_validator, model_validator

from coopsdr._support.arrays import Bits, Samples
from coopsdr._support.errors import InputError
from coopsdr._support.settings import MAX_RELAYS
from coopsdr.waveform.base import FrameSettings
from coopsdr.waveform.codes.filters import FilterCode
from coopsdr.waveform.coding import Coding
from coopsdr.waveform.constellation import Constellation
from coopsdr.waveform.keystream import random_bits
from coopsdr.waveform.packet import BarePacket
from coopsdr.waveform.pulse import PulseSettings
from coopsdr.waveform.single_carrier import SingleCarrier

_DEFAULT_PREAMBLE_SYMBOLS = 64
_LEAST_PREAMBLE_SYMBOLS = 8


def _parse_point(value: Any) -> complex:
    try:
        point = complex(str(value).replace(" ", "").lower().replace("i", "j"))
    except ValueError:
        raise ValueError("write a point as a number such as 1-1j") from None
    return point


def _whole_as_int(value: float) -> float:
    return int(value) if value.is_integer() else value


_Point = Annotated[complex, BeforeValidator(_parse_point), PlainSerializer(lambda point: str(point).strip("()"))]


class PlainSettings(FrameSettings):
    samples_per_symbol: Annotated[float, AfterValidator(_whole_as_int)] = Field(2, gt=1, le=256)  # type: ignore[assignment]
    """It may be a fraction, such as 2.5, for frames that are only decoded."""
    pulse: PulseSettings = PulseSettings()
    constellation: tuple[_Point, ...] | None = Field(None, max_length=256)
    """Points indexed by a symbol's bits, first bit highest, at any scale. By default those of `modulation`."""
    preamble_bits: str | None = Field(None, max_length=65536)
    """The bits that open each frame, mapped like the payload. By default 64 pseudo-random symbols."""
    payload_bits: int | None = Field(None, ge=1, le=8 * 65535)
    """Bits after the preamble. By default 8 × `payload_bytes`."""
    copies: int = Field(1, ge=1, le=MAX_RELAYS)
    """Up to this many radios send the same frame at once."""

    @field_validator("constellation")
    @classmethod
    def _check_points(cls, points: tuple[complex, ...] | None) -> tuple[complex, ...] | None:
        if points and len(points) > 1 and len(points).bit_count() == 1:
            if len(set(points)) < len(points) or not np.isfinite(points).all():
                raise ValueError("the points must be finite and all different")
        elif points is not None:
            raise ValueError(f"needs 2, 4, 8, 16 or another power of two of points, not {len(points)}")
        return points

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
        return self

    @property
    def upsampling(self) -> float:
        return math.ceil(self.samples_per_symbol) / self.samples_per_symbol

    def points(self) -> Constellation:
        return Constellation(self.constellation) if self.constellation else Constellation.named(self.modulation)

    def coding(self) -> Coding:
        return Coding.of(
            BarePacket(self.payload_bits or 8 * self.payload_bytes), self.points(), self.fec, self.fec_rate
        )

    def waveform(self, relays: int) -> "Plain":
        return Plain(self)

    def warnings(self, relays: int, cfo_spread: float) -> list[str]:
        if relays <= self.copies:
            return []
        return [f"{relays} relays send at once but the receiver expects {self.copies}: set frame.copies={relays}"]


class Plain(SingleCarrier):
    """Every radio sends the same samples, so the ``relays`` of this waveform are the copies that may be heard."""

    scheme = "plain"
    front_end = "plain"
    scrambled = False
    default_detector = "fs-dfe"

    def __init__(self, settings: PlainSettings) -> None:
        constellation = settings.points()
        if settings.preamble_bits is None:
            bits = random_bits("plain-preamble", _DEFAULT_PREAMBLE_SYMBOLS * constellation.bits_per_symbol)
        else:
            bits = np.array([int(digit) for digit in settings.preamble_bits], np.uint8)
        self.receive_only = settings.upsampling != 1
        self.preamble = constellation.modulate(bits)
        coding = settings.coding()
        code = FilterCode(np.ones((settings.copies, 1)), coding.symbol_count)
        training = np.tile(np.pad(self.preamble, (0, code.length)), (settings.copies, 1))
        places = len(self.preamble) + np.arange(code.length)
        super().__init__(coding, settings.pulse, math.ceil(settings.samples_per_symbol), training, code, places)

    def check_transmits(self) -> None:
        if self.receive_only:
            raise InputError("frame.samples_per_symbol: a fraction can only be decoded; give a whole number to send")

    def modulate(self, bits: Bits, relay: int) -> Samples:
        return super().modulate(bits, 1)
