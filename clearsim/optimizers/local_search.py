"""The inner loop of simulated annealing and of the final descent, under simulation noise.

A proposed plan (a *rival*) is *raced*: it is simulated on ever more batches of runs until it
clearly beats the incumbent or loses. The *merit* is the objective plus penalties, and a *step* is
its typical change in one move. Metropolis's threshold on the merit is drawn before simulating, so
most rivals lose after one batch. At a temperature of 0, the search never leaves the feasible plans.
"""

import math
import statistics
import time
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from clearsim.optimizers.estimates import Estimate, Estimator, Subset
from clearsim.optimizers.problem import ROUNDING, Candidate, Params
from clearsim.optimizers.trials import Trials

# This many plans are proposed at once. The number is fixed, so that `--jobs` changes no result.
SIDE_BY_SIDE = 4


class Proposal(NamedTuple):
    plan: Candidate
    threshold: float = 0.0  # the most that the plan may add to the merit and still be taken


class Proposer(Protocol):
    """A source of plans. Each step of the search calls `ask`, then `follow_up`, then `tell`."""

    def ask(self, incumbent: Estimate, temperature: float, step: float) -> list[Proposal]:
        """Give up to `SIDE_BY_SIDE` proposals. The temperature is in the objective's unit."""

    def follow_up(self, plan: Candidate, incumbent: Candidate) -> Candidate:
        """Give the plan to try in place of a promising one, after another has been taken."""

    def tell(
        self, incumbent: Estimate, rivals: Sequence[Estimate], losses: Sequence[float]
    ) -> None:
        """Learn how the proposals did. A loss is what one of them added to the merit."""


class Round(NamedTuple):
    """One round of annealing, which ends when its work, its time or its patience is used up."""

    hot: float  # the first temperature, in steps
    cooling: float  # the last temperature divided by the first
    depth: int  # the batches that a move is simulated on before it is accepted
    work: float  # the most batches to simulate
    seconds: float
    patience: int  # the moves that may be rejected in a row


@dataclass
class _Rival:
    plan: Candidate
    threshold: float
    estimate: Estimate
    batches: int = 0


