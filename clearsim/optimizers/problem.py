"""The description of an optimization problem: its decisions, goal and budget of replications.

The *verdict* is the statistical test, on new replications, of whether a plan keeps its limits.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

from clearsim.sim.arrays import Floats

if TYPE_CHECKING:
    from optuna.distributions import BaseDistribution

Params = dict[str, Any]
Metrics = Mapping[str, float]

ROUNDING = 1e-9  # a relative difference below this is floating-point error
_DEFAULT_TOLERANCE = 0.05  # as a share of the late share that a service level allows
# A metric that is a ratio comes with another, named with this prefix, that holds its denominator.
# Its mean over replications is then the ratio of the totals.
WEIGHT = "weight of "
# A limited metric may come with another, named with this prefix, that holds its slack. That is
# negative where the limit is broken, and about 1 where it is kept with ease.
MARGIN = "margin of "
# In a goal, this prefix negates a metric, which is how `maximize` and `at_least` are stated.
MINUS = "minus "
_Values = TypeVar("_Values", float, Floats)


def unsigned(name: str) -> str:
    return name.removeprefix(MINUS)


def signed(metrics: Mapping[str, _Values], name: str) -> _Values:
    """Look up a name of a goal, which may stand for a metric's negative."""
    return -metrics[unsigned(name)] if name.startswith(MINUS) else metrics[name]


class Candidate(NamedTuple):
    """A plan's parameters, and a key that is the same for all parameters that give that plan."""

    key: str
    params: Params


class Surrogate(Protocol):
    """An approximation of a scenario's figures, with which a search takes large steps."""

    best: Candidate | None

    def improve(self, start: Candidate) -> None:
        """Look for a better plan. Keep the best in `best`, since time may run out at any point."""

    def repair(self, plan: Candidate) -> Candidate:
        """Give a plan near this one that keeps the limits on long-run figures, if it finds one."""


@dataclass(frozen=True)
class Space:
    """The parameters of a search, and whatever is known about good values for them.

    Attributes:
        ranges: Each parameter's Optuna distribution.
        starts: Parameters to try first. Where the experiment gives a plan, it is the first.
        moves: Changes of several integer parameters that are worth trying together, in steps.
        repair: Maps parameters to the nearest that are allowed.
        obstacle: Why no plan can be feasible, where that is sure. Nothing is then searched.
        costs: What one step up in a parameter is known to add to the objective.
        model: Makes the model-based stage of a built-in scenario, from the search's `Estimator`.
        planned: The parameters that an experiment's `plan` gives. Default: all.
    """

    ranges: Mapping[str, "BaseDistribution"]
    starts: Sequence[Params] = ()
    moves: Sequence[Mapping[str, int]] = ()
    repair: Callable[[Params], Params] | None = None
    obstacle: str = ""
    costs: Mapping[str, float] = field(default_factory=dict)
    model: Callable[[Any], Surrogate] | None = None
    planned: Sequence[str] | None = None

    def allowed(self, params: Params) -> Params:
        """Give the nearest parameters that are allowed."""
        return params | self.repair(params) if self.repair else params


@dataclass(frozen=True)
class Budget:
    """How many replications each stage of a search takes.

    Attributes:
        screen: The replications in one batch, on which a plan is first compared with the best.
        decide: The replications that a plan is simulated on before it replaces the best.
        race: The replications in the search's whole sample, or 0 where nothing is random.
        parts: If this is above 1, a search uses short runs, of which this many make a replication.
            Each metric must then be a mean over time, or a count whose limit is 0.
        kept: The most sample paths that stay in memory for the next plan.
        settle: The most replications of a verdict. Without service levels, a verdict stops sooner:
            at four times `race`, or at as many as `Goal.reliability` needs if that is more.
        spare: The most replications of a verdict where the user has fixed a smaller number.
    """

    screen: int = 3
    decide: int = 24
    race: int = 200
    parts: int = 1
    kept: int = 10_000
    settle: int = 4000
    spare: int = 4000


