"""Names for the array types that cross module boundaries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]


def record(whole: str, real: str = "") -> np.dtype[np.void]:
    """Make the type of a record, from the names of its whole and of its real numbers."""
    return np.dtype([(n, np.int64) for n in whole.split()] + [(n, float) for n in real.split()])


def stable_order(times: Ints) -> Ints:
    """Like a stable `argsort` of numbers from 0 up, but several times as fast where keys fit."""
    bits = len(times).bit_length()
    if int(times.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(times, kind="stable")
    return np.sort(times << bits | np.arange(len(times))) & ((1 << bits) - 1)


def unrolled(counts: Ints) -> tuple[Ints, Ints]:
    """Give each member's group, and its position there, in groups of these sizes."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]
