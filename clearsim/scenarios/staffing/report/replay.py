"""Draws three parts of the staffing report: the diagram of the steps with one day animated on it,
the timeline of the slowest batch, and the chart of the warm-up."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from clearsim.io import figures
from clearsim.io.spellings import DAY_NAMES, clock_text
from clearsim.io.summary import Section
from clearsim.scenarios.staffing.model.simulated import Simulated
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.staffing.report import flow, picture
from clearsim.scenarios.staffing.report.words import minutes_text, time_unit
from clearsim.scenarios.values import Evaluation
from clearsim.sim.arrays import Ints
from clearsim.sim.clock import DAY, MINUTE, NEVER
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.scoring.span import ratio

_MOST_ARROWS = 300  # A larger diagram is slow to lay out, so only `clearsim draw` shows it.
_FRAMES = 144  # A replay has at most this many frames.
_BAR_PIXELS = 26


def network(run: Simulated, evaluation: Evaluation) -> Iterator[Section]:
    """Draw the steps with their mean loads and waits, and replay one day of `run` on them."""
    site, steps = run.site, run.site.network.steps
    if sum(len(step.onward) for step in steps) > _MOST_ARROWS:
        return
    waits, waiting = ratio(*evaluation.tallies["steps"]), flow.waiting_by_place(evaluation)[0]
    replay, marks = _replay(run), []
    for at, step in enumerate(steps):
        # A place is a station's index, or a resource's index after those of all stations.
        places = [*(len(site.model.stations) + it for it in (*step.take, *step.uses)), step.station]
        lines = [f"wait {minutes_text(waits[at])}"] if places != [None] else []
        kind = "bottleneck" if waits[at] and int(waiting.argmax()) in places else ""
        if replay and (lines or (step.seconds and step.seconds.expected())):
            peaks = (replay[it][at].max() for it in ("waiting", "busy"))
            lines, kind = [*lines, "{} waiting, {} in progress".format(*peaks)], f"{kind} replayed"
        marks.append(picture.Marks(lines, kind))
    diagram = picture.diagram(site, flow.loads(site, evaluation), marks)
    text = (
        f"{picture.LEGEND} A load is the share of their time for which the staff or the units are "
        "busy, and a wait is the mean from reaching a step to its start."
    )
    if any("bottleneck" in it.kind for it in marks):
        text += " The steps at the bottleneck are red."
    if shown := [at for at, it in enumerate(marks) if "replayed" in it.kind]:
        diagram["replay"] = replay | {it: replay[it][shown] for it in ("waiting", "busy")}
        text += " One simulated day plays in the last line of each box: press Play, or drag."
    yield Section("Where work waits", text, diagram=diagram)


def _replay(run: Simulated) -> dict[str, Any]:
    """Count each step's waiting and busy tasks at each frame of the day with the most arrivals."""
    workload, schedule, arrival = run.workload, run.schedule, run.workload.arrival
    if not run.path.counted.any():
        return {}
    day = int(np.bincount(arrival[run.path.counted] // DAY).argmax()) * DAY
    is_present = (arrival < day + DAY) & (run.lateness.finish >= day)
    first = max(arrival[is_present].min(), day) // MINUTE
    last = min(run.lateness.finish[is_present].max(), day + DAY - 1) // MINUTE
    times = np.arange(first, last + 1, (last - first) // _FRAMES + 1) * MINUTE
    steps, reached = len(run.site.network.steps), schedule.reached(workload)
    offset = workload.step.astype(np.int64) * (len(times) + 1)

    def so_far(moments: Ints) -> Ints:
        """Count, by step and frame, the tasks whose moment is at or before that frame."""
        bins = offset + np.searchsorted(times, moments)
        counts = np.bincount(bins, None, steps * (len(times) + 1))
        return counts.reshape(steps, -1).cumsum(axis=1)[:, :-1]

    ended = schedule.finish
    if schedule.left is not None:  # a batch that leaves abandons its tasks
        left = np.maximum(schedule.left[workload.batch], schedule.start)
        ended = np.where(ended == NEVER, left, ended)
    waiting = so_far(reached) - so_far(np.maximum(run.wait_ends(), reached))
    busy = so_far(schedule.start) - so_far(ended)
    return {
        "times": [_time_text(time) for time in times.tolist()],
        "first": int((waiting + busy).sum(axis=0).argmax()),
        "waiting": waiting,
        "busy": busy,
    }


def _time_text(time: int) -> str:
    return f"{DAY_NAMES[time // DAY % 7].title()} {clock_text(time % DAY // MINUTE * MINUTE)}"


def slowest(run: Simulated) -> Iterator[Section]:
    """Show the critical path of the completed batch that stayed longest."""
    workload, schedule = run.workload, run.schedule
    is_done = run.staying(run.path.counted) & (run.departure != NEVER)
    stays = np.where(is_done, run.departure - workload.arrival, 0)
    if not stays.any():
        return
    batch = int(stays.argmax())
    tasks = np.arange(*workload.first_task[batch : batch + 2])
    path = [int(tasks[schedule.finish[tasks] == run.departure[batch]][-1])]
    parents, arrival = schedule.released_by(workload), int(workload.arrival[batch])
    while parents[path[0]] != NONE:
        path.insert(0, int(parents[path[0]]))
    takes_time = np.diff(schedule.finish[path], prepend=arrival) > 0
    path = list(compress(path, takes_time))
    ready = schedule.ready(workload)[path]
    start, finish = schedule.start[path], schedule.finish[path]
    reached = np.append(arrival, finish[:-1])
    phases = {
        "waiting for a resource": (reached, ready, "#c23b4b"),
        "waiting in the queue": (ready, start, "#e07b1a"),
        "in progress": (start, finish, "#1f5fa8"),
    }
    names = [run.site.network.steps[at].name for at in workload.step[path]]
    unit, minutes = time_unit(stays[batch] / MINUTE)
    bars = [
        {"type": "bar", "orientation": "h", "name": phase, "y": names, "marker": {"color": color}}
        | {"base": (began - arrival) / MINUTE / minutes, "x": (ended - began) / MINUTE / minutes}
        for phase, (began, ended, color) in phases.items()
        if (ended > began).any()
    ]
    waits = pd.Series((start - reached) / MINUTE).groupby(names).sum()
    period = "run" if run.site.model.days else "week"
    text = (
        f"In one simulated {period}, the slowest arrival came from "
        f"{run.site.streams[workload.stream[batch]].name} on {_time_text(arrival)}, and stayed for "
        f"{minutes_text(stays[batch] / MINUTE, in_full=True)}."
    )
    if waits.any():
        where = f", longest at {waits.idxmax()}" if len(waits) > 1 else ""
        text += f" It waited for {minutes_text(waits.sum(), in_full=True)} of that{where}."
    figure = figures.figure(
        bars,
        f"{unit} since it arrived",
        yaxis={"type": "category", "autorange": "reversed"},
        barmode="overlay",
        showlegend=True,
        height=150 + _BAR_PIXELS * len(waits),
        margin={"b": 90},
    )
    if len(path) > 1 or len(bars) > 1:
        yield Section("The slowest batch", text, figure=figure)


def warm_up(site: Site, evaluation: Evaluation) -> Iterator[Section]:
    """Plot the mean work in progress from the empty start on, which is Welch's method."""
    if "warm_up" not in evaluation.tallies:
        return
    minutes, level = evaluation.tallies["warm_up"]
    if not level.any():
        return
    first = max(int((level > 0).argmax()) - 1, 0) if site.horizon.warm_up else 0
    minutes, level = minutes[first:], level[first:]
    unit, length = time_unit(float(np.ptp(minutes)) / 4)
    figure = figures.lines(
        minutes / length,
        {"number in the system": level.round(3)},
        f"{unit} from the start of the measured time",
        "number in the system",
    )
    area = {"x0": min(minutes[0], 0) / length, "x1": 0, "yref": "paper", "y0": 0, "y1": 1}
    shading = {"type": "rect", "fillcolor": "#68727d33", "line": {"width": 0}}
    figure["layout"]["shapes"] = [area | shading]
    figure["layout"]["yaxis"]["rangemode"] = "tozero"
    text = (
        "Each replication starts empty, and the shaded time is left out of the figures. If the "
        "line still climbs from cycle to cycle after that, the warm-up is too short or there is "
        "more work than the plan can do."
    )
    yield Section("The warm-up", text, figure=figure)
