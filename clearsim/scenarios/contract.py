"""The base classes of a scenario: a kind of problem, built in or a plug-in, that clearsim runs.

`Scenario` is all that a plug-in needs. Each further ability is an interface, which a scenario opts
into by inheriting from it. Without that base class, a method of the same name is never called.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from clearsim.io.settings import Settings
from clearsim.io.summary import Section, Summary
from clearsim.optimizers.problem import Metrics, Params, ServiceLevel, Space
from clearsim.optimizers.verdict import Verdict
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

if TYPE_CHECKING:
    from optuna.distributions import BaseDistribution


class Scenario:
    """A problem that clearsim can evaluate and search.

    A subclass declares its `Model` settings and defines `simulate`; `space` makes it searchable.
    clearsim validates the settings and makes one instance. If there is a search, it calls `space`
    and then `simulate` for many plans. Then it calls `simulate` for the final plan on new
    replications, and last `summarize`.

    Attributes:
        Model: The `Settings` class of the experiment's `model`.
        model: Its validated instance.
    """

    Model: ClassVar[type[Settings]] = Settings

    def __init__(self, model: Any) -> None:
        self.model = model

    def simulate(self, plan: Any, replication: Any) -> Metrics:
        """Give the metrics of `plan`, which maps the names in `space` to values, in one run."""
        raise NotImplementedError(f"{type(self).__name__} must define simulate")

    def space(self) -> "Mapping[str, BaseDistribution]":
        """Give the name and the Optuna distribution of each decision."""
        return {}

    def summarize(self, plan: Any, metrics: pd.DataFrame) -> Iterable[Section]:
        """Give further sections for the report. `metrics` has a row for each replication."""
        return ()


class TakesRequest:
    """A scenario that is made as `Class(model, request)`, and so knows what is asked of it.

    Put it before `Scenario` among the bases to inherit its constructor.

    Attributes:
        request: The seed, the engine, the goal and the time limit.
    """

    def __init__(self, model: Any, request: Request | None = None) -> None:
        self.model = model
        self.request = request or Request()


class ReadsFiles:
    """A plug-in that reads files of its own, beside those that its `Model` names.

    Their content goes into the experiment's hash, so a change gives new results. For a `file.py`
    plug-in they are also stored, and sent to workers. Open them from `Path(__file__).parent`.

    Attributes:
        data_files: Paths or glob patterns, from the folder of the plug-in's own file.
    """

    data_files: ClassVar[Sequence[str]] = ()


class Described(ABC):
    """A scenario that states its limits, its metrics' names, and how it is best searched."""

    @abstractmethod
    def facts(self) -> Facts:
        """Describe this model. It is called once, just after the constructor."""


class Prepares(ABC):
    """A scenario with slow work that comes before any plan. A constructor should only validate."""

    @abstractmethod
    def prepare(self, resources: Resources) -> None:
        """Do the slow work. `clearsim check` skips it, as does a worker that only simulates."""


class HasOwnPlans(ABC):
    """A scenario with its own type of plan, or with starting points and moves for a search."""

    @abstractmethod
    def read_plan(self, given: object) -> Any:
        """Validate the experiment's `plan`, which is None where it is left out."""

    @abstractmethod
    def search_space(self, start: Any) -> Space:
        """Give the space to search, in place of `space`. `start` is what `read_plan` returned."""

    def decode(self, params: Params) -> Any:
        """Give the plan that a search's parameters stand for."""
        return params

    def identify(self, params: Params) -> str:
        """Give the same text for all parameters that stand for the same plan."""
        return json.dumps(params, sort_keys=True)

    def diagnose(self) -> str:
        """Say why a search found no feasible plan, if the model shows it."""
        return ""


class DrawsOnce(ABC):
    """A scenario that draws a replication's sample path once, and reuses it for every plan."""

    @abstractmethod
    def draw(self, replication: Replication) -> Any:
        """Draw the sample path. `simulate` gets it as `replication`, and must not change it."""


class HasServiceLevels(ABC):
    """A scenario with limits on long-run shares, which no single replication keeps or breaks."""

    @abstractmethod
    def service_levels(self) -> Sequence[ServiceLevel]:
        """List the service levels that a plan must keep."""

    @abstractmethod
    def measure(self, plan: Any, path: Any) -> Outcome:
        """Replace `simulate`: return its metrics, and each service level's counts."""


class Solvable(ABC):
    """A scenario with an exact model, for `optimizer: mip`."""

    @abstractmethod
    def solve(self) -> Solution:
        """Compute the plan. clearsim then simulates and judges it like any other."""


class Completes(ABC):
    """A scenario that adds detail to a plan once it is decided, such as who works which shift."""

    @abstractmethod
    def complete(self, plan: Any, resources: Resources) -> tuple[Any, bool]:
        """Give the plan to report, and whether it has changed enough to need a new verdict."""


class Bounded(ABC):
    """A scenario with lower bounds on its cost, for the experiment's `bounds`.

    Attributes:
        bound_names: The values that `bounds` may take.
    """

    bound_names: ClassVar[Sequence[str]] = ()

    @abstractmethod
    def lower_bounds(
        self, names: Sequence[str], plan: Any, resources: Resources
    ) -> Sequence[Bound]:
        """Compute these bounds, once `plan` has been given or found."""


class Traceable(ABC):
    """A scenario that can list its tasks, for `trace: true`."""

    @abstractmethod
    def trace(self, plan: Any, path: Any) -> pd.DataFrame:
        """Give a row for each task of one replication. The arguments are those of `simulate`."""


class CrossChecked(ABC):
    """A scenario that can check a search's winner by a second method."""

    @abstractmethod
    def cross_check(self, plan: Any, replication: Replication) -> str:
        """Say in a sentence what was checked, or raise `RunError` if the methods disagree."""


class WritesTables(ABC):
    """A scenario with result tables of its own, which are written as Parquet."""

    def observe(self, plan: Any, path: Any) -> Outcome:
        """Replace `simulate` in the reported replications, and add arrays for the tables."""
        assert isinstance(self, Scenario)
        if isinstance(self, HasServiceLevels):
            return self.measure(plan, path)
        return Outcome(self.simulate(plan, path))

    def alternatives(self, plan: Any) -> Mapping[Hashable, Any]:
        """Name other plans to simulate on the same random numbers as the reported one."""
        return {}

    @abstractmethod
    def tabulate(self, plan: Any, evaluation: Evaluation) -> Tables:
        """Give data frames by name. A name has letters, digits and underscores."""


class WritesSummary(ABC):
    """A scenario that writes its own headline and all of its report."""

    @abstractmethod
    def report(
        self, plan: Any, evaluation: Evaluation, verdict: Verdict, tables: Tables
    ) -> Summary:
        """Give the answer in a sentence, and the sections, in place of `summarize`."""
