"""Measures a simulation run's time on duty, busy time and overtime for each pool (kind of worker),
in ticks of one microsecond. A duty period is one worker's unbroken time on duty."""

from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import HOUR, WEEK
from clearsim.sim.drawing.roster import Duty, Roster
from clearsim.sim.engines.schedules import Schedule, WorkIntervals
from clearsim.sim.jit import compiled
from clearsim.sim.pointers import bare
from clearsim.sim.scoring.periods import Periods
from clearsim.sim.scoring.span import Span


def busy_time(roster: Roster, schedule: Schedule, span: Span, first_to_last: Floats) -> Floats:
    """Return each pool's busy ticks on duty.

    `first_to_last` is by worker: the time from first start to finish of the tasks that the worker
    took last. It needs correcting only for interrupted tasks, unless work goes on past a shift.
    """
    if not roster.floor.handover or schedule.sharing:
        return np.asarray(_busy_by_period(roster, schedule, span, Periods(WEEK, 1))[:, 0])
    pieces, workers = schedule.interrupted, len(roster)
    tasks = np.unique(pieces.task)
    whole = np.clip(schedule.finish[tasks], *span) - np.clip(schedule.start[tasks], *span)
    worked = np.clip(pieces.ended, *span) - np.clip(pieces.began, *span)
    busy = first_to_last - np.bincount(schedule.worker[tasks], whole, workers)
    busy += np.bincount(pieces.worker, worked, workers)
    return np.bincount(roster.workers.pool, busy, len(roster.floor.pools)).astype(float)


def _actual_duty(roster: Roster, schedule: Schedule) -> Duty:
    """Return the duty periods with each break where it was really taken."""
    end = np.where(roster.break_after, schedule.went_home, roster.duty.end)
    return roster.duty._replace(start=schedule.came, end=end)


def _busy_by_period(roster: Roster, schedule: Schedule, span: Span, periods: Periods) -> Floats:
    """Return the busy ticks on duty, by pool and period of the week."""
    duty, busy = _actual_duty(roster, schedule), np.zeros((len(roster.floor.pools), periods.size))
    pieces = schedule.work_intervals() if schedule.sharing else schedule.interrupted
    firsts = np.searchsorted(duty.worker, np.arange(len(roster) + 1))
    arrays = _DutyPass(
        firsts,
        firsts[:-1].copy(),
        roster.workers.pool.astype(np.int64) * periods.size,
        np.clip(duty.start, *span),
        np.clip(duty.end, *span),
        busy.ravel(),
    )
    every_piece = np.ones(len(pieces.task), dtype=bool)
    for kept, worker, began, ended in (
        (schedule.is_uninterrupted(), schedule.worker, schedule.start, schedule.finish),
        (every_piece, pieces.worker.astype(np.int16), pieces.began, pieces.ended),
    ):
        _add_duty(arrays, kept, worker, began, ended, periods.length, periods.size)
    return busy


class _DutyPass(NamedTuple):
    first: Ints  # each worker's first duty period; the next two are by worker too
    latest: Ints  # the duty period that was used last, where the next search starts
    row: Ints  # where its pool's periods begin in `busy`
    start: Ints
    end: Ints
    busy: Floats


@compiled
def _add_duty(
    arrays: _DutyPass,
    kept: Flags,
    worker: Ints,
    began: Ints,
    ended: Ints,
    length: int,
    periods: int,
) -> None:
    """Add the part of each work interval that lies within its worker's duty periods."""
    duty = bare(arrays)
    for at in range(len(kept)):
        if kept[at]:
            number = worker[at]
            part, last = duty.latest[number], duty.first[number + 1] - 1
            while part > duty.first[number] and duty.start[part] > began[at]:
                part -= 1
            while part < last and duty.end[part] <= began[at]:
                part += 1
            duty.latest[number] = part
            while part <= last and duty.start[part] < ended[at]:
                now = max(duty.start[part], began[at])
                end = min(duty.end[part], ended[at])
                if periods == 1:  # This case avoids two divisions.
                    duty.busy[duty.row[number]] += max(end - now, 0)
                while now < end and periods > 1:
                    period = now // length
                    until = min((period + 1) * length, end)
                    duty.busy[duty.row[number] + period % periods] += until - now
                    now = until
                part += 1


def busy_on_duty(roster: Roster, schedule: Schedule, worked: WorkIntervals, span: Span) -> Floats:
    """Return the ticks of each work interval that lie within the span and its worker's duty."""
    duty, ticks = _actual_duty(roster, schedule), np.zeros(len(worked.task))
    order = np.argsort(worked.worker, kind="stable")
    firsts = np.searchsorted(worked.worker[order], np.arange(1, len(roster)))
    for worker, own in enumerate(np.split(order, firsts)):
        present = duty.of(worker).clipped(*span)
        ticks[own] = present.time_before(worked.ended[own]) - present.time_before(worked.began[own])
    return ticks


def on_duty(roster: Roster, span: Span, schedule: Schedule | None = None) -> Floats:
    """Give each pool's ticks on duty, once for each task that its workers can do at a time."""
    duty = _actual_duty(roster, schedule) if schedule else roster.duty
    lengths = np.clip(duty.end, *span) - np.clip(duty.start, *span)
    pool = roster.workers.pool[duty.worker]
    return np.bincount(pool, lengths, len(roster.floor.pools)).astype(float)


def occupancy(roster: Roster, schedule: Schedule, span: Span, periods: Periods) -> Floats:
    """Give, by pool and period, the ticks on duty and those of them that were busy.

    Work past the end of a shift, which a worker finishes before leaving, is neither.
    """
    duty, pools = _actual_duty(roster, schedule), len(roster.floor.pools)
    on_duty = periods.spread(duty.start, duty.end, span, roster.workers.pool[duty.worker], pools)
    return np.stack([on_duty, _busy_by_period(roster, schedule, span, periods)], axis=-1)


def overtime(roster: Roster, schedule: Schedule, span: Span) -> Floats:
    """Give the ticks that each pool's people worked past the ends of shifts in `span`."""
    duty, workers = roster.duty, roster.workers
    is_counted = (span.start < duty.shift_end) & (duty.shift_end <= span.end)
    late = np.flatnonzero((schedule.went_home > duty.shift_end) & is_counted)
    extra = (schedule.went_home - duty.shift_end)[late]
    person, shift_end = workers.person[duty.worker[late]], duty.shift_end[late]
    # Someone with several tasks at once stays until the last of them is done.
    order = np.lexsort((extra, shift_end, person))
    is_last = np.append((np.diff(person[order]) != 0) | (np.diff(shift_end[order]) != 0), True)
    kept = order[is_last[: len(order)]]
    pool = workers.pool[duty.worker[late][kept]]
    return np.bincount(pool, extra[kept], len(roster.floor.pools)).astype(float)


def staff_by_hour(roster: Roster, span: Span) -> Floats:
    """Give the mean number of people on duty, by pool and hour of the week."""
    duty, pools, hours = roster.duty, roster.floor.pools, Periods(HOUR, 1)
    ticks = hours.spread(duty.start, duty.end, span, roster.workers.pool[duty.worker], len(pools))
    each = np.outer([pool.concurrency for pool in pools], np.maximum(hours.repeats(span), 1))
    return np.asarray(ticks / HOUR / each)
