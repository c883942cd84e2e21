"""The likelihood of steady paths given known symbols.

    r[n] = dc + Σ_p gain_p · exp(jω_p(n − centre)) · Σ_m x_k(p)[m] · pulse(n − m · sps − τ_p(n)) + noise
    τ_p(n) = delay_p + drift_p · (n − centre)

A path is one ray of one relay k(p). Symbols that are not known count as more noise where their pulses reach.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Integers, Samples, inner, kernel
from coopsdr._support.vectors import clear, subtract
from coopsdr.receiver.kernels import signals
from coopsdr.receiver.kernels.signals import GUARD, Grid, add_tap
from coopsdr.receiver.links import Links
from coopsdr.waveform.mixer import fill_rotation

# The columns of a path. Frequency is in radians per sample. The first five are fitted; the significance
# is how much less likely the samples would be without the path, in nats.
REAL, IMAG, DELAY, FREQUENCY, DRIFT, RELAY, SIGNIFICANCE = range(7)
COLUMNS = 7
# In nats: a step or a move that gains less than the first is not worth making, except for the last fit's.
ROUGH, FINE = 2.0, 0.05

Path = list[float]


def gain_of(path: Path) -> complex:
    return complex(path[REAL], path[IMAG])


def strength(path: Path) -> float:
    return path[REAL] ** 2 + path[IMAG] ** 2


class Training(NamedTuple):
    """What is known of a frame, placed in its window."""

    symbols: Samples
    """(relays, symbol periods of the window), zero where unknown."""
    shaped: Samples
    """(relays, samples): ``symbols`` after the pulse."""
    unknown: Floats
    """(samples,): the power that the other symbols give each sample, for a path of unit gain and no delay."""
    spans: Integers
    """(spans, 2): the first and last sample of each run of known symbols."""
    centre: float
    drift_spread: float
    """The prior standard deviation of a path's drift."""


class Residual(NamedTuple):
    """What a set of paths leaves unexplained. Kernels update the arrays in place."""

    samples: Samples
    weights: Floats
    """The noise's share of each sample's variance."""
    dc: Samples
    """(1,)."""
    noise: Floats
    """(2,): the variance per sample, and what it seems to be to a matched filter if it is not white."""


@kernel
def rows_of(grid: Grid, known: Training, paths: Floats, count: int) -> Integers:
    """The (spans, 2) ranges of samples that hold the paths' known symbols."""
    least = most = paths[0, DELAY] if len(paths) else 0.0
    for p in range(len(paths)):
        least, most = min(least, paths[p, DELAY]), max(most, paths[p, DELAY])
    rows, end = np.empty_like(known.spans), 0
    for s in range(len(rows)):
        rows[s, 0] = min(max(known.spans[s, 0] + int(np.floor(least)) - grid.sps, end), count)
        end = rows[s, 1] = min(max(known.spans[s, 1] + int(np.ceil(most)) + grid.sps + 1, rows[s, 0]), count)
    return rows


@kernel
def synthesise(grid: Grid, known: Training, path: Floats, rows: Integers, signal: Samples, slope: Samples) -> None:
    """Write a path's ``signal`` at unit gain and its derivative by the delay, for the ``rows`` one after another."""
    lags, at = 2 * grid.reach + 1, 0
    shapes = np.empty((2, lags + 2 * GUARD), np.complex64)
    carrier, symbols = np.empty_like(signal), known.symbols[int(path[RELAY])]
    for s in range(len(rows)):
        delay = path[DELAY] + path[DRIFT] * ((rows[s, 0] + rows[s, 1]) / 2 - known.centre)
        begin, end = math.ceil(delay) - grid.reach, at + rows[s, 1] - rows[s, 0]
        if s == 0 or known.drift_spread > 0:
            clear(shapes.reshape(-1))
            add_tap(grid, begin - delay, 1 + 0j, 1, shapes[0, GUARD:-GUARD], shapes[1, GUARD:-GUARD])
        fill_rotation(carrier[at:end], 1.0, path[FREQUENCY] * (rows[s, 0] - known.centre), path[FREQUENCY])
        lag = rows[s, 0] - begin
        signals.synthesise(symbols, grid.sps, shapes, lags, lag, carrier[at:end], signal[at:end], slope[at:end])
        at = end


@inner
def pick(samples: Samples, rows: Integers, picked: Samples) -> None:
    """Copy the ``rows`` of ``samples``, one after another."""
    at = 0
    for s in range(len(rows)):
        subtract(picked[at : at + rows[s, 1] - rows[s, 0]], samples, rows[s, 0], 0j)
        at += rows[s, 1] - rows[s, 0]


@inner
def apply_weights(values: Samples, weights: Floats, weighted: Samples) -> None:
    for n in range(len(values)):
        weighted[n] = complex(values[n].real * weights[n], values[n].imag * weights[n])


def links_of(paths: list[Path], relays: int, centre: float, due: int, residual: Residual) -> Links:
    """``due`` is the delay in ``Links`` of a path that is on time. Those of one relay come strongest first."""
    owns = [[path for path in paths if path[RELAY] == k] for k in range(relays)]
    taps, cfos, ppm = max(map(len, owns)) or 1, [0.0] * relays, [0.0] * relays
    delays, gains = [[float(due)] * taps for _ in owns], [[0j] * taps for _ in owns]
    for k, own in enumerate(owns):
        for p, path in enumerate(own):
            cfos[k], ppm[k] = own[0][FREQUENCY] / math.tau, -1e6 * own[0][DRIFT]
            delays[k][p:] = [due + path[DELAY] - path[DRIFT] * centre] * (taps - p)
            gains[k][p] = gain_of(path) * cmath.exp(-1j * path[FREQUENCY] * centre)
    return Links(
        np.array(cfos), np.array(delays), np.array([gains])[..., None], residual.noise[:1], np.array(ppm), residual.dc
    )
