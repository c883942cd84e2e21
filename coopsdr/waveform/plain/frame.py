"""The symbols of a `plain` frame."""

import math
from typing import TYPE_CHECKING

import numpy as np

from coopsdr._support.arrays import Bits, Samples
from coopsdr._support.errors import InputError
from coopsdr.waveform.codes.filters import FilterCode
from coopsdr.waveform.coding import Coding
from coopsdr.waveform.constellation import Constellation
from coopsdr.waveform.keystream import random_bits
from coopsdr.waveform.packet import BarePacket
from coopsdr.waveform.plain.differential import Differential
from coopsdr.waveform.single_carrier import SingleCarrier

if TYPE_CHECKING:
    from coopsdr.waveform.plain.settings import PlainSettings

_DEFAULT_PREAMBLE_SYMBOLS = 64


class Plain(SingleCarrier):
    """Known symbols and then data. Every radio sends the same, so its ``relays`` are the copies that may be heard.

    A frame with a header is two of these in turn. In ``head`` the header is the data. Once that has been read, it is
    among the known symbols of ``head.behind(header)``.
    """

    scheme = "plain"
    front_end = "plain"
    scrambled = False
    default_detector = "fs-dfe"
    head: "Plain | None" = None

    def __init__(self, settings: "PlainSettings", known: Samples, coding: Coding) -> None:
        self.settings, self.preamble = settings, known
        self.receive_only = settings.upsampling != 1
        self.differential = _differential(settings, known, coding.constellation)
        code = FilterCode(np.ones((settings.copies, 1)), coding.symbol_count)
        training = np.tile(np.pad(known, (0, code.length)), (settings.copies, 1))
        places = len(known) + np.arange(code.length)
        super().__init__(coding, settings.pulse, math.ceil(settings.samples_per_symbol), training, code, places)

    @classmethod
    def of(cls, settings: "PlainSettings") -> "Plain":
        """The frame that is sent. Its header, if it has one, gives the full length and is otherwise zeros."""
        if settings.header is None:
            return cls(settings, _preamble(settings), settings.coding())
        head = cls(settings, _preamble(settings), Coding(BarePacket(settings.header.bits), settings.header_points()))
        whole = head.behind(settings.default_header(), settings.most_payload_bits)
        whole.head = head
        return whole

    def behind(self, header: Bits, payload_bits: int) -> "Plain":
        """The whole frame that begins with this one."""
        known = np.concatenate([self.preamble, self.symbols_of(header)])
        return Plain(self.settings, known, self.settings.coding_of(payload_bits, header))

    def sought(self) -> "Plain":
        """What a search can know of a frame with a header: its preamble, and the least length."""
        assert self.head
        if self.settings.varies_in_length:
            return self.head
        bits = (self.symbols - self.head.data_start) * self.constellation.bits_per_symbol
        return Plain(self.settings, self.head.preamble, Coding(BarePacket(bits), self.constellation))

    @property
    def hides_mirror(self) -> bool:
        """Whether the preamble lies on one line, so that it also fits with I and Q swapped, and the data does not."""
        preamble = (self.head or self).preamble
        return _is_on_a_line(preamble) and not _is_on_a_line(self.constellation.points)

    def check_transmits(self) -> None:
        if self.receive_only:
            raise InputError("frame.samples_per_symbol: a fraction can only be decoded; give a whole number to send")

    def symbols_of(self, bits: Bits) -> Samples:
        return self.differential.modulate(bits) if self.differential else super().symbols_of(bits)

    def modulate(self, bits: Bits, relay: int) -> Samples:
        return super().modulate(bits, 1)


def _differential(settings: "PlainSettings", known: Samples, constellation: Constellation) -> Differential | None:
    if settings.differential == "none":
        return None
    return Differential.behind(known, constellation, settings.differential == "gray")


def _preamble(settings: "PlainSettings") -> Samples:
    constellation = settings.points()
    if settings.preamble_symbols:
        given = np.array(settings.preamble_symbols)
        return (given * _preamble_scale(given, settings.constellation or ())).astype(np.complex64)
    if settings.preamble_bits is None:
        bits = random_bits("plain-preamble", _DEFAULT_PREAMBLE_SYMBOLS * constellation.bits_per_symbol)
    else:
        bits = np.array([int(digit) for digit in settings.preamble_bits], np.uint8)
    return (_differential(settings, np.zeros(0, np.complex64), constellation) or constellation).modulate(bits)


def _preamble_scale(symbols: Samples, points: tuple[complex, ...]) -> float:
    """Points of the constellation keep their size against it. Other symbols get the payload's power."""
    values = np.array(points) if set(symbols.tolist()) <= set(points) else symbols[symbols != 0]
    peak = np.abs(values).max()
    return float(1 / peak / np.sqrt(np.mean(np.abs(values / peak) ** 2)))


def _is_on_a_line(symbols: Samples) -> bool:
    return bool(abs(np.sum(symbols**2)) > 0.9 * np.sum(np.abs(symbols) ** 2))
