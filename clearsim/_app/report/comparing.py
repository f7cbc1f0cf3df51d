"""Builds the headline and the report sections that compare runs, or the points of a sweep.

A point is the run for one combination of swept values. A response is a metric that the comparison
is about. A run's verdict says whether its plan keeps its limits, and so is feasible.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from clearsim._app.results.records import Ranking, RunRecord, describe, direction, stored_name
from clearsim.io import figures
from clearsim.io.summary import Section, counted, number_format
from clearsim.optimizers.verdict import Finding

MOST_RUNS = 12  # At most this many runs are shown side by side.

_COLUMNS = 6  # The table of results is filled up to this many metrics.
_LEAST_LOSS = 0.0005  # A smaller loss of service would be rounded away in the headline.
_SERVICE_PHRASES = {"late_share": "are late for {}", "abandoned_share": "of {} give up"}
_OMITTED_KEY_PARTS = "model optimize pools streams stations steps deadlines shifts"
_METHODS = {
    "paired-t": "Paired-t intervals, where the runs share random numbers.",
    "Welch": "Welch's intervals, where the runs do not share random numbers.",
    "exact": "Where nothing is random, a difference is exact and has no interval.",
    "one replication": "One replication gives no interval, so its differences may be noise.",
}
_PROBLEMS = {
    "fails": "ended with an infeasible plan",
    "too close to call": "ended too close to a limit to say whether it holds",
    "failed": "failed",
}


def outcome(run: RunRecord) -> str:
    """Give the run's verdict, unless it ended in an error."""
    return "failed" if run.status == "failed" else run.verdict.value


def headline(runs: list[RunRecord], metric: str, ranking: Ranking, noun: str = "run") -> str:
    states, of_all = [outcome(run) for run in runs], f"of {counted(len(runs), noun)}"
    if ranking.best:
        sentences = [_best(runs, metric, ranking, noun), _service_lost(runs, ranking.best)]
    elif Finding.HOLDS not in states:
        sentences = [f"No {noun} is shown to be feasible, so none is the best."]
    else:
        sentences = [] if set(states) & set(_PROBLEMS) else [f"All {len(runs):,} {noun}s are done."]
    sentences += [
        f"{states.count(problem):,} {of_all} {verb}."
        for problem, verb in _PROBLEMS.items()
        if problem in states
    ]
    if cut_short := sum(run.facts.get("out_of_time") is True for run in runs):
        sentences.append(
            f"Time ran out in the search of {cut_short:,} {of_all}, so better plans may exist "
            "there, and the ranking may change with a longer time_limit."
        )
    return " ".join(filter(None, sentences))


def _best(runs: list[RunRecord], metric: str, ranking: Ranking, noun: str) -> str:
    """Name the best run, and say how sure its lead is."""
    best, tied = ranking
    assert best
    rivals = [run for run in runs if run.verdict == best.verdict and run.has(metric)]
    sign = direction(runs, metric)
    extreme = "least" if sign > 0 else "most"
    claim = f"{_name(best, noun)} has the {extreme} {in_words(metric)}, {mean_text(best, metric)}"
    if any(run.verdict != best.verdict for run in runs):
        claim += f", of the feasible {noun}s"
    if any(sign * (run.estimate(metric).mean - best.estimate(metric).mean) < 0 for run in rivals):
        claim += ", on the replications that the runs share"
    leads = {run: run.minus(best, metric) for run in rivals if run is not best}
    if any(leads[run].method == "one replication" for run in tied):
        return f"{claim}, but one replication gives no interval: that may be noise."
    if tied:
        others = counted(len(tied), f"other {noun}")
        names = "; ".join(map(plain_label, tied)) if len(tied) < 3 else others
        if all(leads[run].method == "exact" for run in tied):
            return f"{claim}, which is the same as that of {names}."
        return f"{claim}, but cannot be told apart from {names}."
    if any(lead.is_starred for lead in leads.values()):
        return f"{claim}, and its lead is more than noise."
    return f"{claim}."


def in_words(key: str) -> str:
    """Write `model.pools.clerks.salary` as `clerks salary`."""
    parts = [part for part in key.split(".") if part not in _OMITTED_KEY_PARTS.split()] or [key]
    return " ".join(parts).replace("_", " ")


def plain_label(run: RunRecord) -> str:
    """Give a run's label with its swept keys in words."""
    swept = {in_words(key): value for key, value in run.swept.items()}
    label = describe(swept if len(swept) == len(run.swept) else run.swept).replace(" = ", " ")
    return run.label.removesuffix(describe(run.swept)) + label


def _name(run: RunRecord, noun: str) -> str:
    is_unnamed = noun == "point" and "case" not in run.swept
    return f"The point with {plain_label(run)}" if is_unnamed else plain_label(run)


def _service_lost(runs: list[RunRecord], best: RunRecord) -> str:
    """Warn if the cheapest run gives worse service than the first other run that has results."""
    other = next((run for run in runs if run is not best and run.values), None)
    for name in best.values if other else ():
        kind, _, subject = name.partition(".")
        if other and kind in _SERVICE_PHRASES and other.has(name):
            change = best.minus(other, name)
            if change.is_significant and change.mean > _LEAST_LOSS:
                now, before = best.estimate(name).mean, other.estimate(name).mean
                loss = _SERVICE_PHRASES[kind].format(subject)
                return (
                    f"Its service is worse: {now:.1%} {loss}, against {before:.1%} with "
                    f"{plain_label(other)}."
                )
    return ""


