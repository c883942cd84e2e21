"""Takes an AGC's steps, phase steps and a settling carrier out of one antenna's samples of a frame."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from coopsdr._support.arrays import Complexes, Floats, Samples
from coopsdr.receiver.front_ends.plain.survivors import MARGIN, TIMINGS, Track, follow
from coopsdr.waveform.mixer import shift
from coopsdr.waveform.plain import Plain
from coopsdr.waveform.pulse import sample_matched_filters

# While a carrier may still settle, and later. The least is for a steady one, and the most follows one that rings by
# two radians within forty symbols.
_AGILITIES, _SETTLING_SYMBOLS = ((0.04, 0.04), (0.15, 0.15), (0.4, 0.4), (0.4, 0.06)), 200
# Of the angle between a constellation's turns. A larger phase step is too like one to the other side.
_SURE_STEP = 0.15
# The matched filter's own flaws leave this much of a symbol, whatever the noise.
_LEAST_NOISE = 0.002
_NEAR_SYMBOLS = 6


class Sighting(NamedTuple):
    """A frame's preamble, as the matched filter hears it."""

    timing: int
    """Of the first symbol, in steps of the matched filter's outputs."""
    share: float
    """Of the preamble's steps from symbol to symbol, the share that is as expected. No slow carrier changes it."""
    noise: float
    """Per symbol, over the preamble's ``power``."""
    power: float


class Step(NamedTuple):
    sample: int
    is_sure: bool


class Levelling(NamedTuple):
    dc: complex
    gains: Complexes
    """Of each sample."""
    steps: list[Step]


