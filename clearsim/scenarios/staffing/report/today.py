"""Reports how the staffing plan that a search found compares with today's, which the user gave."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from clearsim.io.summary import Section, number_format
from clearsim.scenarios.staffing.model.plans import Plan, plan_table
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.report.words import COSTS
from clearsim.scenarios.values import Evaluation, Tables
from clearsim.sim.statistics import Estimate, estimate

KEY = "today"  # the key of today's plan among the simulated alternatives
_SHARES = ("late_share", "worst_interval", "feasible")
_LABELS = {name: label.lower() for name, label in COSTS.items()} | {
    "total_cost": "cost a year",
    "run_cost": "cost of the simulated days",
    "feasible": "replications that kept the limits",
    "late_share": "{}: items late",
    "worst_interval": "{}: on time in the worst interval",
}


def tables(
    staff: Workforce, today: Plan, plan: Plan, evaluation: Evaluation, parts: Sequence[str]
) -> Tables:
    """Build the tables `savings` and `plan_changes`. `parts` are the parts of the total cost."""
    before, after = evaluation.alternatives[KEY], evaluation.pooled
    totals = ["total_cost", "run_cost"] if staff.has_dated_days else ["total_cost"]
    names, rows = [*totals, *parts, "workers", "feasible"], []
    for name in (*names, *(f"late_share.{deadline}" for deadline in staff.model.deadlines)):
        new_mean, change = evaluation.estimate(name).mean, estimate(after[name] - before[name])
        old_mean = before[name].mean()
        if name in evaluation.limited:  # Its mean is from the final test of the limits.
            old_mean = max(new_mean - change.mean, 0.0) if old_mean else 0.0
        rows.append((name, old_mean, new_mean, *change))
    for limit, terms, _ in staff.levels:
        if limit.minutes and not (terms.is_occupancy or terms.share):
            old = float(evaluation.alternative_service[KEY][limit.name].level.min())
            new = float(evaluation.service[limit.name].level.min())
            name = f"worst_interval.{limit.name.partition('.')[2]}"
            rows.append((name, old, new, new - old, np.nan))
    changes = plan_table(staff, plan.workers).assign(change=(plan.workers - today.workers).ravel())
    changes.insert(2, "today", today.workers.ravel())
    return {
        "savings": pd.DataFrame(rows, columns=["metric", "today", "plan", "change", "half_width"]),
        "plan_changes": changes,
    }


def saving(staff: Workforce, tables: Tables) -> str:
    """Say in a sentence what the plan saves against today's, if there is one."""
    if "savings" not in tables:
        return ""
    metric = "run_cost" if staff.has_dated_days else "total_cost"
    cost = tables["savings"].set_index("metric").loc[metric].to_dict()
    change = Estimate(abs(cost["change"]), cost["half_width"])
    if not tables["plan_changes"]["change"].any() and not change.mean:
        return "It is today's plan."
    share = f" ({change.mean / cost['today']:.1%})" if cost["today"] else ""
    noise = ", a difference that may be due to chance" if change.mean <= change.half_width else ""
    amount = change.describe() if staff.has_dated_days else f"{change.describe()} a year"
    direction = "less" if cost["change"] <= 0 else "more"
    return f"It costs {amount} {direction} than today's plan{share}{noise}."


def sections(staff: Workforce, tables: Tables) -> Iterator[Section]:
    if "savings" not in tables:
        return
    rows = []
    for name, today, plan, change, half_width in tables["savings"].itertuples(index=False):
        kind, _, subject = name.partition(".")
        label, is_share = _LABELS.get(kind, kind).format(subject), kind in _SHARES
        spec = ".1%" if is_share else number_format(max(abs(today), abs(plan)))
        is_yearly = name != "run_cost" and name.endswith(("_cost", "wages"))
        is_trivial = not (today or plan) or (name == "feasible" and today == plan == 1)
        if not (is_trivial or np.isnan(plan) or (is_yearly and staff.has_dated_days)):
            difference = ("+" if change > 0 else "") + Estimate(change, half_width).describe(spec)
            rows.append((label, f"{today:{spec}}", f"{plan:{spec}}", difference))
    table = pd.DataFrame(rows, columns=["measure", "today", "this plan", "change"])
    text = "Both plans were simulated on the same work. Each ± is a 95% confidence interval."
    yield Section("Against today", text, table, brief=True)
    changes = tables["plan_changes"].query("change != 0").rename(columns={"workers": "this plan"})
    if len(changes):
        shown = changes.assign(change=[f"{change:+,}" for change in changes["change"]])
        yield Section("What changes in the roster", table=shown)
