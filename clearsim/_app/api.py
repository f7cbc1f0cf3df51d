"""Runs an experiment, or a sweep of experiments over several values, for Python and the CLI."""

import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from clearsim._app.experiment.document import Document, open_document
from clearsim._app.experiment.experiment import Experiment, Sweep
from clearsim._app.experiment.prepare import validate
from clearsim._app.experiment.snapshot import safe_name
from clearsim._app.experiment.typed import Typed
from clearsim._app.progress import Progress, showing_progress
from clearsim._app.result import Result
from clearsim._app.results.folder import Folder
from clearsim._app.running.machine import Machine
from clearsim._app.running.single import run_experiment
from clearsim.io import notes
from clearsim.io.errors import InputError
from clearsim.sim import memory
from clearsim.sim.jit import on_first_compile

if TYPE_CHECKING:
    from clearsim._app.running.cluster import Cluster


def run(
    experiment: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
) -> Result:
    """Run an experiment or a sweep, or resume it, and return its tables.

    Args:
        experiment: The path of an experiment file, its keys as a dict, or an `Experiment` or
            a `Model` of `clearsim.staffing`.
        out: The result folder. Default: `results/NAME-HASH`.
        overrides: Values by dotted key, like `--set`.
        jobs: The cores to use. Default: all.
        scheduler: The address of a dask.distributed scheduler.
        force: Start afresh, even if the folder holds another experiment.
        progress: Show progress on standard error.

    Raises:
        InputError: The experiment or one of its files is invalid. A search that finds no feasible
            plan raises nothing: see `Result.status`.
    """
    if isinstance(experiment, Typed):
        experiment = experiment.as_experiment()
    folder = None if out is None else Path(out)
    document = open_document(experiment, overrides or {})
    return run_document(document, folder, jobs, scheduler, force, progress)


def run_document(
    document: Document,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    force: bool,
    progress: bool,
    prepare: Callable[[Document, Callable[[int], None]], Experiment | Sweep] = validate,
) -> Result:
    """Validate an experiment's raw keys with `prepare`, and run it. See `run` for the rest."""
    if jobs is not None and jobs < 1:
        raise InputError("expected at least 1.", place="jobs")
    with ExitStack() as stack:
        display = stack.enter_context(showing_progress(progress))
        stack.callback(memory.release)
        stack.enter_context(threadpool_limits(1))
        stack.enter_context(
            on_first_compile(lambda: display.say("Compiling the engine. This happens once."))
        )
        stack.enter_context(notes.once_each())
        work = prepare(document, lambda points: display.show("Validating points", points, None))
        default = Path("results", f"{safe_name(work.name)}-{work.snapshot.digest[:8]}")
        folder = Folder(out or default)
        cores, cluster = jobs or _usable_cores(), stack.enter_context(_cluster(scheduler, display))
        if isinstance(work, Sweep):
            from clearsim._app.running.pool import run_here
            from clearsim._app.running.sweep import run_sweep

            run_points = cluster.run_points if cluster else partial(run_here, jobs=cores)
            run_sweep(work, folder, run_points, display, force)
        else:
            run_experiment(work, folder, Machine(cores, display, cluster), force)
        result = Result(folder.path.absolute())
        if "notes" in result.tables and not isinstance(work, Sweep):
            notes.repeat(map(notes.Note, result.notes["text"], result.notes["place"]))
    return result


def _cluster(address: str | None, progress: Progress) -> "AbstractContextManager[Cluster | None]":
    if not address:
        return nullcontext()
    from clearsim._app.running.cluster import connected

    return connected(address, progress)


def _usable_cores() -> int:
    """Count the cores that this process may use, which a container or a batch job may limit."""
    from loky import cpu_count

    return int(cpu_count())
