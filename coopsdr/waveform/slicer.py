"""The compiled search for a constellation's nearest points."""

import numpy as np

from coopsdr._arrays import Floats, Integers, Samples, in_place


@in_place
def find_nearest(symbols: Samples, points: Samples, distances: Floats, indices: Integers) -> None:
    """The symbols are the inner loop, which then vectorises."""
    for index in range(len(points)):
        point = points[index]
        for m in range(len(symbols)):
            error = symbols[m] - point
            distance = error.real * error.real + error.imag * error.imag
            nearer = (index == 0) | (distance < distances[m])
            distances[m], indices[m] = distance if nearer else distances[m], np.int32(index) if nearer else indices[m]
