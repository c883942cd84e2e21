"""How one kernel calls another.

Through numba's public ``overload``, the callee is optimised and made into machine code, and both are done again inside
each caller, all the way up. That takes a third longer than only translating it, which needs numba's internals. So that
shortcut is taken with the versions on which it has been tried, and with no others.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import numba
from numba.extending import lower_builtin, overload, type_callable

_TRIED_VERSIONS = {(0, 68)}


def offer_to_kernels(target: Callable[..., Any], function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Compile a kernel's call of ``target`` as one of ``function``."""
    options = options | {"no_cpython_wrapper": True}
    if numba.version_info.short in _TRIED_VERSIONS:
        _offer_translated(target, function, options)
    else:
        overload(target, jit_options=options, strict=False)(wraps(function)(lambda *kinds: function))


def _offer_translated(target: Callable[..., Any], function: Callable[..., Any], options: dict[str, Any]) -> None:
    @type_callable(target)  # type: ignore[untyped-decorator]
    def find_signature(context: Any) -> Any:
        # Without `unliteral` every constant argument would need a translation of its own.
        return wraps(function)(lambda *kinds: translated(*map(numba.types.unliteral, kinds)).signature)

    @lower_builtin(target, numba.types.VarArg(numba.types.Any))  # type: ignore[untyped-decorator]
    def emit_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = translated(*signature.args)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, values)

    translated = cache(lambda *kinds: _translate(function, kinds, options))


def _translate(function: Callable[..., Any], kinds: tuple[Any, ...], options: dict[str, Any]) -> Any:
    from numba.core import codegen, compiler
    from numba.core.registry import cpu_target

    class Unbuilt(codegen.JITCodeLibrary):  # type: ignore[misc]
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    flags, context = compiler.Flags(), cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, options | {"nopython": True})
    flags.no_compile = True
    library = Unbuilt(context.codegen(), function.__qualname__)
    return compiler.compile_extra(cpu_target.typing_context, context, function, kinds, None, flags, {}, library)
