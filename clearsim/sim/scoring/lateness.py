"""Counts the items of a simulation run that were due, and those that were late. Items arrive in
batches, and a part is the items of one batch that reach a step with a deadline together."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.sim import memory
from clearsim.sim.arrays import Flags, Floats, Ints, record
from clearsim.sim.clock import NEVER, WEEK
from clearsim.sim.drawing.workload import NONE, DueItems, Workload
from clearsim.sim.engines.schedules import Schedule
from clearsim.sim.jit import compiled
from clearsim.sim.pointers import bare
from clearsim.sim.scoring.periods import Periods
from clearsim.sim.scoring.span import Span

_STEP = record("deadline at_start costed ignores_early_leavers")


class Lateness(NamedTuple):
    """The counts. The last axis of `by_week` and `by_period` has the items due and late."""

    finish: Ints  # by batch: when its last task finished or it left, or NEVER
    costed: Floats  # by batch: its items that missed a deadline at which lateness costs money
    by_week: Floats  # by deadline and week of arrival
    by_period: Floats  # by deadline and period of arrival


class _LatenessPass(NamedTuple):
    steps: NDArray[np.void]
    arrival: Ints
    first_task: Ints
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
    by_period: Floats


def lateness(
    workload: Workload, schedule: Schedule, span: Span, periods: Periods, until: int = NEVER
) -> Lateness:
    """Count the batches that arrive from the span's start on, and before `until`.

    Exactly on time is not late. A batch that left is late at every deadline that lay ahead of it.
    """
    batches, deadlines = len(workload.arrival), len(workload.due_times)
    arrays = _LatenessPass(
        _rules(workload),
        *(workload.arrival, workload.first_task),
        *workload.parts,
        due_times=workload.due_times.ravel(),
        start=schedule.start,
        finish=schedule.finish,
        left=workload.arrival if schedule.left is None else schedule.left,  # a placeholder if None
        batch_finish=memory.empty(batches, np.int64),
        costed=np.zeros(batches),
        by_week=np.zeros(2 * deadlines * span.weeks),
        by_period=np.zeros(2 * deadlines * periods.size),
    )
    counted, is_impatient = Span(span.start, until), schedule.left is not None
    _add_lateness(arrays, batches, counted, span.weeks, periods.length, periods.size, is_impatient)
    return Lateness(
        arrays.batch_finish,
        arrays.costed,
        arrays.by_week.reshape(deadlines, span.weeks, 2),
        arrays.by_period.reshape(deadlines, periods.size, 2),
    )


def late_parts(workload: Workload, schedule: Schedule) -> tuple[DueItems, Flags, Flags]:
    """Return each part that has a deadline, whether it counts, and whether it is late."""
    parts, rules = workload.all_due_items(), _rules(workload)
    left = NEVER if schedule.left is None else schedule.left[parts.batch]
    is_counted = ~((rules["ignores_early_leavers"] != 0)[parts.step] & (left < parts.time))
    # The added last entry is the time of a part that has had no task.
    start, finish = (np.append(it, 0)[parts.task] for it in (schedule.start, schedule.finish))
    done = np.where((rules["at_start"] != 0)[parts.step], start, finish)
    return parts, is_counted, is_counted & (done > parts.time)


def _rules(workload: Workload) -> NDArray[np.void]:
    """Return for each step how its deadline is measured."""
    network = workload.network
    steps = np.zeros(len(network.steps), _STEP)
    for at, step in enumerate(network.steps):
        if step.deadline is not None:
            given = network.deadlines[step.deadline]
            at_start = step.has_task and given.at_start
            steps[at] = step.deadline, at_start, given.costed, given.ignores_early_leavers
    return steps


@compiled
def _add_lateness(
    arrays: _LatenessPass,
    batches: int,
    counted: Span,
    weeks: int,
    period_ticks: int,
    periods: int,
    is_impatient: bool,
) -> None:
    """Find each batch's finish, and add its due and late items to its arrival's week and period."""
    table, week, period, period_end = bare(arrays), 0, 0, 0
    for batch in range(batches):
        arrival = last = table.arrival[batch]
        left = table.left[batch] if is_impatient else NEVER
        for task in range(table.first_task[batch], table.first_task[batch + 1]):
            last = max(last, table.finish[task])
        table.batch_finish[batch] = last if left == NEVER else left
        if not counted.start <= arrival < counted.end:
            continue
        if arrival >= period_end:
            week, period = min(arrival // WEEK, weeks - 1), arrival // period_ticks % periods
            period_end = (arrival // period_ticks + 1) * period_ticks
        for part in range(table.first_part[batch], table.first_part[batch + 1]):
            task, step = table.part_task[part], table.steps[table.part_step[part]]
            due = table.due_times[step.deadline * batches + batch]
            if step.ignores_early_leavers and left < due:
                continue
            times, items = table.start if step.at_start else table.finish, table.part_items[part]
            late = items * (task != NONE and times[task] > due)
            weekly, periodic = step.deadline * weeks + week, step.deadline * periods + period
            table.by_week[2 * weekly] += items
            table.by_period[2 * periodic] += items
            if late:
                table.by_week[2 * weekly + 1] += late
                table.by_period[2 * periodic + 1] += late
                table.costed[batch] += late * step.costed
