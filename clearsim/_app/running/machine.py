"""Where a run's work is done."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from clearsim._app.progress import Progress
from clearsim.scenarios.values import Resources

if TYPE_CHECKING:
    from clearsim._app.running.cluster import Cluster


@dataclass(frozen=True)
class Machine:
    jobs: int
    progress: Progress
    cluster: "Cluster | None" = None  # takes the simulations, in place of local threads

    @property
    def resources(self) -> Resources:
        return Resources(self.jobs, self.progress.announce)
