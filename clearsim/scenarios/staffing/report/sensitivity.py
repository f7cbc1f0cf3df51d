"""Estimates what it costs when a plan is not followed exactly."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from clearsim.optimizers.verdict import ALWAYS, Finding
from clearsim.scenarios.staffing.model.plans import Plan, apportion, plan_table
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.values import Evaluation, Tables
from clearsim.sim.drawing.roster import MAX_WORKERS
from clearsim.sim.statistics import estimate

# The extra staff to try against misplacement: finely where the answer usually lies, up to double.
_EXTRA_SHARES = (0, 0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1)


def alternatives(site: Site, plan: Plan) -> dict[Hashable, Plan]:
    """Give the plans that `model.sensitivity` asks about."""
    study, plans = site.model.sensitivity, dict[Hashable, Plan]()
    for cell, change in _changes(site, plan) if study and study.cells else ():
        workers = plan.workers.copy()
        workers.flat[cell] += change
        plans["cell", cell, change] = replace(plan, workers=workers)
    if study and study.misplaced:
        total, caps = int(plan.workers.sum()), np.full_like(plan.workers, MAX_WORKERS)
        for extra in _extras(plan):
            workers = apportion(total + extra, plan.workers, caps)
            plans["extra", extra] = replace(plan, workers=workers, misplaced=study.misplaced)
    return plans


def tables(site: Site, plan: Plan, evaluation: Evaluation) -> Tables:
    study, found = site.model.sensitivity, {}
    if study and study.cells:
        found["sensitivity"] = _by_cell(site, plan, evaluation)
    if study and study.misplaced:
        found["misplacement"] = _misplacement(plan, evaluation)
    return found


def _changes(site: Site, plan: Plan) -> list[tuple[int, int]]:
    """List the changes of one worker that leave a cell at or above its `min_workers`."""
    spare = enumerate((plan.workers - site.least).ravel())
    return [(cell, change) for cell, count in spare for change in (-1, 1) if count + change >= 0]


def _extras(plan: Plan) -> list[int]:
    total = int(plan.workers.sum())
    return sorted({min(round(total * part), MAX_WORKERS - total) for part in _EXTRA_SHARES})


def _by_cell(site: Site, plan: Plan, evaluation: Evaluation) -> pd.DataFrame:
    """Give the paired change in total cost from one worker more, and one fewer, in each cell."""
    changes, base = _changes(site, plan), evaluation.metrics
    others = [evaluation.alternatives["cell", *change] for change in changes]
    costs = [estimate(metrics["total_cost"] - base["total_cost"]) for metrics in others]
    cells = plan_table(site, plan.workers).iloc[[cell for cell, _ in changes], :2]
    return cells.reset_index(drop=True).assign(
        change=[change for _, change in changes],
        cost_change=[cost.mean for cost in costs],
        half_width=[cost.half_width for cost in costs],
        feasible_share=[metrics["feasible"].mean() for metrics in others],
        verdict=[evaluation.verdicts["cell", *change].finding.value for change in changes],
    )


def _misplacement(plan: Plan, evaluation: Evaluation) -> pd.DataFrame:
    """Workers are added in proportion to the plan, while each may be misplaced.

    The misplacement is covered once the plan is feasible as often as the exact one, at no more
    float and fraud cost, and its limits on long-run figures hold.
    """
    extras, base = _extras(plan), evaluation.metrics
    others = [evaluation.alternatives["extra", extra] for extra in extras]
    risks = [estimate(metrics["float_cost"] + metrics["fraud_cost"]) for metrics in others]
    table = pd.DataFrame({
        "extra_workers": extras,
        "risk_cost": [risk.mean for risk in risks],
        "half_width": [risk.half_width for risk in risks],
        "total_cost": [metrics["total_cost"].mean() for metrics in others],
        "feasible_share": [metrics["feasible"].mean() for metrics in others],
        "verdict": [evaluation.verdicts["extra", extra].finding.value for extra in extras],
    })  # fmt: skip
    as_safe = table["risk_cost"] <= estimate(base["float_cost"] + base["fraud_cost"]).mean
    as_often = table["feasible_share"] >= base["feasible"].mean()
    limits = [evaluation.verdicts["extra", extra].limits for extra in extras]
    in_the_long_run = [
        all(limit.verdict == Finding.HOLDS for limit in of_plan if limit.kind != ALWAYS)
        for of_plan in limits
    ]
    return table.assign(covers=as_safe & as_often & np.array(in_the_long_run))
