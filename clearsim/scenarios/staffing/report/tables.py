"""The result tables of a staffing run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clearsim.scenarios.staffing.model import metrics
from clearsim.scenarios.staffing.model.plans import Plan, plan_table
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.values import Bound, Evaluation, Tables
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import NEVER, SECOND, WEEK
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.scoring.span import HOURS, ratio

NO_SHIFT = "(no shift)"


def result_tables(site: Site, plan: Plan, evaluation: Evaluation) -> Tables:
    model, tallies = site.model, evaluation.tallies
    by_shift = _risk(evaluation, "shift", [*site.shift_names, NO_SHIFT])
    rules = model.discipline[plan.discipline].name, model.move_rule[plan.move_rule].name
    return {
        "rules": pd.DataFrame([rules], columns=["discipline", "move_rule"]),
        "risk_by_shift": by_shift if tallies["risk_by_shift"][:, -1].any() else by_shift.iloc[:-1],
        "risk_by_stream": _risk(evaluation, "stream", list(model.streams)),
        "queue_by_hour": _hourly(
            "station", list(model.stations), "items_waiting", tallies["queue"]
        ),
        "staff_by_hour": _hourly("pool", list(model.pools), "workers_on_duty", tallies["staff"]),
        "weekly": _weekly(site, tallies["weekly"]),
    } | ({"bound_plans": _bound_plans(site, evaluation.bounds)} if evaluation.bounds else {})


def _bound_plans(site: Site, bounds: Sequence[Bound]) -> pd.DataFrame:
    none = plan_table(site, site.caps)[:0].assign(bound="")
    plans = [plan_table(site, b.plan.workers).assign(bound=b.name) for b in bounds if b.plan]
    return pd.concat([none, *plans], ignore_index=True)


def trace_table(run: Run) -> pd.DataFrame:
    """Give the tasks of the model's own weeks, on the model's clock."""
    workload, zero = run.workload, run.path.time_zero
    batches = np.searchsorted(workload.arrival, [zero, run.path.until])
    first, end = workload.first_task[batches]
    table = _tasks(run).iloc[first:end].reset_index(drop=True)
    table["task"] -= first
    table["parent"] -= first * (table["parent"] >= 0).astype(np.int32)
    table["batch"] -= int(batches[0])
    times = [it for it in map(str, table) if "_seconds" in it and it != "work_seconds"]
    table[times] -= zero / SECOND
    return table


def _tasks(run: Run) -> pd.DataFrame:
    workload, schedule, model = run.workload, run.schedule, run.site.model
    # The added last entry is what a task that nobody took points at.
    pool, shift, person = (
        np.append(column, NONE)[schedule.worker] for column in run.roster.workers[:3]
    )
    return pd.DataFrame({
        "task": np.arange(len(workload)),
        "parent": schedule.released_by(workload),
        "batch": workload.batch,
        "stream": _named(workload.stream[workload.batch], list(model.streams)),
        "step": _named(workload.step, list(model.steps)),
        "station": _named(workload.station, list(model.stations)),
        "items": workload.items.astype(np.int64),
        "work_seconds": _seconds(workload.work),
        "ready_seconds": _seconds(schedule.ready(workload)),
        "start_seconds": _seconds(schedule.start),
        "finish_seconds": _seconds(schedule.finish),
        "worker": person.astype(np.int32),
        "pool": _named(pool, list(model.pools)),
        "shift": _named(shift, run.site.shift_names),
        **_held(run),
    })  # fmt: skip


def _held(run: Run) -> dict[str, Floats]:
    """Give, for each resource, when each task first got a unit and when it last gave one back."""
    columns: dict[str, Floats] = {}
    for at, name in enumerate(run.site.model.resources):
        task, _, got, returned = (column[run.held.resource == at] for column in run.held)
        first, last = np.full(len(run.workload), NEVER), np.full(len(run.workload), NEVER)
        last[task] = 0
        np.minimum.at(first, task, got)
        np.maximum.at(last, task, returned)
        columns |= {
            f"taken_seconds.{name}": _seconds(first),
            f"released_seconds.{name}": _seconds(last),
        }
    return columns


def _named(codes: Ints, names: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, pd.Index(list(names), dtype="str"))


def _seconds(times: Ints) -> Floats:
    return np.where(times == NEVER, np.nan, times / SECOND)


def _risk(evaluation: Evaluation, by: str, names: list[str]) -> pd.DataFrame:
    means, widths = evaluation.tallies[f"risk_by_{by}"], evaluation.half_widths[f"risk_by_{by}"]
    return pd.DataFrame({
        by: names,
        "float_cost": means[0],
        "fraud_cost": means[1],
        "float_cost_half_width": widths[0],
        "fraud_cost_half_width": widths[1],
    })  # fmt: skip


def _hourly(kind: str, names: list[str], measure: str, means: Floats) -> pd.DataFrame:
    hours = np.tile(np.arange(HOURS), len(names))
    return pd.DataFrame({kind: np.repeat(names, HOURS), "hour": hours, measure: means.ravel()})


def _weekly(site: Site, totals: Floats) -> pd.DataFrame:
    means = ratio(*totals)
    weeks = np.tile(np.arange(site.span.start // WEEK, site.weeks), len(means))
    table = {
        "week": weeks + 1,
        "metric": np.repeat(metrics.weekly_names(site.model), means.shape[1]),
    }
    if site.origin is not None:
        table["monday"] = site.origin + weeks * np.timedelta64(7, "D")
    return pd.DataFrame(table | {"value": means.ravel()})
