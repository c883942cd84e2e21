"""What the single-carrier schemes share: streams of symbols, shaped by one pulse."""

from typing import ClassVar

import numpy as np

from coopsdr._support.arrays import Bits, Complexes, Integers, Samples
from coopsdr.waveform.base import TRANSMIT_RMS, Waveform
from coopsdr.waveform.codes.base import Code
from coopsdr.waveform.coding import Coding
from coopsdr.waveform.pulse import PulseSettings, sample_pulse

# Gaussian samples exceed this twice in a million. The rest of the DAC's range is left for what lies between samples,
# which a relay's fractional delay brings out.
_PEAK = 0.9 / TRANSMIT_RMS


class SingleCarrier(Waveform):
    """Relay k sends Σ_m x_k[m] · pulse(n − m · samples_per_symbol), where x = ``streams(data)``."""

    limits_peaks: ClassVar[bool] = False
    """Whether the code may make samples too large for the DAC, which are then scaled down."""

    def __init__(
        self,
        coding: Coding,
        pulse: PulseSettings,
        samples_per_symbol: int,
        training: Complexes,
        code: Code,
        places: Integers,
    ) -> None:
        """``training`` is (relays, symbols of the whole frame), and the ``code``'s output is added at ``places``."""
        super().__init__(coding)
        self.pulse = pulse
        self.samples_per_symbol = samples_per_symbol
        self.symbol_energy = float(samples_per_symbol)
        self.training: Samples = training.astype(np.complex64)
        self.code, self.places, self.spreading = code, places, code.spreading
        self.data_symbols, self.data_start = code.symbols, int(places[0])
        self.relays, self.symbols = training.shape
        self.length = self.symbols * samples_per_symbol
        self.margin = pulse.span * samples_per_symbol
        taps = np.pad(sample_pulse(pulse, samples_per_symbol), (0, samples_per_symbol - 1))
        self._phases = taps.reshape(-1, samples_per_symbol)[::-1].astype(np.complex64)
        """Each symbol period is the last ``len(_phases)`` symbols times this."""
        is_unbroken = places[-1] - places[0] == len(places) - 1
        self._data = slice(self.data_start, self.data_start + len(places)) if is_unbroken else places

    def streams(self, data: Complexes) -> Samples:
        """The (relays, symbols) that carry ``data``, training included."""
        streams = self.training.copy()
        streams[:, self._data] += self.code.encode(data)
        return streams

    def modulate(self, bits: Bits, relay: int) -> Samples:
        return self._send(self.streams(self.symbols_of(bits))[relay - 1])

    def modulate_all(self, bits: Bits) -> Samples:
        return np.array([self._send(stream) for stream in self.streams(self.symbols_of(bits))])

    def _send(self, stream: Samples) -> Samples:
        samples = self.shape(stream)
        if self.limits_peaks:
            samples /= np.maximum(np.abs(samples) / _PEAK, 1)
        return samples

    def shape(self, stream: Complexes) -> Samples:
        """Pulse-shape ``stream``. Its first symbol peaks at index ``margin``."""
        memory = len(self._phases) - 1
        padded = np.zeros(len(stream) + 2 * memory, np.complex64)
        padded[memory:-memory] = stream
        recent = np.array([padded[lag : lag + len(stream) + memory] for lag in range(memory + 1)])
        return (recent.T @ self._phases).ravel()
