"""Finds frames by a preamble that may be short, and may recur inside the data.

The preamble is matched coherently at every delay and CFO. A dozen symbols do not settle where a frame is, so
among matches that would overlap, the one wins whose frame has edges: silence or another preamble on either side.
"""

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d

from coopsdr._arrays import Complexes, Floats, Integers, Samples
from coopsdr.waveform.plain import Plain

_PER_SYMBOL = 4
"""Delays tried in each symbol."""
_MOST_SYMBOLS = 64
_FALSE_MATCH = 1e-6
# Matches whose scores differ by less are equally good, and the earlier one wins.
_TIE = 0.12
_EDGE_BONUS = 0.2
_EDGE_SYMBOLS = 12


class PreambleSearch:
    def __init__(self, waveform: Plain, least_share: float | None = None) -> None:
        """``least_share`` of the energy must match the preamble. By default, more than chance gives."""
        self._waveform = waveform
        sps = self._sps = waveform.samples_per_symbol
        # The end of a long preamble is where a sync word usually is.
        self._symbols = waveform.preamble[-_MOST_SYMBOLS:]
        self._skipped = (len(waveform.preamble) - len(self._symbols)) * sps
        self._threshold = least_share or 1 - _FALSE_MATCH ** (1 / (len(self._symbols) - 1))
        edges = (_EDGE_SYMBOLS + 2 * waveform.pulse.span + 4) * sps + self._skipped
        self.history = waveform.length + edges
        self.lookahead = 2 * waveform.length + len(self._symbols) * sps + edges
        self.cfo_step = 1 / (3 * len(self._symbols) * sps)

    def find(self, samples: Samples, begin: int, end: int) -> list[tuple[int, float]]:
        """The start and CFO of each frame that may begin from ``begin`` up to ``end``."""
        length = self._waveform.length
        first = begin - self.history
        span = samples[first : end + self.lookahead].astype(np.complex128)
        centres = self._occupied_bands(span[self.history : self.history + end - begin + length])
        if len(centres) == 0:
            return []
        span -= span.mean()
        starts, cfos, shares = self._matches((span / np.abs(span).max()).astype(np.complex64), centres)
        scores = shares + self._edge_scores(span, starts, shares)
        found = []
        for start, cfo, score in zip(starts.tolist(), cfos.tolist(), scores.tolist(), strict=True):
            distance = starts - start
            in_preamble = np.abs(distance) < len(self._symbols) * self._sps
            later = (distance > 0) & (distance < length - 2 * self._sps)
            beaten = (scores[in_preamble] > score).any() or (scores[later] > score + _TIE).any()
            if begin <= first + start < end and not beaten:
                found.append((first + start, cfo))
        return found

    def _occupied_bands(self, span: Complexes) -> Floats:
        """The centre frequency of each frame-long stretch that is not white noise, as oversampled signals are not."""
        lag, piece = max(1, self._sps // 4), max(self._waveform.length // 4, 2)
        count = (len(span) - lag) // piece
        now, later = (span[shift : shift + count * piece].reshape(count, piece) for shift in (0, lag))
        means = now.mean(axis=1)
        products = np.convolve(np.vecdot(now, later) - piece * means.conj() * later.mean(axis=1), np.ones(3), "valid")
        totals = np.convolve(np.vecdot(now, now).real, np.ones(3), "valid")
        energies = totals - np.convolve(piece * np.abs(means) ** 2, np.ones(3), "valid")
        coloured = (np.abs(products) * np.sqrt(3 * piece) > 3.5 * energies) & (energies > 1e-12 * totals)
        if lag == 1 or not coloured.any():
            return np.angle(products[coloured]) / (2 * np.pi)
        neighbours = np.convolve(np.vecdot(now[:, :-1], now[:, 1:]), np.ones(3), "valid")[coloured]
        fine = np.angle(products[coloured]) / (2 * np.pi)
        return (fine + np.round(np.angle(neighbours) / (2 * np.pi) * lag - fine)) / lag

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
        for cfo in steps[apart <= 0.3 / sps] * self.cfo_step:
            if abs(cfo - energy_at) > 0.04 / sps:
                energy_at = cfo + 0.039 / sps
                running = output(round(energy_at * size), pulse).reshape(periods, -1).cumsum(axis=0, dtype=float)
                running = np.vstack([np.zeros(_PER_SYMBOL), running])
                energy = (running[count:-1] - running[: -count - 1]).ravel()
                energy = (energy + 1e-9 * energy.max() + 1e-30).astype(np.float32)
            share = output(round(cfo * size), preamble)[: len(best)] / energy
            best_cfo[share > best] = cfo
            np.maximum(best, share, out=best)
        peaks = np.flatnonzero((best > self._threshold) & (best == maximum_filter1d(best, 2 * _PER_SYMBOL - 1)))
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
            level = np.var(span[start : start + length])
            equals = starts[shares > shares[index] - _TIE]
            for outside, neighbour in (
                (start - edge - 2 * sps, start - length),
                (start + length + sps, start + length),
            ):
                if np.var(span[outside : outside + edge]) < 0.3 * level or (np.abs(equals - neighbour) <= sps).any():
                    scores[index] += _EDGE_BONUS
            quarters = span[start : start + length // 4 * 4].reshape(4, -1)
            if np.mean(np.abs(quarters) ** 2, axis=1).min() < 0.25 * level:
                scores[index] -= 2 * _EDGE_BONUS
        return scores
