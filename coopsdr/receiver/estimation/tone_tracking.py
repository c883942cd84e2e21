"""Fits each relay's frequency response, carrier phase and sample clock to the values that it is known to have sent.

In row b, tone t of a relay holds  response[t] · exp(j(φ_b + 2π·t·(shift_b − δ_b)/size)) · sent[b, t],  where φ is
the carrier's phase, δ is how late the relay's clock has made it, and shift is how far the window was moved to follow.
The known values are pilots at first, and all decisions in a refit. Kalman smoothers follow φ and δ across the rows.
"""

from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Integers, Samples, inner, kernel
from coopsdr._support.lanes import LANES, load, store
from coopsdr._support.vectors import add_scaled, clear, dot, power
from coopsdr.waveform.mixer import phasor

# Variances that are added per sample to a track's value, and to its rate. The phase may wander by 2° per row.
_PHASE_WANDER, _PHASE_SWAY = 1.5e-5, 1e-12
_CLOCK_WANDER, _CLOCK_SWAY = 1e-9, 1e-17
_CLOCK_VARIANCE = 60e-6**2
# A fractional delay or a radio's filter spreads a ray by about this many samples.
_RAY_WIDTH = 1.5
_NEGLIGIBLE = 1e-4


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


@kernel
def fit_link(
    received: Samples,
    sent: Samples,
    rows: Integers,
    times: Integers,
    shifts: Integers,
    tones: Integers,
    size: int,
    cfo: float,
    cfo_variance: float,
    noise: float,
    response: Samples,
    turns: Samples,
) -> tuple[float, float]:
    """Fill ``response`` and the exponentials ``turns`` of every row. Returns the CFO, and the slope of δ.

    ``received`` and ``sent`` hold the tones of the listed ``rows``; a value that is not known is 0. The window of row b
    starts at ``times[b]``. ``response`` is the least-squares one, tone by tone.
    """
    count, width = len(times), len(tones)
    carrier, clock = np.zeros((count, 5)), np.zeros((count, 5))
    reference, weights = np.zeros(width, np.complex64), np.zeros(width, np.float32)
    to_radians, first, centre, j = 2 * np.pi / size, -1, 0.0, 0
    for b in range(count):
        if first >= 0:
            _predict(carrier, b, float(times[b] - times[b - 1]), _PHASE_WANDER, _PHASE_SWAY)
            _predict(clock, b, float(times[b] - times[b - 1]), _CLOCK_WANDER, _CLOCK_SWAY)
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
            carrier[b, 1], carrier[b, 2] = to_radians * cfo, noise / (2 * energy)
            carrier[b, 4], clock[b, 4] = to_radians**2 * cfo_variance, _CLOCK_VARIANCE
        else:
            _fill_turns(turn, tones, centre, carrier[b, 0], to_radians * shifts[b], to_radians * clock[b, 0])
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
                _correct(carrier, b, error, noise / energy)
                spread -= moment**2 / energy
                if spread > 1e-3 * energy:
                    tilt = (tilted * phasor(1.0, -error)).imag / spread
                    _correct(clock, b, -tilt / to_radians, noise / (spread * to_radians**2))
        _fill_turns(turn, tones, centre, carrier[b, 0], to_radians * shifts[b], to_radians * clock[b, 0])
        for i in range(width):
            reference[i] += heard[i] * (known[i] * turn[i]).conjugate()
            weights[i] += power(known[i])
    if first < 0:
        return cfo, 0.0

    _smooth(carrier[first:], times[first:], _PHASE_WANDER, _PHASE_SWAY)
    _smooth(clock[first:], times[first:], _CLOCK_WANDER, _CLOCK_SWAY)
    rate = drift = 0.0
    for b in range(first, count):
        _fill_turns(turns[b], tones, centre, carrier[b, 0], to_radians * shifts[b], to_radians * clock[b, 0])
        rate += carrier[b, 1] / (count - first)
        drift += clock[b, 1] / (count - first)
    for j in range(len(rows)):
        for i in range(width):
            response[i] += received[j, i] * (sent[j, i] * turns[rows[j], i]).conjugate()
    for i in range(width):
        response[i] *= 1 / (weights[i] + 1e-20)
    return rate / to_radians, drift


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
    step, turn = phasor(1.0, slope), phasor(1.0, phase + lateness * centre + slope * tones[0])
    if tones[-1] - tones[0] == len(tones) - 1 and len(tones) >= LANES:
        stride = 1 + 0j
        for i in range(LANES):
            turns[i], stride = turn * stride, stride * step
        lanes = load(turns, 0)
        for i in range(LANES, len(tones), LANES):
            lanes = lanes * np.complex64(stride)
            store(turns, i, lanes)
        return
    turns[0] = turn
    for i in range(1, len(tones)):
        turn *= step if tones[i] == tones[i - 1] + 1 else phasor(1.0, slope * (tones[i] - tones[i - 1]))
        turns[i] = turn


@inner
def _predict(track: Floats, b: int, gap: float, wander: float, sway: float) -> None:
    """A row of a track holds a value, its rate, and their covariance: value², value · rate, rate²."""
    track[b, 0], track[b, 1] = track[b - 1, 0] + gap * track[b - 1, 1], track[b - 1, 1]
    track[b, 3], track[b, 4] = track[b - 1, 3] + gap * track[b - 1, 4], track[b - 1, 4] + gap * sway
    track[b, 2] = track[b - 1, 2] + gap * (track[b - 1, 3] + track[b, 3] + wander)


@inner
def _correct(track: Floats, b: int, error: float, variance: float) -> None:
    value_gain, rate_gain = track[b, 2] / (track[b, 2] + variance), track[b, 3] / (track[b, 2] + variance)
    track[b, 0] += value_gain * error
    track[b, 1] += rate_gain * error
    track[b, 4] -= rate_gain * track[b, 3]
    track[b, 3] *= 1 - value_gain
    track[b, 2] *= 1 - value_gain


@inner
def _smooth(track: Floats, times: Integers, wander: float, sway: float) -> None:
    """The backward pass of Rauch, Tung and Striebel, for values and rates."""
    for b in range(len(times) - 2, -1, -1):
        gap, value, rate = float(times[b + 1] - times[b]), track[b + 1, 0], track[b + 1, 1]
        _predict(track, b + 1, gap, wander, sway)
        value_error, rate_error = value - track[b + 1, 0], rate - track[b + 1, 1]
        determinant = track[b + 1, 2] * track[b + 1, 4] - track[b + 1, 3] ** 2
        value_pull = (track[b + 1, 4] * value_error - track[b + 1, 3] * rate_error) / determinant
        rate_pull = (track[b + 1, 2] * rate_error - track[b + 1, 3] * value_error) / determinant + gap * value_pull
        track[b + 1, 0], track[b + 1, 1] = value, rate
        track[b, 0] += track[b, 2] * value_pull + track[b, 3] * rate_pull
        track[b, 1] += track[b, 3] * value_pull + track[b, 4] * rate_pull
