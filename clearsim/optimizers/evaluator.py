"""Simulate plans on blocks of replications: in parallel, and never the same thing twice."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

from clearsim.optimizers.problem import Block, Params, Sample
from clearsim.optimizers.verdict import Evidence

_SHARING = 12  # the most plans in one job, so that a whole generation keeps several cores busy


class Job(NamedTuple):
    plans: list[Params]
    block: Block


class Problem(Protocol):
    def identify(self, params: Params) -> str:
        """Give the same text for parameters that stand for the same plan."""

    def run(self, jobs: Iterable[Job]) -> Iterator[list[Evidence]]:
        """Give each job's evidence by plan, in order. A part has only some of the metrics."""

    def critical_part(self, params: Params, sample: Sample) -> int | None:
        """Name a small part of the sample in which the plan also fails, if there is one."""


class Memory(Protocol):
    """Where evidence is kept. One that outlives the process lets a search resume."""

    def get(self, key: str, /) -> Evidence | None: ...

    def __setitem__(self, key: str, value: Evidence, /) -> None: ...


class Candidate(NamedTuple):
    key: str
    params: Params


class OutOfTimeError(Exception):
    """The time for this phase of the search has run out."""


class Evaluator:
    def __init__(self, problem: Problem, memory: Memory) -> None:
        self.problem, self._memory = problem, memory
        self.deadline = math.inf  # on the monotonic clock
        self._used: dict[str, int] = {}

    @property
    def simulations(self) -> int:
        """Count the runs, short or whole, that the search has used. Resuming does not change it."""
        return sum(self._used.values())

    def check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise OutOfTimeError

    def evidence(self, plans: Sequence[Candidate], blocks: Sequence[Block]) -> list[list[Evidence]]:
        """Give it by plan and block. Where a block is not kept, plans share a draw of it."""
        plans_by_key = {plan.key: plan for plan in plans}.values()
        new = [(p, b) for p in plans_by_key for b in blocks if self._memory.get(_key(p, b)) is None]
        groups = [([plan], block) for plan, block in new if block.is_kept]
        for block in (block for block in blocks if not block.is_kept):
            own = [p for p, b in new if b == block]
            groups += [(own[at : at + _SHARING], block) for at in range(0, len(own), _SHARING)]
        if groups:
            self.check_time()
        jobs = (Job([plan.params for plan in own], block) for own, block in groups)
        for at, found in enumerate(self.problem.run(jobs)):
            own, block = groups[at]
            for plan, evidence in zip(own, found, strict=True):
                self._memory[_key(plan, block)] = evidence
            if at < len(groups) - 1:
                self.check_time()
        return [[self._recall(plan, block) for block in blocks] for plan in plans]

    def _recall(self, plan: Candidate, block: Block) -> Evidence:
        found = self._memory.get(key := _key(plan, block))
        assert found is not None
        self._used[key] = block.size
        return found


def _key(plan: Candidate, block: Block) -> str:
    return f"{plan.key} {block.first} {block.size}"
