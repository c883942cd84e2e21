"""Finds the steady tones in one window of samples, and fits them.

    samples[n] = Σ_k a_k(n) · exp(j2π · (f_k · n + c_k · n² / 2))  +  frames and noise

Each a_k is a polynomial of as low a degree as the samples allow. Frames are the noise of this fit, so the samples are
cut into short pieces and each piece counts by the inverse of its power: the gaps between frames show a tone best.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from coopsdr._support import lanes
from coopsdr._support.arrays import Complexes, Floats, Samples, kernel
from coopsdr._support.fft import fft_in_place
from coopsdr._support.vectors import power

SEARCH_PIECES = 256
"""A search looks at this many of a window's last pieces."""
_SHORTEST = 16
_MOST_TONES = 12
# A tone must be `_PROMINENCE` times as strong as the spectrum's peak of this rank, counted over groups of bins. Noise
# passes about once in 100,000 searches, and so does the comb of lines that a frame sent over and over makes.
_RANK, _PROMINENCE = 16, 3.0
# A tone harms nothing if it is this far below the loud pieces, or below the noise in one bin of the longest OFDM FFT.
_HARMLESS_BESIDE_FRAMES, _HARMLESS_BESIDE_NOISE = 1e-5, 1 / 256
_STRONGEST_OWN_LINE = 0.2
"""The share of its power that an unscrambled frame may have in one line. Lower-case text in QPSK has 0.18."""
_MOST_WEIGHT = 1e3
"""Of a piece, against a loud one."""
_MOST_LOUDER = 0.1
"""The share of the pieces whose power may double when the tones are taken out. A real tone does that to none."""
_MOST_DEGREE = 8
# What a further term of the polynomial, and a tone as a whole, must explain, in units of what noise alone would give.
_PRICE_OF_A_TERM, _PRICE_OF_A_TONE = 5.0, 8.0


@dataclass(eq=False)
class Tone:
    frequency: float
    """In cycles per sample, at the end of the window."""
    chirp: float = 0.0
    """Its change per sample."""


