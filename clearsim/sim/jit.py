"""The ways in which the core compiles a function with numba."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from clearsim._version import code_digest
from clearsim.sim.linking import link

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# What unpickling a damaged cache file raises, or writing one to a full disk.
_DAMAGE = (
    EOFError,
    pickle.UnpicklingError,
    OSError,
    ValueError,
    KeyError,
    AttributeError,
    ImportError,
    IndexError,
    TypeError,
)


def compiled(function: _Function) -> _Function:
    """Compile an entry point, which is cached on disk, runs without the GIL, and may not allocate.

    numba notices changes to the entry point's own file only, so the hash of the whole event core,
    where the helpers are, goes into the name of its cache files.
    """
    name = function.__qualname__
    function.__qualname__ = f"{name}_{code_digest('sim')}"
    try:
        cached = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the installation nor the home folder is writable
        return cast(_Function, numba.njit(**_OPTIONS)(function))
    pattern = f"{Path(function.__code__.co_filename).stem}.{name}_{'?' * 8}-*.nb[ic]"

    def remove_files(damaged: bool) -> None:
        for path in Path(cached.stats.cache_path).glob(pattern):
            if damaged or function.__qualname__ not in path.name:
                with suppress(OSError):
                    path.unlink()

    @wraps(function)
    def call(*arguments: object) -> object:
        nonlocal cached
        if not cached.overloads:
            remove_files(damaged=False)
        try:
            return cached(*arguments)
        except _DAMAGE:  # loading comes before running, so the arguments are still untouched
            remove_files(damaged=True)
            cached = numba.njit(**_OPTIONS)(function)
            return cached(*arguments)

    return cast(_Function, call)


def inlined(function: _Function) -> _Function:
    """Compile a helper of compiled code into each of its callers."""
    link(function, inline=True)
    return function


def outlined(function: _Function) -> _Function:
    """Compile a helper that is seldom called, and so need not swell its callers."""
    link(function, inline=False)
    return function


def only_with(switch: str, inline: bool = False) -> Callable[[_Function], _Function]:
    """Compile a helper only where this switch of its first argument is on. Elsewhere it gives 0.

    Most floors need little of the engine, which then compiles in half the time and runs faster.
    """

    def decorate(function: _Function) -> _Function:
        link(function, inline, switch)
        return function

    return decorate


@contextmanager
def on_first_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if anything in the block is compiled rather than loaded from disk."""
    pending = [announce]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
