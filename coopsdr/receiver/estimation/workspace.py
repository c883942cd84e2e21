"""What the fit works on: the residual of each antenna, and each relay's link as a sum of a few components.

    link[a, k](n, τ) = Σ_j track[a, j](n) · shape[a, j](τ)

A *shape* is a set of taps that holds still, and its *track* is the one gain that moves it. A steady link has one
component, and so has one that fades or wanders as a whole. Each echo that fades by itself adds another.
"""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples, either_way, inner
from coopsdr._support.vectors import add_scaled, dot, power, subtract
from coopsdr.receiver.estimation.known import Known
from coopsdr.receiver.estimation.runs import add_runs, filter_runs, residual_moments, send_runs
from coopsdr.receiver.kernels.runs import WIDTH_STEP
from coopsdr.receiver.kernels.signals import Grid
from coopsdr.receiver.levels import LEAST_NOISE, crowding

MOST_COMPONENTS = 12
"""Eight amplifying relays are the echoes of one link, and each needs one."""

# A relay's ``timing``. Frequency is in radians per sample, and the lateness of its middle tap is LATENESS − CLOCK · n.
# Each is followed by the step that has been measured but not yet taken. CENTRE is the middle of the relay's band.
FREQUENCY, LATENESS, CLOCK, FREQUENCY_STEP, LATENESS_STEP, CLOCK_STEP, CENTRE = range(7)


class Antennas(NamedTuple):
    runs: Integers
    """(run, 2), moved to follow the relays' clocks."""
    residuals: Samples
    """(antenna, run, sample): what the links leave."""
    weights: Samples
    """The same shape: the noise's share of each sample's variance, as a matched filter sees it."""
    counts: Floats
    """(antenna, run): the weighted energy that a perfect fit leaves, over the noise."""
    noise: Floats
    """(antenna, 2): the variance per sample, and what it seems to be to a matched filter if it is not white."""
    dc: Complexes
    hits: Samples
    """A factor on the weight of each sample of the window, if a burst has hit it."""


class Relay(NamedTuple):
    number: int
    rows: Integers
    """The runs in which it sounds."""
    times: Floats
    """Their middles in the window."""
    middles: Floats
    """The same from their own starts."""
    timing: Floats
    signals: Samples
    """(2, run, sample): what its middle tap brings at a gain of 1, and the derivative of that by the delay."""
    components: Integers
    """(antenna): how many each link has."""
    shapes: Samples
    """(antenna, component, tap)."""
    tracks: Complexes
    """(antenna, component, 2, run): the level and the rate."""
    powers: Floats
    """(antenna, component): each track's mean power."""
    dopplers: Floats
    """(antenna): that of the first component, in radians per sample."""
    gram: Complexes
    """The correlation coefficient of two taps' signals by their distance, with 0 in the middle. Zeros until needed."""


