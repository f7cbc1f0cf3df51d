"""Rate plans on common random numbers, and stop simulating each as soon as it has lost."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from clearsim.optimizers.aims import Aims, violation
from clearsim.optimizers.evaluator import Candidate, Evaluator
from clearsim.optimizers.hard_runs import SEARCH, HardRuns
from clearsim.optimizers.problem import Block, Budget, Goal, Sample
from clearsim.optimizers.verdict import Evidence
from clearsim.sim.arrays import Flags, Floats
from clearsim.sim.statistics import t_quantile

_GROWTH = 4  # of the sample, from one stage to the next
_MOST_GROWTH = 16  # times the deciding sample, with short runs and a limit on a long-run figure
_GLANCE = 64  # times fewer runs than decide on a plan, for a glance at it
_SURE = 2.0  # standard errors by which a plan misses an aim, or meets it, beyond doubt
_BEYOND_WORST = 1.4  # times the usual error of the worst of many limits, which it seldom passes
_LOSING = 0.8  # the level of the interval by which a plan is dearer than the best
_FEW_RUNS = 4  # below which a difference's spread is little more than a guess
_CHANCE_AGREEMENT = 5  # times too small, which the spread of two runs is for one plan in six
_NEGLIGIBLE = 2e-4  # of the objective: a gain that is not worth more runs
_WORTH_KNOWING = 3e-3  # of the objective: a doubt that is worth a larger sample
_PLAIN_MISS = 0.05  # a violation that a quarter of the sample, paired with the best, shows


class Rating(NamedTuple):
    objective: float
    objectives: tuple[float, ...]  # of a Pareto search
    constraints: dict[str, float]  # at most 0 where they are met
    decided: bool  # on the whole sample, and not screened out on a part of it

    @property
    def violation(self) -> float:
        return violation(self.constraints.values())

    @property
    def order(self) -> tuple[float, float, float]:
        """Of two plans that cost the same, the one with more room to spare comes first."""
        tightness = sum(math.exp(min(value, 0.0)) for value in self.constraints.values())
        return self.violation, self.objective, tightness

    def covers(self, other: "Rating") -> bool:
        """Say whether it is feasible, and at least as good in every objective."""
        pairs = zip(self.objectives, other.objectives, strict=True)
        return all(ours <= theirs for ours, theirs in pairs) and not self.violation


def sample_sizes(goal: Goal, budget: Budget) -> list[int]:
    """Give the runs of each stage. Far from the best plan, a small sample shows the way."""
    sizes = [budget.decide]
    if goal.objectives:
        return sizes
    if budget.decide >= 2 * _GROWTH * max(budget.screen, 2) and (
        budget.parts > 1 or goal.service_levels
    ):
        sizes.insert(0, budget.decide // (2 * _GROWTH))
    growth = _MOST_GROWTH if goal.at_most or goal.service_levels else _GROWTH
    most = (
        budget.race
        if budget.parts == 1
        else min(budget.race * budget.parts, growth * budget.decide)
    )
    while sizes[-1] < most:
        sizes.append(most if 2 * _GROWTH * sizes[-1] >= most else _GROWTH * sizes[-1])
    return sizes


class Rater:
    """It holds the sample of the present stage, the plans' ratings on it, and the best of them."""

    def __init__(self, evaluator: Evaluator, goal: Goal, budget: Budget) -> None:
        self.evaluator, self.goal, self.budget = evaluator, goal, budget
        self.sizes = sample_sizes(goal, budget)
        self.aims = Aims(goal, budget, self.sizes[-1])
        self.hard = HardRuns(evaluator, self.aims)
        self._ends = sorted({*self.sizes, *_doubling(max(budget.screen, 1), self.sizes[-1])})
        self.glance_size = max(budget.decide // _GLANCE, 1)  # runs that show a plan's way
        self._fresh = 0  # runs that glances have used
        self.restart(self.sizes[0])

    def restart(self, size: int) -> None:
        self.size, self.looks = size, [end for end in self._ends if end <= size]
        self.ratings: dict[str, Rating] = {}
        self.best: Candidate | None = None
        self._tail = None if self.goal.objectives else self.hard.tail
        self._is_usual: Flags | None = None  # for each run: whether it lies outside that tail
        self._rivals: list[Candidate] = []  # the plans that lasted to the last looks
        self._unraced: set[str] = set()
        self._of_best: dict[int, tuple[Evidence, Rating]] = {}

    def rate(self, plan: Candidate) -> Rating:
        """Race the plan against the best, on ever more of the sample."""
        if plan.key in self.ratings:
            return self.ratings[plan.key]
        for runs in self.looks[:-1] if self.best and plan.key not in self._unraced else ():
            if self._is_dearer(plan, rating := self.estimates([plan], runs, rare=False)[0], runs):
                break
            if self._has_lost(plan, rating := self.estimates([plan], runs)[0], runs):
                break
        else:
            (evidence,) = self.evidence([plan])
            rating = self._on(plan, evidence)
            if any(rating.constraints[name] > 0 for name in self.aims.rare):
                self.hard.promote(plan, evidence)
                self._of_best = {}
            self._rivals.append(plan)
            if not self.best or rating.order < self.ratings[self.best.key].order:
                self.best, self._of_best = plan, {}
        self.ratings[plan.key] = rating
        return rating

    def evidence(self, plans: Sequence[Candidate], runs: int = 0) -> list[Evidence]:
        """Give it for the first runs of the sample, as far as one of the `looks`. Default: all."""
        ends = [end for end in self._ends if end <= (runs or self.size)]
        blocks = [
            Block(
                Sample(SEARCH, first, self.budget.parts > 1), end - first, end <= self.budget.kept
            )
            for first, end in zip([0, *ends], ends, strict=False)
        ]
        return self.evaluator.evidence(plans, blocks)

    def whole(self, plan: Candidate) -> Evidence:
        """Give it for all of the sample, after which a race could save nothing."""
        self._unraced.add(plan.key)
        return self.evidence([plan])[0]

    def estimates(self, plans: Sequence[Candidate], runs: int, rare: bool = True) -> list[Rating]:
        """Give the best plan's rating, plus each plan's difference from it in the first runs.

        Without the `rare` limits no hard run is simulated, and they are taken to be the best's.
        """
        assert self.best
        whole, part, found = self.ratings[self.best.key], self._best_in(runs)[1], []
        for plan, evidence in zip(plans, self.evidence(plans, runs), strict=True):
            rating = self._on(plan, evidence, rare)
            constraints = {
                name: rating.constraints[name] + (value - part.constraints.get(name, value))
                if name in rating.constraints
                else value
                for name, value in whole.constraints.items()
            }
            objectives = np.add(rating.objectives, np.subtract(whole.objectives, part.objectives))
            objective = rating.objective + (whole.objective - part.objective)
            found.append(Rating(objective, tuple(objectives.tolist()), constraints, False))
        return found

    def glance(self, plans: Sequence[Candidate], runs: int = 0) -> list[Evidence]:
        """Give the evidence of runs that no plan has met before, and none will meet again."""
        return self.evaluator.evidence(plans, [self.fresh(runs)])

    def fresh(self, runs: int = 0) -> Block:
        """Give so many runs that are new. Default: those of a glance."""
        runs = runs or self.glance_size
        self._fresh += runs
        return Block(Sample("glance", self._fresh - runs, self.budget.parts > 1), runs)

    def benefit(self, limits: int) -> float:
        """Give the standard errors by which chance wrongs the worst of so many in an early
        stage."""
        return _worst_of(limits) * math.sqrt(max(1 - self.size / self.sizes[-1], 0))

    def is_settled(self) -> bool:
        """Say whether a larger sample would surely change nothing that matters."""
        assert self.best
        best, (evidence,) = self.ratings[self.best.key], self.evidence([self.best])
        if any(level.minutes for level in self.goal.service_levels):
            return False  # the worst of many intervals shows only on the largest sample
        if best.violation:
            return self._violation(self.best, evidence, _SURE) > 0
        if violation(self.aims.constraints(evidence, -_SURE).values()):
            return False
        for plan, theirs in zip(self._rivals, self.evidence(self._rivals), strict=True):
            gain = self._gain(plan, self.size)
            if gain > _WORTH_KNOWING * abs(best.objective) and not self._violation(
                plan, theirs, _SURE
            ):
                return False
        return True

    def _on(self, plan: Candidate, evidence: Evidence, rare: bool = True) -> Rating:
        sums = [
            sum(float(evidence.values(n).mean()) for n in names) for names in self.goal.objectives
        ]
        limits = len(self.goal.at_most) + sum(len(it.items) for it in evidence.service.values())
        benefit = self.benefit(limits)
        constraints = (
            self._constraints(plan, evidence, benefit)
            if rare
            else self.aims.constraints(evidence, benefit)
        )
        objective = self._objective(plan, evidence)
        mean = float(objective.mean() if np.ptp(objective) else objective[0])
        return Rating(mean, tuple(sums), constraints, len(evidence) >= self.size)

    def _objective(self, plan: Candidate, evidence: Evidence) -> Floats:
        objective = self.aims.objective(evidence)
        if (tail := self._tail) is None:
            return objective
        if self._is_usual is None:
            self._is_usual = self.aims.objective(self.evidence([tail.plan])[0]) <= tail.usual
        (costly,) = self.evaluator.evidence([plan], tail.part(len(evidence)))
        return tail.weighed(objective, self._is_usual[: len(evidence)], self.aims.objective(costly))

    def _constraints(self, plan: Candidate, evidence: Evidence, benefit: float) -> dict[str, float]:
        rare = self.hard.constraints(plan, evidence, len(evidence) / self.size, benefit)
        return rare | self.aims.constraints(evidence, benefit)

    def _violation(self, plan: Candidate, evidence: Evidence, benefit: float) -> float:
        return violation(self._constraints(plan, evidence, benefit).values())

    def _best_in(self, runs: int) -> tuple[Evidence, Rating]:
        assert self.best
        if runs not in self._of_best:
            (evidence,) = self.evidence([self.best], runs)
            self._of_best[runs] = evidence, self._on(self.best, evidence)
        return self._of_best[runs]

    def _gain(self, plan: Candidate, runs: int) -> float:
        """Give the most that a plan may well save on the best.

        One run has no spread, and a few may agree by chance, so they borrow from the best's own.
        """
        assert self.best
        gains = self._objective(self.best, self._best_in(runs)[0])
        gains = gains - self._objective(plan, self.evidence([plan], runs)[0])
        of_best = self.aims.objective(self._best_in(self.size)[0])
        if len(seen := gains if runs > 1 else of_best) < 2:
            return float(gains.mean())
        spread = seen.std(ddof=1)
        if runs < _FEW_RUNS:
            spread = max(spread, min(_CHANCE_AGREEMENT * spread, of_best.std(ddof=1)))
        return float(gains.mean() + t_quantile(len(seen) - 1, _LOSING) * spread / math.sqrt(runs))

    def _is_dearer(self, plan: Candidate, rating: Rating, runs: int) -> bool:
        """Most plans lose on their objective alone, and so need no hard runs."""
        assert self.best
        best = self.ratings[self.best.key]
        is_plain = not (best.violation or rating.objectives) and rating.objective > best.objective
        return is_plain and self._gains_nothing(plan, runs)

    def _has_lost(self, plan: Candidate, rating: Rating, runs: int) -> bool:
        assert self.best
        best, (evidence,) = self.ratings[self.best.key], self.evidence([plan], runs)
        has_had_its_chance = _GROWTH * runs >= self.size
        if rating.violation > best.violation:
            is_plain = has_had_its_chance and rating.violation > best.violation + _PLAIN_MISS
            errors = _BEYOND_WORST * _worst_of(len(rating.constraints)) + _SURE * (not is_plain)
            if self._violation(plan, evidence, errors) > best.violation:
                return True
        if rating.objectives:
            return has_had_its_chance and any(
                it.decided and it.covers(rating) for it in self.ratings.values()
            )
        if best.violation:
            return has_had_its_chance and rating.order >= best.order
        return rating.order[1:] >= best.order[1:] and self._gains_nothing(plan, runs)

    def _gains_nothing(self, plan: Candidate, runs: int) -> bool:
        assert self.best
        return self._gain(plan, runs) <= _NEGLIGIBLE * abs(self.ratings[self.best.key].objective)


def _worst_of(limits: int) -> float:
    """Give the standard errors by which the unluckiest of so many figures usually errs."""
    return -NormalDist().inv_cdf(0.5 / max(limits, 1))


def _doubling(first: int, last: int) -> list[int]:
    return [
        first << power
        for power in range((last // first).bit_length())
        if 3 * first << power <= 2 * last
    ]
