"""Score a schedule: lateness, times in the system, waits, queues and busy time."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.sim import memory
from clearsim.sim.arrays import Flags, Floats, Ints, record
from clearsim.sim.clock import HOUR, MINUTE, NEVER, WEEK
from clearsim.sim.jit import compiled, inlined
from clearsim.sim.pointers import bare
from clearsim.sim.roster import Roster
from clearsim.sim.schedules import Schedule
from clearsim.sim.workload import NONE, Workload

HOURS = WEEK // HOUR
_STEP = record("deadline at_start")
_DEADLINE = record("costed ignores_early_leavers minutes first_interval", "due late")


class Span(NamedTuple):
    """The time that figures are taken over. Batches that arrive before it only warm up."""

    start: int
    end: int

    @property
    def weeks(self) -> int:
        """The weeks from time 0 that it reaches into."""
        return -(-self.end // WEEK)


class Lateness(NamedTuple):
    """Each pair is of the items that were due, and of those that were late."""

    finish: Ints  # by batch: when its last task finished or it left, or NEVER
    costed: Floats  # by batch: its items that missed a costed deadline
    by_week: Floats  # by deadline and week of arrival
    by_interval: list[Floats]  # for each deadline, by interval of the week


class _LatenessPass(NamedTuple):
    steps: NDArray[np.void]
    deadlines: NDArray[np.void]
    arrival: Ints
    first_task: Ints
    parent: Ints
    station: Ints
    first_part: Ints
    part_task: Ints
    part_step: Ints
    part_items: Ints
    due_times: Ints
    start: Ints
    finish: Ints
    left: Ints
    batch_finish: Ints
    costed: Floats
    by_week: Floats
    by_interval: Floats


def lateness(
    workload: Workload, schedule: Schedule, span: Span, minutes: Sequence[int]
) -> Lateness:
    """Exactly on time is not late. `minutes` is the length of each deadline's intervals.

    A batch that left is late at its first step, and does not count at the later ones.
    """
    network, batches = workload.network, len(workload.arrival)
    steps = [
        (
            own.deadline or 0,
            own.deadline is not None and own.has_task and network.deadlines[own.deadline].at_start,
        )
        for own in network.steps
    ]
    edges = np.cumsum([0, *(-(-WEEK // MINUTE // length) for length in minutes)]).tolist()
    deadlines = [
        (own.costed, own.ignores_early_leavers, length, first, 0, 0)
        for own, length, first in zip(network.deadlines, minutes, edges, strict=False)
    ]
    arrays = _LatenessPass(
        np.array(steps, _STEP),
        np.array(deadlines, _DEADLINE),
        *(workload.arrival, workload.first_task, workload.parent, workload.station),
        *workload.parts,
        due_times=workload.due_times.ravel(),
        start=schedule.start,
        finish=schedule.finish,
        left=workload.arrival if schedule.left is None else schedule.left,
        batch_finish=memory.empty(batches, np.int64),
        costed=np.zeros(batches),
        by_week=np.zeros(2 * len(deadlines) * span.weeks),
        by_interval=np.zeros(2 * edges[-1]),
    )
    _add_lateness(
        arrays, batches, len(deadlines), span.start, span.weeks, schedule.left is not None
    )
    intervals = arrays.by_interval.reshape(-1, 2)
    return Lateness(
        arrays.batch_finish,
        arrays.costed,
        arrays.by_week.reshape(len(deadlines), span.weeks, 2),
        [intervals[first:end] for first, end in pairwise(edges)],
    )


@compiled
def _add_lateness(
    arrays: _LatenessPass, batches: int, deadlines: int, start: int, weeks: int, is_impatient: bool
) -> None:
    own = bare(arrays)
    for batch in range(batches):
        arrival = last = own.arrival[batch]
        left = own.left[batch] if is_impatient else NEVER
        for task in range(own.first_task[batch], own.first_task[batch + 1]):
            last = max(last, own.finish[task])
        own.batch_finish[batch] = last if left == NEVER else left
        if arrival < start or not deadlines:
            continue
        for part in range(own.first_part[batch], own.first_part[batch + 1]):
            task, step = own.part_task[part], own.steps[own.part_step[part]]
            deadline, due = (
                own.deadlines[step.deadline],
                own.due_times[step.deadline * batches + batch],
            )
            if left != NEVER and (
                (deadline.ignores_early_leavers and left < due) or _is_later(own, task)
            ):
                continue
            times = own.start if step.at_start else own.finish
            deadline.due += own.part_items[part]
            deadline.late += own.part_items[part] * (task != NONE and times[task] > due)
        week, minute = min(arrival // WEEK, weeks - 1), arrival % WEEK // MINUTE
        for number in range(deadlines):
            deadline = own.deadlines[number]
            weekly = 2 * (number * weeks + week)
            interval = 2 * (
                deadline.first_interval + np.uint32(minute) // np.uint32(deadline.minutes)
            )
            own.by_week[weekly] += deadline.due
            own.by_week[weekly + 1] += deadline.late
            own.by_interval[interval] += deadline.due
            own.by_interval[interval + 1] += deadline.late
            own.costed[batch] += deadline.late * deadline.costed
            deadline.due = deadline.late = 0.0


@inlined
def _is_later(own: _LatenessPass, task: int) -> bool:
    """Say whether a station or a join comes before this task."""
    before = NONE if task == NONE else own.parent[task]
    while before >= 0 and own.station[before] == NONE:
        before = own.parent[before]
    return before != NONE


class Waits(NamedTuple):
    """From joining a queue to the first start, or to leaving, or else to the end of the run."""

    by_week: Floats  # by station and week of arrival: the ticks that tasks waited, and their number
    queue: Floats  # by station and hour of the week: the mean number of items waiting
    closed: (
        Floats  # by station: the ticks of waits that began in open hours and outlasted a closing
    )
    minutes: list[NDArray[np.float32]]  # by station: the waits above 0, if they were asked for
    busy: Floats  # by pool: the ticks on duty that went to tasks


class _WaitsPass(NamedTuple):
    arrival: Ints
    first_task: Ints
    parent: Ints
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
    kept: NDArray[np.float32]
    kept_at: Ints
    busy: Floats


def waits(
    workload: Workload, roster: Roster, schedule: Schedule, span: Span, reopens: Ints, keep: bool
) -> Waits:
    """`reopens` gives, for each minute of the week, the ticks until the end of the next closing."""
    stations, hours = len(roster.floor.stations), span.weeks * HOURS + 1
    sizes = _tasks_at(workload, stations) * keep
    firsts = np.cumsum(sizes) - sizes
    arrays = _WaitsPass(
        *(workload.arrival, workload.first_task, schedule.released_by(workload)),
        *(workload.station, workload.items, schedule.start, schedule.finish, schedule.worker),
        left=workload.arrival if schedule.left is None else schedule.left,
        reopens=reopens,
        by_week=np.zeros(stations * span.weeks * 2),
        area=np.zeros(stations * hours),
        steps=np.zeros(stations * hours),
        closed=np.zeros(stations),
        kept=memory.empty(sizes.sum() + 1, np.float32),
        kept_at=firsts.copy(),
        busy=np.zeros(len(roster) + 1),
    )
    is_impatient, shortest = schedule.left is not None, int(reopens.min())
    _add_waits(
        arrays, len(workload.arrival), span, span.weeks, roster.end, shortest, is_impatient, keep
    )
    level = arrays.area.reshape(-1, hours) / HOUR + np.cumsum(
        arrays.steps.reshape(-1, hours), axis=1
    )
    return Waits(
        arrays.by_week.reshape(stations, span.weeks, 2),
        _folded(level, span),
        arrays.closed,
        [arrays.kept[first:end] for first, end in zip(firsts, arrays.kept_at, strict=True)],
        _busy(roster, schedule, span, arrays.busy[1:]),
    )


def _tasks_at(workload: Workload, stations: int) -> Ints:
    """Give room enough for each station's tasks."""
    if stations == 1:
        return np.array([len(workload)])
    counts = np.zeros(stations + 1, dtype=np.int64)
    _count(workload.station, counts)
    return counts[1:]


