"""Rewrites the tables at the end of config.md from the settings types: python docs/make_config_reference.py"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

import yaml
from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from coopsdr._support.settings import Settings, alternatives, is_section
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.config.keys import fields_of
from coopsdr.waveform.base import FrameSettings
from coopsdr.waveform.schemes import DEFAULT_SCHEME, SCHEMES, settings_type

PAGE = Path(__file__).with_name("config.md")
COMMAND = "python docs/make_config_reference.py"

_MARKER = f"<!-- The rest is generated from the settings types by: {COMMAND} -->\n"
_KINDS = {
    int: "integer",
    float: "number",
    complex: "complex number",
    str: "text",
    bool: "`true`, `false`",
    Any: "value",
}
_BOUNDS = {"ge": "≥ {}", "gt": "> {}", "le": "≤ {}", "lt": "< {}", "multiple_of": "a multiple of {}"}
_BOUNDS |= {"max_length": "at most {} long"}

_Fields = Iterable[tuple[tuple[str, ...], FieldInfo]]


def page() -> str:
    """The page as it should be."""
    return PAGE.read_text(encoding="utf-8").partition(_MARKER)[0] + _MARKER + "".join(_tables())


def _tables() -> Iterator[str]:
    fields = list(fields_of(Experiment))
    sections = [key[0] for key, field in fields if len(key) == 1 and is_section(field.annotation)]
    yield _table("## Top level", _rows((key, field) for key, field in fields if key[0] not in sections))
    for section in sections:
        if section == "frame":
            yield from _frame_tables()
        else:
            yield _table(f"## `{section}`", _rows((key, field) for key, field in fields if key[0] == section))


def _frame_tables() -> Iterator[str]:
    """A scheme's table leaves out the rows that are the same as in the common one."""
    common = _rows(fields_of(FrameSettings, ("frame",)))
    schemes = ", ".join(f"`{scheme}`" for scheme in SCHEMES)
    chooser = _row("frame.scheme", schemes, f"`{DEFAULT_SCHEME}`", FrameSettings.model_fields["scheme"].description)
    yield _table("## `frame`", [chooser, *common[1:]])
    for scheme in SCHEMES:
        rows = [row for row in _rows(fields_of(settings_type(scheme), ("frame",))) if row not in common]
        yield _table(f"### Scheme `{scheme}`", rows)


def _table(heading: str, rows: list[str]) -> str:
    body = "| Key | Values | Default | Meaning |\n|---|---|---|---|\n" + "".join(rows) if rows else "No further keys.\n"
    return f"\n{heading}\n\n{body}"


def _rows(fields: _Fields) -> list[str]:
    """A key that only repeats an earlier one in the same top section gets no row of its own."""
    rows, seen = [], set()
    for key, field in fields:
        identity = (key[0], key[-1], field.description)
        if field.description and identity not in seen:
            values = _values(Annotated[field.annotation, field])
            rows.append(_row(".".join(key), values, _default(field), field.description))
        seen.add(identity)
    return rows


def _row(key: str, values: str, default: str, meaning: str | None) -> str:
    cells = (f"`{key}`", values, default, " ".join((meaning or "").split()))
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |\n"


def _values(annotation: Any) -> str:
    kinds = ", ".join(_kind(kind) for kind in alternatives(annotation) if kind is not NoneType)
    return kinds + re.sub(r"≥ (\S+), ≤ ", r"\1 to ", "".join(f", {bound}" for bound in _bounds(annotation)))


def _kind(kind: Any) -> str:
    origin, members = get_origin(kind), get_args(kind)
    if origin is Literal:
        return ", ".join(f"`{choice}`" for choice in members)
    if origin in (tuple, list):
        count = "" if origin is list or members[-1] is ... else f"{len(members)} × "
        return f"list of {count}[{_values(members[0])}]"
    return "section" if origin is dict or is_section(kind) else _KINDS[kind]


def _bounds(constraint: Any) -> Iterator[str]:
    """Those on the value itself, and not on the entries of a list."""
    if isinstance(constraint, FieldInfo):
        inner = constraint.metadata
    else:
        inner = () if get_origin(constraint) in (tuple, list, dict, Literal) else get_args(constraint)
    for part in inner:
        yield from _bounds(part)
    for name, form in _BOUNDS.items():
        if isinstance(bound := getattr(constraint, name, None), int | float):
            yield form.format(_number(bound))


def _number(value: float) -> str:
    return str(int(value)) if value == int(value) and (abs(value) < 1e5 or value % 1e5) else _short(value)


def _short(value: float) -> str:
    return f"{value:g}".replace("e+0", "e").replace("e+", "e")


def _default(field: FieldInfo) -> str:
    if field.is_required() or isinstance(field.default, Settings) or field.default == {}:
        return ""
    if isinstance(field.default, float):
        return f"`{_number(field.default)}`"
    value = TypeAdapter(Any).dump_python(field.default, mode="json")
    return f"`{yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=1000).strip()[1:-1]}`"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
