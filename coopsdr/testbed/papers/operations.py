"""The papers' algorithms written plainly, on arithmetic that counts its complex multiplications and divisions.

A count holds on every machine, which a time does not. The shipped detectors take shortcuts that the papers do not.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers

Method = Literal["recursion", "inverse", "cholesky"]


class Abacus:
    def __init__(self) -> None:
        self.count = 0

    def times(self, left: Any, right: Any) -> Any:
        self.count += np.broadcast(left, right).size
        return left * right

    def over(self, left: Any, right: Any) -> Any:
        self.count += np.broadcast(left, right).size
        return left / right

    def product(self, left: Complexes, right: Complexes) -> Any:
        self.count += left.size * (right.shape[1] if right.ndim > 1 else 1)
        return left @ right

    def outer(self, vector: Complexes, divisor: Any) -> Complexes:
        """v · vᴴ / ``divisor``."""
        return self.times(self.over(vector, divisor)[:, None], vector.conj())

    def inverse(self, matrix: Complexes) -> Complexes:
        """Gauss-Jordan elimination in place, which takes n³. A positive definite matrix needs no pivoting."""
        work = matrix.astype(complex)
        for k in range(len(work)):
            pivot, others = work[k, k], np.arange(len(work)) != k
            column = work[others, k]
            work[:, k] = ~others
            work[k] = self.over(work[k], pivot)
            work[others] -= self.times(column[:, None], work[k])
        return work

    def solve(self, matrix: Complexes, right: Complexes) -> Complexes:
        """By Cholesky's factor, with no inverse, which takes about n³/6."""
        lower, values = np.zeros(matrix.shape, complex), right.astype(complex)
        for k in range(len(matrix)):
            column = matrix[k:, k] - self.product(lower[k:, :k], lower[k, :k].conj())
            lower[k:, k] = self.over(column, np.sqrt(column[0].real))
            values[k] = self.over(values[k] - self.product(lower[k, :k], values[:k]), lower[k, k])
        for k in reversed(range(len(matrix))):
            values[k] = self.over(values[k] - self.product(lower[k + 1 :, k].conj(), values[k + 1 :]), lower[k, k])
        return values

    def fft(self, values: Complexes) -> Complexes:
        """Radix 2."""
        if len(values) == 1:
            return values
        even = self.fft(values[::2])
        odd = self.times(self.fft(values[1::2]), np.exp(-2j * np.pi * np.arange(len(even)) / len(values)))
        return np.concatenate([even + odd, even - odd])


def counted(algorithm: Callable[..., object], *arguments: Any) -> int:
    algorithm(abacus := Abacus(), *arguments)
    return abacus.count


def block_mmse(abacus: Abacus, channel: Complexes, received: Complexes, noise: float) -> Complexes:
    """(HᴴH + N0·I)⁻¹ · Hᴴ · y with dense matrices."""
    gram = abacus.product(channel.conj().T, channel) + noise * np.eye(channel.shape[1])
    return abacus.product(abacus.inverse(gram), abacus.product(channel.conj().T, received))


def serial_mmse(
    abacus: Abacus,
    channel: Complexes,
    received: Complexes,
    noise: float,
    taps: int,
    method: Method,
    decide: Callable[[complex], complex] | None = None,
) -> Complexes:
    """Wang, Xia and Yin's equation 12, or with ``decide`` their DFE of equation 19, on a banded ``channel``.

    Symbol m is estimated by hᴴ·R⁻¹·y over ``taps`` rows. Every method keeps R and forms only what changes in it.
    """
    rows, count = channel.shape
    band, before = rows - count + 1, 0 if decide else taps // 2
    channel, left = np.pad(channel, ((before, taps), (0, 0))), np.pad(received, (before, taps)).astype(complex)
    gram = abacus.product(channel[:taps, :taps], channel[:taps, :taps].conj().T) + noise * np.eye(taps)
    inverse, estimates = abacus.inverse(gram) if method == "recursion" else gram, np.zeros(count, complex)
    for m in range(count):
        wanted = channel[m : m + taps, m]
        if method == "cholesky":
            weights = abacus.solve(gram, wanted)
        else:
            weights = abacus.product(inverse if method == "recursion" else abacus.inverse(gram), wanted)
        estimates[m] = abacus.product(weights.conj(), left[m : m + taps])
        if decide:
            left[m : m + band] -= abacus.times(wanted[:band], decide(estimates[m]))
            gram[:band, :band] -= abacus.times(wanted[:band, None], wanted[:band].conj())
        new = m + taps
        shared = slice(max(new - before - band + 1, 0), new - before + 1)
        border = np.zeros(taps, complex)
        border[-band:] = abacus.product(channel[new - band + 1 : new + 1, shared], channel[new, shared].conj())
        border[-1] += noise
        gram = np.block([[gram[1:, 1:], border[:-1, None]], [border.conj()]])
        if method == "recursion":
            kept = _without_symbol(abacus, inverse, wanted, noise) if decide else _without_row(abacus, inverse)
            inverse = _with_row(abacus, kept, border)
    return estimates


def _without_row(abacus: Abacus, inverse: Complexes) -> Complexes:
    """Equation 15."""
    return inverse[1:, 1:] - abacus.outer(inverse[1:, 0], inverse[0, 0])


def _without_symbol(abacus: Abacus, inverse: Complexes, column: Complexes, noise: float) -> Complexes:
    """Equation 23: the oldest row leaves together with the symbol that was decided, the only one still in it."""
    image = abacus.product(inverse[1:, 1:], column[1:])
    divisor = 1 + abacus.times(column[0], column[0].conj()) / noise - abacus.product(column[1:].conj(), image)
    return inverse[1:, 1:] + abacus.outer(image, divisor)


def _with_row(abacus: Abacus, inverse: Complexes, border: Complexes) -> Complexes:
    """Equations 16 and 17, or 24 and 25."""
    image = abacus.product(inverse, border[:-1])
    rest = border[-1] - abacus.product(border[:-1].conj(), image)
    return np.pad(inverse, (0, 1)) + abacus.outer(np.append(image, -1), rest)


def q_tap(abacus: Abacus, mixing: Complexes, tones: Complexes, noise: float, taps: int) -> Complexes:
    """For each tone, the MMSE filter over the ``taps`` tones around it."""
    estimates = np.zeros(len(tones), complex)
    for k in range(len(tones)):
        near = (k + np.arange(taps) - taps // 2) % len(tones)
        estimates[k] = block_mmse(abacus, mixing[np.ix_(near, near)], tones[near], noise)[taps // 2]
    return estimates


def m_fft(abacus: Abacus, samples: Complexes, cfos: Floats, bands: Integers) -> Complexes:
    """One shift and one FFT for each relay, of which its own band is kept. CFOs are in subcarriers."""
    tones, turns = np.zeros(len(samples), complex), -2j * np.pi * np.arange(len(samples)) / len(samples)
    for cfo, band in zip(cfos, bands, strict=True):
        tones[band] = abacus.fft(abacus.times(samples, np.exp(turns * cfo)))[band]
    return tones
