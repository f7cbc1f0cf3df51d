"""Runs one experiment's replications on threads, in processes or on a cluster. It also times them,
to cut the budget (the sample sizes of a search and its final test) for a slow model."""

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
from clearsim.optimizers.problem import Budget, RunBatch, Sample, within
from clearsim.optimizers.verdict import Evidence
from clearsim.sim.threads import ahead, threads

Work = tuple[list[Any], RunBatch]  # some plans, and the batch of replications to simulate them on

_SECONDS_BEFORE_PROCESSES = 1.5  # Processes are started once one core has worked for this long.
_HANDOVER_SECONDS = 0.004  # Sending a job to a process takes this long, so shorter jobs stay here.
_SLOW_SECONDS = 0.02  # If a replication takes longer, the usual budget would take too long.
# A slow model's budget is this many seconds of one core, plus this many replications.
_SLOW_BUDGET_SECONDS = 100
_SLOW_BUDGET_REPLICATIONS = 700


@contextmanager
def running(experiment: Experiment, machine: Machine) -> Iterator["Runner"]:
    with ExitStack() as stack:
        count = min(machine.jobs, experiment.scenario.facts.threads)
        yield Runner(experiment, machine, stack.enter_context(threads(count)), stack)


class Runner:
    """Uses threads where the scenario allows. Otherwise it starts processes if one core is slow."""

    def __init__(
        self, experiment: Experiment, machine: Machine, executor: Executor | None, stack: ExitStack
    ) -> None:
        self.experiment, self.machine, self.simulator = experiment, machine, Simulator(experiment)
        self._threads, self._stack = executor, stack
        allows_processes = experiment.scenario.facts.in_processes
        self._may_use_processes = not executor and machine.jobs > 1 and allows_processes
        self._processes: Executor | None = None
        self._starting: list[Future[Any]] = []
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
        """Time a replication. A slow one is repeated, since it may have included compiling."""
        budget, quickest = self.experiment.budget, math.inf
        for number in range(2):
            began = time.monotonic()
            self.simulator.run([plan], RunBatch(Sample("pace", number, budget.parts > 1)))
            quickest = min(quickest, time.monotonic() - began)
            if quickest * budget.parts < _SLOW_SECONDS / 10:
                break
            # The first run counts as 0 s, so that compiling does not start worker processes.
            self._record_time(quickest * number)
        return quickest * budget.parts  # The timed run is one of `parts` in a full replication.

    def needs_pace(self) -> bool:
        """Say whether to time the model: its budget is the default, or there is a time limit."""
        budget, time_limit = self.experiment.budget, self.experiment.request.seconds
        return bool(budget.race and (time_limit or budget == Budget()))  # race is 0 if not random

    def paced(self, seconds: float) -> Budget:
        """Fit the budget to this time per replication, in powers of 2 so that it is stable."""
        limit, budget = self.experiment.request.seconds, self.experiment.budget
        if not limit and seconds < _SLOW_SECONDS:
            return budget
        usual = _SLOW_BUDGET_SECONDS + _SLOW_BUDGET_REPLICATIONS * seconds
        allowed = limit * self.machine.jobs if limit else usual
        return within(budget, int(2 ** round(math.log2(max(allowed / max(seconds, 1e-6), 1)))))

    def _map(self, run_here: Any, run_in_process: Any, jobs: Iterable[Any]) -> Iterator[Any]:
        """Run the jobs on threads, or else one by one until worker processes have started."""
        if self._threads:
            yield from ahead(self._threads, run_here, jobs, 2 * self.machine.jobs)
            return
        remaining = iter(jobs)
        while not (self._starting and all(future.done() for future in self._starting)):
            if (job := next(remaining, None)) is None:
                return
            began = time.monotonic()
            found = run_here(job)
            self._may_use_processes = self._may_use_processes and _can_be_sent(job)
            self._record_time(time.monotonic() - began)
            yield found
        work = partial(run_in_process, self.experiment.snapshot, self.experiment.digest)
        try:
            yield from ahead(self._processes, work, remaining, 2 * self.machine.jobs)
        except BrokenExecutor:
            cause = "a process that ran replications died. Is there enough memory?"
            raise RunError(cause) from None

    def _record_time(self, seconds: float) -> None:
        """Add a job's time, and start worker processes once they would pay off."""
        self._seconds, self._done = self._seconds + seconds, self._done + 1
        threshold = max(_SECONDS_BEFORE_PROCESSES, _HANDOVER_SECONDS * self._done)
        if self._may_use_processes and self._seconds > threshold:
            from clearsim._app.running.processes import processes

            self._may_use_processes, self._processes = False, processes(self.machine.jobs)
            self._stack.callback(self._processes.shutdown, kill_workers=True)
            snapshot, digest = self.experiment.snapshot, self.experiment.digest
            # A job of no replications makes a process load the experiment ahead of its work.
            opening = (simulator.outcomes, snapshot, digest, None, range(0))
            self._starting = [self._processes.submit(*opening) for _ in range(self.machine.jobs)]


def _can_be_sent(job: object) -> bool:
    try:
        return bool(pickle.dumps(job))
    except (pickle.PicklingError, TypeError, AttributeError):
        return False


def _evidence(snapshot: Any, digest: str, job: Work) -> list[Evidence]:
    return simulator.evidence(snapshot, digest, *job)


def _observed(snapshot: Any, digest: str, job: tuple[Any, int]) -> Observed:
    return simulator.outcomes(snapshot, digest, job[0], range(job[1], job[1] + 1))[0]
