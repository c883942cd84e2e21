"""Where compiled kernels are kept, and when one is out of date.

numba looks only at a kernel's own file, yet it compiles in every constant and helper that the kernel names, wherever
they stand. So a kernel is filed here under a digest of all of those.
"""

import dis
import hashlib
import os
import pickle
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, Self

import numba
import numpy as np

_NAME_DIGITS = 16

_choosing = threading.Lock()


def compile_cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """numba's dispatcher for ``function``. It keeps nothing if there is no folder to write to."""
    with _choosing:
        others = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{Locator.__name__}"
        try:
            dispatcher = numba.njit(cache=_folder(function.__code__.co_filename) is not None, **options)(function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = others
    dispatcher.compile = partial(_compile_past_damage, dispatcher.compile, function)
    return dispatcher


def _compile_past_damage(compile_or_load: Callable[[Any], Any], function: Callable[..., Any], signature: Any) -> Any:
    """A crash or a full disk can leave a file of the cache cut short, and numba then fails on it for good."""
    try:
        return compile_or_load(signature)
    except (EOFError, pickle.UnpicklingError, ValueError):
        folder = _folder(function.__code__.co_filename)
        for path in folder.glob(f"*-{_digest(function)[:_NAME_DIGITS]}.*.nb[ic]") if folder else ():
            path.unlink(missing_ok=True)
        return compile_or_load(signature)


@contextmanager
def in_turn(function: Callable[..., Any]) -> Iterator[None]:
    """Of several processes that need a kernel at once, let one compile it and the others find it in the cache."""
    with ExitStack() as held:
        if folder := _folder(function.__code__.co_filename):
            # Without file locks each process does the work itself.
            with suppress(ImportError, OSError):
                import fcntl

                fcntl.flock(held.enter_context((folder / f"{function.__module__}.lock").open("ab")), fcntl.LOCK_EX)
        yield


class Locator:
    """What numba asks of a class in its setting ``CACHE_LOCATOR_CLASSES``."""

    def __init__(self, function: FunctionType, source: str) -> None:
        self._function, self._py_file = function, source

    @classmethod
    def from_function(cls, function: FunctionType, source: str) -> Self:
        return cls(function, source)

    def get_cache_path(self) -> str:
        return str(_folder(self._py_file))

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return _digest(self._function)

    def get_disambiguator(self) -> str:
        return _digest(self._function)[:_NAME_DIGITS]


@cache
def _folder(source: str) -> Path | None:
    """The first that can be written of `NUMBA_CACHE_DIR`, the source's own cache, and the user's."""
    folders = [Path(numba.config.CACHE_DIR, "coopsdr")] if numba.config.CACHE_DIR else []
    folders.append(Path(source).with_name("__pycache__"))
    with suppress(RuntimeError):  # No home.
        folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "coopsdr"))
    for folder in folders:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@cache
def _digest(function: FunctionType) -> str:
    """Of a function's code and types, and of the value of each global that it names."""
    codes = [function.__code__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    names = [name for code in codes for name in code.co_names]
    # An attribute may share its name with a global, even with the function that reads it.
    loaded = {step.argval for code in codes for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    scopes = [{name: value for name, value in function.__globals__.items() if name in loaded}]
    scopes += [vars(module) for name in names if _is_own(module := scopes[0].get(name), function)]
    named = [scope[name] for scope in scopes for name in names if name in scope]
    parts = [(code.co_code, code.co_consts) for code in codes], names, named, list(function.__annotations__.values())
    return hashlib.sha256(f"{function.__module__} {_describe(parts)}".encode()).hexdigest()


def _is_own(module: object, function: FunctionType) -> bool:
    """Whether this is a module whose members may be edited, and not one of a library."""
    return isinstance(module, ModuleType) and (
        module.__name__.partition(".")[0] == function.__module__.partition(".")[0]
        or Path(getattr(module, "__file__", "")).parent == Path(function.__code__.co_filename).parent
    )


def _describe(value: object) -> str:
    if isinstance(value, FunctionType) and hasattr(value, "compiled_from"):
        return value.compiled_from()
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_describe, value))})"
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, type) and issubclass(value, tuple):
        return _describe([value.__module__, value.__name__, *getattr(value, "__annotations__", {}).items()])
    return repr(value) if isinstance(value, int | float | complex | str | bytes | np.generic | None) else ""


def depends_on(target: Callable[..., Any], definition: Any, options: object = None) -> None:
    """Note that kernels which call ``target`` are out of date once the function ``definition`` has changed."""
    vars(target)["compiled_from"] = lambda: f"{_digest(definition)} {options}"


def depends_on_file(target: Callable[..., Any], *packages: str) -> None:
    """Note that kernels which call ``target`` are out of date once its file or one of these packages has changed."""
    vars(target)["compiled_from"] = lambda: " ".join(
        [_digest_of_file(target.__code__.co_filename), *map(_version, packages)]
    )


@cache
def _version(package: str) -> str:
    return metadata.version(package)


@cache
def _digest_of_file(source: str) -> str:
    return hashlib.sha256(Path(source).read_bytes()).hexdigest()
