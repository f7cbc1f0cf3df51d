"""A heuristic order of a sort tree's set-ups, and a lower bound, by Lagrangian relaxation."""

import numpy as np

from clearsim.scenarios.sort_tree.ordering.jobs import Jobs, Order
from clearsim.sim.arrays import Floats, Ints

_MOST_DEADLINES = 32  # further deadlines are rounded up to these, which keeps the bound valid
_ROUNDS = 200


def lagrangian_order(jobs: Jobs) -> Order:
    """Put a price on the time before each deadline, and update the prices by subgradient steps.

    At given prices, each set-up picks the deadline that it ends by. The picks oscillate from round
    to round, so the set-ups are ordered by a moving average of them.
    """
    stride = -(-len(jobs.deadlines) // _MOST_DEADLINES)
    deadlines = jobs.deadlines[::-stride][::-1]
    late_value = jobs.late_values(deadlines)
    work, available = jobs.duration / jobs.duration.sum(), deadlines / jobs.duration.sum()
    best = np.arange(len(jobs))
    missed, bound = jobs.missed(best), jobs.lost
    prices, mean_pick = np.zeros(len(deadlines)), np.zeros(len(jobs))
    for step in np.geomspace(1, 0.02, _ROUNDS):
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
        if overrun.any():
            change = step * (missed - relaxed) / (overrun @ overrun) * overrun
            prices = np.maximum(prices + change, 0)
    return Order(best, missed, float(min(bound, missed)))


def _cheapest_picks(jobs: Jobs, costs: Floats) -> tuple[Ints, float]:
    """Pick a column of `costs` for each set-up, none before its parent's, at the least total."""
    tree = jobs.tree
    for setups in tree.levels[:0:-1]:
        from_here_on = np.minimum.accumulate(costs[setups, ::-1], axis=1)[:, ::-1]
        np.add.at(costs, tree.parent[setups], from_here_on)
    picks = np.full(len(jobs), costs[0].argmin())
    for setups in tree.levels[1:]:
        too_soon = np.arange(costs.shape[1]) < picks[tree.parent[setups], None]
        picks[setups] = np.where(too_soon, np.inf, costs[setups]).argmin(axis=1)
    return picks, float(costs[0, picks[0]])
