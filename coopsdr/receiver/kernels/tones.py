"""The tone canceller's per-sample loops, each behind its plain twin. ``pieces`` are (piece, sample)."""

import numpy as np

from coopsdr._support import lanes
from coopsdr._support.arrays import Floats, Samples, kernel
from coopsdr._support.fft import fft_in_place
from coopsdr._support.vectors import power

# Powers outside this range are silence or damage. Their square roots are near the ends of single precision.
_LEAST_POWER, _MOST_POWER = 1e-70, 1e70
BINS_IN_A_GROUP = lanes.LANES


def plain_piece_powers(pieces: Samples) -> Floats:
    return np.asarray(np.mean(np.abs(pieces.astype(complex)) ** 2, axis=1))


@kernel
def piece_powers(pieces: Samples) -> Floats:
    powers = np.empty(len(pieces))
    for p in range(len(pieces)):
        parts, total = pieces[p].view(np.float32), 0.0
        for n in range(len(parts)):
            total += np.float64(parts[n]) * np.float64(parts[n])
        powers[p] = total / pieces.shape[1]
    return powers


def plain_survey(pieces: Samples) -> tuple[Floats, Floats]:
    """Each piece's power, or 0 if it is unusable, and 1 if it is whole. One that is partly silence would seem quiet."""
    powers = plain_piece_powers(pieces)
    usable = (powers > _LEAST_POWER) & (powers < _MOST_POWER)
    whole = usable & pieces[:, :2].any(axis=1) & pieces[:, -2:].any(axis=1)
    return np.where(usable, powers, 0.0), whole.astype(float)


@kernel
def survey(pieces: Samples) -> tuple[Floats, Floats]:
    powers, whole = piece_powers(pieces), np.empty(len(pieces))
    for p in range(len(pieces)):
        powers[p] = powers[p] if _LEAST_POWER < powers[p] < _MOST_POWER else 0.0
        sounds = (pieces[p, 0] != 0 or pieces[p, 1] != 0) and (pieces[p, -2] != 0 or pieces[p, -1] != 0)
        whole[p] = sounds and powers[p] > 0
    return powers, whole


def plain_scale_pieces(pieces: Samples, gains: Floats, size: int) -> Samples:
    """In one row, filled up to ``size`` with zeros. A gain of 0 gives zeros even of values that are not finite."""
    scaled = np.where(gains[:, None] != 0, pieces, 0) * gains[:, None]
    return np.pad(scaled.ravel(), (0, size - pieces.size)).astype(np.complex64)


@kernel
def scale_pieces(pieces: Samples, gains: Floats, size: int) -> Samples:
    scaled = np.zeros(size, np.complex64)
    for p in range(len(pieces)):
        given, made = pieces[p].view(np.float32), scaled[p * pieces.shape[1] :].view(np.float32)
        for n in range(len(given) if gains[p] else 0):
            made[n] = np.float32(gains[p]) * given[n]
    return scaled


def plain_add_tone(pieces: Samples, values: Samples, turn: Samples) -> None:
    """In place. The tone has ``values`` in the middle of the pieces, and goes through ``turn`` within each."""
    pieces += np.outer(values, turn)


@kernel
def add_tone(pieces: Samples, values: Samples, turn: Samples) -> None:
    for p in range(len(pieces)):
        piece, value = pieces[p], values[p]
        for n in range(len(turn)):
            piece[n] += value * turn[n]


def plain_spectral_peak(samples: Samples, rank: int) -> tuple[int, float, float]:
    """The strongest bin, its power, and the peak of this ``rank`` among groups of bins. May overwrite ``samples``."""
    powers = np.abs(np.fft.fft(samples)) ** 2
    peaks = np.sort(powers.reshape(-1, BINS_IN_A_GROUP).max(axis=1))
    return int(powers.argmax()), float(peaks[-1]), float(peaks[-rank])


@kernel
def spectral_peak(samples: Samples, rank: int) -> tuple[int, float, float]:
    fft_in_place(samples, True, 1.0)
    ranked, index = np.zeros(rank), 0
    for first in range(0, len(samples), BINS_IN_A_GROUP):
        peak = lanes.lane_most(lanes.powers(lanes.load_inside(samples, first))).real
        if peak > ranked[rank - 1]:
            place = rank - 1
            while place and peak > ranked[place - 1]:
                ranked[place], place = ranked[place - 1], place - 1
            ranked[place] = peak
            if place == 0:
                index = first
                for n in range(first, first + BINS_IN_A_GROUP):
                    index = n if power(samples[n]) > power(samples[index]) else index
    return index, ranked[0], ranked[rank - 1]
