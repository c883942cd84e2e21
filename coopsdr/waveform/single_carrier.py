"""What the single-carrier schemes share: streams of symbols, shaped by one pulse."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from coopsdr._support.arrays import Bits, Complexes, Floats, Integers, Samples, kernel
from coopsdr._support.lanes import LANES, load, spread, store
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
        self._phases = taps.reshape(-1, samples_per_symbol).T.astype(np.float32, order="C")
        is_unbroken = places[-1] - places[0] == len(places) - 1
        self._data = slice(self.data_start, self.data_start + len(places)) if is_unbroken else places

    def streams(self, data: Complexes) -> Samples:
        streams = self.training.copy()
        streams[:, self._data] += self.code.encode(data)
        return streams

    def spectrum(self, relay: int) -> tuple[Floats, Floats]:
        taps = sample_pulse(self.pulse, self.samples_per_symbol)
        frequencies = np.arange(-32, 32) / (32 * self.samples_per_symbol)
        return frequencies, np.abs(np.exp(2j * np.pi * np.outer(frequencies, np.arange(len(taps)))) @ taps) ** 2

    def modulate(self, bits: Bits, relay: int) -> Samples:
        return self._send(self.streams(self.symbols_of(bits))[relay - 1 : relay])[0]

    def modulate_all(self, bits: Bits) -> Samples:
        return self._send(self.streams(self.symbols_of(bits)))

    @cached_property
    def known_samples(self) -> Samples:
        return _shape(self.training, self._phases)

    def _send(self, streams: Samples) -> Samples:
        samples = _shape(streams, self._phases)
        if self.limits_peaks:
            samples /= np.maximum(np.abs(samples) / _PEAK, 1)
        return samples

    def shape(self, stream: Complexes) -> Samples:
        """Pulse-shape ``stream``. Its first symbol peaks at index ``margin``."""
        return _shape(np.array([stream], np.complex64), self._phases)[0]


@kernel
def _shape(streams: Samples, phases: Floats) -> Samples:
    """Sample i of symbol period m is Σ_q ``phases[i, q]`` · stream[m − q], for each of the ``streams``."""
    sps, taps = phases.shape
    periods = streams.shape[1] + taps - 1
    samples, plane = np.empty((len(streams), periods * sps), np.complex64), np.empty(periods, np.complex64)
    for k in range(len(streams)):
        stream, shaped = streams[k], samples[k]
        for i in range(sps):
            for m in range(0, periods, 2 * LANES):
                first = second = spread(0j)
                for q in range(taps):
                    first += load(stream, m - q) * phases[i, q]
                    second += load(stream, m + LANES - q) * phases[i, q]
                store(plane, m, first)
                store(plane, m + LANES, second)
            for m in range(periods):
                shaped[np.uint64(m * sps + i)] = plane[m]
    return samples
