"""The set-ups of a tree as jobs on one machine."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.sort_tree.ordering.timing import Timing
from clearsim.scenarios.sort_tree.tree import Tree
from clearsim.sim.arrays import Floats, Ints


class Order(NamedTuple):
    setups: Ints  # first to last
    missed: float
    bound: float  # no order misses less

    @property
    def is_exact(self) -> bool:
        return self.missed <= self.bound * (1 + 1e-9)


@dataclass(frozen=True, eq=False)
class Jobs:
    """An endpoint is *at risk* if some orders make it late and others do not."""

    tree: Tree  # each set-up is numbered after the one that feeds it
    duration: Ints  # of each set-up, in ticks
    setup: Ints  # of each endpoint at risk
    due: Ints
    value: Floats
    lost: float  # the value that is late in any order

    @classmethod
    def of(cls, tree: Tree, timing: Timing) -> "Jobs":
        """Take every volume at its mean."""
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

    def finish(self, order: Ints) -> Ints:
        """When each set-up ends."""
        finish = np.empty_like(self.duration)
        finish[order] = np.cumsum(self.duration[order])
        return finish

    def late_value(self, finish: Ints) -> Floats:
        """Of each set-up's endpoints at risk, if it ends at its entry in `finish`."""
        late = self.value * (finish[self.setup] > self.due)
        return np.asarray(np.bincount(self.setup, late, len(self)), dtype=float)

    def missed(self, order: Ints) -> float:
        return self.lost + math.fsum(self.late_value(self.finish(order)))

    def value_due(self, deadlines: Ints) -> Floats:
        """A row a set-up, a column a deadline. Each endpoint's is rounded up to one of them."""
        grid = np.zeros((len(self), len(deadlines)))
        np.add.at(grid, (self.setup, deadlines.searchsorted(self.due)), self.value)
        return grid
