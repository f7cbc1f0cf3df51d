"""Run the simulations of a search, in parallel and through a cache.

*Evidence* is a plan's results on some replications. A *piece* is the replications of one job.
"""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

from clearsim.optimizers.problem import Candidate, Params, RunBatch
from clearsim.optimizers.verdict import Evidence

_JOBS = 4  # A request is split into at least this many jobs, to keep several cores busy.
_LONGEST_JOB = 64  # With more replications in a job, a time limit would be noticed too late.


class Job(NamedTuple):
    plans: list[Params]
    batch: RunBatch


class Problem(Protocol):
    def identify(self, params: Params) -> str:
        """Give the same text for parameters that stand for the same plan."""

    def run(self, jobs: Iterable[Job]) -> Iterator[list[Evidence]]:
        """Give each job's evidence by plan, in order."""


class Memory(Protocol):
    """The simulation cache. One that outlives the process lets a search resume."""

    def get(self, key: str, /) -> Evidence | None: ...

    def __setitem__(self, key: str, value: Evidence, /) -> None: ...


class OutOfTimeError(Exception):
    """The time for this stage of the search has run out."""


class Evaluator:
    """Runs the simulations of a search, and raises `OutOfTimeError` at the deadline.

    Attributes:
        deadline: When the present stage has to end, on the monotonic clock.
        is_late: Whether anything has been cut short for lack of time.
        simulations: The runs that the search has used, whether they were cached or not.
    """

    def __init__(self, problem: Problem, memory: Memory) -> None:
        self.problem, self._memory = problem, memory
        self.deadline, self.is_late, self.simulations = math.inf, False, 0
        self._used: set[str] = set()

    def candidate(self, params: Params) -> Candidate:
        return Candidate(self.problem.identify(params), params)

    def check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise OutOfTimeError

    def evidence(self, plans: Sequence[Candidate], batches: Sequence[RunBatch]) -> list[Evidence]:
        """Give each plan's evidence on all the batches together."""
        return [sum(pieces, Evidence({})) for pieces in self.by_piece(plans, _pieces(batches))]

    def by_piece(
        self, plans: Sequence[Candidate], pieces: Sequence[RunBatch]
    ) -> list[list[Evidence]]:
        """Give the evidence by plan and piece. The plans of one job share its draws."""
        distinct, jobs = {plan.key: plan for plan in plans}.values(), []
        for piece in dict.fromkeys(pieces):
            new = [plan for plan in distinct if self._memory.get(_key(plan, piece)) is None]
            # With fewer pieces than `_JOBS`, the plans are split among jobs as well.
            size = max(math.ceil(len(new) * min(len(pieces) / _JOBS, 1)), 1)
            jobs += [(new[at : at + size], piece) for at in range(0, len(new), size)]
        if jobs:
            self.check_time()
        results = self.problem.run(Job([plan.params for plan in new], runs) for new, runs in jobs)
        for done, (found, (new, piece)) in enumerate(zip(results, jobs, strict=False), 1):
            for plan, evidence in zip(new, found, strict=True):
                self._memory[_key(plan, piece)] = evidence
            if done < len(jobs):
                self.check_time()
        return [[self._recall(plan, piece) for piece in pieces] for plan in plans]

    def in_time(self, plan: Candidate, batch: RunBatch) -> Evidence:
        """Give the evidence of as much of the batch as there is time for."""
        try:
            return self.evidence([plan], [batch])[0]
        except OutOfTimeError:
            known = (self._memory.get(_key(plan, piece)) for piece in _pieces([batch]))
            return sum(filter(None, known), Evidence({}))

    def _recall(self, plan: Candidate, piece: RunBatch) -> Evidence:
        found = self._memory.get(key := _key(plan, piece))
        assert found is not None
        if key not in self._used:
            self._used.add(key)
            self.simulations += piece.size
        return found


def _pieces(batches: Sequence[RunBatch]) -> list[RunBatch]:
    """Split batches into pieces. The split ignores the number of cores, so results do too."""
    pieces = []
    for first, size, is_kept in batches:
        step = min(math.ceil(size / _JOBS), _LONGEST_JOB) or 1
        pieces += [
            RunBatch(first._replace(number=first.number + at), min(step, size - at), is_kept)
            for at in range(0, size, step)
        ]
    return pieces


def _key(plan: Candidate, piece: RunBatch) -> str:
    return f"{plan.key} {tuple(piece.first)} {piece.size}"
