"""Running an experiment from Python. The command line goes through here too."""

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from clearsim._app.experiment.document import Document, open_document
from clearsim._app.experiment.prepare import prepare
from clearsim._app.experiment.resolved import Resolved, safe_name
from clearsim._app.progress import Progress, showing_progress
from clearsim._app.results.folder import Folder
from clearsim._app.results.result import Result
from clearsim._app.running.single import Runner
from clearsim._scenarios.errors import InputError
from clearsim._sim.jit import on_first_compile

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
        experiment: The path of an experiment file, or its keys as a dict.
        out: The result folder. Default: `results/NAME-HASH`.
        overrides: Values by dotted key, like `--set`.
        jobs: The cores to use. Default: all.
        scheduler: The address of a dask.distributed scheduler.
        force: Start afresh, even if the folder holds another experiment.
        progress: Show progress on standard error.

    Raises:
        InputError: The experiment or one of its files is at fault. A search that finds no feasible
            plan raises nothing: see `Result.status`.
    """
    document = open_document(experiment, overrides or {})
    return run_document(
        document, None if out is None else Path(out), jobs, scheduler, force, progress
    )


def run_document(
    document: Document,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    force: bool,
    progress: bool,
) -> Result:
    if jobs is not None and jobs < 1:
        raise InputError("expected at least 1.", place="jobs")
    with ExitStack() as stack:
        shown = stack.enter_context(showing_progress(progress))
        stack.enter_context(threadpool_limits(1))
        stack.enter_context(
            on_first_compile(lambda: shown.say("Compiling the engine. This happens once."))
        )
        cores = jobs or _cores()
        if document.data.get("sweep"):
            from clearsim._app.running.pool import run_here
            from clearsim._app.running.sweep import run_sweep, validate_sweep

            sweep = validate_sweep(document, shown)
            folder = Folder(out or _default_folder(sweep.resolved))
            cluster = stack.enter_context(_cluster(scheduler, shown))
            crew = cluster.run_points if cluster else partial(run_here, jobs=cores)
            run_sweep(sweep, folder, crew, shown, force)
        else:
            experiment = prepare(document)
            folder = Folder(out or _default_folder(experiment.resolved))
            cluster = stack.enter_context(_cluster(scheduler, shown))
            Runner(cores, shown, cluster.examine if cluster else None).run(
                experiment, folder, force
            )
    return Result(folder.path.absolute())


def _cluster(address: str | None, progress: Progress) -> "AbstractContextManager[Cluster | None]":
    if not address:
        return nullcontext()
    from clearsim._app.running.cluster import connected

    return connected(address, progress)


def _default_folder(resolved: Resolved) -> Path:
    return (
        Path("results") / f"{safe_name(str(resolved.data.get('name', '')))}-{resolved.digest[:8]}"
    )


def _cores() -> int:
    """Those that this process may use, which in a container or a batch job are not all."""
    from loky import cpu_count

    return int(cpu_count())
