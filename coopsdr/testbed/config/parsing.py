"""Turns YAML into sections, lists and text, and notes the line of each key.

The tree is built here from the parser's events, not by a PyYAML constructor. So no tag can make an object, a repeated
key is seen, limits apply before anything large is built, and `0011` or `1e6` stays text for its field to read.
"""

from collections.abc import Iterator
from typing import Any

import yaml

from coopsdr._support.errors import InputError
from coopsdr._support.text import straighten
from coopsdr.testbed.config.limits import MOST_LEVELS, MOST_VALUES, TOO_DEEP, TOO_MANY

Place = tuple[str | int, ...]
"""The keys and list indices that lead to a value."""

_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {
    None,
    "!",
    *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")),
}


def parse_yaml(text: str, origin: str) -> tuple[Any, dict[Place, int]]:
    """The tree, and the line of each place in it. ``origin`` names the text in messages."""
    builder = _Builder(_without_tabs(straighten(text), origin), origin)
    try:
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # The parser looks ahead, and may reach a limit of its own first.
            raise InputError(f"{origin}: {TOO_DEEP}") from None
        marks = [mark.line + 1 for mark in (error.context_mark, error.problem_mark) if mark]
        context = f" ({error.context} from line {marks[0]})" if error.context and marks[0] != marks[-1] else ""
        raise InputError(f"{origin}, line {marks[-1]}: this is not valid YAML: {error.problem}{context}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{origin} is not a YAML config: it holds bytes that are not text") from None


def _without_tabs(text: str, origin: str) -> str:
    """YAML forbids indenting with tabs. What they mean is clear as long as no line is indented with spaces."""
    lines = text.splitlines()
    indents = {line[0]: number for number, line in enumerate(lines, 1) if line.strip()[:1] not in ("", "#")}
    if (tabbed := indents.get("\t")) and " " in indents:
        raise InputError(f"{origin}, line {tabbed}: this line is indented with a tab; use spaces, as others do")
    return text.expandtabs(4)


def _line(event: Any) -> int:
    return event.start_mark.line + 1


class _Builder:
    def __init__(self, text: str, origin: str) -> None:
        self.lines: dict[Place, int] = {}
        self._events: Iterator[Any] = yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        self._origin = origin
        self._anchors: dict[str, Any] = {}
        self._values = 0

    def document(self) -> Any:
        tree = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (found := self._value(event, ())) is not None:
                if tree is not None:
                    raise self._error(event, "a second document begins here; keep one config in each file")
                tree = found
        return tree

    def _value(self, event: Any, place: Place) -> Any:
        self._count(event, 1)
        if len(place) > MOST_LEVELS:
            raise self._error(event, TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"the alias *{event.anchor} has no complete anchor above it")
            return self._anchors[event.anchor]
        if event.tag not in _PLAIN_TAGS:
            tag = event.tag.replace("tag:yaml.org,2002:", "!!")
            raise self._error(event, f"the tag {tag} is not allowed, as a config holds only plain values; remove it")
        if isinstance(event, yaml.ScalarEvent):
            value: Any = None if not event.style and event.value in _NULLS else event.value
        else:
            value = self._list(place) if isinstance(event, yaml.SequenceStartEvent) else self._section(place)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _list(self, place: Place) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self.lines[*place, len(items)] = _line(event)
            items.append(self._value(event, (*place, len(items))))
        return items

    def _section(self, place: Place) -> dict[str, Any]:
        section: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent) or not (key := (self._value(event, place) or "").strip()):
                raise self._error(event, "a key must be a plain word")
            if key in section:
                name, first = ".".join(map(str, (*place, key))), self.lines[*place, key]
                raise self._error(event, f"the key {name} is repeated, after line {first}; remove the duplicate")
            self.lines[*place, key] = _line(event)
            section[key] = self._value(next(self._events), (*place, key))
        merged = section.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self._error(event, "only a section can be merged in with <<")
            self._count(event, len(other))
            section |= {key: value for key, value in other.items() if key not in section}
        return section

    def _count(self, event: Any, values: int) -> None:
        self._values += values
        if self._values > MOST_VALUES:
            raise self._error(event, TOO_MANY)

    def _error(self, event: Any, text: str) -> InputError:
        return InputError(f"{self._origin}, line {_line(event)}: {text}")
