"""Solve the integer program: the goal first, then ties, or else the plan that comes closest."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from clearsim.io.summary import number_text
from clearsim.optimizers.problem import Goal
from clearsim.scenarios.debuffing import noise
from clearsim.scenarios.debuffing.center import Center, total
from clearsim.scenarios.debuffing.model import Exact
from clearsim.scenarios.debuffing.plans import SHORTFALL, Plan
from clearsim.scenarios.debuffing.printer import Printer
from clearsim.scenarios.debuffing.program import Attempt, Limit, Program, Risk, Rules
from clearsim.scenarios.debuffing.repair import fit_greedily
from clearsim.scenarios.solver.mip import Solved
from clearsim.scenarios.values import Solution
from clearsim.sim.arrays import Floats, Ints

_SMALL = 200  # choices of a bank and a night, up to which the default gap is 0
_GAP = 2e-5
_CLOSEST_GAP = 1e-3
_DIAGNOSIS_SECONDS = 20.0
_RETRIES = 6
_CHANCES = (1e-6, 0.999)  # the range in which a chance has a usable logarithm


def price_of(center: Center, metrics: Iterable[str]) -> Floats:
    return np.asarray(np.sum([center.prices[name] for name in metrics], axis=0))


def gap_for(center: Center, usual: float) -> float:
    """A small model is solved to the end, whatever gap is usual."""
    return 0.0 if center.allowed.sum() <= _SMALL else usual


def rules_for(center: Center, goal: Goal) -> Rules:
    """The capacities, and the goal's limits on sums over banks."""
    limits = {
        name: Limit(center.prices[name], most)
        for name, most in goal.at_most.items()
        if name in center.prices
    }
    return Rules(center.capacity, limits)


class Solver:
    """Solves within one allowance of time."""

    def __init__(self, center: Center, gap: float, seconds: float | None) -> None:
        self._center, self._gap = center, gap
        self._ends = None if seconds is None else time.monotonic() + seconds

    def best(self, price: Floats, rules: Rules, base: Ints) -> Attempt:
        """The solver's tolerances can hide a slight excess, so its plan is checked afterwards."""
        center = self._center
        for retry in range(_RETRIES):
            attempt = Program(center, base, rules).best(price, self._gap, self._seconds())
            if attempt.nights is None:
                return attempt
            volumes = center.volumes(attempt.nights)
            if (short := Printer(center).shortfall(volumes)).any():
                shaved = (short > 0) * np.maximum(short, 1e-6) * 10**retry
                rules = replace(rules, capacity=rules.capacity - shaved)
            elif (risk := self._underrated(rules.risk, volumes)) and retry < _RETRIES - 1:
                rules = replace(rules, risk=risk)
            else:
                return attempt
        return Attempt(Solved("infeasible", math.nan, math.inf), None)

    def closest(self, rules: Rules, base: Ints) -> Attempt:
        """The least shortfall; or, where the nights can be kept, the least excess over limits."""
        gap = max(self._gap, gap_for(self._center, _CLOSEST_GAP))
        center, nights_only = self._center, Rules(rules.capacity)
        found = Program(center, base, nights_only, "nights").closest(gap, self._seconds())
        if found.nights is None or found.solved.objective > 1e-6:
            return found
        nearer = Program(center, found.nights, rules, "limits").closest(gap, self._seconds())
        return found if nearer.nights is None else found._replace(nights=nearer.nights)

    def with_risk(self, rules: Rules, chance: float, like: Ints) -> Rules:
        """The nights are taken to vary as they do under the plan `like`."""
        variation = noise.variation(self._center, self._center.volumes(like))
        return replace(rules, risk=Risk(float(np.clip(chance, *_CHANCES)), variation))

    def _underrated(self, risk: Risk | None, volumes: Floats) -> Risk | None:
        """A larger risk, if this plan's nights vary so much more that it breaks the limit."""
        if risk is None or noise.overrun_chance(self._center, volumes) <= 1.02 * risk.chance:
            return None
        own = noise.variation(self._center, volumes)
        return risk._replace(variation=np.maximum(own, risk.variation))

    def _seconds(self) -> float | None:
        return None if self._ends is None else max(self._ends - time.monotonic(), 1e-3)


