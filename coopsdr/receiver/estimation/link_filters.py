"""The tracker's picture of the links, and the Kalman filters that keep it up to date. Time is in segments.

link k = amplitude · exp(j · phase) · Σ_p taps[k, a, p] · pulse(n − lateness[k, p] − delay)
"""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples, either_way, inner
from coopsdr._support.vectors import add_scaled, clear, power
from coopsdr.receiver.estimation.kalman import (
    COVARIANCE,
    LEVEL,
    LEVEL_VARIANCE,
    RATE,
    RATE_VARIANCE,
    STATE,
    correct,
    predict,
)
from coopsdr.receiver.estimation.segments import project
from coopsdr.receiver.kernels.signals import GUARD, Grid, add_tap
from coopsdr.receiver.levels import CLOCK_SPREAD, MOST_DRIFT
from coopsdr.waveform.mixer import fill_rotation, phasor

_PHASE, _AMPLITUDE, _DELAY = range(3)
_LEAST_AMPLITUDE = 1e-3
# Variances of a phase: what a filter has once it has settled, and the most that the equaliser is told of.
_SETTLED, _MOST_PHASE_VARIANCE = 0.003, 0.1
# Taps half a symbol apart are much alike, so each is corrected several times with the others cancelled.
_TAP_SWEEPS = 3
_LEAST_FOR_SLOPE = 16
# The mean squared slope per symbol, against the signal's power, is about 3 for random data. A run of one symbol has
# only the ripple of a pulse that was cut short, which says nothing true of the delay.
_LEAST_SLOPE = 0.1


class Agility(NamedTuple):
    """How quickly the links are expected to change."""

    segment_symbols: int
    wander: float = 3e-5
    """The variance that a phase gains per symbol. The default suits crystals with room to spare."""
    doppler: float = 0.0
    """Of each tap by itself, in radians per segment."""
    cfo_variance: float = 0.1
    """Of the first CFO, in radians per segment. The default leaves it to the training, which is measured again."""


class LinkFilters(NamedTuple):
    relays: Integers
    """Which of all relays each link is."""
    lateness: Floats
    """(link, tap)."""
    limits: Floats
    """(1,): the largest size of a delay."""
    taps: Complexes
    """(3, link, antenna, tap): each tap's gain, its rate, and its latest correction."""
    powers: Floats
    """(link): per row."""
    states: Floats
    """(link, 3, STATE), for phase, amplitude and delay."""
    tap_states: Floats
    """(link, tap, STATE): the variances, which the antennas share."""
    history: Floats
    """(link, segment, 3): the phase, its rate and the amplitude in each segment."""
    tap_history: Samples
    """(link, antenna, tap, segment), if the taps move."""


@either_way
def start(
    grid: Grid, agility: Agility, relays: Integers, cfos: Floats, delays: Floats, gains: Samples, segments: int
) -> LinkFilters:
    """Filters at the first segment. Their priors are wide, since they measure the training again themselves."""
    (antennas, _, count, _), segment = gains.shape, agility.segment_symbols * grid.sps
    links = LinkFilters(
        relays,
        np.empty((len(relays), count)),
        np.empty(1),
        np.zeros((3, len(relays), antennas, count), np.complex128),
        np.zeros(len(relays)),
        np.zeros((len(relays), 3, STATE)),
        np.zeros((len(relays), count, STATE)),
        np.empty((len(relays), segments, 3)),
        np.empty((len(relays), antennas, count, segments if agility.doppler else 0), np.complex64),
    )
    for k in range(len(relays)):
        frequency, (phase, amplitude, delay) = (
            2 * math.pi * cfos[relays[k]],
            (links.states[k, 0], links.states[k, 1], links.states[k, 2]),
        )
        for p in range(count):
            links.lateness[k, p] = delays[relays[k], p] - grid.due
            for a in range(antennas):
                # The carrier turns from row to row, and so would reach each antenna a little later than the last.
                links.taps[0, k, a, p] = gains[a, relays[k], p, 0] * phasor(1.0, -frequency * a / antennas)
                links.powers[k] += power(gains[a, relays[k], p, 0]) / antennas
        phase[LEVEL], phase[RATE], amplitude[LEVEL] = frequency * segment / 2, frequency * segment, 1.0
        phase[LEVEL_VARIANCE], phase[RATE_VARIANCE], amplitude[LEVEL_VARIANCE] = 10.0, agility.cfo_variance, 0.05
        delay[LEVEL_VARIANCE], delay[RATE_VARIANCE] = 0.01 * grid.sps**2, (CLOCK_SPREAD * segment) ** 2
        for p in range(count):
            links.tap_states[k, p, LEVEL_VARIANCE] = 0.05 * _tap_power(links, k, p)
            links.tap_states[k, p, RATE_VARIANCE] = agility.doppler**2 / 2 * _tap_power(links, k, p)
    return links


