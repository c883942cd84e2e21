"""The frame that relays send under either cooperative OFDM scheme."""

from abc import abstractmethod
from typing import Literal

import numpy as np
from pydantic import Field

from coopsdr._support.arrays import Bits, Complexes, Floats, Integers, Samples
from coopsdr.waveform.base import FrameSettings
from coopsdr.waveform.constellation import Constellation
from coopsdr.waveform.keystream import random_bits
from coopsdr.waveform.ofdm.base import Ofdm

# Each part's power against the data's, before it is turned down to fit its share of the frame.
_PREAMBLE_POWER = 0.5
_PILOT_POWER = 0.8
_TRAINING_SHARE = 0.195
# Frames too short to pay for their training exceed the share, rather than be lost.
_LEAST_TRAINING_GAIN = 0.5
# A coded frame must be found at 1 dB. Its short training has the first power, and its slots that of all relays together
# but between these two, of which the second is what the DAC allows.
_CODED_POWERS, _DRAWS = (2.5, 3.5), 64
_CODED_GAPS = (2, 4, 8, 6, 10)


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
        super().__init__(settings.coding(), settings.tones, settings.prefix_samples or settings.tones // 4)
        if self.prefix > self.size // 2:
            raise ValueError(f"frame.prefix_samples: at most half of frame.tones, which is {self.size // 2}")
        self.relays, self.tones = len(tones), tones
        used = len(np.unique(tones))
        self.symbol_energy = self.size / used
        data_rows = rows_per_word * -(-self.coding.symbol_count // (rows_per_word * used))
        self.data_symbols = data_rows * used
        padding = self.data_symbols * self.constellation.bits_per_symbol - self.coding.coded_count
        self._padding = random_bits("ofdm/padding", padding)

        before = _pilot_places(data_rows, settings.pilot_spacing, self.fec is not None)
        turns = 1 if separate_bands else self.relays
        first = before + turns * np.arange(len(before))
        self.pilot_rows: Integers = first + np.arange(self.relays)[:, None] % turns
        """(relays, pilots)"""
        self.row_count = data_rows + turns * len(before)
        self.data_rows: Integers = np.setdiff1d(np.arange(self.row_count), self.pilot_rows)
        self.length = self.preamble_length + self.row_count * self.row_length

        wanted = _PREAMBLE_POWER * (self.short_length / self.row_length + 2) + _PILOT_POWER * len(before)
        gain = np.clip(data_rows * _TRAINING_SHARE / (1 - _TRAINING_SHARE) / wanted, _LEAST_TRAINING_GAIN, 1)
        short, long, pilot = gain * _PREAMBLE_POWER, gain * _PREAMBLE_POWER, gain * _PILOT_POWER
        if self.fec:
            short, long, pilot = _CODED_POWERS[0], np.clip(self.relays, *_CODED_POWERS), 1.0
        pilots = _phases("pilots", (*self.pilot_rows.shape, tones.shape[1]))
        self.pilots: Samples = pilots * np.float32(np.sqrt(pilot))
        """(relays, pilots, tones per relay)"""
        available = np.sort(settings.available_tones())
        self.long_training = self._training("long", available, long)
        self._short_training = self._training("short", available[available * self.period % self.size == 0], short)

    @abstractmethod
    def encode(self, symbols: Complexes) -> Complexes:
        """The (relays, data rows, tones per relay) values that carry ``symbols``, padding included."""

    @abstractmethod
    def collect(self, values: Complexes) -> Complexes:
        """The adjoint of ``encode``: each symbol's sum over the values that carry it."""

    @abstractmethod
    def symbol_energies(self, energies: Floats) -> Floats:
        """The energy with which each symbol arrives, given that of each of the values that ``encode`` gives."""

    @abstractmethod
    def mix(self, carriers: Complexes, gains: Complexes) -> Complexes:
        """The matrix from each code word's symbols to its ``stack`` of windows.

        Column c of the flattened ``tones`` arrives in data row b as ``carriers[:, c] · gains[b, c]``.
        """

    def stack(self, windows: Complexes) -> Complexes:
        """The data rows' windows, arranged so that each code word has one vector that is linear in its symbols."""
        return windows

    def unstack(self, stacked: Complexes) -> Complexes:
        return stacked

    def grid(self, symbols: Complexes) -> Samples:
        """The (relays, rows, tones per relay) values of data and pilots together."""
        grid = np.zeros((self.relays, self.row_count, self.tones.shape[1]), np.complex64)
        grid[:, self.data_rows] = self.encode(symbols)
        grid[np.arange(self.relays)[:, None], self.pilot_rows] = self.pilots
        return grid

    def symbols_of(self, bits: Bits) -> Samples:
        """The packet's symbols, and the padding that fills the last row."""
        return self.constellation.modulate(np.concatenate([self.coding.encode(bits), self._padding]))

    def modulate(self, bits: Bits, relay: int) -> Samples:
        return self._send(self.grid(self.symbols_of(bits)), relay - 1)

    def modulate_all(self, bits: Bits) -> Samples:
        return self.streams(self.symbols_of(bits))

    def streams(self, data: Complexes) -> Samples:
        grid = self.grid(data)
        return np.array([self._send(grid, k) for k in range(self.relays)])

    def _send(self, grid: Samples, k: int) -> Samples:
        size = self.size
        spectra = np.zeros((2 + self.row_count, size), np.complex64)
        spectra[:2] = self._short_training[k], self.long_training[k]
        spectra[2:, self.tones[k]] = grid[k]
        symbols = np.fft.ifft(spectra, norm="forward") / np.sqrt(self.tones.shape[1])
        frame = np.zeros(self.length, np.complex64)
        frame[: self.short_length] = symbols[0, np.arange(self.short_length) % size]
        slot = symbols[1, np.arange(-2 * self.prefix, 2 * size) % size]
        frame[self.short_length + k * len(slot) :][: len(slot)] = slot
        frame[self.preamble_length :] = symbols[2:, np.arange(-self.prefix, size)].ravel()
        return frame

    def _training(self, part: str, tones: Integers, power: float) -> Samples:
        """A coded frame's is strong, so of many draws it takes the one whose peak is lowest."""
        spectra = np.zeros((self.relays, _DRAWS if self.fec else 1, self.size), np.complex64)
        level = np.sqrt(power * self.tones.shape[1] / len(tones))
        spectra[:, :, tones] = level * _phases(part, (*spectra.shape[:2], len(tones)))
        peaks = np.abs(np.fft.ifft(np.fft.fftshift(spectra, axes=2).astype(complex), 2 * self.size, norm="forward"))
        return spectra[np.arange(self.relays), peaks.max(axis=2).round(4).argmin(axis=1)]


def _pilot_places(data_rows: int, spacing: int, is_coded: bool) -> Integers:
    """How many rows of data come before each pilot.

    The first two lie close together, so that the CFO is known well enough to bridge the later gaps. Two pilots of a
    coded frame are too weak for that, so it has more, at uneven gaps that leave no doubt about whole turns.
    """
    if not is_coded:
        return np.array([0, *range(2, data_rows, spacing), data_rows])
    places = np.minimum(np.resize(_CODED_GAPS, data_rows), spacing).cumsum()
    return np.array([0, *places[places < data_rows], data_rows])


def _phases(part: str, shape: tuple[int, ...]) -> Samples:
    """QPSK values, from a keystream of their own for each relay, which is the first axis."""
    count = 2 * int(np.prod(shape[1:]))
    bits = np.concatenate([random_bits(f"ofdm/{part}/{relay}", count) for relay in range(1, shape[0] + 1)])
    return Constellation.named("qpsk").modulate(bits).reshape(shape)
