"""`results.csv` and `sweep.json`: writing them, and reading a sweep folder back."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from coopsdr._support.errors import InputError
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.caveats import reference_link, unequal_rays
from coopsdr.testbed.results.folders import read_folder_config, replace_file
from coopsdr.testbed.results.swept_values import CURVE, plain

RESULTS, HEADER = "results.csv", "sweep.json"
FORMAT_VERSION = 1

_COUNTS = ("frames", "frame_errors", "bits", "bit_errors", "frames_missed", "slipped")
_TEXTS = ("stopped", "tracker")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


class Header(BaseModel):
    format_version: int = FORMAT_VERSION
    coopsdr: str
    keys: tuple[str, ...]
    live: bool
    simulated: bool
    plugins: dict[str, str]
    """The SHA-256 of each plugin file, by its name."""


@dataclass(frozen=True)
class Sweep:
    """The results of a sweep, finished or not."""

    folder: Path
    experiment: Experiment
    keys: tuple[str, ...]
    """The swept keys, which are the first columns."""
    rows: list[dict[str, Any]]
    """The lines of `results.csv`, with numbers as numbers and None for an empty cell."""
    live: bool
    simulated: bool

    @property
    def whole_network(self) -> bool:
        return self.live or self.experiment.sweep.hops == 2 or any("direct_per" in row for row in self.rows)

    @property
    def label(self) -> str | None:
        return self.experiment.radio.label(self.simulated)

    @property
    def scope(self) -> str:
        return "the whole network" if self.live else "both hops" if self.whole_network else "the relays' hop"

    @property
    def trackers(self) -> list[str]:
        """A table from before there was such a column has none."""
        return list(dict.fromkeys(row["tracker"] for row in self.rows if row.get("tracker")))

    @property
    def complete(self) -> bool:
        return all(row["stopped"] for row in self.rows)

    @property
    def caveats(self) -> list[str]:
        has_energy = any(row.get("ebn0_sent_db", row.get("ebn0_db")) is not None for row in self.rows)
        rays = unequal_rays(self.experiment) if self.whole_network and self.simulated else []
        return [reference_link(self.experiment, level=False)] * has_energy + rays

    @property
    def remark(self) -> str:
        """What a table of its counts and rates needs said, if anything."""
        settings, key = self.experiment.sweep, "sweep.weigh_fades"
        if settings.weigh_fades or key in settings.over or any(own.get(key) for own in settings.curves.values()):
            return "With weighted fades, errors are counted in fades that were made deeper, and the rates undo that. "
        return ""


def is_sweep(folder: Path) -> bool:
    return (folder / HEADER).is_file()


def read_header(folder: Path) -> Header:
    try:
        header = Header.model_validate_json((folder / HEADER).read_bytes())
    except OSError as error:
        raise InputError(f"{folder} is not a sweep folder: cannot read {HEADER}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{folder / HEADER} is damaged, or from a newer coopsdr") from None
    if header.format_version > FORMAT_VERSION:
        raise InputError(f"{folder} was written by coopsdr {header.coopsdr} in a newer format; upgrade coopsdr")
    return header


def read_sweep(folder: Path) -> Sweep:
    header = read_header(folder)
    try:
        with (folder / RESULTS).open(newline="", encoding="utf-8-sig") as file:
            names, *lines = csv.reader(file)
        rows = [_read_row(header.keys, names, line) for line in lines]
    except (OSError, ValueError, KeyError, csv.Error):
        raise InputError(f"{folder / RESULTS} is missing or damaged; run the sweep again to rebuild it") from None
    return Sweep(folder, read_folder_config(folder), header.keys, rows, header.live, header.simulated)


def write_results(folder: Path, rows: Sequence[dict[str, Any]], keys: Sequence[str]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    names = list(dict.fromkeys(name for row in rows for name in row))
    writer.writerow(map(_guard, names))
    for row in rows:
        writer.writerow(
            f"{value:.10g}" if isinstance(value, float) and name not in keys else _guard(value)
            for name, value in zip(names, map(row.get, names), strict=True)
        )
    replace_file(folder / RESULTS, text.getvalue())


def _guard(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def _read_row(keys: Sequence[str], names: Sequence[str], line: Sequence[str]) -> dict[str, Any]:
    cells = list(zip(names, line, strict=True))
    row: dict[str, Any] = {}
    for key, (_, cell) in zip(keys, cells, strict=False):
        row[key] = cell.removeprefix("'") if key == CURVE or cell.startswith("'") else plain(cell)
    for name, cell in cells[len(keys) :]:
        kind = int if name in _COUNTS or name.endswith("_frames_missed") else str if name in _TEXTS else float
        row[name] = kind(cell) if cell or name in _COUNTS else None
    if not row.keys() >= {*_COUNTS, "per", "stopped"}:
        raise KeyError
    return row
