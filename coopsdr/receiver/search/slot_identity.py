"""Tells from a training slot's spectrum which sequence it holds, and where it begins."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coopsdr._support.arrays import Complexes, Integers, Samples, inner, kernel
from coopsdr._support.fft import fft_in_place
from coopsdr._support.lane_fft import Transform, plan_transform
from coopsdr._support.vectors import dot, power
from coopsdr.receiver.kernels.ambiguity import new_spectra
from coopsdr.receiver.kernels.repeats import level, match_comb
from coopsdr.receiver.levels import chance_share
from coopsdr.waveform.slotted import CHIPS, SEQUENCES, Slotted

# The chance that noise or data at one delay and CFO passes for a slot.
_FALSE_SLOT = 1e-12
# A slot that one of our sequences explains this well need not be compared with any other.
_CERTAIN_SHARE = 0.6
# The spectral lines of a sequence that are used, either side of its carrier.
_LINES = 20
LEAST_REPETITION = 0.35
"""Below this share of a slot that repeats, its echoes cannot be told from noise."""
ECHOING = 0.45
"""If one ray explains less than this share of what repeats in a slot, the slot is matched as many rays."""
# Those may spread over so many symbols, and are sought in steps of the second. They must explain the share of what
# repeats that another sequence reaches by chance in one slot of 10,000.
_ECHO_SYMBOLS, _ECHO_STEP, _ECHO_SHARE = 11, 2, 0.75


class _Sequences(NamedTuple):
    """Every sequence that may be on the air, in a form that kernels can take."""

    lines: Samples
    """The conjugate of each one's spectral lines, at unit norm."""
    own: Integers
    """The sequence in each of this waveform's slots."""
    period: int
    least_share: float
    plan: Transform


class SlotIdentity:
    def __init__(self, waveform: Slotted) -> None:
        period, self._repeats = CHIPS * waveform.samples_per_symbol, waveform.repeats
        periods = np.array([waveform.shape(np.tile(row, 3))[waveform.margin + period :][:period] for row in SEQUENCES])
        lines = np.fft.fft(periods).take(range(-_LINES, _LINES), axis=1)
        lines, own = (lines / np.linalg.norm(lines, axis=1, keepdims=True)).conj(), np.array(waveform.sequences)
        share = chance_share(_FALSE_SLOT, CHIPS * waveform.repeats)
        self._periods, self._sequences = periods[own], _Sequences(lines, own, period, share, plan_transform(2 * CHIPS))

    def identify(self, samples: Samples, first: int, cfo: float) -> tuple[int, int] | None:
        """Which of our slots begins near ``first``, and where it begins, to half a symbol.

        It may lie anywhere in ``samples``. ``cfo`` need only be right modulo a cycle per period.
        """
        period = self._sequences.period
        heard = samples[first : first + self._repeats * period]
        slot, shift, lag, is_echoing = _recognise(heard, cfo, self._sequences)
        if is_echoing:
            slot, shift, lag = self.among_echoes(heard, cfo, range(len(self._periods))) or (slot, shift, lag)
        if slot < 0:
            return None
        # The spectrum gives the delay only within one period: take the run of periods that matches best.
        first = (first + round(lag * period / (2 * CHIPS))) % period
        around = samples[first:][: len(samples) - period]
        return slot, first + _best_run(around, cfo + shift / period, self._periods[slot], self._repeats) * period

    def among_echoes(self, heard: Samples, cfo: float, slots: Iterable[int]) -> tuple[int, int, int] | None:
        """Which of these ``slots`` was ``heard``, at which CFO in cycles per period, and with its strongest ray how
        many half symbols late. The spectral lines are projected on all that rays within a few symbols could make."""
        spectrum = np.fft.fft(level(heard, self._sequences.period, cfo).sum(axis=0))
        combs = sliding_window_view(np.append(spectrum[-_LINES:], np.tile(spectrum, 2)), 2 * _LINES)[: len(spectrum)]
        explained = {slot: np.sum(np.abs(combs @ self._echo_spaces[slot]) ** 2, axis=2) for slot in slots}
        slot = max(explained, key=lambda own: explained[own].max())
        place, shift = divmod(int(explained[slot].argmax()), len(combs))
        if explained[slot][place, shift] < _ECHO_SHARE * np.vecdot(combs, combs).real.max():
            return None
        lags = 2 * _ECHO_STEP * place + np.arange(2 * _ECHO_SYMBOLS + 1)
        matches = _turns(lags) @ (combs[shift] * self._sequences.lines[self._sequences.own[slot]])
        return slot, shift, int(lags[np.abs(matches).argmax()]) % (2 * CHIPS)

    @cached_property
    def _echo_spaces(self) -> Samples:
        """(slot, place, line, vector): conjugate orthonormal bases of the lines that rays from each place on give."""
        rays = self._sequences.lines[self._sequences.own, None] * _turns(np.arange(2 * _ECHO_SYMBOLS + 1))
        vectors = np.linalg.svd(rays, full_matrices=False)[2][:, : round(1.3 * _ECHO_SYMBOLS)].swapaxes(1, 2)
        return (_turns(np.arange(0, 2 * CHIPS, 2 * _ECHO_STEP))[:, :, None] * vectors[:, None]).astype(np.complex64)


