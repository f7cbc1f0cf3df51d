"""Choose each bank's debuffing night by integer programming, or say why no plan is feasible.

A plan, `nights`, gives the night of each bank's peak of statements to print. A night *overruns* if
they are not all printed in time. One solve minimizes the goal, and a second breaks ties or else
finds the least infeasible plan.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from clearsim.io.summary import number_text
from clearsim.optimizers.problem import Goal
from clearsim.scenarios.debuffing.center import Center, costs_of, total
from clearsim.scenarios.debuffing.model import Exact
from clearsim.scenarios.debuffing.plans import SHORTFALL, DebuffingPlan
from clearsim.scenarios.debuffing.printer import Printer
from clearsim.scenarios.debuffing.program import Limit, Result
from clearsim.scenarios.debuffing.solver import CLOSEST_GAP, Solver, gap_for, with_rounding
from clearsim.scenarios.values import Solution
from clearsim.sim.arrays import Floats, Ints

# Simulation cannot tell a plan that is right at its limit from one just over it. The verdict's
# sample has about 2,000 overruns, so this share of the limit is four standard errors inside it.
_SAFE_SHARE = 0.9
_TIE_SHARES = (_SAFE_SHARE, 0.95, 1.0)  # ties are broken within these shares of that limit, in turn
_SAFETY_PRICE = 0.05  # a large model gives up this share of its objective for that safety margin
_SAFE_PLAN_TIME = 0.7  # the safe plan gets this share of the time left, and the bound the rest
_GAP = 2e-5  # the default MIP gap of a large model, where the last digits would take minutes
_DIAGNOSIS_SECONDS = 20.0  # an explanation should not take longer than the search that it explains


class _Solve(NamedTuple):
    """A row of the table `solves`."""

    objective: str
    result: Result
    chance: float | None  # the limit on overruns under which its status and bound hold


def limits_of(center: Center, goal: Goal) -> list[Limit]:
    """Give the goal's limits on sums over banks."""
    sums = center.coefficients
    return [Limit(sums[name], limit) for name, limit in goal.at_most.items() if name in sums]


def chance_limit(center: Center, goal: Goal) -> float | None:
    """Give the goal's limit on the chance of overrun, or None if no plan could break it."""
    limit = goal.at_most.get("overrun", 1.0)
    return _usable(limit) if center.is_random and limit < 1 else None


def solve(center: Center, goal: Goal, settings: Exact, seconds: float | None) -> Solution:
    """Give the best plan, or the closest, with the table `solves`."""
    gap = gap_for(center, _GAP) if settings.gap is None else settings.gap
    solver, cost = Solver(center, gap, seconds), costs_of(center, goal.minimize)
    limits, allowed = limits_of(center, goal), chance_limit(center, goal)
    result, chance = minimize(solver, cost, limits, allowed, settings.aim)
    solves, nights = [_Solve(" + ".join(goal.minimize), result, chance)], result.nights
    if result.status in ("infeasible", "unknown"):
        closest = solver.closest(limits, allowed, center.cheapest(cost))
        solves.append(_Solve(SHORTFALL, closest, None))
        nights = closest.nights
    elif nights is not None and not {"statements", "total_cost"} >= set(goal.minimize):
        # The goal does not settle the number of statements, so a second solve breaks ties by it.
        chances = [chance]
        if chance is not None and settings.aim is None:
            chances = [share * chance for share in _TIE_SHARES]
        tied = [*limits, Limit(cost, with_rounding(result.value))]
        ties, nights = _break_ties(solver, tied, chances, nights)
        solves = [solves[0]._replace(result=result._replace(value=total(cost, nights))), ties]
    if nights is None:
        nights = solver.greedy(cost, limits, allowed)
    is_feasible = solver.keeps(nights, limits, allowed)
    failure = "" if is_feasible else _failure(solver, goal, nights, result)
    return Solution(DebuffingPlan.of(center, nights), failure, {"solves": _table(solves)})


def diagnose(center: Center) -> str:
    """Say which nights are short, if no schedule fits even with no noise."""
    solver = Solver(center, gap_for(center, CLOSEST_GAP), _DIAGNOSIS_SECONDS)
    start = center.cheapest(center.coefficients["statements"])
    _, nights, _, bound = solver.closest((), None, start)
    if nights is None or bound <= 0 or not (short := _short_nights(center, nights)):
        return ""
    return f"No schedule fits: at best, {short}."


