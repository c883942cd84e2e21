"""Array types, and the decorators that compile per-sample loops."""

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, wraps
from inspect import unwrap
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
Complexes = NDArray[np.complexfloating[Any, Any]]
Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Bits = NDArray[np.uint8]

COMPILING = "compiling the signal processing; this takes up to a minute, and only the first time"

_Array = TypeVar("_Array", bound=np.ndarray[Any, Any])
_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}


def read_only(array: _Array) -> _Array:
    """A view that cannot be written to, for a user's code. The array itself stays as kernels were compiled for it."""
    view = array.view()
    view.flags.writeable = False
    return view


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on first use and cache the result on disk."""
    return _compiled(function, {"_nrt": True})


def in_place(function: _Function) -> _Function:
    """A ``kernel`` that neither allocates nor returns an array, so that its slices need no reference counts."""
    return _compiled(function, {"_nrt": False})


def inner(function: _Function) -> _Function:
    """Like ``in_place``, but compiled only into the kernels that call it, which is quicker. Python runs it as it is."""
    return _offer_to_kernels(function, function, {"_nrt": False})


def either_way(function: _Function) -> _Function:
    """An ``inner`` function that may allocate."""
    return _offer_to_kernels(function, function, {"_nrt": True})


def twin_of(compiled: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Marks a function as the plain numpy form of ``compiled``. Python runs the one, and kernels take the other."""
    return lambda plain: _offer_to_kernels(plain, unwrap(compiled), vars(compiled).get("options", {"_nrt": True}))


def _compiled(function: _Function, options: dict[str, bool]) -> _Function:
    import numba

    from coopsdr._support.kernel_cache import compile_cached, in_turn

    if numba.config.DISABLE_JIT:
        # Kernels follow IEEE arithmetic, in which a division by zero or an overflow is no error.
        return np.errstate(all="ignore")(function)
    # Made late, when the helpers that stand further down in the file exist.
    dispatcher = cache(lambda: compile_cached(function, options | _OPTIONS))
    ready = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal ready
        if ready is not None:
            return ready(*arguments)
        with in_turn(function), _without_collections():
            result = dispatcher()(*arguments)
        ready = dispatcher()
        return result

    return _offer_to_kernels(cast(_Function, call), function, options)


@contextmanager
def _without_collections() -> Iterator[None]:
    """The compiler makes so many objects that looking through them for cycles would take a tenth of its time."""
    with ExitStack() as afterwards:
        if gc.isenabled():
            gc.disable()
            afterwards.callback(gc.enable)
        yield


def _offer_to_kernels(target: _Function, function: Callable[..., Any], options: dict[str, bool]) -> _Function:
    from coopsdr._support.inlining import offer_to_kernels
    from coopsdr._support.kernel_cache import depends_on

    depends_on(target, function, options)
    vars(target)["options"] = options
    offer_to_kernels(target, function, options | _OPTIONS)
    return target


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
