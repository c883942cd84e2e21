"""The search over relay, delay and frequency for the paths that explain most of a residual."""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Bits, Floats, Integers, Samples, inner, kernel
from coopsdr._support.lane_fft import Transform, plan_transform, transform
from coopsdr._support.lanes import LANES, gather, larger, load_inside, powers, spread, store, store_inside, to_alignment
from coopsdr._support.vectors import clear
from coopsdr.receiver.estimation.link_model import Grid
from coopsdr.receiver.search.joint.climbing import climb
from coopsdr.receiver.search.joint.paths import (
    COLUMNS,
    DELAY,
    FINE,
    FREQUENCY,
    IMAG,
    REAL,
    RELAY,
    ROUGH,
    SIGNIFICANCE,
    Known,
    Residual,
    apply_weights,
)
from coopsdr.receiver.search.joint.retuning import retune

# Significances, in nats. Noise gives a path that passes the first in about one search of 200. Until the others are
# found they count as noise, so each of many equal relays at first reaches only the second.
SIGNIFICANT, PROMISING = 16.0, 7.0
LEAST_SHARE = 2e-4
"""A path this far below the strongest is a flaw of the radios or of the model, and would cost time for nothing."""


class Search(NamedTuple):
    """The constants of the search in one layout of known symbols."""

    fine: Transform
    """For the first run of known symbols."""
    coarse: Transform
    """For the others."""
    reach: int
    """Paths lie within this many samples of the strongest."""
    lobe: float
    """How far the frequency that the first run gives may be off."""


def plan_search(known: Known, reach: int) -> Search:
    first, *others = (last + 1 - first for first, last in known.spans.tolist())
    fine, coarse = plan_transform(2 * max([first, *others])), plan_transform(2 * max(others, default=first))
    return Search(fine, coarse, reach, 4 / (first - 1))


class Hunt(NamedTuple):
    """How a path is sought in one frame."""

    middle: int
    doubt: int
    """The first path is sought at a delay within about ±``doubt`` of ``middle``, and others around the strongest."""
    trust: float
    """The weight of the first run of known symbols."""


@kernel
def grow(
    grid: Grid, known: Known, search: Search, hunt: Hunt, samples: Samples, residual: Residual, guess: Floats, most: int
) -> tuple[Floats, float]:
    """Fit the paths of ``guess``, then add and fit up to ``most`` more, each of a relay that has none.

    It stops once a path is no longer promising. Returns the paths, and the noise that ``guess`` alone left.
    """
    relays, count = len(known.symbols), len(guess)
    paths, wanted = np.empty((count + most, COLUMNS)), np.ones(relays, np.uint8)
    for p in range(count):
        wanted[int(guess[p, RELAY])] = 0
        for column in range(COLUMNS):
            paths[p, column] = guess[p, column]
    # For a literal argument numba would compile ``climb`` once more.
    tied, first_noise = most >= 0, 0.0
    for added in range(most + 1):
        climb(grid, known, samples, paths[:count], residual, tied, FINE if added and count == relays else ROUGH)
        if not added:
            first_noise = residual.noise[0]
        is_done = added == most
        for p in range(count if added else 0):
            is_done |= paths[p, SIGNIFICANCE] < PROMISING
        if is_done:
            break
        gained = propose(grid, known, search, hunt, residual, paths[:count], wanted, paths[count])
        if not gained > PROMISING:
            break
        wanted[int(paths[count, RELAY])] = 0
        count += 1
    return paths[:count], first_noise


@kernel
def propose(
    grid: Grid, known: Known, search: Search, hunt: Hunt, residual: Residual, paths: Floats, wanted: Bits, path: Floats
) -> float:
    """Write the best further ``path`` of the ``wanted`` relays. Returns its gain in nats, or 0 if it is too weak.

    Each run of known symbols is matched coherently, and the energies that they explain are added.
    """
    (middle, doubt, trust), strongest = hunt, 0.0
    for p in range(len(paths)):
        if paths[p, REAL] ** 2 + paths[p, IMAG] ** 2 > strongest:
            strongest, middle, doubt = paths[p, REAL] ** 2 + paths[p, IMAG] ** 2, round(paths[p, DELAY]), search.reach
    # Each lane takes one delay.
    step = grid.ray_step
    count = LANES * -(-2 * doubt // (step * LANES))
    least = middle - count // 2 * step
    heard = np.zeros(len(residual.samples) + count * step, np.complex64)
    for s in range(len(known.spans)):
        begin, end = known.spans[s, 0] + least, known.spans[s, 1] + least + count * step
        begin, end = max(begin, 0), max(min(end, len(residual.samples), len(heard) + least), 0)
        apply_weights(residual.samples[begin:end], residual.weights[begin:end], heard[begin - least :])
    work = np.empty((3 * len(search.fine.places) + 2) * LANES, np.complex64)
    work = work[to_alignment(work) :]
    path[:] = 0
    most = -1.0
    for relay in range(len(wanted)):
        for lane in range(0, count if wanted[relay] else 0, LANES):
            energy, best, frequency = _scan(known, relay, search, trust, heard[lane * step :], step, work)
            if energy > most:
                most, path[RELAY], path[DELAY], path[FREQUENCY] = energy, relay, least + (lane + best) * step, frequency
    gained = retune(grid, known, path, residual, search.lobe, np.int64(0))  # type: ignore[arg-type]
    return gained if path[REAL] ** 2 + path[IMAG] ** 2 > LEAST_SHARE * strongest else 0.0


@inner
def _scan(
    known: Known, relay: int, search: Search, trust: float, heard: Samples, step: int, work: Samples
) -> tuple[float, int, float]:
    """The most energy that ``relay`` explains at the delay of any lane, that lane, and the frequency."""
    fine, coarse, size = search.fine, search.coarse, len(search.fine.places)
    first, other, others = work[: size * LANES], work[size * LANES :], work[2 * size * LANES :]
    clear(others[: len(coarse.places) * LANES])
    for s in range(1, len(known.spans)):
        share = _match(known.shaped[relay], known.spans[s], heard, step, coarse, other)
        for n in range(0, len(coarse.places) * LANES, LANES):
            store_inside(others, n, load_inside(others, n) + powers(load_inside(other, n)) * share)
    share, tops = _match(known.shaped[relay], known.spans[0], heard, step, fine, first) * trust, spread(0j)
    bits = round(math.log2(size / len(coarse.places)))
    for i in range(size):
        nearest = coarse.places[np.uint64(((i + (1 << bits >> 1)) >> bits) & (len(coarse.places) - 1))]
        scores = powers(load_inside(first, fine.places[i])) * share + load_inside(others, nearest)
        store_inside(first, fine.places[i], scores)
        tops = larger(tops, scores)
    store(other, 0, tops)
    best = i = 0
    for lane in range(LANES):
        best = lane if other[lane].real > other[best].real else best
    while i < size - 1 and first[fine.places[i] + best].real < other[best].real:
        i += 1
    return other[best].real, best, 2 * math.pi * ((i / size + 0.5) % 1 - 0.5)


@inner
def _match(sent: Samples, span: Integers, heard: Samples, step: int, plan: Transform, spectra: Samples) -> float:
    """Fill ``spectra`` for one run. Returns what turns their powers into the energy explained."""
    length = span[1] + 1 - span[0]
    for n in range(length):
        store(spectra, n * LANES, gather(heard, span[0] + n, step) * sent[span[0] + n].conjugate())
    clear(spectra[length * LANES : len(plan.places) * LANES])
    transform(plan, spectra)
    return 1 / length
