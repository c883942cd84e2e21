"""The joint search over delay and frequency for a known waveform."""

from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from coopsdr._arrays import Floats, Samples


class Peak(NamedTuple):
    """samples[n] ≈ gain · exp(j2π · cfo · (n − centre)) · template(n − position)."""

    position: float
    cfo: float
    gain: complex
    centre: float
    significance: float
    """The energy explained, over the variance per sample of what is left."""


def find_peak(
    samples: Samples, template: Samples, positions: range, cfo_range: tuple[float, float] | None = None
) -> Peak:
    """The best match of ``template`` that begins near one of ``positions``, with a CFO in cycles per sample."""
    size = scipy.fft.next_fast_len(3 * len(template))
    span = samples[positions.start : positions[-1] + len(template)]
    windows = sliding_window_view(span, len(template))[:: positions.step]
    surface = np.abs(scipy.fft.fft(windows * template.conj(), size))
    if cfo_range is None:
        row, column = divmod(int(surface.argmax()), size)
    else:
        columns = np.arange(int(np.floor(cfo_range[0] * size)), int(np.ceil(cfo_range[1] * size)) + 1) % size
        row, index = divmod(int(surface[:, columns].argmax()), len(columns))
        column = int(columns[index])
    cfo = ((column + _vertex(surface[row, [column - 1, column, (column + 1) % size]])) / size + 0.5) % 1 - 0.5
    between = _vertex(surface[row - 1 : row + 2, column]) if 0 < row < len(positions) - 1 else 0.0
    middle = len(template) / 2
    fitted = template * np.exp(2j * np.pi * cfo * (np.arange(len(template)) - middle))
    energy = float(np.vdot(template, template).real)
    gain = complex(np.vdot(fitted, windows[row])) / energy
    explained = abs(gain) ** 2 * energy
    left = max(float(np.vdot(windows[row], windows[row]).real) - explained, 1e-6 * explained, 1e-30)
    position = positions[row] + between * positions.step
    return Peak(position, cfo, gain, positions[row] + middle, explained * len(template) / left)


def _vertex(heights: Floats) -> float:
    """Where the parabola through three heights peaks, in steps from the middle one."""
    before, top, after = heights.tolist()
    curvature = before - 2 * top + after
    return min(max(0.5 * (before - after) / curvature, -0.5), 0.5) if curvature < 0 else 0.0
