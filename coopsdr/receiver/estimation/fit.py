"""The one fit: from a window's samples, what is known of them, and a guess, to ``Links``.

It lowers the weighted squared residual by turns, each part with all others cancelled:

1. each relay's carrier frequency (``timing``), and each component's gain over time (``gains``, ``smoother``);
2. each relay's delay and clock (``timing``), and each antenna's DC and noise (``workspace``);
3. each link's taps and components (``echoes``).

The same code runs compiled, on the kernels of ``runs``, and as plain Python on their numpy forms.
"""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples, either_way, inner, kernel
from coopsdr._support.vectors import power
from coopsdr.receiver.estimation import workspace
from coopsdr.receiver.estimation.echoes import fit_echoes
from coopsdr.receiver.estimation.gains import measure_gains, smooth_gains, take_track
from coopsdr.receiver.estimation.known import Known
from coopsdr.receiver.estimation.runs import filter_runs
from coopsdr.receiver.estimation.smoother import between
from coopsdr.receiver.estimation.timing import refine_delay, refine_frequency, search_frequency, take_steps
from coopsdr.receiver.estimation.workspace import CLOCK, FREQUENCY, LATENESS, MOST_COMPONENTS, Antennas, Relay
from coopsdr.receiver.kernels.signals import Grid, sounds
from coopsdr.receiver.links import Links
from coopsdr.waveform.mixer import phasor

# The turns end once one gains less than this share of the noise, which is 0.05 dB, or than chance would.
_SETTLED, _CHANCE_NATS = 0.012, 3.0
_MOST_TURNS = MOST_COMPONENTS + 4
# The guess's own noise is known to about this share, so a first turn that leaves no more has nothing to cancel.
_GUESSED_NOISE = 0.25
# The fastest Doppler that is tried, in radians per segment, and the segments by which a track is carried on.
_FASTEST, _HORIZON = 1.5, 3
_NO_HITS = np.zeros(0, np.complex64)


class Effort(NamedTuple):
    """Which parts of the guess are fitted."""

    cfo_width: float = 0.0
    """The CFOs are sought within this many cycles per sample, and the guess's gains only tell which taps there are."""
    holds_cfo: bool = False
    echoes: bool = True
    moves: bool = True
    """Whether the gains may change with time."""
    least_turns: int = 1
    is_warm: bool = True
    """Whether the guess's gains are right in phase too, so that the relays can be cancelled from the start."""


class _Estimate(NamedTuple):
    """``Links`` as a kernel takes and gives it."""

    cfos: Floats
    delays: Floats
    gains: Samples
    noise: Floats
    ppm: Floats
    dc: Complexes


def fit_links(
    grid: Grid,
    samples: Samples,
    known: Known,
    guess: Links,
    effort: Effort,
    hits: Samples | None = None,
    compiled: bool = True,
) -> Links:
    """``samples`` is (antenna, sample). ``hits`` is a factor on each sample, small where a burst has spoilt it."""
    start = _Estimate(guess.cfo_hz, guess.delays_samples, guess.gains, guess.noise_power, guess.clock_ppm, guess.dc)
    run = _compiled_fit if compiled else np.errstate(all="ignore")(_fit)
    return Links(*run(grid, samples, known, start, effort, _NO_HITS if hits is None else hits))


