"""Where work waits: the network of stations, and one simulated day at them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.errors import listed
from clearsim.io.spellings import DAY_NAMES, clock_text
from clearsim.io.summary import Figure, Section, number_text
from clearsim.scenarios.staffing.model import load
from clearsim.scenarios.staffing.model.load import Load
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.values import Evaluation, Tables
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import DAY, MINUTE, NEVER

_MOST_STATIONS = 16  # that fit in a picture
_MOST_ABREAST = 2  # stations in a row of the diagram, which has to fit a phone
_BALANCING = 200  # rounds of sharing out the pools, after which no load moves by a point
_ROW_PIXELS = 84
_LONGEST_NAME = 18
_FRAME = 10 * MINUTE
_FRAME_MILLISECONDS = 120


def bottleneck(site: Site, evaluation: Evaluation) -> str:
    names, (blame, is_harm) = (
        [*site.model.stations, *site.model.resources],
        _blame(site, evaluation),
    )
    if not blame.any():
        return "No work waits."
    name, share = names[int(blame.argmax())], blame.max() / blame.sum()
    wait = number_text(float(f"{evaluation.estimate(f'mean_wait_minutes.{name}').mean:.2g}"))
    if len(names) == 1:
        return f"The bottleneck is {name}, with a mean wait of {wait} minutes."
    what = "the waiting that makes items late, lost or costly" if is_harm else "all waiting"
    return (
        f"The bottleneck is {name}: it has {share:.0%} of {what}, and a mean wait of {wait} "
        "minutes."
    )


def _blame(site: Site, evaluation: Evaluation) -> tuple[Floats, bool]:
    """Where no waiting does harm, all of it counts."""
    harmful, whole = evaluation.tallies["blame"]
    return (harmful, True) if harmful.any() else (whole, False)


def deadlock(site: Site, evaluation: Evaluation) -> str:
    shares = evaluation.tallies["deadlocked"]
    if not (names := [it.name for it, share in zip(site.resources, shares, strict=True) if share]):
        return ""
    return (
        f"There is a deadlock over {listed(names)} in {shares.max():.0%} of the "
        "replications: every "
        "unit is held by a batch that waits for another. Take them in one order, or add units."
    )


def resources(site: Site, evaluation: Evaluation, tables: Tables) -> Iterator[Section]:
    rows = [
        (
            name,
            count,
            evaluation.estimate(f"utilization.{name}").describe(".1%"),
            evaluation.describe(f"mean_wait_minutes.{name}"),
        )
        for name, count in tables["resources"].to_numpy()
    ]
    if rows:
        table = pd.DataFrame(rows, columns=["resource", "count", "in use", "wait, minutes"])
        yield Section(
            "Resources", "Use is a share of the time that the run lasts.", table, brief=True
        )


def network(site: Site, expected: Load, workers: Ints, evaluation: Evaluation) -> Iterator[Section]:
    names = list(site.model.stations)
    waits = [evaluation.estimate(f"mean_wait_minutes.{name}").mean for name in names]
    loads = _loads(site, expected.by_station.sum(axis=1), workers)
    worst = int(_blame(site, evaluation)[0].argmax())
    text = "A load is the work that arrives, as a share of what the staff can do."
    labels = [
        f"{name[:_LONGEST_NAME]}\nload {load:.0%}, wait {number_text(float(f'{wait:.2g}'))} min"
        for name, load, wait in zip(names, loads, waits, strict=True)
    ]
    figure = _diagram(_links(site), labels, worst) if len(names) <= _MOST_STATIONS else None
    yield Section("Where work waits", text, figure=figure)
    rows = [(f"wait at {n}, minutes", evaluation.describe(f"mean_wait_minutes.{n}")) for n in names]
    rows += [
        (f"{n} busy", evaluation.estimate(f"utilization.{n}").describe(".1%"))
        for n in site.model.pools
    ]
    yield Section("Waits and utilization", table=pd.DataFrame(rows, columns=["measure", "mean"]))


def _loads(site: Site, work: Floats, workers: Ints) -> Floats:
    """Give each station's work over its share of the time on duty. A pool that has several
    stations gives its time to those with the highest load."""
    minutes = workers @ load.coverage(site.floor, 60).sum(axis=1) * 60
    minutes *= [load.capacity(pool) for pool in site.floor.pools]
    given = np.array([np.isin(range(len(work)), pool.stations) for pool in site.floor.pools], float)
    given, loads = given.reshape(len(minutes), len(work)), work
    for _ in range(_BALANCING):
        given *= loads
        given *= (minutes / np.maximum(given.sum(axis=1), 1e-12))[:, None]
        supply = given.sum(axis=0)
        loads = np.divide(work, supply, out=np.zeros(len(work)), where=supply > 0)
    return loads


def _links(site: Site) -> Flags:
    """Say which station hands work to which, through any steps that have none."""
    steps, flow = site.network.steps, site.network.flow()
    is_free = np.array([step.station is None for step in steps])
    handed = np.linalg.solve(np.eye(len(steps)) - flow * is_free, flow) > 1e-9
    at = np.array(
        [[step.station == station for step in steps] for station in range(len(site.floor.stations))]
    )
    return np.asarray((at @ handed @ at.T) & ~np.eye(len(at), dtype=bool))


def _rows(links: Flags) -> list[list[int]]:
    """Put each station below those that feed it, as far as loops allow."""
    left, rows = list(range(len(links))), list[list[int]]()
    while left:
        feeds = links[np.ix_(left, left)].sum(axis=0)
        ready = [node for node, count in zip(left, feeds, strict=True) if not count]
        placed = [node for row in rows for node in row]
        fed = [node for node in left if links[placed, node].any()]
        rows.append(ready[:_MOST_ABREAST] or (fed or left)[:1])
        left = [node for node in left if node not in rows[-1]]
    return rows


def _diagram(links: Flags, labels: list[str], worst: int) -> Figure:
    rows = _rows(links)
    places = {
        node: ((at + 0.5) / len(row), y)
        for y, row in enumerate(rows)
        for at, node in enumerate(row)
    }
    lines: dict[str, list[float | None]] = {"x": [], "y": []}
    marks: list[dict[str, Any]] = []
    arrow = {"axref": "x", "ayref": "y", "arrowhead": 2, "arrowcolor": "#68727d", "text": ""}
    for number, (start, end) in enumerate(np.argwhere(links).tolist()):
        (x, y), (to_x, to_y) = places[start], places[end]
        if to_y - y == 1:
            marks.append(arrow | {"ax": x, "ay": y + 0.25, "x": to_x, "y": to_y - 0.27})
        else:  # forward past other rows on the right, and back on the left
            side = 0.99 - 0.015 * (number % 5) if to_y > y else 0.01 + 0.015 * (number % 5)
            lines["x"] += [x, side, side, to_x, None]
            lines["y"] += [y, y + 0.4, to_y - 0.45, to_y - 0.45, None]
            marks.append(arrow | {"ax": to_x, "ay": to_y - 0.45, "x": to_x, "y": to_y - 0.27})
    for node, (x, y) in places.items():
        colors = ("#fbe3e5", "#c23b4b") if node == worst else ("#e8f0f9", "#1f5fa8")
        look = {"bgcolor": colors[0], "bordercolor": colors[1], "borderpad": 4, "showarrow": False}
        marks.append(
            {"x": x, "y": y, "text": labels[node], "xanchor": "center", "yanchor": "middle"} | look
        )
    traces: list[dict[str, Any]] = [
        lines | {"mode": "lines", "line": {"color": "#68727d", "width": 1.5}},
        {
            "mode": "markers",
            "x": [x for x, _ in places.values()],
            "y": [y for _, y in places.values()],
        },
    ]
    hidden = {"visible": False, "fixedrange": True}
    return figures.figure(
        traces,
        xaxis=hidden | {"range": [0, 1]},
        yaxis=hidden | {"range": [len(rows) - 0.5, -0.5]},
        annotations=marks,
        showlegend=False,
        hovermode=False,
        height=_ROW_PIXELS * len(rows) + 40,
        margin={"t": 30, "r": 0, "b": 0, "l": 0},
    )


def one_day(run: Run) -> Iterator[Section]:
    """Play the run's busiest day, at the stations with the most tasks."""
    workload, schedule = run.workload, run.schedule
    arrivals = workload.arrival[run.path.counted]
    if not len(arrivals):
        return
    day = int(np.bincount(arrivals // DAY).argmax())
    times = day * DAY + np.arange(0, DAY, _FRAME)
    ready, stints = schedule.ready(workload), schedule.stints()
    gone = NEVER if schedule.left is None else schedule.left[workload.batch]
    taken = np.maximum(np.minimum(schedule.start, gone), ready)
    counts = np.bincount(
        workload.station[workload.station >= 0], minlength=len(run.site.model.stations)
    )
    shown = np.sort(np.argsort(-counts, kind="stable")[:_MOST_STATIONS])

    def between(starts: Ints, ends: Ints, stations: Ints) -> Ints:
        def passed(moments: Ints, at: int) -> Ints:
            return np.searchsorted(np.sort(moments[stations == at]), times, "right")

        return np.array([passed(starts, at) - passed(ends, at) for at in shown]).T

    waiting = between(ready, taken, workload.station)
    busy = between(stints.began, stints.ended, workload.station[stints.task])
    names = [list(run.site.model.stations)[at] for at in shown]
    text = f"A {DAY_NAMES[day % 7].title()} of one replication. Press play, or drag the slider."
    yield Section("One simulated day", text, figure=_player(names, waiting, busy))


def _player(names: list[str], waiting: Ints, busy: Ints) -> Figure:
    labels = [clock_text(at * _FRAME) for at in range(len(busy))]
    first = int((waiting.sum(axis=1) + busy.sum(axis=1)).argmax())
    bar = {"type": "bar", "orientation": "h", "y": names, "texttemplate": "%{x:,}", "textangle": 0}
    traces = [
        bar | {"name": "workers busy", "x": busy[first]},
        bar | {"name": "tasks waiting", "x": waiting[first], "xaxis": "x2"},
    ]
    at_once = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}
    running = at_once | {"frame": {"duration": _FRAME_MILLISECONDS}}
    steps = [{"label": label, "method": "animate", "args": [[label], at_once]} for label in labels]
    buttons = [
        {"label": "Play", "method": "animate", "args": [None, running]},
        {"label": "Stop", "method": "animate", "args": [[None], at_once]},
    ]

    def axis(title: str, most: int, domain: list[float]) -> dict[str, Any]:
        return {
            "title": {"text": title},
            "range": [0, 1.15 * most + 1],
            "domain": domain,
            "side": "top",
        }

    below = {"y": 0, "yanchor": "top", "x": 0, "xanchor": "left"}
    figure = figures.figure(
        traces,
        xaxis=axis("workers busy", busy.max(), [0, 0.47]),
        xaxis2=axis("tasks waiting", waiting.max(), [0.53, 1]) | {"anchor": "y"},
        yaxis={"type": "category", "autorange": "reversed"},
        sliders=[
            below
            | {
                "steps": steps,
                "active": first,
                "ticklen": 0,
                "minorticklen": 0,
                "pad": {"t": 44},
                "currentvalue": {"xanchor": "right"},
            }
        ],
        updatemenus=[
            below | {"type": "buttons", "direction": "right", "buttons": buttons, "pad": {"t": 8}}
        ],
        showlegend=False,
        height=250 + 30 * len(names),
        margin={"t": 76, "r": 24, "b": 130, "l": 40},
    )
    frames = zip(labels, busy, waiting, strict=True)
    return figure | {"frames": [{"name": n, "data": [{"x": a}, {"x": b}]} for n, a, b in frames]}
