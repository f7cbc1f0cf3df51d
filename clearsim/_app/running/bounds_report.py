"""What is said of a run's lower bounds."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.running.evaluating import Rival
from clearsim.io.summary import Section, counted
from clearsim.optimizers.verdict import Finding, Verdict, keeps
from clearsim.scenarios.values import Evaluation, Tables
from clearsim.sim.statistics import estimate

_TELLS_LITTLE = 0.25  # a gap that is mostly the slack of the bound itself


def table(experiment: Experiment, evaluation: Evaluation, verdict: Verdict) -> pd.DataFrame:
    """The gap is to the reported plan, and is left empty where that plan fails."""
    cost, doubt = estimate(evaluation.metrics["total_cost"], 0.9)  # one side of it is at 95%
    doubt = 0.0 if math.isnan(doubt) else doubt
    scale = math.nan if verdict.finding == Finding.FAILS else cost or 1.0
    rows = []
    for bound in evaluation.bounds:
        bound_metrics = evaluation.alternatives.get(Rival("bound", bound.name))
        plan_cost = estimate([] if bound_metrics is None else bound_metrics["total_cost"])
        kept = (
            [math.nan]
            if bound_metrics is None
            else bound_metrics["feasible"]
            if experiment.scenario.facts.marks_feasible
            else keeps(experiment.goal.always, dict(bound_metrics.items()))  # type: ignore[arg-type]
        )
        value = math.nan if bound.status == "infeasible" else bound.value
        excess, margin = cost - value, doubt
        if bound.excess:
            excess, margin = bound.excess
            value = max(cost - excess - math.hypot(margin, doubt), 0.0)
        rows.append({
            "bound": bound.name,
            "value": value,
            "gap": excess / scale,
            "status": bound.status,
            "confidence": bound.confidence,
            "plan_cost": plan_cost.mean,
            "plan_cost_half_width": plan_cost.half_width,
            "plan_feasible": float(np.mean(kept)),
            "gap_high": min((excess + margin) / scale, 1.0),
            "assumes": bound.assumes,
            "violations": bound.violations,
        })  # fmt: skip
    return pd.DataFrame(rows)


def is_cut_off(tables: Tables) -> bool:
    return "bounds" in tables and "interrupted" in list(tables["bounds"].get("status", ()))


def claim(tables: Tables) -> str:
    """Give the headline's last sentence, from the narrowest gap."""
    bounds = tables.get("bounds")
    if is_cut_off(tables):
        return "The work on the bound was interrupted. The same command finishes it."
    if bounds is None or "gap_high" not in bounds or bounds["gap_high"].isna().all():
        return ""
    best = bounds.sort_values("gap_high").iloc[0]
    if best["gap_high"] > _TELLS_LITTLE:
        return ""
    share = math.ceil(1000 * max(best["gap_high"], 0) - 1e-6) / 1000
    condition = f", if {best['assumes']}" if best["assumes"] else ""
    return f"No plan is {f'more than {share:.1%} ' * bool(share)}cheaper{condition}."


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
        "the bound lies below the reported plan's cost, and gap_high is its upper 95% limit; "
        "plan_cost is the bound's own plan, simulated, and plan_held the share of replications in "
        "which that was feasible."
    )
    for _, bound in bounds[bounds["assumes"] != ""].iterrows():
        text += (
            f" The {bound['bound']} bound is no proof: it supposes that {bound['assumes']}. It saw "
            f"{counted(bound['violations'], 'case')} against that"
            f"{', and the largest is added to the gap' * bool(bound['violations'])}."
        )
    for name in bounds["bound"][bounds["gap_high"] > _TELLS_LITTLE]:
        text += f" The {name} bound is over {_TELLS_LITTLE:.0%} away, so it tells little."
    yield Section("Lower bounds", text, shown, brief=True)
