"""Recycles the memory of large arrays from one simulation run (replication) to the next.

The operating system clears new memory page by page when it is first written. On a virtual machine,
that takes a third as long as the simulation itself.
"""

import ctypes
import sys
import threading
import weakref
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_SMALLEST = 1 << 17  # The C library itself reuses blocks of fewer bytes.
_HEADROOM = 1.04  # A new block is this much larger, so that the next replication fits too.
_OVERSIZE = 1.25  # An array gets no block that is more than this many times its size.
_MOST_IDLE = 1 << 31  # At most this many unused bytes are kept, which serve 40 million tasks.

_idle: list[NDArray[np.uint8]] = []
_returned: deque[NDArray[np.uint8]] = deque()  # The garbage collector appends without the lock.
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
        trim(0)  # glibc would keep free pages that lie between blocks in use.


def _take(size: int) -> NDArray[np.uint8]:
    """Return a block that fits. A new one replaces as much idle memory, so the peak stays level."""
    with _lock:
        while _returned:
            _idle.append(_returned.popleft())
        fitting = [at for at, block in enumerate(_idle) if size <= len(block) <= _OVERSIZE * size]
        if fitting:
            return _idle.pop(min(fitting, key=lambda at: len(_idle[at])))
        displaced = 0
        while _idle and displaced < size:
            displaced += len(_idle.pop(0))
    return np.empty(int(size * _HEADROOM), np.uint8)


def _give_back(block: NDArray[np.uint8]) -> None:
    if sum(map(len, (*_idle, *_returned.copy(), block))) <= _MOST_IDLE:
        _returned.append(block)
