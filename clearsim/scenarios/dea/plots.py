"""The figures of an analysis. Each takes rows of the efficiency table."""

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.summary import Figure

_MOST_LABELS = 60
_HIGHEST_END = 3  # times the largest corrected score; a longer interval runs off the chart
_FRONTIER = {
    "type": "line",
    "xref": "paper",
    "x0": 0,
    "x1": 1,
    "y0": 1,
    "y1": 1,
    "line": {"color": "#68727d", "width": 1, "dash": "dot"},
}


def change(targets: pd.DataFrame) -> pd.Series:
    """As a share of the actual value. There is none from 0."""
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
    reach = {
        "array": table["score_high"].clip(upper=2 * top) - middle,
        "arrayminus": middle - table["score_low"],
    }
    traces = [
        {"name": "score", "y": table["ordinary_score"]},
        {"name": "corrected for bias", "y": middle, "error_y": reach | {"thickness": 1}},
    ]
    traces = [trace | {"mode": "markers", "x": table["id"]} for trace in traces]
    axes = {"xaxis": {"type": "category"}, "yaxis": {"autorangeoptions": {"clipmax": top}}}
    return figures.figure(traces, "", "score", **axes, shapes=[_FRONTIER])


def benchmarks(table: pd.DataFrame) -> Figure:
    return figures.bars(
        table["id"], {"units": table["benchmark_count"]}, "units that it is a peer of"
    )


def productivity(malmquist: pd.DataFrame, periods: pd.Index) -> Figure:
    """Draw the two parts of each index, on logarithmic axes, with a color for each period."""
    traces = [
        {
            "mode": "markers+text" if len(malmquist) <= _MOST_LABELS else "markers",
            "name": str(period),
            "x": rows["efficiency_change"],
            "y": rows["technical_change"],
            "text": rows["id"],
            "textposition": "top center",
            "textfont": {"size": 10},
        }
        for period in periods
        if len(rows := malmquist[malmquist["period"] == period])
    ]
    ends = np.array([malmquist["efficiency_change"].min(), malmquist["efficiency_change"].max()])
    level = {"mode": "lines", "name": "index of 1", "x": ends, "y": 1 / ends}
    traces.append(level | {"line": _FRONTIER["line"]})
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
    trace = {
        "mode": "markers+text" if len(table) <= _MOST_LABELS else "markers",
        "x": table["electre_score"],
        "y": table["score"],
        "text": table["id"],
        "textposition": "top center",
        "textfont": {"size": 10},
    }
    return figures.figure([trace], "ELECTRE score", "DEA score", shapes=[_FRONTIER], height=520)
