"""Builds the `Site`: a staffing model that is validated, with its names turned into indices.
Its `Floor` holds the stations, pools, shifts and resources. A tick is a microsecond."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from clearsim.io.errors import InputError
from clearsim.scenarios.staffing.intake.logs import Log
from clearsim.scenarios.staffing.model import backlog
from clearsim.scenarios.staffing.model.demand import read_demand
from clearsim.scenarios.staffing.model.employment import workforce
from clearsim.scenarios.staffing.model.holding import check_holding
from clearsim.scenarios.staffing.model.horizon import Horizon
from clearsim.scenarios.staffing.model.networks import Routing
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.scenarios.staffing.model.unused import note_unused_keys
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.sim.arrays import Flags, Floats
from clearsim.sim.clock import HOUR, SECOND, WEEK
from clearsim.sim.drawing.draw import Source
from clearsim.sim.drawing.network import Network
from clearsim.sim.drawing.roster import MAX_WEEKS, Floor, Resource
from clearsim.sim.drawing.streams import Stream
from clearsim.sim.scoring.span import Span

if TYPE_CHECKING:
    from clearsim.scenarios.staffing.intake.forecasting import Projection

_TIMES_THE_MEAN = 3  # A step seldom takes longer than this many times its mean.
MAX_TASKS = 100_000_000  # the most tasks in one replication


@dataclass(frozen=True, eq=False)
class Site(Workforce):
    """A validated staffing model, in the form that the simulation engines take."""

    model: Model
    routing: Routing
    network: Network
    streams: tuple[Stream, ...]
    floors: tuple[tuple[Floor, ...], ...]  # by the model's choice of discipline, then of move rule
    logs: Mapping[str, Log]  # the arrivals that each stream replays
    projections: Mapping[str, "Projection"]  # the forecast made from each stream's history
    horizon: Horizon = Horizon()  # the warm-up and the run-out  # noqa: RUF009

    @property
    def floor(self) -> Floor:
        return self.floors[0][0]

    @cached_property
    def choices(self) -> dict[str, list[str]]:
        """The dispatch rules among which a search chooses."""
        offered = {"discipline": self.model.discipline, "move_rule": self.model.move_rule}
        return {key: [it.name for it in rules] for key, rules in offered.items() if len(rules) > 1}

    @cached_property
    def spare_floors(self) -> list[list[Floor]]:
        """Like `floors`, with added shifts for the staff by which a search estimates gradients."""
        shifts = self.floor.shifts + self.spare_shifts
        return [[replace(floor, shifts=shifts) for floor in row] for row in self.floors]

    @cached_property
    def source(self) -> Source:
        return Source(self.network, self.streams)

    @cached_property
    def tasks_by_stream(self) -> list[float]:
        """About how many tasks each stream brings in one replication."""
        has_task = np.array([step.has_task for step in self.network.steps])
        return [
            stream.expected_batches(self.weeks)
            * stream.attempts()
            * max(float(visits.parts @ has_task), 1.0)
            for stream, visits in zip(self.streams, self.source.visits, strict=True)
        ]

    @property
    def tasks(self) -> float:
        return sum(self.tasks_by_stream)

    @cached_property
    def may_warm_up(self) -> bool:
        """Whether the warm-up is automatic. A log, a backlog or `days` fixes the start instead."""
        has_start = self.logs or self.model.days or any(it.backlog for it in self.streams)
        return self.model.warm_up == "auto" and not has_start

    @property
    def has_python_rule(self) -> bool:
        return any(floor.has_python_rule() for floors in self.floors for floor in floors)

    @property
    def is_stationary(self) -> bool:
        """Whether every week has the same demand."""
        return not self.logs and not any(
            stream.trend
            or stream.backlog
            or len(set(stream.season)) > 1
            or (stream.forecast and stream.forecast.weeks > 1)
            for stream in self.streams
        )

    def lasting(self, weeks: int) -> "Site":
        """Return a copy of this undated model with this many measured weeks."""
        span = Span(self.span.start, (-(-self.span.start // WEEK) + weeks) * WEEK)
        factor = (span.end - span.start) / (self.span.end - self.span.start)
        per_year, run_wages = self.per_year / factor, self.run_wages * factor
        return replace(self, span=span, dates=(span,), per_year=per_year, run_wages=run_wages)

    @cached_property
    def longest_time(self) -> int:
        """The ticks that a batch may take without any queueing, or has until it is due."""
        steps, hours = self.network.steps, np.arange(self.span.end - WEEK, self.span.end, HOUR)
        means = [step.seconds.expected() * SECOND if step.seconds else 0 for step in steps]
        # A batch meets only one case of each of the model's steps, so take the longest of each.
        longest_cases = np.zeros(len(steps))
        np.maximum.at(longest_cases, self.network.origins, means)
        usual = longest_cases.sum()
        allowed = ((it.due(hours, MAX_WEEKS) - hours).max() for it in self.network.deadlines)
        return int(min(max([_TIMES_THE_MEAN * usual, *allowed]), MAX_WEEKS * WEEK))

    @cached_property
    def weekly_tasks(self) -> Floats:
        """The expected number of tasks in a week, by stream and step."""
        batches = [stream.expected_batches(self.weeks) / self.weeks for stream in self.streams]
        return np.array([it.parts * n for it, n in zip(self.source.visits, batches, strict=True)])

    @cached_property
    def negligible_queues(self) -> list[float]:
        """The longest queue that is not a backlog, by step. It is infinite if none can grow."""
        tasks = self.weekly_tasks.sum(axis=0).tolist()
        return [
            backlog.negligible(count) if may_grow else math.inf
            for count, may_grow in zip(tasks, self._may_grow(), strict=True)
        ]

    @cached_property
    def must_be_staffed(self) -> Flags:
        """Whether each pool (column) serves each set of stations (row) that must have a worker."""
        is_patient = np.array([not stream.patience_seconds for stream in self.streams])
        is_waited_at = (is_patient @ self.weekly_tasks > 0) & np.isfinite(self.negligible_queues)
        needs = self.network.seats(np.flatnonzero(is_waited_at).tolist())
        serves = [[not it.isdisjoint(pool.stations) for pool in self.floor.pools] for it in needs]
        return np.array(serves, dtype=bool).reshape(len(needs), len(self.floor.pools))

    def _may_grow(self) -> list[bool]:
        """Mark the steps whose queue is not bounded by patience, a limit, balking or held units."""
        steps, may_grow = self.network.steps, [False] * len(self.network.steps)
        # Search the graph of states, each of which is a step and the resources held on reaching it.
        reached = {(stream.first_step, frozenset[int]()) for stream in self.streams}
        to_visit = list(reached)
        while to_visit:
            at, held = to_visit.pop()
            step = steps[at]
            taken = self.floor.resources[step.take[0]] if step.take else None
            queue = taken or (None if step.station is None else self.floor.stations[step.station])
            balks_when_long = step.balk[-1:] == (1,)  # The last chance holds for all longer queues.
            no_limit = queue is not None and queue.queue_limit is None and not balks_when_long
            may_grow[at] |= no_limit and not held and not step.patience_seconds
            held = held.union(step.take).difference(step.release)
            to_visit += (onward := {(to, held) for to, _ in step.onward} - reached)
            reached |= onward
        return may_grow

    def is_random(self) -> bool:
        steps = self.network.steps
        splits = any(sum(it > 0 for _, it in s.split) > 1 for s in steps if not s.is_selector)
        return (
            any(stream.varies() for stream in self.streams)
            or (splits and self.model.randomness.volume)
            or any((step.seconds or step.time_factor).varies() for step in steps)
            or any(
                it and it.varies()
                for step in steps
                for it in (step.wrap_up_seconds, step.patience_seconds)
            )
            or any(step.changeover.seconds.varies() for step in steps if step.changeover)
            or any(0 < chance < 1 for step in steps for chance in step.balk)
            or self.network.has_lots
            or self.floor.is_random()
        )


def build(model: Model) -> Site:
    """Build the site, and check names, loops and size. Keys in errors are relative to the model."""
    model, calendar, streams, logs, projections, attributes = read_demand(model)
    staff = workforce(model, calendar, [it.counted(name) for name, it in model.resources.items()])
    routing = Routing(model, attributes, streams, calendar.holidays)
    check_holding(routing)
    floors = tuple(
        tuple(_floor(model, staff, rule.rule, move.rule) for move in model.move_rule)
        for rule in model.discipline
    )
    site = Site(
        **{it.name: getattr(staff, it.name) for it in fields(staff)},
        routing=routing,
        network=routing.network,
        streams=streams,
        floors=floors,
        logs=logs,
        projections=projections,
    )
    _check_size(site)
    _check_machines_for_helpers(site)
    note_unused_keys(routing)
    return site


def _floor(model: Model, staff: Workforce, discipline: object, move: object) -> Floor:
    pools = tuple(it.translated(name, model.stations, move) for name, it in model.pools.items())
    for index, name in enumerate(model.stations):
        if not any(index in pool.stations for pool in pools):
            advice = "Add it to the stations or skills of a pool."
            raise InputError(f'no pool serves the station "{name}". {advice}', ("stations", name))
    stations = tuple(it.translated(name, discipline) for name, it in model.stations.items())
    shifts = tuple(offer.shift for offer in staff.offered)
    resources = tuple(
        Resource(it.name, it.usual, model.resources[it.name].queue_limit) for it in staff.resources
    )
    return Floor(
        stations, pools, shifts, model.at_shift_end, staff.holidays, resources, model.worker_choice
    )


def _check_machines_for_helpers(site: Site) -> None:
    for step, written in zip(site.network.steps, site.routing.written, strict=True):
        crew = Counter([step.station or 0, *step.helpers] if step.helpers else [])
        for station, count in ((site.floor.stations[at], count) for at, count in crew.items()):
            if count > station.machines:
                needs = f'this needs {count} workers at "{station.name}"'
                cause = f"{needs}, and it has {station.machines} machines."
                raise InputError(cause, written.key("helpers"))


def _check_size(site: Site) -> None:
    if not site.tasks <= MAX_TASKS:
        raise InputError(
            f"one replication would have about {site.tasks:,.0f} tasks, past the limit of "
            f"{MAX_TASKS:,}. Simulate fewer weeks, or fewer and larger batches.",
            ("streams", site.streams[int(np.argmax(site.tasks_by_stream))].name),
        )
