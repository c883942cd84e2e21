"""The search over relay, delay and frequency for the path that explains most of a residual."""

import math

import numpy as np

from coopsdr._arrays import Floats, Integers, Samples, inner, kernel
from coopsdr._lanes import LANES, gather, larger, load, powers, spread, store, to_alignment
from coopsdr.receiver.dstbc.paths import COLUMNS, DELAY, FREQUENCY, RELAY, Known, Residual
from coopsdr.receiver.single_carrier.model import Grid
from coopsdr.receiver.single_carrier.vectors import Transform, clear, plan_transform, transform


def strongest_path(
    grid: Grid, known: Known, residual: Residual, relays: list[int], middle: int, doubt: int, trust: float
) -> Floats:
    """The best path of ``relays``, without a gain, at any frequency and a delay about ±``doubt`` from ``middle``.

    Each run of known symbols is matched coherently, and the energies that they explain are added, the first's times
    ``trust``.
    """
    first, *others = (last + 1 - first for first, last in known.spans.tolist())
    fine, coarse = plan_transform(2 * max([first, *others])), plan_transform(2 * max(others, default=first))
    count = LANES * -(-2 * doubt // (grid.ray_step * LANES))
    delays = (middle - count // 2 * grid.ray_step, grid.ray_step, count)
    return _search(known, residual, np.array(relays), delays, trust, fine, coarse)


@kernel
def _search(
    known: Known,
    residual: Residual,
    relays: Integers,
    delays: tuple[int, int, int],
    trust: float,
    fine: Transform,
    coarse: Transform,
) -> Floats:
    """``delays`` are the first, the step and the count. Each lane takes one of them."""
    least, step, count = delays
    heard = np.zeros(len(residual.samples) + count * step, np.complex64)
    for n in range(max(least, 0), min(len(residual.samples), len(heard) + least)):
        heard[n - least] = residual.samples[n] * residual.weights[n]
    size, bits = len(fine.places), round(math.log2(len(fine.places) / len(coarse.places)))
    work = np.empty((3 * size + 2) * LANES, np.complex64)
    work = work[to_alignment(work) :]
    first, other, others = work[: size * LANES], work[size * LANES :], work[2 * size * LANES :]
    path, most = np.zeros(COLUMNS), -1.0
    for relay in relays:
        for lane in range(0, count, LANES):
            late = heard[lane * step :]
            clear(others[: len(coarse.places) * LANES])
            for s in range(1, len(known.spans)):
                share = _match(known.shaped[relay], known.spans[s], late, step, coarse, other)
                for n in range(0, len(coarse.places) * LANES, LANES):
                    store(others, n, load(others, n) + powers(load(other, n)) * share)
            share, tops = _match(known.shaped[relay], known.spans[0], late, step, fine, first) * trust, spread(0j)
            for i in range(size):
                nearest = coarse.places[((i + (1 << bits >> 1)) >> bits) & (len(coarse.places) - 1)]
                scores = powers(load(first, fine.places[i])) * share + load(others, nearest)
                store(first, fine.places[i], scores)
                tops = larger(tops, scores)
            store(other, 0, tops)
            for j in range(LANES):
                if other[j].real > most:
                    most, i = other[j].real, 0
                    while i < size - 1 and first[fine.places[i] + j].real < most:
                        i += 1
                    path[RELAY], path[DELAY] = relay, least + (lane + j) * step
                    path[FREQUENCY] = 2 * math.pi * ((i / size + 0.5) % 1 - 0.5)
    return path


@inner
def _match(sent: Samples, span: Integers, heard: Samples, step: int, plan: Transform, spectra: Samples) -> float:
    """Fill ``spectra`` for one run. Returns what turns their powers into the energy explained."""
    length = span[1] + 1 - span[0]
    for n in range(length):
        store(spectra, n * LANES, gather(heard, span[0] + n, step) * sent[span[0] + n].conjugate())
    clear(spectra[length * LANES : len(plan.places) * LANES])
    transform(plan, spectra)
    return 1 / length
