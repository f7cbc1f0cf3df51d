"""Checks that a plug-in keeps its contract. A failed check raises AssertionError with the cause."""

import math
import os
import pickle
import random
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from clearsim._app.api import run
from clearsim._app.experiment.document import open_document
from clearsim._app.experiment.experiment import Experiment
from clearsim._app.experiment.prepare import prepare, reopen
from clearsim._app.running.simulator import observe
from clearsim.optimizers.lattice import Lattice
from clearsim.optimizers.problem import MARGIN
from clearsim.scenarios.contract import HasOwnPlans, Scenario, Solvable
from clearsim.scenarios.values import Resources

__all__ = ["check_sampler", "check_scenario"]

_SECONDS = 3  # the time limit of the search that `check_scenario` runs


def check_scenario(experiment: str | os.PathLike[str] | Mapping[str, Any]) -> None:
    """Check the scenario of an experiment, given as for `clearsim.run`.

    At the corners and the middle of its space, its metrics must be finite, keep their names, and
    depend on nothing but the plan and the replication. Then a short run must succeed.
    """
    document = open_document(experiment, {"sweep": None})
    prepared = prepare(document)
    unpickled = reopen(pickle.loads(pickle.dumps(prepared.snapshot)), prepared.digest)
    plans = _plans(prepared)
    before = _global_generators()
    first = [observe(prepared, plan, number).outcome.metrics for plan in plans for number in (0, 1)]
    # Repeat on a new instance in reverse order, which reveals any state kept between calls.
    again = [observe(unpickled, p, n).outcome.metrics for p in plans[::-1] for n in (1, 0)]
    path = prepared.scenario.draw(prepared.replication("report", 0))
    searched = [prepared.scenario.measure(plan, path).metrics for plan in plans]
    _require(
        _global_generators() == before,
        "simulate uses or reseeds a global random generator. Draw from replication.generator(...).",
    )
    _require(
        first == again[::-1],
        "the same plan and replication gave different metrics. Draw from "
        "replication.generator(...), and keep no state between calls of simulate.",
    )
    _require(len(set(map(frozenset, first))) == 1, "simulate must always return the same metrics.")
    _require(
        all(
            math.isclose(measured[name], observed.get(name, math.nan), rel_tol=1e-9)
            for measured, observed in zip(searched, first[::2], strict=True)
            for name in measured
            if not name.startswith(MARGIN)
        ),
        "simulate must give the metrics that observe gives, and leave what draw gave it unchanged.",
    )
    shortened = {"sweep": None, "replications": 2}
    if prepared.sampler:
        shortened |= {"optimize.max_trials": 4, "optimize.time_limit": _SECONDS}
    with tempfile.TemporaryDirectory() as scratch:
        run(experiment, out=Path(scratch), overrides=shortened, jobs=1)


def check_sampler(optimizer: str | type, options: Mapping[str, Any] | None = None) -> None:
    """Check a sampler, named as `optimize.optimizer` is or given as a class.

    On integer, float and categorical parameters with a constraint, it must keep to the ranges,
    try more than one plan, and repeat itself under the same seed, which resuming depends on.
    """
    optimize = {"optimizer": optimizer, "options": options or {}, "max_trials": 24}
    experiment = {"scenario": _ConvexProblem, "optimize": optimize | {"at_most": {"size": 9}}}
    with tempfile.TemporaryDirectory() as scratch:
        first, again = (run(experiment, out=Path(scratch, n), jobs=1).trials for n in "ab")
    _require(len(first) > 1, "the sampler proposed only one plan.")
    _require(
        first.equals(again),
        "two searches with one seed differed. Take a `seed` argument, and draw from it alone.",
    )


def _plans(experiment: Experiment) -> list[Any]:
    """Give the corners and the middle of the search space, or the only plan if it has none."""
    adapter, scenario = experiment.scenario, experiment.scenario.scenario
    adapter.prepare(Resources())
    if isinstance(scenario, Solvable) and experiment.request.optimizer == "mip":
        return [adapter.solve().plan]
    if isinstance(scenario, HasOwnPlans) and experiment.sampler is None:
        return [experiment.plan]
    space = adapter.search_space(experiment.plan)
    lattice = Lattice(space.ranges)
    points = [lattice.params(lattice.top * half // 2) for half in (0, 1, 2) if lattice.ranges]
    allowed = [params | space.repair(params) if space.repair else params for params in points]
    return [adapter.decode(params) for params in allowed] or [experiment.plan]


class _ConvexProblem(Scenario):
    """A small convex problem with one parameter of each kind, on which samplers are checked."""

    def space(self) -> dict[str, BaseDistribution]:
        return {
            "size": IntDistribution(0, 12, step=3),
            "rate": FloatDistribution(0.01, 10, log=True),
            "kind": CategoricalDistribution(["plain", "fine"]),
        }

    def simulate(self, plan: Any, replication: Any) -> dict[str, float]:
        cost = (plan["size"] - 10) ** 2 + abs(plan["rate"] - 1) + (plan["kind"] == "plain")
        return {"total_cost": cost, "size": plan["size"]}


def _global_generators() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)
