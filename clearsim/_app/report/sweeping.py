"""Builds the report of a sweep, which runs an experiment for several values of some keys. A point
is one of those runs, and a response is a metric whose dependence on the keys is analyzed."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clearsim._app.experiment.experiment import Design
from clearsim._app.report import comparing
from clearsim._app.results.effects import effects, importance
from clearsim._app.results.records import (
    Difference,
    RunRecord,
    describe,
    objective,
    ranked,
    value_text,
)
from clearsim.io import figures
from clearsim.io.errors import require
from clearsim.io.summary import Figure, Section, Summary
from clearsim.optimizers.verdict import Finding
from clearsim.scenarios.values import Tables

_SHARES = ("feasible", "late_share", "service_level", "abandoned_share")  # metrics from 0 to 1
_MOST_CURVES = 8
_MOST_FIGURES = 60
_MOST_EFFECTS = 30  # With more effects than this, only the report shows them, not the terminal.

_Curves = Mapping[str, tuple[Sequence[RunRecord], str]]  # each curve's points and metric, by name


def analyzed(points: list[RunRecord], design: Design) -> Tables:
    """Give the tables `effects` and `importance`, where the sweep has a grid or a sample."""
    responses = _responses(points, design)
    found = {
        "effects": effects(points, design.factors, responses),
        "importance": importance(points, design.sampled, responses),
    }
    return {name: table for name, table in found.items() if len(table)}


def _responses(points: list[RunRecord], design: Design) -> list[str]:
    known = {name for point in points for name in point.values}
    for name in design.responses if known else ():
        if not any(point.has(name) for point in points):
            require("metric", name, sorted(known), ("responses",))
    return list(design.responses) or comparing.usual_responses(points, objective(points))


def sweep_summary(points: list[RunRecord], tables: Tables, design: Design = Design()) -> Summary:  # noqa: B008
    metric = objective(points)
    ranking = ranked(points, metric)
    labels = pd.DataFrame([{k: value_text(v) for k, v in point.swept.items()} for point in points])
    ran = [point for point in points if point.values]
    responses = _responses(points, design)
    shown = list(dict.fromkeys(filter(None, [metric, *responses])))
    sections = [*_cost_charts(ran), comparing.overview(points, shown, ranking, labels)]
    sections += _failures(points)
    if "effects" in tables:
        sections += _effect_sections(tables["effects"], ran)
    if "importance" in tables:
        sections.append(_importance_section(tables["importance"]))
    if 1 < len(ran) <= comparing.MOST_RUNS:
        sections.append(comparing.differences(ran))
    if "bounds" in tables:
        sections.append(Section("Lower bounds", table=tables["bounds"].drop(columns="point")))
    sections += _metric_charts(ran, shown)
    return Summary(comparing.headline(points, metric, ranking, "point"), sections)


def _failures(points: list[RunRecord]) -> Iterator[Section]:
    rows = [(p.label, p.facts["status"], p.facts["cause"]) for p in points if p.facts["cause"]]
    if rows:
        table = pd.DataFrame(rows, columns=["point", "status", "cause"])
        yield Section("Points without an answer", table=table, brief=True)


def _grouped(points: Sequence[RunRecord], key: str) -> dict[str, list[RunRecord]]:
    """Group the points that differ only in `key`. Each group is named by its other keys."""
    groups: dict[str, list[RunRecord]] = {}
    for point in points:
        others = {name: value for name, value in point.swept.items() if name != key}
        groups.setdefault(describe(others), []).append(point)
    return groups


def _main_key(points: Sequence[RunRecord]) -> str:
    """Choose the key for the horizontal axis: a numeric one if possible, with the most values."""

    def merit(key: str) -> tuple[bool, int]:
        values = {point.swept[key] for point in points}
        return len(values) > 1 and not any(isinstance(v, str | bool) for v in values), len(values)

    return max(points[0].swept, key=merit)


def _cost_charts(points: list[RunRecord]) -> Iterator[Section]:
    if not (parts := comparing.cost_parts(points)):
        return
    key = _main_key(points)
    groups = _grouped(points, key)
    for name, group in groups.items() if len(groups) <= 4 else ():
        figure = _figure({m: (group, m) for m in ("total_cost", *parts)}, key, "cost")
        if best := ranked(group, "total_cost").best:
            star = {"symbol": "star", "size": 16, "color": "#e0a81a"}
            mark = _trace([best], "total_cost", key) | {"name": "best feasible", "marker": star}
            figure["data"].append(mark)
        yield Section(f"The cost and its parts{f', {name}' if name else ''}", figure=figure)


def _metric_charts(points: list[RunRecord], leading: list[str]) -> Iterator[Section]:
    """Chart each metric against the main key, with a curve for each combination of the other keys.
    If the curves would be too many, or single points, make a scatter plot against each key."""
    if not points:
        return
    names = list(dict.fromkeys([*leading, *comparing.varying_metrics(points)]))
    groups = _grouped(points, _main_key(points))
    has_lines = len(groups) <= _MOST_CURVES and len(groups) < len(points)
    keys = [_main_key(points)] if has_lines else list(points[0].swept)
    plots = [(name, key) for name in names for key in keys]
    for name, key in plots[:_MOST_FIGURES]:
        curves = {n or name: (g, name) for n, g in (groups if has_lines else {"": points}).items()}
        title = f"{name} by {comparing.in_words(key)}"
        yield Section(title, figure=_figure(curves, key, name, has_lines))
    if len(plots) > _MOST_FIGURES:
        yield Section("Further metrics", "The rest are in metrics.parquet.")


def _figure(curves: _Curves, key: str, y_title: str, joined: bool = True) -> Figure:
    traces: list[dict[str, Any]] = []
    crosses: list[dict[str, Any]] = []
    for name, (points, metric) in curves.items():
        not_failing = [point for point in points if point.verdict != Finding.FAILS]
        trace = _trace(not_failing, metric, key) | {"name": name}
        is_numeric = not any(isinstance(point.swept[key], str | bool) for point in points)
        traces.append(trace | {"mode": "lines+markers" if joined and is_numeric else "markers"})
        if failing := [point for point in points if point.verdict == Finding.FAILS]:
            cross = {"symbol": "x-thin-open", "color": "#68727d"}
            legend = {"name": "infeasible", "legendgroup": "infeasible", "showlegend": not crosses}
            crosses.append(_trace(failing, metric, key) | legend | {"marker": cross})
    axis = {} if is_numeric else {"type": "category"}
    return figures.figure(traces + crosses, comparing.in_words(key), y_title, xaxis=axis)


def _trace(points: Sequence[RunRecord], metric: str, key: str) -> dict[str, Any]:
    is_text = any(isinstance(point.swept[key], str | bool) for point in points)
    ordered = points if is_text else sorted(points, key=lambda point: point.swept[key])
    found = [point.estimate(metric) for point in ordered]
    means, widths = np.array(found).reshape(-1, 2).T
    bars = figures.error_bars(widths)
    if metric.startswith(_SHARES):  # Keep the error bars between 0 and 1.
        above, below = np.minimum(widths, 1 - means), np.minimum(widths, means)
        bars |= {"array": above, "arrayminus": below, "symmetric": False}
    return {
        "mode": "markers",
        "x": [value_text(p.swept[key]) if is_text else p.swept[key] for p in ordered],
        "y": means,
        "error_y": bars,
    }


def _effect_sections(table: pd.DataFrame, points: list[RunRecord]) -> Iterator[Section]:
    if len(points[0].swept) == 1 and len(points) <= comparing.MOST_RUNS:
        return  # The table of differences from the first point says the same.
    cells = []
    for response, effect, half_width in table[["response", "effect", "half_width"]].to_numpy():
        change = Difference(effect, half_width, "paired-t")
        text = change.describe(comparing.format_of(response, effect))
        cells.append(f"{text} *" if change.is_starred else text)
    index = ["key", "change", "other_key", "other_change"]
    shown = table.assign(cell=cells).set_index([*index, "response"])["cell"]
    wide = shown.unstack(sort=False).fillna("").rename_axis(columns=None).reset_index()
    confidence = "The intervals have a joint confidence of 95%. * marks one that leaves out 0."
    if all(point.is_exact for point in points):
        confidence = "Nothing is random, so the changes are exact."
    is_main, is_brief = wide["other_key"] == "", len(wide) <= _MOST_EFFECTS
    text = f"What each change does, on average over the other keys. {confidence}"
    if any(point.verdict == Finding.FAILS for point in points):
        text += " Points with an infeasible plan count too."
    yield Section("Main effects", text, wide[is_main].drop(columns=index[2:]), brief=is_brief)
    if not is_main.all():
        text = "How much larger the effect of the first change is once the second is made."
        yield Section("Interactions", text, wide[~is_main], brief=is_brief)


def _importance_section(table: pd.DataFrame) -> Section:
    by_response = {str(name): rows for name, rows in table.groupby("response", sort=False)}
    keys = table["key"].unique().tolist()
    shown = pd.DataFrame({"key": keys})
    for response, rows in by_response.items():
        figures_of_keys = zip(rows["share"], rows["rank_correlation"], strict=True)
        shown[response] = [f"{share:.0%} ({rho:+.2f})" for share, rho in figures_of_keys]
    shares = {response: rows["share"] for response, rows in by_response.items()}
    text = (
        "The share of each response's variance that a key explains by itself, and in brackets "
        "their rank correlation. The rest is due to interactions and noise."
    )
    figure = figures.bars(keys, shares, "share of the variance")
    return Section("The importance of each key", text, shown, figure, brief=True)
