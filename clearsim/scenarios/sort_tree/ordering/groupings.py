"""Finds the sort tree with the least late value for a small batch, by trying every pattern.

A *pattern* is a grouping with an order of the set-ups (sorter runs). A *grouping* shares out each
pass's endpoints (destinations) and piles (inputs of later set-ups) among its set-ups.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np

from clearsim.scenarios.sort_tree.ordering.subsets import MOST_SETUPS, least_missed
from clearsim.scenarios.sort_tree.ordering.timing import Timing
from clearsim.scenarios.sort_tree.tree import Tree
from clearsim.sim.arrays import Floats, Ints

# Every tree of 12 endpoints is within these limits. A tree at the limits takes a second or two.
_MOST_GROUPINGS = 50_000
_MOST_STATES = 8_000_000  # groupings × sets of set-ups that may run first
_MOST_ENTRIES = 20_000_000  # states × pockets
_MOST_POCKETS_TO_SPLIT = 40  # a pass that fills more has too many groupings to count
_ROUNDING = 1e-12  # the share of the missed value that a gain must exceed
_GROUPINGS_AT_ONCE = 2_000  # each chunk is pruned against the best of those before it


def can_try_all(tree: Tree, pockets: int) -> bool:
    """Say whether `best_pattern` is quick."""
    if len(tree) > MOST_SETUPS:
        return False
    groupings = 1
    for held, setups in _passes(tree):
        if len(setups) > 1 and len(held) > _MOST_POCKETS_TO_SPLIT:
            return False
        groupings *= _split_count(len(held), len(setups), pockets)
    return groupings <= _MOST_GROUPINGS and _is_small(tree, groupings)


def can_try_orders(tree: Tree) -> bool:
    """Say whether `best_order_of` is quick."""
    return len(tree) <= MOST_SETUPS and _is_small(tree, 1)


def best_pattern(tree: Tree, timing: Timing, pockets: int) -> Tree:
    """Give the pattern with the same passes that misses least, numbered in running order."""
    passes = _passes(tree)
    splits = [np.array(list(_splits(len(held), len(setups), pockets))) for held, setups in passes]
    shape, best = tuple(map(len, splits)), tree
    count = math.prod(shape)
    for first in range(0, count, _GROUPINGS_AT_ONCE):
        numbers = np.arange(first, min(first + _GROUPINGS_AT_ONCE, count))
        owners = np.full((len(numbers), len(tree.setup) + len(tree)), -1)
        picks = np.unravel_index(numbers, shape)
        for (held, setups), split, chosen in zip(passes, splits, picks, strict=True):
            owners[:, held] = setups[split[chosen]]
        best = _best_of(tree, owners, timing, best)
    return best


def best_order_of(tree: Tree, timing: Timing) -> Tree:
    """Keep the grouping, and put its set-ups in the order that misses least."""
    return _best_of(tree, np.append(tree.setup, tree.parent)[None], timing, tree)


def _best_of(tree: Tree, owners: Ints, timing: Timing, incumbent: Tree) -> Tree:
    """Give the best of `incumbent` and the groupings in `owners`, each in its best order. A row of
    `owners` has the set-up whose pocket holds each endpoint, and then each set-up's pile."""
    batch = timing.batch
    setup, parent = np.split(owners, [len(batch)], axis=1)
    items, variance = (
        _through(setup, parent, tree, amounts) for amounts in (batch.volume, timing.pass_variance)
    )
    members = _members(setup, len(tree))
    value = np.where(members < 0, 0, batch.value[members])

    def late(groupings: Ints, job: int, done: Floats) -> Floats:
        share = timing.late_share(members[groupings, job], done[:, None])
        return np.asarray(np.einsum("ij,ij->i", value[groupings, job], share))

    to_beat = timing.missed(incumbent) * (1 - _ROUNDING)
    if found := least_missed(parent, timing.loads(tree.level, items, variance), late, to_beat):
        grouping, order = found
        return tree.regrouped(owners[grouping], batch.ranking).run_in(order)
    return incumbent


def _through(setup: Ints, parent: Ints, tree: Tree, amounts: Floats) -> Floats:
    """For each grouping and set-up, sum `amounts` over the endpoints that go through it."""
    rows, sums = np.arange(len(setup))[:, None], np.zeros(parent.shape)
    np.add.at(sums, (rows, setup), amounts)
    for setups in tree.levels[:0:-1]:
        np.add.at(sums, (rows, parent[:, setups]), sums[:, setups])
    return sums


def _members(setup: Ints, count: int) -> Ints:
    """Give, for each grouping and set-up, the endpoints that it separates, padded with −1."""
    rows, endpoints = np.arange(len(setup))[:, None], np.argsort(setup, axis=1, kind="stable")
    owners, places = setup[rows, endpoints], np.arange(setup.shape[1])
    # The endpoints are sorted by set-up. `firsts` is the place at which each one's set-up begins.
    firsts = np.maximum.accumulate(places * (np.diff(owners, prepend=-1) > 0), axis=1)
    members = np.full((len(setup), count, (places - firsts).max() + 1), -1)
    members[rows, owners, places - firsts] = endpoints
    return members


def _passes(tree: Tree) -> list[tuple[Ints, Ints]]:
    """Give, for each pass, the endpoints and piles that leave it, and its set-ups."""
    level = np.append(tree.level[tree.setup], tree.level - 1)
    return [(np.flatnonzero(level == depth), setups) for depth, setups in enumerate(tree.levels)]


def _is_small(tree: Tree, groupings: int) -> bool:
    """Estimate the size of the dynamic program, as if all groupings were like this one."""
    # For each subtree, count the sets of set-ups that may run first: the root, and from each
    # child's subtree one of its own such sets or nothing.
    subsets = np.ones(len(tree), dtype=np.int64)
    for setup in range(len(tree) - 1, 0, -1):
        subsets[tree.parent[setup]] *= subsets[setup] + 1
    states = groupings * int(subsets[0])
    return states <= _MOST_STATES and states * int(np.bincount(tree.setup).max()) <= _MOST_ENTRIES


def _first_sizes(count: int, setups: int, pockets: int) -> range:
    """Give the first set-up's possible shares of `count`, with no set-up empty or overfull."""
    return range(max(count - (setups - 1) * pockets, 1), min(count - setups + 1, pockets) + 1)


@cache
def _split_count(count: int, setups: int, pockets: int) -> int:
    if setups == 1:
        return 1
    return sum(
        math.comb(count - 1, size - 1) * _split_count(count - size, setups - 1, pockets)
        for size in _first_sizes(count, setups, pockets)
    )


def _splits(count: int, setups: int, pockets: int) -> Iterator[list[int]]:
    """Yield each way to assign `count` pockets to identical set-ups, without symmetric copies."""
    if setups == 1:
        yield [0] * count
        return
    for size in _first_sizes(count, setups, pockets):
        rests = list(_splits(count - size, setups - 1, pockets))
        for others in combinations(range(1, count), size - 1):
            for rest in map(iter, rests):
                yield [0 if i == 0 or i in others else 1 + next(rest) for i in range(count)]
