"""The contract between a scenario and the rest of clearsim."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from clearsim._optimizers.problem import Effort, Goal, Metrics, Params, Space
from clearsim._scenarios.settings import Settings
from clearsim._scenarios.summary import Section, Summary, number_format, number_text
from clearsim._sim.arrays import Floats
from clearsim._sim.schedule import EngineName
from clearsim._sim.seeds import Seeds
from clearsim._sim.statistics import Estimate, estimate

if TYPE_CHECKING:
    from optuna.distributions import BaseDistribution

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Replication:
    """The random numbers of one replication. Every plan gets the same ones."""

    _seeds: Seeds
    _short: bool = False
    _part: int | None = None
    _strain: float = 0.0

    def generator(self, name: str) -> np.random.Generator:
        """A new generator for one source of randomness, such as "arrivals"."""
        return self._seeds.generator(name)

    @property
    def seed(self) -> int:
        """For a library that wants a seed rather than a generator."""
        return int(self._seeds.generator("seed").integers(2**31))


@dataclass(frozen=True)
class Request:
    """What the experiment asks for, beside the model."""

    seed: int = 1
    engine: EngineName = "compiled"
    trace: bool = False
    bounds: tuple[str, ...] = ()
    optimizer: str | None = None
    goal: Goal = field(default_factory=Goal)
    seconds: float | None = None  # the time limit


class Solution(NamedTuple):
    """A plan that was computed, not searched for."""

    plan: Any
    failure: str = ""  # why it is only the closest there is to a feasible plan
    tables: Mapping[str, pd.DataFrame] = {}


class Outcome(NamedTuple):
    """Everything about one replication of the reported plan."""

    metrics: Metrics
    tallies: Mapping[str, Floats] = {}  # arrays, to be averaged over the replications
    trace: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False)
class Evaluation:
    metrics: pd.DataFrame  # a row a replication, a column a metric
    tallies: Mapping[str, Floats]  # their means
    half_widths: Mapping[str, Floats]  # of the tallies' 95% intervals; NaN from one replication
    tables: Mapping[str, pd.DataFrame]  # those made so far, such as a Solution's
    failure: str = ""  # why the search or solve found no feasible plan

    def estimate(self, metric: str) -> Estimate:
        return estimate(self.metrics[metric].to_numpy())

    def describe(self, metric: str) -> str:
        """The mean, with its interval if it has one."""
        found = self.estimate(metric)
        return found.describe(number_format(found.mean))


class Scenario:
    """A problem that clearsim can evaluate and search.

    A subclass declares its `Model` settings and defines `simulate`; `space` makes it searchable.
    clearsim validates the settings and makes one instance. If there is a search, it calls `space`
    once and then `simulate` for many plans. Then it calls `simulate` for the final plan on new
    replications, and last `summarize`.

    The methods whose names begin with an underscore serve the built-in scenarios, and may change.
    """

    Model: ClassVar[type[Settings]] = Settings

    _is_random = True  # False: one replication says it all
    _threads = 1  # how many replications may run at once in one process
    _effort = Effort()
    _always: Metrics = {}  # limits on metrics that every replication must keep
    _bounds: ClassVar[tuple[str, ...]] = ()  # the values that the `bounds` key may take
    _cost_parts: ClassVar[tuple[str, ...]] = ()  # the metrics that add up to total_cost
    # A sweep joins these tables, and a comparison shows the first.
    _main_tables: ClassVar[tuple[str, ...]] = ("plan",)
    _can_trace: ClassVar[bool] = False

    def __init__(self, model: Any, _request: Request | None = None) -> None:
        self.model = model
        self._request = _request or Request()

    def simulate(self, plan: Any, replication: Any) -> Metrics:
        """The metrics of `plan`, which maps the names in `space` to values, in a `Replication`."""
        raise NotImplementedError(f"{type(self).__name__} must define simulate")

    def space(self) -> "Mapping[str, BaseDistribution]":
        """The name and Optuna distribution of each decision."""
        return {}

    def summarize(self, plan: Any, metrics: pd.DataFrame) -> Iterable[Section]:
        """Further sections for the report. `metrics` has a row a replication."""
        return ()

    def _metric_names(self) -> Iterable[str] | None:
        """If known in advance, so that a misspelled goal is caught before any work."""
        return None

    def _describe(self) -> str:
        """The model's size in a few words, for `clearsim check`."""
        return ""

    def _read_plan(self, given: object) -> Any:
        """Validate the `plan` key, which is None where it is left out."""
        if given is None and self._request.optimizer is None and not self.space():
            return {}
        from clearsim._scenarios.plain_plans import read_plan

        return read_plan(given, self.space(), searched=self._request.optimizer is not None)

    def _prepare(self, announce: Callable[[str], None], jobs: int) -> None:
        """Slow work that comes before any plan. The constructor only validates."""

    def _search_space(self, start: Any) -> Space:
        """`start` is what `_read_plan` returned."""
        return Space(self.space(), starts=[start] if start else [])

    def _decode(self, params: Params) -> Any:
        """The plan that a search's parameters stand for."""
        return params

    def _identify(self, params: Params) -> str:
        return json.dumps(params, sort_keys=True)

    def _solve(self) -> Solution:
        """`optimizer: mip`."""
        raise NotImplementedError

    def _draw(self, replication: Replication) -> Any:
        """What `simulate` gets as its second argument. Many plans share one draw."""
        return replication

    def _weak_spot(self, plan: Any, world: Any) -> int | None:
        return None

    def _diagnose(self) -> str:
        """Why a search found no feasible plan, if the scenario can tell."""
        return ""

    def _examine(self, plan: Any, world: Any) -> Outcome:
        """Like `simulate`, for the reported replications."""
        return Outcome(self.simulate(plan, world))

    def _cross_check(self, plan: Any, replication: Replication) -> str:
        """Re-run a search's winner on the other engine, and say what was checked."""
        return ""

    def _tabulate(
        self, plan: Any, evaluation: Evaluation, price: "Callable[[list[Any]], list[pd.DataFrame]]"
    ) -> Tables:
        """The result tables. `price` gives other plans' metrics in the same replications."""
        rows = {"parameter": list(plan), "value": [str(value) for value in plan.values()]}
        return {"plan": pd.DataFrame(rows, dtype="str")}

    def _summarize(self, plan: Any, evaluation: Evaluation, tables: Tables) -> Summary:
        names = list(map(str, evaluation.metrics))
        named = [name for name in self._request.goal.minimize if name in names]
        figures = [f"{name} {evaluation.describe(name)}" for name in named or names]
        choices = ", ".join(
            f"{name} = {number_text(value) if isinstance(value, float) else value}"
            for name, value in plan.items()
        )
        headline = (
            f"{f'The plan {choices}' if plan else 'The model'} gives {', '.join(figures[:3])}."
        )
        metrics = {"metric": names}
        means = {"mean and 95% interval": list(map(evaluation.describe, names))}
        overview = Section("Results", table=pd.DataFrame(metrics | means), brief=True)
        return Summary(headline, [overview, *self.summarize(plan, evaluation.metrics.copy())])
