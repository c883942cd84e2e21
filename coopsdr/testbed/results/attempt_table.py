"""`attempts.csv`: a row for every transmission, the missed ones too, so that a column's mean is not biased."""

import csv
import io
from collections.abc import Iterator, Mapping
from pathlib import Path

from coopsdr._support.errors import InputError
from coopsdr.testbed.results.attempts import ROUTE_OF, Find, Outcome
from coopsdr.testbed.results.folders import LineFile
from coopsdr.testbed.results.records import Record

ATTEMPTS = "attempts.csv"

_OF_A_ROUTE = {"fate": str, "lost": int, "bit_errors": int, "start_sample": int, "snr_db": float}
_TYPES = {"attempt": int, "sequence": int, "detector": str} | {
    f"{route}_{name}": kind for route in ROUTE_OF.values() for name, kind in _OF_A_ROUTE.items()
}


def attempt_row(detector: str, outcomes: Mapping[str, Outcome]) -> Record:
    """``outcomes`` are of one attempt, by their routes. The mean of a route's `lost` is its PER."""
    attempt = outcomes["relayed"].attempt
    row: Record = {"attempt": attempt.number, "sequence": attempt.sequence, "detector": detector}
    for route, outcome in outcomes.items():
        own = {"fate": outcome.fate, "lost": None if attempt.slipped else int(outcome.bit_errors != 0)}
        own |= outcome.find._asdict() if outcome.find else dict.fromkeys(Find._fields)
        row |= {f"{route}_{name}": value for name, value in own.items()}
    return row


class AttemptTable:
    """It is written as attempts are settled. The first row decides the columns, and until then there is no file."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / ATTEMPTS
        self._file: LineFile | None = None
        self._names: list[str] = []

    def append(self, row: Record) -> None:
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        if self._file is None:
            self._file, self._names = LineFile(self._path), list(row)
            writer.writerow(self._names)
        writer.writerow(map(row.get, self._names))
        self._file.write(text.getvalue())

    def close(self) -> None:
        if self._file:
            self._file.close()


def read_table(folder: Path) -> Iterator[Record]:
    """With numbers as numbers, and None for an empty cell. A line that is still being written is left out."""
    with (folder / ATTEMPTS).open(encoding="utf-8-sig", errors="replace", newline="") as file:
        lines = csv.reader(line for line in file if line.endswith("\n"))
        try:
            names = next(lines, [])
            for line in lines:
                cells = zip(names, line, strict=True)
                yield {name: _TYPES.get(name, str)(cell) if cell else None for name, cell in cells}
        except (ValueError, csv.Error):
            raise InputError(f"line {lines.line_num} of {folder / ATTEMPTS} is damaged") from None