def within(budget: Budget, replications: int) -> Budget:
    """Cut a budget down to a search and a verdict that together take about so many."""
    decide = min(budget.decide, max(replications * budget.parts // 40, 2))
    return replace(
        budget,
        screen=min(budget.screen, max(decide // 4, 1)),
        decide=decide,
        race=min(budget.race, max(replications // 16, 4)),
        settle=min(budget.settle, max(replications // 4, 8)),
    )


class ServiceLevel(NamedTuple):
    """The least share of items that are on time in the long run.

    Attributes:
        name: Its key in an outcome's `service`.
        target: That share, over all replications' items together.
        minutes: The length of the intervals in each of which it must hold, if there are several.
    """

    name: str
    target: float
    minutes: int | None = None


@dataclass(frozen=True)
class Terms:
    """How a limit is judged and named.

    Attributes:
        tolerance: How far under a service level its confidence interval may reach. Default: a
            twentieth of the late share that the target allows.
        first_day: The Monday on which its intervals begin, if they run on for several weeks.
        is_occupancy: Whether it limits occupancy: its items are minutes on duty, late if busy.
        label: What a sentence calls the figure, in place of its name.
        may_be_empty: Whether a service level holds although no item was due.
        reliability: For a limit on every replication, the share to use in place of the goal's.
        is_presumed: Whether such a limit also holds if no replication broke it, however few ran.
        name: What the results call such a limit, in place of its metric.
        breach: A clause which says that it is broken.
        share: For a service level with a `chance`, the share on time that a replication has to
            reach. Its items are then replications.
        runs: What its replications are called in a sentence.
    """

    tolerance: float | None = None
    first_day: date | None = None
    is_occupancy: bool = False
    label: str = ""
    may_be_empty: bool = False
    reliability: float | None = None
    is_presumed: bool = False
    name: str = ""
    breach: str = ""
    share: float | None = None
    runs: str = "replications"

    def tolerance_at(self, target: float) -> float:
        default = round(_DEFAULT_TOLERANCE * (1 - target), 12)
        return default if self.tolerance is None else self.tolerance


@dataclass(frozen=True)
class Goal:
    """What a plan should have least of, and the limits that it must keep.

    Attributes:
        minimize: Metrics, which are added up. `minus NAME` stands for a metric's negative.
        at_most: Limits on the means of metrics, which may be negated likewise.
        always: Limits on metrics in every replication.
        objectives: The objectives of a Pareto front, each of which is a sum of metrics.
        reliability: The least share of replications in which a plan keeps `always`.
        service_levels: Limits on long-run shares.
        chances: The metrics that are 1 for yes and 0 for no. Default: those with no other values.
    """

    minimize: tuple[str, ...] = ("total_cost",)
    at_most: Metrics = field(default_factory=dict)
    always: Metrics = field(default_factory=dict)
    objectives: tuple[tuple[str, ...], ...] = ()
    reliability: float = 0.9
    service_levels: tuple[ServiceLevel, ...] = ()
    chances: Sequence[str] | None = None
    terms: Mapping[str, Terms] = field(default_factory=dict)  # by limit

    def metrics(self) -> set[str]:
        """Name every metric that the goal speaks of."""
        named = {*self.minimize, *self.at_most, *self.always}.union(*self.objectives)
        return set(map(unsigned, named))

    @property
    def objective(self) -> tuple[str, ...]:
        """The metrics whose sum is minimized or maximized."""
        return tuple(map(unsigned, self.minimize))

    @property
    def sign(self) -> int:
        """-1 where the objective is maximized, and otherwise 1."""
        return 1 if self.objective == self.minimize else -1

    def terms_of(self, limit: str) -> Terms:
        return self.terms.get(limit) or Terms()

    def reliability_of(self, limit: str) -> float:
        return self.terms_of(limit).reliability or self.reliability

    @property
    def to_prove(self) -> dict[str, float]:
        """The limits on every replication that are not presumed to hold."""
        return {n: it for n, it in self.always.items() if not self.terms_of(n).is_presumed}


class Outcome(NamedTuple):
    """One replication of a plan.

    Attributes:
        metrics: Numbers by name, as `simulate` returns them.
        tallies: Arrays by name, which clearsim averages over the replications.
        service: For each service level, a row for each interval: the items due, and those late.
    """

    metrics: Metrics
    tallies: Mapping[str, Floats] = {}
    service: Mapping[str, Floats] = {}


class Sample(NamedTuple):
    """Identifies one replication's random numbers. No two stages of a run share any."""

    stage: str
    number: int
    short: bool = False


class RunBatch(NamedTuple):
    """Consecutive replications, from `first` on."""

    first: Sample
    size: int = 1
    is_kept: bool = False  # whether its sample paths stay in memory for the next plan

    def samples(self) -> list[Sample]:
        return [self.first._replace(number=self.first.number + n) for n in range(self.size)]
