"""The single-carrier channel model, and the kernels that evaluate it.

    r[n] = dc + Σ_k a_k(n) · exp(jθ_k(n)) · Σ_m x_k[m] · g_k(n − m · sps − τ_k(n)) + noise
    g_k(t) = Σ_j rays[k, j] · pulse(t − (j − centre) · ray_step)

The frame's window is cut into segments. In each, a link has one amplitude a and one delay τ, and a phase θ that
is linear in n. Time is in samples from the window's first; symbol m of ``x`` belongs at sample m · sps.
"""

from typing import NamedTuple

import numpy as np

from coopsdr._arrays import Floats, Samples, kernel

FINENESS = 64
"""Points per sample in the table of the pulse."""

# The last axis of a path. Phase is in radians at the segment's centre, and frequency in radians per sample.
PHASE, FREQUENCY, AMPLITUDE, DELAY = range(4)


class Grid(NamedTuple):
    """The constants of a front end, in a form that kernels can take."""

    pulse: Floats
    """The pulse at FINENESS points per sample, with two zeros behind it."""
    reach: int
    """Samples from the pulse's peak to either end."""
    sps: int
    segment: int
    """Samples in a segment, a multiple of ``sps``."""
    ray_step: int
    max_delay: float
    """No delay may be further from 0, so that every response stays inside the window."""


class Fit(NamedTuple):
    """Estimates of all links. Kernels update the arrays in place."""

    path: Floats
    """(links, segments, 4)."""
    rays: Samples
    """(links, rays), the strongest in the centre."""
    dc: Samples
    """(1,)."""
    noise: Floats
    """(1,): variance per sample."""

    def copy(self) -> "Fit":
        return Fit(self.path.copy(), self.rays.copy(), self.dc.copy(), self.noise.copy())


@kernel
def power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def extent(grid: Grid, rays: Samples, least_delay: float, most_delay: float) -> tuple[int, int]:
    """The first sample and the count of samples, relative to its symbol, where a link's response is not zero."""
    centre = len(rays) // 2
    first = last = centre
    for j in range(len(rays)):
        if rays[j] != 0:
            first, last = min(first, j), max(last, j)
    begin = int(np.floor(least_delay)) + 1 + (first - centre) * grid.ray_step - grid.reach
    return begin, int(np.ceil(most_delay)) + (last - centre) * grid.ray_step + grid.reach - begin


@kernel
def fill_response(grid: Grid, rays: Samples, delay: float, begin: int, response: Samples, slope: Samples) -> None:
    """Write g(begin + l − delay) to ``response[l]``, and its derivative by the delay to ``slope[l]``."""
    response[:] = 0
    slope[:] = 0
    for j in range(len(rays)):
        if rays[j] == 0:
            continue
        position = (begin - delay - (j - len(rays) // 2) * grid.ray_step + grid.reach) * FINENESS
        index = int(np.floor(position))
        fraction = np.float32(position - index)
        for lag in range(len(response)):
            if 0 <= index < len(grid.pulse) - 3:
                rise = grid.pulse[index + 1] - grid.pulse[index]
                response[lag] += rays[j] * (grid.pulse[index] + fraction * rise)
                slope[lag] -= rays[j] * (rise * np.float32(FINENESS))
            index += FINENESS


@kernel
def fill_carrier(grid: Grid, state: Floats, first: int, carrier: Samples) -> None:
    """Write a · exp(jθ) to ``carrier``, from ``first`` samples after the start of the segment that has ``state``."""
    turn = np.exp(1j * state[FREQUENCY])
    value = state[AMPLITUDE] * np.exp(1j * (state[PHASE] + state[FREQUENCY] * (first - grid.segment / 2)))
    for n in range(len(carrier)):
        carrier[n] = value
        value *= turn


@kernel
def synthesise(
    grid: Grid, stream: Samples, rays: Samples, state: Floats, segment: int, signal: Samples, slope: Samples
) -> bool:
    """Write one link's ``signal`` in one segment, and its derivative by the delay. False if it is silent there."""
    begin, count = extent(grid, rays, state[DELAY], state[DELAY])
    row = segment * grid.segment
    first = max(0, (row - begin - count) // grid.sps + 1)
    last = min(len(stream), (row + grid.segment - 1 - begin) // grid.sps + 1)
    signal[:] = 0
    slope[:] = 0
    while first < last and stream[first] == 0:
        first += 1
    if first >= last:
        return False
    work = np.empty((3, max(count, grid.segment)), np.complex64)
    response, response_slope, carrier = work[0, :count], work[1, :count], work[2, : grid.segment]
    fill_response(grid, rays, state[DELAY], begin, response, response_slope)
    for m in range(first, last):
        at = m * grid.sps + begin - row
        symbol = stream[m]
        for lag in range(max(0, -at), min(count, grid.segment - at)):
            signal[np.uint64(at + lag)] += symbol * response[np.uint64(lag)]
            slope[np.uint64(at + lag)] += symbol * response_slope[np.uint64(lag)]
    fill_carrier(grid, state, 0, carrier)
    for n in range(grid.segment):
        signal[n] *= carrier[n]
        slope[n] *= carrier[n]
    return True


@kernel
def link_signal(grid: Grid, stream: Samples, rays: Samples, path: Floats) -> tuple[Samples, Samples]:
    """One link's signal over the whole window, and its derivative by the delay."""
    signal = np.empty((len(path), grid.segment), np.complex64)
    slope = np.empty_like(signal)
    for segment in range(len(path)):
        synthesise(grid, stream, rays, path[segment], segment, signal[segment], slope[segment])
    return signal.ravel(), slope.ravel()


@kernel
def evaluate(grid: Grid, fit: Fit) -> tuple[Samples, Samples, int]:
    """The carriers (links, samples), the responses (links, segments, lags), and the lag of the responses' first."""
    links, segments, _ = fit.path.shape
    begin, end = 1 << 30, -(1 << 30)
    for k in range(links):
        first, count = extent(grid, fit.rays[k], fit.path[k, :, DELAY].min(), fit.path[k, :, DELAY].max())
        begin, end = min(begin, first), max(end, first + count)
    carriers = np.empty((links, segments, grid.segment), np.complex64)
    responses = np.empty((links, segments, end - begin), np.complex64)
    unused = np.empty(end - begin, np.complex64)
    for k in range(links):
        for segment in range(segments):
            state = fit.path[k, segment]
            fill_carrier(grid, state, 0, carriers[k, segment])
            fill_response(grid, fit.rays[k], state[DELAY], begin, responses[k, segment], unused)
    return carriers.reshape(links, -1), responses, begin


@kernel
def add_columns(columns: Samples, carrier: Samples, response: Samples, code: Samples, sps: int) -> None:
    """Add one link to the channel matrix of a filter code.

    ``columns[m, l]`` is what data symbol m puts into sample m · sps + l, counted from the first of ``carrier``.
    """
    for tap in range(len(code)):
        if code[tap] == 0:
            continue
        coded = response * code[tap]
        for m in range(len(columns)):
            shift = np.uint64(tap * sps)
            row = np.uint64(m * sps) + shift
            for lag in range(np.uint64(len(coded))):
                columns[m, shift + lag] += carrier[row + lag] * coded[lag]
