"""Defines a validated experiment and a validated sweep, which are ready to run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from clearsim._app.experiment.adapter import Adapter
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
    scenario: Adapter
    request: Request
    goal: Goal  # the request's goal, with the scenario's own limits added
    plan: Any  # the plan to evaluate, or from which a search starts
    optimize: Optimize | None
    sampler: "SamplerChoice | None"  # None where the plan is given or solved for
    replications: Replications | None  # None: as many as the figures need
    budget: Budget  # the replications for each stage of a search, after `optimize.budget`
    trace: bool
    notes: tuple[Note, ...]
    snapshot: Snapshot  # the validated keys and input files, from which it can be opened again
    digest: str  # the snapshot's hash
    places: Places  # the file and line of each key, for errors and notes

    def replication(self, stage: str, number: int) -> Replication:
        """Give a replication's seeds. They depend only on the seed, the stage and the number."""
        return Replication(Seeds(self.request.seed, (stage, number)))


@dataclass(frozen=True, eq=False)
class Point:
    """One run of a sweep."""

    labels: dict[str, Any]  # the value of each swept key
    validated: dict[str, Any]  # its keys, most of which are shared with the other points
    neighbor: Params | None = None  # a nearby point's best plan, from which its search also starts

    @property
    def snapshot(self) -> Snapshot:
        return Snapshot.with_defaults(self.validated)

    @cached_property
    def digest(self) -> str:
        return self.snapshot.digest


class Design(NamedTuple):
    """The structure of a sweep, which its analysis needs."""

    responses: tuple[str, ...] = ()
    factors: tuple[tuple[str, ...], ...] = ()  # the keys of each axis of its grid
    sampled: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Sweep:
    name: str
    description: str
    points: list[Point]
    tables: tuple[str, ...] | None  # the points' tables that the sweep joins; None for all
    searches_by_auto: bool  # If so, a point's search may start from a nearby point's best plan.
    design: Design
    snapshot: Snapshot
    identity: str  # This hash leaves out the swept values, so that a sweep can be extended.
    # If set, this replaces the usual analysis. It takes the joined tables and a function that is
    # told the number of points done, and returns the final tables and their summary.
    conclude: Callable[[Tables, Callable[[int], None]], tuple[Tables, Summary]] | None = None
