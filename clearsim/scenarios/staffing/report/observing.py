"""What a reported replication tells of each period, and of where its waiting does harm."""

import numpy as np

from clearsim.scenarios.staffing.model.runs import Run
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import HOUR, MINUTE, NEVER
from clearsim.sim.drawing.workload import NONE

_REFUSAL = HOUR  # of waiting, which turning a batch away counts as


def by_period(run: Run) -> dict[str, Floats]:
    workload, schedule = run.workload, run.schedule
    ready, until = schedule.ready(workload), np.minimum(schedule.start, run.roster.end)
    if schedule.left is not None:
        np.minimum(until, schedule.left[workload.batch], out=until)
    is_queued = (ready != NEVER) & (workload.station != NONE) & run.path.counted[workload.batch]
    waits = np.maximum(until - ready, 0) * is_queued
    arrival = workload.arrival
    flow = [
        run.totals(arrival, run.path.counted),
        run.totals(arrival, np.bincount(workload.batch, waits, len(arrival)) / MINUTE),
        run.totals(arrival, np.bincount(workload.batch, is_queued, len(arrival))),
        run.totals(arrival[run.leavers], None),
    ]
    return {
        "flow": np.vstack(flow).T[None],
        "pools": run.occupancy,
        "blame": _blame(run, 1.0 * waits),
    }


def _blame(run: Run, waits: Floats) -> Floats:
    """By station and then resource: the waiting times its harm, and all waiting.

    A wait for a worker that is really one for a unit counts against the resource.
    """
    workload, stations = run.workload, len(run.site.floor.stations)
    task, place = np.arange(len(workload)), np.maximum(workload.station, 0)
    if run.site.resources:
        asking = run.requests
        is_used = np.array([bool(step.uses) for step in workload.network.steps])[workload.step]
        waits = np.maximum(waits - np.bincount(asking.task, asking.waited, len(waits)) * is_used, 0)
        task, place = np.append(task, asking.task), np.append(place, stations + asking.resource)
        waits = np.append(waits, asking.waited)
    size = stations + len(run.site.resources)
    harmful, whole = (
        np.bincount(place, it, size)[:size] for it in (waits * _harm(run)[task], waits)
    )
    return np.array([harmful + _REFUSAL * np.bincount(_refusing(run), minlength=size), whole])


def _refusing(run: Run) -> Ints:
    """Give the station or resource that turned away each batch."""
    workload, schedule, stations = run.workload, run.schedule, len(run.site.floor.stations)
    if schedule.sharing is None:
        return np.empty(0, dtype=np.int64)
    holds, place = schedule.sharing.holds, workload.station.astype(np.int64)
    unmet = np.flatnonzero(holds.got == NEVER)[::-1]
    place[holds.task[unmet]] = stations + holds.resource[unmet]
    is_refused = schedule.sharing.turned_away[workload.batch] & (schedule.start == NEVER)
    return np.asarray(place[is_refused & (schedule.reached(workload) != NEVER) & (place != NONE)])


def _harm(run: Run) -> Floats:
    """By task: its items that go on to miss a deadline which matters, to leave, or to pay for
    waiting.

    Where late items cost money, each counts by its loss.
    """
    workload, schedule, model = run.workload, run.schedule, run.site.model
    parts, steps = workload.all_due_items(), workload.network.steps
    given = list(model.deadlines.values())
    deadlines = [None if step.deadline is None else given[step.deadline] for step in steps]
    is_limited = np.array([bool(it and (it.levels or it.max_late is not None)) for it in deadlines])
    at_start = np.array(
        [
            bool(it and it.measured_at == "start" and step.has_task)
            for it, step in zip(deadlines, steps, strict=True)
        ]
    )
    task = np.maximum(parts.task, 0)
    times = (
        np.where(at_start[parts.step], schedule.start[task], schedule.finish[task])
        if len(workload)
        else parts.time
    )
    is_late = (times > parts.time) & (parts.task != NONE)
    losses = parts.loss * is_late
    harm = workload.passed_back(
        parts._replace(
            loss=losses if losses.any() else 1.0 * parts.items * is_limited[parts.step] * is_late
        )
    )[1]
    if not losses.any():
        pays = np.array([*(it.waiting_cost > 0 for it in model.stations.values()), False])[
            workload.station
        ]
        harm += workload.items * (pays | np.isin(workload.batch, run.leavers))
    return harm
