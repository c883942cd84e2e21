"""Fits every link's path and rays to symbols that are known: the training, or a detector's decisions."""

import numpy as np

from coopsdr._arrays import Complexes, Floats, Samples, kernel
from coopsdr.receiver.single_carrier.model import AMPLITUDE, Fit, Grid, fill_carrier, link_signal, power
from coopsdr.receiver.single_carrier.smoothing import measure, smooth_path

LEAST_NOISE = 1e-9
"""The floor of a noise estimate, in a window of about unit power."""

# A ray is kept if it explains this many times the noise variance, and this share of its link's energy.
_RAY_SIGNIFICANCE = 10.0
_LEAST_RAY_SHARE = 2e-4


@kernel
def refit(grid: Grid, samples: Samples, streams: Samples, fit: Fit, begin: int, end: int, with_rays: bool) -> None:
    """Improve ``fit`` in place, one link after another, on the samples from ``begin`` up to ``end``.

    ``streams`` is (links, symbol periods of the window), and must hold every symbol that reaches those samples.
    """
    links, segments, _ = fit.path.shape
    signals = np.empty((links, len(samples)), np.complex64)
    slopes = np.empty_like(signals)
    residual = samples - fit.dc[0]
    for k in range(links):
        signals[k], slopes[k] = link_signal(grid, streams[k], fit.rays[k], fit.path[k])
        residual -= signals[k]
    _fit_dc_and_noise(residual[begin:end], fit)
    values, weights = np.empty((segments, 4)), np.empty((segments, 4))
    for k in range(links):
        for s in range(segments):
            rows = slice(max(begin, s * grid.segment), min(end, (s + 1) * grid.segment))
            measure(
                residual[rows], signals[k][rows], slopes[k][rows], fit.path[k, s], fit.noise[0], values[s], weights[s]
            )
        smooth_path(grid, values, weights, fit.path[k])
        signal, _ = link_signal(grid, streams[k], fit.rays[k], fit.path[k])
        residual += signals[k] - signal
        if with_rays and fit.rays.shape[1] > 1:
            _fit_rays(grid, residual, streams[k], fit.rays[k], fit.path[k], begin, end)
            residual += signal - link_signal(grid, streams[k], fit.rays[k], fit.path[k])[0]
        _fit_dc_and_noise(residual[begin:end], fit)


@kernel
def _fit_dc_and_noise(residual: Samples, fit: Fit) -> None:
    mean = residual.mean()
    fit.dc[0] += mean
    total = 0.0
    for n in range(len(residual)):
        residual[n] -= mean
        total += power(residual[n])
    fit.noise[0] = max(total / len(residual), LEAST_NOISE)


@kernel
def _fit_rays(
    grid: Grid, residual: Samples, stream: Samples, rays: Samples, path: Floats, begin: int, end: int
) -> None:
    """Choose one link's ``rays`` by least squares on shifted copies of the signal that its centre ray gives."""
    centre = len(rays) // 2
    single = np.zeros_like(rays)
    single[centre] = 1
    copy, _ = link_signal(grid, stream, single, path)
    error = np.zeros_like(residual)
    rotation = np.empty(grid.segment, np.complex64)
    for s in range(len(path)):
        fill_carrier(grid, path[s], 0, rotation)
        scale = np.float32(1 / path[s, AMPLITUDE])
        for n in range(grid.segment):
            undo = np.conj(rotation[n]) * scale
            copy[s * grid.segment + n] *= undo
            error[s * grid.segment + n] = residual[s * grid.segment + n] * undo
    sounding = np.nonzero(copy)[0]
    if len(sounding) == 0:
        return
    spread = centre * grid.ray_step
    begin = max(begin, sounding[0] - spread, 2 * spread)
    end = min(end, sounding[-1] + spread + 1, len(copy) - spread)
    gram = np.empty((len(rays), len(rays)), np.complex128)
    right = np.empty(len(rays), np.complex128)
    for j in range(len(rays)):
        shift = j * grid.ray_step
        correlation = _dot(copy[begin - shift : end - shift], copy[begin:end])
        right[j] = _dot(copy[begin - shift + spread : end - shift + spread], error[begin:end])
        for i in range(len(rays) - j):
            gram[i + j, i], gram[i, i + j] = correlation, np.conj(correlation)
    # The Toeplitz form ignores the ends. Stated around the present rays, that only alters the length of the step.
    unexplained = _dot(error[begin:end], error[begin:end]).real
    for i in range(len(rays)):
        known = (gram[i] * rays).sum()
        unexplained += (np.conj(rays[i]) * (2 * right[i] + known)).real
        right[i] += known
    rays[:] = _select_rays(gram, right, unexplained, end - begin)


@kernel
def _dot(left: Samples, right: Samples) -> complex:
    total = np.complex64(0)
    for n in range(len(left)):
        total += np.conj(left[n]) * right[n]
    return total  # type: ignore[return-value]


@kernel
def _select_rays(gram: Complexes, right: Complexes, energy: float, rows: int) -> Complexes:
    """Forward selection by Gauss-Jordan steps: the centre ray, then whichever explains most, while that counts."""
    count = len(right)
    chosen = np.zeros(count, np.bool_)
    floor, total = 1e-3 * gram[0, 0].real, energy
    pick = count // 2
    while pick >= 0 and gram[pick, pick].real > 0:
        chosen[pick] = True
        pivot = 1 / gram[pick, pick].real
        energy -= power(right[pick]) * pivot
        right[pick] *= pivot
        gram[pick] *= pivot
        for i in range(count):
            if i != pick:
                factor = gram[i, pick]
                right[i] -= factor * right[pick]
                for j in range(count):
                    gram[i, j] -= factor * gram[pick, j]
        pick, most = -1, max(_RAY_SIGNIFICANCE * energy / (rows + _RAY_SIGNIFICANCE), _LEAST_RAY_SHARE * total)
        for i in range(count):
            if not chosen[i] and gram[i, i].real > floor and power(right[i]) > most * gram[i, i].real:
                pick, most = i, power(right[i]) / gram[i, i].real
    return right * chosen
