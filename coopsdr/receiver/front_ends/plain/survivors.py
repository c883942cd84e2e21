"""Follows one link symbol by symbol, through steps and ringing that are too fast for the tracker.

    y[m] = gain[m] · s[m] + noise

This is per-survivor processing. Each survivor is one reading of the symbols so far, with the gain, frequency and timing
that its own decisions imply. The best one may also assume, at a price, that the gain has just stepped.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, inner, kernel
from coopsdr._support.vectors import power
from coopsdr.waveform.plain import Plain

TIMINGS = 8
"""Outputs of the matched filter per symbol."""
MARGIN = 6
"""Symbols of them either side of a frame."""
_SURVIVORS = 16
# Prices are negative log-likelihoods. A step is as rare as noise that is 12 times its mean, and is expected to be
# within about 6 dB and 30°. One symbol, hit by a glitch, never costs more than two steps.
_PRICE_OF_A_STEP, _STEP_NEPERS, _STEP_RADIANS, _MOST_PRICE = 12.0, 0.7, 0.5, 30.0
# A loop of about 50 symbols, and how far it may move. The price of an empty place is finite for the sake of fast maths.
_TIMING_GAIN, _MOST_LATE, _NEVER = 0.01, MARGIN - 1, 1e300
# Of a survivor's state.
_GAIN, _TURN, _TIMING, _AGE, _PRICE, _PARENT, _POINT = range(7)


class Track(NamedTuple):
    symbols: Complexes
    outputs: Complexes
    """The matched filter at each symbol's time."""
    turns: Floats
    """The frequency, in radians per symbol."""
    timings: Floats
    """How late each symbol is, in symbols."""
    steps: Integers
    """The symbols at which the gain has stepped."""
    agilities: Floats
    price: float


def follow(filtered: Complexes, waveform: Plain, noise: float, agilities: Floats) -> Track:
    """Symbol m belongs at ``filtered[(MARGIN + m) · TIMINGS]``.

    ``agilities`` are the share of each symbol's error that goes into the gain.
    """
    known, points, count = waveform.preamble, waveform.constellation.points, waveform.symbols
    sector = 2 * math.pi / (len(waveform.constellation.turns) + 1)
    ratios = filtered[MARGIN * TIMINGS :: TIMINGS][: len(known)] * known.conj()
    states = np.zeros((count + 1, _SURVIVORS, 7), complex)
    states[0, 1:, _PRICE], states[0, 0, _AGE] = _NEVER, -1
    states[0, 0, _TURN] = np.angle(np.vdot(ratios[:-1], ratios[1:]))
    path = _search(
        filtered.astype(complex), known.astype(complex), points.astype(complex), sector, states, noise, agilities
    )
    timings = path[:, _TIMING].real
    outputs = np.interp((MARGIN + np.arange(count) + timings) * TIMINGS, np.arange(len(filtered)), filtered)
    steps = np.flatnonzero(path[1:, _AGE] == 0) + 1
    return Track(path[:, _POINT], outputs, path[:, _TURN].real, timings, steps, agilities, float(path[-1, _PRICE].real))


@kernel
def _search(
    filtered: Complexes,
    known: Complexes,
    points: Complexes,
    sector: float,
    states: Complexes,
    noise: float,
    agilities: Floats,
) -> Complexes:
    """Fill ``states``, which is (symbol, survivor, state), from its first row. Returns the best survivor's."""
    count, child = len(states) - 1, np.empty(7, np.complex128)
    for m in range(count):
        states[m + 1, :, _PRICE] = _NEVER
        # The loop starts wide, to find the frequency.
        width = max(agilities[m], 3 / (m + 8))
        for parent in range(_SURVIVORS):
            state = states[m, parent]
            if state[_PRICE].real > states[m, 0, _PRICE].real + _MOST_PRICE + _PRICE_OF_A_STEP:
                break
            whole, part = divmod((MARGIN + m + state[_TIMING].real) * TIMINGS, 1.0)
            slope = filtered[int(whole) + 1] - filtered[int(whole)]
            heard, gain = filtered[int(whole)] + part * slope, state[_GAIN] * cmath.exp(1j * state[_TURN].real)
            for point in known[m : m + 1] if m < len(known) else points:
                child[_PARENT], child[_POINT] = parent, point
                if state[_AGE].real >= 0 or point == 0:
                    _go_on(state, gain, heard, slope * TIMINGS, noise, width, child)
                    _admit(states[m + 1], child)
                # Of steps that differ only by a turn of the constellation, the least is the likeliest.
                is_least = m < len(known) or abs(cmath.phase(heard * (gain * point).conjugate())) <= sector / 2
                if parent == 0 and point != 0 and heard != 0 and is_least:
                    _step(state, gain, heard, noise, child)
                    _admit(states[m + 1], child)
    path, survivor = np.empty((count, 7), np.complex128), 0
    for m in range(count, 0, -1):
        for field in range(7):
            path[m - 1, field] = states[m, survivor, field]
        survivor = int(states[m, survivor, _PARENT].real)
    return path


@inner
def _go_on(
    state: Complexes, gain: complex, heard: complex, slope: complex, noise: float, agility: float, child: Complexes
) -> None:
    """One turn of a second-order loop, which is wider while its gain rests on few symbols."""
    point, age = child[_POINT], state[_AGE].real
    share, error, level = max(agility, 1 / (abs(age) + 2)), heard - gain * point, power(gain) + noise
    child[_GAIN] = gain + error * point.conjugate() * share / (1 - share + share * power(point))
    child[_TURN] = state[_TURN] + agility**2 / 2 * (error * (gain * point).conjugate()).imag / level
    timing = state[_TIMING].real - _TIMING_GAIN * (error * slope.conjugate()).real / level
    child[_TIMING] = min(max(timing, -_MOST_LATE), _MOST_LATE)
    child[_AGE] = age + 1 if age >= 0 else age
    # An AGC that raises the gain raises the noise with it.
    spread = max(power(gain) / 2, 1.0) / (1 - share)
    child[_PRICE] = state[_PRICE] + min(power(error) / (noise * spread), _MOST_PRICE) + math.log(spread)


@inner
def _step(state: Complexes, gain: complex, heard: complex, noise: float, child: Complexes) -> None:
    child[_GAIN], child[_TURN], child[_TIMING], child[_AGE] = heard / child[_POINT], state[_TURN], state[_TIMING], 0
    child[_PRICE] = state[_PRICE]
    if gain != 0:
        change = cmath.log(child[_GAIN] / gain)
        child[_PRICE] += _PRICE_OF_A_STEP + ((change.real / _STEP_NEPERS) ** 2 + (change.imag / _STEP_RADIANS) ** 2) / 2


@inner
def _admit(survivors: Complexes, child: Complexes) -> None:
    """Keep the cheapest first. Of two with nearly the same gain and the same last symbol only one has a future."""
    price, place = child[_PRICE].real, _SURVIVORS - 1
    if price >= survivors[place, _PRICE].real:
        return
    for other in range(_SURVIVORS):
        is_alike = power(survivors[other, _GAIN] - child[_GAIN]) < 0.03**2 * power(child[_GAIN])
        if is_alike and survivors[other, _POINT] == child[_POINT] and survivors[other, _PRICE].real < _NEVER:
            if survivors[other, _PRICE].real <= price:
                return
            place = other
            break
    while place and survivors[place - 1, _PRICE].real > price:
        for field in range(7):
            survivors[place, field] = survivors[place - 1, field]
        place -= 1
    for field in range(7):
        survivors[place, field] = child[field]
