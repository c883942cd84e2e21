"""From a relay's symbols and a link's taps to the samples that arrive.

A frame is worked on in a *window* of samples. Symbol m of a *stream* belongs at the window's sample m · sps, and a
tap's *lateness* is how many samples after that it arrives. OFDM's stream is its samples, with sps = 1 and the
interpolator for a pulse.
"""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Samples, inner
from coopsdr._support.lanes import LANES, load, load_inside, part_products, spread, store, times_j
from coopsdr._support.vectors import dot, part_sum

FINENESS = 64
"""Points per sample in the table of the pulse. Straight lines between them err by less than −70 dB."""
GUARD = LANES
"""The zeros that ``synthesise`` needs either side of a response."""


class Grid(NamedTuple):
    """The constants of a window, in a form that kernels can take."""

    pulse: Floats
    """Row f is the pulse at every sample, from f / FINENESS of a sample after its start."""
    reach: int
    """Samples from the pulse's peak to either end."""
    sps: int
    segment: int
    """Samples over which a link is taken to change along a straight line."""
    tap_step: int
    """Samples between the taps that are fitted."""
    side_taps: int
    """How many of them may lie either side of a link's strongest."""
    due: int
    """The delay, as ``Links`` counts it, of a tap whose lateness is 0."""
    most_lateness: float
    """No tap is further from its time than this, so that every response stays inside the window."""


def by_phases(pulse: Floats) -> Floats:
    """A ``Grid``'s table, of a ``pulse`` at FINENESS points per sample."""
    return np.array([pulse[f : len(pulse) - FINENESS + f : FINENESS] for f in range(FINENESS + 1)], np.float32)


@inner
def add_tap(grid: Grid, time: float, gain: complex, stride: int, response: Samples, slope: Samples) -> None:
    """Add gain · pulse(time + l) to ``response[l · stride]``, and its derivative by the delay to any ``slope``."""
    position = (time + grid.reach) * FINENESS
    whole, phase = divmod(math.floor(position), FINENESS)
    before, after, part = grid.pulse[phase], grid.pulse[phase + 1], np.float32(position - math.floor(position))
    real, imag = np.float32(gain.real), np.float32(gain.imag)
    for lag in range(max(-whole, 0), min(len(before) - whole, -(-len(response) // stride))):
        at, place = np.uint64(whole + lag), np.uint64(lag * stride)
        rise = after[at] - before[at]
        height, fall = before[at] + part * rise, np.float32(-FINENESS) * rise
        response[place] += complex(real * height, imag * height)
        if len(slope):
            slope[place] += complex(real * fall, imag * fall)


@inner
def sounds(stream: Samples, sps: int, first_lag: int, last_lag: int) -> bool:
    """Whether any symbol m of ``stream`` with m · sps between the two lags is not zero."""
    symbols = stream[max(0, -(-first_lag // sps)) : max(last_lag // sps + 1, 0)]
    return len(symbols) > 0 and (symbols[-1] != 0 or dot(symbols, 0, symbols).real > 0)


@inner
def synthesise(
    stream: Samples, sps: int, shapes: Samples, lags: int, lag: int, carrier: Samples, signal: Samples, slope: Samples
) -> None:
    response, response_slope = shapes[0], shapes[1]
    first = max(0, (lag - lags) // sps)
    for n in range(0, len(signal), LANES):
        while lag + n - first * sps >= lags:
            first += 1
        real = imag = slope_real = slope_imag = spread(0j)
        m, at = first, LANES + lag + n - first * sps
        while at > 0 and m < len(stream):
            symbol, heights = stream[np.uint64(m)], load_inside(response, at)
            real += heights * symbol.real
            imag += heights * symbol.imag
            if len(slope):
                slopes = load_inside(response_slope, at)
                slope_real += slopes * symbol.real
                slope_imag += slopes * symbol.imag
            m, at = m + 1, at - sps
        store(signal, n, load(carrier, n) * (real + times_j(imag)))
        if len(slope):
            store(slope, n, load(carrier, n) * (slope_real + times_j(slope_imag)))


@inner
def project(residual: Samples, signal: Samples, slope: Samples) -> tuple[float, complex, float, float]:
    energies = alongs = acrosses = slope_energies = shifts = slope_alongs = slope_acrosses = spread(0j)
    for n in range(0, len(signal), LANES):
        error, heard = load(residual, n), load(signal, n)
        energies += part_products(heard, heard)
        alongs += part_products(heard, error)
        acrosses += part_products(times_j(heard), error)
    for n in range(0, len(slope), LANES):
        error, heard, shifted = load(residual, n), load(signal, n), load(slope, n)
        slope_energies += part_products(shifted, shifted)
        shifts += part_products(shifted, error)
        slope_alongs += part_products(heard, shifted)
        slope_acrosses += part_products(times_j(heard), shifted)
    energy, slope_energy = part_sum(energies) + 1e-30, part_sum(slope_energies) + 1e-30
    change = complex(part_sum(alongs), part_sum(acrosses)) * (1.0 / energy)
    shift = part_sum(shifts - slope_alongs * change.real - slope_acrosses * change.imag) / slope_energy
    return energy, change, slope_energy, shift
