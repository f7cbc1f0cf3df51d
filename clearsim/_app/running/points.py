"""Runs one point of a sweep (the experiment for one combination of values), in any process."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from clearsim._app.experiment.experiment import Point
from clearsim._app.experiment.prepare import reopen
from clearsim._app.experiment.snapshot import Snapshot
from clearsim._app.progress import Progress
from clearsim._app.results.folder import Folder
from clearsim._app.running.machine import Machine
from clearsim._app.running.single import run_experiment
from clearsim.io import notes
from clearsim.io.errors import DISK_FULL, InputError, RunError
from clearsim.optimizers.problem import Params


class Backlog(NamedTuple):
    """The points that are left to run. When one ends, others that waited for it become ready."""

    ready: deque[Point]
    size: int  # the number of points left, whether or not they are ready


# Runs points into a sweep's folder, and yields each as it ends, with the cause if it failed.
PointRunner = Callable[[Backlog, Folder], Iterator[tuple[Point, str]]]


def run_point(
    snapshot: Snapshot, digest: str, folder: Folder, jobs: int, neighbor: Params | None
) -> str:
    """Run a point, and return why it failed or "". A full disk raises, since all would fail."""
    try:
        with notes.collecting():  # The sweep shows the warnings later, from the points' tables.
            machine = Machine(jobs, Progress())
            run_experiment(reopen(snapshot, digest), folder, machine, neighbor=neighbor)
    except (InputError, RunError) as error:
        return str(error)
    except Exception as error:
        if isinstance(error, OSError) and error.errno in DISK_FULL:
            raise
        return f"{type(error).__name__}: {error}"
    return ""
