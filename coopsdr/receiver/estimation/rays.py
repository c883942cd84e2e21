"""Chooses the rays of one link by least squares, on shifted copies of the signal that its centre ray gives."""

import numpy as np

from coopsdr._support.arrays import Complexes, Samples, inner, kernel
from coopsdr._support.vectors import dot, power
from coopsdr.waveform.mixer import phasor

# A ray is kept if it explains this many times the noise variance, and this share of its link's energy.
_SIGNIFICANCE = 10.0
_LEAST_SHARE = 2e-4


@kernel
def empty_equations(rays: int) -> Complexes:
    """Room for the normal equations: the Gram matrix, the right-hand side, and a column that marks the chosen rays."""
    return np.empty((rays, rays + 2), np.complex128)


@inner
def fit_rays(
    copy: Samples, first: int, error: Samples, step: int, frequency: float, rays: Samples, equations: Complexes
) -> None:
    """``error`` is what the present ``rays``, ``step`` samples apart, leave unexplained from ``copy[first]`` on.

    A ray δ samples behind the centre gives copy[n − δ] · exp(j · frequency · δ).
    """
    count, centre = len(rays), len(rays) // 2
    turn, lag_turn, ray_turn = phasor(1.0, -frequency * step), 1 + 0j, phasor(1.0, frequency * step * centre)
    for j in range(count):
        correlation = dot(copy, first - j * step, copy[first : first + len(error)]) * lag_turn
        for i in range(count - j):
            equations[i + j, i], equations[i, i + j] = correlation, correlation.conjugate()
        equations[j, count], equations[j, count + 1] = dot(copy, first - (j - centre) * step, error) * ray_turn, 0
        lag_turn, ray_turn = lag_turn * turn, ray_turn * turn
    # The Toeplitz form ignores the ends. Stated around the present rays, that only alters the length of the step.
    energy = np.float64(dot(error, 0, error).real)
    for i in range(count):
        known = 0j
        for j in range(count):
            known += equations[i, j] * rays[j]
        energy += (rays[i].conjugate() * (2 * equations[i, count] + known)).real
        equations[i, count] += known
    # Forward selection by Gauss-Jordan steps: the centre ray, then whichever explains most, while that counts.
    floor, least, pick = 1e-3 * equations[0, 0].real, _LEAST_SHARE * energy, centre
    while pick >= 0 and floor > 0:
        pivot = 1 / equations[pick, pick].real
        energy -= power(equations[pick, count]) * pivot
        equations[pick, count + 1] = pivot
        for i in range(count):
            if i != pick:
                row, factor = equations[i], equations[i, pick] * pivot
                for j in range(count + 1):
                    row[j] -= factor * equations[pick, j]
        pick, most = -1, max(_SIGNIFICANCE * energy / (len(error) + _SIGNIFICANCE), least)
        for i in range(count):
            left, right, chosen_pivot = equations[i, i].real, equations[i, count], equations[i, count + 1].real
            rays[i] = right * chosen_pivot
            if chosen_pivot == 0 and left > floor and power(right) > most * left:
                pick, most = i, power(right) / left
