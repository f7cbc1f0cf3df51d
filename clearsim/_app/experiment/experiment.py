"""The first stage's result: an experiment or a sweep that is valid, and ready to run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from clearsim._app.experiment.hosted import Hosted
from clearsim._app.experiment.keys import Optimize, Replications
from clearsim._app.experiment.places import Places
from clearsim._app.experiment.snapshot import Snapshot
from clearsim.io.notes import Note
from clearsim.io.summary import Summary
from clearsim.optimizers.problem import Budget, Goal, Params
from clearsim.scenarios.values import Replication, Request, Tables
from clearsim.sim.seeds import Seeds

if TYPE_CHECKING:
    from clearsim.optimizers.samplers import SamplerChoice


@dataclass(frozen=True, eq=False)
class Experiment:
    name: str
    description: str
    scenario_name: str
    scenario: Hosted
    request: Request
    goal: Goal  # the request's, with the scenario's own limits
    plan: Any  # to evaluate, or to start from
    optimize: Optimize | None
    sampler: "SamplerChoice | None"  # None where the plan is given or solved for
    replications: Replications | None  # None: as many as the figures need
    budget: Budget  # the scenario's, with the experiment's changes
    trace: bool
    notes: tuple[Note, ...]
    snapshot: Snapshot
    digest: str
    places: Places  # only to name a line in an error or a note

    def replication(self, stage: str, number: int) -> Replication:
        """The stage `report` is the same for given and found plans, so any two runs pair up."""
        return Replication(Seeds(self.request.seed, (stage, number)))


@dataclass(frozen=True, eq=False)
class Point:
    labels: dict[str, Any]  # by swept key
    validated: dict[str, Any]  # most of it is shared with the other points
    neighbor: Params | None = (
        None  # the winner of the point beside it, for its search to start from
    )

    @property
    def snapshot(self) -> Snapshot:
        return Snapshot.with_defaults(self.validated)

    @cached_property
    def digest(self) -> str:
        return self.snapshot.digest


class Design(NamedTuple):
    """What a sweep's analysis has to know of it."""

    responses: tuple[str, ...] = ()
    factors: tuple[tuple[str, ...], ...] = ()  # the keys of each axis of its grid
    sampled: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Sweep:
    name: str
    description: str
    points: list[Point]
    tables: tuple[str, ...] | None  # those of the points that the sweep joins; None for all
    searches_by_auto: bool
    design: Design
    snapshot: Snapshot
    identity: str  # it leaves out the swept values, so that a finished sweep can be given more
    # In place of the usual summary: from the joined tables to the final ones and their summary.
    # It calls its second argument with the number of points that it has dealt with.
    conclude: Callable[[Tables, Callable[[int], None]], tuple[Tables, Summary]] | None = None
