"""Runs a sweep's points (one experiment for each combination of values) on this machine's cores."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from clearsim._app.experiment.experiment import Point
from clearsim._app.results.folder import Folder
from clearsim._app.running.points import Backlog, run_point
from clearsim._app.running.processes import ATTEMPTS, processes


def run_here(backlog: Backlog, sweep: Folder, jobs: int) -> Iterator[tuple[Point, str]]:
    if min(jobs, backlog.size) > 1:
        yield from _in_processes(backlog, Folder(sweep.path.absolute()), jobs)
    while backlog.ready:
        point = backlog.ready.popleft()
        folder = sweep.point(point.digest)
        yield point, run_point(point.snapshot, point.digest, folder, jobs, point.neighbor)


def _in_processes(backlog: Backlog, sweep: Folder, jobs: int) -> Iterator[tuple[Point, str]]:
    """Run the points in child processes, and share the free cores among those that are ready.

    Each process has its own executor, so that its death does not break the others' work.
    """
    waiting, deaths = backlog.ready, Counter[str]()
    workers = [processes(1) for _ in range(min(jobs, backlog.size))]
    idle = list(range(len(workers)))
    running: dict[Future[str], tuple[int, Point, int]] = {}  # worker's index, point, threads
    try:
        while waiting or running:
            while waiting and (free := jobs - sum(job[2] for job in running.values())):
                threads, index, point = max(free // len(waiting), 1), idle.pop(), waiting.popleft()
                running[_start(workers[index], point, sweep, threads)] = index, point, threads
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, point, _ = running.pop(future)
                idle.append(index)
                if not isinstance(future.exception(), BrokenExecutor):
                    yield point, future.result()
                    continue
                workers[index].shutdown(kill_workers=True)
                workers[index] = processes(1)
                deaths[point.digest] += 1
                if deaths[point.digest] < ATTEMPTS:
                    waiting.appendleft(point)
                else:
                    yield point, f"its process died {ATTEMPTS} times. Is there enough memory?"
    finally:
        for worker in workers:
            worker.shutdown(kill_workers=True)


def _start(worker: Any, point: Point, sweep: Folder, threads: int) -> Future[str]:
    started: Future[str] = Future()
    work = (point.snapshot, point.digest, sweep.point(point.digest), threads, point.neighbor)
    try:
        started = worker.submit(run_point, *work)
    except BrokenExecutor as error:  # it died between two points
        started.set_exception(error)
    return started