def _turns(half_symbols: Integers) -> Complexes:
    """(delay, line): what undoes each delay."""
    return np.exp(1j * np.pi * np.outer(half_symbols, np.arange(-_LINES, _LINES)) / CHIPS)


@kernel
def _recognise(heard: Samples, cfo: float, sequences: _Sequences) -> tuple[int, int, int, bool]:
    """As ``among_echoes`` but by the strongest ray, with −1 for no slot. Also whether that ray explains too little."""
    period, own, repeats = sequences.period, sequences.own, len(heard) // sequences.period
    spectrum = level(heard, period, cfo).reshape(-1)
    fft_in_place(spectrum, True, 1.0)
    comb, work = np.empty(period + 2 * _LINES, np.complex64), new_spectra(2 * CHIPS)
    for line in range(len(comb)):
        comb[line] = spectrum[(line - _LINES) % period * repeats]
    slot, best, share, band = 0, (-1.0, 0.0, 0, 0), 0.0, 1.0
    for candidate in range(len(own)):
        match = match_comb(comb, sequences.lines[own[candidate]], sequences.plan, work)
        if match[0] > best[0]:
            slot, best, band = candidate, match, _energy(spectrum, (match[2] - _LINES) * repeats, 2 * _LINES * repeats)
            share = match[1] / band
        if share >= _CERTAIN_SHARE:
            return slot, best[2], best[3], False
    score, most, shift, lag = best
    # Noise leaves one part in `repeats` on the lines.
    repeating = (_energy(comb, shift, 2 * _LINES) * repeats - band) / (repeats - 1)
    is_clear = repeating > LEAST_REPETITION * band
    for rival in range(len(sequences.lines) if share >= sequences.least_share or is_clear else 0):
        match = match_comb(comb, sequences.lines[rival], sequences.plan, work)
        most, slot = max(most, match[1]), -1 if match[0] > score and rival != own[slot] else slot
        if most > _CERTAIN_SHARE * band:
            break
    return slot if share >= sequences.least_share else -1, shift, lag, is_clear and most < ECHOING * repeating


@inner
def _energy(spectrum: Samples, first: int, count: int) -> float:
    """Of so many bins from ``first`` on, around the circle."""
    energy, index = 1e-30, first % len(spectrum)
    for _ in range(count):
        energy += power(spectrum[np.uint64(index)])
        index = index + 1 if index + 1 < len(spectrum) else 0
    return energy


@kernel
def _best_run(samples: Samples, cfo: float, sequence: Samples, repeats: int) -> int:
    """The first of the ``repeats`` consecutive periods that together match ``sequence`` best."""
    periods, best, most = level(samples, len(sequence), cfo), 0, -1.0
    for first in range(len(periods) - repeats + 1):
        match = 0j
        for p in range(first, first + repeats):
            match += dot(sequence, 0, periods[p])
        if power(match) > most:
            best, most = first, power(match)
    return best
