"""Names the numpy array types that modules share, and has a few array utilities."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]


def record(whole: str, real: str = "") -> np.dtype[np.void]:
    """Make a record type from the space-separated names of its integer and its float fields."""
    return np.dtype([(n, np.int64) for n in whole.split()] + [(n, float) for n in real.split()])


def stable_order(times: Ints) -> Ints:
    """Do a stable `argsort` of non-negative integers, several times as fast if they are small."""
    bits = len(times).bit_length()
    if int(times.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(times, kind="stable")
    return np.sort(times << bits | np.arange(len(times))) & ((1 << bits) - 1)


def unrolled(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes, return each member's group and its position in the group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]
