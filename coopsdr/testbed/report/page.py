"""What a report is made of, and how that becomes one HTML file with nothing to fetch and nothing to run."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from coopsdr import __version__
from coopsdr.testbed.report.style import save_figure
from coopsdr.testbed.results.folders import CONFIG, replace_file

REPORT, FIGURES = "report.html", "figures"
NOTHING = "–"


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

    def without_empty_columns(self) -> "Table":
        kept = [i for i in range(len(self.headings)) if i < self.labels or any(row[i] != NOTHING for row in self.rows)]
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
    simulated: bool | None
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
