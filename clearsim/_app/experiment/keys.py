"""Defines the keys that every experiment has, whatever its scenario."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from clearsim.io.settings import Duration, OneOrMore, Settings, parse


class Effort(Settings):
    """How many replications a search takes. Default: sized to the model."""

    screen: int | None = Field(None, ge=1, le=10**6)
    """The replications for the first test of a plan."""
    decide: int | None = Field(None, ge=1, le=10**6)
    """The replications for a plan that may beat the best."""
    race: int | None = Field(None, ge=2, le=10**6)
    """The replications in the search's whole sample. If you set it, the final test of the search's
    plan (the verdict) takes at most four times as many new ones."""


class Optimize(Settings):
    """Search for the best plan."""

    optimizer: str = "auto"
    """`auto`, `scatter`, `tpe`, `cmaes`, `random`, `mip`, or an Optuna sampler named as
    `file.py:Class`, `module:Class` or an entry point."""
    options: dict[str, Any] = {}
    """The sampler's arguments."""
    minimize: OneOrMore[str] | None = Field(None, min_length=1)
    """A metric, or a list of them to add up. Default: `total_cost`."""
    maximize: OneOrMore[str] | None = Field(None, min_length=1)
    """A metric to maximize, in place of `minimize`."""
    objectives: tuple[OneOrMore[str], ...] = ()
    """Two or more metrics, or lists to add up, for a Pareto front."""
    at_most: dict[str, float] = {}
    """Upper limits on metrics' means, in addition to the experiment's own `at_most`."""
    at_least: dict[str, float] = {}
    """Lower limits on metrics' means, in the form of `at_most`."""
    max_changes: int | None = Field(None, ge=0)
    """The most by which the roster may differ from `plan`, summed over pools and shifts."""
    vary: dict[str, Any] = {}
    """Settings that are decisions too, by dotted key. Each has a list of choices, or a range
    `{from, to, whole, log, price}`, whose ends may be durations. `price` is the yearly cost of one
    unit, and a part of `total_cost`."""
    reliability: float = Field(0.9, ge=0.5, le=0.999)
    """The least share of years in which the plan keeps `max_late` and the like; for a dated or
    one-off run, or a plug-in, the share of replications. It is shown with 95% confidence."""
    patience: int = Field(200, ge=1)
    """Stop after this many plans in a row bring no improvement."""
    max_trials: int | None = Field(None, ge=1)
    """The most plans to try."""
    budget: Effort | None = None
    """The replications that the search takes. Set it for a slow model."""
    time_limit: Duration | None = None
    """The time for the search and its verdict, or for an exact solve. A bare number is seconds."""

    @field_validator("time_limit", mode="before")
    @classmethod
    def _seconds_by_default(cls, given: object) -> object:
        return f"{given:f}s" if isinstance(given, int | float) else given

    @model_validator(mode="after")
    def _has_a_consistent_goal(self) -> Self:
        if len(self.objectives) == 1 or not all(self.objectives):
            raise ValueError("objectives needs two or more metrics; for one, use minimize")
        if self.objectives and self.optimizer in ("cmaes", "mip"):
            advice = "use auto, scatter, tpe or random"
            raise ValueError(f"{self.optimizer} takes one objective; {advice}")
        if self.maximize and (self.minimize or self.objectives):
            raise ValueError("maximize goes with neither minimize nor objectives")
        for key in ("vary", "maximize", "at_least", "max_changes"):
            if self.optimizer == "mip" and getattr(self, key) not in (None, {}):
                raise ValueError(f"mip does not take {key}; use auto")
        return self


class Replications(Settings):
    """The replications to run: a fixed number, or as many as reach a precision."""

    model_config = ConfigDict(json_schema_extra={"short": True})

    precision: float | None = Field(None, gt=0, lt=1)
    """Go on until the 95% interval's half-width is within this share of the mean."""
    metric: str | None = None
    """The metric that must be that precise. Default: `total_cost`."""
    min: int = Field(40, ge=1, le=10**7)
    """The fewest replications. Under 40 may miss a bad outcome that comes once in ten."""
    max: int = Field(200, ge=1, le=10**7)
    """The most replications."""

    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, Mapping | Replications):
            return given
        count = parse(Annotated[int, Field(ge=1, le=10**7, strict=True)], given)  # type: ignore[arg-type, var-annotated]
        return {"min": count, "max": count}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.precision is None and self.min != self.max:
            raise ValueError("give a number, or a precision")
        return self


class Keys(Settings):
    """An experiment file."""

    scenario: str
    """`staffing`, `debuffing`, `sort_tree`, `electre`, `dea`, or your own, named
    as `file.py:Class`, `module:Class` or an entry point."""
    model: dict[str, Any] = {}
    """The scenario's settings."""
    name: str = "experiment"
    """The experiment's name. Default: the file's name."""
    description: str = ""
    """The question that the experiment answers, for the report."""
    extends: str | None = None
    """A file whose keys this one overrides: maps merge, lists replace, `null` clears."""
    seed: int = Field(1, ge=0)
    """Runs with the same seed share their random numbers."""
    plan: Any = None
    """The decision to evaluate; with `optimize`, where to start."""
    optimize: Optimize | None = None
    """The settings of a search for the best plan. Default: evaluate `plan`."""
    at_most: dict[str, float] = {}
    """Upper limits on metrics' means, for a given plan as for a search."""
    at_least: dict[str, float] = {}
    """Lower limits on metrics' means, in the form of `at_most`."""
    replications: Replications | None = None
    """The replications for the reported figures. Default: as many as make them precise, and decide
    whether a given plan keeps its limits."""
    engine: Literal["compiled", "salabim"] = "compiled"
    """The simulation engine. Both give the same numbers."""
    trace: bool = False
    """Write every task's times to `trace.parquet`."""
    bounds: OneOrMore[str] = ()
    """Lower bounds on the cost, for staffing: any of `simulated`, `load` and `sequenced`."""
    sweep: dict[str, Any] | None = None
    """Dotted keys and their values; every combination is a run."""
    responses: OneOrMore[str] = ()
    """The metrics that a sweep analyzes, which may include `service_level.DEADLINE`. Default: the
    objective and each limit's figure."""
