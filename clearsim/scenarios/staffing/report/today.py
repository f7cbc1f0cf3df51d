"""A found plan beside the one that the experiment gave as today's."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clearsim.scenarios.staffing.model.plans import Plan, plan_table
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.values import Evaluation, Tables
from clearsim.sim.statistics import estimate

KEY = "today"  # among the alternatives


def tables(
    site: Workforce, today: Plan, plan: Plan, evaluation: Evaluation, parts: Sequence[str]
) -> Tables:
    before, after = evaluation.alternatives[KEY], evaluation.pooled
    names = ["total_cost", *["run_cost"] * site.has_dated_days, *parts, "workers", "feasible"]
    rows = []
    for name in (*names, *(f"late_share.{deadline}" for deadline in site.model.deadlines)):
        ours, change = evaluation.estimate(name).mean, estimate(after[name] - before[name])
        theirs = before[name].mean()
        if name in evaluation.limited:  # the plan's figure is the verdict's, and the change paired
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
