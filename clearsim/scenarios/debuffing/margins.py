"""The debuffing scenario's search space: the printing capacity to leave spare on each night.

A plan, `nights`, gives the night of each bank's peak of statements, and *overruns* if any is
printed late. The search varies these safety margins, not the plan. Its *starts* are the integer
program's best plan and ever safer ones. Other margins become a plan by local search from a start.
"""

import time
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from optuna.distributions import IntDistribution

from clearsim.optimizers.problem import Goal, Params, Space
from clearsim.scenarios.debuffing.center import Center, costs_of
from clearsim.scenarios.debuffing.chance import OverrunChance, variation
from clearsim.scenarios.debuffing.exact import chance_limit, limits_of, minimize
from clearsim.scenarios.debuffing.local_search import LocalSearch
from clearsim.scenarios.debuffing.plans import DebuffingPlan
from clearsim.scenarios.debuffing.solver import Solver, gap_for
from clearsim.sim.arrays import Floats, Ints

_WIDEST_SDS = 4.5  # a night with a margin of this many deviations overruns 3 times in a million
_STEPS = 400  # the range of a margin has at least this many steps
# Without noise, margins add no safety, but they still lead the local search to other plans.
_LEAST_VARIATION = 0.002
_CACHED_PLANS = 16  # plans are cached with their volumes; a search compares fewer at once
# The safer starts have these shares of the limit on overruns, which are ever easier to confirm.
_SHARES_OF_LIMIT = (0.9, 0.8, 0.6, 0.3)
_CHANCES = (0.3, 0.1, 0.03, 0.01, 0.001)  # these span a Pareto front, where overruns have no limit
_GAP = 1e-3  # the starts' MIP gap; a local search goes on from them, so it need not be small
_SECONDS = 60.0  # this limit on each start keeps a hard model from holding up the search
# Shares of the time limit. The exact plan is what a short search returns, so it gets the most.
_EXACT_TIME = 0.75
_SAFER_TIME = 0.25
_FAILURES = {
    "infeasible": "The exact model shows that no schedule keeps the limits.",
    "time_limit": "Time ran out before the exact model found a starting plan. Raise time_limit.",
}


