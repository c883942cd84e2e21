"""Pulse shapes of the single-carrier schemes."""

from typing import Literal

import numpy as np
from pydantic import Field

from coopsdr._arrays import Floats
from coopsdr._settings import Settings


class PulseSettings(Settings):
    shape: Literal["rc", "rrc"] = "rrc"
    """Raised cosine, or its root."""
    rolloff: float = Field(0.35, ge=0, le=1)
    """Excess bandwidth, as a share of the symbol rate."""
    span_symbols: int | None = Field(None, ge=1, le=32)
    """The pulse is cut this many symbols either side of its peak. By default 3 for `rc` and 6 for `rrc`."""

    @property
    def span(self) -> int:
        return self.span_symbols or {"rc": 3, "rrc": 6}[self.shape]


def sample_pulse(pulse: PulseSettings, samples_per_symbol: int, fineness: int = 1) -> Floats:
    """The pulse over ±``span`` symbols, at ``fineness`` points per sample.

    Its energy at the sample rate is ``samples_per_symbol``, so unit-power symbols give unit-power samples.
    """
    reach = pulse.span * samples_per_symbol * fineness
    t = np.arange(-reach, reach + 1) / (samples_per_symbol * fineness)
    values = (_raised_cosine if pulse.shape == "rc" else _root_raised_cosine)(t, pulse.rolloff)
    return values * np.sqrt(samples_per_symbol / np.sum(values[::fineness] ** 2))


def _raised_cosine(t: Floats, rolloff: float) -> Floats:
    # Sums of sincs equal the textbook quotients and have no 0/0 points.
    return np.sinc(t) * np.pi / 4 * (np.sinc(rolloff * t + 0.5) + np.sinc(rolloff * t - 0.5))


def _root_raised_cosine(t: Floats, rolloff: float) -> Floats:
    edges = sum(np.sinc(rolloff * t + quarter) * np.cos(np.pi * (t + quarter)) for quarter in (0.25, -0.25))
    return (1 - rolloff) * np.sinc((1 - rolloff) * t) + rolloff * edges
