"""The further memory that the compiled engine needs on a shared floor."""

import numpy as np

from clearsim.sim.arrays import Ints, Records
from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.roster import UNLIMITED, Roster
from clearsim.sim.drawing.workload import LOTS, NONE, Workload
from clearsim.sim.engines.compiled_state import FloorState, lay_out
from clearsim.sim.engines.lines import Claims, Lines, lines


def lay_out_shared(workload: Workload, roster: Roster, claims: Claims, stints: int) -> FloorState:
    """Leave room for so many stints, beside those that the roster itself interrupts."""
    layout, tasks, batches = lines(workload, roster), len(workload), len(workload.arrival)
    floor = lay_out(workload, roster, layout)
    steps, links = _steps(floor, workload, layout)
    room = len(floor.stints) // 4 + stints
    drawn = ("patience", "wrap_up", "retry_after", "lot", "attributes", "work_at", "changeover")
    network, given = workload.network, {name: getattr(workload, name) for name in drawn}
    chooses, is_random = any(network.options), roster.floor.worker_choice == "random"
    preempts = any(station.preempt for station in layout.stations)
    for name, value in {
        "stint_room": room,
        "alarm": NEVER,
        "keeps": bool(layout.keeping),
        "complete_crew": NONE,
        "timers_at": len(floor.heaps),
        "resources": len(roster.floor.resources),
        "preempts": preempts,
        "uses_units": any(step.uses for step in network.steps),
        "has_patience": workload.patience is not None,
        "wraps_up": workload.wrap_up is not None,
        "retries": workload.retry_after is not None,
        "changes_over": workload.changeover is not None,
        "has_work_at": workload.work_at is not None,
        "attributes": len(network.values),
        "options": network.most_options,
        "is_random": is_random,
        "has_turns": is_random or any(layout.is_grouped),
    }.items():
        floor.clock[name] = value
    most_needs = max(1 + len(it.helpers) + len(it.uses) + len(it.take) for it in network.steps)
    timers = 2 * batches + tasks * (workload.patience is not None)
    return floor._replace(
        **{name: column.ravel() for name, column in given.items() if column is not None},
        is_shared=True,
        is_contested=bool(layout.keeping) or preempts or None,
        heaps=np.empty(len(floor.heaps) + timers, floor.heaps.dtype),
        stints=np.empty(4 * room, dtype=np.int64),
        due=floor.due.copy(),
        steps=steps,
        links=links,
        timetable=_fill_in_lines(floor.stations, layout),
        step=workload.step.copy() if chooses else workload.step,
        work=workload.work.copy() if chooses else workload.work,
        undecided=np.empty(tasks, np.int32),
        queued_at=np.empty(tasks, np.int64),
        order=np.empty(tasks, np.int64),
        rider=np.empty(tasks, np.int32),
        first_claim=claims.first,
        claimed=claims.resource + layout.first_resource,
        got=np.full(len(claims.task), NEVER),
        returned=np.full(len(claims.task), NEVER),
        arrived=np.where(workload.is_dormant, NEVER, workload.arrival),
        left=np.full(batches, NEVER),
        turned_away=np.zeros(batches, np.int16),
        unfinished=np.diff(workload.first_task),
        joined=np.empty(tasks + len(claims.task), np.int32),
        crew=np.empty(1 + max(len(step.helpers) for step in workload.network.steps), np.int64),
        kept=np.empty(len(layout.keeping) * most_needs, floor.kept.dtype),
    )


def _steps(floor: FloorState, workload: Workload, layout: Lines) -> tuple[Records, Ints]:
    network, rows, links = workload.network, [], list[int]()
    for index, step in enumerate(network.steps):
        uses, release = (
            [layout.first_resource + at for at in it] for it in (step.uses, step.release)
        )
        seats, balk = [step.station or 0, *step.helpers], [int(it * LOTS) for it in step.balk]
        edges = [len(links)]
        for part in (seats, uses, release, network.options[index], balk):
            links += part
            edges.append(len(links))
        by = step.changeover.by if step.changeover else NONE
        choices = layout.is_grouped[index], step.choose or 0, network.option(index), by
        rows.append((layout.of_step[index], *edges, *choices))
    return np.array(rows, floor.steps.dtype), np.array(links, np.int64)


def _fill_in_lines(records: Records, layout: Lines) -> Ints:
    """Give the times of day of all loads."""
    timetable: list[int] = []
    latest: dict[int, int] = {}  # by station: the line that follows
    for line, (station, owner) in reversed([*enumerate(zip(*layout[:2], strict=True))]):
        record, load = records[line], station.load
        record["owner"], record["sibling"], latest[owner] = owner, latest.get(owner, NONE), line
        record["queue_limit"] = UNLIMITED if station.queue_limit is None else station.queue_limit
        record["keeps"] = line in layout.keeping
        record["preempt"], record["first_time"] = station.preempt, len(timetable)
        if load:
            record["up_to"], record["load_wait"] = load.up_to, load.wait
            timetable += load.at
        record["end_time"] = len(timetable)
    return np.array(timetable, np.int64)
