"""Estimates what it costs when a staffing plan is not followed exactly: when a *cell* (one pool on
one shift) has a worker more or fewer, or workers are *misplaced* into other cells."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.summary import Section, counted
from clearsim.optimizers.verdict import ALWAYS, Finding
from clearsim.scenarios.staffing.model.plans import Plan, plan_table
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.values import Evaluation, Tables
from clearsim.sim.arrays import Ints
from clearsim.sim.drawing.roster import MAX_WORKERS
from clearsim.sim.statistics import estimate

# These shares of extra staff are tried, to find how much makes up for the misplaced workers.
_EXTRA_SHARES = (0, 0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1)


def alternatives(site: Site, plan: Plan) -> dict[Hashable, Plan]:
    """Give the plans that `model.sensitivity` asks about."""
    study, plans = site.model.sensitivity, dict[Hashable, Plan]()
    for cell, change in _changes(site, plan) if study and study.cells else ():
        workers = plan.workers.copy()
        workers.flat[cell] += change
        plans["cell", cell, change] = replace(plan, workers=workers)
    if study and study.misplaced:
        for extra in _extras(plan):
            workers = _scaled_up(plan.workers, extra)
            plans["extra", extra] = replace(plan, workers=workers, misplaced=study.misplaced)
    return plans


def tables(site: Site, plan: Plan, evaluation: Evaluation) -> Tables:
    study, found = site.model.sensitivity, {}
    if study and study.cells:
        found["sensitivity"] = _by_cell(site, plan, evaluation)
    if study and study.misplaced:
        found["misplacement"] = _misplacement(plan, evaluation)
    return found


def _scaled_up(workers: Ints, extra: int) -> Ints:
    """Add workers in proportion to those of each cell, by Sainte-Laguë's method."""
    shares, total = workers.ravel() + 1e-6, workers.sum() + extra
    scaled = np.floor(total * shares / shares.sum()).astype(np.int64)
    for _ in range(total - scaled.sum()):
        scaled[(shares / (scaled + 0.5)).argmax()] += 1
    return np.asarray(scaled.reshape(workers.shape))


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
    """Tabulate plans with more and more extra workers, where each worker may be misplaced.

    The misplacement is covered once a plan is feasible as often as the exact one, at no more
    cost of lateness (float and fraud), and its limits on long-run figures hold.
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


def sections(site: Site, tables: Tables) -> Iterator[Section]:
    for change, cells in tables["sensitivity"].groupby("change") if "sensitivity" in tables else ():
        failing = cells[(cells["feasible_share"] < 1) | (cells["verdict"] != Finding.HOLDS)]
        names = ", ".join(failing["pool"] + " on " + failing["shift"])
        text = "The chart shows the change in yearly cost."
        if names:
            text += f" Not shown to be feasible: {names}."
        grid = cells.pivot(index="pool", columns="shift", values="cost_change")
        grid = grid.reindex(index=list(site.model.pools), columns=site.shift_names)
        figure = figures.heat_map(grid, "+,.0f", signed=True)
        yield Section(f"One worker {'more' if change == 1 else 'fewer'}", text, figure=figure)
    if "misplacement" in tables and site.model.sensitivity:
        table = tables["misplacement"]
        enough = table["extra_workers"][table["covers"]]
        answer = (
            f"it takes {counted(enough.min(), 'extra worker')} to make up for it"
            if len(enough)
            else "even twice the staff does not make up for it"
        )
        text = (
            f"If {site.model.sensitivity.misplaced:.0%} of workers are misplaced, {answer}: "
            "to be feasible as often as the exact plan, at no more float and fraud cost."
        )
        yield Section("Misplaced workers", text, table, brief=True)
