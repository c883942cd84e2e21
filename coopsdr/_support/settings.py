"""The base of every settings type, and the field types that they share.

A config's values reach their fields as text, because only the field knows whether `0011` is a number.
"""

from collections.abc import Iterator
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator

from coopsdr._support.units import parse_hertz, parse_number

MAX_RELAYS = 8
MAX_ANTENNAS = 8

Hertz = Annotated[float, BeforeValidator(lambda value: parse_hertz(value) if isinstance(value, str) else value)]
Decibels = Annotated[float, Field(ge=-400, le=400)]
Name = Annotated[str, BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)]
"""Text that is looked up in a table whose keys are in lower case."""

# The units that may follow a value, by the word of its key that names the unit.
_UNITS = {
    "db": ("db",),
    "dbc": ("dbc", "db"),
    "ppm": ("ppm",),
    "ms": ("ms",),
    "deg": ("deg", "°"),
    "bytes": ("bytes", "b"),
    "bits": ("bits",),
    "samples": ("samples",),
    "symbols": ("symbols",),
}


class Settings(BaseModel):
    """Frozen, with no unknown keys. A field's docstring is its entry in the config reference."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _read_as_typed(cls, value: Any, info: ValidationInfo) -> Any:
        key = info.field_name or ""
        units = [unit for word in key.split("_") for unit in _UNITS.get(word, ())]
        return _interpret(value, cls.model_fields[key].annotation, units)


def alternatives(annotation: Any) -> Iterator[Any]:
    """The types that a field may hold, without their constraints."""
    if get_origin(annotation) is Annotated:
        yield from alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from alternatives(member)
    else:
        yield annotation


def is_section(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Settings)


def _interpret(value: Any, annotation: Any, units: list[str]) -> Any:
    """What ``value`` means in a field of this type. What means nothing is left for the field to refuse."""
    kinds = list(alternatives(annotation))
    if value is None:
        is_mapping = any(is_section(kind) or get_origin(kind) is dict for kind in kinds)
        return {} if is_mapping and NoneType not in kinds else None
    for kind in kinds:
        origin, members = get_origin(kind), get_args(kind)
        if origin is dict and isinstance(value, dict):
            return {key: _interpret(item, members[1], units) for key, item in value.items()}
        if origin in (tuple, list) and isinstance(value, list | tuple):
            return [_interpret(item, members[0], units) for item in value]
    return _interpret_text(value, kinds, units) if isinstance(value, str) else value


def _interpret_text(text: str, kinds: list[Any], units: list[str]) -> Any:
    word = text.strip().lower()
    for choice in (choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)):
        if _bare(word) == _bare(str(choice).lower()):
            return choice
    if str in kinds or Any in kinds:
        return text
    if word in ("none", "null") and NoneType in kinds:
        return None
    if int in kinds and (number := parse_number(word, units, prefixed=True)) is not None and number == int(number):
        return int(number)
    if float in kinds and (number := parse_number(word, units)) is not None:
        return float(number)
    return word if bool in kinds else text


def _bare(word: str) -> str:
    """So that `16-QAM` is `16qam` and `virtual_pluto` is `virtual-pluto`. A leading minus is a sign."""
    return word[:1] + word[1:].replace("-", "").replace("_", "").replace(" ", "")
