"""The search over relay, delay and frequency for the paths that explain most of a residual."""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Bits, Floats, Samples, inner, kernel
from coopsdr._support.lane_fft import Transform, plan_transform
from coopsdr._support.vectors import clear
from coopsdr.receiver.kernels.ambiguity import DELAYS_AT_ONCE, add_coarse, add_matches, highest, new_spectra
from coopsdr.receiver.kernels.signals import Grid
from coopsdr.receiver.levels import LEAST_SHARE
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
    Residual,
    Training,
    apply_weights,
)
from coopsdr.receiver.search.joint.retuning import retune

# Significances, in nats. Noise gives a path that passes the first in about one search of 200. Until the others are
# found they count as noise, so each of many equal relays at first reaches only the second.
SIGNIFICANT, PROMISING = 16.0, 7.0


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


def plan_search(known: Training, reach: int) -> Search:
    first, *others = (last + 1 - first for first, last in known.spans.tolist())
    fine, coarse = plan_transform(2 * max([first, *others])), plan_transform(2 * max(others, default=first))
    return Search(fine, coarse, reach, 4 / (first - 1))


class Hunt(NamedTuple):
    """How a path is sought in one frame."""

    middle: int
    reach: int
    """The first path is sought at a delay within about ±``reach`` of ``middle``, and others around the strongest."""
    trust: float
    """The weight of the first run of known symbols."""


@kernel
def grow(
    grid: Grid,
    known: Training,
    search: Search,
    hunt: Hunt,
    samples: Samples,
    residual: Residual,
    guess: Floats,
    most: int,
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
    grid: Grid,
    known: Training,
    search: Search,
    hunt: Hunt,
    residual: Residual,
    paths: Floats,
    wanted: Bits,
    path: Floats,
) -> float:
    """Write the best further ``path`` of the ``wanted`` relays. Returns its gain in nats, or 0 if it is too weak.

    Each run of known symbols is matched coherently, and the energies that they explain are added.
    """
    (middle, reach, trust), strongest = hunt, 0.0
    for p in range(len(paths)):
        if paths[p, REAL] ** 2 + paths[p, IMAG] ** 2 > strongest:
            strongest, middle, reach = paths[p, REAL] ** 2 + paths[p, IMAG] ** 2, round(paths[p, DELAY]), search.reach
    step = grid.tap_step
    count = DELAYS_AT_ONCE * -(-2 * reach // (step * DELAYS_AT_ONCE))
    least = middle - count // 2 * step
    heard = np.zeros(len(residual.samples) + count * step, np.complex64)
    for s in range(len(known.spans)):
        begin, end = known.spans[s, 0] + least, known.spans[s, 1] + least + count * step
        begin, end = max(begin, 0), max(min(end, len(residual.samples), len(heard) + least), 0)
        apply_weights(residual.samples[begin:end], residual.weights[begin:end], heard[begin - least :])
    work, totals, others = (
        new_spectra(len(search.fine.places)),
        new_spectra(len(search.fine.places)),
        new_spectra(len(search.coarse.places)),
    )
    path[:] = 0
    most = -1.0
    for relay in range(len(wanted)):
        for lane in range(0, count if wanted[relay] else 0, DELAYS_AT_ONCE):
            energy, best, frequency = _scan(
                known, relay, search, trust, heard[lane * step :], step, work, totals, others
            )
            if energy > most:
                most, path[RELAY], path[DELAY], path[FREQUENCY] = energy, relay, least + (lane + best) * step, frequency
    gained = retune(grid, known, path, residual, search.lobe, np.int64(0))  # type: ignore[arg-type]
    return gained if path[REAL] ** 2 + path[IMAG] ** 2 > LEAST_SHARE * strongest else 0.0


@inner
def _scan(
    known: Training,
    relay: int,
    search: Search,
    trust: float,
    heard: Samples,
    step: int,
    work: Samples,
    totals: Samples,
    others: Samples,
) -> tuple[float, int, float]:
    """The most energy that ``relay`` explains at any of one set of delays, which of them that is, and the frequency."""
    clear(totals)
    clear(others)
    for s in range(len(known.spans)):
        first, end = known.spans[s, 0], known.spans[s, 1] + 1
        plan, share, sums = (search.coarse, 1.0, others) if s else (search.fine, trust, totals)
        add_matches(known.shaped[relay, first:end], heard[first:], step, plan, share / (end - first), work, sums)
    add_coarse(search.coarse, others, search.fine, totals)
    size = len(search.fine.places)
    best, column, energy = highest(totals, search.fine, (0, size), DELAYS_AT_ONCE)
    return energy, best, 2 * math.pi * ((column / size + 0.5) % 1 - 0.5)
