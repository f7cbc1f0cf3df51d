"""The two ways in which the core compiles a function with numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """An entry point: cached on disk, and run without the GIL. It may not allocate.

    numba notices changes to the entry point's own file only. After editing a helper in another
    file, delete the `.nbi` files in `__pycache__`.
    """
    options = {"nogil": True, "_nrt": False, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the installation nor the home folder is writable
        return cast(_Function, numba.njit(**options)(function))


def inlined(function: _Function) -> _Function:
    """A helper of compiled code. With no reference counting, passing it arrays costs nothing."""
    helper = numba.njit(
        _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True,
        error_model="numpy",
    )  # fmt: skip
    return cast(_Function, helper(function))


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
