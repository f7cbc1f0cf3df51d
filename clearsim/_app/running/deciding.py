"""Decide on the plan to report: it is given, solved for, or searched for."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.results.folder import Folder
from clearsim._app.running.machine import Machine
from clearsim.optimizers.problem import Lead, Refuted
from clearsim.optimizers.verdict import Evidence

if TYPE_CHECKING:
    from clearsim.optimizers.found import Found


@dataclass(frozen=True, eq=False)
class Decision:
    plan: Any
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # about a solve
    failure: str = ""  # why no plan can be feasible, where that is proved
    search: "Found | None" = None
    front: Sequence[Any] = ()  # the plans of a search with several objectives
    evidence: Evidence = field(default_factory=lambda: Evidence({}))  # from new replications
    deadline: float = math.inf  # when the time limit ends, on the monotonic clock

    def is_out_of_time(self) -> bool:
        return time.monotonic() > self.deadline


def decide(
    experiment: Experiment, folder: Folder, machine: Machine, neighbor: Lead | None
) -> Decision:
    scenario, began = experiment.scenario, time.monotonic()
    scenario.prepare(machine.resources)
    if experiment.request.optimizer != "mip":  # bounds that were asked for have their own time
        began = time.monotonic()
    deadline = began + (experiment.request.seconds or math.inf)
    if experiment.optimize is None:
        return Decision(experiment.plan)
    if experiment.sampler is None:
        machine.progress.announce("Solving")
        plan, failure, tables = scenario.solve()
        return Decision(plan, tables, failure, deadline=deadline)
    return searched(experiment, folder, machine, neighbor, deadline, {})


def searched(
    experiment: Experiment,
    folder: Folder,
    machine: Machine,
    neighbor: Lead | None,
    deadline: float,
    refuted: Refuted,
) -> Decision:
    """A second search retraces the first from its ledger, as far as a plan that was `refuted`."""
    from clearsim._app.running.searching import search

    found, obstacle = search(experiment, folder, machine, neighbor, deadline, refuted)
    plan, *front = map(experiment.scenario.decode, [found.params, *found.front])
    return Decision(plan, {}, obstacle, found, front, found.evidence, deadline)
