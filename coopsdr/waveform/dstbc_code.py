"""The unitary matrices Ω_k by which the relays of a distributed space-time block code multiply the data."""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.waveform.keystream import random_uniform

CodeKind = Literal["structured", "dense", "none"]


class BlockCode(NamedTuple):
    """One matrix per relay, in a form that kernels can take. The arrays of the other kinds have no columns.

    Structured: Ω_k = diag(``after[k]``) · F · diag(``before[k]``), with the unitary DFT F. Dense: Ω_k is
    ``matrices[k]``. With neither, Ω_k = I.
    """

    before: Samples
    after: Samples
    matrices: Samples

    def of(self, relays: list[int]) -> "BlockCode":
        """The code of these relays alone, counted from 0."""
        if relays == list(range(len(self.before))):
            return self
        return BlockCode(self.before[relays], self.after[relays], self.matrices[relays])

    def encode(self, data: Complexes) -> Complexes:
        """Ω_k · ``data`` for every relay: (relays, symbols)."""
        if self.before.size:
            return self.after * np.fft.fft(self.before * data, norm="ortho")
        return self.matrices @ data if self.matrices.size else np.tile(data, (len(self.before), 1))

    def overlaps(self) -> Complexes:
        """The diagonal of Ω_k · Ω_lᴴ for every pair: (relays, relays, symbols), or 1 for the last if it is flat."""
        if self.before.size:
            means = np.mean(self.before[:, None] * self.before.conj(), axis=2, keepdims=True)
            return means * self.after[:, None] * self.after.conj()
        if self.matrices.size:
            return np.vecdot(self.matrices, self.matrices[:, None])
        return np.ones((len(self.before), len(self.before), 1), np.complex64)


@lru_cache(maxsize=4)
def block_code(kind: CodeKind, relays: int, symbols: int) -> BlockCode:
    """A relay's matrix depends on its number and on ``symbols``, and not on how many relays there are."""
    structured, dense = (symbols if kind == wanted else 0 for wanted in ("structured", "dense"))
    labels = [f"dstbc/{kind}/{relay}" for relay in range(1, relays + 1)]
    return BlockCode(
        np.array([_phases(f"{label}/before", structured) for label in labels], np.complex64),
        np.array([_phases(f"{label}/after", structured) for label in labels], np.complex64),
        np.array([_isotropic_unitary(label, dense) for label in labels], np.complex64),
    )


def _phases(label: str, count: int) -> Complexes:
    return np.exp(2j * np.pi * random_uniform(label, count))


def _isotropic_unitary(label: str, size: int) -> Complexes:
    """Q of a complex Gaussian matrix. Making R's diagonal positive leaves one answer, whichever library factors it."""
    gaussian = np.sqrt(-np.log(random_uniform(f"{label}/sizes", size**2))) * _phases(f"{label}/phases", size**2)
    unitary, triangle = np.linalg.qr(gaussian.reshape(size, size))
    return unitary * np.sign(triangle.diagonal())