class ToneFit:
    """One window, at a scale where float32 is safe, and what is left of it as tones are taken out."""

    def __init__(self, pieces: Samples, powers: Floats, whole: Floats, typical: float) -> None:
        """Tones are fitted to the ``whole`` pieces, and taken out of all that are usable. Both are marked 1 or 0."""
        self._pieces, self._scale = pieces, math.sqrt(typical)
        self._usable = ((powers > 0) & (powers < 1e12 * typical)).astype(float)
        self._whole = whole * self._usable
        self._taken: dict[Tone, tuple[Samples, Samples]] = {}
        """Each tone's value in the middle of each piece, and its turn within a piece."""
        self._weigh(powers / typical)

    @classmethod
    def of(cls, pieces: Samples) -> "ToneFit | None":
        """None if too few pieces hold anything. Silence and damaged values are left as they are."""
        powers, whole = _survey(pieces)
        ranked = _ranked(powers, whole)
        return cls(pieces, powers, whole, ranked.item(len(ranked) // 2)) if len(ranked) >= _SHORTEST else None

    @cached_property
    def _residual(self) -> Samples:
        """Most windows have no tone, and never need it."""
        return _scale_pieces(self._pieces, self._usable / self._scale, self._pieces.size).reshape(self._pieces.shape)

    def follow(self, known: list[Tone], searching: bool, scrambled: bool) -> list[Tone]:
        """Take out the ``known`` tones and any new ones. Returns those that are there."""
        tones = self._refine(self._refine(known))
        for _ in range(_MOST_TONES - len(tones) if searching else 0):
            if (tone := self._strongest_line()) is None or not (scrambled or self._is_steady(tone)):
                break
            tones = self._refine(self._refine([tone, *tones]))
            if tone not in tones:
                break
        return tones

    def cleaned(self) -> Samples:
        """Something strong that lasts for only part of the window must not be put into the rest of it."""
        cleaned = self._residual * np.float32(self._scale)
        louder = (_piece_powers(cleaned) > 2 * _piece_powers(self._pieces)) & (self._whole > 0)
        if np.count_nonzero(louder) > _MOST_LOUDER * self._whole.sum():
            return self._pieces.ravel()
        return np.where(self._usable[:, None] > 0, cleaned, self._pieces).ravel()

    def _weigh(self, powers: Floats) -> None:
        ranked = _ranked(powers, self._whole)
        quiet, loud = ranked.item(len(ranked) // 10), ranked.item(-1 - len(ranked) // 10) + 1e-20
        # The quietest few may be no gaps, but the nulls of two tones that beat.
        self._weights = self._whole * loud / np.maximum(powers, max(quiet, loud / _MOST_WEIGHT))
        self._harmless = max(_HARMLESS_BESIDE_FRAMES * loud, _HARMLESS_BESIDE_NOISE * quiet)

    def _strongest_line(self) -> Tone | None:
        pieces, scale = (self._residual, 1.0) if self._taken else (self._pieces, self._scale)
        pieces, weights, length = pieces[-SEARCH_PIECES:], self._weights[-SEARCH_PIECES:], pieces.shape[1]
        # A short window has little to show a weak tone by, so it gets finer bins, between which less is lost.
        size = min(2 << (pieces.size - 1).bit_length(), SEARCH_PIECES * length)
        index, peak, rival = _spectral_peak(_scale_pieces(pieces, weights / scale, size))
        if not (peak > _PROMINENCE * rival and peak > self._harmless * (weights.sum() * length) ** 2):
            return None
        tone = Tone(index / size)
        heard = self._heard(*self._carrier(tone))
        # Look between the bins, with weights that the line itself has no part in. Two tones may beat so that they
        # vanish in the gaps, and then show better with no weights at all.
        self._weigh(np.maximum(_piece_powers(self._residual) - np.abs(heard) ** 2, 0))
        views = np.array([self._weights * heard, self._whole * heard])
        fine = np.abs(np.fft.fft(views, 16 * len(heard))) / np.linalg.norm(views, axis=1, keepdims=True)
        tone.frequency += np.fft.fftfreq(fine.shape[1], length)[fine.max(axis=0).argmax()]
        return tone

    def _is_steady(self, tone: Tone) -> bool:
        """Frames that are not scrambled have lines of their own, which stop in the gaps between them."""
        heard, powers = (
            self._heard(*self._carrier(tone))[self._whole > 0],
            _piece_powers(self._residual)[self._whole > 0],
        )
        others = powers - np.abs(heard) ** 2
        gaps = others < np.quantile(others, 0.9) / 2
        if np.count_nonzero(gaps) < 2:
            return bool(abs(heard.mean()) ** 2 > _STRONGEST_OWN_LINE * powers.mean())
        between, within = abs(heard[gaps].mean()), abs(heard[~gaps].mean())
        doubt = 3 * heard[~gaps].std() / math.sqrt(np.count_nonzero(~gaps))
        # A transmitter may also leak only while it rests. Taking that out would put it into the frames.
        return bool(within + doubt > 0.6 * between and between > min(0.6 * within, max(within - doubt, 0.1 * within)))

    def _refine(self, tones: list[Tone]) -> list[Tone]:
        kept = [tone for tone in tones if self._fit_again(tone)]
        if tones:
            self._weigh(_piece_powers(self._residual))
        return kept

    def _fit_again(self, tone: Tone) -> bool:
        """Fit one tone to what the others leave, take it out, and retune it. Returns whether it is there."""
        if tone in self._taken:
            _add_tone(self._residual, *self._taken.pop(tone))
        carrier, turn = self._carrier(tone)
        envelope, degree, evidence = _smooth(self._heard(carrier, turn), self._weights)
        if evidence < _PRICE_OF_A_TONE or np.mean(np.abs(envelope) ** 2) < self._harmless / 2:
            return False
        values = (self._usable * envelope * carrier).astype(np.complex64)
        _add_tone(self._residual, -values, turn)
        self._taken[tone] = values, turn
        offset, change = _turning(envelope, len(turn), degree > 1)
        tone.frequency, tone.chirp = tone.frequency + offset, tone.chirp + change
        return True

    def _heard(self, carrier: Complexes, turn: Samples) -> Complexes:
        """What each piece of the residual holds of a tone, against its carrier."""
        return np.asarray(self._residual @ turn.conj() * carrier.conj() / len(turn), complex)

    def _carrier(self, tone: Tone) -> tuple[Complexes, Samples]:
        """In the middle of each piece, and within a piece."""
        count, length = self._pieces.shape
        times = (np.arange(-count, 0) + 0.5) * length
        turn = np.exp(2j * np.pi * tone.frequency * (np.arange(length) - (length - 1) / 2)).astype(np.complex64)
        return np.exp(2j * np.pi * times * (tone.frequency + tone.chirp * times / 2)), turn


def _smooth(values: Complexes, weights: Floats) -> tuple[Complexes, int, float]:
    """The polynomial that fits ``values`` by weighted least squares, its degree, and its energy over the noise's."""
    basis = _legendre(len(values))
    gram = basis.T @ (weights[:, None] * basis)
    orthonormal = basis @ np.linalg.inv(np.linalg.cholesky(gram + 1e-12 * gram[0, 0] * np.eye(len(gram)))).T
    terms = (weights * values) @ orthonormal
    noise = weights @ np.abs(values - orthonormal @ terms) ** 2 / (np.count_nonzero(weights) - len(terms)) + 1e-30
    explained = np.cumsum(np.abs(terms) ** 2) / noise
    degree = max(int(np.argmax(explained - _PRICE_OF_A_TERM * np.arange(len(terms)))), 1)
    return orthonormal[:, : degree + 1] @ terms[: degree + 1], degree, explained[degree]


@lru_cache(8)
def _legendre(count: int) -> Floats:
    return np.polynomial.legendre.legvander((2 * np.arange(count) + 1) / count - 1, min(count // 8, _MOST_DEGREE))


def _turning(envelope: Complexes, piece: int, bends: bool) -> tuple[float, float]:
    """The frequency of ``envelope`` at its end, and its chirp. Its phase counts for little where it is weak."""
    steps = envelope[1:] * envelope[:-1].conj()
    frequencies, times = np.angle(steps) / (2 * np.pi * piece), np.arange(-len(steps), 0) * piece
    shares = np.abs(steps) ** 2 / np.sum(np.abs(steps) ** 2)
    middle = shares @ times
    chirp = shares * (times - middle) @ frequencies / (shares @ (times - middle) ** 2) if bends else 0.0
    return shares @ frequencies - chirp * middle, chirp


def _ranked(powers: Floats, whole: Floats) -> Floats:
    ranked = powers[whole > 0]
    ranked.sort()
    return ranked


@kernel
def _survey(pieces: Samples) -> tuple[Floats, Floats]:
    """Each piece's power, or 0 if it is unusable, and 1 if it is whole. One that is partly silence would seem quiet."""
    powers, whole = _piece_powers(pieces), np.empty(len(pieces))
    for p in range(len(pieces)):
        powers[p] = powers[p] if 1e-70 < powers[p] < 1e70 else 0.0
        sounds = (pieces[p, 0] != 0 or pieces[p, 1] != 0) and (pieces[p, -2] != 0 or pieces[p, -1] != 0)
        whole[p] = sounds and powers[p] > 0
    return powers, whole


@kernel
def _piece_powers(pieces: Samples) -> Floats:
    powers = np.empty(len(pieces))
    for p in range(len(pieces)):
        parts, total = pieces[p].view(np.float32), 0.0
        for n in range(len(parts)):
            total += np.float64(parts[n]) * np.float64(parts[n])
        powers[p] = total / pieces.shape[1]
    return powers


@kernel
def _scale_pieces(pieces: Samples, gains: Floats, size: int) -> Samples:
    """In one row, filled up to ``size`` with zeros. A gain of 0 gives zeros even of values that are not finite."""
    scaled = np.zeros(size, np.complex64)
    for p in range(len(pieces)):
        given, made = pieces[p].view(np.float32), scaled[p * pieces.shape[1] :].view(np.float32)
        for n in range(len(given) if gains[p] else 0):
            made[n] = np.float32(gains[p]) * given[n]
    return scaled


@kernel
def _add_tone(pieces: Samples, values: Samples, turn: Samples) -> None:
    for p in range(len(pieces)):
        piece, value = pieces[p], values[p]
        for n in range(len(turn)):
            piece[n] += value * turn[n]


@kernel
def _spectral_peak(samples: Samples) -> tuple[int, float, float]:
    """The strongest bin, its power, and the power of the peak of rank ``_RANK``. Overwrites ``samples``."""
    fft_in_place(samples, True, 1.0)
    ranked, index = np.zeros(_RANK), 0
    for first in range(0, len(samples), lanes.LANES):
        peak = lanes.lane_most(lanes.powers(lanes.load_inside(samples, first))).real
        if peak > ranked[_RANK - 1]:
            place = _RANK - 1
            while place and peak > ranked[place - 1]:
                ranked[place], place = ranked[place - 1], place - 1
            ranked[place] = peak
            if place == 0:
                index = first
                for n in range(first, first + lanes.LANES):
                    index = n if power(samples[n]) > power(samples[index]) else index
    return index, ranked[0], ranked[_RANK - 1]
