"""The one loop of a search: first plans, large steps by a model, the local search, and the verdict.

It is deterministic. Run again with the memory of an interrupted run, it retraces its steps without
simulating, and goes on from where that one stopped.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from clearsim.optimizers.certificate import FINALISTS, Certificate, Tested, most_replications
from clearsim.optimizers.estimates import Estimate, Estimator
from clearsim.optimizers.evaluator import OutOfTimeError
from clearsim.optimizers.journal import Trial
from clearsim.optimizers.local_search import SIDE_BY_SIDE, LocalSearch, Proposer, Round
from clearsim.optimizers.neighbors import Neighbors
from clearsim.optimizers.problem import Block, Budget, Candidate, Params, Sample, Space
from clearsim.optimizers.samplers import SamplerAdapter, SamplerChoice
from clearsim.optimizers.trials import OutOfTrialsError, Trials
from clearsim.optimizers.verdict import ALWAYS, Evidence, Finding, judge

_STAGE_TIME = 0.6  # of the search's time that is left, which each stage but the last may use


class Found(NamedTuple):
    params: Params
    tested: Tested
    trials: list[Trial]
    tried: int  # plans, of which a long search records only some as trials
    stopped_by: str
    front: list[Params]  # of a search with several objectives
    critical: list[Block]  # the runs in which the plan came nearest to failing, the nearest first


@dataclass
class Search:
    space: Space
    estimator: Estimator
    trials: Trials
    choice: SamplerChoice
    seed: int
    patience: int
    deadline: float = math.inf  # on the monotonic clock
    given: Params | None = None  # today's plan, which is the first of the space's starts
    has_good_starts: bool = True  # whether a sampler should look near them first
    rivals: Callable[[Params], Sequence[Params]] = lambda best: ()  # found by other means
    on_verdict: Callable[[int, int], None] = lambda done, most: None

    def __post_init__(self) -> None:
        estimator, rng = self.estimator, np.random.default_rng(self.seed)
        self._evaluator, self._parameters = estimator.evaluator, estimator.parameters
        self._budget, self._stopped_by = estimator.budget, "patience"
        # The batches in a race. With nothing random there is none, and runs are as cheap as usual.
        self._race = (self._budget.race or Budget().race) * self._budget.parts / estimator.batch
        self._starts = [self._plan(params) for params in self.space.starts]
        given = self._starts[0].params if self.given else None
        self._local = LocalSearch(estimator, self.trials, rng, given, self.space.costs.values())
        self._neighbors = Neighbors(self.space, self._evaluator, self._parameters, rng, given)
        self._proposer: Proposer = self._neighbors
        is_modeled = self.choice.kind is None and self._parameters.rounds_of_cuts > 0
        self._model = self.space.model(estimator) if self.space.model and is_modeled else None
        self._tested: dict[str, Tested] = {}
        estimator.observe = self.trials.note

    def run(self) -> Found:
        self.estimator.begin(self._starts[0])
        self.estimator.estimate(self._starts[0])
        for number, (plan, most) in zip(range(len(FINALISTS)), self._finalists(), strict=False):
            self._tested[plan.key] = self._test(plan, number, most)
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
        """Give the plans for the verdict, with the most replications for each, until one holds."""
        most = most_replications(self.estimator.goal, self._budget)
        share = self._parameters.search_time if self._budget.race else 1
        if not self.space.obstacle:
            with self._for(share):
                self._search()
            self._consider_rivals()
        best = self._leader()
        if given := self._cheaper_given(best):
            saving = 1 - given.objective / best.objective if best.objective else 1
            times = 1 + self._parameters.evidence_per_saving * abs(saving)
            yield given.plan, int(most * min(times, self._parameters.most_evidence))
        while best.plan.key not in self._tested:
            yield best.plan, most
            if best.violation or not self._budget.race or time.monotonic() > self.deadline:
                return
            with self._for(share / 2):
                self._learn(best)
                self._finish(best.plan)
            if (best := self._leader()).violation:
                return

    def _learn(self, finalist: Estimate) -> None:
        """What turned a finalist down may choose the next, whose own test is on new evidence."""
        estimator, (verdict, evidence, _) = self.estimator, self._tested[finalist.plan.key]
        estimator.limits.correct(finalist.sums, evidence)
        for earlier in self.trials.ranked():
            if earlier.runs == estimator.size:
                estimator.estimate(earlier.plan)
        if any(it.kind == ALWAYS and it.verdict != Finding.HOLDS for it in verdict.limits):
            estimator.largest += estimator.size  # the sample lacks the runs that fail

    def _search(self) -> None:
        estimator, parameters = self.estimator, self._parameters
        estimator.grow(self._budget.decide * (parameters.first_sample if self._model else 1))
        plan = min(map(estimator.estimate, self._starts), key=lambda it: it.order).plan
        if self.choice.kind:
            start = plan.params if self.has_good_starts else None
            sampler, known = self.choice.make(self.seed, self.space, start), self.trials.ranked()
            self._proposer = SamplerAdapter(sampler, self.space, self._evaluator, known)
            self._local.penalty = parameters.most_penalty
            with self._for(_STAGE_TIME):
                self._descend(plan, self.patience)
            return self._finish(self._leader().plan)
        starts = [plan, max(self._starts, key=partial(_differences, plan))]
        if self._model:
            with self._for(_STAGE_TIME):
                self._model.improve(plan)
            if self._evaluator.is_late:
                estimator.limits.caution *= parameters.caution
            starts.insert(0, self._repaired(self._model.best or plan))
        with self._for(_STAGE_TIME):
            for end in self._anneal(starts):
                starts[0] = end
        return self._finish(starts[0])

    def _anneal(self, starts: list[Candidate]) -> Iterator[Candidate]:
        """Cool down over several rounds, and give each round's plan."""
        estimator, parameters = self.estimator, self._parameters
        needed = max(parameters.sweeps * self._neighbors.moves.count, 1)
        heat = min(parameters.most_races * self._race / needed, 1)
        work = needed * heat**3
        # A round simulates its incumbent on a third as many batches as its moves take.
        least_work = max(estimator.batches_in(3 * estimator.size), parameters.round_batches)
        count = min(int(work / least_work), parameters.rounds)
        plans = list({it.key: it for it in starts}.values())[
            : min(parameters.starts, count // 4 + 1)
        ]
        idle = 0
        for number in range(count):
            left = count - number
            cooling = (parameters.cold / parameters.hot) ** (1 / count)
            seconds = max(self._evaluator.deadline - time.monotonic(), 1e-9) / (left + len(plans))
            hot = heat * parameters.hot * cooling**number
            share = min(math.sqrt(2 * parameters.cold / hot), 1)
            depth = math.ceil(share * estimator.batches_in(self._budget.decide))
            batches = min(parameters.sample_per_depth * depth, work / count / 3)
            estimator.grow(min(batches * estimator.batch, estimator.largest / 2))
            round_ = Round(hot, cooling, depth, work / count, seconds, self.patience)
            ends = [self._local.anneal(plan, self._neighbors, round_) for plan in plans]
            merits = {it.key: self._local.merit(estimator.estimate(it)) for it in plans + ends}
            end = min(ends, key=lambda it: merits[it.key])
            loss = merits[end.key] - merits[plans[0].key]
            is_taken = loss < hot * self._local.step and end.key != plans[0].key
            idle = 0 if is_taken and loss < 0 else idle + 1
            plans = [end if is_taken else plans[0]]
            yield plans[0]
            if idle > 1 and left <= count / 2 + 1:
                return

    def _finish(self, plan: Candidate) -> None:
        """Descend on the largest sample, until it shows a feasible plan and no more gain."""
        estimator = self.estimator
        earlier = [it.plan for it in self.trials.ranked() if not it.violation]
        self._neighbors.waiting = earlier[:SIDE_BY_SIDE] + self._starts[: self.given is not None]
        estimator.grow(estimator.largest)
        for number in range(self._parameters.descents):
            start = self._repaired(plan)
            plan = self._descend(start, max(self.patience >> number, SIDE_BY_SIDE))
            first, last = estimator.estimate(start), estimator.estimate(plan)
            saving = first.objective - last.objective
            is_idle = saving <= self._parameters.least_gain * abs(first.objective)
            if plan.key == start.key or (is_idle and not (first.violation or last.violation)):
                break
        while (best := self._leader()).runs < estimator.size:
            estimator.estimate(best.plan)

    def _repaired(self, plan: Candidate) -> Candidate:
        return self._model.repair(plan) if self._model else plan

    def _descend(self, plan: Candidate, patience: int) -> Candidate:
        work = max(self._parameters.descent_races * self._race, patience)
        work = math.inf if self.choice.kind else work
        self._neighbors.forget()
        plan, self._stopped_by = self._local.descend(plan, self._proposer, patience, work)
        return plan

    def _consider_rivals(self) -> None:
        """The time that they take to find is not the search's."""
        began = time.monotonic()
        with self._for(math.inf):
            for params in self.rivals(self._leader().plan.params):
                self.trials.tried.add((plan := self._plan(params)).key)  # even past `max_trials`
                self.estimator.estimate(plan)
        self.deadline += time.monotonic() - began

    def _leader(self) -> Estimate:
        """Give the best plan, but no feasible one that the verdict has not passed."""
        ranked = self.trials.ranked()
        left = [it for it in ranked if it.violation or it.plan.key not in self._tested] or ranked
        equals = (it for it in left if it.runs == left[0].runs and not it.violation)
        return min(equals, key=self._local.merit, default=left[0])

    def _cheaper_given(self, best: Estimate) -> Estimate | None:
        """A search aims inside the limits, so it passes over a given plan that only just holds."""
        if not self.given or self._starts[0].key == best.plan.key:
            return None
        given = self.trials.by_key[self._starts[0].key].estimate
        if given.objective >= best.objective and not best.violation:
            return None
        runs = max(min(best.runs, self._budget.decide), self.estimator.batch)
        goal = replace(self.estimator.goal, always=self.estimator.limits.failing)
        evidence = sum(self.estimator.batches(given.plan, runs), Evidence({}))
        return None if judge(goal, evidence).finding == Finding.FAILS else given

    def _test(self, plan: Candidate, number: int, most: int) -> Tested:
        """Even when time is up, a verdict gets two replications."""
        stage = f"confirm {number + 1}"

        def gather(numbers: range) -> Evidence:
            self.on_verdict(numbers.start, most)
            block = Block(Sample(stage, numbers.start), len(numbers))
            with self._for(1):
                found = self._evaluator.in_time(plan, block)
            self._evaluator.is_late |= len(found) < len(numbers)
            if numbers.start + len(found) >= min(numbers.stop, 2):
                return found
            return self._evaluator.evidence([plan], [Block(Sample(stage, 0), 2)])[0]

        certificate = Certificate(self.estimator.goal, is_found=True, share=FINALISTS[number])
        return certificate.sequential(gather, most if self._budget.race else 1)

    def _plan(self, params: Params) -> Candidate:
        return self._evaluator.candidate(self.space.allowed(params))

    @contextmanager
    def _for(self, share: float) -> Iterator[None]:
        """Give the block this share of the time that is left, and leave it when that is over."""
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


def _differences(plan: Candidate, other: Candidate) -> int:
    return sum(other.params[name] != value for name, value in plan.params.items())
