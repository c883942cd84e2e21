"""Frames in which each transmitter has its own training slot of repeated 32-chip sequences."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from coopsdr._support.arrays import Complexes
from coopsdr.waveform.base import FrameSettings
from coopsdr.waveform.constellation import Constellation, Modulation
from coopsdr.waveform.packet import CheckedPacket
from coopsdr.waveform.pulse import PulseSettings, Shape
from coopsdr.waveform.single_carrier import FilterCoded

CHIPS = 32
GUARD_SYMBOLS = 6

# Sequence 0 is the source's, 1 to 8 are the relays', and 10 marks probes; 9 marks those of older recordings. There are
# only six m-sequences of this length, so these come from a random search: balanced, uncorrelated at half a period, and
# at least 6 dB down on one another at every cyclic delay and whole-cycle CFO.
_WORDS = "4e406f9d bbd2930c c953c49e 94539b78 2a4a71fa f8cdc125 7c291d53 279f10a7 75383497 b369e115"
# A relay hears its own probes at zero CFO, where a real-valued signal can upset the AD9361's quadrature tracking. So
# their sequence is QPSK, and the squares of its chips add up to 0.
_PROBE_WORD = "36cba7d346ed6009"
_SIGNS = 1.0 - 2.0 * np.unpackbits(np.frombuffer(bytes.fromhex(_WORDS + _PROBE_WORD), np.uint8)).reshape(-1, CHIPS)
SEQUENCES: Complexes = np.vstack([_SIGNS[:-2], _SIGNS[-2:].ravel().view(complex) / np.sqrt(2)])
SOURCE_SEQUENCE, PROBE_SEQUENCE = 0, 10


class RaisedCosineSettings(PulseSettings):
    shape: Shape = "rc"
    """Raised cosine, its root, or `impulse` for the symbol-spaced model."""
    rolloff: float = Field(0.22, ge=0, le=1)
    """Excess bandwidth, as a share of the symbol rate."""


class SlottedSettings(FrameSettings):
    pulse: RaisedCosineSettings = RaisedCosineSettings()
    training_sequences: int = Field(4, ge=2, le=16)
    """How often each relay repeats its 32-chip sequence in its training slot."""


class Slotted(FilterCoded):
    """One training slot per transmitter, each followed by a guard, and then the coded data from all at once."""

    scheme = "delay-diversity"
    front_end = "slotted"
    default_detector = "fs-dfe"

    def __init__(self, settings: SlottedSettings, sequences: Sequence[int], code: Complexes) -> None:
        self.sequences = tuple(sequences)
        self.repeats = settings.training_sequences
        self.slot_symbols = self.repeats * CHIPS + GUARD_SYMBOLS
        preamble = np.zeros((len(sequences), len(sequences) * self.slot_symbols), complex)
        for slot, sequence in enumerate(sequences):
            preamble[slot, slot * self.slot_symbols :][: self.repeats * CHIPS] = np.tile(
                SEQUENCES[sequence], self.repeats
            )
        super().__init__(
            CheckedPacket(settings.payload_bytes),
            Constellation.named(settings.modulation),
            settings.pulse,
            settings.samples_per_symbol,
            preamble,
            code,
        )


class _OneSenderSettings(SlottedSettings):
    sequence: int

    def waveform(self, relays: int = 1) -> Slotted:
        return Slotted(self, [self.sequence], np.ones((1, 1), complex))


def source_waveform(frame: FrameSettings, payload_bytes: int) -> Slotted:
    """What the source sends under every scheme: one transmitter, with the relays' modulation and payload."""
    return _one_sender(SOURCE_SEQUENCE, frame.modulation, math.ceil(frame.samples_per_symbol), payload_bytes)


def probe_waveform(frame: FrameSettings) -> Slotted:
    """The short frame with which nodes measure time."""
    return _one_sender(PROBE_SEQUENCE, "qpsk", math.ceil(frame.samples_per_symbol), 2)


def _one_sender(sequence: int, modulation: Modulation, samples_per_symbol: int, payload_bytes: int) -> Slotted:
    return _OneSenderSettings(
        scheme=Slotted.scheme,
        modulation=modulation,
        samples_per_symbol=samples_per_symbol,
        payload_bytes=payload_bytes,
        sequence=sequence,
    ).waveform()