def minimize(
    solver: Solver,
    cost: Floats,
    limits: Sequence[Limit],
    allowed: float | None,
    aim: float | None = None,
) -> tuple[Result, float | None]:
    """Give the best plan within the `allowed` chance of overrun, and the chance it aimed at."""
    if allowed is None:
        return _or_greedy(solver, solver.best(cost, limits, None), cost, limits, None), None
    if aim is None:
        return _prefer_safe(solver, cost, limits, allowed), allowed
    for chance in sorted({_usable(aim * allowed), allowed}):
        first = solver.find(cost, limits, chance, share_of_time=_SAFE_PLAN_TIME)
        result = _or_greedy(solver, solver.best(cost, limits, chance, first), cost, limits, chance)
        if result.nights is not None:
            break
    return result, chance


def _prefer_safe(solver: Solver, cost: Floats, limits: Sequence[Limit], allowed: float) -> Result:
    """Minimize under a limit on overruns, but prefer a plan that is clearly inside the limit."""
    price, safe_chance = gap_for(solver.center, _SAFETY_PRICE), _SAFE_SHARE * allowed
    safer = solver.find(cost, limits, safe_chance, share_of_time=_SAFE_PLAN_TIME)
    result = solver.best(cost, limits, allowed, safer, price)
    # Take the safer plan if the best one saves at most the share `price` of its cost.
    if safer is not None and result.value < total(cost, safer) <= result.value / (1 - price):
        result = result._replace(nights=safer, value=total(cost, safer))
        if result.status == "optimal" and result.value > result.bound * (1 + solver.gap):
            result = result._replace(status="feasible")
    result = _or_greedy(solver, result, cost, limits, safe_chance)
    return _or_greedy(solver, result, cost, limits, allowed) if result.nights is None else result


def _or_greedy(
    solver: Solver, result: Result, cost: Floats, limits: Sequence[Limit], chance: float | None
) -> Result:
    """If time ran out, take the local search's plan instead, where it is feasible and better."""
    if result.status != "time_limit":
        return result
    nights = solver.greedy(cost, limits, chance)
    if total(cost, nights) >= result.value or not solver.keeps(nights, limits, chance):
        return result
    return result._replace(nights=nights, value=total(cost, nights))


def _break_ties(
    solver: Solver, tied: Sequence[Limit], chances: Sequence[float | None], nights: Ints
) -> tuple[_Solve, Ints]:
    """Among the tied plans within the first of `chances` that has any, minimize the statements."""
    statements = solver.center.coefficients["statements"]
    for chance in chances:
        has_plan = solver.keeps(nights, (), chance)
        if has_plan or solver.center.is_small:
            ties = solver.best(statements, tied, chance, nights if has_plan else None)
            if ties.nights is not None and solver.keeps(ties.nights, tied, chance):
                return _Solve("statements", ties, chance), ties.nights
            if has_plan:
                break
    # The solver's tolerance admitted a plan that does not tie, so the first plan is kept.
    kept = Result("feasible", nights, total(statements, nights), ties.bound)
    return _Solve("statements", kept, chance), nights


def _usable(chance: float) -> float:
    """Keep a chance away from 0 and 1, since the program works with logarithms."""
    return float(np.clip(chance, 1e-6, 0.999))


def _short_nights(center: Center, nights: Ints) -> str:
    shortfall = Printer(center).shortfall(center.volumes(nights))
    return ", ".join(
        f"{day} is short by {number_text(amount)} statements"
        for day, amount in zip(center.dates, shortfall.tolist(), strict=True)
        if amount
    )


def _failure(solver: Solver, goal: Goal, nights: Ints, result: Result) -> str:
    """Say why no feasible plan was found, and by how much this one, the closest, misses."""
    if result.nights is not None:  # it is over a limit by no more than the solver's tolerance
        return ""
    short = _short_nights(solver.center, nights)
    if short and result.status == "infeasible":
        return f"No schedule fits: in the closest, {short}."
    limits = " and ".join(f"{name} at most {limit:g}" for name, limit in goal.at_most.items())
    wanted = f"fits the nights with {limits}" if limits else "fits"
    if result.status == "infeasible":
        cause = f"The exact model has no schedule that {wanted}."
    else:
        ended = "time limit ended the solve" if result.status == "time_limit" else "solve ended"
        cause = f"The {ended} before it found a schedule that {wanted}."
    if short:
        return f"{cause} In the closest, {short}."
    if chance_limit(solver.center, goal) is None:
        return cause
    chance = f"The closest has a chance of overrun of {solver.chance_of(nights):.2%}."
    return f"{cause} {chance} To accept that, set at_most.overrun."


def _table(solves: list[_Solve]) -> pd.DataFrame:
    rows = []
    for objective, (status, _, value, bound), chance in solves:
        known = min(bound, value) if math.isfinite(bound) else math.nan
        rows.append({
            "objective": objective,
            "status": status,
            "value": value,
            "bound": known,
            "gap": (value - known) / max(abs(value), 1e-9),
            "planned_overrun": math.nan if chance is None else chance,
        })  # fmt: skip
    return pd.DataFrame(rows)
