"""Maximum-likelihood sequence detection over the time-varying channel, by Viterbi's search.

With L·Lᵀ = HᴴH + N0·I and z = L⁻¹·Hᴴ·r, the distance |r − H·x|² is |z − Lᵀ·x|² − N0·|x|² and a constant. Row j of
Lᵀ holds only unknowns from j on, most of its energy in the first few, so the search runs from the last symbol to the
first. A state is the latest few symbols; each survivor cancels the ones beyond those with its own decisions.
"""

import numpy as np
from scipy.linalg import blas

from coopsdr._support.arrays import Floats, Integers, Samples, kernel
from coopsdr.receiver.detectors.real_system import RealSystem
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation
from coopsdr.receiver.soft import Soft

_MOST_STATES = 64
# A path that is e to the power of this less likely than the best is given up, which at high SNR leaves one or two.
_HOPELESS = 25.0


def mlse(observation: SingleCarrierObservation) -> Soft:
    system = RealSystem.of(observation)
    return system.cancel(likeliest(system, observation.waveform.constellation.points))


def likeliest(system: RealSystem, points: Samples, most_states: int = _MOST_STATES) -> Samples:
    """The symbols that the search ends with. It is exact while the channel's memory fits into the states."""
    states = len(points)
    while states * len(points) <= most_states:
        states *= len(points)
    factor = system.factor()
    target = blas.dtbsv(factor.shape[1] - 1, factor.T, system.matched, lower=1)
    return points[_viterbi(factor, target, points, states, system.noise)]


@kernel
def _viterbi(factor: Floats, target: Floats, points: Samples, states: int, noise: float) -> Integers:
    """A state's lowest digit, in the base of the constellation's size, is the symbol decided last."""
    count, width, size = len(target) // 2, factor.shape[1], len(points)
    costs, new_costs = np.empty(states), np.empty(states)
    histories, new_histories = np.zeros((states, width)), np.zeros((states, width))
    parents = np.zeros((count, states), np.uint8)
    alive = np.zeros(states, np.int64)
    costs[0], survivors, best = 0.0, 1, 0
    for m in range(count - 1, -1, -1):
        upper, lower = factor[2 * m], factor[2 * m + 1]
        for state in range(states):
            new_costs[state] = 1e300
        least = 1e300
        for index in range(survivors):
            state = alive[index]
            first, second = target[2 * m], target[2 * m + 1]
            for d in range(width - 2):
                first -= upper[d + 2] * histories[state, d]
                second -= lower[d + 1] * histories[state, d]
            for p in range(size):
                real, imag = points[p].real, points[p].imag
                cost = (first - upper[0] * real - upper[1] * imag) ** 2 + (second - lower[0] * imag) ** 2
                cost += costs[state] - noise * (real * real + imag * imag)
                successor = (state * size + p) & (states - 1)
                if cost < new_costs[successor]:
                    new_costs[successor], parents[m, successor] = cost, state
                    if cost < least:
                        least, best = cost, successor
        survivors = 0
        for state in range(states):
            if new_costs[state] <= least + _HOPELESS * noise:
                alive[survivors], costs[state] = state, new_costs[state] - least
                survivors += 1
                point, parent = points[state & (size - 1)], parents[m, state]
                new_histories[state, 0], new_histories[state, 1] = point.real, point.imag
                for d in range(width - 2):
                    new_histories[state, d + 2] = histories[parent, d]
        histories, new_histories = new_histories, histories
    path = np.empty(count, np.int64)
    for m in range(count):
        path[m], best = best & (size - 1), parents[m, best]
    return path
