"""Carries each link's phase from its training slot through the bursts of pilots.

A slot leaves a CFO error that turns into radians by the data. So the first bursts are matched together at every CFO
that the slot allows, and a Kalman filter then follows the phase from burst to burst. All relays send their pilots at
once: the strongest link goes first, and each is measured again once all others are taken out.
"""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples, inner, kernel
from coopsdr._support.lanes import LANES, load, store
from coopsdr._support.vectors import add_scaled, dot, power, subtract
from coopsdr.receiver.estimation import kalman
from coopsdr.receiver.estimation.link_model import (
    AMPLITUDE,
    DELAY,
    FREQUENCY,
    PHASE,
    Fit,
    Grid,
    extent,
    fill_response,
    most_lags,
)
from coopsdr.receiver.estimation.refit import link_signal
from coopsdr.waveform.mixer import phasor

# Over more bursts than these a carrier need not be steady.
_COHERENT_BURSTS = 16
# The search reaches this many standard deviations of the slot's CFO, in steps that drift this many radians apart.
_DEVIATIONS, _STEP = 4.5, 0.7
# In radians: what the oscillators' jitter adds to a slot's phase at either end.
_JITTER = 0.05
# A row that is mostly unknown data is left out.
_MOST_UNKNOWN = 0.75
_EDGE_SYMBOLS = 2


class Pilots(NamedTuple):
    """Where a frame's known symbols lie, in samples of its window."""

    bursts: Integers
    """Each burst's first."""
    burst_symbols: int
    slots: Floats
    """The middle of each relay's slot."""
    slot_length: int
    slot_power: float


@kernel
def follow_pilots(
    grid: Grid, samples: Samples, streams: Samples, pilots: Pilots, relays: Integers, fit: Fit
) -> Samples:
    """Correct the phases of a ``fit`` to the slots. Returns each sample's weight, which is 0 outside the bursts."""
    links, count, delay = len(relays), len(pilots.bursts), 0.0
    strengths, lags = np.zeros(links), most_lags(grid, fit)
    for k in range(links):
        delay += fit.path[k, 0, DELAY] / links
    width, first = (pilots.burst_symbols + 2 * _EDGE_SYMBOLS) * grid.sps, round(delay) - _EDGE_SYMBOLS * grid.sps
    shapes, roots = np.empty((3, max(lags + 2 * LANES, grid.segment)), np.complex64), np.zeros(width, np.complex64)
    _weigh_rows(grid, fit, pilots.burst_symbols, first, shapes, strengths, roots)

    weights, residual = np.zeros(len(samples), np.complex64), np.empty((count, width), np.complex64)
    signals, signal = np.empty((links, count, width), np.complex64), np.empty((1, width), np.complex64)
    for b in range(count):
        row = pilots.bursts[b] + first
        subtract(residual[b], samples, row, fit.dc[0])
        for k in range(links):
            link_signal(grid, streams[k], fit.rays[k], fit.path[k], row, shapes, signal)
            for n in range(0, width, LANES):
                store(signals[k, b], n, load(signal[0], n) * load(roots, n))
        for n in range(0, width, LANES):
            store(residual[b], n, load(residual[b], n) * load(roots, n))
            store(weights[row : row + width], n, load(roots, n))

    tracks, times = np.zeros((links, count, kalman.STATE)), np.empty(count)
    matches, done = np.empty(count, np.complex128), np.zeros(links, np.bool_)
    for step in range(links if links == 1 else 2 * links):
        k = -1
        for other in range(links):
            if done[other] == (step >= links) and (k < 0 or strengths[other] > strengths[k]):
                k = other
        done[k] = step < links
        for b in range(count):
            if step >= links:
                add_scaled(residual[b], signals[k, b], phasor(1.0, tracks[k, b, kalman.LEVEL]))
            times[b] = pilots.bursts[b] + pilots.burst_symbols * grid.sps / 2 - pilots.slots[relays[k]]
            matches[b] = dot(signals[k, b], 0, residual[b])
        slot_snr = strengths[k] * pilots.slot_power * pilots.slot_length / grid.sps / fit.noise[0]
        _search(matches, times, _noise(residual, signals[k], matches, fit.noise[0]), slot_snr, pilots, tracks[k, 0])
        _follow(residual, signals[k], matches, times, fit.noise[0], grid.sps, tracks[k])
        if step >= links or links == 1:
            _correct_path(grid, fit.path[k], pilots.slots[relays[k]], times, tracks[k])
    return weights


