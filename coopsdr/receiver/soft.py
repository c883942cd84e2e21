"""What is known of symbols and bits short of certainty, and the way from one to the other.

An LLR is ln P(0)/P(1). A symbol's bits count from the highest, as in ``Constellation``.
"""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples, inner, kernel
from coopsdr.waveform.constellation import Constellation

_NOISE_ROUNDS = 2
NO_COSTS = np.zeros((0, 0), np.float32)


class Soft(NamedTuple):
    """A detector's result: each symbol plus Gaussian noise. It holds nothing of the symbol's own prior."""

    means: Samples
    variances: Floats

    def llrs(self, constellation: Constellation) -> Floats:
        """By the nearest point for each value of a bit, which for BPSK and QPSK is exact."""
        return _demap(self.means, self.variances, constellation.points, constellation.bits_per_symbol)


class Prior(NamedTuple):
    """What a decoder, or another copy of the frame, says of each symbol."""

    means: Samples
    variances: Floats
    costs: Floats
    """(points, symbols): −ln of each point's probability, less that of the likeliest."""

    @classmethod
    def of(cls, llrs: Floats, constellation: Constellation, symbols: int) -> "Prior":
        """Of bits beyond the ``llrs`` nothing is known."""
        padded = np.zeros((symbols, constellation.bits_per_symbol), np.float32)
        padded.ravel()[: len(llrs)] = llrs
        return cls(*_believe(padded.T.copy(), constellation.points))


class Posterior(NamedTuple):
    means: Samples
    doubts: Floats
    """Each symbol's variance."""
    excess: float
    """The variance that the estimates seem to have on top of the one given."""


def posterior(soft: Soft, points: Samples, excess: float, prior: Prior | None = None) -> Posterior:
    """What the constellation makes of ``soft``. Expectation-maximisation improves the guess of ``excess``."""
    return Posterior(*soften(soft.means, soft.variances, excess, points, prior.costs if prior else NO_COSTS))


def with_variances(result: Soft | Complexes, constellation: Constellation, snr: float) -> Soft:
    """A detector's ``result``. If that is only symbols they get the variance that their spread shows.

    Decisions have no spread, and are taken to err as often as they would at this ``snr`` with no interference.
    """
    if isinstance(result, Soft):
        return result
    means, distance = np.ascontiguousarray(result, np.complex64), constellation.least_distance
    spread = constellation.read(means)[1]
    if spread < 1e-9:
        wrong = min(max(math.erfc(distance * math.sqrt(snr) / 2) / 2, 1e-30), 0.49)
        return Soft(means, np.full(len(means), distance**2 / math.log(1 / wrong - 1), np.float32))
    least = np.full(len(means), min(spread, 1 / snr), np.float32)
    # A point's neighbours hide its largest errors, and each round finds a part of them.
    excess = spread - least.item(0)
    for _ in range(3):
        excess = posterior(Soft(means, least), constellation.points, excess).excess
    return Soft(means, least + np.float32(excess))


def allowing_for(chance: float, sizes: Floats) -> Floats:
    """The ``sizes`` of LLRs, given a ``chance`` that all of them mean nothing."""
    wrong = np.logaddexp(-np.logaddexp(0, sizes) + math.log1p(-min(chance, 0.999)), math.log(chance / 2 + 1e-300))
    return (np.log1p(-np.exp(wrong)) - wrong).astype(np.float32)


@inner
def falling(x: float) -> float:
    """exp(−x) for x from 0, as the 16th power of a short series, which vectorises where a call of exp does not."""
    one, part = np.float32(1), np.float32(x * np.float32(1 / 16) if x < 32 else 2)
    value = one / (one + part * (one + part * (np.float32(1 / 2) + part * np.float32(1 / 6))))
    for _ in range(4):
        value *= value
    return value  # type: ignore[return-value]


