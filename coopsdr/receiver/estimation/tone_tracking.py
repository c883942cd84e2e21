"""Fits each relay's frequency response, carrier phase and sample clock to the values that it is known to have sent.

In row b, tone t of a relay holds  response[t] · exp(j(φ_b + 2π·t·(shift_b − δ_b)/size)) · sent[b, t],  where φ is
the carrier's phase, δ is how late the relay's clock has made it, and shift is how far the window was moved to follow.
The known values are pilots at first, and all decisions in a refit. Kalman smoothers follow φ and δ across the rows.
"""

from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Integers, Samples, inner, kernel
from coopsdr._support.vectors import add_scaled, clear, dot, power
from coopsdr.receiver.estimation.kalman import (
    CLOCK_SPREAD,
    LEVEL,
    LEVEL_VARIANCE,
    RATE,
    RATE_VARIANCE,
    STATE,
    correct,
    predict,
    smooth,
)
from coopsdr.waveform.mixer import fill_rotation, phasor

# Variances that are added per sample to a track's value, and to its rate. The phase may wander by 2° per row.
_PHASE_WANDER, _PHASE_SWAY = 1.5e-5, 1e-12
_CLOCK_WANDER, _CLOCK_SWAY = 1e-9, 1e-17
# A fractional delay or a radio's filter spreads a ray by about this many samples.
_RAY_WIDTH = 1.5
_NEGLIGIBLE = 1e-4


class Channel(NamedTuple):
    """Every link through one frame. A relay that is not heard has zeros for its response and turns."""

    cfos: Floats
    """(relays,), in subcarriers."""
    response: Samples
    """(relays, tones per relay)"""
    turns: Samples
    """(relays, rows, tones per relay): the unit phasors by which carrier and clock have turned each tone."""
    powers: Floats
    """(relays,): each link's power per sample during the data."""


class Known(NamedTuple):
    """What the relays are known to have sent, and where the frame's windows lie."""

    values: Samples
    """(relays, listed rows, tones per relay). A value that is not known is 0."""
    rows: Integers
    """(relays, listed rows)"""
    times: Integers
    """Where each window starts."""
    shifts: Integers
    tones: Integers
    size: int


class ResponsePrior(NamedTuple):
    """The eigenvectors and eigenvalues of the covariance across tones, if rays are as likely anywhere in the prefix."""

    vectors: Samples
    """(relays, vector, tone)"""
    values: Floats

    @classmethod
    def within(cls, prefix: int, tones: Integers, size: int) -> "ResponsePrior":
        apart = (tones[:, :, None] - tones[:, None]) / size
        values, vectors = np.linalg.eigh(
            np.sinc(apart * (prefix + 2 * _RAY_WIDTH)) * np.exp(-1j * np.pi * apart * prefix)
        )
        return cls(np.ascontiguousarray(vectors.transpose(0, 2, 1), np.complex64), np.maximum(values, 0))


class _Tracks(NamedTuple):
    carrier: Floats
    """The Kalman filter's state in each row."""
    clock: Floats
    reference: Samples
    """The response so far, times the ``weights``."""
    weights: Floats


@kernel
def fit_link(
    received: Samples, given: Known, k: int, cfo: float, cfo_variance: float, noise: float, channel: Channel
) -> float:
    """Fill link k of the ``channel`` but for its power, from the tones ``received`` in its listed rows.

    Its response is the least-squares one, tone by tone. Returns the slope of δ.
    """
    # A last row is working space.
    tracks, width = np.zeros((2, len(given.times) + 1, STATE)), given.tones.shape[1]
    room = _Tracks(tracks[0], tracks[1], np.zeros(width, np.complex64), np.zeros(width, np.float32))
    return _follow(received, given, k, cfo, cfo_variance, noise, channel, room)


