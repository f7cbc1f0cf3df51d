"""The local search: race proposed plans against an incumbent, and move to one that passes.

A proposal's threshold is drawn before it is simulated, by Metropolis's rule, so most are rejected
after one batch. At a temperature of 0 the search is a descent that never leaves the feasible plans.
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
from clearsim.optimizers.problem import Candidate, Params
from clearsim.optimizers.trials import Trials

SIDE_BY_SIDE = 4  # proposals. The number is fixed, so that the number of cores changes nothing
_SHARED_BATCHES = 4  # on which they race together. After those they take turns
PENALTIES = (0.01, 1e4)  # the least and the most, as shares of the objective
_REMEMBERED = 100  # moves, from which the size of a step and the noise are taken


class Proposer(Protocol):
    def ask(self, incumbent: Estimate, thresholds: Sequence[float], step: float) -> list[Candidate]:
        """Give a plan for each threshold, which is the most that it may lose; or fewer."""

    def tell(
        self, incumbent: Estimate, rivals: Sequence[Estimate], losses: Sequence[float]
    ) -> None:
        """Learn what became of the plans. A loss is what one added to the merit."""


class Round(NamedTuple):
    """One round of annealing, which ends with its work, its time or its patience."""

    hot: float  # the first temperature, in steps
    cooling: float  # the last one over that
    work: float  # batches
    seconds: float
    patience: int  # moves that may fail in a row


@dataclass
class _Rival:
    plan: Candidate
    threshold: float
    estimate: Estimate
    batches: int = 0


class LocalSearch:
    """It keeps its penalty, and what it has learned of the noise, from one round to the next.

    Attributes:
        penalty: The price of a unit of violation, as a share of the objective.
        work: The batches that its races have taken.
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
        self._changes = deque[float](maxlen=_REMEMBERED)
        self._noises = deque[float](maxlen=_REMEMBERED)
        self._scale = 0.0  # a step, but at most a fiftieth of the objective
        self._known_step = statistics.median([cost for cost in costs if cost > 0] or [0.0])
        self._step, self._noise, self._temperature = self._known_step, 0.0, 0.0
        self._subset: Subset
        self._depth = 1  # the batches on which a round of annealing takes its moves

    def anneal(self, start: Candidate, proposer: Proposer, round_: Round) -> Candidate:
        """Give the best feasible plan that it has moved to, or else the last."""
        self._subset, met = Subset(self._estimator, start, self._rng), []
        share = min(math.sqrt(2 * self._parameters.cold / round_.hot), 1)
        self._depth = math.ceil(share * self._subset.deciding)
        first, began, stalled = self.work, time.monotonic(), 0
        while stalled < round_.patience and (by_work := (self.work - first) / round_.work) < 1:
            if (by_time := (time.monotonic() - began) / round_.seconds) >= 1:
                self._estimator.evaluator.is_late = True
                break
            self._temperature = round_.hot * round_.cooling ** max(by_work, by_time)
            stalled += SIDE_BY_SIDE
            if self._advance(proposer) == 0:
                met.append(self._subset.incumbent)
                stalled = 0
        feasible = (estimate for estimate in met if not estimate.violation)
        return min(feasible, key=self.merit, default=self._subset.incumbent).plan

    def descend(
        self, start: Candidate, proposer: Proposer, patience: int, work: float
    ) -> tuple[Candidate, str]:
        """Take improving moves, and give the last plan with the reason for stopping."""
        self._subset, self._temperature = Subset(self._estimator, start, self._rng), 0.0
        stalled, until = 0, self.work + work
        while stalled < patience:
            if (failed := self._advance(proposer)) is None:
                return self._subset.incumbent.plan, "running out of moves"
            if self._subset.incumbent.violation:  # a repair may overshoot, so some work is kept
                until = max(until, self.work + work / 2)
            elif self.work > until:
                return self._subset.incumbent.plan, "its budget"
            stalled = stalled + failed if failed else 0
        return self._subset.incumbent.plan, "patience"

    def merit(self, estimate: Estimate) -> float:
        """Give the objective with the penalties for missed limits and for changes."""
        missed = self._price(estimate) * estimate.violation
        return estimate.objective + missed + self.change_cost(estimate.plan)

    def change_cost(self, plan: Candidate) -> float:
        changed = sum(plan.params[name] != value for name, value in (self._given or {}).items())
        return self._parameters.change_cost * self._scale * changed

    def _advance(self, proposer: Proposer) -> int | None:
        """Race some proposals. Give 0 if one was taken, or how many failed; None if none came."""
        self._estimator.evaluator.check_time()
        incumbent = self._subset.incumbent
        thresholds = self._rng.exponential(self._temperature * self._step, SIDE_BY_SIDE).tolist()
        plans = self._trials.admit(proposer.ask(incumbent, thresholds, self._step))
        self.work += SIDE_BY_SIDE - len(plans)
        rivals = [_Rival(*pair, incumbent) for pair in zip(plans, thresholds, strict=False)]
        left, is_taken = self._race(rivals, _SHARED_BATCHES), False
        for rival in sorted(left, key=lambda it: self._loss(it.estimate) - it.threshold):
            rival.batches *= not is_taken  # it has to race the new incumbent from the start
            if self._race([rival], math.inf):
                self._trials.note(rival.estimate)
                self._subset.move_to(rival.estimate, rival.batches)
                is_taken = True
        estimates = [rival.estimate for rival in rivals]
        for estimate in estimates:
            self._trials.note(estimate, is_minor=True)
        price, own = self._price(incumbent), incumbent.violation
        losses = [
            it.objective - incumbent.objective + price * (it.violation - own) for it in estimates
        ]
        proposer.tell(incumbent, estimates, losses)
        self._adapt([abs(it.objective - incumbent.objective) for it in estimates])
        return 0 if is_taken else len(plans) or None

    def _race(self, rivals: list[_Rival], most: float) -> list[_Rival]:
        """Double the rivals' batches up to `most`. Give those that have not lost by then."""
        least, deepest = self._depths()
        while rivals and (done := rivals[0].batches) < min(most, deepest):
            if done >= least and all(map(self._has_won, rivals)):
                break
            # The second batch is the one in which an infeasible incumbent does worst.
            batches = min(2 * done or 1 + (self._subset.incumbent.violation > 0), deepest)
            self._simulate(rivals, least if done < least < batches else batches)
            rivals = [rival for rival in rivals if not self._has_lost(rival)]
        return rivals

    def _has_won(self, rival: _Rival) -> bool:
        resolution = self._parameters.cold * self._step
        worst = self._excess(rival, self._parameters.doubt)
        return self._excess(rival, 0) < 0 and worst < resolution

    def _has_lost(self, rival: _Rival) -> bool:
        """A rival is simulated further only for a gain that is worth it."""
        (least, deepest), parameters = self._depths(), self._parameters
        if rival.batches >= deepest:
            return self._excess(rival, 0) >= 0
        worth = parameters.cold * self._known_step
        if rival.batches >= least:
            if self._has_won(rival):
                return False
            worth = max(worth, parameters.least_gain / 2 * abs(rival.estimate.objective))
        return self._excess(rival, -parameters.doubt) >= -worth

    def _simulate(self, rivals: list[_Rival], batches: int) -> None:
        estimates = self._subset.compare([rival.plan for rival in rivals], batches)
        for rival, estimate in zip(rivals, estimates, strict=True):
            if batches == 2 * rival.batches == 2:
                self._noises.append(2 * abs(estimate.objective - rival.estimate.objective))
            self.work += batches - rival.batches
            rival.estimate, rival.batches = estimate, batches

    def _depths(self) -> tuple[int, int]:
        """Give the fewest and the most batches on which a move is taken.

        A round of annealing takes all its moves on the same batches. Otherwise their noise would
        add to the temperature, and lucky estimates would add up.
        """
        if self._temperature:
            return self._depth, self._depth
        return self._subset.deciding, len(self._subset.order)

    def _excess(self, rival: _Rival, errors: float) -> float:
        """Say by how much a rival misses its threshold, if so many standard errors are added."""
        unseen = 0 if rival.estimate.is_complete else self._noise / rival.batches
        tie = 1e-9 * abs(self._subset.incumbent.objective)
        return self._loss(rival.estimate, errors, unseen) + tie - rival.threshold

    def _loss(self, rival: Estimate, errors: float = 0.0, unseen: float = 0.0) -> float:
        """Give what a rival adds to the merit. `unseen` is noise that few batches do not show."""
        incumbent, spread = self._subset.incumbent, rival.limits.objectives(rival.errors)
        missed = rival.violation_within(errors) - incumbent.violation
        if missed > 0 and not (self._temperature or incumbent.violation):
            return math.inf
        dearer = rival.objective + errors * math.hypot(spread[0], unseen) - incumbent.objective
        if len(spread) > 1 and not incumbent.violation:
            dearer = self._trials.dominance(rival.objectives + errors * spread)
        changes = self.change_cost(rival.plan) - self.change_cost(incumbent.plan)
        return dearer + self._price(incumbent) * missed + changes

    def _price(self, estimate: Estimate) -> float:
        return self.penalty * (max(abs(estimate.objective), self._step) or 1.0)

    def _adapt(self, changes: list[float]) -> None:
        least = 1e-9 * abs(self._subset.incumbent.objective)
        self._changes.extend(change for change in changes if change > least)
        self._step = self._known_step or _typical(self._changes)
        self._scale = min(self._step, abs(self._subset.incumbent.objective) / 50 or self._step)
        self._noise = _typical(self._noises or [self._step])
        growth = self._parameters.penalty_growth
        if not self._subset.incumbent.violation:
            self.penalty /= growth if self._temperature else 1
        else:
            self.penalty *= growth if self._temperature else growth**SIDE_BY_SIDE
        self.penalty = float(np.clip(self.penalty, *PENALTIES))


def _typical(values: Iterable[float]) -> float:
    """Give the mean of all but the largest tenth."""
    ranked = sorted(values) or [0.0]
    return statistics.fmean(ranked[: len(ranked) - len(ranked) // 10])
