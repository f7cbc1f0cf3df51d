"""What a search needs to know about the thing it searches."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

if TYPE_CHECKING:
    from optuna.distributions import BaseDistribution

Params = dict[str, Any]
Metrics = Mapping[str, float]


@dataclass(frozen=True)
class Space:
    """The parameters of a search, and whatever is known about good values for them."""

    ranges: Mapping[str, "BaseDistribution"]
    starts: Sequence[Params] = ()  # tried first
    moves: Sequence[Mapping[str, int]] = ()  # promising changes of several parameters, in steps
    repair: Callable[[Params], Params] | None = None  # the nearest parameters that are allowed
    suggest: Callable[[Params], Sequence[Params]] | None = None  # what to try near a stuck leader
    core: "Space | None" = None  # the same parameters in narrower ranges, to be searched first


@dataclass(frozen=True)
class Effort:
    """How many replications each stage of a search takes."""

    screen: int = 3  # every plan; 0 skips the stage
    decide: int = 10  # plans that might beat the best
    race: int = 60  # the finalists
    short_screen: bool = False  # whether the scenario shortens the screening replications


@dataclass(frozen=True)
class Goal:
    minimize: tuple[str, ...] = ("total_cost",)  # metrics, added up
    at_most: Metrics = field(default_factory=dict)  # limits on means
    always: Metrics = field(default_factory=dict)  # limits in every replication
    objectives: tuple[tuple[str, ...], ...] = ()  # for a Pareto front, each a sum of metrics

    def metrics(self) -> set[str]:
        return {*self.minimize, *self.at_most, *self.always}.union(*self.objectives)


class Sample(NamedTuple):
    """One replication's random numbers. No two stages share any."""

    stage: str
    number: int
    short: bool = False
    part: int | None = None  # only this piece of it, as `weak_spot` named it
    strain: float = 0.0  # that piece has this share more work


class Problem(Protocol):
    def identify(self, params: Params) -> str:
        """The same text for parameters that stand for the same plan."""

    def draw(self, sample: Sample) -> object: ...

    def simulate(self, params: Params, world: object) -> Metrics:
        """On a part of a sample, only the metrics that a part can settle."""

    def weak_spot(self, params: Params, world: object) -> int | None:
        """A small part of the world in which the plan also fails, if there is one."""
