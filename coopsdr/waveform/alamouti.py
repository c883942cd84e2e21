"""Alamouti's code over two relays: for each pair of symbols, relay 1 sends s₁, −s₂* and relay 2 sends s₂, s₁*."""

from functools import lru_cache

import numpy as np

from coopsdr._support.arrays import Complexes
from coopsdr.waveform.codes.base import Entries
from coopsdr.waveform.codes.sparse import SparseCode
from coopsdr.waveform.convolutive import RootPulseSettings
from coopsdr.waveform.slotted import Slotted, SlottedSettings


class AlamoutiSettings(SlottedSettings):
    pulse: RootPulseSettings = RootPulseSettings()

    def waveform(self, relays: int) -> "Alamouti":
        if relays != 2:
            raise ValueError(f"relays: scheme alamouti needs 2, not {relays}; dstbc and convolutive take 1 to 8")
        return Alamouti(self)


class Alamouti(Slotted):
    """An odd number of data symbols is filled up with the constellation's first point, which counts as training."""

    default_detector = "ml"

    def __init__(self, settings: AlamoutiSettings) -> None:
        coding = settings.coding()
        super().__init__(settings, coding, pair_code(coding.symbol_count))
        if self.data_symbols % 2:
            self.training[:, self.places[-2:]] = encode(np.array([0, self.constellation.points[0]]))
        if not self.has_pilots:
            self.front_end = "alamouti"


@lru_cache(maxsize=16)
def pair_code(symbols: int) -> SparseCode:
    """Each symbol goes out as it is in its pair's first period, and conjugated by the other relay in the second."""
    own = np.arange(symbols) % 2 == np.arange(2)[:, None, None]
    first = np.broadcast_to(np.arange(symbols, dtype=np.uint32) // 2 * 2, own.shape).copy()
    signs = np.array([-1, 1], np.complex64)[:, None, None]
    return SparseCode(Entries(first, own.astype(np.complex64)), Entries(first + 1, signs * ~own), symbols + symbols % 2)


def encode(symbols: Complexes) -> Complexes:
    """What the two relays send for an even number of ``symbols``."""
    coded = np.empty((2, len(symbols)), symbols.dtype)
    coded[:, ::2] = symbols[::2], symbols[1::2]
    coded[:, 1::2] = -symbols[1::2].conj(), symbols[::2].conj()
    return coded
