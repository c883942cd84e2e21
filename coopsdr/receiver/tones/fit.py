"""Finds the steady tones in one window of samples, and fits them.

    samples[n] = Σ_k a_k(n) · exp(j2π · (f_k · n + c_k · n² / 2))  +  frames and noise

Each a_k is a polynomial of as low a degree as the samples allow. Frames are the noise of this fit, so the samples are
cut into short pieces and each piece counts by the inverse of its power: the gaps between frames show a tone best.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples
from coopsdr.receiver.kernels.tones import add_tone, piece_powers, scale_pieces, spectral_peak, survey

SEARCH_PIECES = 256
"""A search looks at this many of a window's last pieces."""
_SHORTEST = 16
_MOST_TONES = 12
# A tone must be `_PROMINENCE` times as strong as the spectrum's peak of this rank, counted over groups of bins. Noise
# passes about once in 100,000 searches, and so does the comb of lines that a frame sent over and over makes.
_RANK, _PROMINENCE = 16, 3.0
# A tone harms nothing if it is this far below the loud pieces, or below the noise in one bin of the longest OFDM FFT.
_HARMLESS_BESIDE_FRAMES, _HARMLESS_BESIDE_NOISE = 1e-5, 1 / 256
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
    steady_samples: float = 0.0
    """Beside unscrambled frames: for how long it has kept its strength."""
    is_foreign: bool = False
    """Beside unscrambled frames: whether it was last judged to be no part of them."""


class Line(NamedTuple):
    """A tone as it was fitted to one window: ``outer(values, turn)``."""

    values: Samples
    """In the middle of each piece."""
    turn: Samples
    """Within a piece."""


class ToneFit:
    """One window, at a scale where float32 is safe, and what is left of it as tones are taken out."""

    def __init__(self, pieces: Samples, powers: Floats, whole: Floats, typical: float) -> None:
        """Tones are fitted to the ``whole`` pieces, and taken out of all that are usable. Both are marked 1 or 0."""
        self._pieces, self._scale = pieces, math.sqrt(typical)
        self._usable = ((powers > 0) & (powers < 1e12 * typical)).astype(float)
        self.whole = whole * self._usable
        self.lines: dict[Tone, Line] = {}
        self._weigh(powers / typical)

    @classmethod
    def of(cls, pieces: Samples) -> "ToneFit | None":
        """None if too few pieces hold anything. Silence and damaged values are left as they are."""
        powers, whole = survey(pieces)
        ranked = _ranked(powers, whole)
        return cls(pieces, powers, whole, ranked.item(len(ranked) // 2)) if len(ranked) >= _SHORTEST else None

    @cached_property
    def residual(self) -> Samples:
        """Most windows have no tone, and never need it."""
        return scale_pieces(self._pieces, self._usable / self._scale, self._pieces.size).reshape(self._pieces.shape)

    def follow(self, known: list[Tone], searching: bool) -> list[Tone]:
        """Take out the ``known`` tones and any new ones. Returns those that are there."""
        tones = self._refine(self._refine(known))
        for _ in range(_MOST_TONES - len(tones) if searching else 0):
            if (tone := self._strongest_line()) is None:
                break
            tones = self._refine(self._refine([tone, *tones]))
            if tone not in tones:
                break
        return tones

    def put_back(self, tone: Tone) -> None:
        add_tone(self.residual, *self.lines.pop(tone))

    def cleaned(self) -> Samples:
        """Something strong that lasts for only part of the window must not be put into the rest of it."""
        cleaned = self.residual * np.float32(self._scale)
        louder = (piece_powers(cleaned) > 2 * piece_powers(self._pieces)) & (self.whole > 0)
        if np.count_nonzero(louder) > _MOST_LOUDER * self.whole.sum():
            return self._pieces.ravel()
        return np.where(self._usable[:, None] > 0, cleaned, self._pieces).ravel()

    def _weigh(self, powers: Floats) -> None:
        ranked = _ranked(powers, self.whole)
        quiet, loud = ranked.item(len(ranked) // 10), ranked.item(-1 - len(ranked) // 10) + 1e-20
        # The quietest few may be no gaps, but the nulls of two tones that beat.
        self._weights = self.whole * loud / np.maximum(powers, max(quiet, loud / _MOST_WEIGHT))
        self._harmless = max(_HARMLESS_BESIDE_FRAMES * loud, _HARMLESS_BESIDE_NOISE * quiet)

    def _strongest_line(self) -> Tone | None:
        pieces, scale = (self.residual, 1.0) if self.lines else (self._pieces, self._scale)
        pieces, weights, length = pieces[-SEARCH_PIECES:], self._weights[-SEARCH_PIECES:], pieces.shape[1]
        # A short window has little to show a weak tone by, so it gets finer bins, between which less is lost.
        size = min(2 << (pieces.size - 1).bit_length(), SEARCH_PIECES * length)
        index, peak, rival = spectral_peak(scale_pieces(pieces, weights / scale, size), _RANK)
        if not (peak > _PROMINENCE * rival and peak > self._harmless * (weights.sum() * length) ** 2):
            return None
        tone = Tone(index / size)
        heard = self._heard(*self._carrier(tone))
        # Look between the bins, with weights that the line itself has no part in. Two tones may beat so that they
        # vanish in the gaps, and then show better with no weights at all.
        self._weigh(np.maximum(piece_powers(self.residual) - np.abs(heard) ** 2, 0))
        views = np.array([self._weights * heard, self.whole * heard])
        fine = np.abs(np.fft.fft(views, 16 * len(heard))) / np.linalg.norm(views, axis=1, keepdims=True)
        tone.frequency += np.fft.fftfreq(fine.shape[1], length)[fine.max(axis=0).argmax()]
        return tone

    def _refine(self, tones: list[Tone]) -> list[Tone]:
        kept = [tone for tone in tones if self._fit_again(tone)]
        if tones:
            self._weigh(piece_powers(self.residual))
        return kept

    def _fit_again(self, tone: Tone) -> bool:
        """Fit one tone to what the others leave, take it out, and retune it. Returns whether it is there."""
        if tone in self.lines:
            self.put_back(tone)
        carrier, turn = self._carrier(tone)
        envelope, degree, evidence = _smooth(self._heard(carrier, turn), self._weights)
        if evidence < _PRICE_OF_A_TONE or np.mean(np.abs(envelope) ** 2) < self._harmless / 2:
            return False
        values = (self._usable * envelope * carrier).astype(np.complex64)
        add_tone(self.residual, -values, turn)
        self.lines[tone] = Line(values, turn)
        offset, change = _turning(envelope, len(turn), degree > 1)
        tone.frequency, tone.chirp = tone.frequency + offset, tone.chirp + change
        return True

    def _heard(self, carrier: Complexes, turn: Samples) -> Complexes:
        """What each piece of the residual holds of a tone, against its carrier."""
        return np.asarray(self.residual @ turn.conj() * carrier.conj() / len(turn), complex)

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
