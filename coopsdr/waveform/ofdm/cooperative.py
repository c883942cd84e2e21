"""The frame that relays send under either cooperative OFDM scheme."""

from abc import abstractmethod
from typing import Literal

import numpy as np
from pydantic import Field

from coopsdr._support.arrays import Bits, Complexes, Integers, Samples
from coopsdr.waveform.base import FrameSettings
from coopsdr.waveform.constellation import Constellation
from coopsdr.waveform.keystream import random_bits
from coopsdr.waveform.ofdm.base import Ofdm
from coopsdr.waveform.packet import CheckedPacket

# Each part's power against the data's, before it is turned down to fit its share of the frame.
_PREAMBLE_POWER = 0.5
_PILOT_POWER = 0.8
_TRAINING_SHARE = 0.195
# Frames too short to pay for their training exceed the share, rather than be lost.
_LEAST_TRAINING_GAIN = 0.5


class OfdmSettings(FrameSettings):
    tones: Literal[8, 16, 32, 64, 128, 256] = 64
    """The size of the FFT. Below 64 only a sweep with true values decodes reliably."""
    prefix_samples: int | None = Field(None, ge=2, le=128)
    """The cyclic prefix, by default a quarter of `tones`. All rays of all relays must arrive within it."""
    spectrum: Literal["radio", "full"] = "radio"
    """`radio` keeps DC and the band edges clear, leaving 52 of 64 tones. `full` uses all, as the papers do."""
    pilot_spacing: int = Field(10, ge=2, le=1000, multiple_of=2)
    """The most OFDM symbols of data between two pilot symbols. Lower it for strong phase noise."""

    def available_tones(self) -> Integers:
        """From the lowest frequency up for a radio. The papers count from DC, in the order of the FFT."""
        if self.spectrum == "full":
            return np.fft.ifftshift(np.arange(self.tones) - self.tones // 2)
        edge = 13 * self.tones // 32
        return np.delete(np.arange(-edge, edge + 1), edge)

    def warnings(self, relays: int, cfo_spread: float) -> list[str]:
        if self.tones >= 64:
            return []
        return [f"frames of {self.tones} tones are often missed: raise frame.tones to 64, or sweep with true values"]


class Cooperative(Ofdm):
    """Rows of data from all relays at once, with rows of pilots before, among and after them."""

    front_end = "ofdm"

    def __init__(self, settings: OfdmSettings, tones: Integers, separate_bands: bool, rows_per_word: int) -> None:
        """A code word spans ``rows_per_word`` rows. Relays without ``separate_bands`` take turns with their pilots."""
        super().__init__(settings.tones, settings.prefix_samples or settings.tones // 4)
        if self.prefix > self.size // 2:
            raise ValueError(f"frame.prefix_samples: at most half of frame.tones, which is {self.size // 2}")
        self.relays, self.tones = len(tones), tones
        self.packet = CheckedPacket(settings.payload_bytes)
        self.constellation = Constellation.named(settings.modulation)
        used = len(np.unique(tones))
        self.symbol_energy = self.size / used
        data_rows = rows_per_word * -(-self.constellation.symbol_count(self.packet.bit_count) // (rows_per_word * used))
        padding = data_rows * used * self.constellation.bits_per_symbol - self.packet.bit_count
        self._padding = random_bits("ofdm/padding", padding)

        # The first two pilots lie close together, so that the CFO is known well enough to bridge the later gaps.
        before = np.array([0, *range(2, data_rows, settings.pilot_spacing), data_rows])
        turns = 1 if separate_bands else self.relays
        first = before + turns * np.arange(len(before))
        self.pilot_rows: Integers = first + np.arange(self.relays)[:, None] % turns
        """(relays, pilots)"""
        self.row_count = data_rows + turns * len(before)
        self.data_rows: Integers = np.setdiff1d(np.arange(self.row_count), self.pilot_rows)
        self.length = self.preamble_length + self.row_count * self.row_length

        wanted = _PREAMBLE_POWER * (self.short_length / self.row_length + 2) + _PILOT_POWER * len(before)
        gain = np.clip(data_rows * _TRAINING_SHARE / (1 - _TRAINING_SHARE) / wanted, _LEAST_TRAINING_GAIN, 1)
        pilots = _phases("pilots", (*self.pilot_rows.shape, tones.shape[1]))
        self.pilots: Samples = pilots * np.float32(np.sqrt(gain * _PILOT_POWER))
        """(relays, pilots, tones per relay)"""
        available = np.sort(settings.available_tones())
        self.long_training = self._training("long", available, gain)
        self._short_training = self._training("short", available[available * self.period % self.size == 0], gain)

    @abstractmethod
    def encode(self, symbols: Complexes) -> Complexes:
        """The (relays, data rows, tones per relay) values that carry ``symbols``, padding included."""

    @abstractmethod
    def mix(self, carriers: Complexes, gains: Complexes) -> Complexes:
        """The matrix from each code word's symbols to its ``stack`` of windows.

        Column c of the flattened ``tones`` arrives in data row b as ``carriers[:, c] · gains[b, c]``.
        """

    def stack(self, windows: Complexes) -> Complexes:
        """The data rows' windows, arranged so that each code word has one vector that is linear in its symbols."""
        return windows

    def grid(self, symbols: Complexes) -> Samples:
        """The (relays, rows, tones per relay) values of data and pilots together."""
        grid = np.zeros((self.relays, self.row_count, self.tones.shape[1]), np.complex64)
        grid[:, self.data_rows] = self.encode(symbols)
        grid[np.arange(self.relays)[:, None], self.pilot_rows] = self.pilots
        return grid

    def symbols(self, bits: Bits) -> Samples:
        """The packet's symbols, and the padding that fills the last row."""
        return self.constellation.modulate(np.concatenate([bits, self._padding]))

    def modulate(self, bits: Bits, relay: int) -> Samples:
        k, size = relay - 1, self.size
        spectra = np.zeros((2 + self.row_count, size), np.complex64)
        spectra[:2] = self._short_training[k], self.long_training[k]
        spectra[2:, self.tones[k]] = self.grid(self.symbols(bits))[k]
        symbols = np.fft.ifft(spectra, norm="forward") / np.sqrt(self.tones.shape[1])
        frame = np.zeros(self.length, np.complex64)
        frame[: self.short_length] = symbols[0, np.arange(self.short_length) % size]
        slot = symbols[1, np.arange(-2 * self.prefix, 2 * size) % size]
        frame[self.short_length + k * len(slot) :][: len(slot)] = slot
        frame[self.preamble_length :] = symbols[2:, np.arange(-self.prefix, size)].ravel()
        return frame

    def _training(self, part: str, tones: Integers, gain: float) -> Samples:
        spectra = np.zeros((self.relays, self.size), np.complex64)
        power = gain * _PREAMBLE_POWER * self.tones.shape[1] / len(tones)
        spectra[:, tones] = np.sqrt(power) * _phases(part, (self.relays, len(tones)))
        return spectra


def _phases(part: str, shape: tuple[int, ...]) -> Samples:
    """QPSK values, from a keystream of their own for each relay, which is the first axis."""
    count = 2 * int(np.prod(shape[1:]))
    bits = np.concatenate([random_bits(f"ofdm/{part}/{relay}", count) for relay in range(1, shape[0] + 1)])
    return Constellation.named("qpsk").modulate(bits).reshape(shape)
