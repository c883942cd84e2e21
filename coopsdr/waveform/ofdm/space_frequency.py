"""The rate-one rotation code of Su, Safar and Liu, laid out on tones as Tian, Ching and Xia do."""

from typing import Literal

import numpy as np
from pydantic import Field

from coopsdr._support.arrays import Complexes, Floats, Integers
from coopsdr.waveform.ofdm.cooperative import Cooperative, OfdmSettings

# Beyond this a block's search tree outgrows what the sphere decoder may visit, unless all relays are heard well.
_MOST_BLOCK_BITS = 32


def rotation(n: int) -> Complexes:
    """The unitary Vandermonde matrix Θ[i, l] = θ_i^l / √n of the n roots of x^n = exp(jα).

    α = π/2 gives the papers' θ_i = exp(jπ(4i − 3)/2n). No difference of two QAM blocks has a zero coordinate if the
    polynomial is irreducible over Q(j), for which other n need another α.
    """
    angle = np.pi / 2 if 2**n % n == 0 else np.pi / 3 if 6**n % n == 0 else 1.0
    return np.exp(1j * np.outer(2 * np.pi * np.arange(n) + angle, np.arange(n)) / n) / np.sqrt(n)


class SpaceFrequencySettings(OfdmSettings):
    gamma: int = Field(2, ge=1, le=32)
    """Γ, the adjacent tones on which each relay sends its part of a block. Up to this many rays add diversity."""
    layout: Literal["grouped", "interleaved"] = "grouped"
    """`grouped` gives each relay one band. `interleaved` keeps each block's tones together."""
    unused_tones: int = Field(4, ge=0, le=255)
    """At least this many tones stay empty, shared out between the bands: the papers' Zn."""

    def waveform(self, relays: int) -> "SpaceFrequency":
        return SpaceFrequency(self, relays)

    def warnings(self, relays: int, cfo_spread: float) -> list[str]:
        warnings, waveform = super().warnings(relays, cfo_spread), self.waveform(relays)
        # One relay's tone lands on another's when their carriers differ by the distance between the two.
        distances = np.abs(waveform.tones[:, None, :, None] - waveform.tones[:, None])[~np.eye(relays, dtype=bool)]
        room = np.minimum(distances, self.tones - distances).min(initial=self.tones)
        if (spread := cfo_spread * self.tones) > room - 0.1:
            warnings.append(
                f"the relays' carriers can lie {spread:.2g} subcarriers apart, and their tones collide at {room}: "
                "set relay.carrier to locked and bring relay.offsets closer together, "
                "or use frame.layout grouped with more frame.unused_tones"
            )
        if relays * self.gamma * waveform.constellation.bits_per_symbol > _MOST_BLOCK_BITS:
            warnings.append(
                f"blocks of {relays * self.gamma} {self.modulation} symbols are slow to decode, and in a fade the "
                "search stops short of the best: lower frame.gamma"
            )
        return warnings

    def relay_tones(self, relays: int) -> Integers:
        """(relays, blocks · Γ). Block p is sent on columns p·Γ to (p + 1)·Γ − 1."""
        available = self.available_tones()
        blocks = (len(available) - self.unused_tones) // (relays * self.gamma)
        if blocks < 1:
            raise ValueError(
                f"frame.gamma: a block of {relays} relays × {self.gamma} tones does not fit into {len(available)} "
                f"tones of which {self.unused_tones} are unused; lower it or frame.unused_tones, or raise frame.tones"
            )
        width = blocks * self.gamma
        spare = len(available) - relays * width
        if self.layout == "interleaved" or relays == 1:
            used = available[spare // 2 if self.spectrum == "radio" else 0 :][: relays * width]
            return used.reshape(blocks, relays, self.gamma).transpose(1, 0, 2).reshape(relays, width).copy()
        # On a radio the band edges already part the last band from the first.
        gaps = relays - 1 if self.spectrum == "radio" else relays
        starts = np.arange(relays) * width + (2 * np.arange(relays) * spare + gaps) // (2 * gaps)
        return available[starts[:, None] + np.arange(width)]


class SpaceFrequency(Cooperative):
    """Each block s of n = relays · Γ symbols becomes x = Θs, and relay k sends the k-th Γ of those values."""

    scheme = "space-frequency"

    def __init__(self, settings: SpaceFrequencySettings, relays: int) -> None:
        super().__init__(settings, settings.relay_tones(relays), settings.layout == "grouped", rows_per_word=1)
        # M-FFT needs each relay's tones in one band.
        self.default_detector = "ep" if self.fec else "m-fft-iterative" if settings.layout == "grouped" else "mmse"
        self.gamma, self.works_alone = settings.gamma, relays == 1
        self.rotation = rotation(relays * self.gamma)
        self.columns: Integers = (
            np.arange(self.tones.size)
            .reshape(relays, -1, self.gamma)
            .transpose(1, 0, 2)
            .reshape(-1, len(self.rotation))
        ).copy()
        """(blocks, n): where in the flattened ``tones`` each block's values lie."""

    def encode(self, symbols: Complexes) -> Complexes:
        rotated = symbols.reshape(-1, len(self.rotation)) @ self.rotation.T
        rows = len(self.data_rows)
        return rotated.reshape(rows, -1, self.relays, self.gamma).transpose(2, 0, 1, 3).reshape(self.relays, rows, -1)

    def collect(self, values: Complexes) -> Complexes:
        blocks = values.reshape(self.relays, len(self.data_rows), -1, self.gamma).transpose(1, 2, 0, 3)
        return (blocks.reshape(-1, len(self.rotation)) @ self.rotation.conj()).ravel()

    def symbol_energies(self, energies: Floats) -> Floats:
        blocks = energies.reshape(self.relays, len(self.data_rows), -1, self.gamma).mean(axis=(0, 3))
        return blocks.ravel().repeat(len(self.rotation))

    def mix(self, carriers: Complexes, gains: Complexes) -> Complexes:
        columns = carriers[:, self.columns] * gains[:, None, self.columns]
        return (columns.reshape(-1, len(self.rotation)) @ self.rotation).reshape(len(gains), self.size, -1)
