"""The single-carrier channel model, and the kernels that evaluate it.

    r[n] = dc + Σ_k a_k(n) · exp(jθ_k(n)) · Σ_m x_k[m] · g_k(n − m · sps − τ_k(n)) + noise
    g_k(t) = Σ_j rays[k, j] · pulse(t − (j − centre) · ray_step)

The frame's window is cut into segments. In each, a link has one amplitude a and one delay τ, and a phase θ that
is linear in n. Time is in samples from the window's first; symbol m of ``x`` belongs at sample m · sps.
"""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Samples, inner, kernel
from coopsdr._support.lanes import LANES, load, load_inside, spread, store, times_j
from coopsdr._support.vectors import dot
from coopsdr.waveform.mixer import fill_rotation

FINENESS = 64
"""Points per sample in the table of the pulse."""
MOST_DRIFT = 2e-4
"""Between two sample clocks."""

# The last axis of a path. Phase is in radians at the segment's centre, and frequency in radians per sample.
PHASE, FREQUENCY, AMPLITUDE, DELAY = range(4)


class Grid(NamedTuple):
    """The constants of a front end, in a form that kernels can take."""

    pulse: Samples
    """Row f is the pulse at every sample, from f / FINENESS of a sample after its start."""
    reach: int
    """Samples from the pulse's peak to either end."""
    sps: int
    segment: int
    """Samples in a segment, a multiple of ``sps``."""
    ray_step: int
    max_delay: float
    """No delay may be further from 0, so that every response stays inside the window."""


def by_phases(pulse: Floats) -> Samples:
    """A ``Grid``'s table, of a ``pulse`` at FINENESS points per sample."""
    return np.array([pulse[f : len(pulse) - FINENESS + f : FINENESS] for f in range(FINENESS + 1)], np.complex64)


class Channel(NamedTuple):
    """Link k puts ``carriers[k, n] · responses[k, n // segment, l]`` times its symbol m into n = m·sps + begin + l."""

    carriers: Samples
    responses: Samples
    begin: int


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
    symbols: Samples = np.zeros(0, np.complex64)
    """The tracker's estimates of the data, if it made this fit."""
    variances: Floats = np.zeros(0, np.float32)

    def copy(self) -> "Fit":
        """A fit to be improved, which therefore has no ``symbols``."""
        return Fit(self.path.copy(), self.rays.copy(), self.dc.copy(), self.noise.copy())


@inner
def most_lags(grid: Grid, fit: Fit) -> int:
    """A bound on the count of samples over which the links' responses reach together, whatever their delays."""
    return 2 * (grid.reach + math.ceil(grid.max_delay)) + (fit.rays.shape[1] - 1) * grid.ray_step


@inner
def _used(rays: Samples) -> tuple[int, int]:
    """The first and the last of the rays that are not zero, or else the centre."""
    first, last = 0, len(rays) - 1
    while first < len(rays) // 2 and rays[np.uint64(first)] == 0:
        first += 1
    while last > len(rays) // 2 and rays[np.uint64(last)] == 0:
        last -= 1
    return first, last


@inner
def extent(grid: Grid, rays: Samples, delay: float) -> tuple[int, int]:
    """From which sample up to which, relative to its symbol, a link's response is not zero."""
    centre, (first, last) = len(rays) // 2, _used(rays)
    begin = math.floor(delay) + 1 + (first - centre) * grid.ray_step - grid.reach
    return begin, math.ceil(delay) + (last - centre) * grid.ray_step + grid.reach


