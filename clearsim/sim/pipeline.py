"""Defines a shorter numba pipeline, which compiles the simulation engine several times as fast.

By default, numba optimizes each function together with everything that it calls, and generates
machine code for it. The innermost helper is thus processed once for each function above it. Here
helpers are only translated to LLVM IR, and the entry point that Python calls is optimized once.
"""

from typing import Any

import llvmlite.binding
from numba.core import codegen, compiler, compiler_machinery, config, typed_passes, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

# The other passes serve closures, context managers, literals, reference counts and parallel loops.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class _HelperLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Holds a helper's LLVM code until an entry point links it in."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def finalize(self) -> None:
        self._finalized = True

    def reachable(self) -> dict[Any, None]:
        """Return this library and all that it calls, each once."""
        found = {self: None}
        for library in dict.fromkeys(self._linking_libraries):
            found |= library.reachable() if isinstance(library, _HelperLibrary) else {library: None}
        return found


class _EntryLibrary(_HelperLibrary):
    def finalize(self) -> None:
        module = self._final_module
        exported = {function.name for function in module.functions if not function.is_declaration}
        for library in list(self.reachable())[1:]:
            module.link_in(library._get_module_for_linking(), preserve=True)  # noqa: SLF001
        for function in module.functions:
            if not function.is_declaration and function.name not in exported:
                function.linkage = llvmlite.binding.Linkage.internal
        tuning = llvmlite.binding.create_pipeline_tuning_options(min(int(config.OPT), 2))
        tuning.loop_unrolling, tuning.loop_vectorization = False, True
        builder = llvmlite.binding.create_pass_builder(self._codegen._tm, tuning)  # noqa: SLF001
        builder.getModulePassManager().run(module, builder)
        self._finalize_final_module()


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        state, passes = self.state, compiler_machinery.PassManager("clearsim")
        kind = _HelperLibrary if state.flags.no_compile else _EntryLibrary
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        for step in _PASSES:
            passes.add_pass(step)
        passes.finalize()
        return [passes]


def translate(function: Any, types: tuple[Any, ...], *, is_entry: bool, is_inlined: bool) -> Any:
    """Compile a function for these argument types, and return numba's `CompileResult`.

    Only an entry point gets machine code. It runs without the GIL, and nothing may allocate memory.
    """
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = not is_entry
    flags.no_cfunc_wrapper = flags.enable_ssa = flags.release_gil = True
    flags.nrt, flags.forceinline, flags.error_model = False, is_inlined, "numpy"
    flags.boundscheck = bool(config.BOUNDSCHECK)
    contexts = cpu_target.typing_context, cpu_target.target_context
    with global_compiler_lock:
        return compiler.compile_extra(
            *contexts, function, types, None, flags, {}, pipeline_class=_Pipeline
        )
