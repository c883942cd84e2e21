"""Reads a config from YAML and `--set`, and writes one back."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from coopsdr._errors import InputError
from coopsdr.testbed.experiment import Experiment
from coopsdr.testbed.shipped import DEFAULT_CONFIG, shipped_configs


class _Loader(yaml.SafeLoader):
    """Leaves every scalar but null as text, for its field to convert. YAML would read `0011` as octal."""


_Loader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith(":null")]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}


def load_experiment(config: str | Path | None = None, assignments: Sequence[str] = ()) -> Experiment:
    """``config`` is a YAML file or the name of a shipped one. ``assignments`` are as `--set` takes them."""
    name = str(config or DEFAULT_CONFIG)
    path = Path(name) if Path(name).is_file() else shipped_configs().get(name)
    if path is None:
        raise InputError(f"{name} is neither a file nor a shipped config; those are {', '.join(shipped_configs())}")
    try:
        tree = _parse(path.read_bytes(), name) or {}
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    return build_experiment(tree, parse_assignments(assignments))


def parse_assignments(assignments: Sequence[str]) -> dict[str, Any]:
    changes = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as air.snr_db=15")
        changes[key.strip()] = _parse(value, f"--set {key}")
    return changes


def build_experiment(tree: Any, changes: Mapping[str, Any] | None = None) -> Experiment:
    """From a config's nested keys, with ``changes`` under their dotted names."""
    if not isinstance(tree, dict):
        raise InputError("a config must hold keys and values, such as `relays: 2`")
    tree = copy.deepcopy(tree)
    for key, value in (changes or {}).items():
        *sections, last = key.split(".", 2 if key.startswith("sweep.over.") else -1)
        place = tree
        for section in sections:
            if not isinstance(place.get(section), dict):
                place[section] = {}
            place = place[section]
        place[last] = value
    try:
        return Experiment.model_validate(tree)
    except ValidationError as error:
        first = error.errors()[0]
        reason = "there is no such key" if first["type"] == "extra_forbidden" else first["msg"]
        parts = [".".join(map(str, first["loc"])), reason.removeprefix("Value error, ")]
        raise InputError(": ".join(filter(None, parts))) from None


def as_tree(experiment: Experiment) -> dict[str, Any]:
    """Every key with its value, in plain types. ``build_experiment`` gives the same experiment back."""
    tree = experiment.model_dump(mode="json")
    return {key: tree.pop(key) for key in ("format_version", "seed", "frames")} | tree


def as_yaml(experiment: Experiment) -> str:
    return yaml.safe_dump(as_tree(experiment), sort_keys=False, allow_unicode=True)


def _parse(text: str | bytes, origin: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        raise InputError(f"{origin} is not valid YAML: {' '.join(str(error).split())}") from None
