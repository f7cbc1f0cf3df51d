"""Run one experiment's replications where that is quickest: on threads, in processes or on a
cluster."""

import math
import pickle
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.running import simulator
from clearsim._app.running.machine import Machine
from clearsim._app.running.simulator import Observed, Simulator
from clearsim.io.errors import RunError
from clearsim.optimizers.problem import Block, Budget, Sample, within
from clearsim.optimizers.verdict import Evidence
from clearsim.sim.threads import ahead, threads

Work = tuple[list[Any], Block]

_WORTH_PROCESSES = (
    1.5,
    0.004,
)  # seconds spent on one core, and for each job, which a hand-over costs
_SLOW = 0.02  # seconds for a replication, from which the usual budget takes too long
# For a slow model's search and verdict: seconds of one core, and so many replications more.
_USUAL = (100, 700)


@contextmanager
def running(experiment: Experiment, machine: Machine) -> Iterator["Runner"]:
    with ExitStack() as stack:
        count = min(machine.jobs, experiment.scenario.facts.threads)
        yield Runner(experiment, machine, stack.enter_context(threads(count)), stack)


class Runner:
    """Plain Python runs on one core at first. Once that proves slow, processes are started."""

    def __init__(
        self, experiment: Experiment, machine: Machine, executor: Executor | None, stack: ExitStack
    ) -> None:
        self.experiment, self.machine, self.simulator = experiment, machine, Simulator(experiment)
        self._threads, self._stack = executor, stack
        self._may_spread = (
            not executor and machine.jobs > 1 and experiment.scenario.facts.in_processes
        )
        self._processes: Executor | None = None
        self._warming: list[Future[Any]] = []
        self._seconds, self._done = 0.0, 0

    def simulate(self, work: Iterable[Work]) -> Iterator[list[Evidence]]:
        if self.machine.cluster:
            return self.machine.cluster.simulate(self.experiment, work)
        return self._map(lambda job: self.simulator.run(*job), _evidence, work)

    def observe(self, plan: Any, numbers: range) -> Iterator[Observed]:
        if self.machine.cluster:
            return self.machine.cluster.observe(self.experiment, plan, numbers)
        jobs = ((plan, number) for number in numbers)
        return self._map(lambda job: simulator.observe(self.experiment, *job), _observed, jobs)

    def seconds(self, plan: Any) -> float:
        """Time a replication.

        The first may have loaded or compiled something, so a slow one is repeated.
        """
        budget, quickest = self.experiment.budget, math.inf
        for number in range(2):
            began = time.monotonic()
            self.simulator.run([plan], Block(Sample("pace", number, budget.parts > 1)))
            quickest = min(quickest, time.monotonic() - began)
            if quickest * budget.parts < _SLOW / 10:
                break
            self._spent(quickest * number)
        return quickest * budget.parts

    def needs_pace(self) -> bool:
        """A budget that the scenario or the user has sized is cut only for a time limit."""
        experiment = self.experiment
        return bool(
            experiment.budget.race and (experiment.request.seconds or experiment.budget == Budget())
        )

    def paced(self, seconds: float) -> Budget:
        """Give the budget for replications of so many seconds, in steps that a little load leaves
        alone."""
        limit, budget = self.experiment.request.seconds, self.experiment.budget
        if not limit and seconds < _SLOW:
            return budget
        allowed = limit * self.machine.jobs if limit else _USUAL[0] + _USUAL[1] * seconds
        return within(budget, int(2 ** round(math.log2(max(allowed / max(seconds, 1e-6), 1)))))

    def _map(self, here: Any, there: Any, jobs: Iterable[Any]) -> Iterator[Any]:
        if self._threads:
            yield from ahead(self._threads, here, jobs, 2 * self.machine.jobs)
            return
        remaining = iter(jobs)
        while not (self._warming and all(future.done() for future in self._warming)):
            if (job := next(remaining, None)) is None:
                return
            began = time.monotonic()
            found = here(job)
            self._may_spread = self._may_spread and _can_be_sent(job)
            self._spent(time.monotonic() - began)
            yield found
        try:
            yield from ahead(
                self._processes,
                partial(there, self.experiment.snapshot, self.experiment.digest),
                remaining,
                2 * self.machine.jobs,
            )
        except BrokenExecutor:
            raise RunError(
                "a process that ran replications died. Is there enough memory?"
            ) from None

    def _spent(self, seconds: float) -> None:
        self._seconds, self._done = self._seconds + seconds, self._done + 1
        in_all, each = _WORTH_PROCESSES
        if self._may_spread and self._seconds > max(in_all, each * self._done):
            from clearsim._app.running.processes import processes

            self._may_spread, self._processes = False, processes(self.machine.jobs)
            self._stack.callback(self._processes.shutdown, kill_workers=True)
            opening = (
                simulator.outcomes,
                self.experiment.snapshot,
                self.experiment.digest,
                None,
                range(0),
            )
            self._warming = [self._processes.submit(*opening) for _ in range(self.machine.jobs)]


def _can_be_sent(job: object) -> bool:
    try:
        return bool(pickle.dumps(job))
    except (pickle.PicklingError, TypeError, AttributeError):
        return False


def _evidence(snapshot: Any, digest: str, job: Work) -> list[Evidence]:
    return simulator.evidence(snapshot, digest, *job)


def _observed(snapshot: Any, digest: str, job: tuple[Any, int]) -> Observed:
    return simulator.outcomes(snapshot, digest, job[0], range(job[1], job[1] + 1))[0]
