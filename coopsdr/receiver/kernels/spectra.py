"""From samples to windows to tones. FFTs are unitary, and a CFO is in subcarriers, with zero phase mid-window."""

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples, inner, kernel
from coopsdr._support.lane_fft import Transform, plan_transform, transform
from coopsdr._support.lanes import (
    LANES,
    gather,
    larger,
    load,
    load_inside,
    smaller,
    spread,
    store,
    store_inside,
    to_alignment,
)
from coopsdr.waveform.mixer import phasor

# Against a preamble of unit power. It keeps every later sum of squares finite in single precision.
_LARGEST = 1e4
# The tables for every size up to twice the most tones, end to end, so that those for a size begin at size − 1.
_TWIDDLES, _PLACES = (np.concatenate(tables) for tables in zip(*(plan_transform(2**n) for n in range(10)), strict=True))


@inner
def plan_for(size: int) -> Transform:
    return Transform(_TWIDDLES[size - 1 : 2 * size - 1], _PLACES[size - 1 : 2 * size - 1])


@inner
def fft_workspace(size: int) -> int:
    return (2 * size + 1) * LANES


@inner
def fft_rows(rows: Samples, forward: bool, workspace: Samples) -> None:
    """Transform each row in place, one per lane. ``workspace`` has ``fft_workspace`` values, zeros at first.

    On so few and so short rows a library spends longer setting up than transforming.
    """
    count, size = rows.shape
    plan, scale, step = plan_for(size), np.float32(1 / np.sqrt(size)), 1 if forward else -1
    lanes = workspace[to_alignment(workspace) :]
    ordered = lanes[size * LANES :]
    for first in range(0, count, LANES):
        for row in range(first, min(first + LANES, count)):
            # One move takes both parts of a value.
            given, made = rows[row].view(np.int64), lanes.view(np.int64)
            for n in range(size):
                made[np.uint64(n * LANES + row - first)] = given[n]
        transform(plan, lanes)
        for t in range(size):
            store_inside(ordered, t * LANES, load_inside(lanes, plan.places[np.uint64(step * t & (size - 1))]) * scale)
        for row in range(first, min(first + LANES, count)):
            spectrum = rows[row]
            for t in range(0, size, LANES):
                store(spectrum, t, gather(ordered, t * LANES + row - first, LANES))


@kernel
def ramp(cfo: float, size: int) -> Samples:
    """exp(j2π · cfo · (n − (size − 1)/2) / size) over one window."""
    turns = np.empty(size, np.complex64)
    turn = phasor(1.0, np.pi * cfo / size)
    step = turn * turn
    for n in range(size // 2):
        turns[size // 2 + n], turns[size // 2 - 1 - n] = turn, turn.conjugate()
        turn *= step
    return turns


@kernel
def cut_windows(samples: Samples, origin: int, starts: Integers, size: int, dc: complex, scale: float) -> Samples:
    """(len(starts), size): ``scale · (samples − dc)`` from each start on. ``starts`` count from ``origin``."""
    windows = np.empty((len(starts), size), np.complex64)
    flat, most = windows.reshape(-1), spread(complex(_LARGEST, _LARGEST))
    for b in range(len(starts)):
        for n in range(0, size, LANES):
            lanes = (load(samples, origin + starts[b] + n) - spread(dc)) * scale
            store(flat, b * size + n, smaller(larger(lanes, most * -1.0), most))
    return windows


def shifted_spectra(windows: Samples, cfo: float, tones: Integers) -> Complexes:
    """(row, tone): these ``tones`` of each window, once ``cfo`` has been taken out."""
    return np.fft.fft(windows * ramp(-cfo, windows.shape[1]), norm="ortho")[:, tones]


def carriers(cfos: Floats, tones: Integers, size: int) -> Complexes:
    """The thesis's matrix V: a column of unit norm for each of each relay's tones, as it arrives in a window."""
    n = np.arange(size)[:, None, None]
    roots = np.exp(2j * np.pi * np.arange(size) / size) / np.sqrt(size)
    ramps = np.exp(2j * np.pi * cfos[:, None] * (n - (size - 1) / 2) / size)
    return (roots[tones * n & (size - 1)] * ramps).reshape(size, -1)
