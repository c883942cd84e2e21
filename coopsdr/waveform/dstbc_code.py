"""The unitary matrices Ω_k by which the relays of a distributed space-time block code multiply the data."""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from coopsdr._arrays import Complexes, Integers, Samples
from coopsdr.waveform.keystream import random_uniform

CodeKind = Literal["structured", "dense", "none"]


class BlockCode(NamedTuple):
    """One matrix per relay, in a form that kernels can take. The arrays of the other kinds have no columns.

    Structured: (Ω_k · s)[m] = DFT(``phases[k]`` · s)[``order[k, m]``], with a unitary DFT. Dense: Ω_k is
    ``matrices[k]``. With neither, Ω_k = I.
    """

    phases: Samples
    order: Integers
    matrices: Samples

    def of(self, relays: list[int]) -> "BlockCode":
        """The code of these relays alone, counted from 0."""
        if relays == list(range(len(self.phases))):
            return self
        return BlockCode(self.phases[relays], self.order[relays], self.matrices[relays])

    def encode(self, data: Complexes) -> Complexes:
        """Ω_k · ``data`` for every relay: (relays, symbols)."""
        if self.phases.size:
            return np.take_along_axis(np.fft.fft(self.phases * data, norm="ortho"), self.order, axis=1)
        return self.matrices @ data if self.matrices.size else np.tile(data, (len(self.phases), 1))

    def overlaps(self) -> Complexes:
        """The diagonal of Ω_k · Ω_lᴴ for every pair: (relays, relays, symbols), or 1 for the last if it is flat."""
        if self.phases.size:
            spectra = np.fft.fft(self.phases[:, None] * self.phases.conj(), norm="forward")
            gaps = self.order[:, None].astype(int) - self.order
            return np.take_along_axis(spectra, gaps % self.order.shape[1], axis=2)
        if self.matrices.size:
            return np.vecdot(self.matrices, self.matrices[:, None])
        return np.ones((len(self.phases), len(self.phases), 1), np.complex64)


@lru_cache(maxsize=4)
def block_code(kind: CodeKind, relays: int, symbols: int) -> BlockCode:
    """A relay's matrix depends on its number and on ``symbols``, and not on how many relays there are."""
    structured, dense = (symbols if kind == wanted else 0 for wanted in ("structured", "dense"))
    labels = [f"dstbc/{kind}/{relay}" for relay in range(1, relays + 1)]
    return BlockCode(
        np.array([_phases(f"{label}/phases", structured) for label in labels], np.complex64),
        np.array([random_uniform(f"{label}/order", structured).argsort(kind="stable") for label in labels], np.uint32),
        np.array([_isotropic_unitary(label, dense) for label in labels], np.complex64),
    )


def _phases(label: str, count: int) -> Complexes:
    return np.exp(2j * np.pi * random_uniform(label, count))


def _isotropic_unitary(label: str, size: int) -> Complexes:
    """Q of a complex Gaussian matrix. Making R's diagonal positive leaves one answer, whichever library factors it."""
    gaussian = np.sqrt(-np.log(random_uniform(f"{label}/sizes", size**2))) * _phases(f"{label}/phases", size**2)
    unitary, triangle = np.linalg.qr(gaussian.reshape(size, size))
    return unitary * np.sign(triangle.diagonal())