def _fit(
    grid: Grid, samples: Samples, known: Known, guess: _Estimate, effort: Effort, hits: Samples
) -> tuple[Floats, Floats, Samples, Floats, Floats, Complexes]:
    antennas = workspace.cut_runs(samples, known, _mean_clock(guess), guess.noise, guess.dc, hits)
    # Comprehensions are avoided here: beside one, numba may drop a store to a view.
    relays = []
    for k in range(len(guess.cfos)):
        relay = _start_relay(grid, known, antennas, guess, k, effort, samples.shape[1])
        if len(relay.rows):
            relays.append(relay)
    fastest = _FASTEST / grid.segment if effort.moves else 0.0
    for turn in range(_MOST_TURNS):
        is_settled, gained, count = turn + 1 >= effort.least_turns, 0.0, 0.0
        for relay in relays:
            if turn:
                workspace.add_links(grid, antennas, relay, 1.0)
                take_steps(grid, relay)
                workspace.send(grid, known, antennas, relay)
                workspace.add_links(grid, antennas, relay, -1.0)
        for a in range(len(samples)):
            workspace.weigh(grid, known, antennas, relays, a)
        for relay in relays:
            _fit_gains(grid, known, antennas, relay, effort, turn, fastest)
        for relay in relays:
            is_settled &= refine_delay(grid, antennas, relay)
        for a in range(len(samples)):
            change = workspace.fit_dc_and_noise(grid, known, antennas, relays, a)
            # Less noise than was guessed matters only to the smoother, which may then see the gains move.
            is_settled &= abs(change) < (3 * _SETTLED if turn else _GUESSED_NOISE) or (
                change < 0 and not (turn or effort.moves)
            )
            count += antennas.counts[a].sum()
            for relay in relays:
                if relay.shapes.shape[2] > 1 and effort.echoes:
                    gained += fit_echoes(grid, known, antennas, relay, a, fastest)
        if is_settled and gained < _SETTLED * count + _CHANCE_NATS * len(relays):
            break

    taps, instants = 1, 1
    for relay in relays:
        take_steps(grid, relay)
        taps = max(taps, len(_used_taps(relay)))
        if relay.dopplers.max() > 0 or relay.components.max() > 1:
            instants = samples.shape[1] // grid.segment + 1
    cfos, ppm, delays = guess.cfos.copy(), guess.ppm.copy(), np.full((len(guess.cfos), taps), float(grid.due))
    gains = np.zeros((len(samples), len(cfos), taps, instants), np.complex64)
    for relay in relays:
        k = relay.number
        cfos[k], ppm[k] = relay.timing[FREQUENCY] / (2 * math.pi), 1e6 * relay.timing[CLOCK]
        _write_taps(grid, relay, (samples.shape[1] - 1) / max(instants - 1, 1), delays[k], gains)
    return cfos, delays, gains, antennas.noise[:, 0].copy(), ppm, antennas.dc


_compiled_fit = kernel(_fit)


@either_way
def _fit_gains(
    grid: Grid, known: Known, antennas: Antennas, relay: Relay, effort: Effort, turn: int, fastest: float
) -> None:
    """The relay's frequency, from the first component of its links, and then every component's track."""
    count, signals = len(relay.components), []
    gains, weights = np.empty((count, len(relay.rows)), np.complex128), np.empty((count, len(relay.rows)))
    for a in range(count):
        signals.append(filter_runs(relay.signals[0], relay.shapes[a, 0], grid.tap_step))
        measured, precisions = measure_gains(grid, known, antennas, relay, a, signals[a], relay.tracks[a, 0])
        for i in range(len(measured)):
            gains[a, i], weights[a, i] = measured[i], precisions[i]
    # The others interfere with the first search, so there is a second one.
    if effort.cfo_width and turn < 2:
        search_frequency(relay, gains, weights, 2 * math.pi * effort.cfo_width)
        relay.dopplers.fill(0)
    if not effort.holds_cfo and (turn or effort.cfo_width or effort.is_warm):
        refine_frequency(relay, gains, weights)
    for a in range(count):
        track, relay.dopplers[a], _ = smooth_gains(relay, gains[a], weights[a], fastest)
        take_track(antennas, relay, a, 0, signals[a], track)
        for j in range(1, relay.components[a]):
            signal = filter_runs(relay.signals[0], relay.shapes[a, j], grid.tap_step)
            measured, precisions = measure_gains(grid, known, antennas, relay, a, signal, relay.tracks[a, j])
            take_track(antennas, relay, a, j, signal, smooth_gains(relay, measured, precisions, fastest)[0])


@inner
def _mean_clock(guess: _Estimate) -> float:
    total, weight = 0.0, 1e-30
    for a in range(len(guess.gains)):
        for k in range(len(guess.cfos)):
            for p in range(guess.delays.shape[1]):
                strength = power(guess.gains[a, k, p, 0])
                total, weight = total + strength * guess.ppm[k], weight + strength
    return 1e-6 * total / weight


@either_way
def _start_relay(
    grid: Grid, known: Known, antennas: Antennas, guess: _Estimate, k: int, effort: Effort, length: int
) -> Relay:
    """One component for each antenna, with the guess's taps as they are when the link is strongest."""
    count, _, taps, instants = guess.gains.shape
    strengths, loudness = np.zeros(taps), np.zeros((count, instants))
    for a in range(count):
        for p in range(taps):
            for t in range(instants):
                strengths[p] += power(guess.gains[a, k, p, t])
                loudness[a, t] += power(guess.gains[a, k, p, t])
    middle, timing = guess.delays[k, np.argmax(strengths)], np.zeros(7)
    timing[FREQUENCY], timing[LATENESS], timing[CLOCK] = (
        2 * math.pi * guess.cfos[k],
        middle - grid.due,
        1e-6 * guess.ppm[k],
    )
    rows, times, middles = _sounding_runs(grid, known, antennas, k, timing, strengths.max() > 0)
    side = grid.side_taps if effort.echoes or np.count_nonzero(strengths) > 1 else 0
    relay = Relay(
        k,
        rows,
        times,
        middles,
        timing,
        np.empty((2, len(rows), antennas.residuals.shape[2] + 2 * side * grid.tap_step), np.complex64),
        np.ones(count, np.int64),
        np.zeros((count, MOST_COMPONENTS, 2 * side + 1), np.complex64),
        np.empty((count, MOST_COMPONENTS, 2, len(rows)), np.complex128),
        np.zeros((count, MOST_COMPONENTS)),
        np.zeros(count),
        np.zeros(4 * side + 1, np.complex128),
    )
    if len(rows):
        for a in range(count):
            _start_link(grid, relay, a, guess.delays[k], guess.gains[a, k], int(np.argmax(loudness[a])), effort, length)
        workspace.send(grid, known, antennas, relay)
        if effort.is_warm:
            workspace.add_links(grid, antennas, relay, -1.0)
    return relay