@either_way
def cut_runs(samples: Samples, known: Known, clock: float, noise: Floats, dc: Complexes, hits: Samples) -> Antennas:
    runs, end, width = np.empty_like(known.runs), 0, WIDTH_STEP
    for i in range(len(runs)):
        drift = round(clock * (known.runs[i, 0] - known.runs[0, 0]))
        runs[i, 0] = max(known.runs[i, 0] - drift, end)
        runs[i, 1] = end = max(min(known.runs[i, 1] - drift, samples.shape[1]), runs[i, 0])
        width = max(width, -(-(end - runs[i, 0]) // WIDTH_STEP) * WIDTH_STEP)
    residuals, levels = np.empty((len(samples), len(runs), width), np.complex64), np.empty((len(samples), 2))
    for a in range(len(samples)):
        levels[a, 0] = levels[a, 1] = max(noise[a], LEAST_NOISE)
        for i in range(len(runs)):
            subtract(residuals[a, i], samples[a], runs[i, 0], dc[a])
    return Antennas(runs, residuals, np.empty_like(residuals), np.empty(residuals.shape[:2]), levels, dc.copy(), hits)


@either_way
def send(grid: Grid, known: Known, antennas: Antennas, relay: Relay) -> None:
    """Make the relay's ``signals``. The derivative leaves out the turn that a delay gives a band off the centre."""
    count, margin = len(relay.rows), relay.shapes.shape[2] // 2 * grid.tap_step
    starts, lateness = np.empty(count, np.int64), np.empty(count)
    for i in range(count):
        starts[i], lateness[i] = antennas.runs[relay.rows[i], 0] - margin, late_at(relay, relay.times[i])
    made = send_runs(
        grid, known.streams[relay.number], starts, lateness, relay.timing[FREQUENCY], relay.signals.shape[2]
    )
    signal, slope = made[0].reshape(-1), made[1].reshape(-1)
    relay.timing[CENTRE] = dot(signal, 0, slope).imag / (dot(signal, 0, signal).real + 1e-30)
    add_scaled(slope, signal, -1j * relay.timing[CENTRE])
    subtract(relay.signals.reshape(-1), made.reshape(-1), 0, 0j)


@inner
def late_at(relay: Relay, time: float) -> float:
    return relay.timing[LATENESS] - relay.timing[CLOCK] * time


@either_way
def add_links(grid: Grid, antennas: Antennas, relay: Relay, sign: float) -> None:
    """Take the relay out of every residual, or with a ``sign`` of 1 put it back."""
    for a in range(len(relay.components)):
        for j in range(relay.components[a]):
            signal = filter_runs(relay.signals[0], relay.shapes[a, j], grid.tap_step)
            add_runs(antennas.residuals[a], relay.rows, signal, relay.tracks[a, j], relay.middles, sign)


@inner
def _add_unknown(grid: Grid, known: Known, runs: Integers, relay: Relay, a: int, unknown: Floats) -> None:
    """Add the power that the relay's unknown symbols bring to antenna ``a``."""
    taps = relay.shapes.shape[2]
    for p in range(taps):
        strength = 0.0
        for j in range(relay.components[a]):
            strength += known.variance * relay.powers[a, j] * power(relay.shapes[a, j, p])
        for i in range(len(runs) if strength > 0 else 0):
            first = runs[i, 0] - round(late_at(relay, runs[i, 0])) - (p - taps // 2) * grid.tap_step
            into, powers = unknown[i], known.unknown[max(first, 0) : max(first, 0) + unknown.shape[1]]
            for n in range(len(powers)):
                into[n] += np.float32(strength) * powers[n]


@either_way
def weigh(grid: Grid, known: Known, antennas: Antennas, relays: list[Relay], a: int) -> None:
    """Symbols that are not known count as more noise. They lie within the signal's band, so they count sps times."""
    unknown = np.zeros(antennas.weights.shape[1:], np.float32)
    for relay in relays:
        _add_unknown(grid, known, antennas.runs, relay, a, unknown)
    scale, share = np.float32(grid.sps / antennas.noise[a, 0]), np.float32(1 / grid.sps)
    for i in range(len(antennas.runs)):
        first, length = antennas.runs[i, 0], antennas.runs[i, 1] - antennas.runs[i, 0]
        weights, powers, total = antennas.weights[a, i], unknown[i], np.float32(0)
        for n in range(len(weights)):
            weight = np.float32(1) / (np.float32(1) + scale * powers[n])
            weights[n] = weight if n < length else np.float32(0)
            total += weight if n < length else np.float32(0)
        for n in range(length if len(antennas.hits) else 0):
            weights[n] *= power(antennas.hits[first + n])
        antennas.counts[a, i] = total + (length - total) * share


@either_way
def fit_dc_and_noise(grid: Grid, known: Known, antennas: Antennas, relays: list[Relay], a: int) -> float:
    """Returns by how much the noise changed, as a share of itself."""
    count, unknowns = len(antennas.runs), 1
    for relay in relays:
        unknowns += np.count_nonzero(relay.shapes[a, 0]) + relay.components[a]
    while known.runs[count - 1, 0] > known.noise_end:
        count -= 1
    total, first, second, energy, neighbours = residual_moments(
        antennas.residuals[a, :count], antennas.weights[a, :count]
    )
    mean, errors = total / (first + 1), antennas.residuals[a].reshape(-1)
    subtract(errors, errors, 0, mean)
    antennas.dc[a] += mean
    worth = second + (first - second) / grid.sps
    left = max(energy - power(mean) * second, 0.0) / (max(worth - unknowns * second / (first + 1), worth / 2) + 1e-9)
    colour = math.sqrt(max((neighbours / (energy + 1e-30)) ** 2 - 2 / (second + 1), 0.0))
    before, noise = antennas.noise[a, 0], max(left, LEAST_NOISE)
    antennas.noise[a, 0], antennas.noise[a, 1] = noise, noise * (crowding(colour, grid.sps) if grid.sps > 1 else 1.0)
    return noise / before - 1
