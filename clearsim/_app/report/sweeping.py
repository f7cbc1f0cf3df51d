"""What a sweep has to say."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clearsim._app.report import comparing
from clearsim._app.results.records import (
    Difference,
    RunRecord,
    describe,
    objective,
    ranked,
    value_text,
)
from clearsim.io import figures
from clearsim.io.summary import Figure, Section, Summary, number_format
from clearsim.optimizers.verdict import Finding
from clearsim.sim.statistics import estimate

_SHARES = ("feasible", "late_share", "abandoned_share")  # whose intervals end at 0 and at 1
_MOST_LINES = 8
_MOST_FIGURES = 60
_MOST_EFFECTS = 60

_Lines = Mapping[str, tuple[Sequence[RunRecord], str]]  # by name: its points, and the metric


def sweep_summary(points: list[RunRecord], tables: Mapping[str, pd.DataFrame]) -> Summary:
    metric = objective(points)
    ranking = ranked(points, metric)
    labels = pd.DataFrame([{k: value_text(v) for k, v in point.swept.items()} for point in points])
    ran = [point for point in points if point.values]
    sections = [*_costs(ran), comparing.overview(points, metric, ranking, labels)]
    sections += _troubles(points)
    if metric and labels.shape[1] > 1:
        sections += _effects(ran, metric, _limited(tables, ran, metric))
    if 1 < len(ran) <= comparing.MOST_RUNS:
        sections.append(comparing.differences(ran))
    if "bounds" in tables:
        sections.append(Section("Lower bounds", table=tables["bounds"].drop(columns="point")))
    sections += _metrics(ran, metric)
    return Summary(comparing.headline(points, metric, ranking, "point"), sections)


def _troubles(points: list[RunRecord]) -> Iterator[Section]:
    rows = [(p.label, p.facts["status"], p.facts["cause"]) for p in points if p.facts["cause"]]
    if rows:
        table = pd.DataFrame(rows, columns=["point", "status", "cause"])
        yield Section("Points without an answer", table=table, brief=True)


def _split(points: Sequence[RunRecord], key: str) -> dict[str, list[RunRecord]]:
    """Groups within which only `key` changes, named by their other keys."""
    groups: dict[str, list[RunRecord]] = {}
    for point in points:
        others = {name: value for name, value in point.swept.items() if name != key}
        groups.setdefault(describe(others), []).append(point)
    return groups


def _main_key(points: Sequence[RunRecord]) -> str:
    """The one for the horizontal axis: a number if there is one, with the most values."""

    def merit(key: str) -> tuple[bool, int]:
        values = {point.swept[key] for point in points}
        return len(values) > 1 and not any(isinstance(v, str | bool) for v in values), len(values)

    return max(points[0].swept, key=merit)


def _costs(points: list[RunRecord]) -> Iterator[Section]:
    if not (parts := comparing.cost_parts(points)):
        return
    key = _main_key(points)
    groups = _split(points, key)
    for name, group in groups.items() if len(groups) <= 4 else ():
        figure = _figure({m: (group, m) for m in ("total_cost", *parts)}, key, "cost")
        if best := ranked(group, "total_cost").best:
            look = {"symbol": "star", "size": 16, "color": "#e0a81a"}
            least = _trace([best], "total_cost", key) | {"name": "least feasible", "marker": look}
            figure["data"].append(least)
        yield Section(f"The cost and its parts{f', {name}' if name else ''}", figure=figure)


def _metrics(points: list[RunRecord], first: str) -> Iterator[Section]:
    if not points:
        return
    names = list(dict.fromkeys(filter(None, [first, *comparing.varying_metrics(points)])))
    groups = _split(points, _main_key(points))
    has_lines = len(groups) <= _MOST_LINES and len(groups) < len(points)
    keys = [_main_key(points)] if has_lines else list(points[0].swept)
    plots = [(name, key) for name in names for key in keys]
    for name, key in plots[:_MOST_FIGURES]:
        lines = {n or name: (g, name) for n, g in (groups if has_lines else {"": points}).items()}
        yield Section(
            f"{name} by {comparing.in_words(key)}", figure=_figure(lines, key, name, has_lines)
        )
    if len(plots) > _MOST_FIGURES:
        yield Section("Further metrics", "The rest are in metrics.parquet.")


def _figure(lines: _Lines, key: str, y_title: str, joined: bool = True) -> Figure:
    traces: list[dict[str, Any]] = []
    crosses: list[dict[str, Any]] = []
    for name, (points, metric) in lines.items():
        trace = _trace([p for p in points if p.verdict != Finding.FAILS], metric, key) | {
            "name": name
        }
        is_numeric = not any(isinstance(point.swept[key], str | bool) for point in points)
        traces.append(trace | {"mode": "lines+markers" if joined and is_numeric else "markers"})
        if failing := [point for point in points if point.verdict == Finding.FAILS]:
            look = {"symbol": "x-thin-open", "color": "#68727d"}
            legend = {"name": "infeasible", "legendgroup": "infeasible", "showlegend": not crosses}
            crosses.append(_trace(failing, metric, key) | legend | {"marker": look})
    axis = {} if is_numeric else {"type": "category"}
    return figures.figure(traces + crosses, comparing.in_words(key), y_title, xaxis=axis)


def _trace(points: Sequence[RunRecord], metric: str, key: str) -> dict[str, Any]:
    is_text = any(isinstance(point.swept[key], str | bool) for point in points)
    ordered = points if is_text else sorted(points, key=lambda point: point.swept[key])
    found = [point.estimate(metric) for point in ordered]
    means, widths = np.array(found).reshape(-1, 2).T
    bars = figures.error_bars(widths)
    if metric.startswith(_SHARES):
        bars |= {
            "array": np.minimum(widths, 1 - means),
            "arrayminus": np.minimum(widths, means),
            "symmetric": False,
        }
    return {
        "mode": "markers",
        "x": [value_text(p.swept[key]) if is_text else p.swept[key] for p in ordered],
        "y": means,
        "error_y": bars,
    }


def _limited(tables: Mapping[str, pd.DataFrame], points: list[RunRecord], first: str) -> list[str]:
    """Name the metrics that limits are set on. A service level's is its share of late items."""
    limits = tables["limits"]["limit"] if "limits" in tables else ()
    names = (re.sub(r"^service_level\.", "late_share.", name) for name in limits)
    varying = set(comparing.varying_metrics(points)) - {first}
    return [name for name in dict.fromkeys(names) if name in varying][:_MOST_LINES]


