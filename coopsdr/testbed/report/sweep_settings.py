"""The values that a key takes in a sweep, whether it is swept, set by curves, or the same throughout."""

from collections.abc import Mapping
from typing import Any

from coopsdr.testbed.config import as_tree
from coopsdr.testbed.results.sweep_table import Sweep
from coopsdr.testbed.results.swept_values import Value, plain

_ABSENT = object()


def values_of(sweep: Sweep, key: str) -> list[Value]:
    """Each once, in the order of the sweep."""
    if key in sweep.keys:
        return list(dict.fromkeys(row[key] for row in sweep.rows))
    settings, usual = sweep.experiment.sweep, _find(as_tree(sweep.experiment), key, None)
    swept = [_find({name: value}, key, _ABSENT) for name, values in settings.over.items() for value in values]
    bases = [value for value in swept if value is not _ABSENT] or [usual]
    found = [_find(changes, key, base) for changes in settings.curves.values() or [{}] for base in bases]
    return list(dict.fromkeys(plain(value.lower() if isinstance(value, str) else value) for value in found))


def _find(changes: Mapping[str, Any], key: str, otherwise: Any) -> Any:
    """``changes`` may give the key itself, or a section that holds it."""
    for name, value in changes.items():
        if name == key:
            return value
        if key.startswith(f"{name}.") and isinstance(value, dict):
            otherwise = _find(value, key.removeprefix(f"{name}."), otherwise)
    return otherwise
