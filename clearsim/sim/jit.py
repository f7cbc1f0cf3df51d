"""Provides the decorators that compile functions with numba, and caches the code on disk.

With `NUMBA_BOUNDSCHECK=1` every access to an array is checked. With `NUMBA_DISABLE_JIT=1` nothing
is compiled, so that a debugger can step through the engine.
"""

import gc
import hashlib
import pickle
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba import extending, types
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing import templates

from clearsim._version import code_digest
from clearsim.sim.pipeline import translate

_Function = TypeVar("_Function", bound=Callable[..., Any])
_announcers: list[Callable[[], None]] = []  # see `on_first_compile`
_LAYOUT = 0x403  # numpy's flags for C order, Fortran order and being writable
# Unpickling a damaged cache file can raise almost anything, and a full disk raises OSError.
_DAMAGE = EOFError, pickle.PickleError, OSError, ValueError, LookupError, AttributeError, TypeError


def compiled(function: _Function) -> _Function:
    """Compile an entry point, which is cached on disk, runs without the GIL, and may not allocate.

    Each combination of its arguments' types is a variant with cache files of its own.
    """
    if numba.config.DISABLE_JIT:
        return np.errstate(over="ignore")(function)  # The random generator's integers wrap around.
    variants: dict[Hashable, Callable[..., Any]] = {}

    @wraps(function)
    def call(*arguments: object) -> object:
        if (key := _type_key(arguments)) not in variants:
            with global_compiler_lock:
                if key not in variants:
                    variants[key] = _variant(function, tuple(map(numba.typeof, arguments)))
        return variants[key](*arguments)

    return cast(_Function, call)


def _type_key(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """Describe the arguments' types as exactly as numba does, in a tenth of the time."""
    return tuple([
        (value.dtype, value.ndim, value.flags.num & _LAYOUT)
        if isinstance(value, np.ndarray)
        else _type_key(value) if isinstance(value, tuple) else type(value)
        for value in values
    ])  # fmt: skip


def _variant(function: Any, signature: tuple[Any, ...]) -> Any:
    """Load or compile one variant, under a file name that no other machine code can have.

    numba's own names are not safe. It notices changes to the entry point's source file only, writes
    a cache's index before its data, and never checks that it has loaded what it asked for.
    """
    stem, source = function.__qualname__, code_digest("sim")
    processor = llvmlite.binding.get_host_cpu_name(), numba.config.CPU_NAME
    modes = numba.config.BOUNDSCHECK, int(numba.config.OPT)
    origin = (signature, numba.__version__, modes, processor)
    named = FunctionType(function.__code__, function.__globals__)
    named.__qualname__ = f"{stem}_{source}_{hashlib.sha256(repr(origin).encode()).hexdigest()[:16]}"
    try:
        store = caching.FunctionCache(named)
    except RuntimeError:  # Neither the installation nor the home folder is writable.
        return _compile(named, signature).entry_point
    pattern = f"{Path(function.__code__.co_filename).stem}.{stem}_{'?' * len(source)}[_-]*.nb[ic]"
    with suppress(*_DAMAGE, ImportError):
        # `load_overload` would first import all of numba's library, which takes half a second.
        if loaded := store._load_overload(signature, cpu_target.target_context):  # noqa: SLF001
            return loaded.entry_point
    result = _compile(named, signature)
    with suppress(*_DAMAGE):
        for path in Path(store.cache_path).glob(pattern):
            if f"_{source}_" not in path.name or named.__qualname__ in path.name:
                path.unlink(missing_ok=True)
        store.save_overload(signature, result)
    return result.entry_point


def _compile(function: Any, signature: tuple[Any, ...]) -> Any:
    """Compile an entry point. The garbage collector pauses, which saves a tenth of the time."""
    while _announcers:
        _announcers.pop()()
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return translate(function, signature, is_entry=True, is_inlined=False)
    finally:
        if was_enabled:
            gc.enable()


def inlined(function: _Function) -> _Function:
    """Compile a helper of compiled code into each of its callers."""
    return _helper(function, function, is_inlined=True)


def outlined(function: _Function) -> _Function:
    """Compile a helper that is large or seldom called, so that its callers stay small."""
    return _helper(function, function, is_inlined=False)


def only_with(switch: str, inline: bool = False) -> Callable[[_Function], _Function]:
    """Compile a helper only where this switch of its first argument is on. Elsewhere it returns 0.

    A switch is a field that is True or None, so numba knows its value from its type. Most models
    need a small part of the engine, which then compiles sooner and runs faster.
    """

    def decorate(function: _Function) -> _Function:
        @wraps(function)
        def switched(*arguments: Any) -> Any:
            return function(*arguments) if getattr(arguments[0], switch) else 0

        return _helper(cast(_Function, switched), function, inline, switch)

    return decorate


def _helper(called: _Function, body: _Function, is_inlined: bool, switch: str = "") -> _Function:
    """Make numba run `body` wherever compiled code calls `called`."""

    @cache
    def translated(arg_types: tuple[Any, ...]) -> Any:
        return translate(body, arg_types, is_entry=False, is_inlined=is_inlined)

    def is_off(arg_types: tuple[Any, ...]) -> bool:
        return bool(switch) and not arg_types[0].is_on[switch]

    class Typing(templates.AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(called)

        def generic(self, given: tuple[Any, ...], _: object) -> Any:
            arg_types = tuple(map(types.unliteral, given))
            if is_off(arg_types):
                return types.int64(*arg_types)
            return translated(arg_types).signature

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if is_off(signature.args):
            return context.get_constant(types.int64, 0)
        result = translated(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    templates.infer_global(called, types.Function(Typing))
    extending.lower_builtin(called, types.VarArg(types.Any))(lower)
    return called


@contextmanager
def on_first_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if anything in the block is compiled rather than loaded from disk."""
    _announcers.append(announce)
    try:
        yield
    finally:
        with suppress(ValueError):
            _announcers.remove(announce)