@either_way
def _sounding_runs(
    grid: Grid, known: Known, antennas: Antennas, k: int, timing: Floats, is_heard: bool
) -> tuple[Integers, Floats, Floats]:
    runs, count = antennas.runs, 0
    rows, times, middles = np.empty(len(runs), np.int64), np.empty(len(runs)), np.empty(len(runs))
    for i in range(len(runs) if is_heard else 0):
        late = round(timing[LATENESS] - timing[CLOCK] * runs[i, 0])
        if sounds(known.streams[k], grid.sps, runs[i, 0] - late - known.spill, runs[i, 1] - 1 - late + known.spill):
            rows[count], middles[count] = i, (runs[i, 1] - runs[i, 0] - 1) / 2
            times[count], count = runs[i, 0] + middles[count], count + 1
    return rows[:count], times[:count], middles[:count]


@inner
def _start_link(
    grid: Grid, relay: Relay, a: int, delays: Floats, gains: Samples, loudest: int, effort: Effort, length: int
) -> None:
    """Taps move to the nearest place of the grid, and the track is the guess's part along the shape."""
    shape, track, last = relay.shapes[a, 0], relay.tracks[a, 0], gains.shape[1] - 1
    energy = 0.0
    for p in range(len(delays)):
        energy += power(gains[p, loudest])
    scale, side = 1 / math.sqrt(energy + 1e-60), len(shape) // 2
    for p in range(len(delays)):
        place = round((delays[p] - grid.due - relay.timing[LATENESS]) / grid.tap_step)
        if abs(place) <= side:
            shape[side + place] += (
                gains[p, loudest] * scale * phasor(1.0, relay.timing[FREQUENCY] * place * grid.tap_step)
            )
    if energy == 0:
        shape[side] = 1
    relay.powers[a, 0] = energy
    for i in range(len(relay.times)):
        position = relay.times[i] / (length - 1) * last
        before = min(int(position), max(last - 1, 0))
        level = rise = 0j
        for p in range(len(delays) if effort.is_warm else 0):
            along = gains[p, loudest].conjugate() * scale
            level, rise = (
                level + along * gains[p, before],
                rise + along * (gains[p, min(before + 1, last)] - gains[p, before]),
            )
        track[0, i], track[1, i] = level + rise * (position - before), rise * last / (length - 1)
    relay.dopplers[a] = 1e-9 if last and effort.is_warm and effort.moves else 0.0


@either_way
def _used_taps(relay: Relay) -> list[int]:
    used = []
    for p in range(relay.shapes.shape[2]):
        if np.count_nonzero(relay.shapes[:, :, p]):
            used.append(p)
    return used


@either_way
def _write_taps(grid: Grid, relay: Relay, spacing: float, delays: Floats, gains: Samples) -> None:
    """The relay's part of ``Links``. A tap's signal was the middle tap's delayed, carrier and all, hence the turn."""
    used, track = _used_taps(relay), np.empty(gains.shape[3], np.complex128)
    delays.fill(grid.due + relay.timing[LATENESS])
    for a in range(len(gains)):
        for j in range(relay.components[a]):
            i = 0
            for t in range(len(track)):
                time = t * spacing if len(track) > 1 else relay.times[0]
                while i < len(relay.times) - 1 and relay.times[i + 1] < time:
                    i += 1
                track[t] = between(relay.tracks[a, j], relay.times, i, time, _HORIZON * grid.segment)
            for tap in range(len(used)):
                lag = (used[tap] - relay.shapes.shape[2] // 2) * grid.tap_step
                delays[tap] = grid.due + relay.timing[LATENESS] + lag
                factor = relay.shapes[a, j, used[tap]] * phasor(1.0, -relay.timing[FREQUENCY] * lag)
                for t in range(len(track)):
                    gains[a, relay.number, tap, t] += factor * track[t]
