"""Score the workers: their time on duty, their busy time and their overtime."""

from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.calendar import Intervals
from clearsim.sim.clock import HOUR, WEEK
from clearsim.sim.drawing.roster import Duty, Roster
from clearsim.sim.engines.schedules import Schedule, Stints
from clearsim.sim.jit import compiled
from clearsim.sim.pointers import bare
from clearsim.sim.scoring.periods import Periods
from clearsim.sim.scoring.span import Span


def busy_time(roster: Roster, schedule: Schedule, span: Span, first_to_last: Floats) -> Floats:
    """`first_to_last` charges each task's last worker with all the time from its first start."""
    if not roster.floor.handover or schedule.sharing:
        return np.asarray(_busy_by_period(roster, schedule, span, Periods(WEEK, 1))[:, 0])
    cut, workers = schedule.interrupted, len(roster)
    tasks = np.unique(cut.task)
    whole = np.clip(schedule.finish[tasks], *span) - np.clip(schedule.start[tasks], *span)
    stints = np.clip(cut.ended, *span) - np.clip(cut.began, *span)
    busy = first_to_last - np.bincount(schedule.worker[tasks], whole, workers)
    busy += np.bincount(cut.worker, stints, workers)
    return np.bincount(roster.workers.pool, busy, len(roster.floor.pools)).astype(float)


def _actual_duty(roster: Roster, schedule: Schedule) -> Duty:
    """Give the spells of duty with each break where it was really taken."""
    end = np.where(roster.break_after, schedule.went_home, roster.duty.end)
    return roster.duty._replace(start=schedule.came, end=end)


def _busy_by_period(roster: Roster, schedule: Schedule, span: Span, periods: Periods) -> Floats:
    """Give the ticks by pool and period."""
    duty, busy = _actual_duty(roster, schedule), np.zeros((len(roster.floor.pools), periods.size))
    cut = schedule.stints() if schedule.sharing else schedule.interrupted
    firsts = np.searchsorted(duty.worker, np.arange(len(roster) + 1))
    spells = _Spells(
        firsts,
        firsts[:-1].copy(),
        roster.workers.pool.astype(np.int64) * periods.size,
        np.clip(duty.start, *span),
        np.clip(duty.end, *span),
        busy.ravel(),
    )
    for kept, worker, began, ended in (
        (schedule.done_in_one(), schedule.worker, schedule.start, schedule.finish),
        (np.ones(len(cut.task), dtype=bool), cut.worker.astype(np.int16), cut.began, cut.ended),
    ):
        _add_duty(spells, kept, worker, began, ended, periods.length, periods.size)
    return busy


class _Spells(NamedTuple):
    first: Ints  # by worker, like the next two
    latest: Ints  # the spell that was looked at last, which is near the next one needed
    row: Ints  # where its pool's periods begin in `busy`
    start: Ints
    end: Ints
    busy: Floats


@compiled
def _add_duty(
    arrays: _Spells, kept: Flags, worker: Ints, began: Ints, ended: Ints, length: int, periods: int
) -> None:
    """Add the part of each stint that lies within its worker's spells of duty."""
    spells = bare(arrays)
    for stint in range(len(kept)):
        if kept[stint]:
            number = worker[stint]
            spell, last = spells.latest[number], spells.first[number + 1] - 1
            while spell > spells.first[number] and spells.start[spell] > began[stint]:
                spell -= 1
            while spell < last and spells.end[spell] <= began[stint]:
                spell += 1
            spells.latest[number] = spell
            while spell <= last and spells.start[spell] < ended[stint]:
                now = max(spells.start[spell], began[stint])
                end = min(spells.end[spell], ended[stint])
                if periods == 1:  # which spares two divisions
                    spells.busy[spells.row[number]] += max(end - now, 0)
                while now < end and periods > 1:
                    period = now // length
                    until = min((period + 1) * length, end)
                    spells.busy[spells.row[number] + period % periods] += until - now
                    now = until
                spell += 1


def busy_on_duty(roster: Roster, schedule: Schedule, stints: Stints, span: Span) -> Floats:
    """Give the ticks of each stint that lie within the span and its worker's time on duty."""
    duty, ticks = _actual_duty(roster, schedule), np.zeros(len(stints.task))
    order = np.argsort(stints.worker, kind="stable")
    firsts = np.searchsorted(stints.worker[order], np.arange(1, len(roster)))
    for worker, own in enumerate(np.split(order, firsts)):
        spells = Intervals(duty.start, duty.end).where(duty.worker == worker).clipped(*span)
        ticks[own] = spells.time_before(stints.ended[own]) - spells.time_before(stints.began[own])
    return ticks


def on_duty(roster: Roster, span: Span, schedule: Schedule | None = None) -> Floats:
    """Give each pool's ticks on duty, once for each task that its workers can do at a time."""
    duty = _actual_duty(roster, schedule) if schedule else roster.duty
    lengths = np.clip(duty.end, *span) - np.clip(duty.start, *span)
    return np.bincount(roster.workers.pool[duty.worker], lengths, len(roster.floor.pools)).astype(
        float
    )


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
    return np.bincount(
        workers.pool[duty.worker[late][kept]], extra[kept], len(roster.floor.pools)
    ).astype(float)


def staff_by_hour(roster: Roster, span: Span) -> Floats:
    """Give the mean number of people on duty, by pool and hour of the week."""
    duty, pools, hours = roster.duty, roster.floor.pools, Periods(HOUR, 1)
    ticks = hours.spread(duty.start, duty.end, span, roster.workers.pool[duty.worker], len(pools))
    each = np.outer([pool.concurrency for pool in pools], np.maximum(hours.repeats(span), 1))
    return np.asarray(ticks / HOUR / each)
