"""What the server needs of a folder's view, and what the two views share."""

import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

import jinja2

from coopsdr._support.errors import InputError
from coopsdr._support.text import count_of
from coopsdr.testbed.results.folders import CONFIG
from coopsdr.testbed.results.sweep_table import is_sweep
from coopsdr.testbed.watch.plots import Axes, Drawing

PAGE = Path(__file__).with_name("page")

# A status is rewritten four times a second. The coordinator's longest pause, as it waits for a node to end, is 3 s.
_SILENCE_SECONDS = 5

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(PAGE),
    autoescape=True,
    auto_reload=False,
    undefined=jinja2.StrictUndefined,
)
_TEMPLATES.filters["shown"] = lambda value, form, unit="": (
    "–" if value is None else f"{value:{form}}{unit}".replace("-", "−")
)
_TEMPLATES.filters["counted"] = count_of


@dataclass
class Update:
    """Parts of the page, by the ids of their elements, and what its plots are to show, by their names."""

    parts: dict[str, str] = field(default_factory=dict)
    drawings: dict[str, Drawing] = field(default_factory=dict)
    shown: dict[str, bool] = field(default_factory=dict)
    """Whether each of some plots is on the page. One that will get no data is left out."""


class View(ABC):
    template: str
    """The page. Its macros draw the parts that change."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.token = uuid.uuid4().hex
        """A page that was made for another view starts afresh."""
        self._identity = _identity(folder)

    @property
    def is_outdated(self) -> bool:
        """Whether the folder now holds another run or sweep."""
        return _identity(self.folder) not in (self._identity, None)

    @abstractmethod
    def axes(self) -> Mapping[str, Axes]:
        """Of each plot."""

    @abstractmethod
    def refresh(self) -> Update:
        """Read what is new in the folder."""

    def page(self) -> str:
        return _TEMPLATES.get_template(self.template).render(name=self.folder.resolve().name, token=self.token)

    def part(self, macro: str, **values: Any) -> str:
        return str(getattr(_TEMPLATES.get_template("parts.html").module, macro)(**values))


def _identity(folder: Path) -> tuple[int, int, bool] | None:
    """Each writes its config once, as it begins. None while there is none."""
    with suppress(OSError):
        config = (folder / CONFIG).stat()
        return config.st_ino, config.st_mtime_ns, is_sweep(folder)
    return None


def check_inside(folder: Path) -> None:
    """The folder may come from someone else, and a link in it could put any file on the page."""
    for path in folder.iterdir():
        if path.is_symlink() and not path.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{path} is a link that leads out of the folder; put a copy of the file in its place")


def is_fresh(written: float | None) -> bool:
    """Whether the process that wrote a status at this time can be taken to be at work."""
    return written is not None and time.time() - written < _SILENCE_SECONDS


def duration(seconds: float) -> str:
    return f"{seconds:.2g} s" if seconds < 60 else str(timedelta(seconds=round(seconds)))
