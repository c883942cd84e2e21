"""Follows `frames.jsonl`. It reads stretches, so neither the time to open a log nor the memory depends on its size."""

import time
from array import array
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from coopsdr.testbed.config.experiment import ENDLESS
from coopsdr.testbed.report.run_folder import LoggedLink

KINDS = {"frame": "Relayed", "direct": "Direct", "combined": "Combined"}
STRETCH_FRAMES = 500
GROUP_FRAMES = 20

_MOST_TAIL_BYTES = 2**24


class Outcome(BaseModel):
    """As little of a line as tells what became of its frame."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    type: str
    start_sample: int
    sequence: int | None = Field(None, ge=0)
    attempt: int | None = Field(None, ge=0, le=ENDLESS)
    crc_ok: bool | None
    bit_errors: int | None = None

    @property
    def intact(self) -> bool:
        return self.crc_ok is not False and not self.bit_errors


class Line(Outcome):
    detector: str
    snr_db: float
    evm_db: float
    links: list[LoggedLink]


class WholeLine(Line):
    payload_hex: str = Field(pattern="^([0-9a-f]{2})*$")


_Line = TypeVar("_Line", bound=Outcome)


class Entry(NamedTuple, Generic[_Line]):
    number: int
    """Of the attempt."""
    offset: int
    line: _Line


class Reader(Generic[_Line]):
    """Gives each whole line once, with the number of its attempt."""

    def __init__(self, path: Path, model: type[_Line], scored: bool, offset: int = 0, number: int | None = 0) -> None:
        """``scored`` says that the lines were compared with what was sent. ``number`` is the next one, if known."""
        self.path, self.offset = path, offset
        self._model, self._scored = model, scored
        self._next: dict[str, int | None] = dict.fromkeys(KINDS, number)
        self._starts: dict[str, int] = {}

    def __iter__(self) -> Iterator[Entry[_Line]]:
        with suppress(FileNotFoundError), self.path.open("rb") as log:
            log.seek(self.offset)
            for text in log:
                if not text.endswith(b"\n"):
                    return
                offset, self.offset = self.offset, self.offset + len(text)
                try:
                    line = self._model.model_validate_json(text)
                except ValidationError:
                    continue
                if line.type in KINDS and (number := self._number(line)) is not None:
                    self._next[line.type], self._starts[line.type] = number + 1, line.start_sample
                    yield Entry(number, offset, line)

    def _number(self, line: Outcome) -> int | None:
        """None for a frame that is like none that was sent, and for another detector's reading of the same frame."""
        expected = self._next[line.type]
        if line.start_sample == self._starts.get(line.type) or (self._scored and line.bit_errors is None):
            return None
        if not self._scored:
            return expected or 0
        if line.attempt is not None:
            return line.attempt
        # Older folders have only the header's word for it, and a damaged header may be far off.
        if line.sequence is None:
            return expected or 0
        if line.crc_ok:
            return max(line.sequence, expected or 0)
        return line.sequence if expected is not None and 0 <= line.sequence - expected < 4 else expected


class Tail:
    """The newest lines of each kind."""

    def __init__(self, path: Path, scored: bool) -> None:
        self._reader, self._scored = Reader(path, Line, scored), scored
        self._skipped = False
        self.entries: dict[str, deque[Entry[Line]]] = {kind: deque(maxlen=STRETCH_FRAMES) for kind in KINDS}

    def catch_up(self) -> None:
        path = self._reader.path
        with suppress(FileNotFoundError), path.open("rb") as log:
            # Enough for a stretch of every kind, if lines are up to twice as long as the first.
            enough = min(2 * len(KINDS) * STRETCH_FRAMES * len(log.readline(_MOST_TAIL_BYTES)), _MOST_TAIL_BYTES)
            if (offset := path.stat().st_size - enough) > self._reader.offset and enough:
                self._reader, self._skipped = Reader(path, Line, self._scored, offset, None), True
                for entries in self.entries.values():
                    entries.clear()
        for entry in self._reader:
            self.entries[entry.line.type].append(entry)

    def known_from(self, kind: str) -> int:
        """From this attempt on, one that has no entry has no line."""
        entries = self.entries[kind]
        return entries[0].number if entries and (self._skipped or len(entries) == STRETCH_FRAMES) else 0


class Index:
    """For each group of attempts, where its lines begin and how many arrived intact. It takes 0.6 bytes a frame."""

    def __init__(self, path: Path, scored: bool) -> None:
        self._reader, self._scored = Reader(path, Outcome, scored), scored
        self._offsets = array("q")
        self._intact: dict[str, bytearray] = defaultdict(bytearray)
        self._counted: dict[str, int] = {}
        self.reached = 0
        """The attempts before this one have been read."""
        self.complete = False

    def advance(self, seconds: float) -> None:
        """Read on for at most this much CPU time."""
        deadline, self.complete = time.thread_time() + seconds, False
        for count, (number, offset, line) in enumerate(self._reader):
            group, intact = number // GROUP_FRAMES, self._intact[line.type]
            if line.type == "frame":
                self._offsets.extend([offset] * (group + 1 - len(self._offsets)))
                self.reached = max(self.reached, number + 1)
            if line.intact and number > self._counted.get(line.type, -1):
                intact.extend(bytes(max(group + 1 - len(intact), 0)))
                intact[group] += 1
                self._counted[line.type] = number
            if count % 256 == 255 and time.thread_time() > deadline:
                return
        self.complete = True

    def intact(self, kind: str, edges: NDArray[np.int64]) -> NDArray[np.int64]:
        """The intact frames from each of these attempts, which begin groups, to the next."""
        totals = np.concatenate([[0], np.cumsum(np.frombuffer(bytes(self._intact[kind]), np.uint8), dtype=np.int64)])
        return np.diff(totals[np.minimum(-(-edges // GROUP_FRAMES), len(totals) - 1)])

    def total(self, kind: str) -> int:
        return sum(self._intact[kind])

    def stretch(self, first: int) -> list[Entry[Outcome]]:
        """The relays' frames from this attempt on, which begins a group."""
        entries: list[Entry[Outcome]] = []
        if (group := first // GROUP_FRAMES) < len(self._offsets):
            for entry in Reader(self._reader.path, Outcome, self._scored, self._offsets[group], first):
                if entry.line.type == "frame":
                    entries.append(entry)
                    if entry.number >= first + STRETCH_FRAMES:
                        break
        return entries


def line_at(path: Path, offset: int) -> WholeLine | None:
    with suppress(OSError, ValidationError), path.open("rb") as log:
        log.seek(offset)
        return WholeLine.model_validate_json(log.readline(_MOST_TAIL_BYTES))
    return None
