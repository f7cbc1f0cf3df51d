"""The debuffing scenario's integer program, which assigns each bank's printing peak to a night.

It is written as moves away from a base plan: a binary for each other night that a bank is allowed,
and at most one of them chosen. That is equations (9) and (10) of Peffer, Rijvordt and Telgen, with
the base night's variable substituted out. So the solver gets a known plan as the all-zero solution.
"""

import math
import time
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
import pulp

from clearsim.scenarios.debuffing.center import Center, total
from clearsim.scenarios.debuffing.chance import bank_variance, hazard
from clearsim.scenarios.debuffing.relaxation import Piece
from clearsim.scenarios.solver import mip
from clearsim.sim.arrays import Floats, Ints

# On a small model, HiGHS's heuristics can take thirty times as long as its whole search does.
_NO_SUB_MIPS = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}

Status = Literal["optimal", "feasible", "time_limit", "infeasible", "unknown"]
Soft = Literal["nights", "limits"]


class Limit(NamedTuple):
    """A limit on a sum over banks, whose terms are `cost[bank, night]`."""

    cost: Floats
    most: float


class Risk(NamedTuple):
    """A limit on the chance that any night overruns, and linear bounds on each night's hazard.

    A night *overruns* if printing is late. Its *hazard* is -log(1 - the chance of that).
    """

    chance: float
    pieces: Sequence[Sequence[Piece]]


class Constraints(NamedTuple):
    """What a plan must keep: the nights' capacities, limits on sums, and one on overruns."""

    capacity: Floats
    limits: Sequence[Limit] = ()
    risk: Risk | None = None


class Result(NamedTuple):
    """The best plan that a solve found, and what is known about it.

    Attributes:
        status: `optimal` and `infeasible` are proven. `feasible` has a plan without that proof,
            `unknown` has neither, and `time_limit` may have a plan.
        nights: Each bank's night, if there is a plan.
        value: The plan's objective; NaN if there is none.
        bound: No plan that keeps the constraints is better than this.
    """

    status: Status
    nights: Ints | None = None
    value: float = math.nan
    bound: float = -math.inf