@kernel
def _demap(means: Samples, variances: Floats, points: Samples, width: int) -> Floats:
    count = len(means)
    nearest, distances = np.full((width, 2, count), np.float32(1e30)), np.empty(count, np.float32)
    for index in range(len(points)):
        real, imag = points[index].real, points[index].imag
        # Less |mean|², which all points share, and which would drown them in a symbol that was hardly heard.
        for m in range(count):
            distances[m] = real * (real - means[m].real - means[m].real) + imag * (imag - means[m].imag - means[m].imag)
        for place in range(width):
            least = nearest[place, index >> (width - 1 - place) & 1]
            for m in range(count):
                least[m] = distances[m] if distances[m] < least[m] else least[m]
    llrs = np.empty((count, width), np.float32)
    for place in range(width):
        for m in range(count):
            llrs[m, place] = (nearest[place, 1, m] - nearest[place, 0, m]) / (variances[m] + np.float32(1e-12))
    return llrs.reshape(-1)


@kernel
def _believe(llrs: Floats, points: Samples) -> tuple[Samples, Floats, Floats]:
    """``llrs`` is (bits of a symbol, symbols)."""
    width, count = llrs.shape
    costs, sums = np.zeros((len(points), count), np.float32), np.zeros((4, count), np.float32)
    for index in range(len(points)):
        for place in range(width):
            sign = np.float32(1 if index >> (width - 1 - place) & 1 else -1)
            for m in range(count):
                costs[index, m] += sign * llrs[place, m] if sign * llrs[place, m] > 0 else np.float32(0)
        _add_point(costs[index], points[index], sums)
    means, variances = np.empty(count, np.complex64), np.empty(count, np.float32)
    _take_moments(sums, means, variances)
    return means, variances, costs


@kernel
def soften(
    symbols: Samples, variances: Floats, excess: float, points: Samples, priors: Floats
) -> tuple[Samples, Floats, float]:
    count = len(symbols)
    costs, sums = np.empty((len(points), count), np.float32), np.empty((4, count), np.float32)
    sharpness, least = np.empty(count, np.float32), np.empty(count, np.float32)
    means, doubts = np.empty(count, np.complex64), np.empty(count, np.float32)
    for turn in range(_NOISE_ROUNDS + 1):
        for m in range(count):
            sharpness[m], least[m] = np.float32(1) / (variances[m] + np.float32(excess + 1e-9)), 1e30
            sums[0, m] = sums[1, m] = sums[2, m] = sums[3, m] = 0
        for index in range(len(points)):
            real, imag, own = points[index].real, points[index].imag, costs[index]
            for m in range(count):
                along, across = symbols[m].real - real, symbols[m].imag - imag
                own[m] = (along * along + across * across) * sharpness[m]
            for m in range(priors.shape[1]):
                own[m] += priors[index, m]
            for m in range(count):
                least[m] = own[m] if own[m] < least[m] else least[m]
        for index in range(len(points)):
            for m in range(count):
                costs[index, m] -= least[m]
            _add_point(costs[index], points[index], sums)
        _take_moments(sums, means, doubts)
        if turn < _NOISE_ROUNDS:
            surplus = weight = np.float32(0)
            for m in range(count):
                along, across = symbols[m].real - means[m].real, symbols[m].imag - means[m].imag
                surplus += ((along * along + across * across + doubts[m]) * sharpness[m] - np.float32(1)) * sharpness[m]
                weight += sharpness[m] * sharpness[m]
            excess = max(excess + np.float64(surplus) / (weight + 1e-30), 0.0)
    return means, doubts, excess


@inner
def _add_point(costs: Floats, point: complex, sums: Floats) -> None:
    """The rows of ``sums`` gather the weights exp(−cost), and with them the real part, imaginary part and power."""
    real, imag = np.float32(point.real), np.float32(point.imag)
    for m in range(len(costs)):
        weight = falling(costs[m])
        sums[0, m] += weight
        sums[1, m] += weight * real
        sums[2, m] += weight * imag
        sums[3, m] += weight * (real * real + imag * imag)


@inner
def _take_moments(sums: Floats, means: Samples, variances: Floats) -> None:
    for m in range(len(means)):
        share = np.float32(1) / sums[0, m]
        real, imag = sums[1, m] * share, sums[2, m] * share
        variance = sums[3, m] * share - real * real - imag * imag
        means[m], variances[m] = complex(real, imag), variance if variance > 1e-6 else np.float32(0)
