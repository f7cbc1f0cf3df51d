"""Validate a document into an experiment that is ready to run."""

import inspect
import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from clearsim._app.experiment.document import Document
from clearsim._app.experiment.keys import Keys, Optimize, Replications
from clearsim._app.experiment.resolved import Resolved
from clearsim._optimizers.problem import Goal, Metrics
from clearsim._scenarios.base import Request, Scenario
from clearsim._scenarios.errors import InputError, Key, require
from clearsim._scenarios.plugins import PluginError, Reference, blamed_on, reference
from clearsim._scenarios.settings import parse
from clearsim._sim.clock import SECOND

if TYPE_CHECKING:
    from clearsim._optimizers.samplers import SamplerChoice

_DEFAULTS = {"name": "experiment", "seed": 1, "engine": "compiled"}


@dataclass(frozen=True, eq=False)
class Experiment:
    document: Document
    resolved: Resolved
    digest: str
    keys: Keys
    source: Reference  # of the scenario
    scenario: Scenario
    plan: Any
    goal: Goal
    sampler: "SamplerChoice | None"

    @property
    def replications(self) -> Replications:
        return self.keys.replications or parse(Replications, 5 if self.scenario._is_random else 1)

    def blamed(self) -> AbstractContextManager[None]:
        """For every call into the scenario, which may be a plug-in."""
        return blamed_on(str(self.source))

    def checked(self, metrics: object) -> Metrics:
        """What `simulate` returned, if it is usable."""
        if not isinstance(metrics, Mapping) or not metrics:
            raise PluginError(
                f"the plug-in {self.source} failed: simulate must return a dict of metrics, "
                f"not {metrics!r}."
            )
        for name, value in metrics.items():
            if (
                not isinstance(name, str)
                or not isinstance(value, Real | np.bool_)
                or not math.isfinite(value)
            ):
                raise PluginError(
                    f"the scenario {self.source} failed: its metric {name!r} is {value!r}, "
                    "not a finite number."
                )
        if self.scenario._metric_names() is None:
            _check_metric_names(self.keys, self.goal, metrics)
        return metrics


def resolve(validated: dict[str, Any]) -> Resolved:
    return Resolved.of(_with_defaults(validated))


def reopen(resolved: Resolved, digest: str) -> Experiment:
    """In another process, where a script's own definitions would hash differently."""
    return prepare(Document(resolved.data, {}), digest)


def prepare(document: Document, digest: str = "") -> Experiment:
    with document.placing_errors():
        data = _with_defaults(document.data)
        keys = parse(Keys, _without_references(data))
        with _at("scenario"):
            source = reference(data["scenario"], "clearsim.scenarios")
            kind = _subclass(source, Scenario, "clearsim.Scenario")
        goal = _goal(keys.optimize)
        scenario = _scenario(kind, source, keys, goal)
        if (names := scenario._metric_names()) is not None:
            _check_metric_names(keys, goal, list(names))
        with blamed_on(str(source)):
            plan = scenario._read_plan(keys.plan)
        sampler = _sampler(keys.optimize, data.get("optimize", {}).get("optimizer"), scenario)
        goal = Goal(goal.minimize, goal.at_most, scenario._always, goal.objectives)
        resolved = Resolved.of(data)
        digest = digest or resolved.digest
        return Experiment(document, resolved, digest, keys, source, scenario, plan, goal, sampler)


def _with_defaults(data: dict[str, Any]) -> dict[str, Any]:
    return _DEFAULTS | {key: value for key, value in data.items() if value is not None}


def _without_references(data: dict[str, Any]) -> dict[str, Any]:
    """A resolved experiment holds its plug-ins where the keys expect their names."""
    optimize = data.get("optimize")
    if isinstance(optimize, dict) and isinstance(optimize.get("optimizer"), Reference):
        data = data | {"optimize": optimize | {"optimizer": str(optimize["optimizer"])}}
    source = data.get("scenario")
    return data | {"scenario": str(source)} if isinstance(source, Reference) else data


@contextmanager
def _at(*key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.under(*key) from None


def _subclass(source: Reference, base: type, described: str) -> Any:
    kind = source.load()
    if not isinstance(kind, type) or not issubclass(kind, base):
        raise InputError(f"{source} is not a subclass of {described}.")
    return kind


def _goal(optimize: Optimize | None) -> Goal:
    if optimize is None:
        return Goal()
    summed = tuple(dict.fromkeys(name for names in optimize.objectives for name in names))
    minimize = optimize.minimize or summed or ("total_cost",)
    return Goal(minimize, optimize.at_most, objectives=optimize.objectives)


def _scenario(kind: type[Scenario], source: Reference, keys: Keys, goal: Goal) -> Scenario:
    for name in keys.bounds:
        if not kind._bounds:
            raise InputError("this scenario has no lower bounds.", ("bounds",))
        require("bound", name, kind._bounds, ("bounds",))
    if keys.trace and not kind._can_trace:
        raise InputError("this scenario has no tasks to trace.", ("trace",))
    optimize = keys.optimize
    request = Request(
        seed=keys.seed,
        engine=keys.engine,
        trace=keys.trace,
        bounds=tuple(dict.fromkeys(keys.bounds)),
        optimizer=optimize.optimizer if optimize else None,
        goal=goal,
        seconds=None
        if not optimize or optimize.time_limit is None
        else optimize.time_limit / SECOND,
    )
    with _at("model"), blamed_on(str(source)):
        model = parse(kind.Model, keys.model)
        is_built_in = "_request" in inspect.signature(kind).parameters
        scenario = kind(model, request) if is_built_in else kind(model)
    scenario._request = request
    return scenario


def _check_metric_names(keys: Keys, goal: Goal, known: Collection[str]) -> None:
    named: list[tuple[str, Key]] = []
    if keys.optimize:
        named += [(name, ("optimize", "objectives")) for names in goal.objectives for name in names]
        named += [(name, ("optimize", "minimize")) for name in goal.minimize]
        named += [(name, ("optimize", "at_most", name)) for name in goal.at_most]
    if keys.replications and keys.replications.precision:
        named.append((keys.replications.metric or "total_cost", ("replications", "metric")))
    for name, key in named:
        require("metric", name, known, key)


def _sampler(
    optimize: Optimize | None, named: object, scenario: Scenario
) -> "SamplerChoice | None":
    if optimize is None:
        return None
    if optimize.optimizer == "mip":
        if type(scenario)._solve is Scenario._solve:
            raise InputError("this scenario has no exact model.", ("optimize", "optimizer"))
        return None
    from optuna.samplers import BaseSampler

    from clearsim._optimizers.samplers import BUILT_IN, SamplerChoice

    with _at("optimize", "optimizer"):
        kind = BUILT_IN.get(optimize.optimizer)
        if kind is None:
            source = reference(named, "clearsim.optimizers", (*BUILT_IN, "mip"))
            kind = _subclass(source, BaseSampler, "optuna.samplers.BaseSampler")
    options = Resolved.of(optimize.options).data
    try:
        seed = {"seed": 0} if "seed" in inspect.signature(kind).parameters else {}
        inspect.signature(kind).bind(**(seed | options))
    except TypeError as error:
        raise InputError(f"{optimize.optimizer}: {error}.", ("optimize", "options")) from None
    return SamplerChoice(kind, options)
