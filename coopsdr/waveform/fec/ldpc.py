"""The LDPC codes of IEEE 802.11n, shortened and punctured to fit a packet."""

import math
from functools import cache, cached_property

import numpy as np

from coopsdr._support.arrays import Bits, Integers
from coopsdr.waveform.fec.base import ChannelCode, Rate
from coopsdr.waveform.fec.ldpc_matrices import BASE_MATRICES

LENGTHS = (648, 1296, 1944)
COLUMNS = 24

# With more of its parity gone, belief propagation no longer gets started. A tiny packet then has a lower rate.
_MOST_PUNCTURED = 0.5


@cache
def base_matrix(length: int, rate: Rate) -> Integers:
    """Each block's turn, or −1 for a zero block. Check z of a block with turn s holds bit (z + s) mod its size."""
    return np.array(BASE_MATRICES[length, rate].replace(".", "-1").split(), np.int64).reshape(-1, COLUMNS)


class Ldpc(ChannelCode):
    """The packet is shared out over as few code words as hold it, of the shortest length that does.

    The last of a word's data bits are zeros that are not sent. Parity is punctured evenly until the rate is met again.
    """

    def __init__(self, bit_count: int, rate: Rate) -> None:
        super().__init__(bit_count, rate)
        self.words = math.ceil(bit_count / (LENGTHS[-1] * self.rate))
        self.length = next(length for length in LENGTHS if self.words * length * self.rate >= bit_count)
        self.base = base_matrix(self.length, rate)
        self.block = self.length // COLUMNS
        self._parity = len(self.base) * self.block
        wanted = math.ceil(bit_count / self.rate) - bit_count
        self.coded_count = bit_count + max(wanted, math.ceil((1 - _MOST_PUNCTURED) * self.words * self._parity))

    @cached_property
    def data_places(self) -> Integers:
        """Where the packet's bits lie in the mother word, which is all the code words end to end."""
        shares = enumerate(self._shares(self.bit_count))
        return np.concatenate([word * self.length + np.arange(share) for word, share in shares])

    def kept(self) -> Integers:
        parity = [
            (word + 1) * self.length - self._parity + self._kept_parity(share)
            for word, share in enumerate(self._shares(self.coded_count - self.bit_count))
        ]
        return np.sort(np.concatenate([self.data_places, *parity]))

    def mother_word(self, bits: Bits) -> Bits:
        """The parity's first block is the sum of all rows' checks, and each further one follows from a row."""
        word, rows, block = np.zeros(self.words * self.length, np.uint8), len(self.base), self.block
        word[self.data_places] = bits
        blocks, first = word.reshape(self.words, COLUMNS, block), COLUMNS - rows
        checks = np.bitwise_xor.reduce(word.reshape(self.words, -1).take(self._checked, axis=1), axis=1)
        blocks[:, first] = np.bitwise_xor.reduce(checks, axis=1)
        for row in np.flatnonzero(self.base[:, first] >= 0):
            checks[:, row] ^= blocks[:, first].take(np.arange(block) + self.base[row, first], axis=1, mode="wrap")
        blocks[:, first + 1 :] = np.bitwise_xor.accumulate(checks[:, :-1], axis=1)
        return word

    @cached_property
    def _checked(self) -> Integers:
        """(·, rows, block): the data bits of each check. A row with fewer names the word's last bit, still 0."""
        data = self.base[:, : COLUMNS - len(self.base)]
        checked = np.full(((data >= 0).sum(axis=1).max(), len(data), self.block), self.length - 1)
        for row, turns in enumerate(data):
            for term, column in enumerate(np.flatnonzero(turns >= 0)):
                checked[term, row] = column * self.block + (np.arange(self.block) + turns[column]) % self.block
        return checked

    def _kept_parity(self, count: int) -> Integers:
        """Checks are chained by the parity blocks, so every other block loses bits first: no check then lacks two."""
        rows = len(self.base)
        order = np.arange(self._parity).reshape(rows, self.block)[[*range(1, rows, 2), *range(0, rows, 2)]]
        return order.ravel()[self._parity - count :]

    def _shares(self, count: int) -> list[int]:
        return [(count + word) // self.words for word in range(self.words)]
