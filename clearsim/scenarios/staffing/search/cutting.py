"""The cutting-plane stage of a staffing search: it simulates a plan and solves for a better one.

It first approaches the limits in wide steps on a small sample. It then enlarges the sample until
the limits that bind are measured well, looks for savings, and repairs the limits that are missed. A
limit's *gap* is about the logarithm of its figure over the limit, and so is positive if missed.
"""

import math
from collections.abc import Callable

import numpy as np

from clearsim.optimizers.estimates import Estimate, Estimator
from clearsim.optimizers.limits import LEAST_GAP
from clearsim.optimizers.problem import Candidate
from clearsim.scenarios.staffing.search.local_model import Care, LocalModel
from clearsim.sim.arrays import Ints


class Cutting:
    """Runs the rounds. It keeps its `best` plan so far, since time may run out at any point."""

    def __init__(
        self, make_model: Callable[[Estimator], LocalModel], start: Ints, estimator: Estimator
    ) -> None:
        self._model, self._start = make_model(estimator), start
        self._estimator, self._parameters = estimator, estimator.parameters
        self.best: Candidate | None = None

    def improve(self, start: Candidate) -> None:
        """Approach the limits from a lean plan, but go on from `start` if that dominates."""
        if not self._model.groups:
            return
        estimate = self._estimator.estimate
        rival, now = estimate(start), estimate(self._model.candidate(start, self._start))
        now = self._approach(now)
        self._find_savings(self._enlarge_sample(rival if _dominates(rival, now) else now))

    def repair(self, plan: Candidate) -> Candidate:
        """Add workers until the limits on long-run figures are kept."""
        now = self._estimator.estimate(plan)
        for _ in range(self._parameters.rounds_of_cuts if self._model.groups else 0):
            if _worst_gap(now) <= 0:
                break
            last, now = now, self._step(now, Care.ONLY_ADD)
            if now.plan.key == last.plan.key:
                break
        return now.plan

    def _approach(self, now: Estimate) -> Estimate:
        """Take wide steps until the objective settles. A step that overshoots halves the next."""
        parameters, widening = self._parameters, 2.0
        self.best = now.plan
        for _ in range(parameters.rounds_of_cuts):
            last, now = now, self._step(now, Care.FREE, widening, is_rough=True)
            if self._overshoots(now, last):
                now, widening = last, widening / 2
                if widening < 0.5:
                    break
            elif abs(now.objective - last.objective) <= parameters.settled * abs(last.objective):
                break
            self.best = now.plan
        return now

    def _enlarge_sample(self, now: Estimate) -> Estimate:
        """Quadruple the sample, with one step at each size, until it is large enough."""
        estimator = self._estimator
        while estimator.size < estimator.budget.decide or self._needs_more_runs(now):
            size = max(4 * estimator.size, estimator.budget.decide)
            estimator.grow(size if 2 * size <= estimator.largest else estimator.largest)
            self._model.forget_near_misses()
            now = estimator.estimate(now.plan)
            # The first of these samples is the cheapest, and so gets two steps.
            for _ in range(2 if size == estimator.budget.decide else 1):
                if self._needs_more_runs(now):
                    stepped = self._step(now, Care.FREE, is_rough=True)
                    is_worse = self._overshoots(stepped, now) or _dominates(now, stepped)
                    now = now if is_worse else stepped
            self.best = now.plan
        return now

    def _find_savings(self, now: Estimate) -> None:
        """Look for savings. A round that misses a limit makes the next more careful.

        One that keeps all limits makes the next bolder, so the rounds settle at the step length
        over which this model's slopes hold.
        """
        parameters, levels = self._parameters, list(Care)  # from the boldest to the most careful
        best, idle = now, 0
        level = levels.index(Care.CAUTIOUS if _worst_gap(now) > 0 else Care.FREE)
        for _ in range(parameters.rounds_of_cuts):
            last, now = now, self._step(now, levels[level])
            if self._overshoots(now, last):
                return
            is_missed = _worst_gap(now) > 0
            if _worst_gap(best) > 0:
                is_better = is_gain = not is_missed or now.violation < best.violation
            else:
                saving = -math.inf if is_missed else best.objective - now.objective
                is_better, is_gain = saving > 0, saving > parameters.least_gain * abs(now.objective)
            best, idle = now if is_better else best, 0 if is_gain else idle + 1
            self.best = best.plan
            is_stuck = now.plan.key == last.plan.key and level in (0, len(levels) - 1)
            if idle >= parameters.idle_rounds or is_stuck:
                return
            level = min(level + 1, len(levels) - 1) if is_missed else max(level - 1, 0)

    def _step(
        self, now: Estimate, care: Care, widening: float = 1.0, is_rough: bool = False
    ) -> Estimate:
        plan = self._model.next_plan(now, care, widening * self._parameters.trust, is_rough)
        return now if plan.key == now.plan.key else self._estimator.estimate_if_promising(plan)

    def _overshoots(self, now: Estimate, last: Estimate) -> bool:
        """Say whether a step missed the limits by far more, or made a feasible plan costlier."""
        worse = (now.violation - last.violation) / max(len(now.constraints()), 1)
        rise = now.objective - last.objective - self._parameters.settled * abs(last.objective) / 2
        return worse > self._parameters.large_gap or (rise > 0 and not last.violation)

    def _needs_more_runs(self, now: Estimate) -> bool:
        """Say whether a long-run limit that binds is measured too roughly to aim at."""
        # The limits on every replication (`failing`) come first, and the long-run ones follow.
        parameters, first = self._parameters, len(now.limits.failing)
        is_binding = np.abs(now.gaps) < parameters.binding_gap
        is_imprecise = is_binding & (now.gap_errors > parameters.precision)
        return bool(is_imprecise[first:].any()) and self._estimator.size < self._estimator.largest


def _dominates(one: Estimate, other: Estimate) -> bool:
    return one.objective < other.objective and one.violation <= other.violation


def _worst_gap(estimate: Estimate) -> float:
    """Give the largest gap of a long-run limit. Slopes say too little about rare failures."""
    return float(estimate.gaps[len(estimate.limits.failing) :].max(initial=LEAST_GAP))
