"""Builds the staffing table `trace`: a row for each task (one step of one batch) of a run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clearsim.scenarios.staffing.model.attributes import STREAM
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import NEVER, SECOND
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.scoring.lateness import late_parts
from clearsim.sim.scoring.staff import busy_on_duty


def trace_table(run: Run) -> pd.DataFrame:
    """Give the tasks of the model's own weeks, with times in seconds from the start of those."""
    workload = run.workload
    batches = np.searchsorted(workload.arrival, [run.path.time_zero, run.path.until])
    first, end = workload.first_task[batches]
    columns = _tasks(run) | _batches(run) | _attributes(run)
    columns |= _resources(run) | _pools(run) | _deadlines(run)
    table = pd.DataFrame({name: values[first:end] for name, values in columns.items()})
    table["task"] -= first
    table["parent"] -= first * (table["parent"] >= 0).astype(np.int32)
    table["batch"] -= int(batches[0])
    return table


def _tasks(run: Run) -> dict[str, Ints | Floats | Flags | pd.Categorical]:
    workload, schedule, model = run.workload, run.schedule, run.site.model
    names = [step.name for step in workload.network.steps]  # the cases of a step share its name
    steps = list(dict.fromkeys([*model.steps, *names]))
    # A task that nobody took has the worker -1, which selects the appended entry.
    pool, shift, person = (
        np.append(column, NONE)[schedule.worker] for column in run.roster.workers[:3]
    )
    return {
        "task": np.arange(len(workload)),
        "parent": schedule.released_by(workload),
        "batch": workload.batch,
        "stream": _labeled(workload.stream[workload.batch], list(model.streams)),
        "step": _labeled(np.array([steps.index(it) for it in names])[workload.step], steps),
        "station": _labeled(workload.station, list(model.stations)),
        "items": workload.items.astype(np.int64),
        "work_seconds": workload.work / SECOND,
        "reached_seconds": _seconds(run, schedule.reached(workload)),
        "ready_seconds": _seconds(run, schedule.ready(workload)),
        "start_seconds": _seconds(run, schedule.start),
        "finish_seconds": _seconds(run, schedule.finish),
        "worker": person.astype(np.int32),
        "pool": _labeled(pool, list(model.pools)),
        "shift": _labeled(shift, run.site.shift_names),
    }


def _batches(run: Run) -> dict[str, Floats | Flags]:
    """Return the columns that describe a task's batch."""
    left, sharing, batch = run.schedule.left, run.schedule.sharing, run.workload.batch
    all_false = np.zeros(len(batch), dtype=bool)
    return {
        "value": run.workload.value[batch],
        "left_seconds": _seconds(run, np.full(len(batch), NEVER) if left is None else left[batch]),
        "turned_away": sharing.turned_away[batch] if sharing else all_false,
        "came_back": sharing.came_back[batch] if sharing else all_false,
    }


def _attributes(run: Run) -> dict[str, pd.Categorical]:
    """Return each task's attribute values. The code 0 means that its batch has no value."""
    values, drawn = run.site.routing.attributes.values, run.workload.attributes
    return {
        f"attributes.{name}": _labeled(drawn[run.workload.batch, at] - 1, values[name][1:])
        for at, name in enumerate(values)
        if drawn is not None and name != STREAM
    }


def _resources(run: Run) -> dict[str, Floats]:
    """Give each task's wait for a resource, when it first got a unit and last gave one back."""
    columns: dict[str, Floats] = {}
    for at, name in enumerate(run.site.model.resources):
        task, _, got, returned = (column[run.held.resource == at] for column in run.held)
        first, last = np.full(len(run.workload), NEVER), np.full(len(run.workload), NEVER)
        last[task] = 0
        np.minimum.at(first, task, got)
        np.maximum.at(last, task, returned)
        is_own, waited = run.requests.resource == at, np.full(len(run.workload), np.nan)
        waited[run.requests.task[is_own]] = run.requests.waited[is_own] / SECOND
        columns |= {
            f"wait_seconds.{name}": waited,
            f"taken_seconds.{name}": _seconds(run, first),
            f"released_seconds.{name}": _seconds(run, last),
        }
    return columns


def _pools(run: Run) -> dict[str, Floats]:
    """Give the measured time on duty that each pool spent on a task, with help and wrap-up."""
    worked = run.schedule.work_intervals()
    ticks = sum(busy_on_duty(run.roster, run.schedule, worked, span) for span in run.dates)
    pool, tasks = run.roster.workers.pool[worked.worker], len(run.workload)
    return {
        f"busy_seconds.{name}": np.bincount(worked.task, ticks * (pool == at), tasks) / SECOND
        for at, name in enumerate(run.site.model.pools)
    }


def _deadlines(run: Run) -> dict[str, Ints]:
    """Give the items that are due with each task, and those that are late. Items that are due
    before their batch has had any task are listed with its first task."""
    workload, columns = run.workload, {}
    parts, is_counted, is_late = late_parts(workload, run.schedule)
    task = np.where(parts.task == NONE, workload.first_task[parts.batch], parts.task)
    is_counted &= task < workload.first_task[parts.batch + 1]
    for at, name in enumerate(run.site.model.deadlines):
        is_own = np.array([step.deadline == at for step in workload.network.steps])[parts.step]
        for kind, kept in (("due", is_counted & is_own), ("late", is_counted & is_own & is_late)):
            items = np.bincount(task[kept], parts.items[kept], len(workload))
            columns[f"{kind}_items.{name}"] = items.astype(np.int64)
    return columns


def _labeled(codes: Ints, names: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, pd.Index(list(names), dtype="str"))


def _seconds(run: Run, times: Ints) -> Floats:
    return np.where(times == NEVER, np.nan, (times - run.path.time_zero) / SECOND)
