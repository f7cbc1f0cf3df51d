"""Allocates and fills the compiled simulation engine's arrays, as compiled code cannot allocate.

`compiled_state.py` describes them. A line is a queue, and a team is the workers who serve the same
stations. The general path is the engine's code for tasks that need more than an idle worker.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from clearsim.sim import memory
from clearsim.sim.arrays import Ints, Records
from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.roster import BREAK_DOWN, COME, UNLIMITED, Roster, Station
from clearsim.sim.drawing.workload import LOTS, NONE, Workload
from clearsim.sim.engines import compiled_state as types
from clearsim.sim.engines.compiled_state import NO_INT16, NO_INT32, NO_INT64, EngineArrays
from clearsim.sim.engines.waiting_lines import Claims, LineLayout, lay_out_lines
from clearsim.sim.rules import Discipline, Move


class _Staff(NamedTuple):
    """The arrays that depend on the roster alone."""

    teams: Records
    skills: Ints
    skill_at: Records
    workers: Records
    most_interruptions: int  # an upper bound, from the duty periods and the breakdowns
    is_steady: bool  # whether all work at full speed, and nobody walks


_STAFF: WeakKeyDictionary[Roster, dict[bool, _Staff]] = WeakKeyDictionary()  # Rosters are reused.


def set_up(workload: Workload, roster: Roster, layout: LineLayout | None = None) -> EngineArrays:
    """Make the arrays that both paths need. Only the general path has a `layout`."""
    is_general, cached = layout is not None, _STAFF.setdefault(roster, {})
    staff = cached.get(is_general) or cached.setdefault(is_general, _staff(roster, is_general))
    stations = layout.stations if layout else roster.floor.stations
    count, levels, has_joins = len(workload), workload.levels, workload.network.has_joins
    lines, heap_size = _lines(workload, stations, layout.of_step if layout else None)
    moves = set(staff.teams["move"][staff.teams["skills"] > 1].tolist())
    has_risks = Move.HIGHEST_RISK in moves or Discipline.HIGHEST_RISK in lines["discipline"]
    has_dues = heap_size > 0 or has_risks or Move.EARLIEST_DEADLINE in moves
    has_delays = any(step.has_task and step.station is None for step in workload.network.steps)
    delays = np.count_nonzero(workload.station == NONE) if has_delays else 0
    gives_up = NO_INT64 if workload.gives_up is None else workload.gives_up.copy()
    # A batch that reneges is noticed at the head of its queue, unless the queue's length matters.
    watches_exits = bool(moves) or roster.floor.at_shift_end == "stay"
    exits = workload.exits if watches_exits and not is_general else NO_INT64
    key_bits, scalars = max(len(roster) - 1, 1).bit_length(), np.zeros(1, types.SCALARS)
    _assign(
        scalars, end=roster.end, first_resource=len(roster.floor.stations), delays_at=heap_size,
        levels=levels, line_count=len(stations), team_count=len(staff.teams), key_bits=key_bits,
        worker_count=len(roster), task_count=count, batch_count=len(workload.arrival),
        change_count=len(roster.changes.time), exit_count=len(exits), has_dues=has_dues,
        handover=roster.floor.handover, is_impatient=len(gives_up) > 0, has_joins=has_joins,
    )  # fmt: skip
    extras = has_dues, has_delays, levels > 1, watches_exits, has_joins, not staff.is_steady
    return EngineArrays(
        any(extras) or is_general or None,  # A compile-time switch is True or None.
        None,  # is_general
        None,  # is_contested
        scalars,
        lines,
        staff.teams.copy(),
        staff.workers.copy(),
        staff.skills,
        staff.skill_at,
        np.zeros(len(roster) // 64 + 1, dtype=np.uint64),  # idle
        np.full(2 << key_bits, types.NO_KEY, dtype=np.int64),  # finish_tree
        np.empty(len(lines) + 1, dtype=np.int64),  # changed
        np.empty(heap_size + delays, types.HEAP_ENTRY),  # heaps
        *roster.changes,
        duty_worker=roster.duty.worker,
        duty_since=roster.duty.since,
        duty_end=roster.duty.end,
        break_after=roster.break_after,
        went_home=roster.duty.end.copy(),
        came=roster.duty.start.copy(),
        arrival=workload.arrival,
        first_task=workload.first_task,
        gives_up=gives_up,
        exits=exits,
        exit_time=gives_up[exits] + 1,
        batch=workload.batch if len(gives_up) or is_general else NO_INT32,
        line=np.empty(count, np.int32) if is_general else workload.station,
        level=workload.level if levels > 1 else NO_INT16,
        parent=workload.parent,
        first_child=workload.first_child,
        **_joins(workload),
        work=workload.work,
        behind=np.full(count, types.UNRELEASED, np.int32)
        if len(exits) or is_general
        else memory.empty(count, np.int32),
        due=workload.exposure[0] if has_dues else NO_INT64,
        risk=workload.risk() if has_risks else np.empty(0),
        start=memory.empty(count, np.int64),
        finish=memory.empty(count, np.int64),
        taken_by=memory.empty(count, np.int16),
        intervals=np.empty(2 * 4 * staff.most_interruptions, dtype=np.int64),
    )


def set_up_general(workload: Workload, roster: Roster, claims: Claims, spare: int) -> EngineArrays:
    """Make the general path's arrays, with space for `spare` more work intervals."""
    layout, tasks, batches = lay_out_lines(workload, roster), len(workload), len(workload.arrival)
    arrays, network = set_up(workload, roster, layout), workload.network
    steps, links = _steps(workload, layout)
    capacity = len(arrays.intervals) // 4 + spare
    drawn = ("patience", "wrap_up", "retry_after", "lot", "attributes", "work_at", "changeover")
    given = {name: it.ravel() for name in drawn if (it := getattr(workload, name)) is not None}
    chooses, is_random = any(network.options), roster.floor.worker_choice == "random"
    preempts = any(station.preempt for station in layout.stations)
    _assign(
        arrays.scalars, wake_up=NEVER, complete_crew=NONE, timers_at=len(arrays.heaps),
        interval_capacity=capacity, resource_count=len(roster.floor.resources),
        attribute_count=len(network.values), option_count=network.most_options,
        reserves=bool(layout.reserving), uses_units=any(step.uses for step in network.steps),
        preempts=preempts, is_random=is_random, has_turns=is_random or any(layout.is_grouped),
        has_patience="patience" in given, wraps_up="wrap_up" in given,
        retries="retry_after" in given, changes_over="changeover" in given,
        has_work_at="work_at" in given,
    )  # fmt: skip
    most_needs = max(1 + len(it.helpers) + len(it.uses) + len(it.take) for it in network.steps)
    timers = 2 * batches + (tasks if "patience" in given else 0)
    return arrays._replace(
        **given,
        is_general=True,
        is_contested=bool(layout.reserving) or preempts or None,
        heaps=np.empty(len(arrays.heaps) + timers, types.HEAP_ENTRY),
        intervals=memory.empty(4 * capacity, np.int64),
        due=arrays.due.copy(),
        steps=steps,
        links=links,
        timetable=_fill_in_lines(arrays.lines, layout),
        step=workload.step.copy() if chooses else workload.step,
        work=workload.work.copy() if chooses else workload.work,
        undecided=np.empty(tasks, np.int32),
        queued_at=np.empty(tasks, np.int64),
        order=np.empty(tasks, np.int64),
        next_in_load=np.empty(tasks, np.int32),
        first_claim=claims.first,
        claimed=claims.resource + layout.first_resource,
        got=np.full(len(claims.task), NEVER),
        returned=np.full(len(claims.task), NEVER),
        arrived=np.where(workload.is_dormant, NEVER, workload.arrival),
        left=np.full(batches, NEVER),
        turned_away=np.zeros(batches, np.int16),
        unfinished=np.diff(workload.first_task),
        joined=np.empty(tasks + len(claims.task), np.int32),
        crew=np.empty(1 + max(len(step.helpers) for step in network.steps), np.int64),
        reservations=np.empty(len(layout.reserving) * most_needs, types.RESERVATION),
    )


