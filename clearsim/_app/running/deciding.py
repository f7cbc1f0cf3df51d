"""Obtains the plan (the decision, such as a roster) that a run reports: the user's own, that of an
exact solver, or the best that a search finds."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from clearsim._app.results.folder import Folder
from clearsim._app.running.runner import Runner
from clearsim.optimizers.problem import Budget, Params

if TYPE_CHECKING:
    from clearsim.optimizers.search import Found

_SEARCH_SHARE = 1 - 0.08  # The rest of a time limit is left for the reported replications.


@dataclass(frozen=True, eq=False)
class Decision:
    plan: Any
    budget: Budget  # the sample sizes, cut to what the model's speed and the time limit allow
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # an exact solver's tables
    failure: str = ""  # why no plan can be feasible, where that is proved
    search: "Found | None" = None
    front: Sequence[Any] = ()  # the Pareto-optimal plans of a search with several objectives
    deadline: float = math.inf  # when the time limit ends, on the monotonic clock
    is_changed: bool = False  # It needs a new verdict, as when a rota leaves shifts unfilled.

    @property
    def was_cut_short(self) -> bool:
        """Say whether the time limit ended the search, or any solve in the table `solves`."""
        if self.search:
            return self.search.stopped_by == "time_limit"
        solves = self.tables.get("solves", pd.DataFrame())
        return "status" in solves and "time_limit" in set(solves["status"])

    def is_out_of_time(self) -> bool:
        return time.monotonic() > self.deadline


def decide(runner: Runner, folder: Folder, neighbor: Params | None) -> Decision:
    """Obtain the plan, then let the scenario complete it, as with a rota, outside the time limit.
    In a sweep, `neighbor` is a nearby run's best plan, from which a search also starts."""
    decision = _obtained(runner, folder, neighbor)
    began = time.monotonic()
    plan, is_changed = runner.experiment.scenario.complete(decision.plan, runner.machine.resources)
    deadline = decision.deadline + time.monotonic() - began
    return replace(decision, plan=plan, is_changed=is_changed, deadline=deadline)


def _obtained(runner: Runner, folder: Folder, neighbor: Params | None) -> Decision:
    experiment, machine = runner.experiment, runner.machine
    scenario, began = experiment.scenario, time.monotonic()
    scenario.prepare(machine.resources)
    if experiment.request.optimizer != "mip":  # Lower bounds do not count toward the time limit.
        began = time.monotonic()
    seconds = experiment.request.seconds or math.inf
    if experiment.optimize is None:
        is_timed = experiment.replications is None and runner.needs_pace()
        budget = runner.paced(runner.seconds(experiment.plan)) if is_timed else experiment.budget
        return Decision(experiment.plan, budget)
    if experiment.sampler is None:
        machine.progress.announce("Solving")
        plan, failure, tables = scenario.solve()
        return Decision(plan, experiment.budget, tables, failure, deadline=began + seconds)
    from clearsim._app.running.searching import search

    found, budget, obstacle = search(runner, folder, neighbor, began + _SEARCH_SHARE * seconds)
    plan, *front = map(scenario.decode, [found.params, *found.front])
    return Decision(plan, budget, {}, obstacle, found, front, began + seconds)
