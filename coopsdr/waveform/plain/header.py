"""The bits between a preamble and its payload, which may say how long the payload is."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from coopsdr._support.arrays import Bits, Integers
from coopsdr._support.settings import Settings
from coopsdr.waveform.constellation import Modulation
from coopsdr.waveform.plain.points import Points


class HeaderSettings(Settings):
    bits: int = Field(ge=1, le=4096)
    """The header's size. Its bits are reported as `header_hex`, and are no part of the payload."""
    modulation: Modulation | None = None
    """The header's own. By default it has the payload's points."""
    constellation: Points | None = None
    """In place of the header's `modulation`, such as `[-1, 1]`."""
    length_bits: int | None = Field(None, ge=1, le=32)
    """The size of a field that gives each payload's length. `payload_bits` is then the most that it may give."""
    length_start: int = Field(0, ge=0)
    """The header's bits before that field."""
    length_repeats: int = Field(1, ge=1, le=8)
    """How often the field stands in a row. Most of its copies must agree."""
    length_unit: Literal["bytes", "bits"] = "bytes"
    """What the field counts."""
    length_order: Literal["big", "little", "lsb-first"] = "big"
    """Highest bit first; lowest byte first, each with its highest bit first; or lowest bit first."""
    length_counts_crc: bool = True
    """Whether the field counts the CRC as well as the payload."""

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.length_bits and (end := self.length_start + self.length_repeats * self.length_bits) > self.bits:
            raise ValueError(f"the length field ends at bit {end}, but the header has only {self.bits} bits")
        if self.length_order == "little" and (self.length_bits or 0) % 8:
            raise ValueError("length_order: little needs a field of whole bytes; did you mean lsb-first?")
        return self

    def payload_bits(self, header: Bits, crc_bits: int) -> int | None:
        """What the length field gives, or None if its copies disagree."""
        lengths = header[self._field].reshape(self.length_repeats, -1) @ (1 << self._places)
        length = int(np.median(lengths))
        if 2 * np.count_nonzero(lengths == length) <= self.length_repeats:
            return None
        return length * self._unit_bits - crc_bits * self.length_counts_crc

    def saying(self, payload_bits: int, crc_bits: int) -> Bits:
        """A header with this length in its field, and zeros elsewhere."""
        header, length = np.zeros(self.bits, np.uint8), (payload_bits + crc_bits * self.length_counts_crc)
        header[self._field] = np.tile(length // self._unit_bits >> self._places & 1, self.length_repeats)
        return header

    @property
    def _unit_bits(self) -> int:
        return 8 if self.length_unit == "bytes" else 1

    @property
    def _field(self) -> slice:
        return slice(self.length_start, self.length_start + self.length_repeats * (self.length_bits or 0))

    @property
    def _places(self) -> Integers:
        """The power of two that each of the field's bits stands for."""
        places = np.arange(self.length_bits or 0)
        return {"big": places[::-1], "little": places ^ 7, "lsb-first": places}[self.length_order]
