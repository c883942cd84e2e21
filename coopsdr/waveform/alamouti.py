"""Alamouti's code over two relays: for each pair of symbols, relay 1 sends s₁, −s₂* and relay 2 sends s₂, s₁*."""

import numpy as np

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.waveform.constellation import Constellation
from coopsdr.waveform.convolutive import RootPulseSettings
from coopsdr.waveform.packet import CheckedPacket
from coopsdr.waveform.slotted import Slotted, SlottedSettings


class AlamoutiSettings(SlottedSettings):
    pulse: RootPulseSettings = RootPulseSettings()

    def waveform(self, relays: int) -> "Alamouti":
        if relays != 2:
            raise ValueError(f"relays: scheme alamouti needs 2, not {relays}; dstbc and convolutive take 1 to 8")
        return Alamouti(self)


class Alamouti(Slotted):
    """An odd number of data symbols is filled up with the constellation's first point."""

    scheme = "alamouti"
    front_end = "alamouti"
    default_detector = "ml"

    def __init__(self, settings: AlamoutiSettings) -> None:
        count = Constellation.named(settings.modulation).symbol_count(CheckedPacket(settings.payload_bytes).bit_count)
        self.pairs = -(-count // 2)
        # This code is no filter. An empty one only makes the room for the symbol that fills the last pair.
        super().__init__(settings, (1, 2), np.zeros((2, 1 + count % 2), complex))

    def streams(self, data: Complexes) -> Samples:
        streams = self.training.copy()
        streams[:, self.data_start :] = encode(np.append(data, self.constellation.points[: len(data) % 2]))
        return streams


def encode(symbols: Complexes) -> Complexes:
    """What the two relays send for an even number of ``symbols``."""
    coded = np.empty((2, len(symbols)), symbols.dtype)
    coded[:, ::2] = symbols[::2], symbols[1::2]
    coded[:, 1::2] = -symbols[1::2].conj(), symbols[::2].conj()
    return coded
