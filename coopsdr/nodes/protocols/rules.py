"""The protocols' names, and users' own rules."""

from collections.abc import Callable
from dataclasses import dataclass

PROTOCOLS = ("decode", "amplify", "select")

_LEAST_RANGE = 4


@dataclass(frozen=True)
class Hearing:
    """All that a relay knows of one of the source's frames."""

    snr_db: float
    """The relay's own estimate of the frame's Es/N0."""
    crc_ok: bool
    sequence: int | None
    """None if the CRC failed."""
    relay: int
    """The relay's own number, from 1."""
    relays: int


ADDED_RULES: dict[str, Callable[[Hearing], float]] = {}
"""Each gives the power to forward at, against the usual one. At 0 the relay stays silent."""


def most_rule_power(relays: int) -> int:
    return max(relays, _LEAST_RANGE)
