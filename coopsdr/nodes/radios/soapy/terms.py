"""SoapySDR's constants, and the rules by which settings are chosen within what a radio offers."""

from enum import IntEnum
from typing import NamedTuple

TX, RX = 0, 1
END_BURST, HAS_TIME = 2, 4
"""Flags of a stream's calls. Times are in nanoseconds."""

_TX_BELOW_TOP_DB = 40
"""The loudest of these radios gives about +20 dBm, and the most delicate input bears −15 dBm."""
_SAFE_BELOW_TOP_DB = 20
"""The loudest then gives about 0 dBm, which 30 dB of attenuation makes safe for any of them."""
_SAME_RATE = 1e-7
"""A relay that is this far off errs by 0.013 samples over a turnaround."""


class Code(IntEnum):
    """What a stream's call gives in place of a count."""

    TIMEOUT = -1
    STREAM_ERROR = -2
    CORRUPTION = -3
    OVERFLOW = -4
    NOT_SUPPORTED = -5
    TIME_ERROR = -6
    UNDERFLOW = -7


class Range(NamedTuple):
    low: float
    high: float

    def clamp(self, value: float) -> float:
        return min(max(value, self.low), self.high)


def default_gains_db(tx: Range, rx: Range) -> tuple[float, float]:
    """Every maker has a scale of its own, so these follow from its ends."""
    return tx.clamp(round(tx.high - _TX_BELOW_TOP_DB)), round((rx.low + rx.high) / 2)


def safe_tx_gain_db(tx: Range) -> float:
    return tx.clamp(tx.high - _SAFE_BELOW_TOP_DB)


def rate_step(taken: float, asked: float) -> float:
    """The radio's samples for each of the node's. Exactly 1 where none need be interpolated."""
    return 1.0 if abs(taken / asked - 1) < _SAME_RATE else taken / asked
