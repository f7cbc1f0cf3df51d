"""The result tables of a clearing run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clearsim._scenarios.base import Evaluation, Tables
from clearsim._scenarios.clearing.house import House
from clearsim._scenarios.clearing.plans import Staffing, plan_table
from clearsim._scenarios.clearing.runs import Run, weekly_metric_names
from clearsim._scenarios.clearing.sensitivity import Price
from clearsim._sim.arrays import Floats, Ints
from clearsim._sim.clock import NEVER, SECOND
from clearsim._sim.score import HOURS
from clearsim._sim.statistics import estimate

if TYPE_CHECKING:
    from clearsim._scenarios.clearing.bounds import Bound

NO_SHIFT = "(no shift)"


def result_tables(house: House, plan: Staffing, evaluation: Evaluation) -> Tables:
    model, tallies = house.model, evaluation.tallies
    by_shift = _risk(evaluation, "shift", [*model.shifts, NO_SHIFT])
    rules = model.discipline[plan.discipline].name, model.move_rule[plan.move_rule].name
    return {
        "plan": plan_table(house, plan.workers),
        "rules": pd.DataFrame([rules], columns=["discipline", "move_rule"]),
        "risk_by_shift": by_shift if tallies["risk_by_shift"][:, -1].any() else by_shift.iloc[:-1],
        "risk_by_stream": _risk(evaluation, "stream", list(model.streams)),
        "queue_by_hour": _hourly(
            "station", list(model.stations), "items_waiting", tallies["queue"]
        ),
        "staff_by_hour": _hourly("pool", list(model.pools), "workers_on_duty", tallies["staff"]),
        "weekly": _weekly(house, tallies["weekly"]),
    }


def bounds_table(
    bounds: "list[Bound]", plan: Staffing, evaluation: Evaluation, price: Price
) -> pd.DataFrame:
    """The gap is to the reported plan, and is left empty where that plan is not feasible."""
    own = {b.name: replace(plan, workers=b.workers) for b in bounds if b.workers is not None}
    priced = dict(zip(own, price(list(own.values())), strict=True))
    unknown = pd.DataFrame({"total_cost": [np.nan], "feasible": [np.nan]})
    cost, is_feasible = evaluation.estimate("total_cost").mean, evaluation.metrics["feasible"].any()
    rows = []
    for bound in bounds:
        metrics = priced.get(bound.name, unknown)
        plan_cost = estimate(metrics["total_cost"])
        value = np.nan if bound.status == "infeasible" else bound.value
        rows.append({
            "bound": bound.name,
            "value": value,
            "gap": (cost - value) / (cost or 1.0) if is_feasible else np.nan,
            "status": bound.status,
            "confidence": bound.confidence,
            "plan_cost": plan_cost.mean,
            "plan_cost_half_width": plan_cost.half_width,
            "plan_feasible": metrics["feasible"].mean(),
        })  # fmt: skip
    return pd.DataFrame(rows)


def bound_plans(house: House, bounds: "list[Bound]") -> pd.DataFrame:
    none = plan_table(house, house.caps)[:0].assign(bound="")
    plans = [
        plan_table(house, b.workers).assign(bound=b.name) for b in bounds if b.workers is not None
    ]
    return pd.concat([none, *plans], ignore_index=True)


def trace_table(run: Run) -> pd.DataFrame:
    workload, schedule, model = run.workload, run.schedule, run.house.model
    # The added last row is what a task that nobody took points at.
    crew = np.array([worker[:3] for worker in run.roster.workers] + [(-1, -1, -1)])[schedule.worker]
    return pd.DataFrame({
        "task": np.arange(len(workload)),
        "parent": workload.parent,
        "batch": workload.batch,
        "stream": _named(workload.stream[workload.batch], list(model.streams)),
        "step": _named(workload.step, list(model.steps)),
        "station": _named(workload.station, list(model.stations)),
        "items": workload.items,
        "work_seconds": _seconds(workload.work),
        "ready_seconds": _seconds(schedule.ready(workload)),
        "start_seconds": _seconds(schedule.start),
        "finish_seconds": _seconds(schedule.finish),
        "worker": schedule.worker,
        "pool": _named(crew[:, 0], list(model.pools)),
        "shift": _named(crew[:, 1], list(model.shifts)),
    })  # fmt: skip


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


def _weekly(house: House, means: Floats) -> pd.DataFrame:
    weeks = np.tile(np.arange(house.model.warm_up, house.weeks), len(means))
    table = {"week": weeks + 1, "metric": np.repeat(weekly_metric_names(house), means.shape[1])}
    if house.origin is not None:
        table["monday"] = house.origin + weeks * np.timedelta64(7, "D")
    return pd.DataFrame(table | {"value": means.ravel()})
