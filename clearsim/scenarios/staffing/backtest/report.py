"""Writes the report of a backtest, which compares promised service levels with the actual ones. An
*origin* is a past Monday from which a plan was made with only the earlier data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.summary import Section, Summary, counted
from clearsim.scenarios.staffing.report.charts import BLUE, GRAY, RED, dots
from clearsim.scenarios.values import Tables

_SHARE_AXIS = {"tickformat": ".0%"}
_ERLANG = "Erlang A's promise"


def summarize(tables: Tables) -> Summary:
    overall = tables["backtest"].dropna(subset=["promised", "actual"])
    daily = tables["backtest_daily"]
    sentences: list[str] = []
    sections: list[Section] = []
    for name, rows in overall.groupby("deadline", sort=False):
        suffix = f' for "{name}"' if overall["deadline"].nunique() > 1 else ""
        inside = rows["actual"].between(rows["low"], rows["high"]).sum()
        promised, actual = rows["promised"].mean(), rows["actual"].mean()
        sentences.append(
            f"Over {counted(len(rows), 'origin')}, the plans promised {promised:.1%} on time"
            f"{suffix}, and the real weeks gave {actual:.1%}. The real level lay inside the "
            f"promised 80% range at {inside} of them."
        )
        days = daily[daily["deadline"] == name]
        sections += [_by_origin(rows, suffix), _beside_erlang(rows, suffix), *_by_day(days, suffix)]
    runs = tables["runs"]
    if len(failed := runs[runs["status"] != "done"]):
        sentences.append(f"{counted(len(failed), 'origin')} had no feasible plan, or failed.")
        table = failed[["model.start_date", "status", "cause"]]
        table = table.rename(columns={"model.start_date": "origin"})
        sections.append(Section("Origins without a feasible plan", table=table, brief=True))
    return Summary(" ".join(sentences) or "Nothing was due in the replayed weeks.", sections)


def _by_origin(rows: pd.DataFrame, suffix: str) -> Section:
    percent = "{:.1%}".format
    table = pd.DataFrame({
        "origin": rows["origin"],
        "promised": rows["promised"].map(percent),
        "80% range": rows["low"].map(percent) + " to " + rows["high"].map(percent),
        "actual": rows["actual"].map(percent),
        "run cost": rows["run_cost"],
    })  # fmt: skip
    middle, half_width = (rows["high"] + rows["low"]) / 2, (rows["high"] - rows["low"]) / 2
    origins = rows["origin"].dt.date
    bars = {"error_y": figures.error_bars(half_width) | {"color": BLUE}, "hoverinfo": "skip"}
    traces = [
        dots(origins, middle, "80% range", "rgba(0, 0, 0, 0)", showlegend=False, **bars),
        dots(origins, rows["promised"], "promised, with its 80% range", BLUE),
        dots(origins, rows["actual"], "actual", RED),
    ]
    if rows["erlang_promised"].notna().any():
        traces.append(dots(origins, rows["erlang_promised"], _ERLANG, GRAY))
    text = (
        "Each plan was made from the rows before its origin, and then met the arrivals that really "
        "came. The actual level should lie inside the range at about four origins in five."
    )
    figure = figures.figure(traces, "", "on time", xaxis={"type": "category"}, yaxis=_SHARE_AXIS)
    return Section(f"Promised and actual{suffix}, by origin", text, table, figure, brief=True)


def _beside_erlang(rows: pd.DataFrame, suffix: str) -> Section:
    title, means = f"Beside Erlang A{suffix}", rows.mean(numeric_only=True)
    if np.isnan(means["erlang_promised"]):
        text = (
            "Erlang A does not apply. It needs queues of one step, each with a pool of its own "
            'and a deadline on the wait (one that has "within" and "measured_at: start").'
        )
        return Section(title, text)
    text = (
        "For the same plans, Erlang A on the point forecast promises "
        f"{means['erlang_promised']:.1%}. It takes each period by itself, and counts a caller who "
        "hangs up as late."
    )
    both = rows.dropna(subset="erlang_plan_actual")
    if both.empty:
        return Section(title, text, brief=True)
    text += " Its own plans are the cheapest shifts with which it meets the target in every period."
    levels = both[["actual", "erlang_plan_actual"]]
    table = pd.DataFrame({
        "plans": ["These", "Erlang A's"],
        "actual": levels.mean().map("{:.1%}".format).to_numpy(),
        "at the worst origin": levels.min().map("{:.1%}".format).to_numpy(),
        "mean run cost": both[["run_cost", "erlang_plan_run_cost"]].mean().to_numpy(),
    })  # fmt: skip
    return Section(title, text, table, brief=True)


def _by_day(days: pd.DataFrame, suffix: str) -> Iterator[Section]:
    """Chart each day's level and volume, as planned from the last origin before that day."""
    days = days.drop_duplicates("date", keep="last").sort_values("date")

    def line(column: str, name: str, color: str) -> dict[str, Any]:
        return dots(days["date"], days[column], name, color, mode="lines", line={"color": color})

    traces = [line("promised", "promised", BLUE), dots(days["date"], days["actual"], "actual", RED)]
    if days["erlang_promised"].notna().any():
        traces.insert(0, line("erlang_promised", _ERLANG, GRAY))
    worst = days.sort_values("actual").iloc[0]
    text = (
        f"The worst day was {worst['date']:%A %Y-%m-%d}, with {worst['actual']:.0%} on time. It "
        f"had {worst['actual_items']:,.0f} items, against a forecast of "
        f"{worst['forecast_items']:,.0f}."
    )
    figure = figures.figure(traces, "", "on time", yaxis=_SHARE_AXIS)
    yield Section(f"Promised and actual{suffix}, by day", text, figure=figure)
    traces = [
        line("forecast_items", "forecast", BLUE),
        dots(days["date"], days["actual_items"], "actual", RED),
    ]
    yield Section(f"Volume{suffix}, by day", figure=figures.figure(traces, "", "items due"))
