"""Describes where a run's simulations are done: on local cores, or on a cluster."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.progress import Progress
from clearsim._app.running.simulator import Observed
from clearsim.optimizers.problem import RunBatch
from clearsim.optimizers.verdict import Evidence
from clearsim.scenarios.values import Resources


class Workers(Protocol):
    """Other processes that take a run's simulations. Each method yields its results in order."""

    def observe(self, experiment: Experiment, plan: Any, numbers: range) -> Iterator[Observed]:
        """Run the replications with these numbers, from which a plan's report is made."""

    def simulate(
        self, experiment: Experiment, work: Iterable[tuple[list[Any], RunBatch]]
    ) -> Iterator[list[Evidence]]:
        """Run jobs, each of which simulates some plans on one batch of replications."""


@dataclass(frozen=True)
class Machine:
    jobs: int  # the number of local cores to use
    progress: Progress
    cluster: Workers | None = None  # takes the simulations, in place of local threads

    @property
    def resources(self) -> Resources:
        return Resources(self.jobs, self.progress.announce)
