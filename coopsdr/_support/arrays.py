"""Array types, and the decorators that compile per-sample loops."""

import hashlib
import linecache
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
Complexes = NDArray[np.complexfloating[Any, Any]]
Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Bits = NDArray[np.uint8]

COMPILING = "compiling the signal processing; this takes up to a minute, and only the first time"

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}
_stamps: dict[str, str] = {}


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on first use and cache the result on disk."""
    return _cached(function, _nrt=True)


def in_place(function: _Function) -> _Function:
    """A ``kernel`` that neither allocates nor returns an array, so that its slices need no reference counts."""
    return _cached(function, _nrt=False)


def inner(function: _Function) -> _Function:
    """Like ``in_place``, but compiled only into the kernels that call it, which is quicker. Python runs it as it is."""
    import numba
    from numba.core.types.functions import Dispatcher
    from numba.core.types.misc import unliteral
    from numba.core.typing.templates import infer_global

    if not numba.config.DISABLE_JIT:
        _stamp(function)
        compiled = numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function)
        # numba would compile it once more for every constant argument.
        resolve = compiled.get_call_template
        compiled.get_call_template = lambda given, named: resolve([unliteral(kind) for kind in given], named)
        infer_global(function, Dispatcher(compiled))
        vars(function)["compiled"] = compiled  # The type holds it only weakly.
    return function


def _cached(function: _Function, **options: bool) -> _Function:
    import numba

    try:
        compiled = numba.njit(cache=True, **options, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package nor the user's cache folder can be written.
        return numba.njit(**options, **_OPTIONS)(function)
    # numba looks only at the function's own file, so after an upgrade it would run old copies of other files' kernels.
    with suppress(AttributeError):
        compiled._cache._cache_file._source_stamp = _stamp(function)
        compiled.compile = partial(_in_turn, compiled.compile, function.__code__.co_filename)
    return compiled


def _in_turn(compile_or_load: Callable[[Any], Any], source: str, signature: Any) -> Any:
    """Of several processes that need a kernel at once, let one compile it and the others find it in the cache."""
    from numba.core.compiler_lock import global_compiler_lock

    with ExitStack() as held:
        # A kernel's callees are compiled within its own turn. Without file locks each process does the work itself.
        if not global_compiler_lock.is_locked():
            with suppress(ImportError, OSError):
                import fcntl

                fcntl.flock(held.enter_context(Path(source).open("rb")), fcntl.LOCK_EX)
        return compile_or_load(signature)


def _stamp(function: Callable[..., Any]) -> str:
    """Changes with the file of ``function``, and with every file of kernels that it imports from."""
    if function.__module__ not in _stamps:
        origins = {
            value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
            for value in function.__globals__.values()
        }
        imported = [stamp for module, stamp in sorted(_stamps.items()) if module in origins]
        source = linecache.getlines(function.__code__.co_filename, function.__globals__)
        _stamps[function.__module__] = hashlib.sha256(repr((source, imported)).encode()).hexdigest()
    return _stamps[function.__module__]


@contextmanager
def when_compiling(notify: Callable[[], object]) -> Iterator[None]:
    """Call ``notify`` once if a kernel that the block needs is not in the cache."""
    from numba.core import event

    pending = [notify]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
