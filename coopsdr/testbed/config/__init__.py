"""Reads a config from YAML and `--set`, and writes one back."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from coopsdr._support.errors import InputError
from coopsdr._support.text import decode
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.config.limits import MOST_BYTES, MOST_LEVELS, TOO_DEEP, TOO_LARGE, bounded_copy
from coopsdr.testbed.config.mistakes import explain
from coopsdr.testbed.config.parsing import Place, parse_yaml
from coopsdr.testbed.config.shipped import DEFAULT_CONFIG, shipped_configs

# Inside these sections keys are themselves dotted, so a name is split only this many times.
_SPLITS = {"sweep.over.": 2, "sweep.curves.": 3}


def load_experiment(config: str | Path | None = None, assignments: Sequence[str] = ()) -> Experiment:
    """``config`` is a YAML file or the name of a shipped one. ``assignments`` are as `--set` takes them."""
    name = str(config or DEFAULT_CONFIG)
    tree, lines = parse_yaml(_read(name, may_be_file=bool(config)), name)
    return build_experiment({} if tree is None else tree, parse_assignments(assignments), name, lines)


def _read(name: str, may_be_file: bool) -> str:
    # A run folder may well be named after its config. A pipe is as good as a file.
    is_file = may_be_file and os.path.exists(name) and not os.path.isdir(name)  # noqa: PTH110, PTH112
    if (path := Path(name) if is_file else shipped_configs().get(name.lower())) is None:
        raise InputError(f"{name} is neither a file nor a shipped config; those are {', '.join(shipped_configs())}")
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{name}: {TOO_LARGE}")
    return decode(data)


def parse_assignments(assignments: Sequence[str]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not (equals and (key := key.strip())):
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as air.snr_db=15")
        changes.pop(key, None)
        changes[key], _ = parse_yaml(value, f"--set {key}")
    return changes


def build_experiment(
    tree: Any,
    changes: Mapping[str, Any] | None = None,
    origin: str | None = None,
    lines: Mapping[Place, int] | None = None,
) -> Experiment:
    """From a config's nested keys, with ``changes`` under their dotted names.

    A message about a key that ``changes`` left alone begins with ``origin`` and the key's line.
    """
    if not isinstance(tree, dict):
        raise InputError(f"{origin or 'a config'} must hold keys and values, such as `relays: 2`")
    tree = bounded_copy(tree)
    changed = [_change(tree, key, bounded_copy(value)) for key, value in (changes or {}).items()]
    try:
        return Experiment.model_validate(tree)
    except ValidationError as error:
        place, reason = explain(error, tree)
    key = ".".join(map(str, place))
    if any(place[: len(other)] == other[: len(place)] for other in changed):
        origin = None
    elif line := next(filter(None, ((lines or {}).get(place[:end]) for end in range(len(place), 0, -1))), None):
        origin = f"{origin}, line {line}"
    raise InputError(": ".join(filter(None, [origin, key[:200], reason])))


def _change(tree: dict[str, Any], key: str, value: Any) -> Place:
    """Put ``value`` in ``tree``, and return its place. A step into a list is an index from 0."""
    steps: list[Any] = key.split(".", next((n for start, n in _SPLITS.items() if key.startswith(start)), -1))
    if len(steps) > MOST_LEVELS:
        raise InputError(TOO_DEEP)
    parent: Any = tree
    for level, step in enumerate(steps):
        if isinstance(parent, list):
            if step not in map(str, range(len(parent))):
                raise InputError(f"{key}: {steps[level - 1]} is a list of {len(parent)}, whose entries count from 0")
            step = steps[level] = int(step)
        if level == len(steps) - 1:
            parent[step] = value
        elif not isinstance(parent[step] if isinstance(parent, list) else parent.get(step), dict | list):
            parent[step] = {}
        parent = parent[step]
    return tuple(steps)


def as_tree(experiment: Experiment) -> dict[str, Any]:
    """Every key with its value, in plain types. ``build_experiment`` gives the same experiment back."""
    tree = experiment.model_dump(mode="json")
    return {key: tree.pop(key) for key in ("format_version", "seed", "frames")} | tree


def as_yaml(experiment: Experiment) -> str:
    return yaml.safe_dump(as_tree(experiment), sort_keys=False, allow_unicode=True)
