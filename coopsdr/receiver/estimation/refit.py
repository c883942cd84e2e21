"""Fits every link's path and rays to symbols that are known: the training, or a detector's decisions."""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples, inner, kernel
from coopsdr._support.lanes import LANES, lane_sum, load, powers, spread, store, whole_lanes
from coopsdr._support.vectors import add_scaled, clear, dot, moments, subtract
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
from coopsdr.receiver.levels import LEAST_NOISE

_EVEN = np.zeros(0, np.complex64)


class _Room(NamedTuple):
    """The arrays that a refit works in. The first three begin at the first row that is fitted."""

    residual: Samples
    weights: Samples
    signals: Samples
    """(links + 1, 2, rows): each link's signal and its slope, and those of one link's centre ray."""
    shapes: Samples
    record: Floats
    centre_ray: Samples
    """Empty if the rays are to stay."""
    equations: Complexes


def refit(
    grid: Grid,
    samples: Samples,
    streams: Samples,
    fit: Fit,
    rows: tuple[int, int],
    with_rays: bool,
    weights: Samples | None = None,
) -> None:
    """Improve ``fit`` in place, one link after another, on the ``rows`` of ``samples``.

    ``streams`` is (links, symbol periods of the window). What it lacks of the symbols counts as more noise, against
    which the ``weights`` are the root of the true noise's share in each sample.
    """
    refit_rows(grid, samples, streams, fit, *rows, with_rays, _EVEN if weights is None else weights)


@kernel
def refit_rows(
    grid: Grid, samples: Samples, streams: Samples, fit: Fit, begin: int, end: int, with_rays: bool, weights: Samples
) -> None:
    """``refit`` for kernels. Empty ``weights`` count as ones."""
    (links, segments, _), rays, count = fit.path.shape, fit.rays.shape[1], len(samples[begin:end])
    room = _Room(
        np.empty(count, np.complex64),
        weights[begin:end],
        np.empty((links + 1, 2, count), np.complex64),
        np.empty((3, max(most_lags(grid, fit) + 3 * LANES, grid.segment)), np.complex64),
        np.zeros((segments, RECORD)),
        np.zeros(rays if with_rays and rays > 1 else 0, np.complex64),
        empty_equations(rays),
    )
    if len(room.centre_ray):
        room.centre_ray[rays // 2] = 1
    subtract(room.residual, samples, begin, fit.dc[0])
    _fit_links(grid, begin, streams, fit, room)


@inner
def _fit_links(grid: Grid, begin: int, streams: Samples, fit: Fit, room: _Room) -> None:
    residual, weights, signals, shapes, record, centre_ray, equations = room
    links, end = len(streams), begin + len(residual)
    _weigh(residual, weights)
    for k in range(links):
        link_signal(grid, streams[k], fit.rays[k], fit.path[k], begin, shapes, signals[k])
        _weigh(signals[k, 0], weights)
        _weigh(signals[k, 1], weights)
        add_scaled(residual, signals[k, 0], -1 + 0j)
    _fit_dc_and_noise(residual, weights, fit)
    for k in range(links):
        path, signal, slope = fit.path[k], signals[k, 0], signals[k, 1]
        for s in range(begin // grid.segment, (end - 1) // grid.segment + 1):
            rows = slice(max(s * grid.segment - begin, 0), (s + 1) * grid.segment - begin)
            # Among pilots the other links' errors can be far more than the noise.
            share = dot(weights[rows], 0, weights[rows]).real
            misfit = dot(residual[rows], 0, residual[rows]).real / (2 * share + 1.0) if share > 0 else 0.0
            measure(residual[rows], signal[rows], slope[rows], path[s], max(fit.noise[0], misfit), record[s])
        smooth_path(grid, record, path)
        for stage in range(2 if len(centre_ray) else 1):
            if stage == 1:
                first, last = link_signal(grid, streams[k], centre_ray, path, begin, shapes, signals[links][:1])
                _weigh(signals[links, 0], weights)
                reach = len(centre_ray) // 2 * grid.ray_step
                first, frequency = max(first - reach, 0), path[(begin + last // 2) // grid.segment, FREQUENCY]
                error = residual[first : last + reach]
                fit_rays(signals[links, 0], first, error, grid.ray_step, frequency, fit.rays[k], equations)
            add_scaled(residual, signal, 1 + 0j)
            link_signal(grid, streams[k], fit.rays[k], path, begin, shapes, signals[k][:1])
            _weigh(signal, weights)
            add_scaled(residual, signal, -1 + 0j)
        _fit_dc_and_noise(residual, weights, fit)


@inner
def _weigh(values: Samples, weights: Samples) -> None:
    for n in range(0, len(weights), LANES):
        store(values, n, load(values, n) * load(weights, n))


@inner
def link_signal(
    grid: Grid, stream: Samples, rays: Samples, path: Floats, begin: int, shapes: Samples, signals: Samples
) -> tuple[int, int]:
    """Write one link's signal from sample ``begin`` on, and in a second row its slope. Returns where it sounds."""
    count = signals.shape[1]
    earliest, latest, (least, most) = count, 0, extent(grid, rays, 0.0)
    for s in range(begin // grid.segment, (begin + count - 1) // grid.segment + 1):
        row, end = max(s * grid.segment, begin), min((s + 1) * grid.segment, begin + count)
        signal = signals[0][row - begin : end - begin]
        slope = signals[1][row - begin : end - begin] if len(signals) > 1 else signal[:0]
        first, last = least + math.floor(path[s, DELAY]), most + math.ceil(path[s, DELAY])
        if sounds(stream, grid.sps, row - last + 1, end - 1 - first):
            earliest, latest = min(earliest, row - begin), end - begin
            padded, carrier = whole_lanes(last - first) + 2 * LANES, shapes[2][: grid.segment]
            fill_response(grid, rays, path[s, DELAY], first - LANES, shapes[0][:padded], shapes[1][:padded])
            fill_carrier(grid, path[s], row - s * grid.segment, carrier)
            synthesise(stream, grid.sps, shapes, last - first, row - first, carrier, signal, slope)
        else:
            clear(signal)
            clear(slope)
    return earliest, latest


@inner
def _fit_dc_and_noise(residual: Samples, weights: Samples, fit: Fit) -> None:
    if len(weights):
        # A row that is mostly unknown symbols says little of the noise, so the weights count twice here.
        energies = shares = spread(1e-30 + 0j)
        for n in range(0, len(weights), LANES):
            share = powers(load(weights, n))
            energies, shares = energies + powers(load(residual, n)) * share, shares + share
        total = lane_sum(shares).real
        mean, variance = dot(weights, 0, residual) * (1.0 / total), lane_sum(energies).real * (1.0 / total)
        add_scaled(residual, weights, -mean)
    else:
        mean, variance = moments(residual)
        subtract(residual, residual, 0, mean)
    fit.dc[0] += mean
    fit.noise[0] = max(variance, LEAST_NOISE)
