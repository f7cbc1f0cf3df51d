"""Draws the charts of a data envelopment analysis (DEA), from rows of its result tables."""

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.summary import Figure

_MOST_LABELS = 60
_HIGHEST_END = 3  # The axis ends at this multiple of the largest bias-corrected score.
_DOTTED = {"color": "#68727d", "width": 1, "dash": "dot"}
_FRONTIER = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 1, "y1": 1, "line": _DOTTED}


def change(targets: pd.DataFrame) -> pd.Series:
    """Give each target's change as a share of the actual value, or NaN where that value is 0."""
    return targets["target"] / targets["actual"].where(targets["actual"] > 0) - 1


def scores(table: pd.DataFrame) -> Figure:
    series = {name: table[name] for name in ("score", "cross_efficiency") if name in table}
    figure = figures.bars(table["id"], series, "score")
    figure["layout"]["shapes"] = [_FRONTIER]
    return figure


def intervals(table: pd.DataFrame) -> Figure:
    """Draw each score beside its corrected value and interval."""
    middle = table["bias_corrected"]
    top = _HIGHEST_END * middle.max()
    error_bars = {
        "array": table["score_high"].clip(upper=2 * top) - middle,
        "arrayminus": middle - table["score_low"],
    }
    traces = [
        {"name": "score", "y": table["ordinary_score"]},
        {"name": "corrected for bias", "y": middle, "error_y": error_bars | {"thickness": 1}},
    ]
    traces = [trace | {"mode": "markers", "x": table["id"]} for trace in traces]
    axes = {"xaxis": {"type": "category"}, "yaxis": {"autorangeoptions": {"clipmax": top}}}
    return figures.figure(traces, "", "score", **axes, shapes=[_FRONTIER])


def productivity(malmquist: pd.DataFrame, periods: pd.Index) -> Figure:
    """Draw the two factors of each Malmquist index, on log axes, with a color for each period."""
    traces = [
        _points(rows, "efficiency_change", "technical_change", len(malmquist)) | {"name": str(name)}
        for name in periods
        if len(rows := malmquist[malmquist["period"] == name])
    ]
    ends = np.array([malmquist["efficiency_change"].min(), malmquist["efficiency_change"].max()])
    traces.append({"mode": "lines", "name": "no change", "x": ends, "y": 1 / ends, "line": _DOTTED})
    axes = {"xaxis": {"type": "log"}, "yaxis": {"type": "log"}}
    return figures.figure(traces, "efficiency change", "technical change", height=520, **axes)


def changes(table: pd.DataFrame, targets: pd.DataFrame) -> Figure:
    percent = targets.assign(change=100 * change(targets))
    grid = percent.pivot(index="id", columns="column", values="change")
    grid = grid.reindex(index=table["id"], columns=targets["column"].unique())
    figure = figures.heat_map(grid, signed=True)
    # An output that is near 0 can rise by thousands of percent, and would wash out the rest.
    figure["data"][0] |= {"zmin": -100, "zmax": 100}
    return figure


def scatter(table: pd.DataFrame) -> Figure:
    trace = _points(table, "electre_score", "score", len(table))
    return figures.figure([trace], "ELECTRE score", "DEA score", shapes=[_FRONTIER], height=520)


def _points(rows: pd.DataFrame, x: str, y: str, points_in_chart: int) -> dict[str, object]:
    mode = "markers+text" if points_in_chart <= _MOST_LABELS else "markers"
    labels = {"text": rows["id"], "textposition": "top center", "textfont": {"size": 10}}
    return {"mode": mode, "x": rows[x], "y": rows[y], **labels}