@inner
def _tap_power(links: LinkFilters, k: int, p: int) -> float:
    """What a tap is expected to have. One that is weak now may be in a fade."""
    antennas, count = links.taps.shape[2:]
    total = links.powers[k] / count
    for a in range(antennas):
        total += power(links.taps[0, k, a, p]) / antennas
    return total / 2


@inner
def _delay(links: LinkFilters, k: int) -> float:
    """Held to what the arrays have room for. One that is not a number ends up at the limit."""
    delay, limit = links.states[k, _DELAY, LEVEL], max(links.limits[0], 0.0)
    return delay if -limit <= delay <= limit else -limit if delay < 0 else limit


@inner
def _amplitude(links: LinkFilters, k: int) -> float:
    amplitude = links.states[k, _AMPLITUDE, LEVEL]
    return amplitude if amplitude > _LEAST_AMPLITUDE else _LEAST_AMPLITUDE


@inner
def extent(grid: Grid, links: LinkFilters) -> tuple[int, int]:
    """From which sample up to which, relative to its symbol, any link's response is not zero."""
    earliest, latest = math.inf, -math.inf
    for k in range(len(links.relays)):
        for late in links.lateness[k]:
            earliest, latest = min(earliest, late + _delay(links, k)), max(latest, late + _delay(links, k))
    return math.floor(earliest) + 1 - grid.reach, math.ceil(latest) + grid.reach


@inner
def respond(grid: Grid, links: LinkFilters, k: int, begin: int, shapes: Samples, lags: int) -> None:
    """Write the link's response from ``begin`` on, and its slope, as ``synthesise`` takes them."""
    antennas, count = links.taps.shape[2:]
    clear(shapes[0][: lags + 2 * GUARD])
    clear(shapes[1][: lags + 2 * GUARD])
    for a in range(antennas):
        response, slope = shapes[0][GUARD + a : GUARD + lags], shapes[1][GUARD + a : GUARD + lags]
        for p in range(count):
            if links.taps[0, k, a, p] != 0:
                time = begin - links.lateness[k, p] - _delay(links, k)
                add_tap(grid, time, links.taps[0, k, a, p], antennas, response, slope)


@inner
def respond_to_tap(grid: Grid, links: LinkFilters, k: int, p: int, begin: int, shapes: Samples, lags: int) -> None:
    """The same for one tap, with a gain of 1 at every antenna."""
    antennas, time = links.taps.shape[2], begin - links.lateness[k, p] - _delay(links, k)
    clear(shapes[0][: lags + 2 * GUARD])
    for a in range(antennas):
        add_tap(grid, time, 1 + 0j, antennas, shapes[0][GUARD + a : GUARD + lags], shapes[1][:0])


