"""Score the items that were due, and those that were late."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.sim import memory
from clearsim.sim.arrays import Floats, Ints, record
from clearsim.sim.clock import MINUTE, NEVER, WEEK
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.engines.schedules import Schedule
from clearsim.sim.jit import compiled, inlined
from clearsim.sim.pointers import bare
from clearsim.sim.scoring.span import Span

_STEP = record("deadline at_start")
_DEADLINE = record("costed ignores_early_leavers minutes first_interval weekly", "due late")


class Lateness(NamedTuple):
    """Each pair is of the items that were due, and of those that were late."""

    finish: Ints  # by batch: when its last task finished or it left, or NEVER
    costed: Floats  # by batch: its items that missed a costed deadline
    by_week: Floats  # by deadline and week of arrival
    by_interval: list[Floats]  # for each deadline, by interval of the weeks that are told apart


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
    workload: Workload, schedule: Schedule, span: Span, minutes: Sequence[int], cycle: int = 1
) -> Lateness:
    """Exactly on time is not late. `minutes` is the length of each deadline's intervals,
    which start over after `cycle` weeks.

    A batch that left is late at the step that it waited for, and does not count at the later ones.
    """
    network, batches = workload.network, len(workload.arrival)
    steps = [
        (
            step.deadline or 0,
            step.deadline is not None
            and step.has_task
            and network.deadlines[step.deadline].at_start,
        )
        for step in network.steps
    ]
    weekly = [-(-WEEK // MINUTE // length) for length in minutes]
    edges = (cycle * np.cumsum([0, *weekly])).tolist()
    deadlines = [
        (deadline.costed, deadline.ignores_early_leavers, *intervals, 0, 0)
        for deadline, *intervals in zip(network.deadlines, minutes, edges, weekly, strict=False)
    ]
    arrays = _LatenessPass(
        np.array(steps, _STEP),
        np.array(deadlines, _DEADLINE),
        *(workload.arrival, workload.first_task),
        schedule.released_by(workload) if schedule.sharing else workload.parent,
        workload.station,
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
        arrays, batches, len(deadlines), span.start, span.weeks, cycle, schedule.left is not None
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
    arrays: _LatenessPass,
    batches: int,
    deadlines: int,
    start: int,
    weeks: int,
    cycle: int,
    is_impatient: bool,
) -> None:
    table = bare(arrays)
    for batch in range(batches):
        arrival = last = table.arrival[batch]
        left = table.left[batch] if is_impatient else NEVER
        for task in range(table.first_task[batch], table.first_task[batch + 1]):
            last = max(last, table.finish[task])
        table.batch_finish[batch] = last if left == NEVER else left
        if arrival < start or not deadlines:
            continue
        for part in range(table.first_part[batch], table.first_part[batch + 1]):
            task, step = table.part_task[part], table.steps[table.part_step[part]]
            deadline, due = (
                table.deadlines[step.deadline],
                table.due_times[step.deadline * batches + batch],
            )
            if left != NEVER and (
                (deadline.ignores_early_leavers and left < due) or _is_later(table, task)
            ):
                continue
            times = table.start if step.at_start else table.finish
            deadline.due += table.part_items[part]
            deadline.late += table.part_items[part] * (task != NONE and times[task] > due)
        week, minute = min(arrival // WEEK, weeks - 1), arrival % WEEK // MINUTE
        turn = 0 if cycle == 1 else week % cycle
        for number in range(deadlines):
            deadline = table.deadlines[number]
            if not deadline.due:
                continue
            weekly = 2 * (number * weeks + week)
            interval = 2 * (
                deadline.first_interval
                + turn * deadline.weekly
                + np.uint32(minute) // np.uint32(deadline.minutes)
            )
            table.by_week[weekly] += deadline.due
            table.by_week[weekly + 1] += deadline.late
            table.by_interval[interval] += deadline.due
            table.by_interval[interval + 1] += deadline.late
            table.costed[batch] += deadline.late * deadline.costed
            deadline.due = deadline.late = 0.0


@inlined
def _is_later(table: _LatenessPass, task: int) -> bool:
    """Say whether a join, or a station that the batch never got past, comes before this task."""
    before = NONE if task == NONE else table.parent[task]
    while before >= 0 and table.station[before] == NONE:
        before = table.parent[before]
    return before != NONE and (before < 0 or table.finish[before] == NEVER)