@inner
def fill_response(grid: Grid, rays: Samples, delay: float, begin: int, response: Samples, slope: Samples) -> None:
    """Write g(begin + l − delay) to ``response[l]``, and its derivative by the delay to ``slope[l]``."""
    position = (begin - delay + len(rays) // 2 * grid.ray_step + grid.reach) * FINENESS
    index, (first, last) = math.floor(position), _used(rays)
    before, after = grid.pulse[index % FINENESS], grid.pulse[index % FINENESS + 1]
    for lag in range(0, len(response), LANES):
        heights = rises = spread(0j)
        for j in range(first, last + 1):
            at, ray = index // FINENESS + lag - j * grid.ray_step, rays[np.uint64(j)]
            if ray != 0 and -LANES < at < len(before):
                height = load(before, at)
                heights, rises = heights + height * ray, rises + (load(after, at) - height) * ray
        store(response, lag, heights + rises * (position - index))
        store(slope, lag, rises * -FINENESS)


@inner
def fill_carrier(grid: Grid, state: Floats, first: int, carrier: Samples) -> None:
    """Write a · exp(jθ) to ``carrier``, from ``first`` samples after the start of the segment that has ``state``."""
    phase = state[PHASE] + state[FREQUENCY] * (first - grid.segment / 2)
    fill_rotation(carrier, state[AMPLITUDE], phase, state[FREQUENCY])


@inner
def sounds(stream: Samples, sps: int, first_lag: int, last_lag: int) -> bool:
    """Whether any symbol m of ``stream`` with m · sps between the two lags is not zero."""
    symbols = stream[max(0, -(-first_lag // sps)) : max(last_lag // sps + 1, 0)]
    return len(symbols) > 0 and (symbols[-1] != 0 or dot(symbols, 0, symbols).real > 0)


@inner
def synthesise(
    stream: Samples, sps: int, shapes: Samples, lags: int, lag: int, carrier: Samples, signal: Samples, slope: Samples
) -> None:
    """signal[n] = carrier[n] · Σ_m stream[m] · response[lag + n − m · sps], and ``slope`` likewise if not empty.

    The rows of ``shapes`` hold the response and its slope, each ``lags`` long with ``LANES`` zeros either side.
    """
    response, response_slope = shapes[0], shapes[1]
    first = max(0, (lag - lags) // sps)
    for n in range(0, len(signal), LANES):
        while lag + n - first * sps >= lags:
            first += 1
        real = imag = slope_real = slope_imag = spread(0j)
        m, at = first, LANES + lag + n - first * sps
        while at > 0 and m < len(stream):
            symbol, heights = stream[np.uint64(m)], load_inside(response, at)
            real += heights * symbol.real
            imag += heights * symbol.imag
            if len(slope):
                slopes = load_inside(response_slope, at)
                slope_real += slopes * symbol.real
                slope_imag += slopes * symbol.imag
            m, at = m + 1, at - sps
        store(signal, n, load(carrier, n) * (real + times_j(imag)))
        if len(slope):
            store(slope, n, load(carrier, n) * (slope_real + times_j(slope_imag)))


def evaluate(grid: Grid, fit: Fit) -> Channel:
    return Channel(*evaluate_paths(grid, fit.rays, fit.path))


@kernel
def evaluate_paths(grid: Grid, rays: Samples, paths: Floats) -> tuple[Samples, Samples, int]:
    """The fields of a ``Channel``."""
    links, segments, _ = paths.shape
    begin, end = common_extent(grid, rays, paths)
    carriers = np.empty((links, segments, grid.segment), np.complex64)
    responses = np.empty((links, segments, end - begin), np.complex64)
    _evaluate(grid, rays, paths, begin, carriers, responses, np.empty(end - begin, np.complex64))
    return carriers.reshape(links, -1), responses, begin


@inner
def common_extent(grid: Grid, rays: Samples, paths: Floats) -> tuple[int, int]:
    """The ``extent`` of all links together, over all segments of their ``paths``."""
    begin, end = 1 << 30, -(1 << 30)
    for k in range(len(paths)):
        first, last = extent(grid, rays[k], 0.0)
        for s in range(paths.shape[1]):
            begin = min(begin, first + math.floor(paths[k, s, DELAY]))
            end = max(end, last + math.ceil(paths[k, s, DELAY]))
    return begin, end


@inner
def _evaluate(
    grid: Grid, rays: Samples, paths: Floats, begin: int, carriers: Samples, responses: Samples, unused: Samples
) -> None:
    for k in range(len(paths)):
        for s in range(paths.shape[1]):
            fill_carrier(grid, paths[k, s], 0, carriers[k, s])
            fill_response(grid, rays[k], paths[k, s, DELAY], begin, responses[k, s], unused)
