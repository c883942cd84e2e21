"""Reads `frames.jsonl` back, with the number of each line's attempt."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from coopsdr.testbed.config.experiment import ENDLESS
from coopsdr.testbed.results.attempts import ROUTE_OF


class Lane(NamedTuple):
    """Lines that are counted together: those of one type and, for the relays' frames, of one detector."""

    kind: str
    detector: str = ""
    """Empty for the first or only one."""


RELAYED = Lane("frame")


class BriefLine(BaseModel):
    """As little of a line as tells what became of its frame."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    type: str
    start_sample: int
    sequence: int | None = Field(None, ge=0)
    attempt: int | None = Field(None, ge=0, le=ENDLESS)
    crc_ok: bool | None
    bit_errors: int | None = None
    detector: str
    snr_db: float

    @property
    def errors(self) -> int:
        """Where it is not known what was sent, a bad CRC stands for one."""
        return self.bit_errors or int(self.crc_ok is False)


AnyLine = TypeVar("AnyLine", bound=BriefLine)


class Entry(NamedTuple, Generic[AnyLine]):
    number: int
    """Of the attempt."""
    offset: int
    line: AnyLine
    lane: Lane


class Log(NamedTuple):
    path: Path
    scored: bool = True
    """Whether the lines were compared with what was sent."""
    further: tuple[str, ...] = ()
    """A replay's detectors after the first."""


class Reader(Generic[AnyLine]):
    """Gives each whole line once."""

    def __init__(self, log: Log, model: type[AnyLine], offset: int = 0, number: int | None = 0) -> None:
        """``number`` is the next attempt's, if it is known."""
        self._log, self._model, self.offset, self._first = log, model, offset, number
        self._next: dict[Lane, int] = {}
        self._starts: dict[Lane, int] = {}

    def __iter__(self) -> Iterator[Entry[AnyLine]]:
        with suppress(FileNotFoundError), self._log.path.open("rb") as file:
            file.seek(self.offset)
            for text in file:
                if not text.endswith(b"\n"):
                    return
                offset, self.offset = self.offset, self.offset + len(text)
                try:
                    line = self._model.model_validate_json(text)
                except ValidationError:
                    continue
                lane = Lane(line.type, line.detector * (line.type == "frame" and line.detector in self._log.further))
                if line.type in ROUTE_OF and (number := self._number(line, lane)) is not None:
                    self._next[lane], self._starts[lane] = number + 1, line.start_sample
                    yield Entry(number, offset, line, lane)

    def _number(self, line: BriefLine, lane: Lane) -> int | None:
        """None for a stray frame, and for the reading of a detector that the log was not known to have."""
        expected = self._next.get(lane, self._first)
        if line.start_sample == self._starts.get(lane) or (self._log.scored and line.bit_errors is None):
            return None
        if not self._log.scored:
            return expected or 0
        if line.attempt is not None:
            return line.attempt
        # Older folders have only the header's word for it, and a damaged header may be far off.
        if line.sequence is None:
            return expected or 0
        if line.crc_ok:
            return max(line.sequence, expected or 0)
        return line.sequence if expected is not None and 0 <= line.sequence - expected < 4 else expected
