"""The model of an OFDM frame's data: window b is V · (gains[b] · x[b]) + noise, where x is the code's output.

`alamouti-ofdm` conjugates the second window of each pair, so here too G is zero. Code words do not touch one another,
and ``received`` and ``matrix()`` have one entry of their first axis for each.
"""

from functools import cached_property

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples
from coopsdr.receiver.model.system import System
from coopsdr.waveform.ofdm.cooperative import Cooperative


class ToneSystem(System):
    def __init__(
        self, waveform: Cooperative, windows: Samples, carriers: Complexes, gains: Samples, noise: float
    ) -> None:
        """``carriers`` is V, (size, columns), and ``gains`` is (data rows, columns)."""
        self._waveform, self._windows, self._carriers, self.noise = (
            waveform,
            windows,
            carriers.astype(np.complex64),
            noise,
        )
        self._gains = gains

    @cached_property
    def received(self) -> Complexes:
        return self._waveform.stack(self._windows)

    @cached_property
    def energies(self) -> Floats:
        tones = np.abs(self._gains[0]).reshape(self._waveform.tones.shape) ** 2
        return self._waveform.symbol_energies(tones).astype(np.float32)

    def apply(self, symbols: Complexes) -> Complexes:
        return self._waveform.stack(self._send(np.ravel(symbols)) @ self._carriers.T)

    def adjoint(self, samples: Complexes) -> Samples:
        return self._collect(self._waveform.unstack(samples) @ self._carriers.conj())

    def gram(self, symbols: Samples) -> Samples:
        return self._collect(self._send(symbols) @ self._overlaps)

    def matrix(self) -> Complexes:
        return self._waveform.mix(self._carriers, self._gains)

    @cached_property
    def _overlaps(self) -> Complexes:
        return self._carriers.T @ self._carriers.conj()

    def _send(self, symbols: Complexes) -> Complexes:
        return self._waveform.encode(symbols).swapaxes(0, 1).reshape(self._gains.shape) * self._gains

    def _collect(self, tones: Complexes) -> Samples:
        values = (tones * self._gains.conj()).reshape(len(tones), self._waveform.relays, -1).swapaxes(0, 1)
        return self._waveform.collect(values).astype(np.complex64)
