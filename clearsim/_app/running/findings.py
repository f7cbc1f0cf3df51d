"""What a search has to say: how it went, why it failed, and its Pareto front."""

import numpy as np
import pandas as pd

from clearsim._app.experiment.prepare import Experiment
from clearsim._app.running.searching import storable
from clearsim._optimizers.search import Found
from clearsim._scenarios import figures
from clearsim._scenarios.summary import Section, counted
from clearsim._sim.statistics import estimate


def objective_names(experiment: Experiment) -> list[str]:
    return [" + ".join(names) for names in experiment.goal.objectives]


def failure(experiment: Experiment, found: Found) -> str:
    """Empty if the search succeeded."""
    if found.feasible:
        return ""
    closest = next(trial for trial in found.trials if trial.plan.params == found.params)
    goal = experiment.goal
    limits = dict(goal.always) | {f"mean {name}": limit for name, limit in goal.at_most.items()}
    broken = [f"{n} is over {limits[n]:g}" for n, v in closest.rating.constraints.items() if v > 0]
    cause = (
        f"in the closest, {' and '.join(broken)}"
        if broken
        else "the best failed on fresh random numbers"
    )
    tried = counted(len(found.trials), "plan")
    diagnosis = experiment.scenario._diagnose()
    return f"No feasible plan was found among {tried}: {cause}. {diagnosis}".strip()


def search_section(
    experiment: Experiment, found: Found, trials: pd.DataFrame, checked: str
) -> Section:
    assert experiment.keys.optimize
    notes = [
        f"{experiment.keys.optimize.optimizer} tried {counted(len(trials), 'plan')} "
        f"and stopped on {found.stopped_by}."
    ]
    if found.raced:
        notes.append(
            f"The winner held in a race of {counted(found.raced, 'new replication')}, "
            "and is reported on newer ones."
        )
    feasible = trials["feasible"]
    best = trials["objective"].where(feasible & (trials["stage"] == "decided")).cummin().ffill()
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
    traces.append(
        {
            "mode": "lines",
            "name": "best",
            "x": trials["trial"],
            "y": best,
            "line": {"shape": "hv", "color": "#e07b1a"},
        }
    )
    low, high = np.percentile(trials["objective"], [0, 85])
    axis = {"range": [low - 0.05 * (high - low), high + 0.05 * (high - low)]} if high > low else {}
    figure = figures.figure(traces, "plan", "the search's own estimate", yaxis=axis)
    return Section("Search", " ".join([*notes, checked]).strip(), figure=figure, brief=True)


def front_table(experiment: Experiment, found: Found, priced: list[pd.DataFrame]) -> pd.DataFrame:
    """The search's front, judged again on the reported replications."""
    goal, names = experiment.goal, objective_names(experiment)
    rows = []
    for params, metrics in zip(found.front, priced, strict=True):
        holds = all(metrics[name].max() <= limit for name, limit in goal.always.items())
        if holds and all(metrics[name].mean() <= limit for name, limit in goal.at_most.items()):
            row = {}
            for name, parts in zip(names, goal.objectives, strict=True):
                row[name], row[f"{name} half_width"] = estimate(metrics[list(parts)].sum(axis=1))
            rows.append(row | {f"params.{name}": value for name, value in params.items()})
    table = pd.DataFrame(rows) if rows else pd.DataFrame(columns=names, dtype=float)
    values = table[names].to_numpy()
    beaten = [((values <= own).all(axis=1) & (values < own).any(axis=1)).any() for own in values]
    return storable(table[~np.array(beaten, dtype=bool)].sort_values(names).reset_index(drop=True))


def front_section(experiment: Experiment, front: pd.DataFrame) -> Section:
    names = objective_names(experiment)
    text = (
        f"{counted(len(front), 'plan')} held in the reported replications with no other better in "
        "every objective. They were not raced; pareto.parquet has their parameters."
    )
    if front.empty:
        return Section("Pareto front", text, brief=True)
    mode = "lines+markers" if len(names) == 2 else "markers"
    trace: dict[str, object] = {"mode": mode, "name": "front"}
    for axis, name in zip("xy", names, strict=False):
        trace |= {
            axis: front[name],
            f"error_{axis}": figures.error_bars(front[f"{name} half_width"]),
        }
    decisions = [name for name in front if str(name).startswith("params.")]
    shown = front[names + decisions * (len(decisions) <= 4)]
    return Section("Pareto front", text, shown, figures.figure([trace], *names[:2]), brief=True)
