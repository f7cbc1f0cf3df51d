"""Compares the plan that a search found with today's plan, which the experiment gave."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clearsim.scenarios.staffing.model.plans import Plan, plan_table
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.values import Evaluation, Tables
from clearsim.sim.statistics import estimate

KEY = "today"  # the key of today's plan among the simulated alternatives


def tables(
    site: Workforce, today: Plan, plan: Plan, evaluation: Evaluation, parts: Sequence[str]
) -> Tables:
    before, after = evaluation.alternatives[KEY], evaluation.pooled
    totals = ["total_cost", "run_cost"] if site.has_dated_days else ["total_cost"]
    names, rows = [*totals, *parts, "workers", "feasible"], []
    for name in (*names, *(f"late_share.{deadline}" for deadline in site.model.deadlines)):
        ours, change = evaluation.estimate(name).mean, estimate(after[name] - before[name])
        theirs = before[name].mean()
        if name in evaluation.limited:  # Use the verdict's figure and the paired change.
            theirs = max(ours - change.mean, 0.0) if theirs else 0.0
        rows.append((name, theirs, ours, *change))
    for name in (
        it.limit.name
        for it in site.levels
        if it.limit.minutes and not (it.terms.is_occupancy or it.terms.share)
    ):
        old, new = (
            float(service[name].level.min())
            for service in (evaluation.alternative_service[KEY], evaluation.service)
        )
        rows.append((f"worst_interval.{name.partition('.')[2]}", old, new, new - old, np.nan))
    changes = plan_table(site, plan.workers).assign(change=(plan.workers - today.workers).ravel())
    changes.insert(2, "today", today.workers.ravel())
    return {
        "savings": pd.DataFrame(rows, columns=["metric", "today", "plan", "change", "half_width"]),
        "plan_changes": changes,
    }
