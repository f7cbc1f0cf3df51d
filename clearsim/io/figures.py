"""Builds the reports' common charts as Plotly's JSON, without Plotly, which is slow to import.

Values may be lists, arrays or series. The report escapes every string, so a name is never read as
HTML. A newline in a string starts a new line in the chart.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from clearsim.io.summary import Figure

Values = Any


def figure(
    traces: list[dict[str, Any]], x_title: str = "", y_title: str = "", **layout: Any
) -> Figure:
    for axis, title in (("xaxis", x_title), ("yaxis", y_title)):
        layout[axis] = {"title": {"text": title}, "automargin": True, **layout.get(axis, {})}
    return {"data": traces, "layout": layout}


def error_bars(half_widths: Values) -> dict[str, Any]:
    return {"type": "data", "array": half_widths, "thickness": 1}


def bars(
    labels: Values,
    series: Mapping[str, Values],
    y_title: str = "",
    *,
    half_widths: Mapping[str, Values] | None = None,
    stacked: bool = False,
) -> Figure:
    traces = [{"type": "bar", "name": name, "x": labels, "y": y} for name, y in series.items()]
    for trace in traces:
        if half_widths and trace["name"] in half_widths:
            trace["error_y"] = error_bars(half_widths[trace["name"]])
    mode = "stack" if stacked else "group"
    return figure(traces, "", y_title, barmode=mode, xaxis={"type": "category"})


def lines(
    x: Values, series: Mapping[str, Values], x_title: str, y_title: str, **layout: Any
) -> Figure:
    traces = [{"mode": "lines", "name": name, "x": x, "y": y} for name, y in series.items()]
    return figure(traces, x_title, y_title, **layout)


def heat_map(grid: pd.DataFrame, number_format: str = ",.0f", *, signed: bool = False) -> Figure:
    """Draw a frame as a heat map, with its index down the side. `signed` centers colors on 0."""
    trace: dict[str, Any] = {
        "type": "heatmap",
        "x": list(map(str, grid.columns)),
        "y": list(map(str, grid.index)),
        "z": grid.to_numpy(),
        "colorscale": "RdBu" if signed else [[0, "#f4f8fc"], [1, "#1f5fa8"]],
        "hoverongaps": False,
    }
    if signed:
        trace["zmid"] = 0
    if grid.size <= 300:  # A small map also prints its values.
        trace |= {"texttemplate": f"%{{z:{number_format}}}", "xgap": 2, "ygap": 2}
    axis = {"type": "category", "showgrid": False}
    height = min(max(120 + 32 * len(grid), 220), 800)
    return figure([trace], xaxis=axis, yaxis=axis | {"autorange": "reversed"}, height=height)
