"""From ``Links`` to the gain of every tone in every row of an OFDM frame."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats, Integers, Samples, inner, kernel
from coopsdr._support.vectors import power
from coopsdr.receiver.kernels.signals import FINENESS, Grid
from coopsdr.receiver.kernels.spectra import cut_windows
from coopsdr.receiver.links import Links
from coopsdr.receiver.model.antennas import noise_levels
from coopsdr.waveform.mixer import fill_rotation, phasor
from coopsdr.waveform.ofdm.base import Ofdm
from coopsdr.waveform.resample import REACH, interpolator

# Gains whose sizes change by less than this share of the noise are taken only to turn. It costs 0.1 dB.
_STEADY_SHARE = 0.025


class Tones(NamedTuple):
    """One antenna's rows: windows[b] = V · (response · turns[:, b] · sent[:, b]) + noise, with V at these ``cfos``."""

    windows: Samples
    """(row, size): each row's samples without its prefix and DC."""
    cfos: Floats
    """(relay), in subcarriers."""
    response: Samples
    """(relay, tone of the relay). A relay that is silent has zeros."""
    turns: Samples
    """(relay, row, tone): what the carrier, the clock and the fading have made of the response."""
    noise: float
    is_steady: bool
    """Whether the turns all have a size of 1."""

    @property
    def column_turns(self) -> Samples:
        """(row, column), where the columns are the relays' tones one after another."""
        return np.concatenate(self.turns, axis=1)

    @property
    def gains(self) -> Samples:
        """(row, column)."""
        return self.column_turns * self.response.ravel()


def tones_of(waveform: Ofdm, grid: Grid, samples: Samples, links: Links, starts: Integers) -> list[Tones]:
    """A tap that is on time arrives in the middle of the prefix. The windows move with the relays' clocks."""
    size, noises, early = waveform.size, noise_levels(links).tolist(), waveform.prefix // 2
    arrays = links.cfo_hz, links.delays_samples, links.gains, links.clock_ppm
    times, taps, turns, responses = _steady_parts(
        *arrays, grid.due - early, starts, waveform.tones, _droop(waveform), size
    )
    windows = [cut_windows(own, 0, times, size, dc, 1.0) for own, dc in zip(samples, links.dc.tolist(), strict=True)]
    cfos = links.cfo_hz * size
    if links.gains.shape[3] == 1:
        return [Tones(own, cfos, responses[a], turns, noises[a], True) for a, own in enumerate(windows)]

    shares = (times + (size - 1) / 2) / (samples.shape[1] - 1)
    gains = links.gains_at(shares).swapaxes(2, 3) @ taps
    # A gain that moves within a row leaks into the other tones.
    slopes = np.diff(gains, axis=2) / np.diff(times)[:, None] if len(times) > 1 else 0 * gains
    leaks = np.mean(np.abs(slopes) ** 2, axis=2).sum(axis=(1, 2)) * size / 12
    found = []
    for own, moving, noise in zip(windows, gains, (noises + leaks).tolist(), strict=True):
        sizes = np.abs(moving)
        response = np.sqrt(np.mean(sizes**2, axis=1, keepdims=True))
        is_steady = bool(np.mean((sizes - response) ** 2) < _STEADY_SHARE * noise)
        fades = moving / np.maximum(sizes if is_steady else response, np.float32(1e-20))
        found.append(Tones(own, cfos, response[:, 0].astype(np.complex64), turns * fades, noise, is_steady))
    return found


@lru_cache(16)
def _droop(waveform: Ofdm) -> Samples:
    """(fraction of a sample, relay, tone): the response of a delay, less its turn. The outer tones of the papers'
    layouts lie where no interpolator is flat."""
    lags = np.arange(1 - REACH, REACH + 1) - np.arange(FINENESS + 1)[:, None] / FINENESS
    turns = np.exp(-2j * np.pi * lags[:, None, None] * waveform.tones[..., None] / waveform.size)
    scale = math.sqrt(waveform.size / waveform.tones.shape[1])
    return (scale * np.sum(interpolator(lags)[:, None, None] * turns, axis=3)).astype(np.complex64)


@kernel
def _steady_parts(
    cfos: Floats,
    delays: Floats,
    gains: Samples,
    ppm: Floats,
    due: int,
    starts: Integers,
    tones: Integers,
    droop: Samples,
    size: int,
) -> tuple[Integers, Samples, Samples, Samples]:
    """Where the windows begin; each tap's response at a gain of 1, (relay, tap, tone); the turns that carriers and
    clocks give, (relay, row, tone); and the responses at the first instant, (antenna, relay, tone)."""
    (antennas, relays, count, _), width, to_radians = gains.shape, tones.shape[1], 2 * math.pi / size
    clock, total = 0.0, 1e-30
    for a in range(antennas):
        for k in range(relays):
            for p in range(count):
                clock, total = clock + 1e-6 * ppm[k] * power(gains[a, k, p, 0]), total + power(gains[a, k, p, 0])
    times = np.empty_like(starts)
    for b in range(len(starts)):
        times[b] = starts[b] - round(clock / total * (starts[b] - due))
    taps, turns = np.empty((relays, count, width), np.complex64), np.empty((relays, len(starts), width), np.complex64)
    responses = np.zeros((antennas, relays, width), np.complex64)
    for k in range(relays):
        for p in range(count):
            late = delays[k, p] - due
            _fill_turns(taps[k, p], tones[k], 0.0, -to_radians * late)
            for i in range(width):
                taps[k, p, i] *= droop[round((late - math.floor(late)) * FINENESS), k, i]
                for a in range(antennas):
                    responses[a, k, i] += gains[a, k, p, 0] * taps[k, p, i]
        for b in range(len(starts)):
            middle = times[b] + (size - 1) / 2
            early = 1e-6 * ppm[k] * middle + times[b] - starts[b]
            _fill_turns(turns[k, b], tones[k], 2 * math.pi * cfos[k] * middle, to_radians * early)
    return times, taps, turns, responses


@inner
def _fill_turns(turns: Samples, tones: Integers, phase: float, slope: float) -> None:
    """exp(j · (phase + slope · tones))."""
    if tones[-1] - tones[0] == len(tones) - 1:
        fill_rotation(turns, 1.0, phase + slope * tones[0], slope)
        return
    step, turn = phasor(1.0, slope), phasor(1.0, phase + slope * tones[0])
    turns[0] = turn
    for i in range(1, len(tones)):
        turn *= step if tones[i] == tones[i - 1] + 1 else phasor(1.0, slope * (tones[i] - tones[i - 1]))
        turns[i] = turn
