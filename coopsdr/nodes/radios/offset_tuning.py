"""Offset tuning: the radio runs faster and tuned below the carrier, and the signal is moved in software.

At three times the rate, a quarter of the radio's rate is 0.75 of the node's. So the DC notch, every radio's carrier
leak and the mirror image all lie outside the node's band, and the signal still lies where the radio's filter is flat.
"""

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.nodes.radios.base import Block, Duties, Radio, as_recorded
from coopsdr.nodes.radios.settings import OVERSAMPLING

_MEMORY = 32
"""Of each filter, in the node's samples. Half of it is the filter's delay."""
# Flat to ±0.44 of the node's rate, and 60 dB down from ±0.56.
_TAPS = np.sinc(np.linspace(-_MEMORY / 2, _MEMORY / 2, OVERSAMPLING * _MEMORY + 1))
_TAPS *= np.kaiser(len(_TAPS), 6)
_PHASES = np.pad(_TAPS, (0, OVERSAMPLING - 1)).reshape(-1, OVERSAMPLING).T.astype(np.complex64)
_QUARTER_TURNS = np.array([1, 1j, -1, -1j], np.complex64)


class OffsetTuned:
    """``radio`` must have been opened with ``RadioSettings.hardware``."""

    def __init__(self, radio: Radio, duties: Duties) -> None:
        self._radio = radio
        self.description = {**radio.description, "offset_tuning": True}
        self._heard: Samples = np.zeros(duties.shape(OVERSAMPLING * _MEMORY), np.complex64)
        self._sent: Samples = np.zeros(_MEMORY, np.complex64)
        self._read = self._written = 0

    def read(self) -> Block:
        samples, lost, timed = self._radio.read()
        count = samples.shape[-1]
        wide = np.concatenate([self._heard, samples * _turns(self._read, count).conj()], axis=-1)
        self._heard, self._read = wide[..., count:], self._read + count
        narrow = np.apply_along_axis(_decimate, -1, wide)
        return Block(as_recorded(narrow * np.float32(1 / OVERSAMPLING)), lost, timed)

    def write(self, samples: Samples) -> None:
        narrow = np.concatenate([self._sent, samples])
        wide = np.stack([np.convolve(narrow, phase, "valid") for phase in _PHASES], axis=1).ravel()
        self._radio.write(wide * _turns(self._written, len(wide)))
        self._sent, self._written = narrow[-_MEMORY:], self._written + len(wide)

    def line_up(self) -> None:
        self._radio.line_up()

    def close(self) -> None:
        self._radio.close()


def _decimate(wide: Samples) -> Samples:
    branches = wide.reshape(-1, OVERSAMPLING).T[::-1]
    return np.sum([np.convolve(*pair, "valid") for pair in zip(branches, _PHASES, strict=True)], axis=0)


def _turns(first: int, count: int) -> Samples:
    return np.tile(np.roll(_QUARTER_TURNS, -(first % 4)), count // 4 + 1)[:count]
