"""The paper's integer program, in PuLP.

It is written as moves away from a base plan: a binary for each other night that a bank is allowed,
and at most one of them chosen. That is equations (9) and (10) with the base night's variable
substituted out. It hands the solver a known plan as the all-zero solution.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
import pulp
from scipy.special import ndtri

from clearsim.scenarios.debuffing.center import Center, total
from clearsim.scenarios.solver import mip
from clearsim.sim.arrays import Floats, Ints

_BREAKPOINT_RATIO = 1.3  # between hazards; the chords then overstate one by under 1%
_NEGLIGIBLE = 1e-3  # of the budget: a night with a smaller hazard counts as safe

Soft = Literal["nights", "limits"]


class Limit(NamedTuple):
    price: Floats  # by bank and night
    most: float


class Risk(NamedTuple):
    chance: float  # the most that is allowed, of any overrun
    variation: Floats  # each night's standard deviation as a share of its load


@dataclass(frozen=True, eq=False)
class Rules:
    capacity: Floats
    limits: Mapping[str, Limit] = field(default_factory=dict)
    risk: Risk | None = None


class Attempt(NamedTuple):
    solved: mip.Solved
    nights: Ints | None


class Program:
    def __init__(self, center: Center, base: Ints, rules: Rules, soft: Soft | None = None) -> None:
        """The `soft` kind of rule may be broken, and `closest` breaks it least."""
        self._center, self._base = center, base
        self._problem = pulp.LpProblem("debuffing")
        self._count = 0
        is_other = np.arange(len(center.dates)) != base[:, None]
        self._banks, self._nights = np.nonzero(center.allowed & is_other)
        self._moves = [self._variable(1, "Integer") for _ in self._banks]
        self._breaches: list[Any] = []
        self._one_night_each()
        loads = self._loads(rules.capacity, soft == "nights")
        for price, most in rules.limits.values():
            change, scale = self._sum(self._change(price)), max(abs(most), 1.0)
            self._at_most(change, most - total(price, base), scale, soft == "limits")
        if rules.risk:
            self._limit_risk(loads, rules.risk, soft == "limits")

    def best(self, price: Floats, gap: float, seconds: float | None) -> Attempt:
        constant = total(price, self._base)
        objective = self._sum(self._change(price))
        solved, nights = self._solve(objective, gap, gap * constant, seconds)
        value = math.nan if nights is None else total(price, nights)
        return Attempt(mip.Solved(solved.status, value, solved.bound + constant), nights)

    def closest(self, gap: float, seconds: float | None) -> Attempt:
        return self._solve(pulp.lpSum(self._breaches), gap, 0.0, seconds)

    def _solve(self, objective: Any, gap: float, slack: float, seconds: float | None) -> Attempt:
        # PuLP needs a variable in the objective, even where no move changes the price.
        self._problem.setObjective(objective + self._variable(0))
        solved = mip.minimize(self._problem, seconds=seconds, gap=gap, gapAbs=max(slack, 1e-7))
        if not solved.has_solution:
            return Attempt(solved, None)
        chosen = np.array([(move.varValue or 0) > 0.5 for move in self._moves], dtype=bool)
        nights = self._base.copy()
        nights[self._banks[chosen]] = self._nights[chosen]
        return Attempt(solved, nights)

    def _one_night_each(self) -> None:
        edges = np.searchsorted(self._banks, np.arange(len(self._base) + 1)).tolist()
        for first, last in pairwise(edges):
            if last - first > 1:
                self._problem += pulp.lpSum(self._moves[first:last]) <= 1

    def _loads(self, capacity: Floats, is_soft: bool) -> list[Any]:
        """Equations (3) and (4)."""
        surplus = self._center.surplus
        changes = surplus(self._banks, self._nights) - surplus(self._banks, self._base[self._banks])
        base_loads = self._center.volumes(self._base).sum(axis=1)
        loads = []
        for night, base_load in enumerate(base_loads.tolist()):
            load = self._variable()
            self._problem += load - self._sum(changes[:, night]) == base_load
            self._at_most(load, float(capacity[night]), 1.0, is_soft)
            loads.append(load)
        return loads

    def _limit_risk(self, loads: list[Any], risk: Risk, is_soft: bool) -> None:
        """A night's hazard is minus the logarithm of its chance to hold, so hazards add up.

        It is convex in the load, and is bounded here by chords. The unit is the whole budget.
        """
        budget = -math.log1p(-risk.chance)
        least, even = budget * _NEGLIGIBLE, math.log(2)  # a full night holds half of the time
        hazards = np.geomspace(least, even, 2 + int(math.log(even / least, _BREAKPOINT_RATIO)))
        margins = -ndtri(-np.expm1(-hazards))
        shares = []
        for load, capacity, cv in zip(loads, self._center.capacity, risk.variation, strict=True):
            at = capacity / (1 + cv * margins)
            if at[0] < min(self._center.peak, capacity):
                shares.append(share := self._variable())
                runs = np.diff(at) / np.diff(hazards / budget)
                for run, offset in zip(runs, at[:-1] - runs * hazards[:-1] / budget, strict=True):
                    self._problem += load - float(run) * share <= float(offset)
        self._at_most(pulp.lpSum(shares), 1.0, 1.0, is_soft)

    def _at_most(self, amount: Any, most: float, scale: float, is_soft: bool) -> None:
        breach = self._variable(None if is_soft else 0)
        self._breaches.append((1 / scale) * breach)
        self._problem += amount - breach <= most

    def _change(self, price: Floats) -> Floats:
        return price[self._banks, self._nights] - price[self._banks, self._base[self._banks]]

    def _sum(self, weights: Floats) -> Any:
        terms = zip(self._moves, weights.tolist(), strict=True)
        return pulp.lpSum(weight * move for move, weight in terms if weight)

    def _variable(self, most: float | None = None, kind: str = "Continuous") -> Any:
        self._count += 1
        return self._problem.add_variable(f"v{self._count:08}", 0, most, kind)
