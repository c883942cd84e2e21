"""Loads users' plugins. They come from `--plugin` or an installed package, never from a config or a recording."""

import hashlib
import sys
import threading
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cache
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.metadata import entry_points
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

from coopsdr._support.errors import InputError
from coopsdr.nodes.protocols.rules import ADDED_RULES
from coopsdr.receiver.registry import ADDED, ADDED_ESTIMATORS, Function
from coopsdr.testbed.config.decorators import describe_failure
from coopsdr.waveform.user_code import ADDED_CODES

ENTRY_POINTS = "coopsdr.plugins"

TABLES: dict[str, dict[Any, Any]] = {
    "code": ADDED_CODES,
    "detector": ADDED,
    "estimator": ADDED_ESTIMATORS,
    "protocol": ADDED_RULES,
}
"""Where each kind of thing that a plugin adds is kept."""

_Key = tuple[str, Hashable]

_installing = threading.Lock()
_sources: dict[Path, bytes] = {}
_origins: dict[_Key, str] = {}
"""The file or package behind each function that is not from the running program itself."""


def added_functions() -> dict[_Key, Function]:
    return {(kind, key): function for kind, table in TABLES.items() for key, function in table.items()}


def _add(functions: dict[_Key, Function]) -> None:
    for (kind, key), function in functions.items():
        TABLES[kind][key] = function


def load_plugins(paths: Iterable[Path] | None = None) -> None:
    """Load the installed plugins, and then these files. Call it before a config is read. It may be called again."""
    _load_installed()
    for path in paths or ():
        try:
            source = path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read the plugin {path}: {error.strerror}") from None
        _load_file(path.resolve(), source)


@dataclass(frozen=True)
class Plugins:
    """What one process has loaded, to take to a worker that may not see the same files."""

    sources: dict[Path, bytes]
    functions: dict[_Key, Function]
    """Those that a notebook or script defined itself."""

    def install(self) -> None:
        """Costs next to nothing after the first time, and may be called from several threads."""
        with _installing:
            _load_installed()
            for path, source in self.sources.items():
                _load_file(path, source)
            _add(self.functions)

    def digests(self) -> dict[str, str]:
        """The SHA-256 of each file, by its name, so that it may be moved. Files that share a name share an entry."""
        digests: dict[str, list[str]] = {}
        for path, source in self.sources.items():
            digests.setdefault(path.name, []).append(hashlib.sha256(source).hexdigest())
        return {
            name: own[0] if len(own) == 1 else hashlib.sha256(" ".join(sorted(own)).encode()).hexdigest()
            for name, own in digests.items()
        }


def loaded_plugins() -> Plugins:
    return Plugins(
        dict(_sources), {key: function for key, function in added_functions().items() if key not in _origins}
    )


@cache
def _load_installed() -> None:
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            _run(entry.load, f"{entry.name} ({entry.value})")
        except InputError as error:
            # Someone else's broken package must not stop the commands that do not need it.
            print(f"warning: {error}. It is left out; repair or uninstall its package", file=sys.stderr)


def _load_file(path: Path, source: bytes) -> None:
    if _sources.get(path) == source:
        return
    name = f"coopsdr_plugin_{hashlib.sha256(source).hexdigest()[:16]}"
    module = module_from_spec(ModuleSpec(name, SourceFileLoader(name, str(path))))
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if not _run(lambda: exec(compile(source, path, "exec"), vars(module)), str(path)):
        decorators = " or ".join(f'@coopsdr.{kind}("my-name")' for kind in TABLES)
        raise InputError(f"the plugin {path} adds nothing; put {decorators} above its function")
    _sources[path] = source


def _run(load: Callable[[], object], origin: str) -> bool:
    """Whether the plugin added anything. One that fails leaves nothing behind."""
    before = added_functions()
    try:
        load()
        new = [key for key, function in added_functions().items() if before.get(key) is not function]
        if taken := [key for key in new if _origins.get(key, origin) != origin]:
            kind, name = taken[0]
            name = name[-1] if isinstance(name, tuple) else name
            raise InputError(f"{_origins[taken[0]]} has already added a {kind} {name}; rename one of them")
    except (Exception, SystemExit) as error:
        for table in TABLES.values():
            table.clear()
        _add(before)
        raise InputError(f"the plugin {origin} cannot be loaded: {describe_failure(error, origin)}") from error
    _origins.update(dict.fromkeys(new, origin))
    return bool(new)
