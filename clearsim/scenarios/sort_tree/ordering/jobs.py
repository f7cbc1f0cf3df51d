"""The set-ups of a tree as jobs on one machine."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.sort_tree.batch import Batch
from clearsim.scenarios.sort_tree.model import Sequencing
from clearsim.scenarios.sort_tree.tree import Tree
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import HOUR, ticks


class Order(NamedTuple):
    setups: Ints  # first to last
    missed: float
    bound: float  # no order misses less

    @property
    def is_exact(self) -> bool:
        return self.missed <= self.bound * (1 + 1e-9)


def durations(tree: Tree, batch: Batch, sequencing: Sequencing) -> Ints:
    return sequencing.setup + ticks(tree.through(batch.volume) * HOUR / sequencing.items_per_hour)


@dataclass(frozen=True, eq=False)
class Jobs:
    """A stake is an endpoint that some orders make late and others do not."""

    tree: Tree  # numbered pass by pass
    duration: Ints  # of each set-up, in ticks
    setup: Ints  # of each stake
    due: Ints
    value: Floats
    lost: float  # the value that is late in any order

    @classmethod
    def of(cls, tree: Tree, batch: Batch, sequencing: Sequencing) -> "Jobs":
        duration = durations(tree, batch, sequencing)
        soonest = duration.copy()
        for setups in tree.levels[1:]:
            soonest[setups] += soonest[tree.parent[setups]]
        is_lost = batch.due < soonest[tree.setup]
        is_open = ~is_lost & (batch.due < duration.sum()) & (batch.value > 0)
        stakes = batch.ranking[is_open[batch.ranking]]
        lost = math.fsum(batch.value[is_lost])
        return cls(tree, duration, tree.setup[stakes], batch.due[stakes], batch.value[stakes], lost)

    def __len__(self) -> int:
        return len(self.duration)

    @cached_property
    def deadlines(self) -> Ints:
        return np.unique(self.due)

    def finish(self, order: Ints) -> Ints:
        """When each set-up ends."""
        finish = np.empty_like(self.duration)
        finish[order] = np.cumsum(self.duration[order])
        return finish

    def late_value(self, finish: Ints) -> Floats:
        """Of each set-up's stakes, if it ends at its entry in `finish`."""
        late = self.value * (finish[self.setup] > self.due)
        return np.asarray(np.bincount(self.setup, late, len(self)), dtype=float)

    def missed(self, order: Ints) -> float:
        return self.lost + math.fsum(self.late_value(self.finish(order)))

    def value_due(self, deadlines: Ints) -> Floats:
        """A row a set-up, a column a deadline. Each stake is rounded up to one of them."""
        grid = np.zeros((len(self), len(deadlines)))
        np.add.at(grid, (self.setup, deadlines.searchsorted(self.due)), self.value)
        return grid
