"""The linear model of a frame's data, received = A · s + noise, with A = Σ_k Ξ_k · Ω_k (the paper's equation 1).

Ω_k is relay k's code, and Ξ_k its link: gain, pulse, delay and carrier. Detectors only ever multiply by A and Aᴴ.
Kernels hold a window as *planes*, (real and imaginary, sample within the symbol, symbol), in which filters vectorise.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from rocket_fft import c2c

from coopsdr._arrays import Floats, Integers, Samples, kernel
from coopsdr.waveform.dstbc_code import BlockCode


class Links(NamedTuple):
    """Every Ξ_k."""

    carriers: Floats
    """Planes for each link."""
    responses: Samples
    """(links, stretches, lags): the gain and pulse, which hold for the symbol periods between two ``edges``."""
    edges: Integers
    begin: int
    """The sample of a response's first lag, from its symbol's."""
    places: Integers
    """The symbol period of each coded symbol."""


@dataclass(frozen=True)
class BlockSystem:
    links: Links
    code: BlockCode
    planes: Floats
    """What was received, without DC and training."""
    noise: float
    gain: float
    """The mean energy of A's columns."""

    @property
    def received(self) -> Samples:
        return from_planes(self.planes)

    def matrix(self) -> Samples:
        """A written out in full."""
        units = np.eye(len(self.links.places), dtype=np.complex64)
        return np.array([from_planes(send(self.links, encode(self.code, unit))) for unit in units]).T


def to_planes(samples: Samples, sps: int) -> Floats:
    """(..., samples) to (..., 2, sps, symbols)."""
    return np.ascontiguousarray(samples.view(np.float32).reshape(*samples.shape[:-1], -1, sps, 2).swapaxes(-1, -3))


def from_planes(planes: Floats) -> Samples:
    return np.ascontiguousarray(planes.T).view(np.complex64).ravel()


@kernel
def encode(code: BlockCode, data: Samples) -> Samples:
    """Ω_k · ``data`` for each link."""
    links, count = len(code.phases), len(data)
    coded = np.empty((links, count), np.complex64)
    if code.phases.size:
        spectra = np.empty_like(coded)
        for k in range(links):
            for m in range(count):
                spectra[k, m] = code.phases[k, m] * data[m]
        c2c(spectra, spectra, np.ones(1, np.int64), True, count**-0.5, 1)
        for k in range(links):
            for m in range(count):
                coded[k, m] = spectra[k, code.order[k, m]]
    elif code.matrices.size:
        # Against (re, −im) and (im, re), a row of interleaved floats gives both parts of its product.
        rows, factors = code.matrices.view(np.float32), np.empty((2, 2 * count), np.float32)
        for m in range(count):
            factors[0, 2 * m] = factors[1, 2 * m + 1] = data[m].real
            factors[0, 2 * m + 1], factors[1, 2 * m] = -data[m].imag, data[m].imag
        for k in range(links):
            for m in range(count):
                real = imag = np.float32(0)
                for i in range(2 * count):
                    real += rows[k, m, i] * factors[0, i]
                    imag += rows[k, m, i] * factors[1, i]
                coded[k, m] = complex(real, imag)
    else:
        for k in range(links):
            for m in range(count):
                coded[k, m] = data[m]
    return coded


