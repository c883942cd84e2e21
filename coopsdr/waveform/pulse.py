"""Pulse shapes of the single-carrier schemes."""

from typing import Literal

import numpy as np
from pydantic import Field

from coopsdr._support.arrays import Floats
from coopsdr._support.settings import Settings

Shape = Literal["rc", "rrc", "rect", "impulse"]


class PulseSettings(Settings):
    shape: Shape = "rrc"
    """Raised cosine, its root, or `rect`, which holds each symbol for its period. `impulse` is one sample per symbol:
    the papers' symbol-spaced model, for sweeps."""
    rolloff: float = Field(0.35, ge=0, le=1)
    """Excess bandwidth, as a share of the symbol rate."""
    span_symbols: int | None = Field(None, ge=1, le=32)
    """The pulse is cut this many symbols either side of its peak. By default 6 for `rrc`, 1 for `rect`, otherwise 3."""

    @property
    def span(self) -> int:
        return self.span_symbols or {"rrc": 6, "rect": 1}.get(self.shape, 3)


def sample_pulse(pulse: PulseSettings, samples_per_symbol: int, fineness: int = 1) -> Floats:
    """The pulse over ±``span`` symbols, at ``fineness`` points per sample.

    Its energy at the sample rate is ``samples_per_symbol``, so unit-power symbols give unit-power samples.
    """
    reach = pulse.span * samples_per_symbol * fineness
    t = np.arange(-reach, reach + 1) / (samples_per_symbol * fineness)
    if pulse.shape == "impulse":
        values = windowed_sinc(t * samples_per_symbol, pulse.span * samples_per_symbol)
    elif pulse.shape == "rect":
        # Whole samples get 1 or 0, so an even count of them is centred half a sample early. Edges take one sample.
        from_centre = np.abs(t * samples_per_symbol + (1 - samples_per_symbol % 2) / 2)
        values = np.clip((samples_per_symbol + 1) / 2 - from_centre, 0, 1)
    else:
        values = (_raised_cosine if pulse.shape == "rc" else _root_raised_cosine)(t, pulse.rolloff)
    return values * np.sqrt(samples_per_symbol / np.sum(values[::fineness] ** 2))


def sample_matched_filters(pulse: PulseSettings, samples_per_symbol: int, timings: int) -> Floats:
    """(tap, timing): each gives the symbol that peaks ``span`` symbols and timing / ``timings`` after its first tap."""
    sent = np.pad(sample_pulse(pulse, samples_per_symbol, timings), (0, timings * samples_per_symbol))
    times = np.arange(len(sent)) / (timings * samples_per_symbol) - pulse.span
    # A raised cosine is already free of interference, and only its noise needs a filter.
    fine = windowed_sinc(2 * times, 2 * pulse.span) if pulse.shape == "rc" else sent
    taps = np.arange(0, len(sent) - 1, timings)[:, None] - samples_per_symbol * np.arange(timings)
    return np.asarray(fine[taps] / np.sum(fine[taps] * sent[taps], axis=0))


def windowed_sinc(t: Floats, reach: float) -> Floats:
    """A flat low-pass filter that is zero at every whole ``t`` but 0, and beyond ±``reach``."""
    return np.sinc(t) * np.cos(np.pi / 2 * np.minimum(np.abs(t) / reach, 1))


def _raised_cosine(t: Floats, rolloff: float) -> Floats:
    # Sums of sincs equal the textbook quotients and have no 0/0 points.
    return np.sinc(t) * np.pi / 4 * (np.sinc(rolloff * t + 0.5) + np.sinc(rolloff * t - 0.5))


def _root_raised_cosine(t: Floats, rolloff: float) -> Floats:
    edges = sum(np.sinc(rolloff * t + quarter) * np.cos(np.pi * (t + quarter)) for quarter in (0.25, -0.25))
    return (1 - rolloff) * np.sinc((1 - rolloff) * t) + rolloff * edges