@inner
def fill_carrier(links: LinkFilters, k: int, segment: int, first: int, carrier: Samples, count: int) -> None:
    """Write amplitude · exp(j · phase) to ``count`` rows, from ``first`` after the start of the present segment."""
    phase, frequency = links.states[k, _PHASE, LEVEL], links.states[k, _PHASE, RATE] / segment
    whole = carrier[: -(-count // GUARD) * GUARD]
    fill_rotation(whole, _amplitude(links, k), phase + frequency * (first - segment / 2), frequency)


@inner
def phase_error_power(links: LinkFilters) -> float:
    """What unsure phases add to the noise. A link has gone unheard since its slot when the data begins."""
    total = 0.0
    for k in range(len(links.relays)):
        unsure = min(links.states[k, _PHASE, LEVEL_VARIANCE], _MOST_PHASE_VARIANCE) - _SETTLED
        total += max(unsure, 0.0) * links.powers[k] * _amplitude(links, k) ** 2
    return total


@inner
def correct_link(
    links: LinkFilters, k: int, error: Samples, signal: Samples, slope: Samples, noise: float, trust: float, sps: int
) -> None:
    """Take in what the link's ``signal`` leaves of a segment, and take the correction out of that ``error``.

    Wrong decisions hide all but the share ``trust`` of an error. Without a ``slope`` nothing is learnt of the delay.
    """
    energy, change, slope_energy, shift = project(error, signal, slope)
    if energy < 1e-6 * noise:
        return
    phase, amplitude, weight = links.states[k, _PHASE], links.states[k, _AMPLITUDE], 2 * trust * trust / noise
    old_phase, old_amplitude = phase[LEVEL], _amplitude(links, k)
    # The angle is exact for a strong link, but too noisy to average for a weak one.
    is_strong = energy > 10 * noise
    turn = math.atan2(change.imag, 1 + change.real) if is_strong else change.imag
    growth = math.sqrt(power(1 + change)) if is_strong else 1 + change.real
    correct(phase, turn / trust, weight * energy)
    correct(amplitude, old_amplitude * growth - amplitude[LEVEL], weight * energy / old_amplitude**2)
    if slope_energy * sps * sps > _LEAST_SLOPE * energy:
        delay = links.states[k, _DELAY]
        correct(delay, _delay(links, k) - delay[LEVEL] + shift / trust, weight * slope_energy)
    add_scaled(error, signal, 1 - phasor(_amplitude(links, k) / old_amplitude, phase[LEVEL] - old_phase))


@inner
def correct_taps(links: LinkFilters, error: Samples, signals: Samples, noise: float) -> None:
    """Least squares on all taps' ``signals``, held back by their variances, and taken out of the ``error``."""
    _, count, antennas, taps = links.taps.shape
    links.taps[2].fill(0)
    for sweep in range(_TAP_SWEEPS):
        for k in range(count):
            for p in range(taps):
                signal, state, energy = signals[k, p], links.tap_states[k, p], 0.0
                ridge = noise / (state[LEVEL_VARIANCE] + 1e-30)
                for a in range(antennas):
                    match, energy = 0j, 0.0
                    for n in range(a, len(error), antennas):
                        match, energy = match + signal[n].conjugate() * error[n], energy + power(signal[n])
                    step = (match - ridge * links.taps[2, k, a, p]) / (energy + ridge)
                    for n in range(a, len(error), antennas):
                        error[n] -= step * signal[n]
                    links.taps[0, k, a, p] += step
                    links.taps[1, k, a, p] += step * state[COVARIANCE] / (state[LEVEL_VARIANCE] + 1e-30)
                    links.taps[2, k, a, p] += step
                if sweep == _TAP_SWEEPS - 1:
                    correct(state, 0.0, energy / noise)


@inner
def move_on(agility: Agility, links: LinkFilters, segment: int, trust: float) -> None:
    """Note the links, and predict them. Less wander is assumed where decisions are often wrong, lest the phase slip."""
    wander = agility.wander * agility.segment_symbols * trust * trust
    for k in range(len(links.relays)):
        phase, amplitude, noted = links.states[k, _PHASE], _amplitude(links, k), links.history[k, segment]
        noted[0], noted[1], noted[2] = phase[LEVEL], phase[RATE], amplitude
        predict(phase, 1.0, wander, 0.0)
        predict(links.states[k, _AMPLITUDE], 1.0, 0.3 * wander * amplitude * amplitude, 0.0)
        predict(links.states[k, _DELAY], 1.0, 0.0, 0.0)
        for p in range(links.lateness.shape[1] if agility.doppler else 0):
            predict(links.tap_states[k, p], 1.0, 0.0, agility.doppler**3 / 2 * _tap_power(links, k, p))
            for a in range(links.taps.shape[2]):
                links.tap_history[k, a, p, segment] = links.taps[0, k, a, p]
                links.taps[0, k, a, p] += links.taps[1, k, a, p]


@either_way
def finish(
    grid: Grid, agility: Agility, links: LinkFilters, cfos: Floats, delays: Floats, data: tuple[int, int]
) -> tuple[Floats, Floats, Samples, Floats]:
    """The CFOs, delays, gains and clocks of ``Links``, with an instant where each segment begins and the last ends.

    The ``data`` lies between these samples.
    """
    (antennas, count), segments, segment = (
        links.taps.shape[2:],
        links.history.shape[1],
        agility.segment_symbols * grid.sps,
    )
    gains, first_cfos = np.zeros((antennas, len(cfos), count, segments + 1), np.complex64), cfos
    cfos, delays, ppm = cfos.copy(), delays.copy(), np.zeros(len(cfos))
    for k in range(len(links.relays)):
        relay, rate, drift = links.relays[k], links.states[k, _PHASE, RATE], links.states[k, _DELAY, RATE]
        rate = _slope(links.history[k, data[0] // segment + 1 : data[1] // segment, 0], rate)
        drift = min(max(drift, -MOST_DRIFT * segment), MOST_DRIFT * segment)
        cfos[relay], ppm[relay] = rate / segment / (2 * math.pi), -1e6 * drift / segment
        for p in range(count):
            delays[relay, p] += _delay(links, k) - drift * (segments + 0.5)
        for a in range(antennas):
            back = phasor(1.0, 2 * math.pi * first_cfos[relay] * a / antennas)
            for t in range(segments + 1):
                s = min(t, segments - 1)
                phase, own_rate, amplitude = links.history[k, s, 0], links.history[k, s, 1], links.history[k, s, 2]
                factor = back * phasor(amplitude, phase + own_rate * (t - s - 0.5) - rate * t)
                for p in range(count):
                    tap = links.tap_history[k, a, p, s] + 0j if agility.doppler else links.taps[0, k, a, p]
                    gains[a, relay, p, t] = factor * tap
    return cfos, delays, gains, ppm


@inner
def _slope(phases: Floats, otherwise: float) -> float:
    """Of the line through ``phases``. A filter's own rate rests on their two ends, which is better only for few."""
    count, moment = len(phases), 0.0
    for s in range(count):
        moment += (s - (count - 1) / 2) * phases[s]
    return 12 * moment / (count * (count * count - 1)) if count >= _LEAST_FOR_SLOPE else otherwise
