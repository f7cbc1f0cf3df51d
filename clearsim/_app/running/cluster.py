"""Runs replications, or a sweep's points (whole experiments), on a dask.distributed cluster. The
input files are sent with the work, so the workers need no shared file system."""

import logging
import pickle
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any

from clearsim._app.experiment.experiment import Experiment, Point
from clearsim._app.experiment.snapshot import Snapshot
from clearsim._app.progress import Progress
from clearsim._app.results.folder import Folder
from clearsim._app.running import remote, simulator
from clearsim._app.running.points import Backlog
from clearsim._app.running.simulator import Observed
from clearsim.io.errors import InputError, RunError
from clearsim.optimizers.problem import RunBatch
from clearsim.optimizers.verdict import Evidence

try:
    import distributed
except ImportError:
    _CAUSE = 'this needs the extra "cluster": pip install "clearsim[cluster]".'
    raise InputError(_CAUSE, place="--scheduler") from None

_KILLED = (distributed.KilledWorker, BrokenExecutor)
_CONNECT_SECONDS = 10
_CHECK_SECONDS = 2
_QUEUED_POINTS = 200  # So many wait at the scheduler, so that an adaptive cluster scales up.
_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

# A worker first runs this check, which is sent as source text. Bytecode would crash another version
# of Python, and a clearsim function could not be found on a worker that lacks clearsim.
_GUARD = """
import importlib, sys
try:
    found = f"{sys.version_info.major}.{sys.version_info.minor}"
    fault = f"runs Python {found}, and this is Python {python}" if found != python else ""
    if not fault and (found := importlib.import_module(module).fingerprint()) != wanted:
        fault = f"has a different clearsim, {found}"
except Exception as error:
    fault = f"has no working clearsim ({error})"
answer = getattr(sys.modules[module], server)(call, contents) if call and not fault else b""
"""
_GUARDED = "exec(source, globals()) or (fault, answer)"


@contextmanager
def connected(address: str, progress: Progress) -> Iterator["Cluster"]:
    with _quiet(), _client(address) as client:
        cluster = Cluster(client)
        if not cluster.check_workers():
            progress.say(f"The scheduler at {address} has no workers yet. Waiting for one.")
        yield cluster


@contextmanager
def _quiet() -> Iterator[None]:
    """Hold back dask's tracebacks about a lost connection, which gets a message of our own."""
    parts = [f"distributed.{it}" for it in ("client", "batched", "comm", "core", "utils")]
    loggers = [logging.getLogger(name) for name in ("asyncio", "tornado", *parts)]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL + 1)
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _client(address: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # about other libraries' versions
            return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no scheduler answers: {error}", place=f"--scheduler {address}") from None


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._checked: set[str] = set()
        self._inputs: dict[str, Any] = {}  # a future for each input file, by its hash
        self._globals = {  # the variables that `_GUARD` reads
            "source": _GUARD,
            "python": _PYTHON,
            "module": remote.__name__,
            "wanted": remote.fingerprint(),
        }

    def check_workers(self) -> int:
        """Refuse any new worker that lacks this clearsim. Return the cluster's thread count."""
        with _scheduler_errors():
            threads = self._client.nthreads()
            new = sorted(threads.keys() - self._checked)
            names, answers = self._globals | {"call": b""}, {}
            if new:
                answers = self._client.run(eval, _GUARDED, names, workers=new, on_error="ignore")
        self._checked.update(new)
        for address, (fault, _) in answers.items():
            if fault:
                raise _worker_error(f"the worker {address}", fault)
        return int(sum(threads.values()))

    def run_points(self, backlog: Backlog, sweep: Folder) -> Iterator[tuple[Point, str]]:
        running: dict[Any, Point] = {}
        while backlog.ready or running:
            while backlog.ready and len(running) < _QUEUED_POINTS + len(self._checked):
                point = backlog.ready.popleft()
                work = (remote.point_files, point.snapshot, point.digest, point.neighbor)
                running[self._submit(*work)] = point
            for future in self._finished(list(running)):
                point = running.pop(future)
                try:
                    cause, written = self._result(future)
                except _KILLED:
                    cause = "every worker that took it died. Is there enough memory?"
                if not cause:
                    sweep.point(point.digest).receive(written)
                yield point, cause

    def observe(self, experiment: Experiment, plan: Any, numbers: range) -> Iterator[Observed]:
        in_flight = 4 * max(self.check_workers(), 2)
        size = 1 if experiment.trace else min(max(len(numbers) // (4 * in_flight), 1), 1000)
        work = (simulator.outcomes, experiment.snapshot, experiment.digest, plan)
        futures = (self._submit(*work, numbers[n : n + size]) for n in range(0, len(numbers), size))
        for observed in self._in_order(futures, in_flight):
            yield from observed

    def simulate(
        self, experiment: Experiment, work: Iterable[tuple[list[Any], RunBatch]]
    ) -> Iterator[list[Evidence]]:
        """Run jobs, each of which simulates some plans on one batch of replications."""
        futures = (
            self._submit(simulator.evidence, experiment.snapshot, experiment.digest, *job)
            for job in work
        )
        return self._in_order(futures, 4 * max(len(self._checked), 2))

    def _in_order(self, futures: Iterator[Any], in_flight: int) -> Iterator[Any]:
        running = deque(islice(futures, in_flight))
        while running:
            self._finished([running[0]])
            running.extend(islice(futures, 1))
            try:
                yield self._result(running.popleft())
            except _KILLED:
                raise RunError("every worker that took a replication died.") from None

    def _submit(self, work: Callable[..., object], snapshot: Snapshot, *arguments: object) -> Any:
        call, contents = remote.pack(work, snapshot, *arguments)
        server = remote.serve_in_child if snapshot.has_plugins else remote.serve
        with _scheduler_errors(), warnings.catch_warnings(action="ignore"):  # about large inputs
            # A file is sent as a task, because scattered data would be lost with its worker.
            for digest in contents.keys() - self._inputs.keys():
                self._inputs[digest] = self._client.submit(bytes, contents[digest], pure=False)
            shared = {digest: self._inputs[digest] for digest in contents}
            names = self._globals | {"server": server.__name__, "call": call, "contents": shared}
            return self._client.submit(eval, _GUARDED, names, pure=False)

    def _finished(self, futures: list[Any]) -> list[Any]:
        """Wait until some futures are done. Meanwhile, check any workers that have joined."""
        check_at = time.monotonic() + _CHECK_SECONDS
        while not (done := [future for future in futures if future.done()]):
            time.sleep(0.005)
            if time.monotonic() > check_at:
                self.check_workers()
                check_at = time.monotonic() + _CHECK_SECONDS
        return done

    def _result(self, future: Any) -> Any:
        with _scheduler_errors():
            fault, answer = future.result()
        if fault:
            raise _worker_error("a worker", fault)
        return pickle.loads(answer)


def _worker_error(worker: str, fault: str) -> InputError:
    needs = f"Every worker needs clearsim {remote.fingerprint()} on Python {_PYTHON}."
    return InputError(f"{worker} {fault}. {needs}", place="--scheduler")


@contextmanager
def _scheduler_errors() -> Iterator[None]:
    lost = (CancelledError, OSError, distributed.client.ClosedClientError)
    try:
        yield
    except lost:
        raise RunError("the scheduler is gone. Run the same command again to resume.") from None
