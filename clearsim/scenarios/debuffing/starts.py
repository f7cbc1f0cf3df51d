"""The starting plans of a debuffing search: the integer program's own, then ever safer ones."""

import time
from collections.abc import Iterator, Sequence

from clearsim.optimizers.problem import Goal
from clearsim.scenarios.debuffing.center import Center
from clearsim.scenarios.debuffing.exact import chance_limit, limits_of, minimize
from clearsim.scenarios.debuffing.solver import Solver, gap_for
from clearsim.sim.arrays import Floats, Ints

_SHARES_OF_LIMIT = (0.9, 0.8, 0.6, 0.3)  # each is easier to confirm by simulation than the last
_CHANCES = (0.3, 0.1, 0.03, 0.01, 0.001)  # these span a Pareto front, where overruns have no limit
_GAP = 1e-3  # a local search goes on from these plans, so the last digits do not matter
_SECONDS = 60.0  # this limit on each plan keeps a hard model from holding up the search
# Shares of the time limit. The exact plan is what a short search returns, so it gets the most.
_EXACT_TIME = 0.75
_SAFER_TIME = 0.25
_FAILURES = {
    "infeasible": "The exact model shows that no schedule keeps the limits.",
    "time_limit": "Time ran out before the exact model found a starting plan. Raise time_limit.",
}


def starting_plans(
    center: Center, goal: Goal, costs: Sequence[Floats], seconds: float | None
) -> tuple[list[Ints], str]:
    """Give plans for each objective's `costs`, the best first, and why if none is feasible."""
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
        return plans, _FAILURES.get(results[0].status, "")
    for cost, exact in zip(costs, list(plans), strict=True):
        allowance = _SECONDS if seconds is None else _SAFER_TIME * seconds / len(costs)
        plans += _safer_plans(center, goal, cost, exact, allowance)
    return plans, ""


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
