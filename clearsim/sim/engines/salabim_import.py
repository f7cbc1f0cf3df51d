"""Imports salabim without its side effects on the caller's random generators and environment."""

import inspect
import random
import sys
from types import FrameType

import numpy as np

_states = random.getstate(), np.random.get_state()

import salabim  # noqa: E402

random.setstate(_states[0])
np.random.set_state(_states[1])

__all__ = ["private_environment", "salabim"]


def _caller_frame() -> FrameType:
    """Return the nearest stack frame outside salabim."""
    current = inspect.currentframe()
    assert current and current.f_back
    frame = current.f_back
    salabim_files = (frame.f_code.co_filename, "<string>")
    while frame.f_back and frame.f_code.co_filename in salabim_files:
        frame = frame.f_back
    return frame


# salabim's version reads the source of every frame, which takes half a second in a worker process.
# A release of salabim that has no such function is left as it is, and is only slower to start.
_namespace = vars(sys.modules[salabim.Environment.__module__])
if "_get_caller_frame" in _namespace:
    _namespace["_get_caller_frame"] = _caller_frame

# salabim reads five signatures for each new component, which is slow. Each is now checked once.
_check, _checked = _namespace.get("_check_overlapping_parameters"), set[tuple[object, ...]]()


def _check_once(component: object, *methods: str, process: object = None) -> None:
    key = type(component), *methods, getattr(process, "__func__", process)
    if _check and key not in _checked:
        _check(component, *methods, process=process)
        _checked.add(key)


_namespace["_check_overlapping_parameters"] = _check_once


class _Unanimated(salabim.Environment):  # type: ignore[misc]
    def an_modelname(self) -> None:
        """Skip salabim's logo, which it draws in the default environment and so may fail on."""


def private_environment() -> salabim.Environment:
    """Make an environment that touches no global state, and needs no greenlet."""
    return _Unanimated(random_seed="", isdefault_env=False, yieldless=False)
