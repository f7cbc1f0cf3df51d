"""A sort tree: the pocket that each endpoint ends in, and the pocket that feeds each set-up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clearsim.scenarios.sort_tree.batch import Batch
from clearsim.scenarios.sort_tree.vectors import Priced
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import NEVER


@dataclass(frozen=True, eq=False)
class Tree:
    """Set-ups are numbered in the order in which they run. Everything counts from 0."""

    level: Ints  # of each set-up: the passes before it
    parent: Ints  # the set-up that feeds it; -1 for the first
    feed: Ints  # from this pocket
    setup: Ints  # of each endpoint: the set-up that separates it
    pocket: Ints  # into this pocket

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
        """Move each endpoint, and then each set-up's pile, to the set-up that `owners` names.

        A set-up's pockets go to its endpoints by their `ranking`, and then to its piles.
        """
        held = np.append(ranking, np.arange(len(ranking) + 1, len(owners)))
        held = held[np.argsort(owners[held], kind="stable")]
        pockets = np.full(len(owners), -1)
        pockets[held] = np.arange(len(held)) - owners[held].searchsorted(owners[held])
        (setup, parent), (pocket, feed) = (np.split(a, [len(ranking)]) for a in (owners, pockets))
        return Tree(self.level, parent, feed, setup, pocket)

    def run_in(self, order: Ints) -> "Tree":
        number = np.append(np.argsort(order), -1)
        parent = number[self.parent[order]]
        return Tree(self.level[order], parent, self.feed[order], number[self.setup], self.pocket)


def grow(priced: Priced, batch: Batch, pockets: int, *, by_deadline: bool = False) -> Tree:
    """Fill each pass's pockets from left to right; the set-ups run pass by pass.

    The paper's step 2 puts the endpoints first, by volume. With `by_deadline`, its steps 3 and 4
    put them by deadline and value, and each set-up behind the endpoints of its earliest deadline.
    """
    first = np.cumsum([0, *priced.vector])
    level = np.repeat(np.arange(len(priced.vector)), priced.vector)
    parent, feed, earliest = (np.full(len(level), blank) for blank in (-1, -1, NEVER))
    setup, pocket = np.empty((2, len(batch)), dtype=np.int64)
    ranked = batch.ranking
    if by_deadline:
        ranked = ranked[np.lexsort((-batch.value[ranked], batch.due[ranked]))]
    for at in reversed(range(len(priced.vector))):
        ends, fed = ranked[priced.passes[ranked] == at + 1], np.flatnonzero(level == at + 1)
        due = np.append(batch.due[ends], earliest[fed])
        places = np.argsort(due, kind="stable").argsort() if by_deadline else np.arange(len(due))
        owners, slots = first[at] + places // pockets, places % pockets
        setup[ends], parent[fed] = np.split(owners, [len(ends)])
        pocket[ends], feed[fed] = np.split(slots, [len(ends)])
        np.minimum.at(earliest, owners, due)
    return Tree(level, parent, feed, setup, pocket)
