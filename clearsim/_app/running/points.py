"""Run one point of a sweep, in whichever process it lands."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from clearsim._app.experiment.prepare import reopen, resolve
from clearsim._app.experiment.resolved import Resolved
from clearsim._app.progress import Progress
from clearsim._app.results.folder import POINTS, Folder
from clearsim._app.running.single import Runner
from clearsim._scenarios.errors import DISK_FULL, InputError, RunError


@dataclass(frozen=True, eq=False)
class Point:
    labels: dict[str, Any]  # by swept key
    data: dict[str, Any]  # validated; most of it is shared with the other points

    @property
    def resolved(self) -> Resolved:
        return resolve(self.data)

    @cached_property
    def digest(self) -> str:
        return self.resolved.digest

    @property
    def place(self) -> str:
        """Within the sweep's folder."""
        return f"{POINTS}/{self.digest[:12]}"

    def folder(self, sweep: Path) -> Folder:
        return Folder(sweep / self.place, is_point=True)


# Runs points into a sweep's folder, and yields each as it ends, with the cause if it failed.
Crew = Callable[[Sequence[Point], Path], Iterator[tuple[Point, str]]]


def run_point(resolved: Resolved, digest: str, folder: Folder, jobs: int) -> str:
    """Why it failed, if it did. A full disk would fail every point, so that is raised."""
    try:
        Runner(jobs, Progress()).run(reopen(resolved, digest), folder)
    except (InputError, RunError) as error:
        return str(error)
    except Exception as error:
        if isinstance(error, OSError) and error.errno in DISK_FULL:
            raise
        return f"{type(error).__name__}: {error}"
    return ""
