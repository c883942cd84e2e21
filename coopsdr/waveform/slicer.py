"""The compiled search for a constellation's nearest points."""

import numpy as np

from coopsdr._support.arrays import Bits, Integers, Samples, kernel


@kernel
def find_nearest(symbols: Samples, points: Samples) -> tuple[Integers, float]:
    """Their indices, and the mean squared distance to them. The symbols are the inner loop, which then vectorises."""
    distances, indices = np.empty(len(symbols), np.float32), np.empty(len(symbols), np.int32)
    for index in range(len(points)):
        point = points[index]
        for m in range(len(symbols)):
            error = symbols[m] - point
            distance = error.real * error.real + error.imag * error.imag
            nearer = (index == 0) | (distance < distances[m])
            distances[m], indices[m] = distance if nearer else distances[m], np.int32(index) if nearer else indices[m]
    total = 0.0
    for m in range(len(symbols)):
        total += distances[m]
    return indices, total / max(len(symbols), 1)


@kernel
def read_bits(symbols: Samples, points: Samples, width: int) -> tuple[Bits, float]:
    """Like ``find_nearest``, with each index as ``width`` bits, the highest first."""
    indices, error = find_nearest(symbols, points)
    bits = np.empty((len(symbols), width), np.uint8)
    for place in range(width):
        for m in range(len(symbols)):
            bits[m, place] = indices[m] >> (width - 1 - place) & 1
    return bits.reshape(-1), error
