"""Estimate each plan's objective and limits during a search, on common random numbers.

The search has one sample of runs, in small *batches*. A limit's *gap* is about the logarithm of its
figure over the limit, and a plan's *violation* is the sum of its positive gaps. A run's *slack* is
how far it is from breaking a limit. A *rival* is a plan that is compared with the incumbent.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from clearsim.optimizers.evaluator import Evaluator
from clearsim.optimizers.limits import LEAST_GAP, Limits, deviations, gap, ratios
from clearsim.optimizers.parameters import Parameters
from clearsim.optimizers.problem import Budget, Candidate, Goal, Params, RunBatch, Sample
from clearsim.optimizers.verdict import Evidence
from clearsim.sim.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Estimate:
    """What the sample says of a plan's objectives and limits."""

    plan: Candidate
    limits: Limits
    sums: Floats  # by figure, a batch's mean numerator (row 0) and denominator (row 1)
    tightened: Floats  # each limit less its safety margin
    runs: int  # the number of runs that were simulated for this plan
    is_complete: bool  # whether those were the whole sample
    errors: Floats  # each figure's standard error; for a rival, that of its paired difference

    @cached_property
    def objectives(self) -> Floats:
        return self.limits.objectives(ratios(self.sums))

    @property
    def objective(self) -> float:
        return float(self.objectives[0])

    @cached_property
    def gaps(self) -> Floats:
        sums = self.sums[:, self.limits.columns]
        return np.where(sums[1] > 0, gap(ratios(sums), self.tightened), LEAST_GAP)

    @cached_property
    def violation(self) -> float:
        return float(np.maximum(self.gaps, 0).sum())

    @property
    def order(self) -> tuple[float, float]:
        return self.violation, self.objective

    def constraints(self) -> dict[str, float]:
        """Give each limit's gap by name, leaving out the limits for which no item was due."""
        counted = np.flatnonzero(self.sums[1, self.limits.columns] > 0).tolist()
        return {self.limits.names[at]: float(self.gaps[at]) for at in counted}

    @cached_property
    def gap_errors(self) -> Floats:
        columns = self.limits.columns
        scale = np.maximum(np.abs(ratios(self.sums)[columns]), np.abs(self.tightened))
        return ratios(np.array([self.errors[columns], scale]))

    def violation_within(self, errors: float) -> float:
        """Give the violation if each figure is higher by so many standard errors."""
        return float(np.maximum(self.gaps + errors * self.gap_errors, 0).sum())


