"""Score a schedule: lateness, waits, queues and busy time, by array arithmetic."""

from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import HOUR, NEVER, WEEK
from clearsim.sim.jit import compiled
from clearsim.sim.network import Network
from clearsim.sim.roster import Roster
from clearsim.sim.schedules import Schedule
from clearsim.sim.workload import NONE, Workload

HOURS = WEEK // HOUR


class Span(NamedTuple):
    """The time that figures are taken over. Batches that arrive before it only warm up."""

    start: int
    end: int


def late_due_items(network: Network, workload: Workload, schedule: Schedule) -> Ints:
    """The entries of `workload.due_items` that miss their time. Exactly on time is not late."""
    at_start = [
        step.deadline is not None
        and step.station is not None
        and network.deadlines[step.deadline].at_start
        for step in network.steps
    ]
    due_items = workload.due_items
    late = np.empty(len(due_items.task), dtype=np.bool_)
    _mark_late(
        due_items.task,
        due_items.step,
        due_items.time,
        np.array(at_start),
        schedule.start,
        schedule.finish,
        late,
    )
    return np.flatnonzero(late)


@compiled
def _mark_late(
    task: Ints,
    step: Ints,
    due: Ints,
    at_start: Flags,
    start: Ints,
    finish: Ints,
    late: Flags,
) -> None:
    for entry in range(len(task)):
        times = start if at_start[step[entry]] else finish
        late[entry] = task[entry] != NONE and times[task[entry]] > due[entry]


def batch_finish(workload: Workload, schedule: Schedule) -> Ints:
    """When each batch's last task finished, or NEVER."""
    firsts = workload.first_task
    has_tasks = firsts[1:] > firsts[:-1]
    finish = workload.arrival.copy()
    if has_tasks.any():
        finish[has_tasks] = np.maximum.reduceat(schedule.finish, firsts[:-1][has_tasks])
    return finish


def waits(
    workload: Workload, roster: Roster, schedule: Schedule, weeks: int
) -> tuple[Floats, Floats]:
    """The time that tasks waited, and their number, by station and their batch's week.

    A task that never started has waited until the end of the run.
    """
    totals, counts = np.zeros((2, len(roster.floor.stations), weeks))
    week = np.minimum(workload.arrival // WEEK, weeks - 1)
    ready = schedule.ready(workload)
    _add_waits(
        workload.station, workload.batch, week, ready, schedule.start, roster.end, totals, counts
    )
    return totals, counts


@compiled
def _add_waits(
    station: Ints,
    batch: Ints,
    week: Ints,
    ready: Ints,
    start: Ints,
    end: int,
    totals: Floats,
    counts: Floats,
) -> None:
    for task in range(len(station)):
        if ready[task] != NEVER:
            totals[station[task], week[batch[task]]] += min(start[task], end) - ready[task]
            counts[station[task], week[batch[task]]] += 1


def utilization(roster: Roster, schedule: Schedule, span: Span) -> Floats:
    """By pool: the share of its time on duty that went to tasks. Overtime is not counted."""
    if roster.floor.handover:
        busy, cut = np.zeros(len(roster.workers)), schedule.interrupted
        in_one = schedule.done_in_one()
        _add_time(in_one, schedule.worker, schedule.start, schedule.finish, span, busy)
        busy += np.bincount(
            cut.worker, np.clip(cut.ended, *span) - np.clip(cut.began, *span), len(busy)
        )
    else:
        stints = schedule.stints()
        began, ended = (np.clip(times, *span) for times in (stints.began, stints.ended))
        order = np.argsort(stints.worker.astype(np.int16), kind="stable")
        edges = np.cumsum(np.bincount(stints.worker, minlength=len(roster.workers)))
        busy = np.array([
            (worker.duty.time_before(ended[own]) - worker.duty.time_before(began[own])).sum()
            for worker, own in zip(roster.workers, np.split(order, edges), strict=False)
        ])  # fmt: skip
    duty = [np.diff(worker.duty.time_before(np.array(span)))[0] for worker in roster.workers]
    pools = np.array([worker.pool for worker in roster.workers], dtype=int)
    return ratio(*(np.bincount(pools, time, len(roster.floor.pools)) for time in (busy, duty)))


@compiled
def _add_time(
    kept: Flags, worker: Ints, began: Ints, ended: Ints, span: Span, busy: Floats
) -> None:
    for task in range(len(kept)):
        if kept[task]:
            busy[worker[task]] += max(min(ended[task], span.end) - max(began[task], span.start), 0)


def queue_by_hour(workload: Workload, roster: Roster, schedule: Schedule, span: Span) -> Floats:
    """By station and hour of the week: the mean number of items whose task has not started."""
    stations = len(roster.floor.stations)
    ready = schedule.ready(workload)
    return _by_hour(stations, workload.station, ready, schedule.start, workload.items, span)


def staff_by_hour(roster: Roster, span: Span) -> Floats:
    """By pool and hour of the week: the mean number of workers on duty."""
    none = np.empty(0, dtype=np.int64)
    starts, ends = (np.concatenate([none, *(w.duty[i] for w in roster.workers)]) for i in (0, 1))
    pools = np.array([worker.pool for worker in roster.workers], dtype=np.int32)
    pools = np.repeat(pools, [len(worker.duty.starts) for worker in roster.workers])
    return _by_hour(len(roster.floor.pools), pools, starts, ends, np.ones_like(starts), span)


def _by_hour(groups: int, group: Ints, starts: Ints, ends: Ints, sizes: Ints, span: Span) -> Floats:
    hours = (span.end - span.start) // HOUR
    steps, parts = np.zeros((groups, hours + 1)), np.zeros((groups, hours + 1))
    _spread(group, starts, ends, sizes, span.start, span.end, steps, parts)
    level = (np.cumsum(steps, axis=1) - parts)[:, :hours]
    return np.asarray(np.maximum(level.reshape(groups, -1, HOURS).mean(axis=1), 0.0))


@compiled
def _spread(
    group: Ints,
    starts: Ints,
    ends: Ints,
    sizes: Ints,
    low: int,
    high: int,
    steps: Floats,
    parts: Floats,
) -> None:
    """Note each interval as a step up and a step down, less the parts of hours before them."""
    for entry in range(len(group)):
        start, end = max(starts[entry], low) - low, min(ends[entry], high) - low
        if start < end:
            steps[group[entry], start // HOUR] += sizes[entry]
            parts[group[entry], start // HOUR] += sizes[entry] * (start % HOUR / HOUR)
            steps[group[entry], end // HOUR] -= sizes[entry]
            parts[group[entry], end // HOUR] -= sizes[entry] * (end % HOUR / HOUR)


def ratio(parts: Floats | Ints, wholes: Floats | Ints) -> Floats:
    """0 where the whole is."""
    return np.asarray(np.divide(parts, wholes, out=np.zeros(np.shape(parts)), where=wholes > 0))
