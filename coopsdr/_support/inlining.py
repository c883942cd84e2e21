"""How one kernel calls another.

numba would optimise the callee and make machine code of it, and do both again inside each caller, all the way up.
Here it is only translated, once for each set of types, and the kernel that Python calls does the rest.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from numba import types
from numba.core import codegen, compiler
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable


class _Unbuilt(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def offer_to_kernels(target: Callable[..., Any], function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Compile a kernel's call of ``target`` as one of ``function``."""

    @cache
    def translated(*kinds: Any) -> Any:
        flags, context = compiler.Flags(), cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, options | {"nopython": True, "no_cpython_wrapper": True})
        flags.no_compile = True
        library = _Unbuilt(context.codegen(), function.__qualname__)
        return compiler.compile_extra(cpu_target.typing_context, context, function, kinds, None, flags, {}, library)

    @type_callable(target)  # type: ignore[untyped-decorator]
    def find_signature(context: Any) -> Any:
        @wraps(function)
        def typer(*kinds: Any) -> Any:
            # Otherwise every constant argument would need a translation of its own.
            return translated(*map(types.unliteral, kinds)).signature

        return typer

    @lower_builtin(target, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def emit_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = translated(*signature.args)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, values)
