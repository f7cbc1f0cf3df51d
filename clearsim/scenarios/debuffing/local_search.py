"""A local search for the debuffing scenario, which moves banks' printing peaks between nights.

Each bank *debuffs* (empties its buffers of account changes) on one night, which adds a *surplus* to
its `daily` statements on that night and on later ones. A plan, `nights`, gives each bank's night.
"""

from collections.abc import Callable, Sequence

import numpy as np

from clearsim.scenarios.debuffing.center import Center
from clearsim.scenarios.debuffing.program import Limit
from clearsim.sim.arrays import Floats, Ints

_ROUNDING = 1e-7  # a change in the excess of fewer statements than this is rounding error
_MOST_TRIES = 12  # each try doubles the weight of a broken ceiling, so by then it dominates
_ROUNDS_PER_STEP = 8  # a descent makes more moves per round each time this many have passed

# Ranks moves by their changes in cost and in excess, lowest first. Infinity rules a move out.
_Rank = Callable[[Floats, Floats], Floats]


class LocalSearch:
    """Minimizes a cost under *ceilings*: upper limits on each night's load, and on some sums.

    An *option* is a bank on an allowed night. The *excess* is the weighted sum of the violations.
    """

    def __init__(self, center: Center, cost: Floats, sums: Sequence[Floats] = ()) -> None:
        """`sums` are further costs, whose totals have ceilings after those of the nights."""
        self._banks, self._nights = options = np.nonzero(center.allowed)
        # `_option` numbers the options by bank and night. `_use` has a column for each option, with
        # its surplus on each night and then its term in each sum.
        self._option = np.cumsum(center.allowed).reshape(center.allowed.shape) - 1
        self._use = np.vstack([center.surplus(*options).T, *(summed[options] for summed in sums)])
        self._base_usage = np.append(
            np.full(len(center.dates), center.daily.sum()), np.zeros(len(sums))
        )
        statements = center.coefficients["statements"][options]
        tie_break = 1e-6 * (np.ptp(cost[options]) or 1.0) / max(statements.max(), 1.0)
        self._cost = cost[options] + tie_break * statements
        # Weight each sum so that a typical move changes it as much as it changes a night's load.
        typical = max(float(center.on_date.mean()), 1.0)
        steps = [np.ptp(summed, axis=1).mean() or 1.0 for summed in sums]
        self._weights = np.append(np.ones(len(center.dates)), typical / np.array(steps))

    def improve(self, nights: Ints, ceilings: Floats, tries: int = 1) -> Ints:
        """Give a plan under the ceilings, or the nearest one that moving single banks reaches.

        Each further try gives more weight to the ceilings that the last one left broken.
        """
        chosen, weights, reached = self._options(nights), self._weights, []
        for _ in range(tries):
            chosen = self._descend(chosen, ceilings, weights, _cheapest_repair)
            reached.append(self._nights[chosen])
            weights = weights * np.where(self._usage(chosen) > ceilings, 2, 1)
        nearest = self._options(min(reached, key=lambda plan: self.excess_and_cost(plan, ceilings)))
        return self._nights[self._descend(nearest, ceilings, self._weights, _greatest_saving)]

    def usage(self, nights: Ints) -> Floats:
        """Give each night's load, and then the total of each sum."""
        return self._usage(self._options(nights))

    def excess_and_cost(self, nights: Ints, ceilings: Floats) -> tuple[float, float]:
        """Give the excess over the ceilings, and the cost: the key by which plans are compared."""
        excess = _excess(self.usage(nights)[:, None], ceilings, self._weights)[0]
        return float(excess), float(self._cost[self._options(nights)].sum())

    def _descend(self, chosen: Ints, ceilings: Floats, weights: Floats, rank: _Rank) -> Ints:
        """Move banks in the order of `rank`, from the `chosen` options, until no move is left."""
        chosen = chosen.copy()

        def ranks(options: Ints | slice, usage: Floats) -> Floats:
            present = chosen[self._banks[options]]
            after = self._use[:, options] - self._use.take(present, axis=1) + usage[:, None]
            change = _excess(after, ceilings, weights) - _excess(usage[:, None], ceilings, weights)
            return rank(self._cost[options] - self._cost[present], change)

        for turn in range(len(self._cost)):
            usage = self._usage(chosen)
            ranked = ranks(slice(None), usage)
            if not len(worthwhile := np.flatnonzero(ranked < np.inf)):
                break
            order = worthwhile[np.argsort(ranked[worthwhile], kind="stable")]
            # Ranking all moves is slow, so later turns make several, each checked again first.
            for place, option in enumerate(order[: 1 + (turn // _ROUNDS_PER_STEP) ** 2]):
                if place == 0 or ranks(order[place : place + 1], usage)[0] < np.inf:
                    bank = self._banks[option]
                    usage += self._use[:, option] - self._use[:, chosen[bank]]
                    chosen[bank] = option
        return chosen

    def _options(self, nights: Ints) -> Ints:
        return np.asarray(self._option[np.arange(len(nights)), nights])

    def _usage(self, chosen: Ints) -> Floats:
        return np.asarray(self._base_usage + self._use.take(chosen, axis=1).sum(axis=1))


def fit_greedily(center: Center, cost: Floats, limits: Sequence[Limit], ceilings: Floats) -> Ints:
    """Make a plan without the solver. It may not keep the limits, or the ceilings on the loads."""
    search = LocalSearch(center, cost, [limit.cost for limit in limits])
    ceilings = np.append(ceilings, [limit.most for limit in limits])
    return search.improve(center.cheapest(cost), ceilings, _MOST_TRIES)


def _excess(usage: Floats, ceilings: Floats, weights: Floats) -> Floats:
    return np.asarray(weights @ np.maximum(usage - ceilings[:, None] - _ROUNDING / 100, 0))


def _cheapest_repair(cost: Floats, excess: Floats) -> Floats:
    """Rank the moves that lower the excess by their cost for each unit that they remove."""
    return np.where(excess < -_ROUNDING, cost / np.maximum(-excess, _ROUNDING), np.inf)


def _greatest_saving(cost: Floats, excess: Floats) -> Floats:
    return np.where((excess <= 0) & (cost < 0), cost, np.inf)
