"""The one loop of a search: propose, simulate, learn, and raise the sample as the plan settles.

It is deterministic. Run again with the memory of an interrupted run, it retraces its steps without
simulating, and goes on from where that one stopped.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

from optuna.samplers import BaseSampler

from clearsim.optimizers.certificate import FINALISTS, Certificate, Tested, most_replications
from clearsim.optimizers.evaluator import Candidate, OutOfTimeError
from clearsim.optimizers.journal import Trial
from clearsim.optimizers.problem import Block, Params, Sample, Space
from clearsim.optimizers.rating import Rater
from clearsim.optimizers.samplers import SamplerChoice, ready
from clearsim.optimizers.trials import Trials
from clearsim.optimizers.verdict import Evidence, Finding, judge

_SEARCHING = 0.75  # of the time that is left; the rest is for the verdict
_STAGE = (0.5, 0.8)  # of the time that is left for searching: for a first stage, and a deciding one
_MENDINGS = 8  # after each of which the best plan is scanned for hard runs again
_BRIEF = 4  # proposals for each parameter, by which each single move has failed about twice
_CAUTION = 1.6  # by which the room that the search leaves grows, once a finalist has not passed
_EVIDENCE_FOR_A_GAP = (60, 16)  # times a verdict's, for each share that a plan saves; and the most


class Found(NamedTuple):
    params: Params
    tested: Tested
    trials: list[Trial]  # with each plan's latest rating
    stopped_by: str
    front: list[Params]  # of a search with several objectives
    hard: list[Block]  # the runs that broke its plans, or nearly so; the hardest first


@dataclass
class Search:
    space: Space
    rater: Rater
    trials: Trials
    choice: SamplerChoice
    seed: int
    patience: int
    max_trials: int | None = None
    deadline: float = math.inf  # on the monotonic clock
    given: Params | None = None  # today's plan, which is among the space's starts
    rivals: Callable[[Params], Sequence[Params]] = lambda best: ()  # found by other means
    on_verdict: Callable[[int, int], None] = lambda done, most: None

    def __post_init__(self) -> None:
        self._evaluator, self._stopped_by = self.rater.evaluator, "patience"
        self._starts = [self._plan(params) for params in self.space.starts]
        self._sampler: BaseSampler | None = None

    def run(self) -> Found:
        self.trials.rate(self._starts[0])
        tested: dict[str, Tested] = {}
        for share, (plan, most) in zip(FINALISTS, self._finalists(tested), strict=False):
            tested[plan.key] = self._test(plan, share, most, _stage(len(tested)))
            if tested[plan.key].verdict.finding == Finding.HOLDS:
                break
        key = min(
            reversed(tested), key=lambda key: list(Finding).index(tested[key].verdict.finding)
        )
        plan, verdict = self.trials.by_key[key].plan, tested[key].verdict
        front = [trial.plan.params for trial in self.trials.front()]
        trials = self.trials.close(plan, verdict.finding == Finding.HOLDS)
        stopped_by = "time_limit" if self._evaluator.is_late else self._stopped_by
        return Found(plan.params, tested[key], trials, stopped_by, front, self.rater.hard.blocks)

    def _finalists(self, tested: dict[str, Tested]) -> Iterator[tuple[Candidate, int]]:
        """Give the plans for the verdict, with the most replications for each, until one holds."""
        rater, most = self.rater, most_replications(self.rater.goal, self.rater.budget)
        if not self.space.obstacle:
            self._search()
        best = self.trials.leader()
        if (given := self._cheaper_given(best)) is not None:
            gap = 1 - given.rating.objective / best.rating.objective if best.rating.objective else 1
            times = min(1 + _EVIDENCE_FOR_A_GAP[0] * abs(gap), _EVIDENCE_FOR_A_GAP[1])
            yield given.plan, int(most * times)
        while best.plan.key not in tested:
            yield best.plan, most
            if best.rating.violation or not rater.budget.race or time.monotonic() > self.deadline:
                return
            with self._for(_SEARCHING):
                self._learn(best.plan, tested[best.plan.key].evidence, _stage(len(tested) - 1))
                self._explore(self.space, rater.sizes[-1] if rater.aims.offsets else rater.size)
            best = self.trials.leader()

    def _search(self) -> None:
        rater, core = self.rater, self.space.core
        stages = [(core, rater.sizes[0])] if core else []
        stages += [(self.space, size) for size in rater.sizes]
        began = time.monotonic()
        end = began + (self.deadline - began) * (_SEARCHING if rater.budget.race else 1)
        for done, (space, size) in enumerate(stages, 1):
            last_took, began = time.monotonic() - began, time.monotonic()
            if size > rater.budget.decide and rater.best:
                self._evaluator.is_late |= (is_short := began + last_took > end)
                if is_short or rater.is_settled():
                    break
            with self._for(1 if done == len(stages) else _STAGE[size >= rater.budget.decide], end):
                self._explore(space, size)
            with self._for(1, end):
                for _ in range(_MENDINGS * (space is self.space)):
                    if not self._breaks_on_hard_runs() or size < rater.budget.decide:
                        break
                    self._explore(space, size)
        began = time.monotonic()
        for params in self.rivals(self.trials.leader().plan.params):
            self.trials.rate(self._plan(params))
        self.deadline += time.monotonic() - began

    def _explore(self, space: Space, size: int) -> None:
        """Rate the best plans on this sample, and then the sampler's, until it gains no more."""
        trials, elite = self.trials, self.trials.elite()
        new = [plan for plan in self._starts if plan.key not in trials.by_key]
        self.rater.restart(size)
        known = iter((*elite, *self._starts[: self.given is not None], *new))
        for plan in known:
            if plan.key in trials.by_key or len(trials) < (self.max_trials or math.inf):
                trials.rate(plan)
            if size > self.rater.budget.decide and trials.leader().rating.violation:
                break  # against a plan that misses a limit, each would take all of a large sample
        self._sampler = self.choice.make(self.seed + len(trials), space, self.rater, self._sampler)
        study, trials.stalled = trials.study(self._sampler, space.ranges), 0
        brief = _BRIEF * (2 + sum(not allowed.single() for allowed in space.ranges.values()))
        patience = self.patience if size == self.rater.budget.decide else min(self.patience, brief)
        while count := self._room(patience, lambda: ready(study), space is self.space):
            asked = [study.ask(dict(space.ranges)) for _ in range(count)]
            plans = [self._plan(trial.params) for trial in asked]
            self.rater.evidence(plans, self.rater.looks[0])
            for trial, plan in zip(asked, plans, strict=True):
                trials.tell(study, trial, trials.rate(plan))
        for plan in known:
            trials.rate(plan)

    def _room(self, patience: int, proposals: Callable[[], int], is_whole: bool) -> int:
        """Say how many plans to ask for next; 0 to stop. A core leaves half of `max_trials`."""
        self._evaluator.check_time()
        left = {"patience": patience - self.trials.stalled}
        if self.max_trials:
            left["max_trials"] = self.max_trials // (2 - is_whole) - len(self.trials)
        if min(left.values()) > 0:
            left["running out of moves"] = proposals()
        self._stopped_by = min(left, key=left.__getitem__)
        return max(left[self._stopped_by], 0)

    def _breaks_on_hard_runs(self) -> bool:
        rater, best = self.rater, self.trials.leader()
        if best.rating.violation:
            return False
        (evidence,) = rater.evidence([best.plan])
        rater.hard.scan(best.plan, evidence)
        return max(rater.hard.constraints(best.plan, evidence, 1).values(), default=0) > 0

    def _cheaper_given(self, best: Trial) -> Trial | None:
        """A search aims inside the limits, so it passes over a given plan that only just holds."""
        given = self.trials.by_key.get(self._starts[0].key) if self.given else None
        if (
            given is None
            or given is best
            or (given.rating.objective >= best.rating.objective and not best.rating.violation)
        ):
            return None
        goal = replace(self.rater.goal, always=self.rater.aims.rare)
        (evidence,) = self.rater.evidence(
            [given.plan], min(self.rater.size, self.rater.budget.decide)
        )
        return None if judge(goal, evidence).finding == Finding.FAILS else given

    def _test(self, plan: Candidate, share: float, most: int, stage: str) -> Tested:
        """Even when time is up, a verdict gets two replications."""

        def gather(numbers: range) -> Evidence:
            self.on_verdict(numbers.start, most)
            with self._for(1):
                found = self._evaluator.in_time(
                    plan, Block(Sample(stage, numbers.start), len(numbers))
                )
            self._evaluator.is_late |= len(found) < len(numbers)
            if numbers.start + len(found) >= min(numbers.stop, 2):
                return found
            return self._evaluator.evidence([plan], [Block(Sample(stage, 0), 2)])[0]

        certificate = Certificate(self.rater.goal, is_found=True, share=share)
        return certificate.sequential(gather, most if self.rater.budget.race else 1)

    def _learn(self, plan: Candidate, fresh: Evidence, stage: str) -> None:
        """What turned a finalist down may choose the next, whose own test is on new
        replications."""
        rater, aims = self.rater, self.rater.aims
        rater.hard.learn(plan, stage, fresh)
        aims.caution *= _CAUTION
        if rater.budget.parts == 1:
            seen, found = (
                aims.constraints(runs)
                for runs in (rater.evidence([plan], rater.sizes[-1])[0], fresh)
            )
            weight = len(fresh) / (len(fresh) + rater.sizes[-1])
            aims.offsets = {
                name: aims.offsets.get(name, 0)
                + (1 if value > 0 else weight) * (value - seen[name])
                for name, value in found.items()
                if name in seen
            }

    def _plan(self, params: Params) -> Candidate:
        return self._evaluator.candidate(
            params | self.space.repair(params) if self.space.repair else params
        )

    @contextmanager
    def _for(self, share: float, end: float | None = None) -> Iterator[None]:
        """Give the block this share of the time that is left, and leave it when that is over."""
        now = time.monotonic()
        self._evaluator.deadline = now + share * ((end or self.deadline) - now)
        try:
            yield
        except OutOfTimeError:
            self._evaluator.is_late = True
        finally:
            self._evaluator.deadline = math.inf


def _stage(finalist: int) -> str:
    return f"confirm {finalist + 1}"