@kernel
def decode(code: BlockCode, coded: Samples) -> Samples:
    """Σ_k Ω_kᴴ · ``coded[k]``."""
    links, count = coded.shape
    data = np.zeros(count, np.complex64)
    if code.phases.size:
        spectra = np.empty_like(coded)
        for k in range(links):
            for m in range(count):
                spectra[k, code.order[k, m]] = coded[k, m]
        c2c(spectra, spectra, np.ones(1, np.int64), False, count**-0.5, 1)
        for k in range(links):
            for m in range(count):
                data[m] += np.conj(code.phases[k, m]) * spectra[k, m]
    elif code.matrices.size:
        rows, sums = code.matrices.view(np.float32), np.zeros((2, 2 * count), np.float32)
        # Backwards, to begin with the rows that `encode` has left in the cache.
        for k in range(links - 1, -1, -1):
            for m in range(count - 1, -1, -1):
                real, imag = coded[k, m].real, coded[k, m].imag
                for i in range(2 * count):
                    sums[0, i] += rows[k, m, i] * real
                    sums[1, i] += rows[k, m, i] * imag
        for m in range(count):
            data[m] = complex(sums[0, 2 * m] + sums[1, 2 * m + 1], sums[1, 2 * m] - sums[0, 2 * m + 1])
    else:
        for k in range(links):
            for m in range(count):
                data[m] += coded[k, m]
    return data


@kernel
def send(links: Links, coded: Samples) -> Floats:
    """Σ_k Ξ_k · ``coded[k]``, as planes."""
    _, _, sps, periods = links.carriers.shape
    total, shaped = np.zeros((2, sps, periods), np.float32), np.empty((2, sps, periods), np.float32)
    stream = np.zeros((2, periods), np.float32)
    for k in range(len(coded)):
        for m in range(coded.shape[1]):
            stream[0, links.places[m]], stream[1, links.places[m]] = coded[k, m].real, coded[k, m].imag
        shaped[:] = 0
        for s in range(len(links.edges) - 1):
            first, count = np.uint64(links.edges[s]), np.uint64(links.edges[s + 1] - links.edges[s])
            ahead, i = divmod(links.begin, sps)
            for lag in range(links.responses.shape[2]):
                tap, at = links.responses[k, s, lag], np.uint64(links.edges[s] + ahead)
                for m in range(count):
                    real, imag = stream[0, first + m], stream[1, first + m]
                    shaped[0, i, at + m] += tap.real * real - tap.imag * imag
                    shaped[1, i, at + m] += tap.real * imag + tap.imag * real
                ahead, i = (ahead + 1, 0) if i == sps - 1 else (ahead, i + 1)
        for i in range(sps):
            for m in range(periods):
                real, imag = links.carriers[k, 0, i, m], links.carriers[k, 1, i, m]
                total[0, i, m] += real * shaped[0, i, m] - imag * shaped[1, i, m]
                total[1, i, m] += real * shaped[1, i, m] + imag * shaped[0, i, m]
    return total


@kernel
def match(links: Links, planes: Floats) -> Samples:
    """Ξ_kᴴ · ``planes`` for each link."""
    _, _, sps, periods = links.carriers.shape
    coded = np.empty((len(links.carriers), len(links.places)), np.complex64)
    steady, stream = np.empty_like(planes), np.empty((2, periods), np.float32)
    for k in range(len(coded)):
        for i in range(sps):
            for m in range(periods):
                real, imag = links.carriers[k, 0, i, m], links.carriers[k, 1, i, m]
                steady[0, i, m] = real * planes[0, i, m] + imag * planes[1, i, m]
                steady[1, i, m] = real * planes[1, i, m] - imag * planes[0, i, m]
        stream[:] = 0
        for s in range(len(links.edges) - 1):
            first, count = np.uint64(links.edges[s]), np.uint64(links.edges[s + 1] - links.edges[s])
            ahead, i = divmod(links.begin, sps)
            for lag in range(links.responses.shape[2]):
                tap, at = links.responses[k, s, lag], np.uint64(links.edges[s] + ahead)
                for m in range(count):
                    real, imag = steady[0, i, at + m], steady[1, i, at + m]
                    stream[0, first + m] += tap.real * real + tap.imag * imag
                    stream[1, first + m] += tap.real * imag - tap.imag * real
                ahead, i = (ahead + 1, 0) if i == sps - 1 else (ahead, i + 1)
        for m in range(coded.shape[1]):
            coded[k, m] = complex(stream[0, links.places[m]], stream[1, links.places[m]])
    return coded
