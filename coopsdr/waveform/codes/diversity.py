"""The diversity to expect of a code in flat Rayleigh fading, by the rank criterion.

Two frames whose symbols differ by e are told apart with a diversity of rank X(e), where row k of X is what relay k
sends for e, turned by its CFO and shifted by its delay. A code's diversity is the least rank over all e.
"""

from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples
from coopsdr.waveform.codes.base import Code

# Errors lie within the first few symbols, of which they may hit this many.
_WINDOW, _MOST_WRONG = 8, 4
_MOST_ERRORS, _MOST_OFFSETS, _DRAWS = 1500, 48, 3
_CFO_STEPS = 8
# Against the largest eigenvalue of all. A code's entries have single precision.
_SINGULAR = 1e-11


class Diversity(NamedTuple):
    """The least rank that was found. A longer error, or offsets that were not tried, could still lower it."""

    aligned: int
    """With one carrier and no delays."""
    cfos: int
    """With CFOs drawn at random, which is what holds for nearly all."""
    worst_cfos: int
    """With the worst CFOs that are whole eighths of the symbol rate."""
    worst_delays: int
    """With one carrier, and the worst delays of whole symbols."""
    cfos_and_worst_delays: int


def least_ranks(code: Code, points: Samples, most_delay: int) -> Diversity:
    generator = np.random.default_rng(0)
    units = np.eye(min(_WINDOW, code.symbols), code.symbols, dtype=np.complex64)
    real, imag = (np.array([code.encode(factor * unit) for unit in units], complex) for factor in (1, 1j))
    errors = _errors(points, len(units), generator)
    times = np.flatnonzero(np.abs(real).sum(axis=(0, 1)) + np.abs(imag).sum(axis=(0, 1)))
    words = np.tensordot(errors.real, real[:, :, times], 1) + np.tensordot(errors.imag, imag[:, :, times], 1)

    def least(cfos: Floats, delays: Integers) -> int:
        return min(_least_rank(words, times, cfo, delay) for cfo, delay in product(cfos, delays))

    none, drawn = np.zeros((1, code.relays), int), generator.uniform(-0.5, 0.5, (_DRAWS, code.relays))
    eighths, delays = (_offsets(code.relays, count, generator) for count in (_CFO_STEPS, 2 * most_delay + 1))
    delays = np.where(delays > most_delay, most_delay - delays, delays)
    delays = delays[np.ptp(delays, axis=1) <= most_delay]
    return Diversity(
        least(0.0 * none, none),
        max(least(cfos[None], none) for cfos in drawn),
        least(eighths / _CFO_STEPS, none),
        least(0.0 * none, delays),
        max(least(cfos[None], delays) for cfos in drawn[:2]),
    )


def _errors(points: Samples, window: int, generator: np.random.Generator) -> Complexes:
    """Differences between two runs of symbols. Of each weight there are all, or a draw if they are many."""
    differences = np.unique((points[:, None].astype(complex) - points).round(6))
    differences = differences[differences != 0]
    differences = differences[np.argsort(np.abs(differences), kind="stable")][:8]

    def of_weight(weight: int) -> Iterator[Complexes]:
        places = np.array(list(combinations(range(window), weight)))
        values = np.array(list(product(differences, repeat=weight)))
        values = values[np.isin(values[:, 0], differences[(differences.real > 0) | (differences.imag > 0)])]
        for pick in generator.permutation(len(places) * len(values))[:_MOST_ERRORS]:
            error = np.zeros(window, complex)
            error[places[pick % len(places)]] = values[pick // len(places)]
            yield error

    return np.array([error for weight in range(1, min(_MOST_WRONG, window) + 1) for error in of_weight(weight)])


def _offsets(relays: int, count: int, generator: np.random.Generator) -> Integers:
    """Steps below ``count`` for each relay but the first: all, or else each relay's alone, each ramp, and a draw."""
    if count ** (relays - 1) <= 2 * _MOST_OFFSETS:
        return np.array([(0, *steps) for steps in product(range(count), repeat=relays - 1)])
    alone = np.arange(count)[:, None, None] * np.eye(relays, dtype=int)[1:]
    ramps = np.arange(count)[:, None] * np.arange(relays) % count
    backwards = np.where(ramps, count // 2 + ramps, 0) % count
    drawn = generator.integers(count, size=(_MOST_OFFSETS, relays)) * (np.arange(relays) > 0)
    return np.unique(np.vstack([*alone, ramps, backwards, drawn]), axis=0)


def _least_rank(words: Complexes, times: Integers, cfos: Floats, delays: Integers) -> int:
    arrivals = times + delays[:, None]
    heard, places = np.unique(arrivals, return_inverse=True)
    rows = np.zeros((*words.shape[:2], len(heard)), complex)
    rows[:, np.arange(len(cfos))[:, None], places.reshape(arrivals.shape)] = words * np.exp(
        2j * np.pi * cfos[:, None] * arrivals
    )
    values = np.linalg.eigvalsh(rows @ rows.conj().swapaxes(1, 2))
    return int((values > _SINGULAR * values.max()).sum(axis=1).min())
