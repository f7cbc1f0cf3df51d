"""Wraps a scenario for the runner: fills in the interfaces it lacks, and checks what it returns."""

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


def _blamed(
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

    `wanted` lists the metrics that the experiment names, each with its key.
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
        if not self.facts.is_random and self.facts.budget.race:
            self.facts = replace(self.facts, budget=Budget(screen=1, decide=1, race=0))
        if not isinstance(scenario, contract.Prepares | contract.HasOwnPlans):
            self.facts = replace(self.facts, in_processes=True)
        if self.facts.metrics is not None:
            self._check_names(self.facts.metrics)

    @_blamed
    def read_plan(self, given: object) -> Any:
        if isinstance(self.scenario, contract.HasOwnPlans):
            return self.scenario.read_plan(given)
        searched = self._request.optimizer is not None
        return plain_plans.read_plan(given, self.scenario.space(), searched)

    @_blamed
    def prepare(self, resources: Resources) -> None:
        if isinstance(self.scenario, contract.Prepares):
            self.scenario.prepare(resources)

    @_blamed
    def search_space(self, start: Any) -> Space:
        if isinstance(self.scenario, contract.HasOwnPlans):
            return self.scenario.search_space(_private_copy(start))
        return Space(self.scenario.space(), starts=[start] if start else [])

    @_blamed
    def decode(self, params: Params) -> Any:
        if isinstance(self.scenario, contract.HasOwnPlans):
            return self.scenario.decode(dict(params))
        return params

    @_blamed
    def identify(self, params: Params) -> str:
        if isinstance(self.scenario, contract.HasOwnPlans):
            return self.scenario.identify(dict(params))
        return json.dumps(params, sort_keys=True)

    @_blamed
    def diagnose(self) -> str:
        return self.scenario.diagnose() if isinstance(self.scenario, contract.HasOwnPlans) else ""

    @_blamed
    def solve(self) -> Solution:
        assert isinstance(self.scenario, contract.Solvable)
        solution = self.scenario.solve()
        return solution._replace(tables=self._checked_tables(solution.tables))

    @_blamed
    def complete(self, plan: Any, resources: Resources) -> tuple[Any, bool]:
        if isinstance(self.scenario, contract.Completes):
            return self.scenario.complete(_private_copy(plan), resources)
        return plan, False

    @_blamed
    def lower_bounds(self, plan: Any, resources: Resources) -> Sequence[Bound]:
        if not isinstance(self.scenario, contract.Bounded):
            return ()
        return self.scenario.lower_bounds(self._request.bounds, _private_copy(plan), resources)

    @_blamed
    def draw(self, replication: Replication) -> Any:
        if isinstance(self.scenario, contract.DrawsOnce):
            return self.scenario.draw(replication)
        return replication

    @_blamed
    def measure(self, plan: Any, path: Any) -> Outcome:
        """Give the metrics of `simulate`, with the service levels' counts."""
        if not isinstance(self.scenario, contract.HasServiceLevels):
            return Outcome(self._checked(self.scenario.simulate(_private_copy(plan), path)))
        outcome = self.scenario.measure(_private_copy(plan), path)
        return outcome._replace(metrics=self._checked(outcome.metrics))

    @_blamed
    def service_levels(self) -> tuple[ServiceLevel, ...]:
        if isinstance(self.scenario, contract.HasServiceLevels):
            return tuple(self.scenario.service_levels())
        return ()

    @_blamed
    def observe(self, plan: Any, path: Any) -> Outcome:
        if not isinstance(self.scenario, contract.WritesTables):
            return self.measure(plan, path)
        outcome = self.scenario.observe(_private_copy(plan), path)
        tallies = {name: np.array(tally, dtype=float) for name, tally in outcome.tallies.items()}
        return outcome._replace(metrics=self._checked(outcome.metrics), tallies=tallies)

    @_blamed
    def trace(self, plan: Any, path: Any) -> pd.DataFrame:
        assert isinstance(self.scenario, contract.Traceable)
        return self.scenario.trace(_private_copy(plan), path)

    @_blamed
    def cross_check(self, plan: Any, replication: Replication) -> str:
        if isinstance(self.scenario, contract.CrossChecked):
            return self.scenario.cross_check(_private_copy(plan), replication)
        return ""

    @_blamed
    def alternatives(self, plan: Any) -> Mapping[Hashable, Any]:
        if isinstance(self.scenario, contract.WritesTables):
            return self.scenario.alternatives(_private_copy(plan))
        return {}

    @_blamed
    def tabulate(self, plan: Any, evaluation: Evaluation) -> Tables:
        has_table = isinstance(plan, Mapping) and "plan" in (self.facts.main_tables or ["plan"])
        tables = {"plan": plain_plans.plan_table(plan)} if has_table else {}
        if isinstance(self.scenario, contract.WritesTables):
            tables |= self._checked_tables(self.scenario.tabulate(_private_copy(plan), evaluation))
        return tables

    @_blamed
    def report(
        self, plan: Any, evaluation: Evaluation, verdict: Verdict, tables: Tables
    ) -> Summary:
        if isinstance(self.scenario, contract.WritesSummary):
            return self.scenario.report(_private_copy(plan), evaluation, verdict, tables)
        sections = self.scenario.summarize(_private_copy(plan), evaluation.metrics.copy())
        return plain_plans.summary(plan, self._request.goal, evaluation, verdict, sections)

    def fault(self, cause: str) -> PluginError:
        return PluginError(f"the plug-in {self.name} failed: {cause}")

    def _checked(self, metrics: object) -> Metrics:
        if not isinstance(metrics, Mapping) or not metrics:
            raise self.fault(f"simulate must return a dict of metrics, not {metrics!r}.")
        for name, value in metrics.items():
            is_number = isinstance(value, _NUMBERS) and math.isfinite(value)
            if not isinstance(name, str) or not is_number:
                raise self.fault(f"its metric {name!r} is {value!r}, not a finite number.")
        if self.facts.metrics is None:
            self._check_names(metrics)
        return dict(metrics)

    def _check_names(self, known: Collection[str]) -> None:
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
