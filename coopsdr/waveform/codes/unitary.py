"""The unitary matrices Ω_k by which the relays of a distributed space-time block code multiply the data."""

from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from coopsdr._support.arrays import Complexes
from coopsdr.waveform.codes.base import Code, Entries, Operator
from coopsdr.waveform.codes.filters import FilterCode
from coopsdr.waveform.keystream import random_uniform

CodeKind = Literal["structured", "dense", "none"]


class UnitaryCode(Code):
    """Structured: Ω_k = diag(after_k) · F · diag(before_k), with the unitary DFT F. Dense: the paper's isotropic
    matrices. With neither, Ω_k = I."""

    def __init__(self, kind: CodeKind, relays: int, symbols: int) -> None:
        super().__init__(relays, symbols, symbols)
        self.kind = kind

    @cached_property
    def operator(self) -> Operator:
        """Built on first use, because dense matrices take a while and checking a config does not need them."""
        return _operator(self.kind, self.relays, self.symbols)

    def encode(self, data: Complexes) -> Complexes:
        *_, before, after, matrices = self.operator
        if before.size:
            return after * np.fft.fft(before * data, norm="ortho")
        return matrices @ data if matrices.size else np.tile(data, (self.relays, 1))


def overlaps(operator: Operator) -> Complexes:
    """The diagonal of Ω_k · Ω_lᴴ for every pair: (relays, relays, symbols), or 1 for the last if it is flat."""
    *_, before, after, matrices = operator
    if before.size:
        return np.mean(before[:, None] * before.conj(), axis=2, keepdims=True) * after[:, None] * after.conj()
    if matrices.size:
        return np.vecdot(matrices, matrices[:, None])
    return np.ones((len(before), len(before), 1), np.complex64)


@lru_cache(maxsize=4)
def _operator(kind: CodeKind, relays: int, symbols: int) -> Operator:
    """A relay's matrix depends on its number and on ``symbols``, and not on how many relays there are."""
    if kind == "none":
        return FilterCode(np.ones((relays, 1)), symbols).operator
    structured, dense = (symbols if kind == wanted else 0 for wanted in ("structured", "dense"))
    labels = [f"dstbc/{kind}/{relay}" for relay in range(1, relays + 1)]
    return Operator(
        Entries.none(relays),
        Entries.none(relays),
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
