"""Orders a sort tree's set-ups (sorter runs) as jobs on one machine, by Lagrangian relaxation.

The jobs have precedences and known durations. Each *endpoint* (destination) has a value, which is
late if the set-up that separates it ends after its deadline. The result includes a lower bound.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.sort_tree.ordering.timing import Timing
from clearsim.scenarios.sort_tree.tree import Tree
from clearsim.sim.arrays import Floats, Ints

_MOST_DEADLINES = 32  # further deadlines are rounded up to these, which keeps the bound valid
_ROUNDS = 200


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
    duration: Ints  # each set-up's duration, in microseconds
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
        is_at_risk = ~is_lost & (due < duration.sum()) & (batch.value > 0)
        at_risk = batch.ranking[is_at_risk[batch.ranking]]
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


def lagrangian_order(jobs: Jobs) -> Order:
    """Put a price on the time before each deadline, and update the prices by subgradient steps.

    At given prices, each set-up picks the deadline that it ends by. The picks oscillate from round
    to round, so the set-ups are ordered by a moving average of them.
    """
    stride = math.ceil(len(jobs.deadlines) / _MOST_DEADLINES)
    deadlines = jobs.deadlines[::-stride][::-1]
    late_value = jobs.late_values(deadlines)
    work, available = jobs.duration / jobs.duration.sum(), deadlines / jobs.duration.sum()
    best = np.arange(len(jobs))
    missed, bound = jobs.missed(best), jobs.lost
    prices, mean_pick = np.zeros(len(deadlines)), np.zeros(len(jobs))
    for step in np.geomspace(1, 0.02, _ROUNDS):
        # Picking deadline k pays the prices of k and all later ones. The last pick meets none.
        rates = np.append(np.cumsum(prices[::-1])[::-1], 0)
        picks, cost = _cheapest_picks(jobs, late_value + np.outer(work, rates))
        relaxed = jobs.lost + cost - prices @ available
        bound = max(bound, relaxed)
        mean_pick = 0.95 * mean_pick + 0.05 * picks
        order = np.argsort(mean_pick, kind="stable")
        if (missed_now := jobs.missed(order)) < missed:
            best, missed = order, missed_now
        overrun = np.cumsum(np.bincount(picks, work, len(rates)))[:-1] - available
        overrun[(prices == 0) & (overrun < 0)] = 0
        if overrun.any():  # `overrun` is the subgradient, and the step size is Polyak's
            change = step * (missed - relaxed) / (overrun @ overrun) * overrun
            prices = np.maximum(prices + change, 0)
    return Order(best, missed, float(min(bound, missed)))


def _cheapest_picks(jobs: Jobs, costs: Floats) -> tuple[Ints, float]:
    """Pick each set-up's deadline (a column of `costs`), none before its parent's, most cheaply."""
    tree = jobs.tree
    for setups in tree.levels[:0:-1]:
        from_here_on = np.minimum.accumulate(costs[setups, ::-1], axis=1)[:, ::-1]
        np.add.at(costs, tree.parent[setups], from_here_on)
    picks = np.full(len(jobs), costs[0].argmin())
    for setups in tree.levels[1:]:
        too_soon = np.arange(costs.shape[1]) < picks[tree.parent[setups], None]
        picks[setups] = np.where(too_soon, np.inf, costs[setups]).argmin(axis=1)
    return picks, float(costs[0, picks[0]])
