"""Lists the keys that a config may hold, from the settings types."""

from collections.abc import Iterator
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from coopsdr._support.settings import Settings, alternatives, is_section

ANY_NAME, ANY_INDEX = "NAME", "N"
"""Stand in a key for the names in a table and the indices of a list."""


def fields_of(section: type[Settings], prefix: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], FieldInfo]]:
    """Every field of ``section``, each followed by those of any sections inside it."""
    for name, field in section.model_fields.items():
        yield (*prefix, name), field
        for steps, inner in _sections_in(field.annotation):
            yield from fields_of(inner, (*prefix, name, *steps))


def _sections_in(annotation: Any) -> Iterator[tuple[tuple[str, ...], type[Settings]]]:
    for kind in alternatives(annotation):
        if is_section(kind):
            yield (), kind
        elif get_origin(kind) is dict:
            yield from (((ANY_NAME, *steps), inner) for steps, inner in _sections_in(get_args(kind)[1]))
        elif get_origin(kind) in (tuple, list):
            yield from (((ANY_INDEX, *steps), inner) for steps, inner in _sections_in(get_args(kind)[0]))
