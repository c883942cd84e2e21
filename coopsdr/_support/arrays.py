"""Array types, and the decorators that compile per-sample loops."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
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

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on first use and cache the result on disk."""
    return _compiled(function, {"_nrt": True})


def in_place(function: _Function) -> _Function:
    """A ``kernel`` that neither allocates nor returns an array, so that its slices need no reference counts."""
    return _compiled(function, {"_nrt": False})


def inner(function: _Function) -> _Function:
    """Like ``in_place``, but compiled only into the kernels that call it, which is quicker. Python runs it as it is."""
    return _within_kernels(function, function, {"_nrt": False})


def either_way(function: _Function, compiled: Callable[..., Any] | None = None) -> _Function:
    """An ``inner`` function that may allocate. Kernels take its ``compiled`` form instead, if it has one."""
    return _within_kernels(function, unwrap(compiled or function), {"_nrt": True})


def _within_kernels(target: _Function, function: Callable[..., Any], options: dict[str, bool]) -> _Function:
    import numba

    options = options | {"no_cpython_wrapper": True}
    _offer_to_kernels(target, function, options, cache(lambda: numba.njit(**options, **_OPTIONS)(function)))
    return target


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
        with in_turn(function):
            result = dispatcher()(*arguments)
        ready = dispatcher()
        return result

    _offer_to_kernels(call, function, options, dispatcher)
    return cast(_Function, call)


def _offer_to_kernels(
    target: Callable[..., Any], function: Callable[..., Any], options: dict[str, bool], dispatcher: Callable[[], Any]
) -> None:
    """Compile a call of ``target`` as one of the ``dispatcher`` of ``function``.

    Called directly, a dispatcher would be compiled once more for every constant argument.
    """
    import numba
    from numba.extending import lower_builtin, type_callable

    from coopsdr._support.kernel_cache import depends_on

    depends_on(target, function, options)

    @type_callable(target)  # type: ignore[untyped-decorator]
    def find_signature(context: Any) -> Any:
        @wraps(function)
        def typer(*kinds: Any) -> Any:
            plain = tuple(map(numba.types.unliteral, kinds))
            return context.resolve_function_type(numba.typeof(dispatcher()), plain, {})

        return typer

    @lower_builtin(target, numba.types.VarArg(numba.types.Any))  # type: ignore[untyped-decorator]
    def emit_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_function(numba.typeof(dispatcher()), signature)(builder, values)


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
