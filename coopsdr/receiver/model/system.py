"""The one model that every scheme but `wifi` gives a detector:

    r = H · s + G · conj(s) + noise

H and G hold the cooperative code and every relay's CFO, delay and gain. G is zero unless the code conjugates.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples


class System(ABC):
    noise: float
    """The variance of each entry of the noise."""

    @property
    @abstractmethod
    def received(self) -> Complexes:
        """r: what was heard of the data, with DC and training taken out."""

    @property
    @abstractmethod
    def energies(self) -> Floats:
        """The energy with which each symbol arrives: that of its column of H, plus that of G's."""

    @abstractmethod
    def apply(self, symbols: Complexes) -> Complexes:
        """H · ``symbols`` + G · conj(``symbols``), without forming a matrix."""

    @abstractmethod
    def adjoint(self, samples: Complexes) -> Samples:
        """Hᴴ · ``samples`` + Gᵀ · conj(``samples``): the matched filter, with one output per symbol."""

    @abstractmethod
    def matrix(self) -> Complexes:
        """H written out in full."""

    def conjugate_matrix(self) -> Complexes:
        """G written out in full."""
        return np.zeros_like(self.matrix())

    def gram(self, symbols: Samples) -> Samples:
        return self.adjoint(self.apply(symbols))

    @cached_property
    def matched(self) -> Samples:
        return self.adjoint(self.received)
