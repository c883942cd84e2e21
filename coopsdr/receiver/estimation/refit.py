"""Fits every link's path and rays to symbols that are known: the training, or a detector's decisions."""

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples, inner, kernel
from coopsdr._support.lanes import LANES
from coopsdr._support.vectors import add_scaled, clear, moments, subtract
from coopsdr.receiver.estimation.link_model import (
    DELAY,
    FREQUENCY,
    Fit,
    Grid,
    extent,
    fill_carrier,
    fill_response,
    most_lags,
    sounds,
    synthesise,
)
from coopsdr.receiver.estimation.rays import empty_equations, fit_rays
from coopsdr.receiver.estimation.smoothing import RECORD, measure, smooth_path

LEAST_NOISE = 1e-9
"""The floor of a noise estimate, in a window of about unit power."""


@kernel
def refit(grid: Grid, samples: Samples, streams: Samples, fit: Fit, begin: int, end: int, with_rays: bool) -> None:
    """Improve ``fit`` in place, one link after another, on the samples from ``begin`` up to ``end``.

    ``streams`` is (links, symbol periods of the window), and must hold every symbol that reaches those samples.
    """
    links, segments, _ = fit.path.shape
    rays = fit.rays.shape[1]
    residual = np.empty(len(samples[begin:end]), np.complex64)
    subtract(residual, samples, begin, fit.dc[0])
    signals = np.empty((links + 1, 2, len(residual)), np.complex64)
    shapes = np.empty((3, max(most_lags(grid, fit) + 2 * LANES, grid.segment)), np.complex64)
    centre_ray = np.zeros(rays if with_rays and rays > 1 else 0, np.complex64)
    if len(centre_ray):
        centre_ray[rays // 2] = 1
    record = np.zeros((segments, RECORD))
    _refit(grid, residual, begin, streams, fit, centre_ray, signals, shapes, record, empty_equations(rays))


@inner
def _refit(
    grid: Grid,
    residual: Samples,
    begin: int,
    streams: Samples,
    fit: Fit,
    centre_ray: Samples,
    signals: Samples,
    shapes: Samples,
    record: Floats,
    equations: Complexes,
) -> None:
    """``signals`` has room for each link's signal and slope, and for one more. Rays stay if ``centre_ray`` is empty."""
    links, end = len(streams), begin + len(residual)
    for k in range(links):
        _link_signal(grid, streams[k], fit.rays[k], fit.path[k], begin, shapes, signals[k])
        add_scaled(residual, signals[k, 0], -1 + 0j)
    _fit_dc_and_noise(residual, fit)
    for k in range(links):
        path, signal, slope = fit.path[k], signals[k, 0], signals[k, 1]
        for s in range(begin // grid.segment, (end - 1) // grid.segment + 1):
            rows = slice(max(s * grid.segment - begin, 0), (s + 1) * grid.segment - begin)
            measure(residual[rows], signal[rows], slope[rows], path[s], fit.noise[0], record[s])
        smooth_path(grid, record, path)
        for stage in range(2 if len(centre_ray) else 1):
            if stage == 1:
                first, last = _link_signal(grid, streams[k], centre_ray, path, begin, shapes, signals[links])
                reach = len(centre_ray) // 2 * grid.ray_step
                first, frequency = max(first - reach, 0), path[(begin + last // 2) // grid.segment, FREQUENCY]
                error = residual[first : last + reach]
                fit_rays(signals[links, 0], first, error, grid.ray_step, frequency, fit.rays[k], equations)
            add_scaled(residual, signal, 1 + 0j)
            _link_signal(grid, streams[k], fit.rays[k], path, begin, shapes, signals[k])
            add_scaled(residual, signal, -1 + 0j)
        _fit_dc_and_noise(residual, fit)


@inner
def _link_signal(
    grid: Grid, stream: Samples, rays: Samples, path: Floats, begin: int, shapes: Samples, signals: Samples
) -> tuple[int, int]:
    """Write one link's signal from sample ``begin`` on, and its derivative by the delay. Returns where it sounds."""
    count = signals.shape[1]
    earliest, latest = count, 0
    for s in range(begin // grid.segment, (begin + count - 1) // grid.segment + 1):
        row, end = max(s * grid.segment, begin), min((s + 1) * grid.segment, begin + count)
        signal, slope = signals[0][row - begin : end - begin], signals[1][row - begin : end - begin]
        first, last = extent(grid, rays, path[s, DELAY])
        if sounds(stream, grid.sps, row - last + 1, end - 1 - first):
            earliest, latest = min(earliest, row - begin), end - begin
            padded, carrier = last - first + 2 * LANES, shapes[2][: grid.segment]
            fill_response(grid, rays, path[s, DELAY], first - LANES, shapes[0][:padded], shapes[1][:padded])
            fill_carrier(grid, path[s], row - s * grid.segment, carrier)
            synthesise(stream, grid.sps, shapes, last - first, row - first, carrier, signal, slope)
        else:
            clear(signal)
            clear(slope)
    return earliest, latest


@inner
def _fit_dc_and_noise(residual: Samples, fit: Fit) -> None:
    mean, variance = moments(residual)
    subtract(residual, residual, 0, mean)
    fit.dc[0] += mean
    fit.noise[0] = max(variance, LEAST_NOISE)
