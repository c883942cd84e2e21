"""The joint search over delay and frequency for a known waveform."""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Samples, inner, kernel
from coopsdr._support.lane_fft import Transform, plan_transform, transform
from coopsdr._support.lanes import (
    LANES,
    gather,
    larger,
    load,
    load_inside,
    powers,
    spread,
    store,
    store_inside,
    to_alignment,
)
from coopsdr._support.vectors import clear, dot, moments, power, subtract
from coopsdr.waveform.mixer import fill_rotation


class Peak(NamedTuple):
    """samples[n] ≈ gain · exp(j2π · cfo · (n − centre)) · template(n − position)."""

    position: float
    cfo: float
    gain: complex
    centre: float
    significance: float
    """The energy explained, over the variance per sample of what is left."""


def find_peak(
    samples: Samples,
    template: Samples,
    positions: range,
    cfo_range: tuple[float, float] | None = None,
    without_dc: bool = False,
) -> Peak:
    """The best match of ``template`` that begins near one of ``positions``, with a CFO in cycles per sample."""
    plan = plan_transform(2 * len(template))
    size = len(plan.places)
    bins = (0, size) if cfo_range is None else (math.floor(cfo_range[0] * size), math.ceil(cfo_range[1] * size) + 1)
    delays = positions.start, len(positions), positions.step
    return Peak(*search_peak(samples, template, *delays, bins, without_dc, plan))


@kernel
def search_peak(
    samples: Samples,
    template: Samples,
    start: int,
    delays: int,
    step: int,
    bins: tuple[int, int],
    without_dc: bool,
    plan: Transform,
) -> tuple[float, float, complex, float, float]:
    """``find_peak`` for kernels. It returns the fields of a ``Peak``."""
    span = samples[start : start + (delays - 1) * step + len(template)]
    padded = np.zeros((delays + LANES) * step + len(template), np.complex64)
    subtract(padded[: len(span)], span, 0, moments(span)[0] if without_dc else 0j)
    work = np.empty((len(plan.places) + 2) * LANES, np.complex64)
    offset, between, cfo, gain, significance = _search(padded, template, delays, step, bins, plan, work)
    return start + offset + between * step, cfo, gain, start + offset + len(template) / 2, significance


@inner
def _search(
    span: Samples, template: Samples, delays: int, step: int, bins: tuple[int, int], plan: Transform, work: Samples
) -> tuple[int, float, float, complex, float]:
    """Each lane takes one delay."""
    size, length, work = len(plan.places), len(template), work[to_alignment(work) :]
    row, cfo, most = 0, 0.0, -1.0
    for first in range(0, delays, LANES):
        for n in range(length):
            store_inside(work, n * LANES, gather(span, first * step + n, step) * template[n].conjugate())
        clear(work[length * LANES :])
        transform(plan, work)
        tops = spread(0j)
        for column in range(bins[0], bins[1]):
            tops = larger(tops, powers(load_inside(work, plan.places[np.uint64(column & (size - 1))])))
        store(work, size * LANES, tops)
        best = -1
        for lane in range(min(LANES, delays - first)):
            if work[size * LANES + lane].real > most:
                best, most = lane, work[size * LANES + lane].real
        if best >= 0:
            row, column = first + best, bins[0]
            while column < bins[1] - 1 and power(work[plan.places[column & (size - 1)] + best]) < 0.99999 * most:
                column += 1
            before, after = plan.places[(column - 1) & (size - 1)], plan.places[(column + 1) & (size - 1)]
            cfo = (column + _vertex(power(work[before + best]) + 0.0, most, power(work[after + best]) + 0.0)) / size
    cfo -= math.floor(cfo + 0.5)
    fitted, window = work[:length], span[row * step : row * step + length]
    fill_rotation(fitted, 1.0, -math.pi * cfo * length, 2 * math.pi * cfo)
    for n in range(0, length, LANES):
        store(fitted, n, load(fitted, n) * load(template, n))
    match, between = dot(fitted, 0, window) + 0j, 0.0
    if 0 < row < delays - 1:
        earlier, later = dot(span, (row - 1) * step, fitted) + 0j, dot(span, (row + 1) * step, fitted) + 0j
        between = _vertex(power(earlier), power(match), power(later))
    share = 1.0 / dot(template, 0, template).real
    explained = power(match) * share
    left = max(dot(window, 0, window).real - explained, 1e-6 * explained + 1e-30)
    return row * step, between, cfo, match * share, explained * length / left


@inner
def _vertex(before: float, top: float, after: float) -> float:
    """Where the parabola through the roots of three powers peaks, in steps from the middle one."""
    before, top, after = math.sqrt(before), math.sqrt(top), math.sqrt(after)
    curvature = before - 2 * top + after
    return min(max(0.5 * (before - after) / curvature, -0.5), 0.5) if curvature < 0 else 0.0
