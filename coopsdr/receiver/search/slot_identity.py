"""Tells from a training slot's spectrum which sequence it holds, and where it begins."""

from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Integers, Samples, inner, kernel
from coopsdr._support.fft import fft_in_place
from coopsdr._support.lane_fft import Transform, plan_transform, transform
from coopsdr._support.lanes import LANES, load, load_inside, powers, spread, store, store_inside, to_alignment
from coopsdr._support.vectors import clear, dot, power
from coopsdr.receiver.levels import chance_share
from coopsdr.receiver.search.repetition import level
from coopsdr.waveform.slotted import CHIPS, SEQUENCES, Slotted

# The chance that noise or data at one delay and CFO passes for a slot.
_FALSE_SLOT = 1e-12
# A slot that one of our sequences explains this well need not be compared with any other.
_CERTAIN_SHARE = 0.6
# The spectral lines of a sequence that are used, either side of its carrier.
_LINES = 20


class Sequences(NamedTuple):
    """Every sequence that may be on the air, in a form that kernels can take."""

    periods: Samples
    """One period of each, after the pulse."""
    lines: Samples
    """The conjugate of its spectral lines, at unit norm."""
    own: Integers
    """The sequence in each of this waveform's slots."""
    repeats: int
    least_share: float
    plan: Transform

    @classmethod
    def of(cls, waveform: Slotted) -> "Sequences":
        period = CHIPS * waveform.samples_per_symbol
        periods = np.array([waveform.shape(np.tile(row, 3))[waveform.margin + period :][:period] for row in SEQUENCES])
        lines = np.fft.fft(periods).take(range(-_LINES, _LINES), axis=1)
        lines = (lines / np.linalg.norm(lines, axis=1, keepdims=True)).conj()
        share = chance_share(_FALSE_SLOT, CHIPS * waveform.repeats)
        return cls(periods, lines, np.array(waveform.sequences), waveform.repeats, share, plan_transform(2 * CHIPS))


@kernel
def identify_slot(samples: Samples, first: int, cfo: float, sequences: Sequences) -> tuple[int, int]:
    """Which of our slots begins near ``first``, or −1 for none, and where it begins, to half a symbol.

    ``cfo`` need only be right modulo a cycle per period.
    """
    period, repeats, own = sequences.periods.shape[1], sequences.repeats, sequences.own
    spectrum = level(samples[first : first + repeats * period], period, cfo).reshape(-1)
    fft_in_place(spectrum, True, 1.0)
    comb, work = np.empty(period + 2 * _LINES, np.complex64), np.empty((2 * CHIPS + 2) * LANES, np.complex64)
    for line in range(len(comb)):
        comb[line] = spectrum[(line - _LINES) % period * repeats]
    slot, best, share = 0, (-1.0, 0.0, 0, 0), 0.0
    for candidate in range(len(own)):
        match = _match(comb, sequences.lines[own[candidate]], sequences.plan, work)
        if match[0] > best[0]:
            slot, best = candidate, match
            share = match[1] / _energy(spectrum, (match[2] - _LINES) * repeats, 2 * _LINES * repeats)
        if share >= _CERTAIN_SHARE:
            break
    score, _, shift, lag = best
    if share < sequences.least_share:
        return -1, 0
    for rival in range(len(sequences.lines) if share < _CERTAIN_SHARE else 0):
        if rival != own[slot] and _match(comb, sequences.lines[rival], sequences.plan, work)[0] > score:
            return -1, 0
    # The spectrum gives the delay only within one period: take the run of periods that matches best.
    first += round(lag * period / (2 * CHIPS)) - 2 * period
    around = level(samples[first : first + (repeats + 3) * period], period, cfo + shift / period)
    return slot, first + _best_run(around, sequences.periods[own[slot]], repeats) * period


@inner
def _energy(spectrum: Samples, first: int, count: int) -> float:
    """Of so many bins from ``first`` on, around the circle."""
    energy, index = 1e-30, first % len(spectrum)
    for _ in range(count):
        energy += power(spectrum[np.uint64(index)])
        index = index + 1 if index + 1 < len(spectrum) else 0
    return energy


@inner
def _match(comb: Samples, lines: Samples, plan: Transform, work: Samples) -> tuple[float, float, int, int]:
    """How a sequence's ``lines`` fit a slot's ``comb`` of lines at the best CFO. Each lane takes one CFO.

    Returns the score, the energy that the strongest ray explains, the CFO in cycles per period, and that ray's delay
    in half symbols. The score is Σ |correlation|⁴ over the delays, which is large for a few rays as well as for one.
    """
    delays, work = len(plan.places), work[to_alignment(work) :]
    shift = lag = 0
    most = top = 0.0
    for first in range(0, len(comb) - len(lines), LANES):
        for line in range(len(lines)):
            store_inside(work, line * LANES, load(comb, first + line) * lines[line])
        clear(work[len(lines) * LANES :])
        transform(plan, work)
        scores = spread(0j)
        for delay in range(delays):
            scores += powers(powers(load_inside(work, delay * LANES)))
        store(work, delays * LANES, scores)
        best = -1
        for lane in range(LANES):
            if work[delays * LANES + lane].real > most:
                best, most = lane, work[delays * LANES + lane].real
        if best >= 0:
            shift, top = first + best, 0.0
            for delay in range(delays):
                strength = power(work[plan.places[delay] + best])
                if strength > top:
                    lag, top = delay, strength
    return most, top, shift, -lag % delays


@inner
def _best_run(periods: Samples, sequence: Samples, repeats: int) -> int:
    """The first of the ``repeats`` consecutive ``periods`` that together match ``sequence`` best."""
    best, most = 0, -1.0
    for first in range(len(periods) - repeats + 1):
        match = 0j
        for p in range(first, first + repeats):
            match += dot(sequence, 0, periods[p])
        if power(match) > most:
            best, most = first, power(match)
    return best
