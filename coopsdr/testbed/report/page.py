"""What a report is made of, and how that becomes one HTML file with nothing to fetch and nothing to run."""

import base64
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from itertools import accumulate
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from coopsdr import __version__
from coopsdr.testbed.report.style import save_figure
from coopsdr.testbed.results.figures import NOTHING as NOTHING
from coopsdr.testbed.results.folders import CONFIG, replace_file

REPORT, FIGURES = "report.html", "figures"
# The page's width, and that of a character and of a cell's padding, in pixels. See page.html.
_PAGE_WIDTH, _CHARACTER, _PADDING = 1050, 7.8, 14
_INTERVAL_SCALE = 11 / 13
_LABEL_CHARACTERS = 12


@dataclass(frozen=True)
class Tile:
    """One headline number."""

    label: str
    value: str
    detail: str = ""
    colour: str | None = None


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    """How many columns, from the left, name the row. The rest are figures."""

    @classmethod
    def of(cls, labels: Mapping[str, Sequence[str]], rows: Sequence[Mapping[str, str]]) -> "Table":
        """``labels`` are whole columns. An interval goes under its figure."""
        names = list(dict.fromkeys(name for row in rows for name in row))
        cells = [
            [re.sub(r" \((?=\d)", "\n(", row.get(name, NOTHING)).replace("-", "−") for name in names] for row in rows
        ]
        lines = [[*(column[index] for column in labels.values()), *own] for index, own in enumerate(cells)]
        return cls([*labels, *names], lines, len(labels)).without_empty_columns()

    def without_empty_columns(self) -> "Table":
        figures = range(self.labels, len(self.headings))
        return self._with([i for i in figures if any(row[i] != NOTHING for row in self.rows)])

    def in_parts(self, *breaks: str) -> list["Table"]:
        """Cut to fit the page: before the first of ``breaks`` that it has, and then evenly. Each repeats the labels."""
        widths = list(map(self._width, range(len(self.headings))))
        room, figures = max(_PAGE_WIDTH - sum(widths[: self.labels]), _PAGE_WIDTH / 3), widths[self.labels :]
        count = 1 if sum(figures) <= room else math.ceil(sum(figures) / (room - max(figures)))
        if count > 1 and (cut := next((self.headings.index(name) for name in breaks if name in self.headings), 0)):
            halves = range(self.labels, cut), range(cut, len(self.headings))
            return [part for half in halves for part in self._with(half).in_parts()]
        parts: dict[int, list[int]] = {}
        for index, end in enumerate(accumulate(figures)):
            parts.setdefault(int((end - figures[index] / 2) * count / sum(figures)), []).append(self.labels + index)
        return list(map(self._with, parts.values()))

    def _width(self, column: int) -> float:
        """Headings and labels wrap between words, and figures only above their intervals."""
        cells = [row[column].partition("\n") for row in self.rows]
        longest = max(max(len(figure), _INTERVAL_SCALE * len(interval)) for figure, _, interval in cells)
        longest = min(longest, _LABEL_CHARACTERS) if column < self.labels else longest
        return _PADDING + _CHARACTER * max(longest, *map(len, re.split("[ .]", self.headings[column])))

    def _with(self, figures: Sequence[int]) -> "Table":
        kept = [*range(self.labels), *figures]
        return Table([self.headings[i] for i in kept], [[row[i] for i in kept] for row in self.rows], self.labels)


@dataclass(frozen=True)
class Picture:
    name: str
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Picture | Table | str]


@dataclass(frozen=True)
class Page:
    kind: str
    title: str
    facts: Sequence[str]
    label: str | None
    """None for a recording of unknown origin."""
    outcome: str
    alerts: Sequence[str]
    tiles: Sequence[Tile]
    sections: Sequence[Section]


def cell(value: float | None, form: str = ",") -> str:
    return NOTHING if value is None else format(value, form).replace("-", "−")


def write_page(page: Page, folder: Path) -> Path:
    def embed(picture: Picture) -> str:
        return base64.b64encode(save_figure(picture.figure, folder / FIGURES / picture.name).read_bytes()).decode()

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    config, name = (folder / CONFIG).read_text("utf-8", errors="replace"), folder.resolve().name
    html = template.render(page=page, name=name, config=config, embed=embed, figures=FIGURES, version=__version__)
    replace_file(folder / REPORT, html)
    return folder / REPORT
