"""What the single-carrier schemes share: streams of symbols, shaped by one pulse."""

from abc import abstractmethod

import numpy as np

from coopsdr._support.arrays import Bits, Complexes, Samples
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.constellation import Constellation
from coopsdr.waveform.packet import Packet
from coopsdr.waveform.pulse import PulseSettings, sample_pulse


class SingleCarrier(Waveform):
    """Relay k sends Σ_m x_k[m] · pulse(n − m · samples_per_symbol), where x = ``streams(data)``."""

    def __init__(
        self,
        packet: Packet,
        constellation: Constellation,
        pulse: PulseSettings,
        samples_per_symbol: int,
        training: Complexes,
    ) -> None:
        """``training`` is (relays, symbols of the whole frame), and zero wherever a relay sends data or nothing."""
        self.packet = packet
        self.constellation = constellation
        self.pulse = pulse
        self.samples_per_symbol = samples_per_symbol
        self.symbol_energy = float(samples_per_symbol)
        self.training: Samples = training.astype(np.complex64)
        self.data_symbols = constellation.symbol_count(packet.bit_count)
        self.relays, self.symbols = training.shape
        self.length = self.symbols * samples_per_symbol
        self.margin = pulse.span * samples_per_symbol
        taps = np.pad(sample_pulse(pulse, samples_per_symbol), (0, samples_per_symbol - 1))
        self._phases = taps.reshape(-1, samples_per_symbol)[::-1].astype(np.complex64)
        """Each symbol period is the last ``len(_phases)`` symbols times this."""

    @abstractmethod
    def streams(self, data: Complexes) -> Samples:
        """The (relays, symbols) that carry ``data``, training included."""

    def modulate(self, bits: Bits, relay: int) -> Samples:
        return self.shape(self.streams(self.constellation.modulate(bits))[relay - 1])

    def shape(self, stream: Complexes) -> Samples:
        """Pulse-shape ``stream``. Its first symbol peaks at index ``margin``."""
        memory = len(self._phases) - 1
        padded = np.zeros(len(stream) + 2 * memory, np.complex64)
        padded[memory:-memory] = stream
        recent = np.array([padded[lag : lag + len(stream) + memory] for lag in range(memory + 1)])
        return (recent.T @ self._phases).ravel()


class FilterCoded(SingleCarrier):
    """Training, then the data, which relay k filters with its own taps ``code[k]``."""

    def __init__(
        self,
        packet: Packet,
        constellation: Constellation,
        pulse: PulseSettings,
        samples_per_symbol: int,
        preamble: Complexes,
        code: Complexes,
    ) -> None:
        """``preamble`` is (relays, symbols before the data) and ``code`` is (relays, taps)."""
        self.code: Samples = code.astype(np.complex64)
        self.data_start = preamble.shape[1]
        coded_symbols = constellation.symbol_count(packet.bit_count) + code.shape[1] - 1
        super().__init__(
            packet, constellation, pulse, samples_per_symbol, np.pad(preamble, ((0, 0), (0, coded_symbols)))
        )

    def streams(self, data: Complexes) -> Samples:
        streams = self.training.copy()
        for relay, lag in zip(*np.nonzero(self.code), strict=True):
            streams[relay, self.data_start + lag :][: len(data)] += self.code[relay, lag] * data
        return streams
