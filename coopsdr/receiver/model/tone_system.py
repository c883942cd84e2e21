"""The model of an OFDM frame's data: window b is V · (gains[b] · x[b]) + noise, where x is the code's output.

`alamouti-ofdm` conjugates the second window of each pair, so here too G is zero. Code words do not touch one another,
and ``received`` and ``matrix()`` have one entry of their first axis for each. The antennas' rows follow one another.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopsdr._support.arrays import Complexes, Floats, Samples
from coopsdr.receiver.model.system import System
from coopsdr.waveform.ofdm.cooperative import Cooperative


class ToneSystem(System):
    def __init__(
        self, waveform: Cooperative, windows: Samples, carriers: Complexes, gains: Samples, noise: float
    ) -> None:
        """``carriers`` is V, (size, columns). ``windows`` and ``gains`` are (antenna, data row, ·)."""
        self._waveform, self._windows, self._gains, self.noise = waveform, windows, gains, noise
        self._carriers = carriers.astype(np.complex64)

    @cached_property
    def received(self) -> Complexes:
        return self._stack(self._windows)

    @cached_property
    def energies(self) -> Floats:
        return self._waveform.symbol_energies(self._by_relays(np.sum(np.abs(self._gains) ** 2, axis=0)))

    def apply(self, symbols: Complexes) -> Complexes:
        return self._stack(self._send(np.ravel(symbols)) @ self._carriers.T)

    def adjoint(self, samples: Complexes) -> Samples:
        windows = [self._waveform.unstack(own) for own in np.split(samples, len(self._gains), axis=1)]
        return self._collect(np.array(windows) @ self._carriers.conj())

    def gram(self, symbols: Samples) -> Samples:
        return self._collect(self._send(symbols) @ self._overlaps)

    def matrix(self) -> Complexes:
        return np.concatenate([self._waveform.mix(self._carriers, gains) for gains in self._gains], axis=1)

    @cached_property
    def _overlaps(self) -> Complexes:
        return self._carriers.T @ self._carriers.conj()

    def _stack(self, windows: Complexes) -> Complexes:
        return np.concatenate([self._waveform.stack(own) for own in windows], axis=1)

    def _by_relays(self, columns: NDArray[Any]) -> NDArray[Any]:
        return columns.reshape(len(columns), self._waveform.relays, -1).swapaxes(0, 1)

    def _send(self, symbols: Complexes) -> Complexes:
        return self._waveform.encode(symbols).swapaxes(0, 1).reshape(self._gains.shape[1:]) * self._gains

    def _collect(self, tones: Complexes) -> Samples:
        return self._waveform.collect(self._by_relays(np.sum(tones * self._gains.conj(), axis=0))).astype(np.complex64)
