"""Lays out the report's flow diagram of a model from top to bottom, by Sugiyama's method.

The library fast-sugiyama puts the nodes into rows, with few crossings. Each box is a node, as is
each arrow's label and each point where an arrow crosses a row (a dummy node). An arrow's route is
the list of its nodes. Arrows bend only between rows, so none hits a box.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean
from typing import Any, NamedTuple
from unicodedata import east_asian_width

import numpy as np
from fast_sugiyama import from_edges

from clearsim.io.summary import Diagram
from clearsim.sim.arrays import Floats

# Lengths are in pixels.
_LETTER_WIDTH = 6.4
_LINE_HEIGHT = 16
_PADDING = 7
_ROW_GAP = 12
_NODE_GAP = 16
_MARGIN = 4
_ARROWHEAD = 8
_SLOPE = 0.12  # The gap between two rows grows by this for each pixel that an arrow moves sideways.
_LONGEST_LINE = 40  # letters
_SWEEPS = 40  # Each node is moved toward its neighbors this many times.
_Node = int | tuple[int, int]  # a box's or a label's number, or a dummy node's component and number
_NodeLists = list[list[_Node]]
_Sizes = dict[_Node, tuple[float, float]]  # each node's width and height
_Centers = dict[_Node, float]  # the x coordinate of each node's center


class Box(NamedTuple):
    lines: Sequence[str]  # the first is its title
    kind: str  # the CSS class that styles the box


class Arrow(NamedTuple):
    source: int  # the position of a box in the list of boxes
    target: int  # This must differ from the source.
    label: str = ""


def laid_out(boxes: Sequence[Box], arrows: Sequence[Arrow]) -> Diagram:
    """Place the boxes, starting from the first. An arrow that closes a loop points upward."""
    labels = [Box([arrow.label] if arrow.label else [], "label") for arrow in arrows]
    shown = [Box([*map(_shortened, box.lines)], box.kind) for box in (*boxes, *labels)]
    is_back = _closes_a_loop(len(boxes), arrows)
    # Back edges are reversed for the layout, so each pair is the upper box and then the lower.
    ends = [arrow[:2][:: -1 if back else 1] for arrow, back in zip(arrows, is_back, strict=True)]
    rows, routes = _rows_and_routes(len(boxes), ends)
    sizes: _Sizes = defaultdict(lambda: (0, 0))
    sizes.update(enumerate(map(_size, shown)))
    x = _x_positions(rows, routes, sizes)
    extents = _row_extents(rows, routes, sizes, x)
    tops = {node: (sum(extents[node]) - sizes[node][1]) / 2 for node in x}
    paths = []
    for route, ports, back in zip(routes, _ports(routes, sizes, x), is_back, strict=True):
        (first, *middle, last), (start, end) = route, ports
        # An arrow is vertical within each row. A segment is its x, top and bottom there.
        segments = [(start, tops[first] + sizes[first][1], extents[first][1])]
        segments += [(x[it], *extents[it]) for it in middle if extents[it][0] < extents[it][1]]
        segments.append((end, extents[last][0], tops[last]))
        upward = [(center, bottom, top) for center, top, bottom in segments[::-1]]
        paths.append(_path(upward if back else segments))
    placed: list[dict[str, Any]] = [
        box._asdict()
        | {"x": round(x[at] - sizes[at][0] / 2), "y": round(tops[at])}
        | dict(zip(("width", "height"), sizes[at], strict=True))
        for at, box in enumerate(shown)
    ]
    return {
        "width": round(max(x[node] + sizes[node][0] / 2 for node in x)) + _MARGIN,
        "height": round(max(bottom for _, bottom in extents.values())) + _MARGIN,
        "boxes": [box for box in placed if box["lines"]],
        "arrows": paths,
    }


def _shortened(line: str) -> str:
    return line if len(line) <= _LONGEST_LINE else f"{line[:24]}…{line[25 - _LONGEST_LINE :]}"


def _size(box: Box) -> tuple[float, float]:
    if not box.lines:
        return 0, 0
    letters = max(len(it) + sum(east_asian_width(c) in "WF" for c in it) for it in box.lines)
    padding = 1 if box.kind == "label" else _PADDING
    width = round(_LETTER_WIDTH * (letters + 1) + 2 * padding)
    return width, _LINE_HEIGHT * len(box.lines) + 2 * padding


def _closes_a_loop(count: int, arrows: Sequence[Arrow]) -> list[bool]:
    """Mark the arrows among `count` boxes that are back edges of a depth-first search."""
    successors = defaultdict(list)
    for arrow in arrows[::-1]:
        successors[arrow.source].append(arrow.target)
    seen, finished, stack = set[int](), dict[int, int](), list(range(count))[::-1]
    while stack:
        node = stack[-1]
        seen.add(node)
        if not successors[node]:
            finished.setdefault(stack.pop(), len(finished))
        elif (target := successors[node].pop()) not in seen:
            stack.append(target)
    return [finished[arrow.target] > finished[arrow.source] for arrow in arrows]


def _rows_and_routes(count: int, ends: Sequence[Sequence[int]]) -> tuple[_NodeLists, _NodeLists]:
    """Return the nodes of each row from left to right, and those of each arrow from top to bottom.

    `ends` has each arrow's upper and lower box. The labels are numbered after the `count` boxes.
    """
    labels = range(count, count + len(ends))
    edges = [it for at, (a, b) in zip(labels, ends, strict=True) for it in ((a, at), (at, b))]
    rows: dict[int, list[_Node]] = defaultdict(list)
    above, below = dict[_Node, _Node](), dict[_Node, _Node]()
    connected = {node for edge in edges for node in edge}
    components = from_edges([(a, b) for a, b in edges], vertex_spacing=1, dummy_vertices=True)
    for number, (places, _, _, links) in enumerate(components):
        nodes = {it: int(it) if it in connected else (number, int(it)) for it, _ in places}
        levels = sorted({y for _, (_, y) in places}, reverse=True)
        for node, (_, y) in sorted(places, key=lambda place: place[1]):
            rows[levels.index(y)].append(nodes[node])
        for upper, lower in links or ():
            above[nodes[lower]], below[nodes[upper]] = nodes[upper], nodes[lower]
    rows[0] += sorted(set(range(count)) - connected)
    routes: list[list[_Node]] = [[label] for label in labels]
    for route, (first, last) in zip(routes, ends, strict=True):
        while route[0] != first:
            route.insert(0, above[route[0]])
        while route[-1] != last:
            route.append(below[route[-1]])
    return [rows[at] for at in sorted(rows)], routes


def _x_positions(rows: _NodeLists, routes: _NodeLists, sizes: _Sizes) -> _Centers:
    """Give each node's center: near its neighbors, and clear of the others in its row."""
    neighbors = defaultdict(list)
    for upper, lower in (pair for route in routes for pair in pairwise(route)):
        neighbors[upper].append(lower)
        neighbors[lower].append(upper)

    def packed(row: list[_Node]) -> Floats:
        widths = np.array([sizes[node][0] + _NODE_GAP for node in row])
        return np.asarray(np.cumsum(widths) - (widths + widths.sum()) / 2)

    x = {node: mid for row in rows for node, mid in zip(row, packed(row).tolist(), strict=True)}
    for row in [*rows, *rows[::-1]] * (_SWEEPS // 2):
        wanted = {node: fmean(x[other] for other in neighbors[node] or [node]) for node in row}
        row.sort(key=wanted.__getitem__)
        centers = packed(row)
        shifts = np.array([wanted[node] for node in row]) - centers
        # Nodes do not overlap as long as their shifts never decrease from left to right.
        shifts = (np.maximum.accumulate(shifts) + np.minimum.accumulate(shifts[::-1])[::-1]) / 2
        x.update(zip(row, (centers + shifts).tolist(), strict=True))
    left = min(center - sizes[node][0] / 2 for node, center in x.items()) - _MARGIN
    return {node: center - left for node, center in x.items()}


def _row_extents(
    rows: _NodeLists, routes: _NodeLists, sizes: _Sizes, x: _Centers
) -> dict[_Node, tuple[float, float]]:
    """Give the top and the bottom of each node's row."""
    sideways: dict[_Node, float] = defaultdict(float)
    for upper, lower in (pair for route in routes for pair in pairwise(route)):
        sideways[upper] = max(sideways[upper], abs(x[upper] - x[lower]))
    extents, top = dict[_Node, tuple[float, float]](), float(_MARGIN)
    for row in rows:
        height = max(sizes[node][1] for node in row)
        # A row with a box, which is taller than any label, gets room for arrowheads on both sides.
        bottom = top + height + (2 * _ARROWHEAD if height > _LINE_HEIGHT + _PADDING else 0)
        extents |= dict.fromkeys(row, (top, bottom))
        top = bottom + _ROW_GAP + _SLOPE * max(sideways[node] for node in row)
    return extents


def _ports(routes: _NodeLists, sizes: _Sizes, x: _Centers) -> list[list[float]]:
    """Give the x of each arrow's two ends, spread along the bottom and the top of their boxes."""
    ports, sides = [[0.0, 0.0] for _ in routes], defaultdict(list)
    for at, route in enumerate(routes):
        sides[route[0], 0].append((x[route[1]], at))
        sides[route[-1], 1].append((x[route[-2]], at))
    for (box, end), arrows in sides.items():
        for place, (_, at) in enumerate(sorted(arrows), 1):
            ports[at][end] = x[box] + sizes[box][0] * (place / (len(arrows) + 1) - 0.5)
    return ports


def _path(segments: list[tuple[float, float, float]]) -> str:
    """Return an SVG path that joins vertical segments, each (x, first y, last y), by curves."""
    parts = ["M{:.0f},{:.0f} V{:.0f}".format(*segments[0])]
    for (x, _, y), (to_x, to_y, end) in pairwise(segments):
        middle = (y + to_y) / 2
        curve = f"C{x:.0f},{middle:.0f} {to_x:.0f},{middle:.0f} {to_x:.0f},{to_y:.0f}"
        parts.append(f"{curve} V{end:.0f}")
    return " ".join(parts)