def solve(center: Center, goal: Goal, settings: Exact, seconds: float | None) -> Solution:
    gap = gap_for(center, _GAP) if settings.gap is None else settings.gap
    solver, price = Solver(center, gap, seconds), price_of(center, goal.minimize)
    base, objective = center.cheapest(price), " + ".join(goal.minimize)
    for rules in _candidate_rules(solver, center, goal, settings.aim, base):
        solved, nights = solver.best(price, rules, base)
        if solved.status != "infeasible":
            break
    solves = [(objective, solved)]
    if solved.status == "infeasible":
        closest = solver.closest(rules, base)
        solves.append((SHORTFALL, closest.solved))
        nights = closest.nights
    if nights is None:
        nights = fit_greedily(center, price)
    elif solved.has_solution and not {"statements", "total_cost"} >= set(goal.minimize):
        ties, nights = _break_ties(solver, center, rules, Limit(price, solved.objective), nights)
        solves = [
            (objective, solved._replace(objective=total(price, nights))),
            ("statements", ties),
        ]
    plan = Plan.of(center, nights)
    failure = _failure(center, goal, plan, solved)
    return Solution(plan, failure, {"solves": _table(solves, rules.risk)})


def diagnose(center: Center) -> str:
    """Which nights are short, if no schedule fits even with no noise."""
    solver = Solver(center, gap_for(center, _CLOSEST_GAP), _DIAGNOSIS_SECONDS)
    base = center.cheapest(center.prices["statements"])
    solved, nights = solver.closest(Rules(center.capacity), base)
    if nights is None or solved.bound <= 0 or not (short := _short_nights(center, nights)):
        return ""
    return f"No schedule fits: at best, {short}."


def _short_nights(center: Center, nights: Ints) -> str:
    shortfall = Printer(center).shortfall(center.volumes(nights))
    return ", ".join(
        f"{day} is short by {number_text(amount)} statements"
        for day, amount in zip(center.dates, shortfall.tolist(), strict=True)
        if amount
    )


def _candidate_rules(
    solver: Solver, center: Center, goal: Goal, aim: float, base: Ints
) -> list[Rules]:
    """With a limit on overruns: first the aim, and the limit itself should that be out of reach."""
    rules, most = rules_for(center, goal), goal.at_most.get("overrun", 1.0)
    if not center.is_random or most >= 1:
        return [rules]
    return [solver.with_risk(rules, chance, base) for chance in sorted({aim * most, most})]


def _break_ties(
    solver: Solver, center: Center, rules: Rules, reached: Limit, nights: Ints
) -> tuple[Solved, Ints]:
    statements = center.prices["statements"]
    most = reached.most * (1 + 1e-12) + 1e-9
    tied = replace(rules, limits={**rules.limits, "goal": Limit(reached.price, most)})
    solved, fewer = solver.best(statements, tied, nights)
    if (
        fewer is None
        or total(reached.price, fewer) > most
        or (solved.objective > total(statements, nights))
    ):
        return solved._replace(objective=total(statements, nights)), nights
    return solved, fewer


def _failure(center: Center, goal: Goal, plan: Plan, solved: Solved) -> str:
    if solved.has_solution:
        return ""
    short = _short_nights(center, plan.nights)
    if solved.status != "infeasible":
        cause = "The time limit ended the solve before it found a schedule that fits."
        return f"{cause} In the closest, {short}." if short else ""
    if short:
        return f"No schedule fits: in the closest, {short}."
    limits = " and ".join(f"{name} at most {most:g}" for name, most in goal.at_most.items())
    return f"The exact model has no schedule that fits the nights with {limits}."


def _table(solves: list[tuple[str, Solved]], risk: Risk | None) -> pd.DataFrame:
    rows = [
        {
            "objective": name,
            "status": solved.status,
            "value": solved.objective,
            "bound": min(solved.bound, solved.objective)
            if math.isfinite(solved.bound)
            else math.nan,
            "gap": solved.gap if math.isfinite(solved.gap) else math.nan,
            "planned_overrun": risk.chance if risk else math.nan,
        }
        for name, solved in solves
    ]
    return pd.DataFrame(rows)
