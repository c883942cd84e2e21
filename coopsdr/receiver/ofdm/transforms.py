"""From samples to windows to tones. FFTs are unitary, and a CFO is in subcarriers, with zero phase mid-window."""

import numpy as np
import rocket_fft
import scipy.fft

from coopsdr._arrays import Complexes, Floats, Integers, Samples, inner, kernel
from coopsdr._lanes import LANES, load, store

# Against a preamble of unit power. It keeps every later sum of squares finite in single precision.
_LARGEST = 1e4
_ALONG_ROWS = np.ones(1, np.uint64)


@inner
def fft_rows(rows: Samples, forward: bool) -> None:
    """Transform each row in place."""
    rocket_fft.c2c(rows, rows, _ALONG_ROWS, forward, 1 / np.sqrt(rows.shape[1]), 1)


@inner
def phasor(angle: float) -> complex:
    return complex(np.cos(angle), np.sin(angle))


@kernel
def ramp(cfo: float, size: int) -> Samples:
    """exp(j2π · cfo · (n − (size − 1)/2) / size) over one window."""
    turns = np.empty(size, np.complex64)
    turn = phasor(np.pi * cfo / size)
    step = turn * turn
    for n in range(size // 2):
        turns[size // 2 + n], turns[size // 2 - 1 - n] = turn, turn.conjugate()
        turn *= step
    return turns


@kernel
def cut_windows(samples: Samples, starts: Integers, size: int, dc: complex, scale: float) -> Samples:
    """(len(starts), size): ``scale · (samples − dc)`` from each start on."""
    windows = np.empty((len(starts), size), np.complex64)
    for b in range(len(starts)):
        window, given = windows[b], samples[starts[b] : starts[b] + size]
        for n in range(size):
            i, q = (given[n].real - dc.real) * scale, (given[n].imag - dc.imag) * scale
            window[n] = complex(min(max(i, -_LARGEST), _LARGEST), min(max(q, -_LARGEST), _LARGEST))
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
    fft_rows(spectra, True)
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
