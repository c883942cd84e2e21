"""How the user wants a sweep drawn. It is kept in the sweep's folder, so a sweep that resumes is drawn the same."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from coopsdr._support.errors import InputError
from coopsdr.testbed.results.folders import replace_file

DRAWING = "drawing.json"
DISTINCT, ALL, NONE = "distinct", "all", "none"


class Drawing(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    title: str | None = None
    x: str | None = None
    """The swept key along the x axis, or `ebn0_sent_db` or `ebn0_db`."""
    log_x: bool | None = None
    """By default if the values span two decades."""
    labels: dict[str, str] = {}
    bounds: tuple[str, ...] = (DISTINCT,)
    """The curves whose bounds are drawn, or one of the three words."""
    arrows: bool = True
    """Whether a point with no errors is drawn, at its upper bound."""

    def changed(self, changes: Mapping[str, Any]) -> "Drawing":
        """New labels join the old ones, and an empty one takes its old one away."""
        labels = {name: text for name, text in (self.labels | changes.get("labels", {})).items() if text}
        return Drawing.model_validate({**self.model_dump(), **changes, "labels": labels})


def read_drawing(folder: Path) -> Drawing:
    try:
        return Drawing.model_validate_json((folder / DRAWING).read_bytes())
    except FileNotFoundError:
        return Drawing()
    except ValidationError:
        raise InputError(f"{folder / DRAWING} is damaged; start afresh with coopsdr report {folder} --reset") from None


def save_drawing(folder: Path, drawing: Drawing) -> None:
    if drawing == Drawing():
        (folder / DRAWING).unlink(missing_ok=True)
    else:
        replace_file(folder / DRAWING, drawing.model_dump_json(indent=1, exclude_defaults=True) + "\n")
