"""Draws the charts of an ELECTRE III report, from rows of the ranking table with the best first."""

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.summary import Figure
from clearsim.scenarios.electre.distillation import Orders

_MOST_NAMES = 3  # A node's label lists at most this many alternatives.


def graph(ranking: pd.DataFrame) -> Figure:
    """Draw the Hasse diagram of the final order. Indifferent alternatives share a node.

    A node's x is its descending less its ascending rank, so that nodes of one level do not overlap.
    """
    nodes = ranking.groupby(["descending", "ascending"])["id"].agg(list).reset_index()
    orders = Orders(nodes["descending"].to_numpy(), nodes["ascending"].to_numpy())
    better = orders.at_least() & ~np.eye(len(nodes), dtype=bool)
    edges = np.argwhere(better & ~(better @ better))  # leave out what transitivity implies
    x, y = orders.descending - orders.ascending, orders.final()
    lines = {
        axis: np.column_stack([place[edges], np.full(len(edges), np.nan)]).ravel()
        for axis, place in (("x", x), ("y", y))
    }
    labels = [
        {"x": x[at], "y": y[at], "text": _label(names), "hovertext": "\n".join(names)}
        | {"showarrow": False, "bgcolor": "#f4f8fc", "bordercolor": "#1f5fa8"}
        for at, names in enumerate(nodes["id"])
    ]
    return figures.figure(
        [{"mode": "lines", "line": {"color": "#68727d", "width": 1}, "hoverinfo": "skip", **lines}],
        annotations=labels,
        xaxis={"visible": False, "range": [x.min() - 1, x.max() + 1]},
        yaxis={"visible": False, "range": [y.max() + 0.5, 0.5]},
        height=80 + 30 * y.max(),
    )


def rank_ranges(ranking: pd.DataFrame) -> Figure:
    error_bars = {
        "array": ranking["worst_rank"] - ranking["rank"],
        "arrayminus": ranking["rank"] - ranking["best_rank"],
        "thickness": 1,
    }
    trace = {"mode": "markers", "x": ranking["rank"], "y": ranking["id"], "error_x": error_bars}
    return figures.figure(
        [trace],
        "rank, with the best and worst under other weights",
        xaxis={"zeroline": False},
        yaxis={"type": "category", "autorange": "reversed", "dtick": 1},
        height=120 + 18 * len(ranking),
    )


def matrix(ranking: pd.DataFrame, pairs: pd.DataFrame, column: str) -> Figure:
    ids = ranking["id"]
    grid = pairs.pivot(index="id", columns="other", values=column).reindex(index=ids, columns=ids)
    is_flag = pairs[column].dtype == bool
    figure = figures.heat_map(grid.astype(float), ".0f" if is_flag else ".2f")
    figure["data"][0] |= {"zmin": 0, "zmax": 1, "showscale": not is_flag}
    figure["layout"]["height"] = min(figure["layout"]["height"], 600)
    return figure


def _label(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")
