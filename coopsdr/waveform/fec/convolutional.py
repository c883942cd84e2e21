"""The convolutional code of IEEE 802.11: constraint length 7, generators 133 and 171, and its puncturing."""

import numpy as np

from coopsdr._support.arrays import Bits, Integers
from coopsdr.waveform.fec.base import ChannelCode, Rate

GENERATORS = (0o133, 0o171)
"""The highest bit taps the newest input."""
TAIL_BITS = 6

PUNCTURING: dict[Rate, tuple[int, ...]] = {
    "1/2": (1, 1),
    "2/3": (1, 1, 1, 0),
    "3/4": (1, 1, 1, 0, 0, 1),
    "5/6": (1, 1, 1, 0, 0, 1, 1, 0, 0, 1),
}
"""Which of the two generators' alternating outputs are sent."""


class Convolutional(ChannelCode):
    """Six zeros behind the packet bring the encoder back to state 0."""

    def __init__(self, bit_count: int, rate: Rate) -> None:
        super().__init__(bit_count, rate)
        self.steps = bit_count + TAIL_BITS
        self.coded_count = len(self.kept())

    def mother_word(self, bits: Bits) -> Bits:
        taps = [np.unpackbits(np.array([generator], np.uint8))[1:] for generator in GENERATORS]
        return np.stack([np.convolve(bits, own) & 1 for own in taps], axis=1).ravel()

    def kept(self) -> Integers:
        pattern = PUNCTURING[self.rate_name]
        return np.flatnonzero(np.tile(pattern, 2 * self.steps // len(pattern) + 1)[: 2 * self.steps])