class Estimator:
    """Holds the search's sample, and estimates plans on all of it.

    Attributes:
        size: The number of runs in the sample, which grows by adding runs.
        batch: The runs in one batch.
        largest: The most runs that the sample may grow to.
        latest: The latest estimate from the whole sample.
        race_batches: `Budget.race` in batches, which is the unit of the local search's work.
    """

    def __init__(
        self, evaluator: Evaluator, goal: Goal, budget: Budget, parameters: Parameters
    ) -> None:
        self.evaluator, self.goal = evaluator, goal
        self.budget, self.parameters = budget, parameters
        self.batch = max(min(budget.screen, budget.decide), 1) if budget.race else 1
        most = max(parameters.largest_sample * budget.decide, budget.race)
        most = 0 if goal.objectives else min(budget.race * budget.parts, most)
        self.largest = self.batches_in(max(most, budget.decide)) * self.batch
        self.race_batches = (budget.race or Budget.race) * budget.parts / self.batch
        self.size, self._probed = self.batch, 0
        self.observe: Callable[[Estimate], None] = lambda estimate: None
        self.limits: Limits
        self.latest: Estimate
        self._recent: dict[str, Floats] = {}  # by plan: the objective and the slack of each batch

    def begin(self, plan: Candidate) -> None:
        """Estimate a first plan on one batch, which also shows how many limits there are."""
        ((first,),) = self.simulate([plan], [0])
        self.limits = Limits(self.goal, self.budget, self.parameters, first, self.largest)
        self.estimate(plan)

    def batches_in(self, runs: float) -> int:
        return max(math.ceil(runs / self.batch), 1)

    def grow(self, runs: float) -> None:
        self.size = min(max(self.size, self.batches_in(runs) * self.batch), self.largest)

    def simulate(
        self, plans: Sequence[Candidate], batches: Sequence[int], kept: int = 0
    ) -> list[list[Evidence]]:
        """Give evidence by plan and batch. The first `kept` batches' draws stay in memory."""
        is_short = self.budget.parts > 1
        pieces = [
            RunBatch(Sample("search", number * self.batch, is_short), self.batch, at < kept)
            for at, number in enumerate(batches)
        ]
        return self.evaluator.by_piece(plans, pieces)

    def batches(self, plan: Candidate, runs: int = 0) -> list[Evidence]:
        """Give a plan's evidence by batch, on the first so many runs or else on all."""
        kept = self.size if self.size <= self.budget.kept else 0
        return self.simulate([plan], range((runs or self.size) // self.batch), kept)[0]

    def critical(self, estimate: Estimate) -> list[RunBatch]:
        """Give the runs of a plan's sample whose slack is known, the nearest to failing first."""
        batches = self.batches(estimate.plan, estimate.runs)
        slack = np.concatenate([*map(self.limits.slack, batches)])
        numbers = np.argsort(slack, kind="stable")[: np.isfinite(slack).sum()].tolist()
        return [RunBatch(Sample("search", number, self.budget.parts > 1)) for number in numbers]

    def estimate(self, plan: Candidate) -> Estimate:
        """Simulate a plan on the whole sample."""
        bandwidth = self.limits.bandwidth(batches := self.batches(plan))
        sums = np.array([self.limits.sums(batch, bandwidth) for batch in batches])
        tightened = self.limits.tightened(sums, self.batch)
        errors = deviations(sums) / math.sqrt(len(sums))
        found = Estimate(plan, self.limits, sums.mean(axis=0), tightened, self.size, True, errors)
        self.observe(found)
        self.latest, costs = found, [self.limits.objectives(ratios(it))[0] for it in sums]
        self._recent.pop(plan.key, None)
        self._recent[plan.key] = np.array([costs, [self.limits.slack(it).min() for it in batches]])
        self._recent = dict([*self._recent.items()][-self.parameters.remembered_plans :])
        return found

    def importance(self) -> Floats:
        """Give each batch's chance to be in a `Subset`: higher if it is costly or has little slack.

        Both are taken from several plans, since a move may bring back an earlier plan's weakness.
        """
        parameters, recent = self.parameters, [*self._recent.values()]
        shares = []
        for known in recent:
            # Batches that were added since this plan's estimate take the latest plan's values.
            costs, slack = np.hstack([known, recent[-1][:, known.shape[1] :]])
            ranks = np.searchsorted(np.sort(slack), slack)
            critical = np.exp(-ranks / parameters.critical_batches) * np.isfinite(slack)
            for part in (costs - costs.min(), critical):
                shares.append(part / part.sum() if part.any() else 0 * part + 1 / len(part))
        weighted = parameters.weighted_share
        return np.asarray((1 - weighted) / len(shares[0]) + weighted * np.mean(shares, axis=0))

    def estimate_if_promising(self, plan: Candidate) -> Estimate:
        """Simulate a plan on a quarter of a large sample, and on the rest only if it may hold.

        The quarter estimates its difference from the latest plan simulated on the whole sample.
        """
        if self.latest.runs == self.size >= 4 * self.budget.decide:
            subset = Subset(self, self.latest.plan, np.random.default_rng(0))
            (rough,) = subset.compare([plan], self.batches_in(self.size / 4))
            if rough.violation_within(-2 * self.parameters.standard_errors):
                self.observe(rough)
                return rough
        return self.estimate(plan)

    def probe(self, plans: Sequence[Params], runs: int) -> list[Evidence]:
        """Simulate plans on new runs outside the sample, and record no trials for them."""
        batch = RunBatch(Sample("probe", self._probed, self.budget.parts > 1), runs)
        self._probed += runs
        return self.evaluator.evidence([*map(self.evaluator.candidate, plans)], [batch])


class Subset:
    """An order of the sample's batches in which the first few, with weights, stand for them all.

    This is priority sampling (Duffield, Lund and Thorup, 2007). Batches of high importance tend to
    come early, and weigh less. A rival's estimate is the incumbent's plus their weighted difference
    on common random numbers.

    Attributes:
        deciding: The number of batches on which a move may be accepted (`Budget.decide`).
    """

    def __init__(self, estimator: Estimator, plan: Candidate, rng: np.random.Generator) -> None:
        self._estimator, self._limits, self._rng = estimator, estimator.limits, rng
        self.incumbent = estimator.estimate(plan)
        batches = estimator.batches(plan)
        self._sums = partial(self._limits.sums, bandwidth=self._limits.bandwidth(batches))
        self._baseline = dict(enumerate(map(self._sums, batches)))
        self._importance = estimator.importance()
        self.order: Ints = np.argsort(rng.random(len(batches)) / self._importance)
        self.deciding = min(estimator.batches_in(estimator.budget.decide), len(batches))
        self._kept = max(estimator.budget.kept // estimator.batch, 1)
        self.move_to(self.incumbent, len(batches))

    def move_to(self, incumbent: Estimate, batches: int) -> None:
        """Take a new incumbent that was simulated on so many batches, and reorder the first few.

        A random batch comes first, so that no single one screens all moves. The second is the
        batch in which the incumbent comes nearest to failing.
        """
        if incumbent.plan.key != self.incumbent.plan.key:
            self._baseline = {}
        estimator, order, self.incumbent = self._estimator, self.order, incumbent
        (found,) = estimator.simulate([incumbent.plan], order[:batches].tolist())
        slack = np.array([self._limits.slack(batch).min() for batch in found])
        worst, count = order[slack.argmin()], min(self.deciding // 8 + 1, batches)
        # Sorting by exponential keys shuffles the first few, and favors those of more weight.
        keys = self._rng.exponential(size=count) / np.sqrt(self._weights(count))
        order[:count] = order[np.argsort(keys)]
        if np.isfinite(slack.min()) and len(order) > 1:
            self.order = np.insert(order[order != worst], 1, worst)

    def compare(self, plans: Sequence[Candidate], batches: int) -> list[Estimate]:
        """Estimate rivals from so many batches."""
        numbers, incumbent = self.order[:batches].tolist(), self.incumbent.plan
        missing = [number for number in numbers if number not in self._baseline]
        (found,) = self._estimator.simulate([incumbent], missing)
        self._baseline.update(zip(missing, map(self._sums, found), strict=True))
        baseline = np.array([self._baseline[number] for number in numbers])
        by_plan = self._estimator.simulate(plans, numbers, self._kept)
        return [
            self._estimate(plan, baseline, np.array([*map(self._sums, evidence)]))
            for plan, evidence in zip(plans, by_plan, strict=True)
        ]

    def _estimate(self, plan: Candidate, baseline: Floats, rival: Floats) -> Estimate:
        """Estimate a plan from its sums by batch (`rival`) and the incumbent's (`baseline`)."""
        count, whole, limits = len(baseline), self.incumbent.sums, self._limits
        runs, weights = count * self._estimator.batch, self._weights(count)
        if count == len(self.order):
            tightened = limits.tightened(rival, self._estimator.batch)
            return Estimate(plan, limits, rival.mean(axis=0), tightened, runs, True, 0 * whole[0])
        before, after = np.tensordot(weights, baseline, 1), np.tensordot(weights, rival, 1)
        sums = whole + (after - before)
        # A limit's sum that falls is assumed to fall in proportion elsewhere, to stay above 0.
        falls = (after >= 0) & (after < before) & (whole > 0)
        falls[:, : limits.columns.start] = False
        sums[falls] = whole[falls] * after[falls] / before[falls]
        # The variance of each ratio is found by the delta method, from the paired differences.
        changes = (rival - baseline) - (after - before)
        residuals = changes[:, 0] - ratios(sums) * changes[:, 1]
        variance = (weights * (weights - 1 / len(self.order))) @ residuals**2
        # A few batches understate their spread, so one batch gets an error of half the change.
        extra_errors = (sums[0] - whole[0]) / 2 * (weights @ weights)
        variance[limits.columns] += extra_errors[limits.columns] ** 2
        errors = ratios(np.array([np.sqrt(np.maximum(variance, 0)), sums[1]]))
        return Estimate(plan, limits, sums, self.incumbent.tightened, runs, False, errors)

    def _weights(self, count: int) -> Floats:
        """Weight the first batches, so that they also stand for those that were not picked.

        Each counts once, and shares the others in proportion to the odds against picking it.
        """
        odds = np.maximum(1 / (count * self._importance[self.order[:count]]) - 1, 1e-9)
        return np.asarray((1 + (len(self.order) - count) * odds / odds.sum()) / len(self.order))
