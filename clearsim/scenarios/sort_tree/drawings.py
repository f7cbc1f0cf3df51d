"""Draws the charts of a sort tree's report: the tree, the time line, and the batches of a day. A
*set-up* is one run of the sorting machine, and an *endpoint* is a destination of the items."""

import numpy as np
import pandas as pd

from clearsim.io.figures import bars, figure
from clearsim.io.summary import Figure, counted, number_text
from clearsim.scenarios.sort_tree.answer import Answer
from clearsim.scenarios.sort_tree.batch import passes_text
from clearsim.scenarios.sort_tree.model import Sequencing
from clearsim.scenarios.sort_tree.tables import clock
from clearsim.scenarios.sort_tree.tree import Tree
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import MINUTE

MOST_MARKS = 2_500  # a drawing shows no more endpoints, and no more set-ups, than this
_MOST_DEADLINE_LINES = 12
_BLUE, _ORANGE, _RED, _GRAY = "#1f5fa8", "#e07b1a", "#c23b4b", "#c9ced4"
_LEGEND = {"orientation": "h", "y": 1.02, "yanchor": "bottom"}


def tree_figure(answer: Answer, missed: Flags) -> Figure:
    """Draw the tree from the first pass down. A large one shows only its first set-ups."""
    tree, batch = answer.tree, answer.batch
    setup_x, end_x = _x_positions(tree)
    depth = int(np.searchsorted(np.cumsum(answer.best.vector), MOST_MARKS, "right"))
    setups = np.flatnonzero(tree.level < depth)
    leaves = np.arange(len(batch) if len(batch) <= MOST_MARKS else 0)
    # The nodes are the set-ups and then the endpoints. Node 0 is the root, which has no arc.
    x = np.append(setup_x[setups], end_x[leaves])
    y = np.append(tree.level[setups], answer.best.passes[leaves])
    parents = np.append(tree.parent[setups], tree.setup[leaves])[1:]
    breaks = np.full(len(parents), np.nan)
    arcs = {
        "x": np.column_stack([setup_x[parents], x[1:], breaks]).ravel(),
        "y": np.column_stack([tree.level[parents], y[1:], breaks]).ravel(),
        "mode": "lines",
        "line": {"color": _GRAY, "width": 0.7},
        "hoverinfo": "skip",
        "showlegend": False,
    }
    labels = [f"set-up {setup + 1}" for setup in setups] + list(batch.names[leaves])
    items = np.append(tree.through(batch.volume)[setups], batch.volume[leaves])
    kinds = np.append(np.zeros(len(setups)), np.where(missed[leaves], 2, 1))
    is_special = np.append(np.zeros(len(setups), dtype=bool), batch.special[leaves] > 0)
    traces = [arcs]
    for kind, name, color in ((1, "endpoint", _BLUE), (2, "late", _RED), (0, "set-up", _ORANGE)):
        if len(rows := np.flatnonzero(kinds == kind)):
            traces.append({
                "name": name,
                "x": x[rows],
                "y": y[rows],
                "mode": "markers",
                "marker": {"color": color, "size": 4 if kind and len(leaves) > 60 else 8},
                "hovertext": [f"{labels[row]}: {number_text(items[row])} items" for row in rows],
                "hoverinfo": "text",
            })  # fmt: skip
    if is_special.any():
        ring = {"symbol": "diamond-open", "color": _BLUE, "size": 13}
        rings = {"name": "special", "mode": "markers", "marker": ring, "hoverinfo": "skip"}
        traces.append(rings | {"x": x[is_special], "y": y[is_special]})
    axis = {"autorange": "reversed", "dtick": 1 + depth // 15, "zeroline": False}
    layout = {"xaxis": {"visible": False}, "yaxis": axis, "legend": _LEGEND, "height": 380}
    return figure(traces, "", "passes done", **layout)


def _x_positions(tree: Tree) -> tuple[Floats, Floats]:
    """Place the set-ups and the endpoints, with each set-up centered over its endpoints."""
    widths = np.append(tree.through(np.ones(len(tree.setup))), np.ones(len(tree.setup)))
    owners, pockets = np.append(tree.parent, tree.setup), np.append(tree.feed, tree.pocket)
    left, filled = np.zeros(len(widths)), np.zeros(len(tree))
    # A node's width is its number of endpoints. It starts where its previous sibling ends.
    for node in np.lexsort((pockets, owners))[1:]:
        left[node] = left[owners[node]] + filled[owners[node]]
        filled[owners[node]] += widths[node]
    middle = left + widths / 2
    return middle[: len(tree)], middle[len(tree) :]


def time_line(setups: pd.DataFrame, deadlines: Ints, sequencing: Sequencing) -> Figure:
    """Draw a Gantt chart by pass, or by batch. `deadlines` are microseconds after the start."""
    traces, lane = [], "batch" if "batch" in setups else "pass"
    for is_late, rows in setups.groupby(setups["missed_value"] > 0):
        traces.append({
            "type": "bar",
            "orientation": "h",
            "name": "some value is late" if is_late else "on time",
            "y": rows[lane],
            "base": rows["start_minutes"],
            "x": rows["finish_minutes"] - rows["start_minutes"],
            "width": 0.7,
            "marker": {
                "color": _RED if is_late else _BLUE,
                "line": {"color": "white", "width": 0.5 if len(setups) <= 300 else 0},
            },
            "hovertext": [
                f"set-up {setup}: {counted(count, 'endpoint')}, {number_text(value)} late"
                for setup, count, value in zip(
                    rows["setup"], rows["endpoints"], rows["missed_value"], strict=True
                )
            ],
            "hoverinfo": "text",
        })  # fmt: skip
    end = max(float(setups["finish_minutes"].max()), 1)
    shown = deadlines[deadlines <= 1.15 * end * MINUTE] / MINUTE
    line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"dash": "dot", "width": 1}}
    shapes = [line | {"x0": x, "x1": x} for x in shown if len(shown) <= _MOST_DEADLINE_LINES]
    # The axis has at most about 8 steps. Beyond 4 hours, a step is a multiple of 12 hours.
    step = next((s for s in (1, 5, 15, 30, 60, 120, 240) if end <= 8 * s), 720 * -(-end // 5760))
    marks = np.arange(0, 1.15 * end + step, step)
    labels = [clock(sequencing, int(mark) * MINUTE) for mark in marks]
    lanes: dict[str, object] = {"autorange": "reversed"}
    if lane == "batch":
        lanes |= {"type": "category", "categoryarray": list(setups["batch"].unique())}
    else:
        lanes["dtick"] = 1 + int(setups["pass"].max()) // 15
    layout = {"xaxis": {"tickvals": marks, "ticktext": labels}, "yaxis": lanes, "legend": _LEGEND}
    return figure(traces, "", lane, barmode="overlay", shapes=shapes, **layout)


def batches_figure(vectors: pd.DataFrame) -> Figure:
    """Draw the items of each batch, split by the passes that they take."""
    items = vectors.pivot_table("items", "batch", "pass", "sum", fill_value=0, sort=False)
    series = {passes_text(int(passes)): items[passes] for passes in items.columns}
    return bars(list(items.index), series, "items", stacked=True)
