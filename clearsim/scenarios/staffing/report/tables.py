"""Builds the result tables of a staffing run from tallies: arrays averaged over replications."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clearsim.scenarios.staffing.model import metrics
from clearsim.scenarios.staffing.model.plans import Plan, plan_table
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.values import Bound, Evaluation, Tables
from clearsim.sim.arrays import Floats
from clearsim.sim.clock import WEEK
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
        "queue_by_hour": _hourly("station", [*model.stations], "items_waiting", tallies["queue"]),
        "staff_by_hour": _hourly("pool", list(model.pools), "workers_on_duty", tallies["staff"]),
        "weekly": _weekly(site, tallies["weekly"]),
    } | ({"bound_plans": _bound_plans(site, evaluation.bounds)} if evaluation.bounds else {})


def _bound_plans(site: Site, bounds: Sequence[Bound]) -> pd.DataFrame:
    empty = plan_table(site, site.caps)[:0].assign(bound="")
    plans = [plan_table(site, b.plan.workers).assign(bound=b.name) for b in bounds if b.plan]
    return pd.concat([empty, *plans], ignore_index=True)


def _risk(evaluation: Evaluation, by: str, names: list[str]) -> pd.DataFrame:
    """Tabulate the cost of late items: lost interest (float), and losses to fraud."""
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


def _weekly(site: Site, numerators_and_denominators: Floats) -> pd.DataFrame:
    means = ratio(*numerators_and_denominators)
    weeks = np.tile(np.arange(site.span.start // WEEK, site.weeks), len(means))
    names = metrics.weekly_names(site.model)
    table = {"week": weeks + 1, "metric": np.repeat(names, means.shape[1])}
    if site.origin is not None:
        table["monday"] = site.origin + weeks * np.timedelta64(7, "D")
    return pd.DataFrame(table | {"value": means.ravel()})
