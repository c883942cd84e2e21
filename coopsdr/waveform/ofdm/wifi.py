"""The layout of IEEE 802.11a/g frames, which can be received but not sent."""

from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Bits, Samples
from coopsdr.waveform.base import FrameSettings
from coopsdr.waveform.coding import Coding
from coopsdr.waveform.constellation import Constellation
from coopsdr.waveform.fec.convolutional import PUNCTURING, TAIL_BITS
from coopsdr.waveform.ofdm.base import Ofdm
from coopsdr.waveform.packet import BarePacket

MOST_BYTES = 4095
SERVICE_BITS = 16
DATA_TONES = 48

_LONG_TRAINING = "++--++-+-++++++--++-+-++++" + "+--++-+-+-----++--+-+-++++"
_PILOTS = {-21: 1, -7: 1, 7: 1, 21: -1}


class Rate(NamedTuple):
    mbps: int
    bits_per_tone: int
    kept: tuple[int, ...]
    """The pattern of the code's output bits that puncturing leaves in."""

    @property
    def bits_per_row(self) -> int:
        return 4 * self.mbps

    def rows(self, length_bytes: int) -> int:
        return -(-(SERVICE_BITS + 8 * length_bytes + TAIL_BITS) // self.bits_per_row)


_HALF, _TWO_THIRDS, _THREE_QUARTERS = PUNCTURING["1/2"], PUNCTURING["2/3"], PUNCTURING["3/4"]
RATES = {
    (1, 1, 0, 1): Rate(6, 1, _HALF),
    (1, 1, 1, 1): Rate(9, 1, _THREE_QUARTERS),
    (0, 1, 0, 1): Rate(12, 2, _HALF),
    (0, 1, 1, 1): Rate(18, 2, _THREE_QUARTERS),
    (1, 0, 0, 1): Rate(24, 4, _HALF),
    (1, 0, 1, 1): Rate(36, 4, _THREE_QUARTERS),
    (0, 0, 0, 1): Rate(48, 6, _TWO_THIRDS),
    (0, 0, 1, 1): Rate(54, 6, _THREE_QUARTERS),
}
"""By the first four bits of the SIGNAL field."""
BASE_RATE = RATES[1, 1, 0, 1]


def scrambler(history: Bits) -> Bits:
    """One period of the sequence of x⁷ + x⁴ + 1 that follows seven bits of ``history``."""
    bits = history.tolist()
    for _ in range(127):
        bits.append(bits[-7] ^ bits[-4])
    return np.array(bits[7:], np.uint8)


class WifiSettings(FrameSettings):
    def waveform(self, relays: int) -> "Wifi":
        if self.fec != "none":
            raise ValueError("frame.fec: each Wi-Fi frame names its own code; remove the key")
        return Wifi()


class Wifi(Ofdm):
    """Row 0 is the SIGNAL field, which gives the rate and length of the rest. Every row has four pilot tones."""

    scheme = "wifi"
    front_end = "wifi"
    default_detector = "viterbi"
    receive_only = True

    def __init__(self) -> None:
        # Rate and length differ from frame to frame. These describe the longest.
        super().__init__(Coding(BarePacket(8 * MOST_BYTES), Constellation.named("bpsk")), size=64, prefix=16)
        self.data_symbols = DATA_TONES * BASE_RATE.rows(MOST_BYTES)
        self.relays = 1
        self.tones = np.delete(np.arange(-26, 27), 26)[None]
        self.symbol_energy = self.size / self.tones.size
        self.long_training = np.zeros((1, self.size), np.complex64)
        self.long_training[0, self.tones[0]] = [1 if sign == "+" else -1 for sign in _LONG_TRAINING]
        self._pilots = np.array([_PILOTS.get(tone, 0) for tone in self.tones[0]], np.complex64)
        self._polarity = 1 - 2 * scrambler(np.ones(7, np.uint8)).astype(np.float32)
        self.data_columns = np.flatnonzero(self._pilots == 0)
        self.length = self.preamble_length + (1 + BASE_RATE.rows(MOST_BYTES)) * self.row_length

    def pilots(self, rows: int) -> Samples:
        """(rows, tones), with zeros on the tones of the data."""
        return np.outer(np.resize(self._polarity, rows), self._pilots)

    def modulate(self, bits: Bits, relay: int) -> Samples:
        raise ValueError("scheme wifi can only be received: use it with `coopsdr replay`")
