"""An opened recording, whatever its format."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError
from coopsdr._support.units import parse_hertz
from coopsdr.captures.sample_types import SampleType

BLOCK_SAMPLES = 16384


@dataclass(frozen=True)
class Recording:
    blocks: Callable[[], Iterator[Samples]]
    """Reads the samples from the start, a block at a time. With several ``antennas`` it is (antenna, sample)."""
    sample_count: int | None = None
    """None if only reading it all would tell."""
    sample_rate: float | None = None
    carrier: float | None = None
    extras: Mapping[str, Any] = field(default_factory=dict)
    """The fields of SigMF's `coopsdr:` namespace, without the prefix."""
    sample_type: SampleType | None = None
    """What the bytes were read as, in the formats whose type `--format` can override."""
    antennas: int = 1
    is_raw: bool = False
    """Whether the file says nothing of its own layout."""


@dataclass(frozen=True)
class Options:
    """What the user has said about a file, for its reader."""

    sample_type: SampleType | None = None
    """In place of what the header says."""
    pick: str | None = None
    """Which to read, if the file holds several recordings."""
    ignore_hash: bool = False
    warn: Callable[[str], object] = warnings.warn
    skip_bytes: int | None = None
    """If given, the file is raw samples behind a header of this size."""
    channels: int | None = None
    """How many take turns in a raw file."""
    antennas: int | None = None
    """How many channels to read together, unless one is picked. By default a run's own count, and otherwise 1."""

    def choose(self, names: Sequence[str], what: str) -> str:
        """The one of ``names`` that was picked, else the first."""
        listed = ", ".join(names[:12]) + (", …" if len(names) > 12 else "")
        if self.pick is not None and self.pick not in names:
            raise InputError(f"--pick: there is no {what} {self.pick!r}; choose from {listed}")
        if self.pick is None and len(names) > 1:
            self.warn(f"reading {what} {names[0]} of {listed}; --pick chooses another")
        return names[0] if self.pick is None else self.pick

    def choose_channels(self, count: int, what: str = "channel") -> range:
        """As many as there are antennas, or else the one that was picked."""
        if count == 1:
            self.check_no_choice()
            return range(1)
        if self.pick is None and (antennas := self.antennas or 1) > 1:
            if antennas < count:
                self.warn(f"reading the first {antennas} of its {count} {what}s; --set antennas={count} takes them all")
            return range(min(antennas, count))
        chosen = int(self.choose([str(number) for number in range(count)], what))
        return range(chosen, chosen + 1)

    def check_no_choice(self) -> None:
        if self.pick not in (None, "0"):
            self.warn(f"--pick {self.pick} is ignored, as there is only one signal to read")


def stated_hertz(value: object) -> float | None:
    """A rate or frequency from a file's metadata, as a number or as text. NaN if it is neither."""
    try:
        return None if value is None else parse_hertz(str(value))
    except ValueError:
        return math.nan
