"""Follows `frames.jsonl`. It reads stretches, so neither the time to open a log nor the memory depends on its size."""

import time
from array import array
from collections import defaultdict, deque
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationError

from coopsdr.testbed.report.run_folder import LoggedLink
from coopsdr.testbed.results.attempts import ROUTE_OF
from coopsdr.testbed.results.frame_lines import BriefLine, Entry, Lane, Log, Reader

STRETCH_FRAMES = 500
GROUP_FRAMES = 20

_MOST_TAIL_BYTES = 2**24
# One lane's lines are never this many attempts ahead of another's.
_MOST_STAGGER = 5000


class Line(BriefLine):
    evm_db: float
    links: list[LoggedLink]


class WholeLine(Line):
    payload_hex: str = Field(pattern="^([0-9a-f]{2})*$")


class Tail:
    """The newest lines of each lane."""

    def __init__(self, log: Log) -> None:
        self._log, self._reader = log, Reader(log, Line)
        self._skipped = False
        self.entries: dict[Lane, deque[Entry[Line]]] = defaultdict(lambda: deque(maxlen=STRETCH_FRAMES))

    def catch_up(self) -> None:
        path, lanes = self._log.path, len(ROUTE_OF) + len(self._log.further)
        with suppress(FileNotFoundError), path.open("rb") as log:
            # Enough for a stretch of every lane, if lines are up to twice as long as the first.
            enough = min(2 * lanes * STRETCH_FRAMES * len(log.readline(_MOST_TAIL_BYTES)), _MOST_TAIL_BYTES)
            if (offset := path.stat().st_size - enough) > self._reader.offset and enough:
                self._reader, self._skipped = Reader(self._log, Line, offset, None), True
                self.entries.clear()
        for entry in self._reader:
            self.entries[entry.lane].append(entry)

    def known_from(self, lane: Lane) -> int:
        """From this attempt on, one that has no entry has no line."""
        entries = self.entries[lane]
        return entries[0].number if entries and (self._skipped or len(entries) == STRETCH_FRAMES) else 0


class Index:
    """For each lane and group of attempts, where its lines begin and how many arrived intact: 0.5 bytes a line."""

    def __init__(self, log: Log) -> None:
        self._log, self._reader = log, Reader(log, BriefLine)
        self._offsets: dict[Lane, array[int]] = defaultdict(lambda: array("q"))
        self._intact: dict[Lane, bytearray] = defaultdict(bytearray)
        self._counted: dict[Lane, int] = {}
        self.reached = 0
        """The attempts before this one have been read."""
        self.complete = False

    def advance(self, seconds: float) -> None:
        """Read on for at most this much CPU time."""
        deadline, self.complete = time.thread_time() + seconds, False
        for count, (number, offset, line, lane) in enumerate(self._reader):
            group, intact, offsets = number // GROUP_FRAMES, self._intact[lane], self._offsets[lane]
            offsets.extend([offset] * (group + 1 - len(offsets)))
            if line.type == "frame":
                self.reached = max(self.reached, number + 1)
            if not line.errors and number > self._counted.get(lane, -1):
                intact.extend(bytes(max(group + 1 - len(intact), 0)))
                intact[group] += 1
                self._counted[lane] = number
            if count % 256 == 255 and time.thread_time() > deadline:
                return
        self.complete = True

    def intact(self, lane: Lane, edges: NDArray[np.int64]) -> NDArray[np.int64]:
        """The intact frames from each of these attempts, which begin groups, to the next."""
        totals = np.concatenate([[0], np.cumsum(np.frombuffer(bytes(self._intact[lane]), np.uint8), dtype=np.int64)])
        return np.diff(totals[np.minimum(-(-edges // GROUP_FRAMES), len(totals) - 1)])

    def total(self, lane: Lane) -> int:
        return sum(self._intact[lane])

    def stretch(self, lane: Lane, numbers: range) -> list[Entry[BriefLine]]:
        """The lines of these attempts, with one or a few on either side."""
        entries: list[Entry[BriefLine]] = []
        if offsets := self._offsets[lane]:
            group = min(numbers.start // GROUP_FRAMES, len(offsets) - 1)
            for entry in Reader(self._log, BriefLine, offsets[group], group * GROUP_FRAMES):
                if entry.lane == lane:
                    entries.append(entry)
                if entry.number >= numbers.stop + (0 if entry.lane == lane else _MOST_STAGGER):
                    break
        return entries


def line_at(path: Path, offset: int | None) -> WholeLine | None:
    if offset is None:
        return None
    with suppress(OSError, ValidationError), path.open("rb") as log:
        log.seek(offset)
        return WholeLine.model_validate_json(log.readline(_MOST_TAIL_BYTES))
    return None
