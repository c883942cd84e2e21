"""Maximum-likelihood sequence detection over the time-varying channel, by Viterbi's search.

With L·Lᵀ = HᴴH + N0·I and z = L⁻¹·Hᴴ·r, the distance |r − H·x|² is |z − Lᵀ·x|² − N0·|x|² and a constant. Row j of
Lᵀ holds only unknowns from j on, most of its energy in the first few, so the search runs from the last symbol to the
first. A state is the latest few symbols; each survivor cancels the ones beyond those with its own decisions.
"""

import numpy as np

from coopsdr._support.arrays import Floats, Samples, kernel
from coopsdr._support.lanes import PARTS, load_parts, part_products, spread, store_parts
from coopsdr._support.vectors import part_sum
from coopsdr.receiver.detectors.real_system import RealSystem, factorise
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation
from coopsdr.receiver.soft import Soft

MOST_STATES = 64
# A path that is e to the power of this less likely than the best is given up, which at high SNR leaves one or two.
_HOPELESS = 25.0


def mlse(observation: SingleCarrierObservation) -> Soft:
    system = RealSystem.of(observation)
    return system.cancel(likeliest(system, observation.waveform.constellation.points, MOST_STATES))


@kernel
def likeliest(system: RealSystem, points: Samples, most_states: int) -> Samples:
    """The symbols that the search ends with. It is exact while the channel's memory fits into the states."""
    states = len(points)
    while states * len(points) <= most_states:
        states *= len(points)
    factor, target = factorise(system)
    return _viterbi(factor, target, points, states, system.noise)


@kernel
def _viterbi(factor: Floats, target: Floats, points: Samples, states: int, noise: float) -> Samples:
    """A state's lowest digit, in the base of the constellation's size, is the symbol decided last."""
    (unknowns, stride), size = factor.shape, len(points)
    count, width, taps = unknowns // 2, stride - PARTS - 2, factor.reshape(-1)
    costs, new_costs = np.empty(states), np.empty(states)
    histories, new_histories = np.zeros(states * stride, np.float32), np.zeros(states * stride, np.float32)
    parents = np.zeros((count, states), np.uint8)
    alive = np.zeros(states, np.int64)
    costs[0], survivors, best = 0.0, 1, 0
    for m in range(count - 1, -1, -1):
        upper, lower = 2 * m * stride, (2 * m + 1) * stride
        for state in range(states):
            new_costs[state] = 1e300
        least = 1e300
        for index in range(survivors):
            state = alive[index]
            above = below = spread(0j)
            for d in range(0, width, PARTS):
                history = load_parts(histories, state * stride + d)
                above += part_products(load_parts(taps, upper + d + 2), history)
                below += part_products(load_parts(taps, lower + d + 1), history)
            first, second = target[2 * m] - part_sum(above), target[2 * m + 1] - part_sum(below)
            for p in range(size):
                real, imag = points[p].real, points[p].imag
                along, across = first - taps[upper] * real - taps[upper + 1] * imag, second - taps[lower] * imag
                cost = np.float64(along * along + across * across)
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
                point, parent = points[state & (size - 1)], np.int64(parents[m, state])
                new_histories[state * stride], new_histories[state * stride + 1] = point.real, point.imag
                for d in range(0, width, PARTS):
                    store_parts(new_histories, state * stride + d + 2, load_parts(histories, parent * stride + d))
        histories, new_histories = new_histories, histories
    path = np.empty(count, np.complex64)
    for m in range(count):
        path[m], best = points[best & (size - 1)], int(parents[m, best])
    return path
