"""Wraps a scenario (a built-in or plug-in simulation model) so that all can be run alike. It
supplies the optional methods that the scenario lacks, and checks what the scenario returns."""

import copy
import json
import math
import re
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from numbers import Real
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, Key, unknown
from clearsim.io.summary import Summary
from clearsim.optimizers.problem import Budget, Metrics, Params, ServiceLevel, Space
from clearsim.optimizers.verdict import Verdict
from clearsim.scenarios import contract, plain_plans
from clearsim.scenarios.plugins import PluginError, Reference, blamed_on
from clearsim.scenarios.values import (
    Bound,
    Evaluation,
    Facts,
    Outcome,
    Replication,
    Request,
    Resources,
    Solution,
    Tables,
)

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")
_NUMBERS = (float, Real, np.bool_)  # `float` is a `Real`, but is much faster to test for.
RUNNER_TABLES = ("metrics", "runs", "settings", "limits", "notes", "trials", "pareto", "trace")


def _blames_plugin(
    method: Callable[Concatenate["Adapter", _Arguments], _Answer],
) -> Callable[Concatenate["Adapter", _Arguments], _Answer]:
    """Make a method report any exception as a failure of the plug-in."""

    @wraps(method)
    def call(adapter: "Adapter", /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Answer:
        with blamed_on(adapter.name):
            return method(adapter, *args, **kwargs)

    return call


class Adapter:
    """Has the methods of `scenarios/contract.py`, with a default for those that a scenario lacks.

    `wanted` lists the metrics that the experiment file names, each with the key that names it.
    A `path` is a sample path: all the random draws of one replication.
    """

    def __init__(
        self,
        scenario: contract.Scenario,
        source: Reference,
        request: Request,
        wanted: Sequence[tuple[str, Key]],
    ) -> None:
        self.scenario, self.name = scenario, str(source)
        self._request, self._wanted = request, wanted
        with blamed_on(self.name):
            self.facts = scenario.facts() if isinstance(scenario, contract.Described) else Facts()
        if not self.facts.is_random and self.facts.budget.race:  # One replication is enough.
            self.facts = replace(self.facts, budget=Budget(screen=1, decide=1, race=0))
        if not isinstance(scenario, contract.Prepares | contract.HasOwnPlans):
            self.facts = replace(self.facts, in_processes=True)
        if self.facts.metrics is not None:
            self._check_metric_names(self.facts.metrics)

    @_blames_plugin
    def read_plan(self, given: object) -> Any:
        if isinstance(self.scenario, contract.HasOwnPlans):
            return self.scenario.read_plan(given)
        searched = self._request.optimizer is not None
        return plain_plans.read_plan(given, self.scenario.space(), searched)

    @_blames_plugin
    def prepare(self, resources: Resources) -> None:
        if isinstance(self.scenario, contract.Prepares):
            self.scenario.prepare(resources)

    @_blames_plugin
    def search_space(self, start: Any) -> Space:
        if isinstance(self.scenario, contract.HasOwnPlans):
            return self.scenario.search_space(_private_copy(start))
        return Space(self.scenario.space(), starts=[start] if start else [])

    @_blames_plugin
    def decode(self, params: Params) -> Any:
        if isinstance(self.scenario, contract.HasOwnPlans):
            return self.scenario.decode(dict(params))
        return params

    @_blames_plugin
    def identify(self, params: Params) -> str:
        if isinstance(self.scenario, contract.HasOwnPlans):
            return self.scenario.identify(dict(params))
        return json.dumps(params, sort_keys=True)

    @_blames_plugin
    def diagnose(self) -> str:
        return self.scenario.diagnose() if isinstance(self.scenario, contract.HasOwnPlans) else ""

    @_blames_plugin
    def solve(self) -> Solution:
        assert isinstance(self.scenario, contract.Solvable)
        solution = self.scenario.solve()
        return solution._replace(tables=self._checked_tables(solution.tables))

    @_blames_plugin
    def complete(self, plan: Any, resources: Resources) -> tuple[Any, bool]:
        if isinstance(self.scenario, contract.Completes):
            return self.scenario.complete(_private_copy(plan), resources)
        return plan, False

    @_blames_plugin
    def lower_bounds(self, plan: Any, resources: Resources) -> Sequence[Bound]:
        if not isinstance(self.scenario, contract.Bounded):
            return ()
        return self.scenario.lower_bounds(self._request.bounds, _private_copy(plan), resources)

    @_blames_plugin
    def draw(self, replication: Replication) -> Any:
        if isinstance(self.scenario, contract.DrawsOnce):
            return self.scenario.draw(replication)
        return replication

    @_blames_plugin
    def measure(self, plan: Any, path: Any) -> Outcome:
        """Simulate one replication, and give its metrics and any counts of items due and late."""
        if not isinstance(self.scenario, contract.HasServiceLevels):
            return Outcome(self._checked_metrics(self.scenario.simulate(_private_copy(plan), path)))
        outcome = self.scenario.measure(_private_copy(plan), path)
        return outcome._replace(metrics=self._checked_metrics(outcome.metrics))

    @_blames_plugin
    def service_levels(self) -> tuple[ServiceLevel, ...]:
        if isinstance(self.scenario, contract.HasServiceLevels):
            return tuple(self.scenario.service_levels())
        return ()

    @_blames_plugin
    def observe(self, plan: Any, path: Any) -> Outcome:
        if not isinstance(self.scenario, contract.WritesTables):
            return self.measure(plan, path)
        outcome = self.scenario.observe(_private_copy(plan), path)
        tallies = {name: np.array(tally, dtype=float) for name, tally in outcome.tallies.items()}
        return outcome._replace(metrics=self._checked_metrics(outcome.metrics), tallies=tallies)

    @_blames_plugin
    def trace(self, plan: Any, path: Any) -> pd.DataFrame:
        assert isinstance(self.scenario, contract.Traceable)
        return self.scenario.trace(_private_copy(plan), path)

    @_blames_plugin
    def cross_check(self, plan: Any, replication: Replication) -> str:
        if isinstance(self.scenario, contract.CrossChecked):
            return self.scenario.cross_check(_private_copy(plan), replication)
        return ""

    @_blames_plugin
    def alternatives(self, plan: Any) -> Mapping[Hashable, Any]:
        if isinstance(self.scenario, contract.WritesTables):
            return self.scenario.alternatives(_private_copy(plan))
        return {}

    @_blames_plugin
    def tabulate(self, plan: Any, evaluation: Evaluation) -> Tables:
        has_table = isinstance(plan, Mapping) and "plan" in (self.facts.main_tables or ["plan"])
        tables = {"plan": plain_plans.plan_table(plan)} if has_table else {}
        if isinstance(self.scenario, contract.WritesTables):
            tables |= self._checked_tables(self.scenario.tabulate(_private_copy(plan), evaluation))
        return tables

    @_blames_plugin
    def report(
        self, plan: Any, evaluation: Evaluation, verdict: Verdict, tables: Tables
    ) -> Summary:
        if isinstance(self.scenario, contract.WritesSummary):
            return self.scenario.report(_private_copy(plan), evaluation, verdict, tables)
        sections = self.scenario.summarize(_private_copy(plan), evaluation.metrics.copy())
        return plain_plans.summary(plan, self._request.goal, evaluation, verdict, sections)

    def fault(self, cause: str) -> PluginError:
        return PluginError(f"the plug-in {self.name} failed: {cause}")

    def _checked_metrics(self, metrics: object) -> Metrics:
        if not isinstance(metrics, Mapping) or not metrics:
            raise self.fault(f"simulate must return a dict of metrics, not {metrics!r}.")
        for name, value in metrics.items():
            is_number = isinstance(value, _NUMBERS) and math.isfinite(value)
            if not isinstance(name, str) or not is_number:
                raise self.fault(f"its metric {name!r} is {value!r}, not a finite number.")
        if self.facts.metrics is None:
            self._check_metric_names(metrics)
        return dict(metrics)

    def _check_metric_names(self, known: Collection[str]) -> None:
        for name, key in self._wanted:
            if name not in known:
                raise InputError(unknown("metric", name, known), key)
        for name in self.facts.always:
            if name not in known:
                raise InputError(f'the scenario limits a metric "{name}" that it does not return.')

    def _checked_tables(self, tables: object) -> Tables:
        if not isinstance(tables, Mapping):
            raise self.fault(f"its tables must be a dict of data frames, not {tables!r}.")
        for name, table in tables.items():
            if not isinstance(name, str) or not re.fullmatch(r"\w{1,100}", name):
                raise self.fault(f"name its table {name!r} with letters, digits and underscores.")
            if name.casefold() in RUNNER_TABLES:
                raise self.fault(f"clearsim writes a table {name!r} itself. Choose another name.")
            if not isinstance(table, pd.DataFrame):
                raise self.fault(f"its table {name!r} is not a data frame.")
        return dict(tables)


def _private_copy(plan: Any) -> Any:
    """Give a copy that the scenario may change, unless the plan is a frozen value."""
    is_frozen = getattr(getattr(plan, "__dataclass_params__", None), "frozen", False)
    return plan if is_frozen else copy.deepcopy(plan)
