"""Reports a run's lower bounds, which are costs that no feasible plan can beat. A bound's gap is
how far it lies below the reported plan's cost, as a share of that cost."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.running.evaluating import Rival
from clearsim.io.summary import Section, counted
from clearsim.optimizers.verdict import Finding, Verdict, keeps
from clearsim.scenarios.values import Evaluation, Tables
from clearsim.sim.statistics import estimate

_WIDEST_USEFUL_GAP = 0.25  # A wider gap mostly shows a loose bound, so the headline omits it.


def table(experiment: Experiment, evaluation: Evaluation, verdict: Verdict) -> pd.DataFrame:
    """Tabulate the bounds with their gaps to the reported plan. A plan that fails has no gap."""
    cost, cost_margin = estimate(evaluation.metrics["total_cost"], 0.9)  # a one-sided 95% limit
    cost_margin = 0.0 if math.isnan(cost_margin) else cost_margin
    scale = math.nan if verdict.finding == Finding.FAILS else cost or 1.0
    rows = []
    for bound in evaluation.bounds:
        bound_metrics = evaluation.alternatives.get(Rival("bound", bound.name))
        plan_cost = estimate([] if bound_metrics is None else bound_metrics["total_cost"])
        if bound_metrics is None:
            is_feasible: Any = math.nan
        elif experiment.scenario.facts.marks_feasible:
            is_feasible = bound_metrics["feasible"]
        else:
            is_feasible = keeps(experiment.goal.always, dict(bound_metrics.items()))  # type: ignore[arg-type]
        value = math.nan if bound.status == "infeasible" else bound.value
        excess, margin = cost - value, cost_margin
        if bound.excess:  # The bound has a paired estimate of how far the plan's cost is above it.
            excess, margin = bound.excess
            value = max(cost - excess - math.hypot(margin, cost_margin), 0.0)
        rows.append({
            "bound": bound.name,
            "value": value,
            "gap": excess / scale,
            "status": bound.status,
            "confidence": bound.confidence,
            "plan_cost": plan_cost.mean,
            "plan_cost_half_width": plan_cost.half_width,
            "plan_feasible": float(np.mean(is_feasible)),
            "gap_high": min((excess + margin) / scale, 1.0),
            "assumes": bound.assumes,
            "violations": bound.violations,
        })  # fmt: skip
    return pd.DataFrame(rows)


def is_cut_off(tables: Tables) -> bool:
    return "bounds" in tables and "interrupted" in list(tables["bounds"].get("status", ()))


def claim(tables: Tables) -> str:
    """Give the headline's sentence on how much cheaper a plan could be, from the narrowest gap."""
    bounds = tables.get("bounds")
    if is_cut_off(tables):
        return "The work on the bound was interrupted. The same command finishes it."
    if bounds is None or "gap_high" not in bounds or bounds["gap_high"].isna().all():
        return ""
    best = bounds.sort_values("gap_high").iloc[0]
    if best["gap_high"] > _WIDEST_USEFUL_GAP:
        return ""
    share = math.ceil(1000 * max(best["gap_high"], 0) - 1e-6) / 1000  # rounded up to 0.1%
    condition = f", if {best['assumes']}" if best["assumes"] else ""
    amount = f"more than {share:.1%} " if share else ""
    return f"No plan is {amount}cheaper{condition}."


def section(tables: Tables) -> Iterator[Section]:
    if (bounds := tables.get("bounds")) is None or "plan_feasible" not in bounds:
        return

    def shares(name: str, spec: str) -> list[str]:
        return [f"{share:{spec}}" if pd.notna(share) else "" for share in bounds[name]]

    shown = bounds[["bound", "value", "gap", "gap_high", "status", "plan_cost"]].assign(
        gap=shares("gap", ".1%"),
        gap_high=shares("gap_high", ".1%"),
        plan_held=shares("plan_feasible", ".0%"),
    )
    text = (
        "No feasible plan can be expected to cost less than a bound's value. The gap is how far "
        "the bound lies below the reported plan's cost, and gap_high is its upper 95% limit. Each "
        "bound also yields a plan: plan_cost is its simulated cost, and plan_held is the share of "
        "replications in which it was feasible."
    )
    for _, bound in bounds[bounds["assumes"] != ""].iterrows():
        added = ", and the largest is added to the gap" if bound["violations"] else ""
        text += (
            f" The {bound['bound']} bound is not a proof: it assumes that {bound['assumes']}. It "
            f"saw {counted(bound['violations'], 'case')} against that{added}."
        )
    for name in bounds["bound"][bounds["gap_high"] > _WIDEST_USEFUL_GAP]:
        text += f" The {name} bound is over {_WIDEST_USEFUL_GAP:.0%} away, so it tells little."
    yield Section("Lower bounds", text, shown, brief=True)
