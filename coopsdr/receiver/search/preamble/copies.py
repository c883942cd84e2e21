"""Separates the copies of one preamble that several radios sent at once, by their delays and CFOs.

    r(t) = Σ_k g_k · exp(j2π · ν_k · (t − centre)) · preamble(t − τ_k) + noise

Copies are added one at a time where the rest is matched best, and after each all are refitted together by
Gauss-Newton. A short preamble has many near fits, so several are kept. The unknown symbols either side of each copy
count as noise. Time is in symbols here, and every function works on many fits at once.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples
from coopsdr.receiver.search.ambiguity import Peak
from coopsdr.waveform.plain import Plain
from coopsdr.waveform.pulse import sample_pulse

_MOST_SYMBOLS = 64
_TABLE_POINTS = 32
_DELAY_STEP = 0.25
_WIDEST_CFO_GAP = 0.8
_ITERATIONS = 5
# As shares of the power received: the noise that a fit assumes at first, and at least.
_FIRST_NOISE, _LEAST_NOISE = 0.2, 0.002


class Fits(NamedTuple):
    """The first three are (places, fits at each, copies), and the others (places, fits at each)."""

    gains: Complexes
    delays: Floats
    cfos: Floats
    noise: Floats
    shares: Floats
    """1 − (the likelihood of noise alone over this fit's) to the power 1 / rows: the share explained, in effect."""

    def first_copy(self) -> tuple[Floats, Floats]:
        """At each place, the delay and CFO of the best fit's first copy that is within 10 dB of its strongest."""
        powers, places = np.abs(self.gains[:, 0]) ** 2, np.arange(len(self.gains))
        first = np.where(powers >= 0.1 * powers.max(axis=1, keepdims=True), self.delays[:, 0], np.inf).argmin(axis=1)
        return self.delays[places, 0, first], self.cfos[places, 0, first]

    def select(self, order: Integers) -> "Fits":
        places = np.arange(len(order))[:, None]
        return Fits._make(field[places, order] for field in self)


class CopySeparator:
    def __init__(self, waveform: Plain, max_delay_symbols: int) -> None:
        sps = self._sps = waveform.samples_per_symbol
        total = len(waveform.preamble)
        used = self._used = min(total, _MOST_SYMBOLS)
        self.most_copies = min(waveform.relays, max(2, used // 6))
        """A preamble must have a few symbols for every copy, or anything would fit it."""
        self._max_delay = max_delay_symbols + 1
        self._merged = max(1, sps // 4)
        rows = (used + 1) * sps // self._merged
        self._samples = (total - used - 1) * sps + np.arange(rows * self._merged)
        self._times = (self._samples.reshape(rows, -1).mean(axis=1) / sps).astype(np.float32)
        self._centre = total - (used + 1) / 2

        fineness = -(-_TABLE_POINTS // sps)
        pulse, margin = sample_pulse(waveform.pulse, sps, fineness), waveform.pulse.span + self._max_delay + 3
        self._points, self._table_start = sps * fineness, total - used - margin
        sent = np.zeros((used + 2 * margin) * self._points, complex)
        sent[:: self._points] = np.pad(waveform.preamble, margin)[-(used + 2 * margin) :]
        unknown = np.zeros(len(sent))
        unknown[:: self._points] = np.pad(np.zeros(total), margin, constant_values=1)[-(used + 2 * margin) :]
        self._shape = np.convolve(sent, pulse, "same").astype(np.complex64)
        self._slope = (np.gradient(self._shape) * self._points).astype(np.complex64)
        self._unknown = np.convolve(unknown, pulse**2, "same").astype(np.float32)

        self._delays = np.arange(-max_delay_symbols, max_delay_symbols + 0.1, _DELAY_STEP).astype(np.float32)
        steps = round(_WIDEST_CFO_GAP * 3 * used)
        self._cfos = np.arange(-steps, steps + 1, dtype=np.float32) / (3 * used)
        self._templates = self._look_up(self._delays)[0]
        self._carriers = self._carrier(self._cfos)

    def separate(self, samples: Samples, starts: Integers, cfos: Floats, others: int, choices: int) -> list[Fits]:
        """Fits of one copy, of two, and so on, around each start and CFO (in cycles per sample), the best first.

        They grow from a copy right there and from the best ``others`` nearby, by ``choices`` for each further copy.
        """
        turned = samples[starts[:, None] + self._samples] * np.exp(-2j * np.pi * np.outer(cfos, self._samples))
        rows = turned.reshape(len(starts), 1, -1, self._merged).mean(axis=3)
        scale = np.sqrt(np.mean(np.abs(rows) ** 2, axis=2, keepdims=True)) + 1e-30
        rows = (rows / scale).astype(np.complex64)
        zero = np.zeros((len(starts), 1, 1), np.float32)
        gains = rows @ self._templates[len(self._delays) // 2, :, None].conj() / rows.shape[2]
        fits, levels = Fits(gains, zero, zero, zero[..., 0] + _FIRST_NOISE, zero[..., 0]), []
        if others:
            empty = fits._replace(gains=gains[..., :0], delays=zero[..., :0], cfos=zero[..., :0])
            fits = Fits._make(map(np.hstack, zip(fits, self._add_copy(rows, empty, others), strict=True)))
        for level in range(self.most_copies):
            fits = self._refine(rows, self._add_copy(rows, fits, choices) if level else fits)
            fits = _best_distinct(fits, choices if level else 1 + others)
            levels.append(fits._replace(gains=fits.gains * scale))
        return levels

    def peaks(self, fits: Fits, index: int, start: int, cfo: float) -> list[Peak]:
        """One fit at the first place, which was at this ``start`` and ``cfo``, in samples and in order of arrival."""
        centre = self._centre * self._sps
        turn = np.exp(2j * np.pi * cfo * centre)
        copies = zip(fits.delays[0, index].tolist(), fits.cfos[0, index].tolist(), fits.gains[0, index], strict=True)
        return [
            Peak(start + delay * self._sps, cfo + own / self._sps, complex(gain * turn), start + centre, 0.0)
            for delay, own, gain in sorted(copies, key=lambda copy: copy[0])
        ]

    def _look_up(self, delays: Floats) -> tuple[Complexes, Complexes, Floats]:
        """Per row: the delayed preamble, its slope in time, and the power of the unknown symbols around it."""
        position = (self._times - delays[..., None] - self._table_start) * self._points
        index = np.rint(position)
        whole = index.astype(np.intp)
        slope = self._slope[whole]
        return self._shape[whole] + slope * ((position - index) / self._points), slope, self._unknown[whole]

    def _carrier(self, cfos: Floats) -> Complexes:
        phases = 2 * np.pi * cfos[..., None] * (self._times - self._centre)
        return np.cos(phases) + 1j * np.sin(phases)

    def _explain(self, rows: Complexes, fits: Fits) -> tuple[Complexes, Floats, Complexes]:
        """What the fits leave of each row, its inverse variance, and the model's derivatives by the parameters."""
        shapes, slopes, unknown = self._look_up(fits.delays)
        carriers, gains = self._carrier(fits.cfos), fits.gains[..., None]
        units = shapes * carriers
        signals = gains * units
        weights = 1 / (fits.noise[..., None] + (np.abs(gains) ** 2 * unknown).sum(axis=2))
        by_cfo = signals * (2j * np.pi * (self._times - self._centre))
        derivatives = np.concatenate([units, 1j * units, -gains * slopes * carriers, by_cfo], axis=2)
        return rows - signals.sum(axis=2), weights, derivatives

    def _add_copy(self, rows: Complexes, fits: Fits, choices: int) -> Fits:
        """Each fit ``choices`` times over, with one more copy where what it leaves is matched best."""
        left, weights, _ = self._explain(rows, fits)
        products = (left * weights)[:, :, None] * self._templates.conj()
        shape = (*products.shape[:3], len(self._cfos))
        matches = (products.reshape(-1, rows.shape[2]) @ self._carriers.conj().T).reshape(shape)
        energies = (weights @ (np.abs(self._templates) ** 2).T)[..., None]
        explained = np.abs(matches) ** 2 / energies
        explained *= explained == maximum_filter(explained, (1, 1, 3, 3))
        best = np.argpartition(-explained.reshape(*shape[:2], -1), choices, axis=2)[:, :, :choices]
        gains = np.take_along_axis((matches / energies).reshape(*shape[:2], -1), best, axis=2)
        old = Fits._make(np.repeat(field, choices, axis=1) for field in fits)
        new = (len(rows), -1, 1)
        return Fits(
            np.dstack([old.gains, gains.reshape(new)]),
            np.dstack([old.delays, self._delays[best // shape[3]].reshape(new)]),
            np.dstack([old.cfos, self._cfos[best % shape[3]].reshape(new)]),
            np.minimum(old.noise, _FIRST_NOISE),
            old.shares,
        )

    def _refine(self, rows: Complexes, fits: Fits) -> Fits:
        count = fits.gains.shape[2]
        for _ in range(_ITERATIONS):
            left, weights, derivatives = self._explain(rows, fits)
            weighted = (derivatives * weights[:, :, None]).view(np.float32)
            normal = weighted @ derivatives.view(np.float32).swapaxes(2, 3)
            normal += (2e-3 * normal + 1e-3) * np.eye(4 * count, dtype=np.float32)
            step = np.linalg.solve(normal, weighted @ left.view(np.float32)[..., None]).reshape(*left.shape[:2], 4, -1)
            longest = np.maximum(np.abs(step[:, :, 2]), np.abs(step[:, :, 3]) * self._used).max(axis=2)
            step /= np.maximum(longest / 0.3, 1)[..., None, None]
            delays = np.clip(fits.delays + step[:, :, 2], -self._max_delay, self._max_delay)
            gains = fits.gains + step[:, :, 0] + 1j * step[:, :, 1]
            fits = Fits(gains, delays, fits.cfos + step[:, :, 3], _likelier_noise(left, weights, fits), fits.shares)
        left, weights, _ = self._explain(rows, fits)
        advantage = (1 + np.log(weights) - weights * np.abs(left) ** 2).sum(axis=2)
        return fits._replace(shares=1 - np.exp(-advantage / rows.shape[2] * (self._used + 1) / self._used))


def _likelier_noise(left: Complexes, weights: Floats, fits: Fits) -> Floats:
    """One step of Fisher scoring."""
    step = (weights * (weights * np.abs(left) ** 2 - 1)).sum(axis=2) / (weights**2).sum(axis=2)
    return np.maximum(fits.noise + step, np.maximum(fits.noise / 8, _LEAST_NOISE))


def _best_distinct(fits: Fits, count: int) -> Fits:
    """The best fits at each place. One that has only found a better one again goes last, with a share of −1."""
    fits = fits.select(np.argsort(-fits.shares, axis=1))
    delays = np.sort(fits.delays, axis=2)
    cfos = np.sort(fits.cfos, axis=2)
    alike = (np.abs(delays[:, None] - delays[:, :, None]) < 0.1) & (np.abs(cfos[:, None] - cfos[:, :, None]) < 0.004)
    fits = fits._replace(shares=np.where(np.tril(alike.all(axis=3), -1).any(axis=2), -1, fits.shares))
    return fits.select(np.argsort(-fits.shares, axis=1)[:, :count])