def sections(runs: list[RunRecord], metric: str, ranking: Ranking) -> Iterator[Section]:
    labels = pd.DataFrame({"run": [run.label for run in runs]})
    yield overview(runs, usual_responses(runs, metric), ranking, labels)
    done = [run for run in runs if run.values]
    if len(done) > 1:
        yield differences(done[:MOST_RUNS])
    others = [run for run in done[1:] if run.has(metric)]
    if others and done[0].has(metric):
        means, widths, methods = zip(*(run.minus(done[0], metric) for run in others), strict=True)
        names = list(map(plain_label, others))
        title = f"The {in_words(metric)}, less that of {plain_label(done[0])}"
        trace = {"mode": "markers", "x": means, "y": names, "marker": {"size": 11}}
        figure = figures.figure(
            [trace | {"error_x": figures.error_bars(widths)}],
            in_words(metric),
            xaxis={"rangemode": "tozero", "zerolinewidth": 2},
            yaxis={"type": "category", "autorange": "reversed"},
            height=130 + 28 * len(names),
        )
        text = "" if set(methods) == {"exact"} else "An interval that crosses 0 may be noise."
        yield Section(title, text, figure=figure)


def usual_responses(runs: list[RunRecord], objective: str) -> list[str]:
    """Name the objective and the limited metrics that vary, or else the varying service levels."""
    varying = varying_metrics(runs)
    limited = [name for run in runs for name in run.limited if stored_name(name) in varying]
    late = (name for name in varying if name.startswith("late_share."))
    levels = [name.replace("late_share", "service_level", 1) for name in late]
    return list(dict.fromkeys(filter(None, [objective, *(limited or levels)])))


def overview(
    runs: list[RunRecord], responses: Sequence[str], ranking: Ranking, labels: pd.DataFrame
) -> Section:
    """Tabulate the runs, named by `labels`. The responses come first, then other metrics."""
    parts, varying = cost_parts(runs), varying_metrics(runs)
    # The others are the cost's varying parts if it has several, or with none, all varying metrics.
    others = [name for name in parts if name in varying and len(parts) > 1] if parts else varying
    shown = list(dict.fromkeys([*responses, *others]))[: max(len(responses), _COLUMNS)]
    means = {name: [mean_text(run, name) for run in runs] for name in shown}
    tied = set(ranking.tied)
    verdicts = [
        "best" if run is ranking.best else "tied with the best" if run in tied else outcome(run)
        for run in runs
    ]
    table = labels.assign(**means, verdict=[word.removesuffix("holds") for word in verdicts])
    if all(run.is_exact for run in runs if run.values):
        return Section("Results", table=table, brief=True)
    text = "Means with 95% intervals."
    if any(len(sample) == 1 for run in runs for sample in run.values.values()):
        text += " One replication gives no interval."
    if ranking.best:
        text += " Ties with the best allow for multiple comparisons (Bonferroni)."
    return Section("Results", text, table, brief=True)


def differences(runs: list[RunRecord]) -> Section:
    first, methods = runs[0], set()
    rows = []
    for name in filter(first.has, varying_metrics(runs)):
        base = first.estimate(name).mean
        row = [name, mean_text(first, name)]
        for run in runs[1:]:
            methods.add(run.minus(first, name).method if run.has(name) else "")
            row.append(change_text(run, first, name, base) if run.has(name) else "")
        rows.append(row)
    notes = [note for method, note in _METHODS.items() if method in methods]
    if methods != {"exact"}:
        notes.insert(0, "* marks a difference whose 95% interval leaves out 0.")
    table = pd.DataFrame(rows, columns=["metric", *(run.label for run in runs)])
    title = f"Differences from {first.label}"
    if not rows:
        return Section(title, "Every metric is the same in every replication.", brief=True)
    return Section(title, " ".join(notes), table, brief=len(runs) <= 4)


def change_text(run: RunRecord, first: RunRecord, metric: str, base: float) -> str:
    change = run.minus(first, metric)
    if math.isnan(change.mean):
        return ""
    share = f" ({change.mean / abs(base):+.1%})" if base and change.mean else ""
    spec = number_format(max(abs(base), abs(change.mean)))
    return f"{change.describe(spec)}{share}{' *' if change.is_starred else ''}"


def mean_text(run: RunRecord, metric: str) -> str:
    found = run.estimate(metric)
    return "" if math.isnan(found.mean) else found.describe(format_of(metric, found.mean))


def format_of(response: str, size: float) -> str:
    return ".1%" if response.startswith("service_level.") else number_format(size)


def cost_parts(runs: list[RunRecord]) -> list[str]:
    named = next((str(run.facts.get("cost_parts", "")) for run in runs if run.values), "")
    parts = [name for name in named.split(" + ") if name]
    return [name for name in parts if any(run.has(name) and run.sample(name).any() for run in runs)]


def varying_metrics(runs: list[RunRecord]) -> list[str]:
    """Name the metrics whose values are not the same in all runs."""
    seen: dict[str, set[bytes]] = {}
    for run in runs:
        for name, values in run.values.items():
            if len(seen.setdefault(name, set())) < 2:
                sample = values[~np.isnan(values)]  # A share of no items is NaN.
                is_constant = (sample == sample[:1]).all()  # Then its length must not matter.
                seen[name].add((sample[:1] if is_constant else sample).tobytes())
    return [name for name, samples in seen.items() if len(samples) > 1]
