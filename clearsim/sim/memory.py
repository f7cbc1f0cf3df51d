"""Memory for the arrays that have an entry a task, which each replication passes on to the next.

The system clears new memory page by page when it is first written, and on a virtual machine that
takes a third as long as the simulation itself.
"""

import ctypes
import sys
import threading
import weakref
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_SMALLEST = 1 << 17  # bytes; below this, the C library reuses memory by itself
_SPARE = 1.04  # so that the next replication, which may be a little larger, fits too
_ROOMIEST = 1.25  # times what is asked for; a larger block is not wasted on it
_MOST_IDLE = 1 << 31  # bytes that are kept while nothing uses them: those of 40 million tasks

_idle: list[NDArray[np.uint8]] = []
_returned: deque[NDArray[np.uint8]] = deque()  # the collector adds to it, and may take no lock
_lock = threading.Lock()


def empty(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Like `np.empty`. The memory is used again once the array and all views of it are gone."""
    size = count * np.dtype(dtype).itemsize
    if not _SMALLEST <= size <= _MOST_IDLE:
        return np.empty(count, dtype)
    block = _take(size)
    array = np.frombuffer(block.data, dtype, count)
    weakref.finalize(array, _give_back, block).atexit = False
    return array


def release() -> None:
    """Hand the idle memory back to the system."""
    with _lock:
        _returned.clear()
        _idle.clear()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)  # glibc would keep what lies between blocks that are in use


def _take(size: int) -> NDArray[np.uint8]:
    """New memory first displaces as much of the idle, so that keeping it raises no peak."""
    with _lock:
        while _returned:
            _idle.append(_returned.popleft())
        fitting = [at for at, block in enumerate(_idle) if size <= len(block) <= _ROOMIEST * size]
        if fitting:
            return _idle.pop(min(fitting, key=lambda at: len(_idle[at])))
        displaced = 0
        while _idle and displaced < size:
            displaced += len(_idle.pop(0))
    return np.empty(int(size * _SPARE), np.uint8)


def _give_back(block: NDArray[np.uint8]) -> None:
    if sum(map(len, (*_idle, *_returned.copy(), block))) <= _MOST_IDLE:
        _returned.append(block)
