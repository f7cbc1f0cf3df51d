"""Implements a tournament tree, a bit set and a binary heap for the compiled simulation engine."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from clearsim.sim.arrays import Ints
from clearsim.sim.jit import inlined, outlined
from clearsim.sim.pointers import trailing_zeros


@inlined
def set_leaf(tree: Ints, depth: int, leaf: int, key: int) -> int:
    """Set a key of a tournament tree, and return the smallest key, which is at index 1.

    Unlike in a heap, the path does not depend on the keys, so no branch is mispredicted.
    """
    node = (1 << depth) + leaf
    tree[node] = key
    while node > 1:
        key = min(key, tree[node ^ 1])
        node >>= 1
        tree[node] = key
    return key


@inlined
def flip_bit(bits: NDArray[np.uint64], index: int) -> None:
    bits[index >> 6] ^= np.uint64(1) << np.uint64(index & 63)


@inlined
def next_bit(bits: NDArray[np.uint64], index: int) -> int:
    """Find the first set bit from `index` on. There must be one."""
    word = bits[index >> 6] >> np.uint64(index & 63)
    while word == 0:
        index = (index | 63) + 1
        word = bits[index >> 6]
    return index + trailing_zeros(word)


@inlined
def _precedes(entry: Any, key: float, order: int) -> bool:
    return bool(entry.key < key or (entry.key == key and entry.order < order))


@outlined
def heap_push(heaps: NDArray[Any], base: int, size: int, key: float, order: int, task: int) -> None:
    """Add to the heap of `size` entries that begins at `base`."""
    hole = size
    while hole > 0 and not _precedes(heaps[base + (hole - 1) // 2], key, order):
        heaps[base + hole] = heaps[base + (hole - 1) // 2]
        hole = (hole - 1) // 2
    entry = heaps[base + hole]
    entry.key, entry.order, entry.task = key, order, task


@outlined
def heap_pop(heaps: NDArray[Any], base: int, size: int) -> None:
    last = heaps[base + size - 1]
    hole, child = 0, 1
    while child < size - 1:
        left = heaps[base + child]
        if child + 1 < size - 1 and _precedes(heaps[base + child + 1], left.key, left.order):
            child += 1
        if not _precedes(heaps[base + child], last.key, last.order):
            break
        heaps[base + hole] = heaps[base + child]
        hole, child = child, 2 * child + 1
    heaps[base + hole] = last