def _effects(points: list[RunRecord], metric: str, limited: list[str]) -> Iterator[Section]:
    """For each key with few values: what it changes while the other keys stand still."""
    for key in points[0].swept:
        groups = _split(points, key)
        pairs = [(name, group[0], p) for name, group in groups.items() for p in group[1:]]
        if not 0 < len(pairs) <= _MOST_EFFECTS or max(map(len, groups.values())) > 4:
            continue
        first_pairs: dict[str, tuple[RunRecord, RunRecord]] = {}
        rows = []
        for name, base, point in pairs:
            step = f"{value_text(base.swept[key])} → {value_text(point.swept[key])}"
            first = first_pairs.setdefault(step, (base, point))
            change = comparing.change_text(point, base, metric, base.estimate(metric).mean)
            beyond = "" if first[1] is point else _interaction(base, point, *first, metric=metric)
            failing = "has an infeasible plan" * (Finding.FAILS in (base.verdict, point.verdict))
            others = [
                comparing.change_text(point, base, it, base.estimate(it).mean)
                if point.has(it) and base.has(it)
                else ""
                for it in limited
            ]
            rows.append((step, name, change, beyond, *others, failing))
        columns = [key, "where", f"change in {metric}", "beyond its first row"]
        columns += [*(f"change in {it}" for it in limited), "note"]
        table = pd.DataFrame(rows, columns=columns).sort_values(key, kind="stable")
        text = "With 95% intervals; * marks a change that is more than noise."
        if all(point.is_exact for point in points):
            text = "Nothing is random, so the changes are exact."
        yield Section(f"The effect of {comparing.in_words(key)}", text, table, brief=True)


def _interaction(*four: RunRecord, metric: str) -> str:
    """How much more the change from the first to the second is than from the third to the last."""
    if not all(four[0].shares_numbers_with(other) for other in four):
        return ""
    count = min((len(run.sample(metric)) for run in four if not run.is_exact), default=1)
    a, b, c, d = (run.sample(metric)[: 1 if run.is_exact else count] for run in four)
    changes = b - a - (d - c)
    gap = Difference(*estimate(changes[~np.isnan(changes)]), "paired-t")
    if np.isnan(gap.mean):
        return ""
    return gap.describe(number_format(four[0].estimate(metric).mean)) + " *" * gap.is_starred