def _assign(records: Records, **values: Any) -> None:
    for name, value in values.items():
        records[name] = value


def _joins(workload: Workload) -> dict[str, Any]:
    """Return the joins that wait for each task, and the number of tasks that each join awaits."""
    source, target = workload.joins
    if not workload.network.has_joins:
        return {"first_join": NO_INT64, "awaited": NO_INT64, "join_target": target}
    return {
        "first_join": np.append(0, np.cumsum(np.bincount(source, minlength=len(workload)))),
        "join_target": target[np.argsort(source, kind="stable")],
        "awaited": np.bincount(target, minlength=len(workload)),
    }


def _lines(
    workload: Workload, stations: Sequence[Station], line_of_step: Sequence[int] | None
) -> tuple[Records, int]:
    """Return the lines' records, and the number of heap entries that they need."""
    network, levels = workload.network, workload.levels
    lines = np.zeros(len(stations) * levels, types.LINE)
    lines["discipline"] = [station.discipline for station in stations] * levels
    lines["discipline"][lines["discipline"] == Discipline.SAME_FIRST] = Discipline.FIFO
    _assign(lines, free_machines=[station.machines for station in stations] * levels, head=NONE)
    if (lines["discipline"] == Discipline.FIFO).all():
        return lines, 0
    steps = len(network.steps)
    kind = workload.step + steps * workload.level.astype(np.int64) if levels > 1 else workload.step
    by_step = np.bincount(kind, minlength=levels * steps).reshape(levels, steps)
    tasks = np.zeros((levels, len(stations)), np.int64)
    for at, step in enumerate(network.steps):
        if step.station is not None:
            drawn_at = (*network.options[at], at)[0]  # Tasks are drawn at the first alternative.
            tasks[:, line_of_step[at] if line_of_step else step.station] += by_step[:, drawn_at]
    # Under LATE_FIRST a task has three entries: it is ranked, watched, and ranked again when late.
    lines["ranked_at"] = 3 * (np.cumsum(tasks) - tasks.ravel())
    lines["watched_at"] = lines["ranked_at"] + 2 * tasks.ravel()
    return lines, 3 * max(int(tasks.sum()), 1)


