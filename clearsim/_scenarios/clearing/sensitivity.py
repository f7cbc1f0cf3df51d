"""What it costs when a plan is not followed exactly."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from clearsim._scenarios.clearing.house import House
from clearsim._scenarios.clearing.plans import Staffing, apportion, plan_table
from clearsim._sim.roster import MAX_WORKERS
from clearsim._sim.statistics import estimate

Price = Callable[[list[Staffing]], list[pd.DataFrame]]

_EXTRA_SHARES = (0, 0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1)


def by_cell(house: House, plan: Staffing, base: pd.DataFrame, price: Price) -> pd.DataFrame:
    """The paired change in total cost from one worker more, and one fewer, in each cell."""
    units = np.eye(plan.workers.size, dtype=np.int64).reshape(-1, *plan.workers.shape)
    changes = [
        (cell, change)
        for cell, workers in enumerate(plan.workers.ravel())
        for change in (-1, 1)
        if workers + change >= 0
    ]
    priced = price([replace(plan, workers=plan.workers + by * units[at]) for at, by in changes])
    costs = [estimate(metrics["total_cost"] - base["total_cost"]) for metrics in priced]
    cells = plan_table(house, plan.workers).iloc[[cell for cell, _ in changes], :2]
    return cells.reset_index(drop=True).assign(
        change=[change for _, change in changes],
        cost_change=[cost.mean for cost in costs],
        half_width=[cost.half_width for cost in costs],
        feasible_share=[metrics["feasible"].mean() for metrics in priced],
    )


def misplacement(plan: Staffing, share: float, base: pd.DataFrame, price: Price) -> pd.DataFrame:
    """Add workers in proportion to the plan, while each is misplaced with this chance.

    The misplacement is covered once the plan is feasible as often as the exact one, at no more
    float and fraud cost.
    """
    total = int(plan.workers.sum())
    extras = sorted({min(round(total * part), MAX_WORKERS - total) for part in _EXTRA_SHARES})
    caps = np.full_like(plan.workers, MAX_WORKERS)
    staffs = [apportion(total + extra, plan.workers, caps) for extra in extras]
    priced = price([replace(plan, workers=staff, misplaced=share) for staff in staffs])
    risks = [estimate(metrics["float_cost"] + metrics["fraud_cost"]) for metrics in priced]
    table = pd.DataFrame({
        "extra_workers": extras,
        "risk_cost": [risk.mean for risk in risks],
        "half_width": [risk.half_width for risk in risks],
        "total_cost": [metrics["total_cost"].mean() for metrics in priced],
        "feasible_share": [metrics["feasible"].mean() for metrics in priced],
    })  # fmt: skip
    as_safe = table["risk_cost"] <= estimate(base["float_cost"] + base["fraud_cost"]).mean
    return table.assign(covers=as_safe & (table["feasible_share"] >= base["feasible"].mean()))
