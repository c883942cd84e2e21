"""Finds frames by a preamble that may be short, and may recur inside the data.

The preamble is matched coherently at every delay and CFO. A dozen symbols do not settle where a frame is, so
among matches that would overlap, the one wins whose frame has edges: silence or another preamble on either side.
"""

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples
from coopsdr.receiver.plain.copies import CopySeparator
from coopsdr.receiver.plain.occupancy import occupied_bands
from coopsdr.waveform.plain import Plain

_PER_SYMBOL = 4
"""Delays tried in each symbol."""
_MOST_SYMBOLS = 64
_FALSE_MATCH = 1e-6
# Matches whose scores differ by less are equally good, and the earlier one wins.
_TIE = 0.12
_BATCH = 64
_CONVINCING = 0.9
# How many other first copies, and how many choices of each further one, are tried around a match.
_NARROW, _WIDE = (0, 2), (6, 4)
_LEAST_LEVEL = 0.02
_EDGE_BONUS = 0.2
_EDGE_SYMBOLS, _GAP_SYMBOLS = 12, 2


class PreambleSearch:
    def __init__(self, waveform: Plain, separator: CopySeparator | None) -> None:
        """With a ``separator``, a match is judged by what all the copies around it explain together."""
        self._waveform = waveform
        self._separator = separator
        sps = self._sps = waveform.samples_per_symbol
        # The end of a long preamble is where a sync word usually is.
        self._symbols = waveform.preamble[-_MOST_SYMBOLS:]
        self._skipped = (len(waveform.preamble) - len(self._symbols)) * sps
        self._threshold = 1 - _FALSE_MATCH ** (1 / (len(self._symbols) - 1))
        self._least_share = min(self._threshold, 0.6 / separator.most_copies) if separator else self._threshold
        self._cfo_reach = (0.5 if separator else 0.3) / sps
        self._edge = (_EDGE_SYMBOLS + 2 * waveform.pulse.span + 4) * sps + self._skipped
        self.history = waveform.length + self._edge
        self.lookahead = 2 * waveform.length + len(self._symbols) * sps + self._edge
        self.cfo_step = 1 / (3 * len(self._symbols) * sps)

    def find(self, samples: Samples, begin: int, end: int) -> list[tuple[int, float]]:
        """The start and CFO of each frame that may begin from ``begin`` up to ``end``."""
        length = self._waveform.length
        centres = occupied_bands(samples[begin : end + length + self._edge], length, self._sps)
        if len(centres) == 0:
            return []
        first = begin - self.history
        span = samples[first : end + self.lookahead].astype(np.complex128)
        steady = [np.where(span == 0, 0, span - dc) for dc in self._dc_levels(span)]
        matches = [self._candidates(version, centres) for version in steady]
        starts, cfos, shares = map(np.concatenate, zip(*matches, strict=True))
        scores = shares + self._edge_scores(steady[0], starts, shares)
        found = []
        for start, cfo, score in zip(starts.tolist(), cfos.tolist(), scores.tolist(), strict=True):
            distance = starts - start
            in_preamble = np.abs(distance) < len(self._symbols) * self._sps
            later = (distance > 0) & (distance < length - 2 * self._sps)
            beaten = (scores[in_preamble] > score).any() or (scores[later] > score + _TIE).any()
            if begin <= first + start < end and not beaten:
                found.append((first + start, cfo))
        return sorted(found)

    def _dc_levels(self, span: Complexes) -> list[complex]:
        """What the DC may be, where these differ: the mean; the mean inside bursts, for a transmitter that leaks only
        at rest; and none, for data that repeats one symbol. Zeros are where a recording has ended, and hold no DC.
        """
        pieces = span[: len(span) - len(span) % (8 * self._sps)].reshape(-1, 8 * self._sps)
        powers = pieces.var(axis=1) + 1e-300
        levels, burst_power = [complex(span[span != 0].mean())], np.average(powers, weights=powers)
        for level in (complex(np.average(pieces.mean(axis=1), weights=powers)), 0j):
            if all(abs(level - other) ** 2 > 0.02 * burst_power for other in levels):
                levels.append(level)
        return levels

    def _candidates(self, span: Complexes, centres: Floats) -> tuple[Integers, Floats, Floats]:
        scaled = (span / np.abs(span).max()).astype(np.complex64)
        starts, cfos, shares = self._matches(scaled, centres)
        filled = self._are_filled(scaled, starts)
        matches = starts[filled], cfos[filled], shares[filled]
        return self._with_all_copies(self._separator, scaled, *matches) if self._separator else matches

    def _are_filled(self, span: Samples, starts: Integers) -> NDArray[np.bool_]:
        """Whether both halves of each match hold signal. A filter's tail in a stretch of zeros can match anything."""
        half = len(self._symbols) * self._sps // 2
        energy = np.cumsum(np.abs(span) ** 2, dtype=float)
        edges = energy.take(starts[:, None] + self._skipped + half * np.arange(3), mode="clip")
        whole = np.diff(energy.take(starts[:, None] + np.array([0, self._waveform.length]), mode="clip"))[:, 0]
        inside = (starts >= self._edge) & (starts < len(span) - self._edge - 2 * half)
        return inside & (np.diff(edges).min(axis=1) > _LEAST_LEVEL * half * whole / self._waveform.length)

    def _with_all_copies(
        self, separator: CopySeparator, span: Samples, starts: Integers, cfos: Floats, shares: Floats
    ) -> tuple[Integers, Floats, Floats]:
        """The matches that hold once the other copies are fitted too, moved to the first copy's arrival."""
        together, arrivals, first_cfos = np.zeros(len(starts)), starts.copy(), cfos.copy()

        def fit(indices: Integers, others: int, choices: int) -> None:
            for batch in np.array_split(indices, len(indices) // _BATCH + 1) if len(indices) else ():
                fits = separator.separate(span, starts[batch], cfos[batch], others, choices)[-1]
                delays, offsets = fits.first_copy()
                together[batch], first_cfos[batch] = fits.shares[:, 0], cfos[batch] + offsets / self._sps
                arrivals[batch] = starts[batch] + np.rint(delays * self._sps).astype(int)

        fit(np.arange(len(starts)), *_NARROW)
        # Copies in opposite phase cancel each other's peaks. Where no frame is plain yet, a wider search finds them.
        distances = starts[:, None] - arrivals[together > _CONVINCING]
        unexplained = ~((distances > -6 * self._sps) & (distances < self._waveform.length - 6 * self._sps)).any(axis=1)
        tops = np.zeros(len(span))
        tops[starts] = shares
        fit(np.flatnonzero(unexplained & (shares == maximum_filter1d(tops, 4 * self._sps + 1)[starts])), *_WIDE)
        held = np.maximum(shares, together) > self._threshold
        # Several copies explain most of anything, so what counts is the ratio between the little that matches leave.
        return arrivals[held], first_cfos[held], -_EDGE_BONUS * np.log1p(-together[held])

    def _matches(self, span: Samples, centres: Floats) -> tuple[Integers, Floats, Floats]:
        """Starts and CFOs where the preamble explains enough of the matched filter's output, with that share."""
        sps, count, waveform = self._sps, len(self._symbols), self._waveform
        periods = scipy.fft.next_fast_len(len(span) // sps + 1)
        size, band = periods * sps, np.arange(-periods, periods)
        spectrum = scipy.fft.fft(span, size)

        def matched_filter(symbols: Complexes) -> Samples:
            shaped = np.roll(np.pad(waveform.shape(symbols), (0, size))[:size], -waveform.margin)
            return scipy.fft.fft(shaped)[band].conj()

        def output(shift: int, response: Samples) -> Floats:
            filtered = scipy.fft.ifft(spectrum.take(band + shift, mode="wrap") * response, _PER_SYMBOL * periods)
            return filtered.real**2 + filtered.imag**2

        pulse, preamble = matched_filter(np.ones(1, complex)), matched_filter(self._symbols)
        preamble /= np.linalg.norm(self._symbols)
        steps = np.arange(-round(0.5 / self.cfo_step), round(0.5 / self.cfo_step))
        apart = np.abs((steps[:, None] * self.cfo_step - np.unique(centres.round(3)) + 0.5) % 1 - 0.5).min(axis=1)
        best = np.zeros(_PER_SYMBOL * (periods - count), np.float32)
        best_cfo = np.zeros(len(best))
        energy_at, energy = -np.inf, best
        for cfo in steps[apart <= self._cfo_reach] * self.cfo_step:
            if abs(cfo - energy_at) > 0.04 / sps:
                energy_at = cfo + 0.039 / sps
                running = output(round(energy_at * size), pulse).reshape(periods, -1).cumsum(axis=0, dtype=float)
                running = np.vstack([np.zeros(_PER_SYMBOL), running])
                energy = (running[count:-1] - running[: -count - 1]).ravel()
                energy = (energy + 1e-9 * energy.max() + 1e-30).astype(np.float32)
            share = output(round(cfo * size), preamble)[: len(best)] / energy
            best_cfo[share > best] = cfo
            np.maximum(best, share, out=best)
        peaks = np.flatnonzero((best > self._least_share) & (best == maximum_filter1d(best, 2 * _PER_SYMBOL - 1)))
        starts = np.round(peaks * sps / _PER_SYMBOL).astype(int) - self._skipped
        return starts, best_cfo[peaks], np.minimum(best[peaks], 1.0)

    def _edge_scores(self, span: Complexes, starts: Integers, shares: Floats) -> Floats:
        """A bonus for each end of the frame that looks like an end, and a penalty if its signal stops early."""
        sps, length = self._sps, self._waveform.length
        edge = _EDGE_SYMBOLS * sps
        scores = np.zeros(len(starts))
        for index, start in enumerate(starts.tolist()):
            if start < edge + 2 * sps or start + length + edge + 2 * sps > len(span):
                continue
            frame = span[start : start + length]
            level = np.var(frame)
            equals = starts[shares > shares[index] - _TIE]
            before = span[start - 2 * sps : start - 2 * sps - edge : -1]
            after = span[start + length + sps : start + length + sps + edge]
            for outside, neighbour in ((before, start - length), (after, start + length)):
                gap = np.mean(np.abs(outside[: _GAP_SYMBOLS * sps]) ** 2)
                if np.var(outside) < 0.3 * level or gap < 0.15 * level or (np.abs(equals - neighbour) <= sps / 2).any():
                    scores[index] += _EDGE_BONUS
            quarters = frame[: length // 4 * 4].reshape(4, -1)
            if np.mean(np.abs(quarters) ** 2, axis=1).min() < 0.25 * level:
                scores[index] -= 2 * _EDGE_BONUS
        return scores
