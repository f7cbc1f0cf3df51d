"""Compares a run's weekly metrics with what really happened (Kekre et al., section 3)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.errors import InputError, listed, unknown
from clearsim.io.summary import Section, Summary, counted, number_format
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.source import TableFile
from clearsim.io.tables.table import Table
from clearsim.sim.statistics import estimate


def paired_weeks(weekly: pd.DataFrame, actuals: TableFile) -> pd.DataFrame:
    """Return `metric`, `week`, `actual` and `simulated` for every figure in the actuals."""
    names = list(weekly["metric"].unique())
    table = read_table(actuals, ["week"], [*names, "metric", "value"])
    weeks, rows = _weeks(table, weekly), np.arange(len(table))
    if "metric" in table and "value" in table:
        for row, name in enumerate(table.text("metric")):
            if name not in names:
                raise table.error(row, "metric", unknown("metric", name, names))
        columns: list[tuple[object, str]] = [(table.text("metric"), "value")]
    elif not (columns := [(name, name) for name in names if name in table]):
        cause = f"no column is a weekly metric of the run. They are {listed(names, 40)}."
        raise InputError(cause, place=actuals.file.name)
    pairs = pd.concat(
        pd.DataFrame({"metric": name, "week": weeks, "row": rows}).assign(
            actual=table.numbers(column, blank_ok=True)
        )
        for name, column in columns
    ).dropna()
    for row in pairs["row"][pairs.duplicated(["metric", "week"])]:
        raise table.error(row, "week", f"week {weeks[row]} is listed twice.")
    for metric, count in pairs["metric"].value_counts().items():
        if count < 2:
            cause = f"{metric}: one week gives no interval. Give two weeks or more."
            raise InputError(cause, place=actuals.file.name)
    if pairs.empty:
        raise InputError("every figure is blank.", place=actuals.file.name)
    simulated = weekly[["metric", "week", "value"]].rename(columns={"value": "simulated"})
    return pairs.drop(columns="row").merge(simulated, on=["metric", "week"])


def _weeks(table: Table, weekly: pd.DataFrame) -> np.ndarray:
    """Return each row's week. The file may give its number in the run, or any of its dates."""
    first, last = weekly["week"].min(), weekly["week"].max()
    if all(text.isdecimal() and len(text) < 6 for text in table.text("week")):
        weeks = table.numbers("week", whole=True).astype(int)
    elif "monday" in weekly:
        since = table.moments("week") - weekly["monday"].to_numpy().min()
        weeks = since // np.timedelta64(7, "D") + first
    else:
        raise table.error(0, "week", "the run replays no log, so its weeks have numbers only.")
    outside = (weeks < first) | (weeks > last)
    table.refuse(outside, "week", f"is not among the run's weeks, {first} to {last}.")
    return weeks


def judge(pairs: pd.DataFrame, level: float, tolerance: float | None) -> pd.DataFrame:
    """Return each metric's paired-t interval of actual less simulated, and a verdict."""
    rows = []
    for name, of_metric in pairs.groupby("metric", sort=False):
        mean, half_width = estimate(of_metric["actual"] - of_metric["simulated"], level)
        actual = of_metric["actual"].mean()
        verdict = "differs" if abs(mean) > half_width + 1e-9 * abs(actual) else "not rejected"
        if tolerance is not None and abs(mean) + half_width <= tolerance * abs(actual):
            verdict = "within tolerance"
        rows.append({
            "metric": name,
            "weeks": len(of_metric),
            "actual": actual,
            "simulated": of_metric["simulated"].mean(),
            "difference": mean,
            "low": mean - half_width,
            "high": mean + half_width,
            "level": level,
            "verdict": verdict,
        })  # fmt: skip
    return pd.DataFrame(rows)


def summarize(pairs: pd.DataFrame, verdicts: pd.DataFrame, is_replay: bool) -> Summary:
    differing = verdicts["metric"][verdicts["verdict"] == "differs"]
    if len(differing):
        headline = f"The model differs from what happened in {', '.join(differing)}."
    elif (verdicts["verdict"] == "within tolerance").all():
        headline = "In these weeks the model is within the tolerance of what happened."
    else:
        headline = "The model is not rejected, which does not prove it right: see the intervals."
    sections, notes = list(_sections(pairs, verdicts)), []
    if not is_replay:
        notes.append("The run replays no log, so its weeks are not the actual ones.")
    if len(verdicts) > 1:
        notes.append("Each metric is tested by itself, so among many, some differ by chance.")
    if notes:
        sections.append(Section("Note", " ".join(notes), brief=True))
    return Summary(headline, sections)


def _sections(pairs: pd.DataFrame, verdicts: pd.DataFrame) -> Iterator[Section]:
    for row in verdicts.to_dict("records"):
        spec, actual = number_format(row["actual"]), row["actual"]
        shares = f" ({row['low'] / actual:+.1%} to {row['high'] / actual:+.1%})" if actual else ""
        meaning = {
            "differs": f"The model is too {'low' if row['difference'] > 0 else 'high'}.",
            "not rejected": "That includes 0, but the model could be off by any amount in it.",
            "within tolerance": "The whole interval is within the tolerance.",
        }
        text = (
            f"Over {counted(row['weeks'], 'week')} the mean is {actual:{spec}} in fact and "
            f"{row['simulated']:{spec}} in the model. The {100 * row['level']:g}% paired-t "
            f"interval of actual less simulated is {row['low']:{spec}} to {row['high']:{spec}}"
            f"{shares}. {meaning[row['verdict']]}"
        )
        of_metric = pairs[pairs["metric"] == row["metric"]].sort_values("week")
        series = {name: of_metric[name] for name in ("actual", "simulated")}
        figure = figures.lines(of_metric["week"], series, "week", row["metric"])
        for trace in figure["data"]:
            trace["mode"] = "lines+markers"
        yield Section(f"{row['metric']}: {row['verdict']}", text, figure=figure, brief=True)