class Leveller:
    def __init__(self, waveform: Plain) -> None:
        self._waveform, self._sps = waveform, waveform.samples_per_symbol
        self._filters = sample_matched_filters(waveform.pulse, self._sps, TIMINGS)
        self.lead = waveform.margin + (MARGIN + 1) * self._sps
        self.length = waveform.length + 2 * self.lead + self._sps
        steps = waveform.preamble[1:] * waveform.preamble[:-1].conj()
        self.telling_steps = len(steps) * (1 - abs(steps.mean()) ** 2 / (np.mean(np.abs(steps) ** 2) + 1e-30)) - 1
        """The preamble's steps from symbol to symbol, less those that a tone would match."""

    def sight(self, samples: Samples, cfo: float) -> Sighting:
        """``samples`` are ``length`` long, and the frame starts within a symbol of ``lead``."""
        known = self._waveform.preamble
        filtered = self._filtered(shift(samples[: 2 * self.lead + len(known) * self._sps], -cfo).astype(complex))
        heard = filtered[(MARGIN + np.arange(len(known))) * TIMINGS + np.arange(2 * TIMINGS + 1)[:, None]]
        steps, expected = heard[:, 1:] * heard[:, :-1].conj(), known[1:] * known[:-1].conj()
        energies = np.sum(np.abs(steps) ** 2, axis=1) * np.vdot(expected, expected).real
        shares = np.abs(steps @ expected.conj()) ** 2 / (energies + 1e-300)
        best = int(shares.argmax())
        gains, weights = heard[best] * known.conj(), np.abs(known) ** 2
        between = (gains[2:] + gains[:-2]) / (weights[2:] + weights[:-2] + 1e-9)
        # The median of an exponential is ln 2 of its mean, and the neighbours add half as much noise again.
        noise = np.median(np.abs(heard[best, 1:-1] - between * known[1:-1]) ** 2) / math.log(2) / 1.5
        power = float(np.sum(np.abs(heard[best]) ** 2) / weights.sum()) + 1e-300
        return Sighting(best, float(shares[best]), max(float(noise) / power, _LEAST_NOISE), power)

    def level(self, samples: Samples, sighting: Sighting, cfo: float) -> Levelling:
        waveform, numbers = self._waveform, np.arange(self._waveform.symbols)
        carrier, tries = np.exp(-2j * np.pi * cfo * np.arange(len(samples))), []
        # It may be DC, or the data's own.
        mean = complex(samples[self.lead :][: waveform.length].mean(dtype=complex))
        for dc in (0j, mean) if abs(mean) ** 2 > 0.1 * sighting.noise * sighting.power else (0j,):
            tuned = (samples - dc) * carrier / math.sqrt(sighting.power)
            filtered = self._filtered(tuned)[sighting.timing :]
            for early, late in _AGILITIES:
                agilities = np.where(numbers < _SETTLING_SYMBOLS, early, late)
                tries.append((follow(filtered, waveform, sighting.noise, agilities), dc, tuned))
        track, dc, tuned = min(tries, key=lambda each: each[0].price)
        times = waveform.margin + (MARGIN + numbers + track.timings + sighting.timing / TIMINGS) * self._sps
        gains, steps = np.empty(len(tuned), complex), []
        for piece, smooth in _smoothed(track):
            own = _resampled(smooth, times[piece], len(tuned))
            first = self._place_step(tuned, gains, own, times, piece.start) if piece.start else 0
            steps += [Step(first, self._is_sure(track, piece, own[first] / gains[first]))] if piece.start else []
            gains[first:] = own[first:]
        # The frame keeps the strength of its preamble, and the CFO that it ends with.
        turn = np.median(track.turns[len(track.turns) // 2 :]) / self._sps
        strength = np.median(np.abs(gains[: int(times[waveform.data_start])]))
        return Levelling(dc, gains * np.exp(-1j * turn * np.arange(len(gains))) / strength, steps)

    def _is_sure(self, track: Track, piece: slice, change: complex) -> bool:
        """Whether the symbols behind a step have only one reading. A run of one point could be of any other ring's."""
        waveform = self._waveform
        if piece.start < waveform.data_start - 1:
            return True
        has_rings = np.ptp(np.abs(waveform.constellation.points)) > 0.1
        if has_rings and len(np.unique(np.abs(track.symbols[piece][1:]).round(2))) < 2:
            return False
        sector = 2 * math.pi / (len(waveform.constellation.turns) + 1)
        return waveform.differential is not None or bool(abs(np.angle(change)) < _SURE_STEP * sector)

    def _filtered(self, tuned: Complexes) -> Complexes:
        spans = np.lib.stride_tricks.sliding_window_view(tuned, len(self._filters))[:: self._sps]
        return np.ravel(spans @ self._filters)

    def _place_step(self, tuned: Complexes, before: Complexes, after: Complexes, times: Floats, symbol: int) -> int:
        """The sample near ``symbol`` at which a change of gains brings the symbols around it nearest to points."""
        waveform, near = self._waveform, np.arange(len(times))[max(symbol - _NEAR_SYMBOLS, 0) : symbol + _NEAR_SYMBOLS]
        firsts, timings = np.divmod(np.rint((times[near] - waveform.margin) * TIMINGS / self._sps).astype(int), TIMINGS)
        places = np.minimum(firsts[:, None] * self._sps + np.arange(len(self._filters)), len(tuned) - 1)
        choices = np.unique(np.rint(times[symbol] + np.linspace(-3, 2, 81) * self._sps).astype(int))
        levelled = tuned[places] / np.where(places < choices[:, None, None], before[places], after[places])
        heard = np.sum(levelled * self._filters.T[timings], axis=2)
        decided = waveform.constellation.decide(heard).reshape(heard.shape)
        decided[:, near < waveform.data_start] = waveform.preamble[near[near < waveform.data_start]]
        return int(choices[np.sum(np.abs(heard - decided) ** 2, axis=1).argmin()])


def _smoothed(track: Track) -> Iterator[tuple[slice, Complexes]]:
    """The gain between each two steps, from the symbols either side. Those that a step cuts through are left out."""

    def averaged(values: Complexes | Floats, piece: slice) -> Complexes:
        """Over about as many symbols as the loop remembered."""
        each = [gaussian_filter1d(values[piece], 1 / agility, mode="constant") for agility in track.agilities[[0, -1]]]
        return np.where(track.agilities[piece] == track.agilities[0], *each)

    whole, weights = slice(None), np.abs(track.symbols) ** 2 + 1e-9
    carrier = np.exp(1j * np.cumsum(averaged(track.turns, whole) / averaged(np.ones(len(weights)), whole)))
    ratios = track.outputs * (track.symbols * carrier).conj() / weights
    weights[np.concatenate([track.steps - 1, track.steps])] *= 1e-3
    for piece in map(slice, [0, *track.steps], [*track.steps, len(weights)]):
        yield piece, averaged(weights * ratios, piece) / averaged(weights, piece) * carrier[piece]


def _resampled(gains: Complexes, times: Floats, count: int) -> Complexes:
    """At every sample, and going on at the same frequency beyond the ends."""
    phases, samples = np.unwrap(np.angle(gains)), np.arange(count)
    trend = (phases[-1] - phases[0]) / (times[-1] - times[0]) if len(times) > _NEAR_SYMBOLS else 0.0
    phases = np.interp(samples, times, phases - trend * times) + trend * samples
    return np.asarray(np.interp(samples, times, np.abs(gains) + 1e-6) * np.exp(1j * phases))
