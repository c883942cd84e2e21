"""Array types, and the decorator that compiles per-sample loops."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
Complexes = NDArray[np.complexfloating[Any, Any]]
Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Bits = NDArray[np.uint8]

COMPILING = "compiling the signal processing; this takes about a minute, and only the first time"

_Function = TypeVar("_Function", bound=Callable[..., Any])
_stamps: dict[str, str] = {}


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on first use and cache the result on disk."""
    import numba

    options = {"fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"}, "error_model": "numpy", "nogil": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package nor the user's cache folder can be written.
        return numba.njit(**options)(function)
    # numba looks only at the function's own file, so after an upgrade it would run old copies of other files' kernels.
    with suppress(AttributeError):
        compiled._cache._cache_file._source_stamp = _stamp(function, compiled._cache._cache_file._source_stamp)
    return compiled


def _stamp(function: Callable[..., Any], own_stamp: object) -> str:
    """Changes with the file of ``function``, and with every file of kernels that it imports from."""
    if function.__module__ not in _stamps:
        origins = {
            value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
            for value in function.__globals__.values()
        }
        imported = [stamp for module, stamp in sorted(_stamps.items()) if module in origins]
        _stamps[function.__module__] = hashlib.sha256(repr((own_stamp, imported)).encode()).hexdigest()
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
