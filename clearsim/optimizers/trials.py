"""The plans that a search has tried, with the latest estimate of each."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from clearsim.optimizers.estimates import Estimate
from clearsim.optimizers.evaluator import Evaluator
from clearsim.optimizers.journal import Journal, Trial
from clearsim.optimizers.problem import Candidate
from clearsim.sim.arrays import Floats

# Once the trials hold this many parameter values in all, rejected moves are no longer recorded.
_FULL_STUDY = 10_000


class OutOfTrialsError(Exception):
    """The search has tried as many plans as it may."""


class Trials:
    """Writes the journal, and tells `observe` the number of plans tried and the incumbent.

    Attributes:
        by_key: The trials that are recorded.
        tried: The keys of all plans, which `max_trials` counts.
        front: The Pareto front, if there are several objectives.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        journal: Journal,
        most: int | None = None,
        observe: Callable[[int, Estimate], None] = lambda count, incumbent: None,
    ) -> None:
        self._evaluator, self._journal = evaluator, journal
        self._max_trials, self._observe = most or math.inf, observe
        self.by_key: dict[str, Trial] = {}
        self.tried: set[str] = set()
        self.front: list[Estimate] = []

    def admit(self, plans: Sequence[Candidate]) -> list[Candidate]:
        """Give the first of these plans, as far as `max_trials` allows."""
        for at, plan in enumerate(plans):
            if plan.key not in self.tried and len(self.tried) >= self._max_trials:
                if not at:
                    raise OutOfTrialsError
                return list(plans[:at])
            self.tried.add(plan.key)
        return list(plans)

    def note(self, estimate: Estimate, is_minor: bool = False) -> None:
        """Record an estimate, unless the plan has one from more runs.

        A minor estimate is that of a proposal, which need not have become the incumbent.
        """
        plan, earlier = estimate.plan, self.by_key.get(estimate.plan.key)
        if earlier is None:
            if is_minor and len(self.by_key) * len(plan.params) > _FULL_STUDY:
                return
            self.admit([plan])
        elif _support(estimate) < _support(earlier.estimate) or estimate is earlier.estimate:
            return
        trial = earlier or Trial(len(self.by_key), estimate, self._evaluator.simulations)
        self.by_key[plan.key] = trial._replace(estimate=estimate)
        if earlier is None or estimate.is_complete:
            self._journal.note(self.by_key[plan.key])
        # `objectives[0]` is the sum to minimize, and any others are those of a Pareto front.
        is_feasible = estimate.is_complete and not estimate.violation
        if is_feasible and len(point := estimate.objectives[1:]):
            others = [it for it in self.front if not (point <= it.objectives[1:]).all()]
            if not any((it.objectives[1:] <= point).all() for it in self.front):
                self.front = [*others, estimate]
        if not is_minor:
            self._observe(len(self.tried), estimate)

    def dominance(self, objectives: Floats) -> float:
        """Give the least that a plan's objectives would have to fall to join the front."""
        known = np.array([it.objectives[1:] for it in self.front])
        return float((objectives[1:] - known).min(axis=1).max(initial=-math.inf))

    def ranked(self) -> list[Estimate]:
        """Rank the plans simulated on a whole sample: feasible first, then by the sample's size."""
        complete = [it.estimate for it in self.by_key.values() if it.estimate.is_complete]
        largest = max(it.runs for it in complete)
        least = min(it.violation for it in complete if it.runs == largest)
        as_close = complete[0].limits.parameters.as_close * least
        return sorted(
            complete,
            key=lambda it: (it.violation > 0, -it.runs, max(it.violation, as_close), it.objective),
        )

    def close(self, chosen: Estimate, holds: bool) -> list[Trial]:
        """Finish the journal, and give all trials.

        A trial is *decided* if it lost to the chosen plan on that plan's whole sample. If the final
        test `holds`, the chosen plan is feasible, even if it misses the search's safety margins.
        """
        trials = []
        for trial in self.by_key.values():
            estimate, is_chosen = trial.estimate, trial.estimate.plan.key == chosen.plan.key
            is_beaten = estimate.order > (0 if holds else chosen.violation, chosen.objective)
            is_comparable = estimate.is_complete and estimate.runs >= chosen.runs
            is_decided = is_chosen or (
                is_comparable and (is_beaten or len(estimate.objectives) > 1)
            )
            is_feasible = not estimate.violation or (is_chosen and holds)
            trials.append(trial._replace(is_decided=is_decided, is_feasible=is_feasible))
        self._journal.close(trials, chosen.plan.params)
        return trials


def _support(estimate: Estimate) -> tuple[bool, int]:
    return estimate.is_complete, estimate.runs
