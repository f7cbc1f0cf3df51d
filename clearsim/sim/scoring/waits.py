"""Measures the waiting times and queue lengths of a simulation run. A tick is one microsecond."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.sim import memory
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import HOUR, MINUTE, NEVER, WEEK
from clearsim.sim.drawing.roster import Roster
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.engines.schedules import Schedule
from clearsim.sim.jit import compiled, inlined
from clearsim.sim.pointers import bare
from clearsim.sim.scoring.span import HOURS, Span, folded
from clearsim.sim.scoring.staff import busy_time


class Waits(NamedTuple):
    """A wait lasts from joining a queue to the first start, to leaving, or to the run's end."""

    by_week: Floats  # by station and week of arrival: the ticks that tasks waited, and their number
    queue: Floats  # by station and hour of the week: the mean number of items waiting
    closed: Floats  # by station: the waits that began in open hours and outlasted a closing
    minutes: list[NDArray[np.float32]]  # by station: the waits above 0, if they were asked for
    item_ticks: Floats  # by station: the waits, each times its items
    queued: Floats  # by station: the ticks of all waits that lie within the measured time
    busy: Floats  # by pool: the ticks on duty that went to tasks


class _WaitsPass(NamedTuple):
    arrival: Ints
    first_task: Ints
    parent: Ints
    ready: Ints  # by task: when it joined its queue; read only if the schedule has `sharing`
    station: Ints
    items: Ints
    start: Ints
    finish: Ints
    worker: Ints
    left: Ints
    reopens: Ints
    by_week: Floats
    area: Floats  # by station and hour, the item-ticks waited in it
    steps: Floats  # the changes, from hour to hour, in the items that wait for all of the hour
    closed: Floats
    item_ticks: Floats
    queued: Floats
    kept: NDArray[np.float32]  # the single waits in minutes, station by station
    kept_at: Ints  # by station: its next free place in `kept`
    busy: Floats


def waits(
    workload: Workload,
    roster: Roster,
    schedule: Schedule,
    span: Span,
    measured: Span,
    reopens: Ints,
    keep: bool,
    until: int = NEVER,
) -> Waits:
    """Score the waits of the batches that arrive before `until`.

    `reopens` has, for each minute of the week, the ticks until the end of the next closing. Only
    with `keep` are `queue`, `closed` and `minutes` filled in, which a search seldom needs.
    """
    stations, hours = len(roster.floor.stations), span.weeks * HOURS + 1
    sizes = _tasks_at(workload, stations) * keep
    firsts = np.cumsum(sizes) - sizes
    arrays = _WaitsPass(
        *(workload.arrival, workload.first_task, schedule.released_by(workload)),
        schedule.ready(workload) if schedule.sharing else schedule.start,
        *(workload.station, workload.items, schedule.start, schedule.finish, schedule.worker),
        left=workload.arrival if schedule.left is None else schedule.left,
        reopens=reopens,
        by_week=np.zeros(stations * span.weeks * 2),
        area=np.zeros(stations * hours),
        steps=np.zeros(stations * hours),
        closed=np.zeros(stations),
        item_ticks=np.zeros(stations),
        queued=np.zeros(stations),
        kept=memory.empty(sizes.sum() + 1, np.float32),
        kept_at=firsts.copy(),
        busy=np.zeros(len(roster) + 1),
    )
    batches, shortest = int(np.searchsorted(workload.arrival, until)), int(reopens.min())
    flags = schedule.left is not None, keep, bool(schedule.sharing)
    _add_waits(arrays, batches, span, measured, span.weeks, roster.end, shortest, *flags)
    whole_hours = np.cumsum(arrays.steps.reshape(-1, hours), axis=1)
    queue_lengths = arrays.area.reshape(-1, hours) / HOUR + whole_hours
    return Waits(
        arrays.by_week.reshape(stations, span.weeks, 2),
        folded(queue_lengths, span),
        arrays.closed,
        [arrays.kept[first:end] for first, end in zip(firsts, arrays.kept_at, strict=True)],
        arrays.item_ticks,
        arrays.queued,
        busy_time(roster, schedule, span, arrays.busy[1:]),
    )


def _tasks_at(workload: Workload, stations: int) -> Ints:
    """Return an upper bound on the number of tasks at each station."""
    if stations == 1:
        return np.array([len(workload)])
    counts = np.zeros(stations + 1, dtype=np.int64)
    _count(workload.station, counts)
    return counts[1:]


@compiled
def _count(station: Ints, counts: Ints) -> None:
    for index in station:
        counts[np.uint64(index + 1)] += 1


@compiled
def _add_waits(
    arrays: _WaitsPass, batches: int, span: Span, measured: Span, weeks: int, end: int,
    shortest: int, is_impatient: bool, keep: bool, is_general: bool,
) -> None:  # fmt: skip
    """Add up each task's wait and busy time. `shortest` is the least value of `reopens`."""
    table, hours, week = bare(arrays), weeks * HOURS + 1, 0
    for batch in range(batches):
        arrival = table.arrival[batch]
        while arrival >= (week + 1) * WEEK and week < weeks - 1:
            week += 1
        counted = arrival >= span.start
        left_at = min(table.left[batch], end) if is_impatient else end
        for task in range(table.first_task[batch], table.first_task[batch + 1]):
            station, parent = table.station[task], table.parent[task]
            ready = arrival if parent == NONE else table.finish[parent]
            ready = table.ready[task] if is_general else ready
            if station == NONE or ready == NEVER:
                continue
            start, finish = max(min(table.start[task], left_at), ready), table.finish[task]
            worked = min(finish, span.end) - max(table.start[task], span.start)
            # Entry 0 of `busy` collects the tasks that no worker took (NONE is -1).
            table.busy[table.worker[task] + 1] += max(worked, 0)
            wait = start - ready
            table.by_week[2 * (station * weeks + week)] += wait * counted
            table.by_week[2 * (station * weeks + week) + 1] += counted
            table.item_ticks[station] += float(wait) * table.items[task] * counted
            table.queued[station] += max(min(start, measured.end) - max(ready, measured.start), 0)
            if not keep:
                continue
            table.kept[table.kept_at[station]] = wait * (1 / MINUTE)
            table.kept_at[station] += counted & (wait > 0)  # Otherwise the entry is overwritten.
            if wait >= shortest and counted and wait >= table.reopens[ready % WEEK // MINUTE]:
                table.closed[station] += wait
            since = min(max(ready, span.start), span.end)
            until = min(max(start, span.start), span.end)
            _spread(table, station * hours, since, until, table.items[task])


@inlined
def _spread(table: _WaitsPass, row: int, start: int, end: int, size: int) -> None:
    """Add a wait to the hours that it covers. Unsigned division is faster than signed."""
    first = np.int64(np.uint64(start) // np.uint64(HOUR))
    last = np.int64(np.uint64(end) // np.uint64(HOUR))
    if first == last:
        table.area[row + first] += size * float(end - start)
    else:
        table.area[row + first] += size * float((first + 1) * HOUR - start)
        table.area[row + last] += size * float(end - last * HOUR)
        table.steps[row + first + 1] += size
        table.steps[row + last] -= size