@inner
def _follow(
    received: Samples,
    given: Known,
    k: int,
    cfo: float,
    cfo_variance: float,
    noise: float,
    channel: Channel,
    room: _Tracks,
) -> float:
    sent, rows, times, shifts, tones = given.values[k], given.rows[k], given.times, given.shifts, given.tones[k]
    response, turns, (carrier, clock, reference, weights) = channel.response[k], channel.turns[k], room
    count, width = len(times), len(tones)
    to_radians, first, centre, j = 2 * np.pi / given.size, -1, 0.0, 0
    for b in range(count):
        if first >= 0:
            _predict(carrier[b - 1], carrier[b], float(times[b] - times[b - 1]), _PHASE_WANDER, _PHASE_SWAY)
            _predict(clock[b - 1], clock[b], float(times[b] - times[b - 1]), _CLOCK_WANDER, _CLOCK_SWAY)
        if j == len(rows) or rows[j] != b:
            continue
        heard, known, turn = received[j], sent[j], turns[b]
        j += 1
        if first < 0:
            energy = moment = 0.0
            for i in range(width):
                energy += power(heard[i] * known[i])
                moment += power(heard[i] * known[i]) * tones[i]
            if energy == 0:
                continue
            # About this tone, errors of phase and of clock are uncorrelated.
            first, centre = b, moment / energy
            carrier[b, RATE], carrier[b, LEVEL_VARIANCE] = to_radians * cfo, noise / (2 * energy)
            carrier[b, RATE_VARIANCE], clock[b, RATE_VARIANCE] = to_radians**2 * cfo_variance, CLOCK_SPREAD**2
        else:
            _fill_turns(turn, tones, centre, carrier[b, LEVEL], to_radians * shifts[b], to_radians * clock[b, LEVEL])
            total = tilted = 0j
            energy = moment = spread = 0.0
            for i in range(width):
                expected = reference[i] * known[i] * (1 / (weights[i] + 1e-20))
                product, lever = heard[i] * (expected * turn[i]).conjugate(), tones[i] - centre
                total += product
                tilted += product * lever
                energy += power(expected)
                moment += power(expected) * lever
                spread += power(expected) * lever**2
            # A row that is far weaker than expected has been cut out or wrongly decided, and says nothing.
            if power(total) > 0.01 * energy**2:
                error = np.arctan2(total.imag, total.real)
                correct(carrier[b], error, energy / noise)
                spread -= moment**2 / energy
                if spread > 1e-3 * energy:
                    tilt = (tilted * phasor(1.0, -error)).imag / spread
                    correct(clock[b], -tilt / to_radians, spread * to_radians**2 / noise)
        _fill_turns(turn, tones, centre, carrier[b, LEVEL], to_radians * shifts[b], to_radians * clock[b, LEVEL])
        for i in range(width):
            reference[i] += heard[i] * (known[i] * turn[i]).conjugate()
            weights[i] += power(known[i])
    if first < 0:
        return 0.0

    _smooth(carrier[first:], times[first:], _PHASE_WANDER, _PHASE_SWAY)
    _smooth(clock[first:], times[first:], _CLOCK_WANDER, _CLOCK_SWAY)
    rate = drift = 0.0
    for b in range(first, count):
        _fill_turns(turns[b], tones, centre, carrier[b, LEVEL], to_radians * shifts[b], to_radians * clock[b, LEVEL])
        rate += carrier[b, RATE] / (count - first)
        drift += clock[b, RATE] / (count - first)
    for j in range(len(rows)):
        for i in range(width):
            response[i] += received[j, i] * (sent[j, i] * turns[rows[j], i]).conjugate()
    for i in range(width):
        response[i] *= 1 / (weights[i] + 1e-20)
    channel.cfos[k] = rate / to_radians
    return drift


@kernel
def average_across_tones(response: Samples, error: float, vectors: Samples, values: Floats) -> None:
    """Replace a ``response``, whose tones each have this ``error`` variance, by its Wiener estimate under the prior.

    If more than noise lies where the prior expects nothing, the rays are not all inside the prefix, and it is kept.
    """
    width = len(response)
    parts = np.empty(width, np.complex64)
    total = outside = 0.0
    unexpected = 0
    for m in range(width):
        parts[m] = part = dot(vectors[m], 0, response)
        total += power(part)
        if values[m] < _NEGLIGIBLE:
            outside += power(part)
            unexpected += 1
    level, floor = max(total / width - error, error / width), max(outside / max(unexpected, 1) - 2 * error, 0.0)
    clear(response)
    for m in range(width):
        variance = values[m] * level + floor
        add_scaled(response, vectors[m], parts[m] * np.float32(variance / (variance + error)))


@inner
def _fill_turns(turns: Samples, tones: Integers, centre: float, phase: float, shift: float, lateness: float) -> None:
    """``shift`` and ``lateness`` are in radians per tone. What lateness does at the centre is part of ``phase``."""
    slope = shift - lateness
    if tones[-1] - tones[0] == len(tones) - 1:
        fill_rotation(turns, 1.0, phase + lateness * centre + slope * tones[0], slope)
        return
    step, turn = phasor(1.0, slope), phasor(1.0, phase + lateness * centre + slope * tones[0])
    turns[0] = turn
    for i in range(1, len(tones)):
        turn *= step if tones[i] == tones[i - 1] + 1 else phasor(1.0, slope * (tones[i] - tones[i - 1]))
        turns[i] = turn


@inner
def _predict(state: Floats, later: Floats, gap: float, wander: float, sway: float) -> None:
    for entry in range(STATE):
        later[entry] = state[entry]
    predict(later, gap, wander, sway)


@inner
def _smooth(track: Floats, times: Integers, wander: float, sway: float) -> None:
    for b in range(len(times) - 2, -1, -1):
        gap = float(times[b + 1] - times[b])
        _predict(track[b], track[-1], gap, wander, sway)
        smooth(track[b], track[-1], track[b + 1], gap)
