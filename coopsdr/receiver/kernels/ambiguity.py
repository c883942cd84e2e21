"""A known waveform matched at eight delays and every CFO at once: one FFT in each lane."""

import math

import numpy as np

from coopsdr._support.arrays import Samples, either_way, inner
from coopsdr._support.lane_fft import Transform, transform
from coopsdr._support.lanes import LANES, gather, larger, load_inside, powers, spread, store, store_inside, to_alignment
from coopsdr._support.vectors import clear

DELAYS_AT_ONCE = LANES


@either_way
def new_spectra(size: int) -> Samples:
    """Room for so many bins in each lane, and a few more."""
    spectra = np.empty((size + 3) * LANES, np.complex64)
    return spectra[to_alignment(spectra) :]


@inner
def add_matches(
    template: Samples, samples: Samples, step: int, plan: Transform, scale: float, work: Samples, totals: Samples
) -> None:
    """Add scale · |FFT(samples[lane · step + n] · conj(template[n]))|² to ``totals``, in the order of the ``plan``."""
    for n in range(len(template)):
        store_inside(work, n * LANES, gather(samples, n, step) * template[n].conjugate())
    clear(work[len(template) * LANES : len(plan.places) * LANES])
    transform(plan, work)
    for n in range(0, len(plan.places) * LANES, LANES):
        store_inside(totals, n, load_inside(totals, n) + powers(load_inside(work, n)) * scale)


@inner
def highest(totals: Samples, plan: Transform, bins: tuple[int, int], lanes: int) -> tuple[int, int, float]:
    """The lane and the bin at which ``totals`` peak, and their value there."""
    size, tops = len(plan.places), spread(0j)
    for column in range(bins[0], bins[1]):
        tops = larger(tops, load_inside(totals, plan.places[np.uint64(column & (size - 1))]))
    store(totals, size * LANES, tops)
    best, column = 0, bins[0]
    for lane in range(lanes):
        best = lane if totals[size * LANES + lane].real > totals[size * LANES + best].real else best
    most = totals[size * LANES + best].real
    while column < bins[1] - 1 and totals[plan.places[column & (size - 1)] + best].real < most:
        column += 1
    return best, column, most + 0.0


@either_way
def strongest_match(
    spans: Samples, template: Samples, delays: int, step: int, bins: tuple[int, int], plan: Transform
) -> tuple[int, int, float, float, float]:
    size = len(plan.places)
    work, totals, found = new_spectra(size), new_spectra(size), (0, 0, 0.0, -1.0, 0.0)
    for first in range(0, delays, LANES):
        clear(totals)
        for a in range(len(spans)):
            add_matches(template, spans[a][first * step :], step, plan, 1.0, work, totals)
        lane, column, most = highest(totals, plan, bins, min(LANES, delays - first))
        if most > found[3]:
            before, after = plan.places[(column - 1) & (size - 1)], plan.places[(column + 1) & (size - 1)]
            found = first + lane, column, totals[before + lane].real + 0.0, most, totals[after + lane].real + 0.0
    return found


@inner
def add_coarse(coarse: Transform, others: Samples, fine: Transform, totals: Samples) -> None:
    """Add to each bin of ``totals`` the nearest one of ``others``, which has fewer."""
    bits = round(math.log2(len(fine.places) / len(coarse.places)))
    for i in range(len(fine.places)):
        nearest = coarse.places[np.uint64(((i + (1 << bits >> 1)) >> bits) & (len(coarse.places) - 1))]
        store_inside(totals, fine.places[i], load_inside(totals, fine.places[i]) + load_inside(others, nearest))
