"""The compiled search for a constellation's nearest point."""

import numpy as np

from coopsdr._arrays import Integers, Samples, in_place, inner


@inner
def nearest_index(symbol: complex, points: Samples) -> int:
    best, least = 0, np.float32(np.inf)
    for index in range(len(points)):
        error = symbol - points[index]
        distance = np.float32(error.real * error.real + error.imag * error.imag)
        best, least = (index, distance) if distance < least else (best, least)
    return best


@in_place
def find_nearest(symbols: Samples, points: Samples, indices: Integers) -> None:
    for m in range(len(symbols)):
        indices[m] = nearest_index(symbols[m], points)
