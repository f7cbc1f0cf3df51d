"""Measures how long resources were held and waited for, and detects deadlocks.

A resource has a count of units, such as beds. A batch may *take* a unit and hold it across steps,
or a task may *use* one only while it is worked on. Times are in ticks (microseconds).
"""

from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Flags, Floats, Ints, stable_order
from clearsim.sim.calendar import Intervals
from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.workload import Workload
from clearsim.sim.engines.schedules import Holds, Schedule
from clearsim.sim.scoring.span import Span


class Requests(NamedTuple):
    """The requests of tasks for units, except those of batches that were turned away."""

    task: Ints
    resource: Ints
    asked: Ints  # the time of the request
    waited: Floats  # the time for which it waited while no unit was free
    until: Ints  # when it got a unit or left, or NEVER if it still waits as the run ends


def held(workload: Workload, schedule: Schedule) -> Holds:
    """Return every interval in which a unit was held by a batch or used by a task."""
    assert schedule.sharing
    taken, worked = schedule.sharing.holds, schedule.interrupted
    parts = [Holds._make(column[taken.got != NEVER] for column in taken)]
    for resource, units, is_user in _users(workload):
        rows = np.repeat(np.flatnonzero(is_user[worked.task]), units)
        times = worked.began[rows], worked.ended[rows]
        parts.append(Holds(worked.task[rows], np.full(len(rows), resource), *times))
    return Holds(*map(np.concatenate, zip(*parts, strict=True)))


def time_in_use(holds: Holds, counts: Ints, span: Span) -> Floats:
    """Give the ticks for which each resource's average unit was in use."""
    ticks = np.clip(holds.returned, *span) - np.clip(holds.got, *span)
    return np.asarray(np.bincount(holds.resource, ticks, len(counts)) / np.maximum(counts, 1))


def requests(
    workload: Workload, schedule: Schedule, holds: Holds, counts: Ints, end: int
) -> Requests:
    """List all requests. A task that takes several resources asks for them one after another."""
    assert schedule.sharing and schedule.left is not None
    task, resource, got, _ = schedule.sharing.holds
    is_first_unit = (np.diff(task, prepend=-1) != 0) | (np.diff(resource, prepend=-1) != 0)
    task, resource, got = task[is_first_unit], resource[is_first_unit], got[is_first_unit]
    left, is_same_task = schedule.left[workload.batch], np.diff(task, prepend=-1) == 0
    # A task asks for its first resource on reaching its step, and for the next on getting one.
    asked = np.where(is_same_task, np.roll(got, 1), schedule.reached(workload)[task])
    asked[(got == NEVER) & schedule.sharing.turned_away[workload.batch[task]]] = NEVER
    until = np.minimum(got, left[task])
    parts = [Requests(task, resource, asked, 1.0 * (np.minimum(until, end) - asked), until)]
    for used, units, is_user in _users(workload):
        task = np.flatnonzero(is_user)
        asked, until = schedule.ready(workload)[task], np.minimum(schedule.start, left)[task]
        full = _fully_used(holds, used, counts[used] - units + 1)
        # Only the time in which fewer than `units` were free counts as waiting for the resource.
        waited = full.time_before(np.minimum(until, end)) - full.time_before(asked)
        parts.append(Requests(task, np.full(len(task), used), asked, waited, until))
    found = Requests(*map(np.concatenate, zip(*parts, strict=True)))
    return Requests._make(column[found.asked != NEVER] for column in found)


def time_waiting(
    workload: Workload, asking: Requests, holds: Holds, counts: Ints, span: Span
) -> Floats:
    """Give, by resource, the ticks of all waits for it that lie within the span."""
    asked, until = np.clip(asking.asked, *span), np.clip(asking.until, *span)
    ticks = np.maximum(until - asked, 0).astype(float)
    for used, units, is_user in _users(workload):
        # A task that uses a unit waits for it only while none is free, and otherwise for a worker.
        own = (asking.resource == used) & is_user[asking.task]
        full = _fully_used(holds, used, counts[used] - units + 1)
        ticks[own] = full.time_before(until[own]) - full.time_before(asked[own])
    return np.bincount(asking.resource, ticks, len(counts)).astype(float)


def deadlocked(workload: Workload, holds: Holds, asking: Requests, counts: Ints) -> Flags:
    """Mark the resources whose units end up held by batches that wait for such a resource."""
    is_kept, is_open = holds.returned == NEVER, asking.until == NEVER
    holders, resources = workload.batch[holds.task[is_kept]], holds.resource[is_kept]
    is_stuck = np.bincount(asking.resource[is_open], minlength=len(counts)) > 0
    steps, needed = workload.network.steps, np.ones(len(counts))
    waits = [workload.step[asking.task[is_open]], asking.resource[is_open]]
    for step, at in np.unique(waits, axis=1).T:
        needed[at] = max(needed[at], steps[step].take.count(at), steps[step].uses.count(at))
    for _ in counts:  # Each round clears the resources of which enough units can still be returned.
        blocked = workload.batch[asking.task[is_open & is_stuck[asking.resource]]]
        is_stuck &= np.bincount(resources, np.isin(holders, blocked), len(counts)) > counts - needed
    return np.asarray(is_stuck & (counts > 0))


def _users(workload: Workload) -> list[tuple[int, int, Flags]]:
    """Return each resource and number of units that steps use, with a mask of their tasks."""
    steps = workload.network.steps
    used = sorted({(at, step.uses.count(at)) for step in steps for at in step.uses})
    return [
        (at, units, np.array([step.uses.count(at) == units for step in steps])[workload.step])
        for at, units in used
    ]


def _fully_used(holds: Holds, resource: int, count: int) -> Intervals:
    """Return the intervals in which at least `count` of a resource's units were in use."""
    got, returned = (times[holds.resource == resource] for times in holds[2:])
    times = np.concatenate([[0], returned, got, [NEVER]])
    order = stable_order(times)
    in_use = np.cumsum(np.repeat([0, -1, 1, 0], [1, len(got), len(got), 1])[order])
    spans = Intervals(times[order][:-1], times[order][1:])
    return spans.where((in_use[:-1] >= count) & (spans.starts < spans.ends))
