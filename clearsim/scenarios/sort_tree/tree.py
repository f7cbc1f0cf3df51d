"""A sort tree, which says how a sorting machine separates items by destination (*endpoint*). A
*set-up* is one run of the machine, which splits a *pile* of items into pockets. Each pocket holds
one endpoint, or the pile of a set-up in the next pass."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clearsim.scenarios.sort_tree.batch import Batch
from clearsim.scenarios.sort_tree.vectors import Priced
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import NEVER


@dataclass(frozen=True, eq=False)
class Tree:
    """The set-ups of a sort and their pockets. Set-ups are numbered from 0 in running order."""

    level: Ints  # the number of passes before each set-up
    parent: Ints  # the set-up that feeds each set-up, or -1 for the first
    feed: Ints  # the parent's pocket that holds each set-up's items
    setup: Ints  # the set-up that separates each endpoint
    pocket: Ints  # that set-up's pocket in which the endpoint ends

    def __len__(self) -> int:
        return len(self.level)

    @cached_property
    def levels(self) -> list[Ints]:
        """The set-ups of each pass."""
        return [np.flatnonzero(self.level == level) for level in range(self.level.max() + 1)]

    def through(self, amounts: Floats) -> Floats:
        """For each set-up, the sum of `amounts` over the endpoints that go through it."""
        sums = np.bincount(self.setup, amounts, len(self)).astype(float)
        for setups in self.levels[:0:-1]:
            np.add.at(sums, self.parent[setups], sums[setups])
        return sums

    def regrouped(self, owners: Ints, ranking: Ints) -> "Tree":
        """Reassign the pockets. `owners` has the set-up that holds each endpoint, and then each
        pile. Within a set-up, pockets go to endpoints by `ranking`, and then to piles."""
        # The first set-up's pile, at `len(ranking)`, is in no pocket and is skipped.
        held = np.append(ranking, np.arange(len(ranking) + 1, len(owners)))
        held = held[np.argsort(owners[held], kind="stable")]
        pockets = np.full(len(owners), -1)
        pockets[held] = np.arange(len(held)) - owners[held].searchsorted(owners[held])
        (setup, parent), (pocket, feed) = (np.split(a, [len(ranking)]) for a in (owners, pockets))
        return Tree(self.level, parent, feed, setup, pocket)

    def run_in(self, order: Ints) -> "Tree":
        """Give the same tree with its set-ups renumbered to run in this order."""
        number = np.append(np.argsort(order), -1)  # the last entry keeps a parent of -1 at -1
        parent = number[self.parent[order]]
        return Tree(self.level[order], parent, self.feed[order], number[self.setup], self.pocket)


def build_tree(priced: Priced, batch: Batch, pockets: int, *, by_deadline: bool = False) -> Tree:
    """Build the tree of a sort vector, by filling each pass's pockets from left to right.

    Endpoints come first, by volume (Murphy and Stohr's step 2). With `by_deadline`, they go by
    deadline and value, and each pile follows the endpoints of its earliest deadline (steps 3, 4).
    """
    first = np.cumsum([0, *priced.vector])
    level = np.repeat(np.arange(len(priced.vector)), priced.vector)
    parent, feed, earliest = (np.full(len(level), blank) for blank in (-1, -1, NEVER))
    setup, pocket = np.empty((2, len(batch)), dtype=np.int64)
    ranked = batch.ranking
    if by_deadline:
        ranked = ranked[np.lexsort((-batch.value[ranked], batch.due[ranked]))]
    for depth in reversed(range(len(priced.vector))):
        leaves = ranked[priced.passes[ranked] == depth + 1]
        piles = np.flatnonzero(level == depth + 1)
        due = np.append(batch.due[leaves], earliest[piles])
        places = np.argsort(due, kind="stable").argsort() if by_deadline else np.arange(len(due))
        owners, slots = first[depth] + places // pockets, places % pockets
        setup[leaves], parent[piles] = np.split(owners, [len(leaves)])
        pocket[leaves], feed[piles] = np.split(slots, [len(leaves)])
        np.minimum.at(earliest, owners, due)
    return Tree(level, parent, feed, setup, pocket)