def _fill_in_lines(records: Records, layout: LineLayout) -> Ints:
    """Fill in the general path's fields, and return the times of day at which loads start."""
    timetable: list[int] = []
    later: dict[int, int] = {}  # by station: its line after the current one
    for line in reversed(range(len(layout.stations))):
        record, station, owner = records[line], layout.stations[line], layout.owner[line]
        record["owner"], record["sibling"], later[owner] = owner, later.get(owner, NONE), line
        record["queue_limit"] = UNLIMITED if station.queue_limit is None else station.queue_limit
        record["reserves"] = line in layout.reserving
        record["preempt"], record["first_time"] = station.preempt, len(timetable)
        if load := station.load:
            record["up_to"], record["load_wait"] = load.up_to, load.wait
            timetable += load.at
        record["end_time"] = len(timetable)
    return np.array(timetable, np.int64)


def _steps(workload: Workload, layout: LineLayout) -> tuple[Records, Ints]:
    """Return the steps' records, and the `links` that they point into."""
    network, rows, links = workload.network, [], list[int]()
    for index, step in enumerate(network.steps):
        uses = [layout.first_resource + at for at in step.uses]
        release = [layout.first_resource + at for at in step.release]
        seats, balk = [step.station or 0, *step.helpers], [int(it * LOTS) for it in step.balk]
        edges = [len(links)]
        for part in (seats, uses, release, network.options[index], balk):
            links += part
            edges.append(len(links))
        by = step.changeover.by if step.changeover else NONE
        choices = layout.is_grouped[index], step.choose or 0, network.option(index), by
        rows.append((layout.of_step[index], *edges, *choices))
    return np.array(rows, types.STEP), np.array(links, np.int64)


def _staff(roster: Roster, is_general: bool) -> _Staff:
    """Form a team for each station and cross-trained pool, or on the general path for each pool."""
    pools, pool = roster.floor.pools, roster.workers.pool
    dedicated = 0 if is_general else len(roster.floor.stations)
    used_pools = dict.fromkeys(pool.tolist())
    flexible = [at for at in used_pools if is_general or len(pools[at].stations) > 1]
    team_of = [
        dedicated + flexible.index(at) if at in flexible else it.stations[0]
        for at, it in enumerate(pools)
    ]
    workers = _workers(roster, team_of, is_general)
    teams = np.zeros(dedicated + len(flexible), types.TEAM)
    staffed, first_worker = np.unique(workers["team"], return_index=True)
    teams["first_worker"][staffed] = first_worker
    skills: list[int] = []
    skill_at = np.zeros((len(flexible), len(roster.floor.stations)), types.SKILL)
    skill_at["rank"] = NONE
    for team, row, at in zip(teams[dedicated:], skill_at, flexible, strict=True):
        team["first_skill"], team["skills"] = len(skills), len(pools[at].stations)
        team["move"], team["rotates"] = pools[at].move, roster.floor.rotates(pools[at])
        skills.extend(pools[at].stations)
        for station, skill in pools[at].skill_at.items():
            row[station] = skill.rank, skill.after, skill.speed
    kinds = np.bincount(roster.changes.kind, minlength=COME + 1)
    # A worker may be interrupted at each duty period's end, each breakdown and the run's end.
    bound = int(kinds[COME] + (kinds[BREAK_DOWN] + 1) * len(workers))
    is_steady = bool(workers["is_steady"].all())
    return _Staff(teams, np.array(skills, np.int64), skill_at.ravel(), workers, bound, is_steady)


def _workers(roster: Roster, team_of: list[int], is_general: bool) -> Records:
    pools, pool, speed = roster.floor.pools, roster.workers.pool, roster.workers.speed
    kinds = np.zeros(len(pools), types.WORKER)
    _assign(kinds, team=team_of, task=NONE, helper=NONE, last_batch=NONE, freed_at=NEVER, pace=1)
    for kind, it in zip(kinds, pools, strict=True):
        kind["station"], kind["walk"], kind["fatigue"] = it.stations[0], it.walk, it.fatigue
        is_full_speed = all(skill.speed == 1 for skill in it.skill_at.values())
        kind["is_steady"] = is_full_speed and not (is_general or it.walk or it.fatigue)
    workers, numbers = kinds.take(pool), np.arange(len(pool))
    _assign(workers, speed=speed, lead=numbers, same_person=numbers)
    workers["is_steady"] &= speed == 1
    for at, it in enumerate(pools):
        if it.concurrency > 1:
            members = np.flatnonzero(pool == at)
            workers["same_person"][members] = np.roll(members, len(members) // it.concurrency)
    return workers
