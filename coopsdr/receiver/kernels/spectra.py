"""From samples to windows to tones. FFTs are unitary, and a CFO is in subcarriers, with zero phase mid-window."""

import numpy as np
import scipy.fft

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
def fft_room(size: int) -> int:
    return (2 * size + 1) * LANES


@inner
def fft_rows(rows: Samples, forward: bool, room: Samples) -> None:
    """Transform each row in place, one per lane. ``room`` is working space of ``fft_room`` values, zeros at first.

    On so few and so short rows a library spends longer setting up than transforming.
    """
    count, size = rows.shape
    plan, scale, step = plan_for(size), np.float32(1 / np.sqrt(size)), 1 if forward else -1
    lanes = room[to_alignment(room) :]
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


@kernel
def shifted_spectra(windows: Samples, rows: Integers, cfos: Floats, tones: Integers) -> Samples:
    """M-FFT. Entry [k, b, i] is tone ``tones[k, i]`` of window ``rows[k, b]`` after ``cfos[k]`` is taken out."""
    (relays, count), size = rows.shape, windows.shape[1]
    spectra = np.empty((relays * count, size), np.complex64)
    for k in range(relays):
        turns = ramp(-cfos[k], size)
        for b in range(count):
            window, spectrum = windows[rows[k, b]], spectra[k * count + b]
            for n in range(0, size, LANES):
                store(spectrum, n, load(window, n) * load(turns, n))
    fft_rows(spectra, True, np.zeros(fft_room(size), np.complex64))
    kept = np.empty((relays, count, tones.shape[1]), np.complex64)
    for k in range(relays):
        for b in range(count):
            for i in range(tones.shape[1]):
                kept[k, b, i] = spectra[k * count + b, np.uint64(tones[k, i] & (size - 1))]
    return kept


def synthesise(values: Complexes, cfos: Floats, tones: Integers, size: int) -> Samples:
    """The (rows, size) windows in which relay k's ``tones`` hold ``values[k]``, each relay at its CFO."""
    windows = np.zeros((values.shape[1], size), np.complex64)
    for own_values, cfo, own_tones in zip(values, cfos, tones, strict=True):
        spectra = np.zeros_like(windows)
        spectra[:, own_tones] = own_values
        windows += scipy.fft.ifft(spectra, norm="ortho") * ramp(cfo, size)
    return windows


def carriers(cfos: Floats, tones: Integers, size: int) -> Complexes:
    """The thesis's matrix V: a column of unit norm for each of each relay's tones, as it arrives in a window."""
    n = np.arange(size)[:, None, None]
    roots = np.exp(2j * np.pi * np.arange(size) / size) / np.sqrt(size)
    ramps = np.exp(2j * np.pi * cfos[:, None] * (n - (size - 1) / 2) / size)
    return (roots[tones * n & (size - 1)] * ramps).reshape(size, -1)
