"""From a packet's bits to the data symbols, which is the same under every scheme."""

from typing import Literal, NamedTuple

from coopsdr._support.arrays import Bits
from coopsdr.waveform.constellation import Constellation
from coopsdr.waveform.fec.base import ChannelCode, Rate
from coopsdr.waveform.fec.convolutional import Convolutional
from coopsdr.waveform.fec.ldpc import Ldpc
from coopsdr.waveform.packet import Packet

Fec = Literal["none", "convolutional", "ldpc"]


class Coding(NamedTuple):
    packet: Packet
    constellation: Constellation
    fec: ChannelCode | None = None

    @classmethod
    def of(cls, packet: Packet, constellation: Constellation, fec: Fec, rate: Rate) -> "Coding":
        kind = {"convolutional": Convolutional, "ldpc": Ldpc}.get(fec)
        return cls(packet, constellation, kind(packet.bit_count, rate) if kind else None)

    @property
    def coded_count(self) -> int:
        """Bits on the air."""
        return self.fec.coded_count if self.fec else self.packet.bit_count

    @property
    def symbol_count(self) -> int:
        return self.constellation.symbol_count(self.coded_count)

    def encode(self, bits: Bits) -> Bits:
        return self.fec.encode(bits) if self.fec else bits
