"""A lower bound from simulation, on the supposition that more staff never adds risk.

docs/scenarios/bounds.md has the argument and its limits.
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
    Bench,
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
_MOST_SECONDS = 170  # a guard for slow machines, and for salabim
_WIDE = 0.06  # a gap that tells a user little, and is worth more budgets
_FEW_SHIFTS = 12  # beyond which boxes have too many sides, and needs by interval say more


class SimulatedBound:
    """The work is done once, beside the first plan. Any later plan is only paired with it."""

    def __init__(self, site: Site, expected: Load, request: Request) -> None:
        self._site, self._expected, self._request = site, expected, request
        self._bench = Bench(site, request, sample_size(site))
        self._method: Needs | Parts | None = None
        self._floor: Floats | None = None  # by sample and run
        self._cost = 0.0  # of the first plan
        self._harm_of_skills = 0.0  # the risk that this plan gained when its pools were made one
        self._status, self._assumes = "optimal", "more staff never adds risk"

    def beside(self, plan: Plan, resources: Resources) -> Bound:
        with threads(resources.jobs) as executor:
            self._bench.executor = executor
            costs = self._bench.costs(plan)
            if self._method is None:
                self._cost = float(costs.mean())
                self._work(self._begin(plan), resources)
                assert self._method
                self._floor = self._method.floor()
            floor, best = self._floor, self._method.best_plan()
            if floor is None:
                return Bound(NAME, math.inf, "infeasible", _CONFIDENCE, assumes=self._assumes)
            is_better = best is not None and self._bench.beats(best, plan)
        violations, largest = self._method.violations()
        violations, largest = (
            violations + bool(self._harm_of_skills),
            largest + self._harm_of_skills,
        )
        mean, margin = estimate((costs - floor).ravel(), 2 * _CONFIDENCE - 1)
        excess = Estimate(max(mean, 0.0) + largest, float(np.nan_to_num(margin)))
        return Bound(
            NAME,
            float(floor.mean()) - largest,
            self._status,
            _CONFIDENCE if self._site.is_random() else 1.0,
            best,
            excess,
            self._assumes,
            violations,
            is_better,
        )

    def _begin(self, plan: Plan) -> Iterator[None]:
        site, cost = self._site, self._cost
        if len(site.model.discipline) * len(site.model.move_rule) > 1:
            self._assumes += ", and the plan's dispatch rules are kept"
        levels = [level.limit for level in site.levels]
        if len(site.offered) > _FEW_SHIFTS and any(level.minutes for level in levels):
            self._assumes = self._assumes.replace("adds risk", "lowers service")
            self._method = Needs(self._bench, self._expected, plan)
        elif merged := pooled(site, plan.workers):
            self._assumes += ", and a worker with more skills is never worth less"
            bench, image = self._bench.of(merged[0]), replace(plan, workers=merged[1])
            self._harm_of_skills = max(bench.risk(image) - self._bench.risk(plan), 0.0)
            self._method = Parts(bench, image, cost, has_plans=False)
        else:
            self._method = Parts(self._bench, plan, cost)
        return self._method.steps()

    def _work(self, steps: Iterator[None], resources: Resources) -> None:
        """After any step the method's floor is a bound, so it may be stopped there."""
        until = time.monotonic() + min(self._request.seconds or math.inf, _MOST_SECONDS)
        budgets = 1
        try:
            for _ in steps:
                if budgets == 1 and self._bench.tasks[0] > MOST_TASKS and self._is_wide():
                    budgets = MOST_BUDGETS
                done = self._bench.tasks[0] / MOST_TASKS / budgets
                resources.announce(f"Simulating the bound: {min(done, 1):.0%} of its budget")
                if done > 1 or time.monotonic() > until:
                    self._status = "time_limit"
                    break
        except KeyboardInterrupt:
            self._status = "interrupted"

    def _is_wide(self) -> bool:
        floor = self._method.floor() if self._method else None
        return floor is not None and bool(floor.mean() < (1 - _WIDE) * self._cost)
