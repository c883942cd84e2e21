"""Fits what all of a relay's taps and all antennas share: its carrier frequency, its delay and its sample clock."""

import math

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, either_way, inner
from coopsdr._support.vectors import add_scaled, power
from coopsdr.receiver.estimation.runs import add_periodogram, filter_runs, match_runs
from coopsdr.receiver.estimation.workspace import (
    CENTRE,
    CLOCK,
    CLOCK_STEP,
    FREQUENCY,
    FREQUENCY_STEP,
    LATENESS,
    LATENESS_STEP,
    Antennas,
    Relay,
    add_links,
)
from coopsdr.receiver.kernels.signals import Grid
from coopsdr.receiver.levels import CLOCK_SPREAD
from coopsdr.waveform.mixer import phasor

# Neighbouring frequencies that are tried drift this many radians apart over the runs, which costs under 0.1 dB.
_STEP = 0.8
# In taps: a delay is not moved further at once than its derivative holds. Up to the second that errs by −40 dB.
_LONGEST_STEP, _SHORT_STEP = 0.6, 0.08
# A step that gains less than this was measured in noise, so its error does not show either.
_CHANCE_NATS = 10.0


@either_way
def search_frequency(relay: Relay, gains: Complexes, weights: Floats, width: float) -> None:
    """Step to the peak of the periodogram within ±``width``. ``gains`` and ``weights`` are (antenna, run).

    Training at the front leaves an error that turns into radians by the later runs, so there are many peaks.
    """
    step = _STEP / (relay.times[-1] - relay.times[0] + 1)
    periodogram, weighted = np.zeros(2 * math.ceil(width / step) + 1), np.empty(len(relay.times), np.complex128)
    for a in range(len(gains)):
        total = 1e-30
        for i in range(len(weighted)):
            weighted[i], total = gains[a, i] * weights[a, i], total + weights[a, i]
        add_periodogram(weighted, relay.times, step, periodogram, 1 / total)
    relay.timing[FREQUENCY_STEP] = (np.argmax(periodogram) - len(periodogram) // 2) * step


@inner
def refine_frequency(relay: Relay, gains: Complexes, weights: Floats) -> None:
    """A steady link takes Newton's step on the periodogram. One that moves goes to the middle of its spectrum."""
    pull, total, times = 0.0, 1e-30, relay.times
    for a in range(len(gains)):
        mean = moment = 0j
        weight, first, second, turning, energy = 1e-30, 0.0, 0.0, 0.0, 1e-30
        for i in range(len(times)):
            own, time = weights[a, i], times[i] - times[0]
            gain = own * gains[a, i] * phasor(1.0, -relay.timing[FREQUENCY_STEP] * time)
            mean, moment = mean + gain, moment + gain * time
            weight, first, second = weight + own, first + own * time, second + own * time * time
            level, rate = relay.tracks[a, 0, 0, i], relay.tracks[a, 0, 1, i]
            turning, energy = turning + (level.conjugate() * rate).imag, energy + power(level)
        if relay.dopplers[a]:
            step, strength = turning / energy - relay.timing[FREQUENCY_STEP], energy / len(times) * weight
        else:
            inertia, limit = second - first * first / weight + 1e-9, 1 / (times[-1] - times[0] + 1)
            step = (mean.conjugate() * moment).imag * weight / (power(mean) * inertia + 1e-30)
            step, strength = min(max(step, -limit), limit), power(mean) / weight
        pull, total = pull + step * strength, total + strength
    relay.timing[FREQUENCY_STEP] += pull / total


@either_way
def refine_delay(grid: Grid, antennas: Antennas, relay: Relay) -> bool:
    """A Gauss-Newton step on a delay that moves along a straight line, by which the relay's signal moves at once.

    Returns whether it was so short that the signal is as good as one made anew.
    """
    weight = first = second = pull = trend = 0.0
    for a in range(len(relay.components)):
        slope = filter_runs(relay.signals[1], relay.shapes[a, 0], grid.tap_step)
        matches, energies, _ = match_runs(slope, antennas.residuals[a], antennas.weights[a], relay.rows)
        for i in range(len(matches)):
            level, time, precision = relay.tracks[a, 0, 0, i], relay.times[i], 2 / antennas.noise[a, 1]
            own, error = precision * power(level) * energies[i], precision * (level.conjugate() * matches[i]).real
            weight, first, second = weight + own, first + own * time, second + own * time * time
            pull, trend = pull + error, trend + error * time
    middle, timing, longest = first / (weight + 1e-30), relay.timing, _LONGEST_STEP * grid.tap_step
    shift = min(max(pull / (weight + 1 / longest**2), -longest), longest)
    inertia, span = second - first * middle + CLOCK_SPREAD**-2, relay.times[-1] - relay.times[0] + 1
    clock = (pull * middle - trend - timing[CLOCK] * CLOCK_SPREAD**-2) / inertia
    clock = min(max(clock, -2 * longest / span), 2 * longest / span)
    timing[LATENESS_STEP], timing[CLOCK_STEP] = shift + clock * middle, clock
    add_links(grid, antennas, relay, 1.0)
    for i in range(len(relay.times)):
        add_scaled(relay.signals[0, i], relay.signals[1, i], shift + clock * (middle - relay.times[i]))
    add_links(grid, antennas, relay, -1.0)
    is_short = abs(shift) + abs(clock) * span / 2 < _SHORT_STEP * grid.tap_step
    return is_short or (shift * shift * weight + clock * clock * inertia) / 2 < _CHANCE_NATS


@inner
def take_steps(grid: Grid, relay: Relay) -> None:
    """Move the steps into the timing, and turn the tracks so that the links stay as they were otherwise."""
    timing, bound = relay.timing, grid.most_lateness
    for a in range(len(relay.components)):
        for j in range(relay.components[a]):
            track = relay.tracks[a, j]
            for i in range(len(relay.times)):
                turn = phasor(1.0, -timing[FREQUENCY_STEP] * relay.times[i] - timing[CENTRE] * timing[LATENESS_STEP])
                track[0, i], track[1, i] = (
                    track[0, i] * turn,
                    (track[1, i] - 1j * timing[FREQUENCY_STEP] * track[0, i]) * turn,
                )
    timing[FREQUENCY] += timing[FREQUENCY_STEP] + timing[CENTRE] * timing[CLOCK_STEP]
    timing[LATENESS] = min(max(timing[LATENESS] + timing[LATENESS_STEP], -bound), bound)
    timing[CLOCK] += timing[CLOCK_STEP]
    timing[FREQUENCY_STEP] = timing[LATENESS_STEP] = timing[CLOCK_STEP] = 0
