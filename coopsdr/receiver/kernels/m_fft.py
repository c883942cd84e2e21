"""M-FFT with one OFDM symbol in each lane, for one antenna and links that hold still. Its twin is in ``detectors``."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples, inner, kernel
from coopsdr._support.lane_fft import transform
from coopsdr._support.lanes import LANES, conjugate, lane_sum, load, load_inside, powers, spread, store, store_inside
from coopsdr._support.vectors import power
from coopsdr.receiver.kernels.spectra import fft_rows, fft_workspace, plan_for, ramp
from coopsdr.receiver.kernels.sphere import Sphere, combine, decode_lanes, new_sphere, prepare

# A decision is sure if every other is less likely by this many nats.
_SURE = 10


class MfftTask(NamedTuple):
    tones: Integers
    rotation: Complexes
    points: Samples
    noise: float
    weigh: bool
    sweeps: int
    """The passes that cancel."""


class _Block(NamedTuple):
    """The block that is being decided."""

    own: Integers
    """Its columns."""
    matching: Samples
    """Its matched filter."""
    leakage: Samples
    clean: Samples
    """One group's tones, with what is known of the others cancelled."""


class _Groups(NamedTuple):
    """A *group* is one row per lane. Its values are kept column by column, so that lanes can load them."""

    heard: Samples
    """z, as (groups, columns · LANES) like the next two."""
    turned: Samples
    sent: Samples
    """What has been decided, as it was turned."""
    doubtful: NDArray[np.bool_]
    """(blocks, groups)"""