@inner
def _weigh_rows(
    grid: Grid, fit: Fit, symbols: int, first: int, shapes: Samples, strengths: Floats, roots: Samples
) -> None:
    """The root of the noise's share in each row of a burst, from ``first`` on, where the data's pulses add to it."""
    total = 0.0
    for k in range(len(strengths)):
        state = fit.path[k, 0]
        begin, end = extent(grid, fit.rays[k], state[DELAY])
        fill_response(grid, fit.rays[k], state[DELAY], begin, shapes[0][: end - begin], shapes[1][: end - begin])
        for lag in range(end - begin):
            energy = power(shapes[0, lag]) * state[AMPLITUDE] * state[AMPLITUDE]
            strengths[k] += energy
            for n in range((lag + begin - first) % grid.sps, len(roots), grid.sps):
                if not 0 <= first + n - begin - lag < symbols * grid.sps:
                    roots[n] += energy
        total += strengths[k] / grid.sps
    for n in range(len(roots)):
        unknown = roots[n].real
        roots[n] = math.sqrt(fit.noise[0] / (fit.noise[0] + unknown)) if unknown < _MOST_UNKNOWN * total else 0


@inner
def _noise(residual: Samples, signals: Samples, matches: Complexes, least: float) -> float:
    """What a link leaves of a row at best. The links that are still in the ``residual`` are part of it."""
    left = rows = 0.0
    for b in range(len(matches)):
        energy = dot(signals[b], 0, signals[b]).real + 1e-30
        left += dot(residual[b], 0, residual[b]).real - power(matches[b]) / energy
        rows += len(residual[b]) / 2
    return max(left / rows if left > 3 * rows * least else least, least)


@inner
def _search(matches: Complexes, times: Floats, noise: float, slot_snr: float, pilots: Pilots, start: Floats) -> None:
    """Fill the filter's ``start``, for the CFO that makes the slot and the first bursts likeliest."""
    count = min(len(matches), _COHERENT_BURSTS)
    variance = (6 / (slot_snr + 1) + 4 * _JITTER**2) / pilots.slot_length**2
    anchor = 1 / (1 / (2 * slot_snr + 1) + _JITTER**2 + kalman.PHASE_WANDER * times[0])
    step = _STEP / times[count - 1]
    steps = math.ceil(_DEVIATIONS * math.sqrt(variance) / step)
    # The turns come from a recursion over the CFOs, for which the matches are borrowed.
    for b in range(count):
        matches[b] *= phasor(1.0, steps * step * times[b])
    first_turn, burst_turn = phasor(1.0, -step * times[0]), phasor(1.0, -step * (times[1] - times[0]))
    last_turn, most = phasor(1.0, -step * times[count - 1]), -math.inf
    for index in range(-steps, steps + 1):
        total, turn = anchor * noise / 2 + 0j, first_turn
        for b in range(count):
            total += matches[b]
            matches[b] *= turn if b < count - 1 else last_turn
            turn *= burst_turn
        score = 2 * math.sqrt(power(total)) / noise - (index * step) ** 2 / (2 * variance)
        if score > most:
            most, start[kalman.RATE] = score, index * step
            start[kalman.LEVEL] = math.atan2(total.imag, total.real) + index * step * times[0]
    for b in range(count):
        matches[b] *= phasor(1.0, (steps + 1) * step * times[b])
    start[kalman.LEVEL_VARIANCE], start[kalman.COVARIANCE], start[kalman.RATE_VARIANCE] = 0.05, 0, step * step / 4


@inner
def _follow(
    residual: Samples, signals: Samples, matches: Complexes, times: Floats, noise: float, sps: int, track: Floats
) -> None:
    """Fill the link's ``track`` from its first row on, and take the link out of the ``residual``."""
    for b in range(len(matches)):
        for entry in range(kalman.STATE if b else 0):
            track[b, entry] = track[b - 1, entry]
        kalman.predict(track[b], times[b] - times[max(b - 1, 0)], kalman.PHASE_WANDER / sps, 0.0)
        energy = dot(signals[b], 0, signals[b]).real + 1e-30
        left = (dot(residual[b], 0, residual[b]).real - power(matches[b]) / energy) / len(signals[b])
        match, weight = matches[b] * phasor(1 / energy, -track[b, kalman.LEVEL]), 2 * energy / max(noise, left)
        # The angle is exact for a strong link, but too noisy to average for a weak one.
        kalman.correct(track[b], math.atan2(match.imag, match.real) if weight > 20 else match.imag, weight)
        add_scaled(residual[b], signals[b], -phasor(1.0, track[b, kalman.LEVEL]))


@inner
def _correct_path(grid: Grid, path: Floats, slot: float, times: Floats, track: Floats) -> None:
    """Add the track, as straight lines from the slot through the bursts."""
    b = 0
    for s in range(len(path)):
        time = (s + 0.5) * grid.segment - slot
        while b < len(times) - 1 and time > times[b]:
            b += 1
        before, level = (times[b - 1], track[b - 1, kalman.LEVEL]) if b else (0.0, 0.0)
        rate = (track[b, kalman.LEVEL] - level) / (times[b] - before)
        path[s, PHASE] += level + rate * (time - before)
        path[s, FREQUENCY] += track[b, kalman.RATE]
