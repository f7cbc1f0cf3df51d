"""From a model's settings, which use names, to the event core's terms, which use numbers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from clearsim.io.errors import InputError, listed, require
from clearsim.io.notes import note
from clearsim.scenarios.staffing import model as settings
from clearsim.scenarios.staffing.logs import first_monday, read_log
from clearsim.scenarios.staffing.model import Model
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.calendar import daily, standing
from clearsim.sim.clock import WEEK, WEEKS_PER_YEAR
from clearsim.sim.network import Deadline, Network, Step
from clearsim.sim.roster import (
    MAX_WEEKS,
    MAX_WORKERS,
    UNLIMITED,
    Breakdowns,
    Floor,
    Pool,
    Shift,
    Station,
)
from clearsim.sim.streams import Arrivals, Batches, Stream

MAX_TASKS = 100_000_000  # in one replication


@dataclass(frozen=True, eq=False)
class Site:
    model: Model
    network: Network
    streams: tuple[Stream, ...]
    floors: tuple[tuple[Floor, ...], ...]  # by the model's choice of discipline, then of move rule
    weeks: int
    origin: np.datetime64 | None  # time 0, where there is a log
    salaries: Floats  # by pool and shift
    caps: Ints  # by pool and shift
    tasks: float  # about how many one replication has

    @property
    def floor(self) -> Floor:
        return self.floors[0][0]

    def is_random(self) -> bool:
        steps, pools = self.network.steps, self.floor.pools
        splits = any(sum(share > 0 for _, share in step.split) > 1 for step in steps)
        outages = [station.breakdowns or () for station in self.floor.stations]
        return (
            any(stream.varies() for stream in self.streams)
            or (splits and self.model.randomness.volume)
            or any(step.time_factor.varies() for step in steps)
            or any(source.varies() for outage in outages for source in outage)
            or any(0 < pool.absence < 1 or pool.speed.varies() for pool in pools)
        )


def build(model: Model) -> Site:
    """Check what no single setting shows: names, loops and size. Keys are relative to `model`."""
    network = _network(model)
    floors = tuple(
        tuple(_floor(model, discipline.rule, move.rule) for move in model.move_rule)
        for discipline in model.discipline
    )
    logs, origin = _logs(model)
    weeks = _weeks(model, logs)
    streams = tuple(_stream(model, name, logs.get(name)) for name in model.streams)
    premiums = np.array([1 + shift.premium for shift in model.shifts.values()])
    salaries = np.outer([pool.salary for pool in model.pools.values()], premiums)
    most = [
        MAX_WORKERS if p.max_workers is None else min(p.max_workers, MAX_WORKERS)
        for p in model.pools.values()
    ]
    caps = np.repeat(np.array(most)[:, None], len(premiums), axis=1)
    if model.headcount is not None and model.headcount > min(caps.sum(), MAX_WORKERS):
        limit = "the pools' max_workers allow" if caps.sum() < MAX_WORKERS else "the limit is"
        allowed = min(caps.sum(), MAX_WORKERS)
        cause = f"{model.headcount} workers are too many: {limit} {allowed:,} in all."
        raise InputError(cause, ("headcount",))
    tasks = _size(network, streams, weeks)
    return Site(model, network, streams, floors, weeks, origin, salaries, caps, tasks)


def _network(model: Model) -> Network:
    deadlines = tuple(
        Deadline(d.within, d.by or 0, d.measured_at == "start", d.costed)
        for d in model.deadlines.values()
    )
    network = Network(tuple(_step(model, name) for name in model.steps), deadlines)
    if loop := [network.steps[index].name for index in network.endless_loop()]:
        raise InputError(
            f"the loop through {listed(loop)} is endless: it never loses items. Give it a split "
            "that lets a share out.",
            ("steps", loop[-1]),
        )
    return network


def _step(model: Model, name: str) -> Step:
    given, key = model.steps[name], ("steps", name)
    total = sum(given.split.values())
    step = Step(
        name,
        then=tuple(require("step", to, model.steps, (*key, "then")) for to in given.then),
        split=tuple(
            (require("step", to, model.steps, (*key, "split", to)), share / total)
            for to, share in given.split.items()
        ),
    )
    if given.deadline is not None:
        deadline = require("deadline", given.deadline, model.deadlines, (*key, "deadline"))
        step = replace(step, deadline=deadline)
    if given.station is None:
        return step
    index = require("station", given.station, model.stations, (*key, "station"))
    station = model.stations[given.station]
    rate = station.items_per_hour / given.passes
    return replace(step, station=index, items_per_hour=rate, time_factor=station.time_factor)


def _floor(model: Model, discipline: object, move: object) -> Floor:
    pools = tuple(_pool(model, name, move) for name in model.pools)
    for index, name in enumerate(model.stations):
        if not any(index in pool.stations for pool in pools):
            cause = f'no pool serves the station "{name}". Add it to the stations of a pool.'
            raise InputError(cause, ("stations", name))
    stations = tuple(_station(name, given, discipline) for name, given in model.stations.items())
    shifts = tuple(_shift(name, given) for name, given in model.shifts.items())
    return Floor(stations, pools, shifts, handover=model.at_shift_end == "handover")


def _station(name: str, given: settings.Station, discipline: Any) -> Station:
    outages = given.breakdowns
    return Station(
        name,
        given.discipline.rule if given.discipline else discipline,
        given.machines or UNLIMITED,
        Breakdowns(outages.up_minutes, outages.down_minutes) if outages else None,
    )


def _pool(model: Model, name: str, move: Any) -> Pool:
    given, key = model.pools[name], ("pools", name, "stations")
    return Pool(
        name,
        tuple(require("station", at, model.stations, key) for at in dict.fromkeys(given.stations)),
        given.move_rule.rule if given.move_rule else move,
        given.walk,
        given.absence,
        given.speed,
        given.secondary_speed,
        given.fatigue,
    )


def _shift(name: str, given: settings.Shift) -> Shift:
    windows = {span for w in given.windows for span in daily(w.days, w.start, w.end)}
    breaks = {span for pause in given.breaks for span in daily(range(7), pause.start, pause.end)}
    duty = standing(tuple(windows), 1)
    for index, pause in enumerate(given.breaks):
        if not duty.covers(
            np.array([w.start for w in daily(range(7), pause.start, pause.end)])
        ).any():
            raise InputError(
                "this break starts outside its shift.", ("shifts", name, "breaks", index)
            )
    return Shift(name, tuple(sorted(windows)), tuple(sorted(breaks)))


def _logs(model: Model) -> tuple[dict[str, Batches], np.datetime64 | None]:
    logs = {
        name: read_log(given.log.model_copy(update={"columns": given.log.columns | given.columns}))
        for name, given in model.streams.items()
        if given.log
    }
    if not logs:
        return {}, None
    origin = first_monday(logs.values())
    return {name: log.batches(origin) for name, log in logs.items()}, origin


def _weeks(model: Model, logs: dict[str, Batches]) -> int:
    spanned = max((int(log.time[-1]) // WEEK + 1 for log in logs.values()), default=WEEKS_PER_YEAR)
    weeks = model.weeks or spanned
    if weeks >= MAX_WEEKS:
        cause = (
            f"the logs span {weeks:,} weeks, past the limit of {MAX_WEEKS - 1}. Is a date mistyped?"
        )
        raise InputError(cause, ("streams", next(iter(logs)), "log"))
    if model.warm_up >= weeks:
        raise InputError(f"this leaves none of the model's {weeks} weeks.", ("warm_up",))
    for name, log in logs.items():
        if beyond := int((log.time >= weeks * WEEK).sum()):
            text = f"The log has {beyond:,} rows after week {weeks}, which are left out."
            note(text, key=("model", "streams", name, "log"))
    return weeks


def _stream(model: Model, name: str, log: Batches | None) -> Stream:
    given = model.streams[name]
    first_step = require("step", given.first_step, model.steps, ("streams", name, "first_step"))
    has_work = given.work_seconds or given.item_seconds or (log and not np.isnan(log.work).all())
    if has_work and model.steps[given.first_step].station is None:
        cause = "this stream gives work times for its first step, so that step needs a station."
        raise InputError(cause, ("streams", name, "first_step"))
    return Stream(
        name,
        first_step,
        arrivals=tuple(Arrivals(daily(a.days, a.start, a.end), a.batches) for a in given.arrivals),
        log=log,
        batch_size=given.batch_size,
        item_value=given.item_value,
        work_seconds=given.work_seconds or given.item_seconds,
        work_is_per_item=given.item_seconds is not None,
        volume_factor=given.volume_factor,
        trend=given.trend,
        years_on=model.year - 1,
        season=given.season,
        backlog=given.backlog,
        loss_rate=model.float_penalty + given.fraud_probability,
        random_volume=model.randomness.volume,
        random_value=model.randomness.value,
    )


def _size(network: Network, streams: tuple[Stream, ...], weeks: int) -> float:
    sizes = {
        stream.name: stream.expected_batches(weeks)
        * max(network.tasks_per_batch(stream.first_step, stream.mean_items()), 1.0)
        for stream in streams
    }
    if not sum(sizes.values()) <= MAX_TASKS:
        raise InputError(
            f"one replication would have about {sum(sizes.values()):,.0f} tasks, past the limit of "
            f"{MAX_TASKS:,}. Simulate fewer weeks, or fewer and larger batches.",
            ("streams", max(sizes, key=sizes.__getitem__)),
        )
    return sum(sizes.values())