@kernel
def decode_rows(
    windows: Samples, cfos: Floats, response: Samples, turns: Samples, task: MfftTask
) -> tuple[Samples, Floats]:
    n, count = len(task.rotation), len(windows) * task.tones.size
    heard, turned = _by_columns(windows, task.tones, cfos, turns)
    groups = _Groups(heard, turned, np.empty_like(heard), np.empty((task.tones.size // n, len(heard)), np.bool_))
    leakage = _leakage(cfos, task.tones, response, windows.shape[1])
    state = _Block(np.empty(n, np.int64), np.empty((n, n), np.complex64), leakage, np.empty(n * LANES, np.complex64))
    symbols, variances = np.empty(count, np.complex64), np.empty(count, np.float32)
    _sweep(task, response, groups, state, new_sphere(n, task.points), symbols, variances)
    return symbols, variances


@inner
def _sweep(
    task: MfftTask,
    response: Samples,
    frame: _Groups,
    state: _Block,
    sphere: Sphere,
    symbols: Samples,
    variances: Floats,
) -> None:
    (heard, turned, sent, doubtful), (tones, rotation, _, _, _, sweeps) = frame, task
    (blocks, groups), n, own = doubtful.shape, len(rotation), state.own
    columns, gamma, middle = tones.size, n // len(tones), (blocks - 1) // 2
    # Each relay's tones from low up to high have been decided.
    low = high = middle * gamma
    for step in range(max(sweeps, 1) * blocks):
        place, again = step % blocks, step >= blocks
        block = middle + ((place + 1) // 2 if place % 2 else -(place // 2))
        ready = False
        for group in range(groups):
            if again and not doubtful[block, group]:
                continue
            if not ready:
                _weigh(sphere.gram, state, task, response, block, (low, high))
                prepare(sphere)
                ready = True
            _match(sphere.matched, state, heard[group], turned[group], sent[group], (low, high))
            lanes = min(len(symbols) // columns - group * LANES, LANES)
            doubtful[block, group] = decode_lanes(sphere, lanes) < _SURE
            for m in range(n):
                at, variance = group * LANES * columns + block * n + m, sphere.variances[m]
                for lane in range(lanes):
                    symbols[np.uint64(at + lane * columns)] = sphere.estimates[np.uint64(m * LANES + lane)]
                    variances[np.uint64(at + lane * columns)] = variance
                value = combine(sphere.decisions, rotation[m])
                store_inside(sent[group], own[m] * LANES, value * load_inside(turned[group], own[m] * LANES))
        if sweeps:
            low, high = min(low, block * gamma), max(high, (block + 1) * gamma)


@kernel
def _by_columns(windows: Samples, tones: Integers, cfos: Floats, turns: Samples) -> tuple[Samples, Samples]:
    """z and the turns, each as (groups, columns · LANES). The last row fills the last group."""
    (relays, width), size, groups = tones.shape, windows.shape[1], -(-len(windows) // LANES)
    both = np.empty((2, groups, tones.size * LANES), np.complex64)
    samples, spectra = np.empty((groups, size * LANES), np.complex64), np.empty(size * LANES, np.complex64)
    heard, turned, plan, scale = both[0], both[1], plan_for(size), np.float32(1 / np.sqrt(size))
    _into_lanes(windows, samples, 0)
    for k in range(relays):
        _into_lanes(turns[k], turned, k * width)
    for k in range(relays):
        shift = ramp(-cfos[k], size)
        for group in range(groups):
            given, kept = samples[group], heard[group]
            for n in range(size):
                store_inside(spectra, n * LANES, load_inside(given, n * LANES) * shift[n])
            transform(plan, spectra)
            for i in range(width):
                store(kept, (k * width + i) * LANES, load(spectra, plan.places[tones[k, i]]) * scale)
    return heard, turned


@inner
def _into_lanes(values: Samples, groups: Samples, first: int) -> None:
    """Lay the rows of ``values`` into ``groups``, from column ``first`` on."""
    for b in range(len(groups) * LANES):
        # One move takes both parts of a value.
        given, made = values[min(b, len(values) - 1)].view(np.int64), groups[b // LANES].view(np.int64)
        for n in range(len(given)):
            made[np.uint64((first + n) * LANES + b % LANES)] = given[n]


@inner
def _weigh(
    gram: Complexes, state: _Block, task: MfftTask, response: Samples, block: int, decided: tuple[int, int]
) -> None:
    """Fill the block's ``gram`` and ``state``, taking the tones outside the ``decided`` range as noise."""
    (own, matching, leakage, _), (low, high), rotation, noise, weigh = (
        state,
        decided,
        task.rotation,
        task.noise,
        task.weigh,
    )
    (relays, width), n = response.shape, len(rotation)
    gamma = n // relays
    for r in range(n):
        for c in range(n):
            gram[r, c] = 0
    for k in range(relays):
        for g in range(gamma):
            m, gain, leaking = k * gamma + g, response[k, block * gamma + g], spread(0j)
            own[m] = k * width + block * gamma + g
            for other in range(relays):
                leaks = leakage[own[m], other]
                for i in range(0, low if other != k else 0, LANES):
                    leaking += powers(load(leaks[:low], i))
                for i in range(high, width if other != k else 0, LANES):
                    leaking += powers(load(leaks, i))
            precision = 1 / (noise + lane_sum(leaking).real if weigh else noise)
            for r in range(n):
                matching[r, m] = (rotation[m, r] * gain).conjugate() * precision
                weight = rotation[m, r].conjugate() * (power(gain) * precision)
                for c in range(n):
                    gram[r, c] += weight * rotation[m, c]


@inner
def _match(
    matched: Samples, state: _Block, heard: Samples, turns: Samples, sent: Samples, decided: tuple[int, int]
) -> None:
    """One group's ``matched`` outputs, once what the other relays ``sent`` on the ``decided`` tones is cancelled."""
    (own, matching, leakage, _), (low, high) = state, decided
    n, (_, relays, width) = len(own), leakage.shape
    for m in range(n):
        value = load_inside(heard, own[m] * LANES)
        for other in range(relays):
            if not other * width <= own[m] < (other + 1) * width:
                value -= combine(sent[(other * width + low) * LANES :], leakage[own[m], other, low:high])
        store_inside(state.clean, m * LANES, value * conjugate(load_inside(turns, own[m] * LANES)))
    for r in range(n):
        store_inside(matched, r * LANES, combine(state.clean, matching[r]))


@kernel
def _leakage(cfos: Floats, tones: Integers, response: Samples, size: int) -> Samples:
    """VᴴV · diag(response) between different relays, as (column, relay, that relay's tone)."""
    relays, width = tones.shape
    spectra, scale = np.empty((relays * relays, size), np.complex64), np.float32(1 / np.sqrt(size))
    for k in range(relays):
        for other in range(relays):
            turns = ramp(cfos[other] - cfos[k], size)
            for n in range(size):
                spectra[k * relays + other, n] = turns[n] * scale
    fft_rows(spectra, True, np.zeros(fft_workspace(size), np.complex64))
    leakage = np.empty((relays * width, relays, width), np.complex64)
    for k in range(relays):
        for other in range(relays):
            if other != k:
                for i in range(width):
                    for j in range(width):
                        apart = np.uint64((tones[k, i] - tones[other, j]) & (size - 1))
                        leakage[k * width + i, other, j] = spectra[k * relays + other, apart] * response[other, j]
    return leakage