class Program:
    """One integer program. Its solves stop at the time `ends`, on the monotonic clock."""

    def __init__(
        self, center: Center, base: Ints, constraints: Constraints, soft: Soft | None = None
    ) -> None:
        """Constraints of the `soft` kind may be violated, and `closest` minimizes by how much."""
        self._center, self._base = center, base
        self._problem = pulp.LpProblem("debuffing")
        self._count = 0
        is_other = np.arange(len(center.dates)) != base[:, None]
        self._banks, self._nights = np.nonzero(center.allowed & is_other)
        self._moves = [self._variable(1, "Integer") for _ in self._banks]
        self._violations: list[Any] = []
        self._one_night_each()
        loads = self._loads(constraints.capacity, soft == "nights")
        for cost, limit in constraints.limits:
            change, scale = self._sum(self._change(cost)), max(abs(limit), 1.0)
            self._at_most(change, limit - total(cost, base), scale, soft == "limits")
        if constraints.risk:
            self._limit_risk(loads, constraints.risk, soft == "limits")

    def best(self, cost: Floats, gap: float, ends: float) -> Result:
        constant = total(cost, self._base)
        found = self._solve(self._sum(self._change(cost)), gap, gap * constant, ends)
        value = math.nan if found.nights is None else total(cost, found.nights)
        return found._replace(value=value, bound=found.bound + constant)

    def closest(self, gap: float, ends: float) -> Result:
        return self._solve(pulp.lpSum(self._violations), gap, 0.0, ends)

    def _solve(self, objective: Any, gap: float, abs_gap: float, ends: float) -> Result:
        # PuLP needs a variable in the objective, even where no move changes the cost.
        self._problem.setObjective(objective + self._variable(0))
        heuristics = _NO_SUB_MIPS if self._center.is_small else {}
        options = {"mip_abs_gap": max(abs_gap, 1e-7), **heuristics}
        seconds = max(ends - time.monotonic(), 1e-3)
        solved = mip.minimize(self._problem, seconds=seconds, gap=gap, **options)
        status = solved.status if solved.status in ("optimal", "infeasible") else "time_limit"
        if not solved.has_solution:
            return Result(status, bound=solved.bound)
        chosen = np.array([(move.varValue or 0) > 0.5 for move in self._moves], dtype=bool)
        nights = self._base.copy()
        nights[self._banks[chosen]] = self._nights[chosen]
        return Result(status, nights, solved.objective, solved.bound)

    def _one_night_each(self) -> None:
        edges = np.searchsorted(self._banks, np.arange(len(self._base) + 1)).tolist()
        for first, last in pairwise(edges):
            if last - first > 1:
                self._problem += pulp.lpSum(self._moves[first:last]) <= 1

    def _loads(self, capacity: Floats, is_soft: bool) -> list[Any]:
        """Add a variable for each night's load, and its capacity: equations (3) and (4)."""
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
        """Limit the sum of the nights' hazards, each as a share of the limit's own hazard."""
        center, budget, shares = self._center, float(hazard(risk.chance)), []
        base = center.volumes(self._base)
        moved = center.daily[self._banks, None] + center.surplus(self._banks, self._nights)
        changes = center.noise.bank_cv**2 * (moved**2 - base.T[self._banks] ** 2)
        for night, base_variance in enumerate(bank_variance(center, base).tolist()):
            if pieces := risk.pieces[night]:
                # In this unit a variance is of the size of a load, which suits the solver.
                unit = math.sqrt(pieces[-1].high) or 1.0
                variance = self._sum(changes[:, night] / unit) + base_variance / unit
                capacity = float(center.capacity[night])
                shares += self._hazards(loads[night], variance, unit, capacity, pieces, budget)
        self._at_most(pulp.lpSum(shares), 1.0, 1.0, is_soft)

    def _hazards(
        self,
        load: Any,
        variance: Any,
        unit: float,
        capacity: float,
        pieces: Sequence[Piece],
        budget: float,
    ) -> list[Any]:
        """Bound a night's hazard. Binaries pick the piece that holds its load and its variance.

        Each piece has its own load, `rise` of the variance above `low`, and `share` of the hazard
        `budget`. The first two are 0 unless it is chosen. Planes are divided by their load slope.
        """
        parts = []
        for low, high, planes in pieces:
            chosen = self._variable(1, "Integer")
            own_load, rise, share = self._variable(), self._variable(), self._variable()
            self._problem += own_load - capacity * chosen <= 0
            self._problem += rise - (high - low) / unit * chosen <= 0
            for slope, variance_slope, intercept in planes.tolist():
                plane = own_load + variance_slope * unit / slope * rise + intercept / slope * chosen
                self._problem += plane - budget / slope * share <= 0
            parts.append((chosen, own_load, low / unit * chosen + rise, share))
        choices, own_loads, variances, shares = zip(*parts, strict=True)
        self._problem += pulp.lpSum(choices) == 1
        self._problem += pulp.lpSum(own_loads) - load == 0
        self._problem += pulp.lpSum(variances) - variance == 0
        return list(shares)

    def _at_most(self, amount: Any, limit: float, scale: float, is_soft: bool) -> None:
        """Add `amount <= limit`. A soft one may be violated, which counts in units of `scale`."""
        violation = self._variable(None if is_soft else 0)
        self._violations.append((1 / scale) * violation)
        self._problem += amount - violation <= limit

    def _change(self, cost: Floats) -> Floats:
        return cost[self._banks, self._nights] - cost[self._banks, self._base[self._banks]]

    def _sum(self, weights: Floats) -> Any:
        terms = zip(self._moves, weights.tolist(), strict=True)
        return pulp.lpSum(weight * move for move, weight in terms if weight)

    def _variable(self, upper: float | None = None, kind: str = "Continuous") -> Any:
        self._count += 1
        return self._problem.add_variable(f"v{self._count:08}", 0, upper, kind)
