"""Any code, given by the entries of its matrices."""

import numpy as np

from coopsdr._support.arrays import Complexes
from coopsdr.waveform.codes.base import Code, Entries, Operator
from coopsdr.waveform.keystream import random_uniform

SPARSE = 16
"""A code is sparse if no relay puts a symbol into more coded symbols than this."""


class SparseCode(Code):
    def __init__(self, direct: Entries, conjugate: Entries, length: int) -> None:
        super().__init__(len(direct.places), max(direct.places.shape[2], conjugate.places.shape[2]), length)
        self._operator = Operator.of_entries(direct, conjugate)

    @property
    def operator(self) -> Operator:
        return self._operator

    @property
    def spreading(self) -> float:
        return self.length / self.symbols

    def encode(self, data: Complexes) -> Complexes:
        coded = np.zeros((self.relays, self.length), np.complex64)
        for (places, values), symbols in ((self._operator.direct, data), (self._operator.conjugate, data.conj())):
            for relay in range(self.relays if places.size else 0):
                np.add.at(coded[relay], places[relay].ravel(), (values[relay] * symbols).astype(np.complex64).ravel())
        return coded


def repetition(symbols: int, repeats: int) -> SparseCode:
    """One sender's symbols so many times over, each turned at random so that the spectrum has no lines."""
    places = np.arange(repeats * symbols, dtype=np.uint32).reshape(1, repeats, symbols)
    turns = np.exp(2j * np.pi * random_uniform("repetition", places.size)).astype(np.complex64)
    return SparseCode(Entries(places, turns[places]), Entries.none(1), places.size)
