"""The set-ups of a sort tree as jobs on one machine, with precedences and deadlines."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.sort_tree.ordering.timing import Timing
from clearsim.scenarios.sort_tree.tree import Tree
from clearsim.sim.arrays import Floats, Ints


class Order(NamedTuple):
    setups: Ints  # the set-ups from first to last
    missed: float  # the value that is late
    bound: float  # a lower bound on that value, over all orders

    @property
    def is_exact(self) -> bool:
        return self.missed <= self.bound * (1 + 1e-9)


@dataclass(frozen=True, eq=False)
class Jobs:
    """A scheduling problem. It lists the endpoints *at risk*: late in some orders, not in all."""

    tree: Tree  # each set-up is numbered after the one that feeds it
    duration: Ints  # each set-up's duration, in clock ticks
    setup: Ints  # the set-up that separates each endpoint at risk
    due: Ints
    value: Floats
    lost: float  # the value that is late in any order

    @classmethod
    def of(cls, tree: Tree, timing: Timing) -> "Jobs":
        """Make the jobs of a tree, with every volume at its mean."""
        batch, duration = timing.batch, timing.durations(tree)
        due = batch.due - timing.start.planned
        soonest = duration.copy()
        for setups in tree.levels[1:]:
            soonest[setups] += soonest[tree.parent[setups]]
        is_lost = due < soonest[tree.setup]
        is_open = ~is_lost & (due < duration.sum()) & (batch.value > 0)
        at_risk = batch.ranking[is_open[batch.ranking]]
        lost = math.fsum(batch.value[is_lost])
        return cls(tree, duration, tree.setup[at_risk], due[at_risk], batch.value[at_risk], lost)

    def __len__(self) -> int:
        return len(self.duration)

    @cached_property
    def deadlines(self) -> Ints:
        return np.unique(self.due)

    def missed(self, order: Ints) -> float:
        """Give the value that is late if the set-ups run in this order."""
        finish = np.empty_like(self.duration)
        finish[order] = np.cumsum(self.duration[order])
        late = self.value * (finish[self.setup] > self.due)
        return self.lost + math.fsum(np.bincount(self.setup, late, len(self)))

    def value_due(self, deadlines: Ints) -> Floats:
        """Give the value due by set-up and deadline. Other deadlines are rounded up to these."""
        grid = np.zeros((len(self), len(deadlines)))
        np.add.at(grid, (self.setup, deadlines.searchsorted(self.due)), self.value)
        return grid

    def late_values(self, deadlines: Ints) -> Floats:
        """Give each set-up's late value if it ends after 0, 1, ... of these deadlines."""
        return np.cumsum(np.pad(self.value_due(deadlines), ((0, 0), (1, 0))), axis=1)
