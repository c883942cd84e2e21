"""Makes the rate that a node asked for from the one that its radio took, and the other way."""

import math

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.waveform.resample import REACH, resample

_FILTER_REACH = 16
"""In output samples. The filter is then flat to ±0.44 of their rate, and 60 dB down from ±0.56."""
_LEAST_FILTERED_STEP = 1.1
"""Below this, what aliases stays outside ±0.45 of the output's rate."""


class RateChange:
    """Output n is the input at ``step`` · n, exactly, however long the stream. Both are (channel, sample)."""

    def __init__(self, step: float, channels: int = 1) -> None:
        self._step = step
        reach = math.ceil(_FILTER_REACH * step) if step > _LEAST_FILTERED_STEP else 0
        taps = np.sinc(np.arange(-reach, reach + 1) / step) * np.kaiser(2 * reach + 1, 6)
        self._taps, self._reach = (taps / taps.sum()).astype(np.complex64), reach + REACH
        self._held: Samples = np.zeros((channels, self._reach), np.complex64)
        self._first = -self._reach
        """The number of the first input that is held."""
        self._made = 0

    def push(self, samples: Samples) -> Samples:
        """The outputs that ``samples`` complete."""
        if self._step == 1:
            return samples
        held = np.concatenate([self._held, samples], axis=1)
        count = max(math.floor((self._first + held.shape[1] - 1 - self._reach) / self._step) + 1 - self._made, 0)
        rows = [np.convolve(row, self._taps, "same") for row in held] if count and len(self._taps) > 1 else held
        made = np.array([resample(row, self._made * self._step - self._first, self._step, count) for row in rows])
        self._made += count
        spent = max(math.floor(self._made * self._step) - self._reach - self._first, 0)
        self._held, self._first = held[:, spent:], self._first + spent
        return made
