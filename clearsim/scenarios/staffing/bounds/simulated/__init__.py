"""Computes a lower bound on the staffing cost by simulation, assuming more staff never adds risk.

Risk is the cost of lateness. docs/scenarios/bounds.md gives the argument and its limits.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from clearsim.scenarios.staffing.bounds.simulated.needs import Needs
from clearsim.scenarios.staffing.bounds.simulated.parts import Parts
from clearsim.scenarios.staffing.bounds.simulated.relaxed import pooled
from clearsim.scenarios.staffing.bounds.simulated.samples import (
    MOST_BUDGETS,
    MOST_TASKS,
    SampleSimulator,
    sample_size,
)
from clearsim.scenarios.staffing.model.load import Load
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.values import Bound, Request, Resources
from clearsim.sim.arrays import Floats
from clearsim.sim.statistics import Estimate, estimate
from clearsim.sim.threads import threads

NAME = "simulated"
_CONFIDENCE = 0.95
_MOST_SECONDS = 170  # Only a slow machine or the salabim engine reaches this time limit.
_WIDE = 0.06  # While the relative gap to the plan is above this, the bound may simulate for longer.
_FEW_SHIFTS = 12  # With more shifts, and service levels by interval, each period is bounded alone.


class SimulatedBound:
    """Computes the bound once, for the first plan. A later plan is only compared with it."""

    def __init__(self, site: Site, expected: Load, request: Request) -> None:
        self._site, self._expected, self._request = site, expected, request
        self._simulator = SampleSimulator(site, request, sample_size(site))
        self._method: Needs | Parts | None = None
        self._lower_bound: Floats | None = None  # by sample and run
        self._cost = 0.0  # of the first plan
        self._harm_of_skills = 0.0  # the rise in that plan's risk when its pools were merged
        self._status, self._assumes = "optimal", "more staff never adds risk"

    def beside(self, plan: Plan, resources: Resources) -> Bound:
        """Give the bound, with this plan's excess over it on the same random numbers."""
        with threads(resources.jobs) as executor:
            self._simulator.executor = executor
            costs = self._simulator.costs(plan)
            if self._method is None:
                self._cost = float(costs.mean())
                self._work(self._begin(plan), resources)
                assert self._method
                self._lower_bound = self._method.lower_bound()
            lower, best = self._lower_bound, self._method.best_plan()
            if lower is None:
                return Bound(NAME, math.inf, "infeasible", _CONFIDENCE, assumes=self._assumes)
            is_better = best is not None and self._simulator.beats(best, plan)
        # A violation is a case in which more staff did worse. The bound is lowered by the largest.
        violations, largest = self._method.violations()
        if self._harm_of_skills:
            violations, largest = violations + 1, largest + self._harm_of_skills
        mean, margin = estimate((costs - lower).ravel(), 2 * _CONFIDENCE - 1)  # one-sided
        excess = Estimate(max(mean, 0.0) + largest, float(np.nan_to_num(margin)))
        return Bound(
            NAME,
            float(lower.mean()) - largest,
            self._status,
            _CONFIDENCE if self._site.is_random() else 1.0,
            plan=best,
            excess=excess,
            assumes=self._assumes,
            violations=violations,
            is_plan_better=is_better,
        )

    def _begin(self, plan: Plan) -> Iterator[None]:
        """Choose the method that suits the model, record its assumptions, and give its steps."""
        site, cost = self._site, self._cost
        if len(site.model.discipline) * len(site.model.move_rule) > 1:
            self._assumes += ", and the plan's dispatch rules are kept"
        levels = [level.limit for level in site.levels]
        if len(site.offered) > _FEW_SHIFTS and any(level.minutes for level in levels):
            self._assumes = self._assumes.replace("adds risk", "lowers service")
            self._method = Needs(self._simulator, self._expected, plan)
        elif merged := pooled(site, plan.workers):
            self._assumes += ", and a worker with more skills is never worth less"
            simulator, same_staff = self._simulator.of(merged[0]), replace(plan, workers=merged[1])
            self._harm_of_skills = max(simulator.risk(same_staff) - self._simulator.risk(plan), 0.0)
            self._method = Parts(simulator, same_staff, cost, has_plans=False)
        else:
            self._method = Parts(self._simulator, plan, cost)
        return self._method.steps()

    def _work(self, steps: Iterator[None], resources: Resources) -> None:
        """Run the steps until they or the budget end. The bound is valid after every step."""
        until = time.monotonic() + min(self._request.seconds or math.inf, _MOST_SECONDS)
        budgets = 1
        try:
            for _ in steps:
                if budgets == 1 and self._simulator.tasks[0] > MOST_TASKS and self._is_wide():
                    budgets = MOST_BUDGETS
                done = self._simulator.tasks[0] / MOST_TASKS / budgets
                resources.announce(f"Simulating the bound: {min(done, 1):.0%} of its budget")
                if done > 1 or time.monotonic() > until:
                    self._status = "time_limit"
                    break
        except KeyboardInterrupt:
            self._status = "interrupted"

    def _is_wide(self) -> bool:
        lower = self._method.lower_bound() if self._method else None
        return lower is not None and bool(lower.mean() < (1 - _WIDE) * self._cost)
