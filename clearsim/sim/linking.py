"""Helpers of compiled code, which are translated once and optimized only inside their callers.

`numba.njit` would optimize each helper and make machine code of it, only to do both again when it
is inlined. For the engine's forty helpers, that is a third of the time to compile.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import extending, types
from numba.core import codegen, compiler
from numba.core.registry import cpu_target
from numba.core.typing import templates


class _Unoptimized(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout  # noqa: SLF001

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def link(function: Callable[..., Any], inline: bool, switch: str | None = None) -> None:
    """Let compiled code call the function. Where its first argument's switch is off, it gives 0."""

    @cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        flags, target = compiler.Flags(), cpu_target.target_context
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.error_model, flags.forceinline, flags.no_rewrites = "numpy", inline, True
        library = _Unoptimized(target.codegen(), function.__name__)
        return compiler.compile_extra(
            cpu_target.typing_context, target, function, arguments, None, flags, {}, library
        )

    def is_off(arguments: tuple[Any, ...]) -> bool:
        return switch is not None and not arguments[0].is_on[switch]

    class Template(templates.AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, given: tuple[Any, ...], _: object) -> Any:
            arguments = tuple(map(_widened, given))
            return types.int64(*arguments) if is_off(arguments) else translated(arguments).signature

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if is_off(signature.args):
            return context.get_constant(types.int64, 0)
        own = translated(tuple(signature.args))
        context.add_linking_libs([own.library])
        return context.call_internal(builder, own.fndesc, signature, values)

    templates.infer_global(function, types.Function(Template))
    extending.lower_builtin(function, types.VarArg(types.Any))(lower)


def _widened(kind: Any) -> Any:
    """All signed integers are passed in 64 bits, so that a helper is translated for one type."""
    plain = types.unliteral(kind)
    return types.int64 if isinstance(plain, types.Integer) and plain.signed else plain
