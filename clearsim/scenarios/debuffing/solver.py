"""Solve the debuffing integer program under a limit on the chance of overrun, by cutting planes.

A plan, `nights`, gives the night of each bank's printing peak, and *overruns* if printing is late.
The program bounds that chance from below, so a solution that passes a check of its true chance is
optimal. One that fails is cut off, the bound is tightened there, and the program is solved again.
"""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from clearsim.scenarios.debuffing.center import Center, total
from clearsim.scenarios.debuffing.chance import OverrunChance, variation
from clearsim.scenarios.debuffing.local_search import fit_greedily
from clearsim.scenarios.debuffing.printer import Printer
from clearsim.scenarios.debuffing.program import Constraints, Limit, Program, Result, Risk, Status
from clearsim.scenarios.debuffing.relaxation import Relaxation
from clearsim.sim.arrays import Floats, Ints

CLOSEST_GAP = 1e-3  # a plan that is infeasible anyway is not worth a long solve
_CAPACITY_CUTS = 6  # the tries at lowering an overloaded capacity, each by ten times more
_PROOF_WORK = 10_000  # a proof may take this many solves, divided by the model's binary variables
_FEWEST_SOLVES, _MOST_SOLVES = 3, 100  # but its solves stay within this range
_TRIES = 6  # the solves allowed for finding a plan that passes, or the plan that comes closest
_FIRST_MARGIN = 0.01  # a first try aims this share under the limit: about the error of the bound
_ROUNDING = 1e-9  # two totals that differ by this share are equal


def gap_for(center: Center, usual: float) -> float:
    """Give the `usual` tolerance, or 0 for a model that is small enough to need none."""
    return 0.0 if center.is_small else usual


def with_rounding(value: float) -> float:
    """Give the largest total that equals this one apart from rounding error."""
    return value + _ROUNDING * max(abs(value), 1.0)


