"""Builds a run's result tables and report summary from the chosen plan's simulated figures (its
evaluation) and the statistical test of whether it keeps its limits (its verdict)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.running import bounds_report, search_report
from clearsim._app.running.deciding import Decision
from clearsim._app.running.replicating import FEW_RUNS
from clearsim.io.summary import Section, Summary, counted
from clearsim.optimizers.verdict import (
    ALWAYS,
    AT_LEAST,
    MEAN,
    SERVICE,
    Finding,
    LimitVerdict,
    Verdict,
    interval_date,
    interval_text,
)
from clearsim.scenarios.values import Evaluation, Tables
from clearsim.sim.clock import MINUTE, WEEK
from clearsim.sim.statistics import is_skewed

_TEXT_COLUMNS = "name scenario seed status cause objective main_table cost_parts verdict"
RUN_COLUMNS = dict.fromkeys(_TEXT_COLUMNS.split(), "str")
RUN_COLUMNS |= {"random": "boolean", "out_of_time": "boolean", "maximized": "boolean"}
_LIMIT_TYPES = dict.fromkeys(("limit", "kind", "verdict"), "str")
_LIMIT_TYPES |= {"replications": "int64", "minute": "Int64"}


def tabulate(
    experiment: Experiment, decision: Decision, evaluation: Evaluation, verdict: Verdict
) -> Tables:
    tables = dict(decision.tables) | experiment.scenario.tabulate(decision.plan, evaluation)
    if evaluation.bounds:
        tables["bounds"] = bounds_report.table(experiment, evaluation, verdict)
    if decision.search:
        tables |= search_report.tables(experiment, decision.search, evaluation)
    failure = _failure(experiment, decision, verdict)
    settings = experiment.snapshot.flat()
    run = _runs_table(experiment, evaluation, verdict, failure, next(iter(tables), "plan"))
    return tables | {
        "metrics": _metrics_table(experiment, evaluation, bool(failure)),
        "limits": _limits_table(verdict),
        "settings": pd.DataFrame({"key": list(settings), "value": list(settings.values())}),
        "runs": run.assign(out_of_time=decision.was_cut_short),
    }


def summarize(
    experiment: Experiment,
    decision: Decision,
    evaluation: Evaluation,
    verdict: Verdict,
    tables: Tables,
) -> Summary:
    reported = experiment.scenario.report(decision.plan, evaluation, verdict, tables)
    sections = [
        *reported.sections,
        *_limits_section(verdict),
        *bounds_report.section(tables),
        *_caution(experiment, evaluation),
    ]
    if decision.search:
        first, checked = experiment.replication("report", 0), ""
        if not decision.is_out_of_time():
            checked = experiment.scenario.cross_check(decision.plan, first)
        sections.append(search_report.section(experiment, decision.search, tables, checked))
    if "pareto" in tables:
        sections.insert(0, search_report.front_section(experiment, tables["pareto"]))
    sentences = [tables["runs"]["cause"][0], reported.headline]
    if decision.search and decision.was_cut_short:
        sentences.append("Time ran out before the search was done, so a better plan may exist.")
    return Summary(" ".join(filter(None, [*sentences, bounds_report.claim(tables)])), sections)


def _caution(experiment: Experiment, evaluation: Evaluation) -> Iterator[Section]:
    """Warn if the intervals are based on few replications, or on skewed ones."""
    metrics, goal = evaluation.pooled, experiment.goal
    named = [name for name in sorted(goal.metrics() - goal.always.keys()) if name in metrics]
    names = named or list(map(str, metrics))
    varying = [str(name) for name in names if metrics[name].nunique() > 1]
    skewed = [name for name in varying if is_skewed(metrics[name].to_numpy())]
    facts = experiment.scenario.facts
    # A long replication counts as several short runs, unless rare events drive the cost.
    counts_as = 1 if facts.has_rare_costs else max(experiment.budget.parts / facts.judged_length, 1)
    if varying and len(metrics) * counts_as < FEW_RUNS:
        cause = f"There are too few replications, {len(metrics)}, to show a rare bad one."
    elif skewed:
        cause = f"The replications of {skewed[0]} are skewed, so its interval may be too narrow."
    else:
        return
    text = f"{cause} Raise replications, or give it a precision."
    yield Section("How sure the figures are", text, brief=True)


def _failure(experiment: Experiment, decision: Decision, verdict: Verdict) -> str:
    """Say why a search or a solve is infeasible. A given plan that fails is an ordinary result."""
    if verdict.finding != Finding.FAILS or experiment.optimize is None:
        return ""
    if decision.search is None or decision.failure:
        simulated = f"The exact model's plan is infeasible when simulated: {verdict.reasons()}."
        return decision.failure or simulated
    if decision.is_changed and decision.search.tested.verdict.finding != Finding.FAILS:
        return "The search found a plan, but the people cannot staff it well enough."
    tried = counted(len(decision.search.trials), "plan")
    cause = f"No feasible plan was found among {tried}: in the closest, {verdict.reasons()}."
    return f"{cause} {experiment.scenario.diagnose()}".strip()


def _metrics_table(
    experiment: Experiment, evaluation: Evaluation, has_failed: bool
) -> pd.DataFrame:
    wide = evaluation.metrics
    if has_failed and ("feasible" not in wide or experiment.scenario.facts.marks_feasible):
        wide = wide.assign(feasible=0.0)
    weights = evaluation.weights.reindex(index=wide.index, columns=wide.columns, fill_value=1.0)
    return pd.DataFrame({
        "replication": np.repeat(np.arange(len(wide)), wide.shape[1]),
        "metric": list(wide.columns) * len(wide),
        "value": wide.where(weights > 0).to_numpy().ravel(),
        "weight": weights.to_numpy(dtype=float).ravel(),
    })  # fmt: skip


def _limits_table(verdict: Verdict) -> pd.DataFrame:
    table = pd.DataFrame(list(verdict.limits), columns=list(LimitVerdict._fields))
    table["verdict"] = [limit.verdict.value for limit in verdict.limits]
    table = table.astype(dict.fromkeys(table, "float64") | _LIMIT_TYPES)
    terms = [(limit, verdict.terms_of(limit)) for limit in verdict.limits]
    dates = [None if lim.minute is None else interval_date(lim.minute, it) for lim, it in terms]
    tolerances = [it.tolerance_at(lim.target) if lim.kind == SERVICE else 0 for lim, it in terms]
    return table.assign(
        minute=table["minute"] % (WEEK // MINUTE),
        date=pd.Series(dates, dtype="datetime64[us]"),
        tolerance=pd.Series(tolerances, dtype=float),
    )


def _runs_table(
    experiment: Experiment, evaluation: Evaluation, verdict: Verdict, failure: str, first_table: str
) -> pd.DataFrame:
    facts = experiment.scenario.facts
    row = {
        "name": experiment.name,
        "scenario": experiment.scenario_name,
        "seed": str(experiment.request.seed),
        "status": "infeasible" if failure else "done",
        "cause": failure,
        "random": facts.is_random,
        "objective": " + ".join(n for n in experiment.goal.objective if n in evaluation.metrics),
        "maximized": experiment.goal.sign < 0,
        "main_table": next(iter(facts.main_tables), first_table),
        "cost_parts": " + ".join(facts.cost_parts),
        "verdict": verdict.finding.value,
    }
    return pd.DataFrame([row])


def _limits_section(verdict: Verdict) -> Iterator[Section]:
    def evidence(limit: LimitVerdict) -> str:
        if np.isnan(limit.estimate):
            return "no item counts"
        spec = limit.spec
        figures = f"{limit.estimate:{spec}} ({limit.low:{spec}} to {limit.high:{spec}})"
        if limit.minute is not None:
            start = interval_text(limit.minute, verdict.terms_of(limit))
            return f"{figures} at worst, from {start}"
        return {ALWAYS: "kept in ", MEAN: "mean ", AT_LEAST: "mean "}.get(limit.kind, "") + figures

    limits = verdict.limits
    if not limits:
        return
    rows = [(it.limit, it.target, evidence(it), it.replications, it.verdict.value) for it in limits]
    table = pd.DataFrame(rows, columns=["limit", "target", "evidence", "replications", "verdict"])
    text = ["Each verdict is based on the range shown, with 95% confidence over the whole run."]
    levels = (it for it in limits if it.kind == SERVICE)
    if tolerances := sorted({verdict.terms_of(it).tolerance_at(it.target) for it in levels}):
        points = " or ".join(f"{100 * tolerance:g}" for tolerance in tolerances)
        text.append(
            "A service level holds if it reaches its target, and its range ends at most "
            f"{points} percentage point{'' if points == '1' else 's'} under it."
        )
    is_brief = verdict.finding != Finding.HOLDS or any(it.kind != ALWAYS for it in limits)
    yield Section("Limits", " ".join(text), table, brief=is_brief)
