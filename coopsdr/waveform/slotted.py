"""Frames in which each transmitter has its own training slot of repeated 32-chip sequences."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from coopsdr._support.arrays import Complexes, Floats
from coopsdr.waveform.base import FrameSettings
from coopsdr.waveform.codes.base import Code
from coopsdr.waveform.codes.filters import FilterCode
from coopsdr.waveform.codes.sparse import repetition
from coopsdr.waveform.coding import Coding
from coopsdr.waveform.pilots import add_pilots, no_pilots
from coopsdr.waveform.pulse import PulseSettings, Shape
from coopsdr.waveform.single_carrier import SingleCarrier

CHIPS = 32
GUARD_SYMBOLS = 6

# A coded frame must be found where each relay alone is lost in the noise. So a slot has the power of all relays
# together, as far as the DAC allows.
_MOST_SLOT_POWER = 4
# A probe comes from one relay alone. Beside coded frames it has such a slot too, and a code, and repeats each symbol.
_WEAK_PROBE_REPEATS = 6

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
    training: Literal["front", "spread"] | None = None
    """`front` has the slots alone, as the papers do. `spread` adds pilots among the data, which many relays and weak
    signals need. By default `spread` with a channel code, and otherwise `front`."""

    @property
    def has_pilots(self) -> bool:
        return self.training == "spread" if self.training else self.fec != "none"


class Slotted(SingleCarrier):
    """One training slot per transmitter, each followed by a guard, and then the coded data from all at once."""

    default_detector = "fs-dfe"

    def __init__(
        self, settings: SlottedSettings, coding: Coding, code: Code, sequences: Sequence[int] | None = None
    ) -> None:
        """``sequences`` are those of the slots, by default the relays'."""
        self.scheme = settings.scheme
        self.sequences = tuple(sequences or range(1, code.relays + 1))
        self.repeats = settings.training_sequences
        self.slot_symbols = self.repeats * CHIPS + GUARD_SYMBOLS
        self.preamble_symbols = code.relays * self.slot_symbols
        self.has_pilots = settings.has_pilots
        self.front_end = "pilots" if self.has_pilots else "slotted"
        if coding.fec:
            self.default_detector = "ep"
        code, places, self.pilots = add_pilots(code, self.sequences) if self.has_pilots else no_pilots(code)
        slots = np.zeros((code.relays, code.relays, self.slot_symbols), complex)
        senders = _MOST_SLOT_POWER if PROBE_SEQUENCE in self.sequences else code.relays
        self.slot_power = float(min(senders, _MOST_SLOT_POWER) if coding.fec else 1)
        for slot, sequence in enumerate(self.sequences):
            slots[slot, slot, :-GUARD_SYMBOLS] = math.sqrt(self.slot_power) * np.tile(SEQUENCES[sequence], self.repeats)
        training, places = np.hstack([slots.reshape(code.relays, -1), self.pilots]), self.preamble_symbols + places
        super().__init__(coding, settings.pulse, settings.samples_per_symbol, training, code, places)


class FilterSettings(SlottedSettings):
    @abstractmethod
    def taps(self, relays: int) -> Floats:
        """(relays, lags)."""

    def waveform(self, relays: int) -> Slotted:
        coding = self.coding()
        return Slotted(self, coding, FilterCode(self.taps(relays), coding.symbol_count))


class OneStreamSettings(FilterSettings):
    """A slotted frame that no config names."""

    def taps(self, relays: int) -> Floats:
        return np.ones((relays, 1))


def source_waveform(frame: FrameSettings, payload_bytes: int) -> Slotted:
    """What the source sends under every scheme: one transmitter, with the relays' modulation, code and payload."""
    keys = {"modulation": frame.modulation, "fec": frame.fec, "fec_rate": frame.fec_rate}
    return _one_sender(frame, SOURCE_SEQUENCE, 1, payload_bytes=payload_bytes, **keys)


def probe_waveform(frame: FrameSettings) -> Slotted:
    """The short frame with which nodes measure time."""
    if frame.fec == "none":
        return _one_sender(frame, PROBE_SEQUENCE, 1, payload_bytes=2)
    return _one_sender(frame, PROBE_SEQUENCE, _WEAK_PROBE_REPEATS, payload_bytes=2, fec="convolutional")


def _one_sender(frame: FrameSettings, sequence: int, repeats: int, **keys: Any) -> Slotted:
    sps = math.ceil(frame.samples_per_symbol)
    settings = OneStreamSettings(scheme="delay-diversity", samples_per_symbol=sps, **keys)
    coding = settings.coding()
    count = coding.symbol_count
    return Slotted(
        settings, coding, repetition(count, repeats) if repeats > 1 else FilterCode(np.ones((1, 1)), count), [sequence]
    )
