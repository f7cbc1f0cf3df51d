"""Builds the tables and report sections on a search: the plans tried, and any Pareto front."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.running.evaluating import Rival
from clearsim.io import figures
from clearsim.io.summary import Section, counted
from clearsim.optimizers.verdict import Finding
from clearsim.scenarios.values import Evaluation, Tables
from clearsim.sim.statistics import estimate

if TYPE_CHECKING:
    from clearsim.optimizers.search import Found

_REASONS = {
    "patience": "when more plans brought no gain",
    "moves": "when no untried move was left",
    "budget": "when it had used its budget of simulations",
    "max_trials": "when it reached max_trials",
    "time_limit": "when it reached its time_limit",
}


def objective_names(experiment: Experiment) -> list[str]:
    return [" + ".join(names) for names in experiment.goal.objectives]


def tables(experiment: Experiment, found: "Found", evaluation: Evaluation) -> Tables:
    trials = {"trials": _trials_table(found, objective_names(experiment), experiment.goal.sign)}
    if not experiment.goal.objectives:
        return trials
    return trials | {"pareto": _front_table(experiment, found, evaluation)}


def section(experiment: Experiment, found: "Found", results: Tables, check_text: str) -> Section:
    trials = results["trials"]
    tried, reason = counted(found.tried, "plan"), _REASONS[found.stopped_by]
    notes = [f"The search ({experiment.request.optimizer}) tried {tried}, and stopped {reason}."]
    if experiment.scenario.facts.is_random:
        notes.append("The verdict and the figures come from new replications that it had not seen.")
    feasible = trials["feasible"]
    # A "decided" plan had the larger sample that a new best needs, not only a first screening.
    decided = trials["objective"].where(feasible & (trials["stage"] == "decided"))
    best = (decided.cummin() if experiment.goal.sign > 0 else decided.cummax()).ffill()
    traces = [
        {
            "mode": "markers",
            "name": name,
            "x": rows["trial"],
            "y": rows["objective"],
            "marker": {"size": 4, "color": color},
        }
        for name, color, rows in (
            ("infeasible", "#c9ced4", trials[~feasible]),
            ("feasible", "#1f5fa8", trials[feasible]),
        )
    ]
    line = {"shape": "hv", "color": "#e07b1a"}
    traces.append({"mode": "lines", "name": "best", "x": trials["trial"], "y": best, "line": line})
    percentiles = [0, 85] if experiment.goal.sign > 0 else [15, 100]  # The worst are off the chart.
    low, high = np.percentile(trials["objective"], percentiles)
    axis = {"range": [low - 0.05 * (high - low), high + 0.05 * (high - low)]} if high > low else {}
    figure = figures.figure(traces, "plan", "the search's own estimate", yaxis=axis)
    return Section("Search", " ".join([*notes, check_text]).strip(), figure=figure, brief=True)


def _front_table(experiment: Experiment, found: "Found", evaluation: Evaluation) -> pd.DataFrame:
    """Tabulate the search's Pareto front, evaluated again on the reported replications."""
    goal, names = experiment.goal, objective_names(experiment)
    rows = []
    for at, params in enumerate(found.front):
        metrics = evaluation.alternatives[Rival("front", at)]
        if evaluation.verdicts[Rival("front", at)].finding != Finding.FAILS:
            row = {}
            for name, parts in zip(names, goal.objectives, strict=True):
                row[name], row[f"{name} half_width"] = estimate(metrics[list(parts)].sum(axis=1))
            rows.append(row | {f"params.{name}": value for name, value in params.items()})
    table = pd.DataFrame(rows) if rows else pd.DataFrame(columns=names, dtype=float)
    values = table[names].to_numpy()
    dominated = [((values <= it).all(axis=1) & (values < it).any(axis=1)).any() for it in values]
    return _storable(table[~np.array(dominated, bool)].sort_values(names).reset_index(drop=True))


def front_section(experiment: Experiment, front: pd.DataFrame) -> Section:
    names = objective_names(experiment)
    text = (
        f"{counted(len(front), 'plan')} did not fail in the reported replications, with no "
        "other better in every objective. They have no verdict of their own; "
        "pareto.parquet has their parameters."
    )
    if front.empty:
        return Section("Pareto front", text, brief=True)
    mode = "lines+markers" if len(names) == 2 else "markers"
    trace: dict[str, object] = {"mode": mode, "name": "front"}
    for axis, name in zip("xy", names, strict=False):
        trace[axis] = front[name]
        trace[f"error_{axis}"] = figures.error_bars(front[f"{name} half_width"])
    decisions = [name for name in front if str(name).startswith("params.")]
    shown = front[names + decisions if len(decisions) <= 4 else names]
    return Section("Pareto front", text, shown, figures.figure([trace], *names[:2]), brief=True)


def _trials_table(found: "Found", objectives: list[str], sign: int) -> pd.DataFrame:
    columns = ["objective", *(f"objective.{name}" for name in objectives)]
    rows = [
        {
            "trial": trial.number,
            **dict(zip(columns, (sign * trial.estimate.objectives).tolist(), strict=True)),
            "feasible": trial.is_feasible,
            "stage": "decided" if trial.is_decided else "screened",
            "chosen": trial.estimate.plan.params == found.params,
            "simulations": trial.simulations,
            **{f"params.{name}": value for name, value in trial.estimate.plan.params.items()},
            **{f"constraint.{name}": value for name, value in trial.constraints().items()},
        }
        for trial in found.trials
    ]
    return _storable(pd.DataFrame(rows))


def _storable(table: pd.DataFrame) -> pd.DataFrame:
    """Turn mixed columns into text. A categorical decision may mix types, but Parquet cannot."""
    return table.astype({name: "str" for name, kind in table.dtypes.items() if kind == "object"})
