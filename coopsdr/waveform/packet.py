"""The bits of a frame, and the user's data inside them."""

import zlib
from typing import NamedTuple, Protocol

import numpy as np

from coopsdr._support.arrays import Bits
from coopsdr.waveform.keystream import random_bytes


class Contents(NamedTuple):
    """What a frame says. Nothing in it can be trusted when ``crc_ok`` is false; it is None without a CRC."""

    payload: bytes
    sequence: int | None = None
    crc_ok: bool | None = None
    header: bytes | None = None
    """Of someone else's frame."""
    broke_at: int | None = None
    """Samples from the frame's start to a break in the signal, behind which its bits may be wrong."""


class Packet(Protocol):
    bit_count: int
    payload_bytes: int
    checked: bool

    def pack(self, sequence: int, payload: bytes) -> Bits: ...

    def unpack(self, bits: Bits) -> Contents: ...


class CheckedPacket:
    """A 32-bit header, the payload padded with zeros, and the CRC-32 of both, all scrambled.

    The header's low bits hold the payload's length, in as few bits as ``payload_bytes`` needs. The sequence
    number has the rest, and wraps.
    """

    checked = True

    def __init__(self, payload_bytes: int) -> None:
        self.payload_bytes = payload_bytes
        self.bit_count = 8 * (payload_bytes + 8)
        self._length_bits = payload_bytes.bit_length()
        self._scrambler = np.frombuffer(random_bytes("scrambler", payload_bytes + 8), np.uint8)

    def pack(self, sequence: int, payload: bytes) -> Bits:
        if len(payload) > self.payload_bytes:
            raise ValueError(f"a frame holds {self.payload_bytes} bytes, not {len(payload)}")
        header = (sequence << self._length_bits | len(payload)) % 2**32
        body = header.to_bytes(4) + payload.ljust(self.payload_bytes, b"\0")
        return np.unpackbits(np.frombuffer(body + zlib.crc32(body).to_bytes(4), np.uint8) ^ self._scrambler)

    def unpack(self, bits: Bits) -> Contents:
        clear = (np.packbits(bits[: self.bit_count]) ^ self._scrambler).tobytes()
        sequence, length = divmod(int.from_bytes(clear[:4]), 1 << self._length_bits)
        crc_ok = zlib.crc32(clear[:-4]) == int.from_bytes(clear[-4:]) and length <= self.payload_bytes
        return Contents(clear[4 : 4 + length] if crc_ok else clear[4:-4], sequence, crc_ok)


class BarePacket:
    """The payload's bits alone, first bit highest."""

    checked = False

    def __init__(self, bit_count: int) -> None:
        self.bit_count = bit_count
        self.payload_bytes = -(-bit_count // 8)

    def pack(self, sequence: int, payload: bytes) -> Bits:
        padded = payload.ljust(self.payload_bytes, b"\0")
        return np.unpackbits(np.frombuffer(padded, np.uint8), count=self.bit_count)

    def unpack(self, bits: Bits) -> Contents:
        return Contents(np.packbits(bits[: self.bit_count]).tobytes())
