"""A cooperative code is linear in the symbols and their conjugates: relay k sends C_k · s + D_k · conj(s)."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Integers, Samples


class Entries(NamedTuple):
    """A sparse matrix per relay. Symbol m adds ``values[k, e, m]`` times itself at ``places[k, e, m]``, for every e."""

    places: Integers
    values: Samples

    @classmethod
    def none(cls, relays: int) -> "Entries":
        return cls(np.zeros((relays, 0, 0), np.uint32), np.zeros((relays, 0, 0), np.complex64))


class Operator(NamedTuple):
    """Every C_k and D_k, in a form that kernels can take. The parts that a code does not use are empty.

    C_k = ``direct[k]`` + diag(``after[k]``) · F · diag(``before[k]``) + ``matrices[k]``, with the unitary DFT F, and
    D_k = ``conjugate[k]``.
    """

    direct: Entries
    conjugate: Entries
    before: Samples
    after: Samples
    matrices: Samples

    @classmethod
    def of_entries(cls, direct: Entries, conjugate: Entries | None = None) -> "Operator":
        relays = len(direct.places)
        nothing = np.zeros((relays, 0), np.complex64)
        return cls(direct, conjugate or Entries.none(relays), nothing, nothing, np.zeros((relays, 0, 0), np.complex64))

    def of_relays(self, relays: tuple[int, ...]) -> "Operator":
        """The code of these relays alone, counted from 0."""
        if relays == tuple(range(len(self.before))):
            return self
        rows = list(relays)
        direct, conjugate = (Entries(part.places[rows], part.values[rows]) for part in (self.direct, self.conjugate))
        return Operator(direct, conjugate, self.before[rows], self.after[rows], self.matrices[rows])


class Code(ABC):
    def __init__(self, relays: int, symbols: int, length: int) -> None:
        """Each of the ``relays`` turns so many data ``symbols`` into ``length`` coded ones."""
        self.relays, self.symbols, self.length = relays, symbols, length

    @property
    @abstractmethod
    def operator(self) -> Operator: ...

    @abstractmethod
    def encode(self, data: Complexes) -> Complexes:
        """(relays, length)."""

    @property
    def spreading(self) -> float:
        """What a relay spends on a data symbol, against one symbol on the air. It is 2 for a code that repeats each."""
        return 1.0

    @cached_property
    def extents(self) -> tuple[Integers, Integers] | None:
        """The first and the last coded symbol that each data symbol reaches. None if the code has no sparse form."""
        parts = [part for part in (self.operator.direct, self.operator.conjugate) if part.places.size]
        if not parts:
            return None
        places, used = (np.concatenate(fields, axis=1) for fields in zip(*parts, strict=True))
        places, used = places.astype(np.int64), used != 0
        return places.min((0, 1), where=used, initial=self.length), places.max((0, 1), where=used, initial=0)

    @cached_property
    def reach(self) -> int | None:
        """The most coded symbols from the first that carries a data symbol to the last."""
        return None if self.extents is None else int((self.extents[1] - self.extents[0]).max())
