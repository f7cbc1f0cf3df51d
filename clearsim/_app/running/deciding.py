"""Decide on the plan to report: it is given, solved for, or searched for."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.progress import Progress
from clearsim._app.results.folder import Folder
from clearsim.optimizers.verdict import Evidence
from clearsim.scenarios.values import Resources

if TYPE_CHECKING:
    from clearsim.optimizers.search import Found


@dataclass(frozen=True, eq=False)
class Decision:
    plan: Any
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # about a solve
    failure: str = ""  # why an exact model has no feasible plan
    search: "Found | None" = None
    front: Sequence[Any] = ()  # the plans of a search with several objectives
    evidence: Evidence = field(default_factory=lambda: Evidence({}))  # from new replications
    deadline: float = math.inf  # when the time limit ends, on the monotonic clock

    @property
    def is_impossible(self) -> bool:
        return bool(self.failure)

    def is_out_of_time(self) -> bool:
        return time.monotonic() > self.deadline


def decide(experiment: Experiment, folder: Folder, jobs: int, progress: Progress) -> Decision:
    scenario = experiment.scenario
    deadline = time.monotonic() + (experiment.request.seconds or math.inf)
    scenario.prepare(Resources(jobs, progress.announce))
    if experiment.optimize is None:
        return Decision(experiment.plan)
    if experiment.sampler is None:
        progress.announce("Solving")
        plan, failure, tables = scenario.solve()
        return Decision(plan, tables, failure, deadline=deadline)
    from clearsim._app.running.searching import search

    found = search(experiment, folder, jobs, progress)
    front = [scenario.decode(params) for params in found.front]
    return Decision(scenario.decode(found.params), search=found, front=front, deadline=deadline)
