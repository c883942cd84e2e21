"""A payload with one of the catalogued CRCs behind it."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

from coopsdr._support.arrays import Bits
from coopsdr.waveform.packet import BarePacket, Contents

ByteOrder = Literal["big", "little"]


@cache
def _catalogue() -> dict[str, Any]:
    """The CRCs of whole bytes, under every name that they have, in lower case and without punctuation."""
    from crccheck import crc

    known = {name.lower(): kind for name, kind in vars(crc).items() if kind in crc.ALLCRCCLASSES}
    return {name: kind for name, kind in known.items() if kind.width() % 8 == 0}


class Crc(NamedTuple):
    kind: Any
    byte_order: ByteOrder

    @classmethod
    def named(cls, name: str, byte_order: ByteOrder | None = None) -> "Crc":
        """A CRC that takes each byte's lowest bit first is usually sent with its lowest byte first."""
        if (kind := _catalogue().get(re.sub(r"[\W_]", "", name.lower()))) is None:
            raise ValueError(
                "is no CRC of whole bytes in the RevEng catalogue; name one such as crc-32, crc-32/bzip2, "
                "crc-16/ccitt-false, crc-16/xmodem, crc-16/kermit, crc-16/modbus or crc-8/smbus"
            )
        return cls(kind, byte_order or ("little" if kind.reflect_output() else "big"))

    @classmethod
    def every(cls) -> Iterator["Crc"]:
        for kind in dict.fromkeys(_catalogue().values()):
            yield from (cls(kind, "big"), cls(kind, "little"))[: 1 + (kind.width() > 8)]

    @property
    def name(self) -> str:
        return re.sub(r"crc(\d+)/?", r"crc-\1/", self.kind.__name__.lower()).removesuffix("/")

    @property
    def bits(self) -> int:
        return int(self.kind.width())

    def of(self, data: bytes) -> bytes:
        return int(self.kind.calc(data)).to_bytes(self.bits // 8, self.byte_order)


class PlainPacket(BarePacket):
    """It has no sequence number, so it is not ``checked`` in the way that a run's packets are."""

    def __init__(self, payload_bits: int, crc: Crc | None, header: bytes | None, crc_covers_header: bool) -> None:
        super().__init__(payload_bits)
        self._payload, self._crc, self._header = BarePacket(payload_bits), crc, header
        self._covered = header if header and crc_covers_header else b""
        self.bit_count += crc.bits if crc else 0

    def pack(self, sequence: int, payload: bytes) -> Bits:
        bits = self._payload.pack(sequence, payload)
        return np.concatenate([bits, self._check_bits(bits)]) if self._crc else bits

    def unpack(self, bits: Bits) -> Contents:
        payload, check = bits[: self._payload.bit_count], bits[self._payload.bit_count : self.bit_count]
        crc_ok = np.array_equal(check, self._check_bits(payload)) if self._crc else None
        return Contents(np.packbits(payload).tobytes(), None, crc_ok, self._header)

    def _check_bits(self, payload: Bits) -> Bits:
        assert self._crc
        return np.unpackbits(np.frombuffer(self._crc.of(self._covered + np.packbits(payload).tobytes()), np.uint8))