class LocalSearch:
    """Runs rounds of annealing and descents. Its penalty and noise estimate carry over.

    Attributes:
        penalty: The price of a unit of violation, as a share of the objective.
        work: The batches that its races have simulated.
    """

    def __init__(
        self,
        estimator: Estimator,
        trials: Trials,
        rng: np.random.Generator,
        given: Params | None,
        costs: Iterable[float],
    ) -> None:
        self._estimator, self._trials, self._rng, self._given = estimator, trials, rng, given
        self._parameters = estimator.parameters
        self.penalty, self.work = self._parameters.penalty, 0
        # The latest moves' effects on the objective, and how far a second batch changed those.
        self._changes = deque[float](maxlen=self._parameters.remembered_moves // 2)
        self._noises = self._changes.copy()
        self._known_step = statistics.median([cost for cost in costs if cost > 0] or [0.0])
        self.step, self._noise, self._temperature = self._known_step, 0.0, 0.0
        self._change_cost = 0.0  # for each decision in which a plan differs from the given one
        self._subset: Subset
        self._least = self._deepest = 1  # the fewest and the most batches to accept a move on

    def anneal(self, start: Candidate, proposer: Proposer, round_: Round) -> Candidate:
        """Give the best feasible plan that the round has moved to, or else its last plan.

        All moves are taken on the same batches. Otherwise their noise would act as extra
        temperature, and lucky estimates would add up.
        """
        self._subset, visited = Subset(self._estimator, start, self._rng), []
        self._least = self._deepest = min(round_.depth, len(self._subset.order))
        first, began, stalled = self.work, time.monotonic(), 0
        while stalled < round_.patience and (by_work := (self.work - first) / round_.work) < 1:
            if (by_time := (time.monotonic() - began) / round_.seconds) >= 1:
                self._estimator.evaluator.is_late = True
                break
            self._temperature = round_.hot * round_.cooling ** max(by_work, by_time)
            stalled += SIDE_BY_SIDE
            if self._advance(proposer) == 0:
                visited.append(self._subset.incumbent)
                stalled = 0
        feasible = (estimate for estimate in visited if not estimate.violation)
        return min(feasible, key=self.merit, default=self._subset.incumbent).plan

    def descend(
        self, start: Candidate, proposer: Proposer, patience: int, work: float
    ) -> tuple[Candidate, str]:
        """Take improving moves, and give the last plan with the reason for stopping."""
        self._subset, self._temperature = Subset(self._estimator, start, self._rng), 0.0
        self._least = self._subset.deciding
        self._deepest = min(self._parameters.longest_race * self._least, len(self._subset.order))
        stalled, until = 0, self.work + work
        while stalled < patience:
            if (rejected := self._advance(proposer)) is None:
                return self._subset.incumbent.plan, "moves"
            if self._subset.incumbent.violation:  # A repair may overshoot, so allow work after it.
                until = max(until, self.work + work / 2)
            elif self.work > until:
                return self._subset.incumbent.plan, "budget"
            stalled = stalled + rejected if rejected else 0
        return self._subset.incumbent.plan, "patience"

    def merit(self, estimate: Estimate) -> float:
        """Give the objective with the penalties for missed limits and for changes."""
        missed = self._price(estimate) * estimate.violation
        return estimate.objective + missed + self.cost_of_changes(estimate.plan)

    def cost_of_changes(self, plan: Candidate) -> float:
        changed = sum(plan.params[name] != value for name, value in (self._given or {}).items())
        return self._change_cost * changed

    def _advance(self, proposer: Proposer) -> int | None:
        """Race some proposals. Give 0 if any was taken, else their number, or None if none came."""
        self._estimator.evaluator.check_time()
        incumbent = self._subset.incumbent
        proposals = proposer.ask(incumbent, self._temperature * self.step, self.step)
        count = len(self._trials.admit([proposal.plan for proposal in proposals]))
        self.work += SIDE_BY_SIDE - count  # Missing proposals count too, so that a round ends.
        rivals = [_Rival(*proposal, incumbent) for proposal in proposals[:count]]
        promising = self._race(rivals, SIDE_BY_SIDE)
        for rival in sorted(promising, key=lambda it: self._excess(it, 0)):
            self._finish_race(rival, proposer, incumbent)
        estimates = [rival.estimate for rival in rivals]
        for estimate in estimates:
            self._trials.note(estimate, is_minor=True)
        price, own = self._price(incumbent), incumbent.violation
        losses = [
            it.objective - incumbent.objective + price * (it.violation - own) for it in estimates
        ]
        proposer.tell(incumbent, estimates, losses)
        self._adapt([abs(it.objective - incumbent.objective) for it in estimates])
        return 0 if self._subset.incumbent is not incumbent else count or None

    def _finish_race(self, rival: _Rival, proposer: Proposer, raced: Estimate) -> None:
        """Accept a rival if it wins. Its race restarts if the incumbent is no longer `raced`."""
        if (incumbent := self._subset.incumbent) is not raced:
            plan = proposer.follow_up(rival.plan, incumbent.plan)
            if plan.key == rival.plan.key:
                rival.batches = 0
            else:
                rival = _Rival(plan, rival.threshold, incumbent)
        if self._race([rival], math.inf):
            self._trials.note(rival.estimate)
            self._subset.move_to(rival.estimate, rival.batches)

    def _race(self, rivals: list[_Rival], until: float) -> list[_Rival]:
        """Double the rivals' batches up to `until`. Give those that have not lost."""
        while rivals and (done := rivals[0].batches) < min(until, self._deepest):
            if done >= self._least and all(map(self._has_won, rivals)):
                break
            # An infeasible incumbent does worst in the second batch, so a repair needs two.
            first = 2 if self._subset.incumbent.violation else 1
            batches = min(2 * done or first, self._deepest)
            self._simulate(rivals, self._least if done < self._least < batches else batches)
            rivals = [rival for rival in rivals if not self._has_lost(rival)]
        return rivals

    def _has_won(self, rival: _Rival) -> bool:
        """A rival has won if it is under its threshold, and at worst only slightly over it."""
        worst = self._excess(rival, self._parameters.standard_errors)
        return self._excess(rival, 0) < 0 and worst < self._parameters.cold * self.step

    def _has_lost(self, rival: _Rival) -> bool:
        """A rival has lost once even an optimistic estimate gains too little to go on for."""
        parameters = self._parameters
        if rival.batches >= self._deepest:
            return self._excess(rival, 0) >= 0
        least_gain = parameters.cold * self._known_step
        if rival.batches >= self._least:
            if self._has_won(rival):
                return False
            least_gain = max(least_gain, parameters.least_gain / 2 * abs(rival.estimate.objective))
        return self._excess(rival, -parameters.standard_errors) >= -least_gain

    def _simulate(self, rivals: list[_Rival], batches: int) -> None:
        estimates = self._subset.compare([rival.plan for rival in rivals], batches)
        for rival, estimate in zip(rivals, estimates, strict=True):
            if (rival.batches, batches) == (1, 2):
                self._noises.append(2 * abs(estimate.objective - rival.estimate.objective))
            self.work += batches - rival.batches
            rival.estimate, rival.batches = estimate, batches

    def _excess(self, rival: _Rival, errors: float) -> float:
        """Say by how much a rival exceeds its threshold, with so many standard errors added."""
        estimate, incumbent = rival.estimate, self._subset.incumbent
        added_violation = estimate.violation_within(errors) - incumbent.violation
        if added_violation > 0 and not (self._temperature or incumbent.violation):
            return math.inf  # A descent never leaves the feasible plans.
        spread = estimate.limits.objectives(estimate.errors)
        # A few batches understate their own noise, so that of earlier moves is added. It counts
        # for less toward going on with a poor move, since a wrong rejection does little harm.
        noise = 0 if estimate.is_complete else self._noise
        unseen = noise / (math.sqrt(rival.batches) if errors > 0 else rival.batches)
        rise = estimate.objective + errors * math.hypot(spread[0], unseen) - incumbent.objective
        if len(spread) > 1 and not incumbent.violation:  # A Pareto front is being searched.
            rise = self._trials.dominance(estimate.objectives + errors * spread)
        changes = self.cost_of_changes(rival.plan) - self.cost_of_changes(incumbent.plan)
        tie = ROUNDING * abs(incumbent.objective)  # A gain within rounding error does not count.
        return rise + self._price(incumbent) * added_violation + changes + tie - rival.threshold

    def _price(self, estimate: Estimate) -> float:
        """Give the penalty for a unit of violation, in the objective's unit."""
        return self.penalty * (max(abs(estimate.objective), self.step) or 1.0)

    def _adapt(self, changes: list[float]) -> None:
        """Update the size of a step, the noise and the penalty after some moves."""
        parameters, size = self._parameters, abs(self._subset.incumbent.objective)
        self._changes.extend(change for change in changes if change > ROUNDING * size)
        self.step = self._known_step or _trimmed_mean(self._changes)
        self._noise = _trimmed_mean(self._noises or [self.step])
        self._change_cost = min(
            parameters.cold * self.step, parameters.least_gain / 2 * (size or self.step)
        )
        growth = parameters.penalty_growth
        if self._subset.incumbent.violation:
            self.penalty *= growth if self._temperature else growth**SIDE_BY_SIDE
        elif self._temperature:
            self.penalty /= growth
        self.penalty = min(max(self.penalty, parameters.least_penalty), parameters.most_penalty)


def _trimmed_mean(values: Iterable[float]) -> float:
    """Give the mean of all but the largest quarter."""
    ranked = sorted(values) or [0.0]
    return statistics.fmean(ranked[: len(ranked) - len(ranked) // 4])
