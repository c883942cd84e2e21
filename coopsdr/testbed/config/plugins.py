"""Users' own detectors. Their code comes from `--plugin` or an installed package, never from a config or recording."""

import hashlib
import re
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError, RunError
from coopsdr.receiver.base import Observation
from coopsdr.receiver.registry import ADDED, Function
from coopsdr.waveform.schemes import DEFAULT_SCHEME, SCHEMES

ENTRY_POINTS = "coopsdr.plugins"

_Function = TypeVar("_Function", bound=Callable[..., Any])

_installing = threading.Lock()
_sources: dict[Path, bytes] = {}
_origins: dict[tuple[str, str], str] = {}
"""The file or package behind each detector that is not from the running program itself."""


def detector(name: str, *, schemes: Sequence[str] = (DEFAULT_SCHEME,)) -> Callable[[_Function], _Function]:
    """A decorator that offers a function as the detector ``name`` of these ``schemes``.

    The function takes one frame's observation and returns an estimate of each data symbol. If ``name`` ends in
    ``-N``, users put a whole number in that place, and the function gets it as a second argument.
    """
    if not isinstance(name, str):
        raise InputError('a detector needs a name: write @coopsdr.detector("my-name")')
    if name == "all" or not re.fullmatch(r"[a-z][a-z0-9_-]*(-N)?", name):
        raise InputError(f"a detector cannot be called {name!r}: use small letters, digits and hyphens, and not 'all'")
    schemes = [schemes] if isinstance(schemes, str) else schemes
    if unknown := [scheme for scheme in schemes if scheme not in SCHEMES]:
        raise InputError(f"detector {name}: scheme {unknown[0]!r} is unknown; choose from {', '.join(SCHEMES)}")

    def add(function: _Function) -> _Function:
        ADDED.update({(scheme, name): _Checked(name, function) for scheme in schemes})
        return function

    return add


@dataclass(frozen=True, eq=False)
class _Checked:
    """Stops a detector's mistake at the detector, where the message can still name it."""

    name: str
    function: Function

    def __call__(self, observation: Observation, *number: int) -> Samples:
        try:
            result = self.function(observation, *number)
            symbols = np.array(result, np.complex64).ravel()
        except Exception as error:
            source = getattr(getattr(self.function, "__code__", None), "co_filename", "")
            raise RunError(f"detector {self.name} failed: {_describe(error, source)}") from error
        waveform = observation.waveform
        wanted = waveform.constellation.symbol_count(waveform.packet.bit_count)
        if len(symbols) < wanted or len(symbols) > getattr(waveform, "data_symbols", len(symbols)):
            got = "nothing" if result is None else f"{len(symbols)} values"
            raise RunError(f"detector {self.name} returned {got}; it must return one per data symbol of the frame")
        # A deep fade can make a sound detector divide by zero. That costs the frame and not the run.
        symbols[~np.isfinite(symbols)] = 0
        return symbols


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
    functions: dict[tuple[str, str], Function]
    """The detectors that a notebook or script defined itself."""

    def install(self) -> None:
        """Costs next to nothing after the first time, and may be called from several threads."""
        with _installing:
            _load_installed()
            for path, source in self.sources.items():
                _load_file(path, source)
            ADDED.update(self.functions)

    def digests(self) -> dict[str, str]:
        """The SHA-256 of each file, by its name."""
        return {path.name: hashlib.sha256(source).hexdigest() for path, source in self.sources.items()}


def loaded_plugins() -> Plugins:
    return Plugins(dict(_sources), {key: function for key, function in ADDED.items() if key not in _origins})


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
    module = ModuleType(f"coopsdr_plugin_{hashlib.sha256(source).hexdigest()[:16]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if not _run(lambda: exec(compile(source, path, "exec"), vars(module)), str(path)):
        raise InputError(f'the plugin {path} adds nothing; put @coopsdr.detector("my-name") above its function')
    _sources[path] = source


def _run(load: Callable[[], object], origin: str) -> bool:
    """Whether the plugin added anything. One that fails leaves nothing behind."""
    before = dict(ADDED)
    try:
        load()
        new = [key for key, function in ADDED.items() if before.get(key) is not function]
        if taken := [key for key in new if _origins.get(key, origin) != origin]:
            raise InputError(f"{_origins[taken[0]]} has already added a detector {taken[0][1]}; rename one of them")
    except (Exception, SystemExit) as error:
        ADDED.clear()
        ADDED.update(before)
        raise InputError(f"the plugin {origin} cannot be loaded: {_describe(error, origin)}") from error
    _origins.update(dict.fromkeys(new, origin))
    return bool(new)


def _describe(error: BaseException, source: str) -> str:
    """The error, with the last line of the file ``source`` that led to it."""
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == source]
    return f"{text} ({Path(source).name}, line {lines[-1]})" if lines else text