class Solver:
    """Solves one center's programs within one time limit, and keeps the cuts between solves.

    In its methods, `limits` are limits on sums over banks, and `chance` is the largest chance of
    overrun that a plan may have, or None for any.
    """

    def __init__(self, center: Center, gap: float, seconds: float | None) -> None:
        self.center, self.gap = center, gap
        self.chance_of = OverrunChance(center)
        self._ends = time.monotonic() + (math.inf if seconds is None else seconds)
        self._relaxation: Relaxation | None = None
        self._rejected: list[tuple[Ints, float]] = []  # plans, each with its chance

    def best(
        self,
        cost: Floats,
        limits: Sequence[Limit],
        chance: float | None,
        incumbent: Ints | None = None,
        accepted_gap: float = 0.0,
    ) -> Result:
        """Minimize the cost, and prove it if that takes few enough solves.

        An `incumbent` keeps the constraints, and only a better plan replaces it. The work stops
        early if the incumbent is shown to be within the share `accepted_gap` of the optimum.
        """
        bound, first = -math.inf, incumbent
        affordable = _PROOF_WORK // self.center.allowed.sum()
        rounds = int(np.clip(affordable, _FEWEST_SOLVES, _MOST_SOLVES))
        for number in range(rounds):
            solved = self._solve_once(cost, self._constraints(limits, chance), incumbent)
            if solved.status == "infeasible":
                if incumbent is None:
                    return solved
                # The incumbent is feasible, so this status comes from the solver's tolerances.
                return _result("feasible", cost, incumbent, bound)
            bound = max(bound, solved.bound)
            if solved.nights is not None and self._passes(solved.nights, chance):
                incumbent = _cheaper(cost, incumbent, solved.nights)
            value = math.inf if incumbent is None else total(cost, incumbent)
            if solved.status != "optimal":
                return _result("time_limit", cost, incumbent, bound)
            if value <= with_rounding(max(solved.value, bound * (1 + self.gap))):
                return _result("optimal", cost, incumbent, bound)
            if incumbent is first and value * (1 - accepted_gap) <= bound:
                break
            # Before the last solve, look just inside the limit for a plan that meets the bound.
            if number == rounds - 2:
                incumbent = _cheaper(cost, incumbent, self.find(cost, limits, chance, incumbent))
        return _result("unknown" if incumbent is None else "feasible", cost, incumbent, bound)

    def find(
        self,
        cost: Floats,
        limits: Sequence[Limit],
        chance: float | None,
        base: Ints | None = None,
        share_of_time: float = 1.0,
    ) -> Ints | None:
        """Find a good plan without a proof, by doubling the safety margin until a plan passes."""
        ends = time.monotonic() + share_of_time * (self._ends - time.monotonic())
        modeled = 1.0  # the share of the last plan's chance that the program's bound can reach
        for number in range(_TRIES):
            margin = gap_for(self.center, _FIRST_MARGIN * 2**number)
            aim = None if chance is None else chance * modeled * (1 - margin)
            status, nights, *_ = self._solve_once(cost, self._constraints(limits, aim), base, ends)
            if nights is None or self._passes(nights, chance):
                return nights
            if status != "optimal":
                break
            modeled = self.chance_of.unclipped(nights) / self.chance_of(nights)
        return None

    def closest(self, limits: Sequence[Limit], chance: float | None, base: Ints) -> Result:
        """Minimize the shortfall of capacity, and then, if it is 0, the excess over the limits."""
        center, gap = self.center, max(self.gap, gap_for(self.center, CLOSEST_GAP))
        if time.monotonic() >= self._ends:
            return Result("time_limit")
        program = Program(center, base, Constraints(center.capacity), "nights")
        found = program.closest(gap, self._ends)
        if found.nights is None or found.value > 1e-6 or (not limits and chance is None):
            return found
        plans = [*self._least_excess_plans(limits, chance, found.nights, gap), found.nights]
        return found._replace(nights=min(plans, key=lambda it: self._excess(it, limits, chance)))

    def greedy(self, cost: Floats, limits: Sequence[Limit], chance: float | None) -> Ints:
        """Make a plan by local search, for when the solver has run out of time. It may not fit.

        Each night's own chance of overrun is limited to `chance`, and then to ever smaller shares
        of it, until the plan keeps the limit.
        """
        center = self.center
        plans = [fit_greedily(center, cost, limits, center.capacity)]
        for sharing in 2 ** np.arange(len(center.dates).bit_length() + 2):
            if chance is None or self.keeps(plans[-1], limits, chance):
                break
            # By the normal approximation, this is the share of its load that a night needs spare.
            margins = -ndtri(chance / sharing) * variation(center, center.volumes(plans[-1]))
            ceilings = center.capacity / (1 + np.maximum(margins, 0))
            plans.append(fit_greedily(center, cost, limits, ceilings))
        return min(plans, key=lambda plan: self._excess(plan, limits, chance))

    def keeps(self, nights: Ints, limits: Sequence[Limit], chance: float | None) -> bool:
        """Say whether a plan keeps the capacities and these limits."""
        return not any(self._excess(nights, limits, chance))

    def _excess(
        self, nights: Ints, limits: Sequence[Limit], chance: float | None
    ) -> tuple[float, float]:
        """Give the shortfall of capacity, and the sum of the relative excesses over the limits."""
        shares = [
            (total(cost, nights) - with_rounding(bound)) / max(bound, 1.0) for cost, bound in limits
        ]
        shares += [] if chance is None else [self.chance_of(nights) / chance - 1]
        shortfall = Printer(self.center).shortfall(self.center.volumes(nights))
        return float(shortfall.sum()), sum(max(share, 0.0) for share in shares)

    def _least_excess_plans(
        self, limits: Sequence[Limit], chance: float | None, base: Ints, gap: float
    ) -> Iterator[Ints]:
        """Yield plans of least excess over the limits, tightening the bound after each one."""
        last = base
        for _ in range(_TRIES if chance is not None and self.center.is_small else 1):
            constraints = Constraints(self.center.capacity, limits, self._risk(chance))
            program = Program(self.center, base, constraints, "limits")
            nights = program.closest(gap, self._ends).nights
            if nights is None or np.array_equal(nights, last):
                return
            yield (last := nights)
            if self._passes(nights, chance):
                return

    def _solve_once(
        self, cost: Floats, constraints: Constraints, base: Ints | None, ends: float = math.inf
    ) -> Result:
        """Solve. If the solver's tolerance hid an overload, cut that capacity and try again."""
        center, ends = self.center, min(ends, self._ends)
        base = center.cheapest(cost) if base is None else base
        for number in range(_CAPACITY_CUTS):
            if time.monotonic() >= ends:
                return Result("time_limit")
            attempt = Program(center, base, constraints).best(cost, self.gap, ends)
            if attempt.nights is None:
                return attempt
            if not (short := Printer(center).shortfall(center.volumes(attempt.nights))).any():
                return attempt
            cuts = np.where(short > 0, np.maximum(short, 1e-6), 0) * 10**number
            constraints = constraints._replace(capacity=constraints.capacity - cuts)
        return Result("infeasible", bound=math.inf)

    def _constraints(self, limits: Sequence[Limit], chance: float | None) -> Constraints:
        """Add a no-good cut for each rejected plan: at least one bank must change its night."""
        one_hot = np.eye(len(self.center.dates))
        exclusions = [
            Limit(one_hot[nights], len(nights) - 1)
            for nights, seen in self._rejected
            if chance is not None and seen > chance
        ]
        return Constraints(self.center.capacity, [*limits, *exclusions], self._risk(chance))

    def _risk(self, chance: float | None) -> Risk | None:
        if chance is None:
            return None
        self._relaxation = self._relaxation or Relaxation(self.center, chance)
        return Risk(chance, self._relaxation.pieces())

    def _passes(self, nights: Ints, chance: float | None) -> bool:
        """Check the program's plan against the true chance, and tighten the bound if it fails."""
        if chance is None or (found_chance := self.chance_of(nights)) <= chance:
            return True
        assert self._relaxation, "a solve under a chance limit makes the relaxation"
        self._relaxation.tighten(nights)
        self._rejected.append((nights, found_chance))
        return False


def _cheaper(cost: Floats, incumbent: Ints | None, nights: Ints | None) -> Ints | None:
    if incumbent is None or nights is None:
        return nights if incumbent is None else incumbent
    return nights if with_rounding(total(cost, nights)) < total(cost, incumbent) else incumbent


def _result(status: Status, cost: Floats, nights: Ints | None, bound: float) -> Result:
    if nights is None:
        return Result(status, bound=bound)
    return Result(status, nights, total(cost, nights), min(bound, total(cost, nights)))
