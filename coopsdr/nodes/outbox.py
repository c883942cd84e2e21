"""A node's transmit stream: silence, with bursts placed in it to a fraction of a sample."""

import math

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.nodes.emulation import HEADROOM_DB, Emulator
from coopsdr.waveform.base import TRANSMIT_RMS
from coopsdr.waveform.mixer import shift
from coopsdr.waveform.resample import REACH, resample


class Outbox:
    def __init__(self, block: int, emulator: Emulator | None = None, headroom_db: float = 0) -> None:
        self._block, self._emulator = block, emulator
        self._rms = TRANSMIT_RMS / 10 ** ((headroom_db + (HEADROOM_DB if emulator else 0)) / 20)
        self._bursts: list[tuple[int, Samples]] = []
        self.written = 0
        """Samples that have gone to the radio."""

    def place_frame(
        self, samples: Samples, sequence: int | None, position: float, cfo: float = 0.0, step: float = 1.0
    ) -> range | None:
        """Like ``place``, through the channel that this node emulates, if any. Probes measure time, and skip it."""
        faded = self._emulator.fade(samples, position, sequence) if self._emulator else samples
        return self.place(faded, position, cfo, step)

    def place(self, samples: Samples, position: float, cfo: float = 0.0, step: float = 1.0) -> range | None:
        """Put the first of unit-power ``samples`` at ``position``, and ``step`` of them into each sample sent.

        Returns the samples that the burst occupies, or None if it is too late for them.
        """
        first = int(position)
        if first != position or step != 1:
            first -= REACH
            samples = resample(samples, (first - position) * step, step, math.ceil(len(samples) / step) + 2 * REACH)
        if first < self.written:
            return None
        self._bursts.append((first, shift(samples, cfo, self._rms)))
        return range(first, first + len(samples))

    def clear(self) -> None:
        self._bursts = []

    def next_block(self) -> Samples:
        block = np.zeros(self._block, np.complex64)
        begin, end = self.written, self.written + self._block
        for first, samples in self._bursts:
            if first < end:
                part = samples[max(begin - first, 0) : end - first]
                block[max(first - begin, 0) :][: len(part)] += part
        self._bursts = [(first, samples) for first, samples in self._bursts if first + len(samples) > end]
        self.written = end
        return block
