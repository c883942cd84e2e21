"""What the constellation says of symbols that are its points plus Gaussian noise."""

import numpy as np

from coopsdr._support.arrays import Complexes, Samples, kernel

_NOISE_ROUNDS = 2


def soft_decisions(symbols: Complexes, points: Samples) -> Samples:
    """The posterior mean of each of a detector's ``symbols``."""
    return soften(np.ascontiguousarray(symbols, np.complex64), points, 0.1)[0]


@kernel
def soften(symbols: Samples, points: Samples, noise: float) -> tuple[Samples, float, float]:
    """The posterior means, the mean posterior variance, and the variance of the noise.

    ``noise`` is a first guess, which a few rounds of expectation-maximisation improve.
    """
    count, one = len(symbols), np.float32(1)
    distances, nearest = np.empty((len(points), count), np.float32), np.full(count, np.float32(1e30))
    for i in range(len(points)):
        point = points[i]
        for m in range(count):
            distance = (symbols[m].real - point.real) ** 2 + (symbols[m].imag - point.imag) ** 2
            distances[i, m], nearest[m] = distance, distance if distance < nearest[m] else nearest[m]
    totals, spreads = np.empty(count, np.float32), np.empty(count, np.float32)
    real, imag = np.empty(count, np.float32), np.empty(count, np.float32)
    means, doubt = np.empty_like(symbols), np.float32(0)
    for turn in range(_NOISE_ROUNDS + 1):
        for m in range(count):
            totals[m] = spreads[m] = real[m] = imag[m] = 0
        sharpness = np.float32(1 / (16 * noise))
        for i in range(len(points)):
            point = points[i]
            for m in range(count):
                # exp(−16·x) as the 16th power of a short series, which vectorises where a call of exp does not.
                x = (distances[i, m] - nearest[m]) * sharpness
                x = x if x < 2 else np.float32(2)
                weight = one / (one + x * (one + x * (np.float32(1 / 2) + x * np.float32(1 / 6))))
                for _ in range(4):
                    weight *= weight
                totals[m] += weight
                spreads[m] += weight * distances[i, m]
                real[m] += weight * point.real
                imag[m] += weight * point.imag
        if turn < _NOISE_ROUNDS:
            spread = np.float32(0)
            for m in range(count):
                spread += spreads[m] / totals[m]
            noise = float(spread) / count + 1e-12
    for m in range(count):
        mean_real, mean_imag = real[m] / totals[m], imag[m] / totals[m]
        means[m] = complex(mean_real, mean_imag)
        doubt += spreads[m] / totals[m] - (symbols[m].real - mean_real) ** 2 - (symbols[m].imag - mean_imag) ** 2
    return means, max(float(doubt) / count, 1e-9), noise
