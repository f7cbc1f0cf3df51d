"""The plans that a search starts from: the exact model's own, and then ever safer ones."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from clearsim.optimizers.problem import Goal
from clearsim.scenarios.debuffing.center import Center
from clearsim.scenarios.debuffing.exact import chance_limit, limits_of, minimize
from clearsim.scenarios.debuffing.solver import Result, Solver, gap_for
from clearsim.sim.arrays import Floats, Ints

_SHARES_OF_LIMIT = (0.9, 0.8, 0.6, 0.3)  # ever easier for a race to show within the limit
_CHANCES = (0.3, 0.1, 0.03, 0.01, 0.001)  # across a front, where overruns count but have no limit
_GAP = 1e-3  # single moves go on from these plans, so the last digits do not matter
_SECONDS = 60.0  # for each plan, so that a hard model cannot hold up the search for good
# Shares of the time limit. The exact plan is what a short search returns, so it gets the most.
_EXACT_TIME = 0.75
_SAFER_TIME = 0.25


class Starts(NamedTuple):
    """The starting plans, with the exact model's first, and why none is feasible if none is."""

    plans: list[Ints]
    shortcoming: str


def starting_plans(
    center: Center, goal: Goal, costs: Sequence[Floats], seconds: float | None
) -> Starts:
    """Solve for each of the goal's objectives, whose coefficients are `costs`."""
    limits, most = limits_of(center, goal), chance_limit(center, goal)
    allowance = _SECONDS if seconds is None else _EXACT_TIME * seconds / len(costs)
    plans, results = [], []
    for cost in costs:
        solver = Solver(center, gap_for(center, _GAP), allowance)
        result, _ = minimize(solver, cost, limits, most)
        nights = result.nights
        if nights is None and result.status != "time_limit":
            nights = solver.closest(limits, most, center.cheapest(cost)).nights
        plans.append(solver.greedy(cost, limits, most) if nights is None else nights)
        results.append(result)
    if all(result.nights is None for result in results):
        return Starts(plans, _shortcoming(results[0]))
    for cost, exact in zip(costs, list(plans), strict=True):
        allowance = _SECONDS if seconds is None else _SAFER_TIME * seconds / len(costs)
        plans += _safer_plans(center, goal, cost, exact, allowance)
    return Starts(plans, "")


def _safer_plans(
    center: Center, goal: Goal, cost: Floats, nights: Ints, seconds: float
) -> Iterator[Ints]:
    if not center.is_random:
        return
    limits, most = limits_of(center, goal), chance_limit(center, goal)
    ends = time.monotonic() + seconds
    for chance in _CHANCES if most is None else [most * share for share in _SHARES_OF_LIMIT]:
        solver = Solver(center, gap_for(center, _GAP), ends - time.monotonic())
        if solver.keeps(nights, limits, chance):
            continue
        found = solver.find(cost, limits, chance, nights)
        if found is None:
            found = solver.closest(limits, chance, nights).nights
            yield solver.greedy(cost, limits, chance) if found is None else found
            return
        yield (nights := found)


def _shortcoming(result: Result) -> str:
    if result.status == "infeasible":
        return "The exact model shows that no schedule keeps the limits."
    if result.status == "time_limit":
        return "Time ran out before the exact model found a starting plan. Raise time_limit."
    return ""
