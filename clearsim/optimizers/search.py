"""The main loop of a search: first plans, cutting planes, annealing, a descent and the verdict.

The *verdict* tests a *finalist's* limits on new replications. The search aims inside each limit by
a *safety margin*, and a plan's `violation` is how far it misses those aims. It is deterministic, so
with the simulation cache of an interrupted run it retraces its steps and then goes on.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from clearsim.optimizers.annealing import anneal
from clearsim.optimizers.certificate import FINALISTS, Certificate, Tested, most_replications
from clearsim.optimizers.estimates import Estimate, Estimator
from clearsim.optimizers.evaluator import OutOfTimeError
from clearsim.optimizers.journal import Trial
from clearsim.optimizers.local_search import SIDE_BY_SIDE, LocalSearch, Proposer
from clearsim.optimizers.neighbors import Neighbors
from clearsim.optimizers.problem import Candidate, Params, RunBatch, Sample, Space
from clearsim.optimizers.samplers import SamplerAdapter, SamplerChoice
from clearsim.optimizers.trials import OutOfTrialsError, Trials
from clearsim.optimizers.verdict import ALWAYS, Evidence, Finding, judge


class Found(NamedTuple):
    """The result of a search."""

    params: Params
    tested: Tested
    trials: list[Trial]
    tried: int  # the number of plans, of which a long search records only some as trials
    stopped_by: str
    front: list[Params]  # the Pareto front, if there are several objectives
    critical: list[RunBatch]  # the runs in which the plan came nearest to failing, worst first


@dataclass
class Search:
    """A search of a space, with the default method or with the Optuna sampler in `choice`."""

    space: Space
    estimator: Estimator
    trials: Trials
    choice: SamplerChoice
    seed: int
    patience: int
    deadline: float = math.inf  # on the monotonic clock
    given: Params | None = None  # the user's own plan, which is the first of the space's starts
    has_good_starts: bool = True  # whether a sampler should look near the starts first
    rivals: Callable[[Params], Sequence[Params]] = lambda best: ()  # plans found by other means
    on_verdict: Callable[[int], None] = lambda replications: None

    def __post_init__(self) -> None:
        estimator, rng = self.estimator, np.random.default_rng(self.seed)
        self._evaluator, self._parameters = estimator.evaluator, estimator.parameters
        self._budget, self._stopped_by = estimator.budget, "patience"
        self._is_random = self._budget.race > 0
        self._starts = [self._plan(params) for params in self.space.starts]
        given = self._starts[0].params if self.given else None
        self._local = LocalSearch(estimator, self.trials, rng, given, self.space.costs.values())
        self._neighbors = Neighbors(self.space, self._evaluator, self._parameters, rng, given)
        self._proposer: Proposer = self._neighbors
        has_cuts = self.choice.kind is None and self._parameters.rounds_of_cuts > 0
        self._model = self.space.model(estimator) if self.space.model and has_cuts else None
        self._tested: dict[str, Tested] = {}
        estimator.observe = self.trials.note

    def run(self) -> Found:
        """Test finalists until one holds. If none does, the first with the best finding wins."""
        self.estimator.begin(self._starts[0])
        for number, (plan, size) in zip(range(len(FINALISTS)), self._finalists(), strict=False):
            self._tested[plan.key] = self._test(plan, number, size)
            if self._tested[plan.key].verdict.finding == Finding.HOLDS:
                break
        findings = {key: it.verdict.finding for key, it in reversed(self._tested.items())}
        key = min(findings, key=lambda key: list(Finding).index(findings[key]))
        chosen = self.trials.by_key[key].estimate
        return Found(
            chosen.plan.params,
            self._tested[key],
            self.trials.close(chosen, findings[key] == Finding.HOLDS),
            len(self.trials.tried),
            "time_limit" if self._evaluator.is_late else self._stopped_by,
            [estimate.plan.params for estimate in self.trials.front],
            self.estimator.critical(chosen),
        )

    def _finalists(self) -> Iterator[tuple[Candidate, int]]:
        """Search, and yield the plans for the verdict, each with its largest sample size.

        A cheaper plan that may pass comes first. The caller asks for another plan only if the last
        did not pass. If that was the best one, the search corrects its estimates and goes on.
        """
        parameters, size = self._parameters, most_replications(self.estimator.goal, self._budget)
        share = parameters.time_share if self._is_random else 1
        if not self.space.obstacle:
            with self._within(share):
                self._search()
            self._estimate_rivals()
        best = self._leader()
        if given := self._cheaper_given(best):
            saving = 1 - given.objective / best.objective if best.objective else 1
            times = 1 + parameters.evidence_per_saving * abs(saving)
            yield given.plan, int(size * min(times, parameters.most_evidence))
        elif near := self._cheaper_near_miss(best):
            yield near.plan, size
        while best.plan.key not in self._tested:
            yield best.plan, size
            if best.violation or not self._is_random or time.monotonic() > self.deadline:
                return
            with self._within(share / 2):
                self._learn_from_verdict(best)
                self._finish(best.plan)
            if (best := self._leader()).violation:
                return

    def _search(self) -> None:
        """Run the stages from the best start. Their results are recorded in `trials`."""
        estimator, share = self.estimator, self._parameters.time_share
        estimator.grow(self._budget.decide * (self._parameters.first_sample if self._model else 1))
        plan = min(map(estimator.estimate, self._starts), key=lambda it: it.order).plan
        if self.choice.kind:
            return self._search_with_sampler(plan)
        if self._model:
            with self._within(share):
                self._model.improve(plan)
            if self._evaluator.is_late:
                estimator.limits.caution *= self._parameters.caution
            plan = self._model.repair(self._model.best or plan)
        # A decision that pays only in numbers, such as a flexible pool, is seldom found from 0.
        broadest = max(self._starts, key=_nonzero)
        starts = [plan, broadest] if _nonzero(broadest) > _nonzero(plan) else [plan]
        with self._within(share):
            for incumbent in anneal(self._local, self._neighbors, estimator, starts, self.patience):
                plan = incumbent
        return self._finish(plan)

    def _search_with_sampler(self, plan: Candidate) -> None:
        """Descend by the sampler. The penalty starts high, as rejected plans do not come again."""
        start = plan.params if self.has_good_starts else None
        sampler, known = self.choice.make(self.seed, self.space, start), self.trials.ranked()
        self._proposer = SamplerAdapter(sampler, self.space, self._evaluator, known)
        self._local.penalty = self._parameters.most_penalty
        with self._within(self._parameters.time_share):
            self._descend(plan, self.patience)
        self._finish(self._leader().plan)

    def _finish(self, plan: Candidate) -> None:
        """Descend on the largest sample, until it shows a feasible plan and no more gain."""
        estimator = self.estimator
        earlier = [it.plan for it in self.trials.ranked() if not it.violation][:SIDE_BY_SIDE]
        estimator.grow(estimator.largest)
        for number in range(self._parameters.descents):
            start = self._repaired(plan, may_anneal=number == 0 and not self.choice.kind)
            # Propose the best plans of smaller samples again, and the user's own plan.
            if number == 0:
                self._neighbors.waiting = earlier + (self._starts[:1] if self.given else [])
            plan = self._descend(start, max(self.patience >> number, SIDE_BY_SIDE))
            first, last = estimator.estimate(start), estimator.estimate(plan)
            saving = first.objective - last.objective
            is_idle = saving <= self._parameters.least_gain * abs(first.objective)
            if plan.key == start.key or (is_idle and not (first.violation or last.violation)):
                break
        while (best := self._leader()).runs < estimator.size:
            estimator.estimate(best.plan)

    def _repaired(self, plan: Candidate, may_anneal: bool) -> Candidate:
        """Make a plan feasible by cuts and cold annealing; a descent would take the first fix."""
        estimator, skipped = self.estimator, 1 - self._parameters.reheating
        plan = self._model.repair(plan) if self._model else plan
        if may_anneal and estimator.estimate(plan).violation:
            rounds = anneal(self._local, self._neighbors, estimator, [plan], self.patience, skipped)
            for incumbent in rounds:
                if not estimator.estimate(plan := incumbent).violation:
                    break
        return plan

    def _descend(self, plan: Candidate, patience: int) -> Candidate:
        work = max(self._parameters.descent_races * self.estimator.race_batches, patience)
        if not self.choice.kind:
            patience += self._neighbors.begin_descent(plan, work)
        plan, self._stopped_by = self._local.descend(
            plan, self._proposer, patience, math.inf if self.choice.kind else work
        )
        return plan

    def _learn_from_verdict(self, finalist: Estimate) -> None:
        """Correct the estimates by a failed verdict. The next finalist gets new replications."""
        estimator, (verdict, evidence, _) = self.estimator, self._tested[finalist.plan.key]
        estimator.limits.correct(finalist.sums, evidence)
        for earlier in self.trials.ranked():
            if earlier.runs == estimator.size:
                estimator.estimate(earlier.plan)
        if any(it.kind == ALWAYS and it.verdict != Finding.HOLDS for it in verdict.limits):
            estimator.largest += estimator.size  # The sample lacks the runs that fail.

    def _estimate_rivals(self) -> None:
        """Estimate the plans found by other means, outside `time_limit` and `max_trials`."""
        began = time.monotonic()
        with self._within(math.inf):
            for params in self.rivals(self._leader().plan.params):
                self.trials.tried.add((plan := self._plan(params)).key)
                self.estimator.estimate(plan)
        self.deadline += time.monotonic() - began

    def _leader(self) -> Estimate:
        """Give the best plan, other than one that seems feasible but did not pass its verdict."""
        ranked = self.trials.ranked()
        plans = [it for it in ranked if it.violation or it.plan.key not in self._tested] or ranked
        equals = (it for it in plans if it.runs == plans[0].runs and not it.violation)
        return min(equals, key=self._local.merit, default=plans[0])

    def _cheaper_given(self, best: Estimate) -> Estimate | None:
        """Give the user's plan if it is cheaper and may hold, though outside the safety margins."""
        if not self.given or self._starts[0].key == best.plan.key:
            return None
        given = self.trials.by_key[self._starts[0].key].estimate
        if given.objective >= best.objective and not best.violation:
            return None
        runs = max(min(best.runs, self._budget.decide), self.estimator.batch)
        goal = replace(self.estimator.goal, always=self.estimator.limits.failing)
        evidence = sum(self.estimator.batches(given.plan, runs), Evidence({}))
        return None if judge(goal, evidence).finding == Finding.FAILS else given

    def _cheaper_near_miss(self, best: Estimate) -> Estimate | None:
        """Give the cheapest plan that is within one standard error of the safety margins.

        It will probably pass its verdict. Near a limit on every replication that verdict is long,
        so the plan has to save more. A time limit may allow only one long verdict, so the plan is
        then tried only if `best` was last estimated on a smaller sample than the present one.
        """
        estimator, is_timed = self.estimator, self.deadline < math.inf
        is_current = best.runs == estimator.size
        if best.violation or estimator.goal.objectives or (is_timed and is_current):
            return None
        errors, parameters = estimator.latest.gap_errors, self._parameters
        runs = estimator.size if is_timed else self._budget.decide
        first_mean = len(best.limits.failing)  # The limits on every replication come first.

        def qualifies(it: Estimate) -> bool:
            allowed = np.append(it.gap_errors[:first_mean], errors[first_mean:])
            is_long = (it.gaps[:first_mean] > 0).any()
            worth = parameters.worth_a_long_verdict if is_long else parameters.worth_a_verdict
            saving = best.objective - it.objective - self._local.cost_of_changes(it.plan)
            is_near = bool((it.gaps <= allowed).all()) and it.runs >= runs
            return is_near and saving > worth * abs(best.objective)

        known = (trial.estimate for trial in self.trials.by_key.values())
        # Only the two cheapest are worth simulating on the rest of the sample.
        for rank, near in enumerate(sorted(filter(qualifies, known), key=lambda it: it.objective)):
            is_affordable = rank < 2 or near.runs == estimator.size
            if is_affordable and qualifies(complete := estimator.estimate(near.plan)):
                return complete
        return None

    def _test(self, plan: Candidate, number: int, size: int) -> Tested:
        """Give the verdict on a finalist. Even when time is up, it gets two replications."""
        stage = f"confirm {number + 1}"

        def gather(numbers: range) -> Evidence:
            self.on_verdict(numbers.start)
            batch = RunBatch(Sample(stage, numbers.start), len(numbers))
            with self._within(1):
                found = self._evaluator.in_time(plan, batch)
            self._evaluator.is_late |= len(found) < len(numbers)
            if numbers.start + len(found) >= min(numbers.stop, 2):
                return found
            return self._evaluator.evidence([plan], [RunBatch(Sample(stage, 0), 2)])[0]

        certificate = Certificate(self.estimator.goal, is_found=True, share=FINALISTS[number])
        return certificate.sequential(gather, size if self._is_random else 1)

    def _plan(self, params: Params) -> Candidate:
        return self._evaluator.candidate(self.space.allowed(params))

    @contextmanager
    def _within(self, share: float) -> Iterator[None]:
        """Give the enclosed code this share of the remaining time, and leave it when that ends."""
        now, outer = time.monotonic(), self._evaluator.deadline
        self._evaluator.deadline = now + share * max(min(outer, self.deadline) - now, 1e-9)
        try:
            yield
        except OutOfTimeError:
            self._evaluator.is_late = True
        except OutOfTrialsError:
            self._stopped_by = "max_trials"
        finally:
            self._evaluator.deadline = outer


def _nonzero(plan: Candidate) -> int:
    return sum(value != 0 for value in plan.params.values())
