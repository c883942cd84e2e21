"""The loops of ``search.preamble.matching``."""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Integers, Samples, inner, kernel
from coopsdr._support.lane_fft import Transform, plan_transform, transform
from coopsdr._support.lanes import LANES, conjugate, lane_sum, larger, load, powers, spread, store, to_alignment
from coopsdr._support.vectors import clear, dot, power
from coopsdr.waveform.mixer import fill_rotation
from coopsdr.waveform.plain import Plain
from coopsdr.waveform.pulse import sample_pulse

QUARTERS = 4
# Inside the frame of a match that noise would give this rarely, only another strong match matters. That also shows in
# the steps from symbol to symbol, which no CFO changes and which cost an eighth as much to compare.
_CERTAIN_MATCH, _LEAST_STEP_SHARE = 1e-18, 0.12
# Per symbol, in samples whose peak is 1.
_LEAST_ENERGY = 1e-12


class Pattern(NamedTuple):
    """What is looked for, in a form that kernels can take."""

    symbols: Samples
    """With unit energy."""
    steps: Samples
    """conj(p[m + 1]) · p[m], with unit energy."""
    pulses: Samples
    """Row q is the pulse from ``reach`` samples before a symbol's time, delayed by q quarters of a symbol."""
    reach: int
    sps: int
    plan: Transform
    data_symbols: int

    @classmethod
    def of(cls, waveform: Plain, symbols: Samples) -> "Pattern":
        sps = waveform.samples_per_symbol
        fine = np.pad(sample_pulse(waveform.pulse, sps, QUARTERS), QUARTERS * sps)
        taps = QUARTERS * (sps + np.arange(2 * waveform.margin + sps))
        pulses = np.array([fine[taps - quarter * sps] for quarter in range(QUARTERS)], np.complex64) / sps
        steps, plan = symbols[1:].conj() * symbols[:-1], plan_transform(2 * len(symbols))
        symbols, steps = (values / (np.linalg.norm(values) + 1e-30) for values in (symbols, steps))
        return cls(symbols, steps, pulses, waveform.margin, sps, plan, waveform.data_symbols)