@compiled
def _count(station: Ints, counts: Ints) -> None:
    for own in station:
        counts[np.uint64(own + 1)] += 1


@compiled
def _add_waits(
    arrays: _WaitsPass, batches: int, span: Span, weeks: int, end: int, shortest: int,
    is_impatient: bool, keep: bool,
) -> None:  # fmt: skip
    own, hours = bare(arrays), weeks * HOURS + 1
    week = 0
    for batch in range(batches):
        arrival = own.arrival[batch]
        while arrival >= (week + 1) * WEEK and week < weeks - 1:
            week += 1
        counts = arrival >= span.start
        gone = min(own.left[batch], end) if is_impatient else end
        for task in range(own.first_task[batch], own.first_task[batch + 1]):
            station, parent = own.station[task], own.parent[task]
            ready = arrival if parent == NONE else own.finish[parent]
            if station == NONE or ready == NEVER:
                continue
            start, finish = min(own.start[task], gone), own.finish[task]
            own.busy[own.worker[task] + 1] += max(
                min(finish, span.end) - max(own.start[task], span.start), 0
            )
            wait = start - ready
            own.by_week[2 * (station * weeks + week)] += wait
            own.by_week[2 * (station * weeks + week) + 1] += 1
            if keep:
                own.kept[own.kept_at[station]] = wait * (1 / MINUTE)
                own.kept_at[station] += counts & (wait > 0)
            if wait >= shortest and counts and wait >= own.reopens[ready % WEEK // MINUTE]:
                own.closed[station] += wait
            _spread(
                own, station * hours, min(ready, span.end), min(start, span.end), own.items[task]
            )


@inlined
def _spread(own: _WaitsPass, row: int, start: int, end: int, size: int) -> None:
    first, last = (
        np.int64(np.uint64(start) // np.uint64(HOUR)),
        np.int64(np.uint64(end) // np.uint64(HOUR)),
    )
    if first == last:
        own.area[row + first] += size * float(end - start)
    else:
        own.area[row + first] += size * float((first + 1) * HOUR - start)
        own.area[row + last] += size * float(end - last * HOUR)
        own.steps[row + first + 1] += size
        own.steps[row + last] -= size


def _busy(roster: Roster, schedule: Schedule, span: Span, first_to_last: Floats) -> Floats:
    """`first_to_last` charges each task's last worker with all the time from its first start."""
    cut, workers = schedule.interrupted, len(roster)
    if roster.floor.handover:
        tasks = np.unique(cut.task)
        whole = np.clip(schedule.finish[tasks], *span) - np.clip(schedule.start[tasks], *span)
        stints = np.clip(cut.ended, *span) - np.clip(cut.began, *span)
        busy = first_to_last - np.bincount(schedule.worker[tasks], whole, workers)
        busy += np.bincount(cut.worker, stints, workers)
    else:
        duty, busy = roster.duty, np.zeros(workers)
        firsts = np.searchsorted(duty.worker, np.arange(workers + 1))
        spells = _Spells(
            firsts, firsts[:-1].copy(), np.clip(duty.start, *span), np.clip(duty.end, *span), busy
        )
        _add_duty(spells, schedule.done_in_one(), schedule.worker, schedule.start, schedule.finish)
        _add_duty(
            spells,
            np.ones(len(cut.task), dtype=bool),
            cut.worker.astype(np.int16),
            cut.began,
            cut.ended,
        )
    return np.bincount(roster.workers.pool, busy, len(roster.floor.pools)).astype(float)


class _Spells(NamedTuple):
    first: Ints  # by worker, like the next
    latest: Ints  # the spell that was looked at last, which is near the next one needed
    start: Ints
    end: Ints
    busy: Floats


@compiled
def _add_duty(arrays: _Spells, kept: Flags, worker: Ints, began: Ints, ended: Ints) -> None:
    """Add the part of each stint that lies within its worker's spells of duty."""
    spells = bare(arrays)
    for stint in range(len(kept)):
        if kept[stint]:
            own = worker[stint]
            spell, last = spells.latest[own], spells.first[own + 1] - 1
            while spell > spells.first[own] and spells.start[spell] > began[stint]:
                spell -= 1
            while spell < last and spells.end[spell] <= began[stint]:
                spell += 1
            spells.latest[own] = spell
            while spell <= last and spells.start[spell] < ended[stint]:
                overlap = min(spells.end[spell], ended[stint]) - max(
                    spells.start[spell], began[stint]
                )
                spells.busy[own] += max(overlap, 0)
                spell += 1


def on_duty(roster: Roster, span: Span) -> Floats:
    """Give each pool's ticks on duty, once for each task that its workers can do at a time."""
    duty = roster.duty
    lengths = np.clip(duty.end, *span) - np.clip(duty.start, *span)
    return np.bincount(roster.workers.pool[duty.worker], lengths, len(roster.floor.pools)).astype(
        float
    )


def overtime(roster: Roster, schedule: Schedule, span: Span) -> Floats:
    """Give the ticks that each pool's people worked past the ends of their shifts."""
    duty, workers = roster.duty, roster.workers
    late = np.flatnonzero((schedule.went_home > duty.shift_end) & (duty.shift_end > span.start))
    extra = (schedule.went_home - duty.shift_end)[late]
    person, shift_end = workers.person[duty.worker[late]], duty.shift_end[late]
    # Someone with several tasks at once stays until the last of them is done.
    order = np.lexsort((extra, shift_end, person))
    is_last = np.append((np.diff(person[order]) != 0) | (np.diff(shift_end[order]) != 0), True)
    kept = order[is_last[: len(order)]]
    return np.bincount(
        workers.pool[duty.worker[late][kept]], extra[kept], len(roster.floor.pools)
    ).astype(float)


def staff_by_hour(roster: Roster, span: Span) -> Floats:
    """Give the mean number of people on duty, by pool and hour of the week."""
    duty, pools, hours = roster.duty, roster.floor.pools, span.weeks * HOURS + 1
    row = roster.workers.pool[duty.worker] * hours
    level = np.zeros((len(pools), hours))
    for times, sign in ((duty.start, 1), (duty.end, -1)):
        hour, within = np.divmod(np.clip(times, *span), HOUR)
        steps, parts = (
            np.bincount(row + hour, own, level.size).reshape(level.shape)
            for own in (None, within / HOUR)
        )
        level += sign * (np.cumsum(steps, axis=1) - parts)
    return np.asarray(_folded(level, span) / [[pool.concurrency] for pool in pools])


def _folded(level: Floats, span: Span) -> Floats:
    """Average the span's hours into one week. An hour that the span never reaches is 0."""
    inside = np.zeros(span.weeks * HOURS)
    inside[span.start // HOUR : span.end // HOUR] = 1
    totals = (level[:, :-1] * inside).reshape(len(level), -1, HOURS).sum(axis=1)
    return np.asarray(np.maximum(totals, 0) / np.maximum(inside.reshape(-1, HOURS).sum(axis=0), 1))


def percentile(positive: NDArray[np.floating], count: int, share: float) -> float:
    """Of `count` values that are 0 but for these, which are reordered. It interpolates linearly."""
    below, weight = divmod(share * (count - 1) - (count - len(positive)), 1)
    if below < -1 or not len(positive):
        return 0.0
    upper = min(int(below) + 1, len(positive) - 1)
    positive.partition(upper)
    lower = float(positive[: int(below) + 1].max(initial=0))
    return lower + weight * (float(positive[upper]) - lower)


def ratio(parts: Floats | Ints, wholes: Floats | Ints) -> Floats:
    """Divide, and give 0 where the whole is."""
    return np.asarray(np.divide(parts, wholes, out=np.zeros(np.shape(parts)), where=wholes > 0))
