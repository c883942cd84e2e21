"""The MMSE fractionally spaced decision-feedback equaliser whose taps follow the CFOs (Wang and Ingram).

The paper solves for new taps at every symbol. Factoring the banded HᴴH + N0·I as Lᴴ·D·L, with L unit lower
triangular, gives all those filters at once, each as long as the block: the feed-forward output is D⁻¹·L⁻ᴴ·Hᴴ·r,
and the rows of L are the feedback taps.
"""

import numpy as np

from coopsdr._arrays import Samples, kernel
from coopsdr.receiver.single_carrier.model import power
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation

# In single precision the factorisation needs this much on the diagonal, as a share of a column's energy.
_LEAST_LOADING = 2e-5


def detect(observation: SingleCarrierObservation) -> Samples:
    return equalise(*observation.system, observation.waveform.constellation.points)[0]


@kernel
def normal_equations(received: Samples, columns: Samples, step: int) -> tuple[Samples, Samples]:
    """The lower band of HᴴH, with ``band[m, d]`` at row m and column m − d, and Hᴴ·received."""
    count, height = columns.shape
    band = np.zeros((count, (height - 1) // step + 1), np.complex64)
    matched = np.empty(count, np.complex64)
    for m in range(count):
        total = np.complex64(0)
        for lag in range(np.uint64(height)):
            total += np.conj(columns[m, lag]) * received[np.uint64(m * step) + lag]
        matched[m] = total
        for d in range(min(band.shape[1], m + 1)):
            total = np.complex64(0)
            for lag in range(np.uint64(height - d * step)):
                total += np.conj(columns[m, lag]) * columns[np.uint64(m - d), np.uint64(d * step) + lag]
            band[m, d] = total
    return band, matched


@kernel
def nearest(estimate: complex, points: Samples) -> complex:
    best, least = points[0], power(estimate - points[0])
    for i in range(1, len(points)):
        distance = power(estimate - points[i])
        if distance < least:
            best, least = points[i], distance
    return best


@kernel
def equalise(received: Samples, columns: Samples, step: int, noise: float, points: Samples) -> tuple[Samples, Samples]:
    """Unbiased estimates of the symbols of a ``BandedSystem``, and the decisions that were fed back."""
    band, forward = normal_equations(received, columns, step)
    count, width = band.shape
    loading = np.float32(max(noise, _LEAST_LOADING * band[:, 0].real.max(), 1e-20))
    unbias = np.empty(count, np.float32)
    for m in range(count - 1, -1, -1):
        energy = max(band[m, 0].real, np.float32(1e-6) * loading)
        inverse = np.float32(1) / (energy + loading)
        unbias[m] = np.float32(1) / energy
        reach = min(width, m + 1)
        for d in range(1, reach):
            weight = np.complex64(complex(band[m, d].real * inverse, -band[m, d].imag * inverse))
            above = np.uint64(m - d)
            forward[above] -= weight * forward[m]
            for e in range(np.uint64(reach - d)):
                band[above, e] -= weight * band[m, np.uint64(d) + e]
    decisions = np.empty(count, np.complex64)
    for m in range(count):
        total = forward[m]
        for d in range(min(width, m + 1) - 1, 0, -1):
            total -= band[m, np.uint64(d)] * decisions[np.uint64(m - d)]
        forward[m] = complex(total.real * unbias[m], total.imag * unbias[m])
        decisions[m] = nearest(forward[m], points)
    return forward, decisions
