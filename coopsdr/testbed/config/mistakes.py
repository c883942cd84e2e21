"""Says what is wrong with a config's key or value, and what was probably meant."""

import difflib
import re
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from coopsdr.testbed.config.experiment import FORMAT_VERSION, Experiment
from coopsdr.testbed.config.keys import ANY_INDEX, ANY_NAME, fields_of
from coopsdr.testbed.config.parsing import Place
from coopsdr.waveform.schemes import DEFAULT_SCHEME, SCHEMES, settings_type

_NEEDS = {
    "int": "must be a whole number",
    "float": "must be a number, written like 0.5 or 1e-3",
    "finite": "must be a finite number",
    "bool": "must be true or false",
    "string": "must be text",
    "tuple": "must be a list, written like [1, 2]",
    "list": "must be a list, written like [1, 2]",
    "dict": "must be a section of keys and values",
    "model": "must be a section of keys and values",
}
_BOUNDS = {
    "greater_than": "must be more than {gt:,.12g}",
    "greater_than_equal": "must be at least {ge:,.12g}",
    "less_than": "must be below the limit of {lt:,.12g}",
    "less_than_equal": "must be at most the limit of {le:,.12g}",
    "too_long": "must have at most {max_length:,} entries, which is the limit",
    "string_too_long": "must have at most {max_length:,} characters, which is the limit",
    "literal_error": "must be {expected}",
}
_LEADING_KEY = re.compile(r"([\w.-]+): (.*)", re.DOTALL)


def explain(error: ValidationError, tree: dict[str, Any]) -> tuple[Place, str]:
    """The place of one mistake, and the mistake. A misspelt key comes first, as it may be the cause of the others."""
    first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
    place = _place_in(tree, first["loc"])
    if first["type"] == "extra_forbidden":
        return place, _unknown_key(place, tree)
    if first["type"] == "missing":
        return place, f"needs {first['loc'][-1]}" if isinstance(first["loc"][-1], str) else "needs more entries"
    if place == ("format_version",) and first["type"] == "less_than_equal":
        return place, f"this release reads versions up to {FORMAT_VERSION}; upgrade coopsdr"
    if first["type"] != "value_error":
        return place, _wrong_value(first)
    reason = first["msg"].removeprefix("Value error, ")
    # A check that spans several keys begins its message with the one that it blames.
    if (match := _LEADING_KEY.fullmatch(reason)) and not place:
        return tuple(match[1].split(".")), match[2]
    return place, reason.removeprefix(".".join(map(str, place)) + ": ")


def _place_in(tree: Any, location: Place) -> Place:
    """Without the names of types, which pydantic adds where a field may hold several."""
    place = []
    for step in location:
        if step in (tree if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ()):
            place.append(step)
            tree = tree[step]
    return tuple(place)


def _wrong_value(details: ErrorDetails) -> str:
    kind, given = details["type"], details["input"]
    if kind in _BOUNDS:
        need = _BOUNDS[kind].format(**details["ctx"])
    else:
        need = _NEEDS.get(kind.partition("_")[0], details["msg"].replace("Input should", "must"))
    if given is None:
        return f"has no value; it {need}"
    return f"{need}, not {shown}" if len(shown := repr(given)) <= 40 else need


def _unknown_key(place: Place, tree: dict[str, Any]) -> str:
    frame = tree.get("frame")
    scheme = str(frame.get("scheme") if isinstance(frame, dict) else None).strip().lower()
    scheme = scheme if scheme in SCHEMES else DEFAULT_SCHEME
    keys = [key for key, _ in (*fields_of(Experiment), *fields_of(settings_type(scheme), ("frame",)))]
    word = str(place[-1]).lower().replace("-", "_").replace(" ", "_")
    siblings = sorted({key[-1] for key in keys if _fits(key[:-1], place[:-1])})
    if tuple(word.split(".")) in keys and "." in word:
        return (
            f"in a file, write each part as a section of its own: {word.replace('.', ': {')}: …{'}' * word.count('.')}"
        )
    if word not in siblings and (homes := [key for key in keys if key[-1] == word]):
        nearest, home = _nearest(word, siblings, 0.8), min(homes, key=len)
        return f"there is no such key here; did you mean {nearest or '.'.join(home)}?"
    if nearest := _nearest(word, siblings, 0.6):
        return f"there is no such key; did you mean {nearest}?"
    owner = f"scheme {scheme} has" if place[0] == "frame" else "there is"
    return f"{owner} no such key; choose from {', '.join(siblings)}"


def _fits(key: tuple[str, ...], place: Place) -> bool:
    return len(key) == len(place) and all(a in (b, ANY_NAME, ANY_INDEX) for a, b in zip(key, place, strict=True))


def _nearest(word: str, names: list[str], likeness: float) -> str | None:
    """A key that lacks only its unit is near however short it is, as `snr` is to `snr_db`."""
    longer = [name for name in names if name.startswith(f"{word}_")]
    return next(iter(longer or difflib.get_close_matches(word[:100], names, 1, likeness)), None)
