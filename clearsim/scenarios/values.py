"""Defines the values that pass between a scenario and the rest of clearsim."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clearsim.io.summary import number_format
from clearsim.optimizers.problem import Budget, Goal, Metrics, Terms
from clearsim.optimizers.problem import Outcome as Outcome
from clearsim.optimizers.shares import Shares
from clearsim.optimizers.verdict import Verdict
from clearsim.sim.arrays import Floats
from clearsim.sim.engines.schedules import EngineName
from clearsim.sim.seeds import Seeds
from clearsim.sim.statistics import Estimate, estimate, pooled

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Replication:
    """The random numbers of one replication. Every plan gets the same ones.

    Attributes:
        seeds: The seeds from which `clearsim.sim` draws.
        short: If a search wants a short run in place of a whole replication, that run's number.
            See `Budget.parts`.
    """

    seeds: Seeds
    short: int | None = None

    @property
    def reported(self) -> int | None:
        """Its number among the replications whose figures are reported, if it is one of them."""
        return int(self.seeds.path[1]) if self.seeds.path[:1] == ("report",) else None

    def generator(self, name: str) -> np.random.Generator:
        """Make a new generator for one source of randomness, such as "arrivals"."""
        return self.seeds.generator(name)

    @property
    def seed(self) -> int:
        """A whole number, for a library that wants a seed rather than a generator."""
        return int(self.seeds.generator("seed").integers(2**31))


@dataclass(frozen=True)
class Request:
    """What the experiment asks for, beside the model.

    Attributes:
        seed: The experiment's seed.
        engine: `compiled` or `salabim`.
        bounds: The names of the lower bounds to compute.
        optimizer: The optimizer's name, or None where a given plan is evaluated.
        goal: What to minimize, and the limits on means.
        seconds: The time limit of the search or solve.
    """

    seed: int = 1
    engine: EngineName = "compiled"
    bounds: tuple[str, ...] = ()
    optimizer: str | None = None
    goal: Goal = field(default_factory=Goal)
    seconds: float | None = None


@dataclass(frozen=True)
class Facts:
    """The properties of a scenario that depend on its model.

    Attributes:
        description: The model's size in a few words, for `clearsim check`.
        is_random: False if every replication gives the same result.
        metrics: The metrics' names, so that a misspelled goal is caught before any work.
        always: Limits on metrics that every replication must keep.
        threads: How many replications may run at once in one process.
        budget: How many replications each stage of a search takes.
        cost_parts: The metrics that add up to `total_cost`.
        main_tables: The tables that a sweep joins; a comparison shows the first. Default: all.
        marks_feasible: Whether its metric `feasible` is to be 0 where no feasible plan was found.
        has_covering: Whether its search space has a covering model. If so, `optimizer: mip` runs
            the default search, which uses that model.
        chances: The metrics that are 1 for yes and 0 for no. Default: those with no other values.
        in_processes: Whether replications may run in other processes, on a new instance. They
            always may, unless the scenario inherits from `Prepares` or `HasOwnPlans`.
        terms: For each limit, how it is judged and how reports name it.
        judged_length: The length of the replications that a search and a verdict take, as a
            multiple of that of the reported ones. See `Replication.reported`.
        has_rare_costs: Whether rare events may drive its cost, so that a few long replications
            would mostly understate it.
        runs_per_year: The factor from its metric `run_cost` to a year's cost, if it has one.
    """

    description: str = ""
    is_random: bool = True
    metrics: Sequence[str] | None = None
    always: Metrics = field(default_factory=dict)
    threads: int = 1
    budget: Budget = field(default_factory=Budget)
    cost_parts: Sequence[str] = ()
    main_tables: Sequence[str] = ()
    marks_feasible: bool = False
    has_covering: bool = False
    chances: Sequence[str] | None = None
    in_processes: bool = False
    terms: Mapping[str, Terms] = field(default_factory=dict)
    judged_length: float = 1.0
    has_rare_costs: bool = False
    runs_per_year: float = 1.0


@dataclass(frozen=True)
class Resources:
    """What a scenario may use for slow work, such as a solve.

    Attributes:
        jobs: The number of cores.
        announce: Shows the user what is being done.
    """

    jobs: int = 1
    announce: Callable[[str], None] = lambda stage: None


class Neighbor(NamedTuple):
    """The key of an alternative plan with one decision changed. It gets fewer replications."""

    decision: int
    change: int


class Solution(NamedTuple):
    """A plan that an exact model computed.

    Attributes:
        plan: The plan, as `simulate` takes it.
        failure: Why no plan is feasible, if this one is only the closest.
        tables: Result tables about the solve, by name.
    """

    plan: Any
    failure: str = ""
    tables: Mapping[str, pd.DataFrame] = {}


class Bound(NamedTuple):
    """A lower bound on the mean `total_cost` of any feasible plan.

    Attributes:
        name: As in the experiment's `bounds`.
        value: The bound; infinite where no plan is feasible.
        status: `optimal`, `time_limit`, `interrupted` or `infeasible`.
        confidence: The chance that the bound is right; 1 where nothing is random.
        plan: The plan that the bound's own model chose, if it has one.
        excess: How much more the reported plan costs than the bound, with a one-sided margin, if
            both were estimated on the same replications. The reported bound then follows from it.
        assumes: In words, an assumption without which the bound may be invalid.
        violations: How often that assumption was seen to fail.
        is_plan_better: Whether `plan` seems to beat the reported one. A search then tries it.
    """

    name: str
    value: float
    status: str
    confidence: float = 1.0
    plan: Any = None
    excess: Estimate | None = None
    assumes: str = ""
    violations: int = 0
    is_plan_better: bool = False


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A plan's figures in the reported replications, which no search has seen.

    Attributes:
        metrics: A row for each replication, and a column for each metric.
        tallies: The mean of each array, such as a queue by hour, in `Outcome.tallies`.
        half_widths: The half-widths of the tallies' 95% intervals; NaN with one replication.
        alternatives: The metrics of `WritesTables.alternatives`, on the same random numbers.
        bounds: The lower bounds that the experiment asked for.
        service: `Outcome.service` over all replications. Each service level has its `level`,
            `items` and `half_width()`.
        alternative_service: The same for each of the alternatives.
        verdicts: The verdict on each of the alternatives. For a plan with one decision changed, it
            lists only the limits that the change is seen to break.
        weights: The denominators of the metrics that are ratios, laid out like `metrics`.
        limited: The estimates of the means that have a limit, from the verdict's replications.
            `service` uses those replications too, so that a report has one value for each figure.
    """

    metrics: pd.DataFrame
    tallies: Mapping[str, Floats] = field(default_factory=dict)
    half_widths: Mapping[str, Floats] = field(default_factory=dict)
    alternatives: Mapping[Any, pd.DataFrame] = field(default_factory=dict)
    bounds: Sequence[Bound] = ()
    service: Mapping[str, Shares] = field(default_factory=dict)
    alternative_service: Mapping[Any, Mapping[str, Shares]] = field(default_factory=dict)
    verdicts: Mapping[Any, Verdict] = field(default_factory=dict)
    weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    limited: Mapping[str, Estimate] = field(default_factory=dict)

    @cached_property
    def pooled(self) -> pd.DataFrame:
        """`metrics`, with each ratio adjusted so that its mean is the ratio of the totals."""
        return self.first(len(self.metrics))

    def first(self, count: int) -> pd.DataFrame:
        """Return the first `count` replications' metrics, with ratios adjusted as in `pooled`."""
        metrics, weights = self.metrics[:count], self.weights[:count]
        ratios = {name: pooled(metrics[name], it) for name, it in weights.items()}
        return pd.DataFrame(dict(metrics.items()) | ratios)

    def estimate(self, metric: str) -> Estimate:
        """Give a metric's mean, and the half-width of its 95% interval."""
        return self.limited.get(metric) or estimate(self.pooled[metric].to_numpy())

    def describe(self, metric: str) -> str:
        """Write a metric's mean, with its interval if it has one."""
        found = self.estimate(metric)
        return found.describe(number_format(found.mean))