class Margins:
    """Turns a search's parameters into plans.

    Attributes:
        failure: Why no starting plan keeps the limits, if none does.
    """

    def __init__(
        self, center: Center, goal: Goal, start: Ints | None, seconds: float | None
    ) -> None:
        self._center = center
        primary, secondary = _split_objectives(center, goal)
        cost, limits = costs_of(center, primary), limits_of(center, goal)
        sums = [costs_of(center, names) for names in secondary]
        self._local_search = LocalSearch(center, cost, [*sums, *(limit.cost for limit in limits)])
        self._starts, self.failure = _starting_plans(center, goal, [cost, *sums], seconds)
        self._chance_of, self._max_chance = OverrunChance(center), chance_limit(center, goal)
        if start is not None:
            # The user's plan is a start too, with each bank on its nearest allowed night.
            distance = abs(np.arange(len(center.dates)) - start[:, None])
            self._starts.append(center.cheapest(distance.astype(float)))
        # A parameter is the slack to leave under a night's capacity or a secondary objective.
        self._names = [f"margin.{day}" for day in center.dates]
        self._names += [f"saving.{' + '.join(names)}" for names in secondary]
        usages = np.array([self._local_search.usage(nights) for nights in self._starts])
        tops = usages[:, len(center.dates) : len(self._names)].max(axis=0)
        self._ceilings = np.concatenate([center.capacity, tops, [bound for _, bound in limits]])
        self._widest = np.append(_widest_margins(center, self._starts[0]), tops)
        # Each margin's step is a power of ten.
        self._steps = 10.0 ** np.floor(np.log10(np.maximum(self._widest / _STEPS, 1)))
        self._start_of = {self._key(self._params(start)): start for start in reversed(self._starts)}
        self._safe_starts = [start for start in self._starts if self._is_safe(start)]
        self._nights = lru_cache(maxsize=None)(self._decode)
        self._plans = lru_cache(maxsize=_CACHED_PLANS)(
            lambda margins: DebuffingPlan.of(center, self._nights(margins))
        )

    def space(self) -> Space:
        ranges = {
            name: IntDistribution(0, int(widest // step * step), step=int(step))
            for name, widest, step in zip(self._names, self._widest, self._steps, strict=True)
        }
        return Space(ranges, starts=[self._params(nights) for nights in self._starts])

    def nights(self, params: Params) -> Ints:
        return self._nights(self._key(params))

    def plan(self, params: Params) -> DebuffingPlan:
        return self._plans(self._key(params))

    def _key(self, params: Params) -> tuple[int, ...]:
        return tuple(params[name] for name in self._names)

    def _params(self, nights: Ints) -> Params:
        spare = (self._ceilings - self._local_search.usage(nights))[: len(self._names)]
        margins = np.clip(spare, 0, self._widest) // self._steps * self._steps
        return dict(zip(self._names, map(int, margins), strict=True))

    def _is_safe(self, nights: Ints) -> bool:
        return self._max_chance is None or self._chance_of(nights) <= self._max_chance

    def _decode(self, margins: tuple[int, ...]) -> Ints:
        """Give the plan for these margins, or the nearest safe start if it overruns too often.

        The chance of overrun is computed, so a lucky sample cannot make an unsafe plan the winner.
        """
        ceilings = self._ceilings.copy()
        ceilings[: len(margins)] -= margins
        if (nights := self._start_of.get(margins)) is None:
            nights = self._by_local_search(ceilings)
        if not self._safe_starts or self._is_safe(nights):
            return nights
        search = self._local_search
        return min(self._safe_starts, key=lambda plan: search.excess_and_cost(plan, ceilings))

    def _by_local_search(self, ceilings: Floats) -> Ints:
        """Search from the cheapest start that keeps the margins, and the nearest that does not."""
        search = self._local_search
        ranked = sorted(self._starts, key=lambda nights: search.excess_and_cost(nights, ceilings))
        keeping = sum(not search.excess_and_cost(nights, ceilings)[0] for nights in ranked)
        # Starts that keep the margins rank first, so `ranked[keeping]` is the nearest other one.
        plans = [search.improve(ranked[at], ceilings) for at in sorted({0, keeping % len(ranked)})]
        best = min(plans, key=lambda nights: search.excess_and_cost(nights, ceilings))
        if not search.excess_and_cost(best, self._ceilings)[0]:
            return best
        # If not all margins can be kept, prefer a plan that at least keeps the capacities.
        plans = [best, *ranked]
        return min(plans, key=lambda nights: search.excess_and_cost(nights, self._ceilings)[0])


def _split_objectives(center: Center, goal: Goal) -> tuple[list[str], list[list[str]]]:
    """Give the metrics for the local search to minimize, and the other linear objectives."""
    objectives = [*(goal.objectives or [goal.minimize])]
    sums = [
        linear for names in objectives if (linear := [n for n in names if n in center.coefficients])
    ]
    limited = [name for name in goal.at_most if name in center.coefficients]
    return (sums[0], sums[1:]) if sums else (limited[:1] or ["statements"], [])


def _widest_margins(center: Center, nights: Ints) -> Floats:
    """Give each night's largest useful margin, at most what its lightest plan would leave."""
    least = center.volume_range()[0].sum(axis=1)
    spread = _WIDEST_SDS * np.maximum(variation(center, center.volumes(nights)), _LEAST_VARIATION)
    safe = np.minimum(center.capacity / (1 + spread), center.peak)
    widest = np.minimum(center.capacity - least, safe * spread)
    return np.where(widest > 0, widest, 0.0)


def _starting_plans(
    center: Center, goal: Goal, costs: Sequence[Floats], seconds: float | None
) -> tuple[list[Ints], str]:
    """Give plans for each objective's `costs`, the best first, and a reason if none is feasible."""
    limits, allowed = limits_of(center, goal), chance_limit(center, goal)
    allowance = _SECONDS if seconds is None else _EXACT_TIME * seconds / len(costs)
    plans, results = [], []
    for cost in costs:
        solver = Solver(center, gap_for(center, _GAP), allowance)
        result, _ = minimize(solver, cost, limits, allowed)
        nights = result.nights
        if nights is None and result.status != "time_limit":
            nights = solver.closest(limits, allowed, center.cheapest(cost)).nights
        plans.append(solver.greedy(cost, limits, allowed) if nights is None else nights)
        results.append(result)
    if all(result.nights is None for result in results):
        return plans, _FAILURES.get(results[0].status, "")
    for cost, exact in zip(costs, list(plans), strict=True):
        allowance = _SECONDS if seconds is None else _SAFER_TIME * seconds / len(costs)
        plans += _safer_plans(center, goal, cost, exact, allowance)
    return plans, ""


def _safer_plans(
    center: Center, goal: Goal, cost: Floats, nights: Ints, seconds: float
) -> Iterator[Ints]:
    """Yield plans for ever smaller chances of overrun. End with the closest if none is found."""
    if not center.is_random:
        return
    limits, allowed = limits_of(center, goal), chance_limit(center, goal)
    ends = time.monotonic() + seconds
    for chance in _CHANCES if allowed is None else [allowed * share for share in _SHARES_OF_LIMIT]:
        solver = Solver(center, gap_for(center, _GAP), ends - time.monotonic())
        if solver.keeps(nights, limits, chance):
            continue
        found = solver.find(cost, limits, chance, nights)
        if found is None:
            found = solver.closest(limits, chance, nights).nights
            yield solver.greedy(cost, limits, chance) if found is None else found
            return
        yield (nights := found)
