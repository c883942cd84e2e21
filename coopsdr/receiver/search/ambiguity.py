"""The one search over delay and frequency for a known waveform. The antennas' matches add up as powers."""

import cmath
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coopsdr._support.arrays import Samples, inner, kernel, twin_of
from coopsdr._support.lane_fft import Transform, plan_transform
from coopsdr._support.vectors import dot, moments, multiply, power, subtract
from coopsdr.receiver.kernels import ambiguity as kernels
from coopsdr.receiver.links import Links
from coopsdr.waveform.mixer import fill_rotation


class Peak(NamedTuple):
    """samples[n] ≈ gain · exp(j2π · cfo · (n − centre)) · template(n − position)."""

    position: float
    cfo: float
    gain: complex
    """With several antennas, the root of its mean power."""
    centre: float
    significance: float
    """The energy explained, over the variance per sample of what is left, summed over the antennas."""


def find_peak(
    samples: Samples, template: Samples, positions: range, cfo_range: tuple[float, float] | None = None
) -> Peak:
    """The best match of ``template`` that begins near one of ``positions``. ``samples`` is (antenna, sample)."""
    plan = plan_transform(2 * len(template))
    size = len(plan.places)
    bins = (0, size) if cfo_range is None else (math.floor(cfo_range[0] * size), math.ceil(cfo_range[1] * size) + 1)
    return Peak(*search_peak(samples, template, positions.start, len(positions), positions.step, bins, False, plan))


@twin_of(kernels.strongest_match)
def strongest_match(
    spans: Samples, template: Samples, delays: int, step: int, bins: tuple[int, int], plan: Transform
) -> tuple[int, int, float, float, float]:
    """The delay and the bin at which the ambiguity function peaks, and its values at that bin and either side."""
    size, windows = len(plan.places), sliding_window_view(spans, len(template), axis=1)[:, : delays * step : step]
    surface = np.sum(np.abs(np.fft.fft(windows * template.conj(), size)) ** 2, axis=0)
    row, column = divmod(int(surface[:, np.arange(*bins) % size].argmax()), bins[1] - bins[0])
    before, top, after = surface[row, (bins[0] + column + np.arange(-1, 2)) % size].tolist()
    return row, bins[0] + column, before, top, after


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
    length, antennas = len(template), len(samples)
    spans = np.zeros((antennas, (delays + kernels.DELAYS_AT_ONCE) * step + length), np.complex64)
    for a in range(antennas):
        span = spans[a][: (delays - 1) * step + length]
        subtract(span, samples[a], start, 0j)
        subtract(span, span, 0, moments(span)[0] if without_dc else 0j)
    row, column, before, top, after = strongest_match(spans, template, delays, step, bins, plan)
    cfo = (column + _vertex(before, top, after)) / len(plan.places)
    cfo -= math.floor(cfo + 0.5)

    tuned, share = np.empty(length, np.complex64), 1.0 / (dot(template, 0, template).real + 1e-30)
    fill_rotation(tuned, 1.0, -math.pi * cfo * length, 2 * math.pi * cfo)
    multiply(tuned, tuned, template, 1.0)
    match, significance, before, top, after = 0j, 0.0, 0.0, 0.0, 0.0
    for a in range(antennas):
        span = spans[a]
        window = span[row * step : row * step + length]
        match = dot(tuned, 0, window) + 0j
        explained = power(match) * share
        significance += explained * length / max(dot(window, 0, window).real - explained, 1e-6 * explained + 1e-30)
        before, after = (
            before + power(dot(span, (row - 1) * step, tuned)),
            after + power(dot(span, (row + 1) * step, tuned)),
        )
        top += power(match)
    between = _vertex(before, top, after) if 0 < row < delays - 1 else 0.0
    gain = share * (match if antennas == 1 else math.sqrt(top / antennas) + 0j)
    return start + (row + between) * step, cfo, gain, start + row * step + length / 2, significance


@inner
def _vertex(before: float, top: float, after: float) -> float:
    """Where the parabola through the roots of three powers peaks, in steps from the middle one."""
    before, top, after = math.sqrt(before), math.sqrt(top), math.sqrt(after)
    curvature = before - 2 * top + after
    return min(max(0.5 * (before - after) / curvature, -0.5), 0.5) if curvature < 0 else 0.0


def links_at(peaks: Mapping[int, Peak], relays: int, antennas: int, noise: float) -> Links:
    """A first guess: one steady tap for each relay that has a peak, whose ``position`` is its delay in ``Links``."""
    cfos, delays, gains = [0.0] * relays, [[next(iter(peaks.values())).position]] * relays, [0j] * relays
    for k, (position, cfo, gain, centre, _) in peaks.items():
        cfos[k], delays[k], gains[k] = cfo, [position], gain * cmath.exp(-2j * math.pi * cfo * centre)
    return Links(
        np.array(cfos), np.array(delays), np.array([gains] * antennas)[:, :, None, None], np.array([noise] * antennas)
    )
