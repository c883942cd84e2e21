"""Alamouti's code on each tone, across two OFDM symbols: the baseline of the space-frequency code."""

import numpy as np

from coopsdr._support.arrays import Complexes, Floats
from coopsdr.waveform.ofdm.cooperative import Cooperative, OfdmSettings

# At 0.2 subcarriers the relays' phases part by a quarter turn from one row to the next.
_MOST_SPREAD_SUBCARRIERS = 0.2


class AlamoutiOfdmSettings(OfdmSettings):
    def waveform(self, relays: int) -> "AlamoutiOfdm":
        if relays != 2:
            raise ValueError(
                f"relays: scheme {self.scheme} needs 2, not {relays}; use space-frequency for other counts"
            )
        return AlamoutiOfdm(self)

    def warnings(self, relays: int, cfo_spread: float) -> list[str]:
        warnings = super().warnings(relays, cfo_spread)
        if (spread := cfo_spread * self.tones) > _MOST_SPREAD_SUBCARRIERS:
            warnings.append(
                f"the relays' carriers can lie {spread:.2g} subcarriers apart, and Alamouti's code breaks down beyond "
                f"{_MOST_SPREAD_SUBCARRIERS}: set relay.carrier to locked and bring relay.offsets closer together, "
                "or use scheme space-frequency"
            )
        return warnings


class AlamoutiOfdm(Cooperative):
    """On each tone, relay 1 sends s₁ and then −s₂*, while relay 2 sends s₂ and then s₁*.

    A pair of rows carries all its s₁, tone by tone, followed by all its s₂.
    """

    scheme = "alamouti-ofdm"

    def __init__(self, settings: OfdmSettings) -> None:
        super().__init__(settings, np.tile(settings.available_tones(), (2, 1)), separate_bands=False, rows_per_word=2)
        self.default_detector = "ep" if self.fec else "ml"

    def encode(self, symbols: Complexes) -> Complexes:
        pairs = symbols.reshape(-1, 2, self.tones.shape[1])
        first, second = pairs[:, 0], pairs[:, 1]
        code = np.array([[first, -second.conj()], [second, first.conj()]])
        return code.transpose(0, 2, 1, 3).reshape(2, len(self.data_rows), -1)

    def collect(self, values: Complexes) -> Complexes:
        first, second = values[0, ::2] + values[1, 1::2].conj(), values[1, ::2] - values[0, 1::2].conj()
        return np.stack([first, second], axis=1).ravel()

    def symbol_energies(self, energies: Floats) -> Floats:
        return np.stack([energies[0, ::2] + energies[1, 1::2], energies[1, ::2] + energies[0, 1::2]], axis=1).ravel()

    def mix(self, carriers: Complexes, gains: Complexes) -> Complexes:
        columns = carriers * gains[:, None]
        first, second = np.split(columns[1::2].conj(), 2, axis=2)
        return np.concatenate([columns[::2], np.concatenate([second, -first], axis=2)], axis=1)

    def stack(self, windows: Complexes) -> Complexes:
        return np.concatenate([windows[::2], windows[1::2].conj()], axis=1)

    def unstack(self, stacked: Complexes) -> Complexes:
        first, second = np.split(stacked, 2, axis=1)
        return np.stack([first, second.conj()], axis=1).reshape(-1, self.size)