@kernel
def match_preamble(
    span: Samples, phases: Samples, pattern: Pattern, centre: float, least: float, shares: Floats, cfos: Floats
) -> None:
    """Raise ``shares`` at each quarter symbol where a match peaks. ``phases[k, m]`` is sample m · sps + k, tuned."""
    periods, count = phases.shape[1], len(pattern.symbols)
    signals, coarse, turns = np.empty((2, periods), np.complex64), np.zeros((periods, 2)), np.zeros((periods, 2))
    work = np.empty((len(pattern.plan.places) + 3) * LANES, np.complex64)
    for half in range(2):
        _filter(phases, pattern.pulses[2 * half], pattern.reach, signals[0])
        _scan(signals, pattern, least, work[to_alignment(work) :], coarse[:, half], turns[:, half])
    tuned, tops = np.empty((count + 1) * pattern.sps + pattern.pulses.shape[1], np.complex64), coarse.ravel()
    for place in range(1, len(tops) - 1):
        if tops[place] > least and tops[place - 1] < tops[place] >= tops[place + 1]:
            cfo = centre + turns[place // 2, place % 2] / pattern.sps
            quarter, share = _refine(span, pattern, 2 * place, cfo, tuned)
            if share > shares[quarter]:
                shares[quarter], cfos[quarter] = share, cfo


@inner
def _filter(phases: Samples, pulse: Samples, reach: int, outputs: Samples) -> None:
    """The matched filter, once a symbol."""
    sps = len(phases)
    clear(outputs)
    for phase in range(sps):
        row, before = phases[phase], reach // sps
        for m in range(0, len(outputs), LANES):
            total = load(outputs, m)
            for lag in range(len(pulse) // sps):
                total += load(row, m + lag - before) * pulse[np.uint64(lag * sps + phase)].real
            store(outputs, m, total)


@inner
def _scan(signals: Samples, pattern: Pattern, least: float, work: Samples, shares: Floats, turns: Floats) -> None:
    """Where the best share exceeds ``least``, note it and its CFO in cycles per symbol. Each lane takes one delay.

    ``signals`` has the matched filter's output, and room for its steps.
    """
    count, places, outputs, steps = len(pattern.symbols), pattern.plan.places, signals[0], signals[1]
    for m in range(0, len(steps), LANES):
        store(steps, m, load(outputs, m + 1) * conjugate(load(outputs, m)))
    size, certain, frame_end = len(places), 1 - _CERTAIN_MATCH ** (1 / (count - 1)), 0
    for first in range(0, len(outputs) - count, LANES):
        if first < frame_end and not _steps_match(steps, first, pattern.steps):
            continue
        energies = tops = spread(0j)
        for m in range(count):
            values = load(outputs, first + m)
            energies += powers(values)
            store(work, m * LANES, values * pattern.symbols[m].conjugate())
        clear(work[count * LANES : size * LANES])
        transform(pattern.plan, work)
        for n in range(0, size * LANES, LANES):
            tops = larger(tops, powers(load(work, n)))
        store(work, size * LANES, tops)
        store(work, (size + 1) * LANES, energies)
        for lane in range(min(LANES, len(outputs) - count - first)):
            share = work[size * LANES + lane].real / (work[(size + 1) * LANES + lane].real + count * _LEAST_ENERGY)
            if share > least:
                shares[first + lane], turns[first + lane] = share, _best_turn(work[lane:], places)
            if share > certain:
                frame_end = first + pattern.data_symbols


@inner
def _steps_match(steps: Samples, first: int, expected: Samples) -> bool:
    """Whether y[m + 1] · conj(y[m]) resembles the same of the preamble, at any of a set of delays."""
    matches = energies = spread(0j)
    for m in range(len(expected)):
        lanes = load(steps, first + m)
        matches += lanes * expected[m]
        energies += powers(lanes)
    return lane_sum(larger(powers(matches) - energies * _LEAST_STEP_SHARE, spread(0j))).real > 0


@inner
def _best_turn(spectrum: Samples, places: Integers) -> float:
    """Where the parabola through the highest bin and its neighbours peaks, within half a cycle of 0."""
    size, best, most = len(places), 0, 0.0
    for column in range(size):
        if power(spectrum[places[column]]) > most:
            best, most = column, power(spectrum[places[column]]) + 0.0
    before, after = abs(spectrum[places[best - 1]]), abs(spectrum[places[(best + 1) % size]])
    turn = (best + 0.5 * (before - after) / min(before - 2 * math.sqrt(most) + after, -1e-30)) / size
    return turn - math.floor(turn + 0.5)


@inner
def _refine(span: Samples, pattern: Pattern, middle: int, cfo: float, tuned: Samples) -> tuple[int, float]:
    """The best of the quarter symbols around ``middle``, and its share."""
    origin = (middle - 1) // QUARTERS
    fill_rotation(tuned, 1.0, 0.0, -2 * math.pi * cfo)
    for n in range(0, len(tuned), LANES):
        store(tuned, n, load(tuned, n) * load(span, origin * pattern.sps - pattern.reach + n))
    best, most = middle, 0.0
    for quarter in range(middle - 1, middle + 2):
        first, pulse = (quarter // QUARTERS - origin) * pattern.sps, pattern.pulses[quarter % QUARTERS]
        match, energy = 0j, len(pattern.symbols) * _LEAST_ENERGY
        for m in range(len(pattern.symbols)):
            conjugated = dot(tuned, first + m * pattern.sps, pulse)
            match += conjugated * pattern.symbols[m]
            energy += power(conjugated)
        if power(match) > most * energy:
            best, most = quarter, power(match) / energy
    return best, most
