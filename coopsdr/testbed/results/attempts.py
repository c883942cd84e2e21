"""One transmission of one frame, and what became of it."""

from dataclasses import dataclass
from typing import NamedTuple

ROUTE_OF = {"frame": "relayed", "direct": "direct", "combined": "combined"}
"""The route by which each type of frame line came."""
FATES = ("intact", "damaged", "missed", "slipped")


@dataclass
class Attempt:
    sequence: int
    time: int
    """On any scale that grows from attempt to attempt. In a run it is in the destination's samples."""
    slipped: bool = False
    number: int = 0
    """How many attempts came before it."""
    position: int | None = None
    """Of the frame in the source's stream, if that is known."""
    listed_time: int | None = None
    """Its time as a recording's schedule gives it, which is all that a replay knows."""


class Find(NamedTuple):
    """A frame that the destination found, as an attempt."""

    bit_errors: int
    start_sample: int
    snr_db: float | None


class Outcome(NamedTuple):
    """Of one attempt on one route. Of several finds, the one with the fewest bit errors counts."""

    attempt: Attempt
    find: Find | None

    @property
    def bit_errors(self) -> int | None:
        return self.find.bit_errors if self.find else None

    @property
    def fate(self) -> str:
        return fate_of(self.bit_errors, self.attempt.slipped)


def fate_of(bit_errors: int | None, slipped: bool = False) -> str:
    """A frame that slipped counts as that, whether or not it arrived."""
    return "slipped" if slipped else "missed" if bit_errors is None else "damaged" if bit_errors else "intact"
