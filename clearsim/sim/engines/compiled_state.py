"""The compiled engine's memory, laid out in advance: the engine itself allocates nothing."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from clearsim.sim import memory
from clearsim.sim.arrays import Floats, Ints, Records, record
from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.roster import BREAK_DOWN, COME, Roster, Station
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.engines.lines import Lines
from clearsim.sim.pointers import Switch
from clearsim.sim.rules import Discipline, Move

EXTRAS, SHARED, CONTESTED = "has_extras", "is_shared", "is_contested"
NO_KEY = np.iinfo(np.int64).max
UNRELEASED = -2  # as what is behind a task that has joined no queue yet
GONE = -2  # as the taker of a task whose batch has left

_CLOCK = record(
    "now end handover key_bits stirred queued stints delayed delays_at staying is_impatient "
    "has_joins levels stations teams workers tasks blank batches changes exits "
    "waiting stint_room alarm timers_at timed idled joined first_resource resources has_dues "
    "preempts uses_units has_patience wraps_up retries keeps kept complete_crew "
    "undecided decided changes_over attributes options has_work_at is_random has_turns"
)
# A station's record is also the queue of its first priority. Those of the others follow.
_STATION = record(
    "discipline free_machines waiting backlog is_stirred "
    "head tail queued ranked_at ranked watched_at watched "
    "owner sibling queue_limit preempt up_to load_wait first_time end_time keeps is_wanted"
)
_TEAM = record("idle first_worker first_skill skills move rotates on_duty unseated")
_WORKER = record(
    "task station team on_duty resumes began finishes freed_at "
    "is_steady is_staying spell since walk lead helper is_wrapping idled "
    "owes_break same_person last_batch changed_from",
    "pace speed fatigue",
)
_SKILL = record("rank after", "speed")
# A step's crew starts with its own station. Its five lists follow each other in `links`.
_STEP = record(
    "line first_seat first_use first_release first_option first_balk end "
    "is_grouped choice option changeover_by"
)
# The first five fields are those of `salabim_matching.Kept`. The others serve to work them out.
_KEPT = record("task station team has_turn is_lent is_short seated reached_from")
_ENTRY = record("order task", "key")
_UNUSED: dict[type, Ints] = {
    kind: np.empty(0, dtype=kind) for kind in (np.int16, np.int32, np.int64)
}


class FloorState(NamedTuple):
    has_extras: Switch  # anything but first come, first served by dedicated workers at one pace
    is_shared: Switch  # see `lines.is_shared`
    is_contested: Switch  # whether a task may reserve or preempt workers
    clock: Records  # one record, for the scalars
    stations: Records
    teams: Records  # each station's dedicated workers, then each cross-trained pool
    workers: Records
    skills: Ints  # the stations of the cross-trained teams
    skill_at: Records  # by team and station; its rank is NONE if it has none
    idle: NDArray[np.uint64]  # one bit a worker
    agenda: Ints  # a tournament tree over the workers' finishing times
    stirred: Ints
    heaps: Records  # of the ranked queues, then of the delays, and last of the timers
    change_time: Ints
    change_kind: Ints
    change_who: Ints
    spell_worker: Ints
    spell_since: Ints
    spell_end: Ints
    break_after: Ints
    went_home: Ints
    came: Ints
    arrival: Ints
    first_task: Ints
    gives_up: Ints  # NEVER once a worker has taken one of the batch's tasks
    exits: Ints
    exit_time: Ints
    batch: Ints
    station: Ints  # on a shared floor, the line that it joined last
    level: Ints  # of priority
    parent: Ints
    first_child: Ints
    first_join: Ints
    join_target: Ints
    awaited: Ints
    work: Ints
    behind: Ints  # the next task in its line
    due: Ints
    risk: Floats
    start: Ints
    finish: Ints  # while a task that was handed over waits, the complement of its remaining work
    taken_by: Ints
    stints: Ints  # four numbers each
    # The rest is for a shared floor.
    steps: Records = np.empty(0, _STEP)
    links: Ints = _UNUSED[np.int64]
    timetable: Ints = _UNUSED[np.int64]
    step: Ints = _UNUSED[np.int16]
    patience: Ints = _UNUSED[np.int64]
    wrap_up: Ints = _UNUSED[np.int64]
    queued_at: Ints = _UNUSED[np.int64]
    order: Ints = _UNUSED[np.int64]
    rider: Ints = _UNUSED[np.int32]  # the next task of its load
    first_claim: Ints = _UNUSED[np.int64]
    claimed: Ints = _UNUSED[np.int64]  # the line of each claim's resource
    got: Ints = _UNUSED[np.int64]
    returned: Ints = _UNUSED[np.int64]
    retry_after: Ints = _UNUSED[np.int64]
    arrived: Ints = _UNUSED[np.int64]
    left: Ints = _UNUSED[np.int64]
    turned_away: Ints = _UNUSED[np.int16]
    unfinished: Ints = _UNUSED[np.int32]
    joined: Ints = _UNUSED[np.int32]
    crew: Ints = _UNUSED[np.int64]
    kept: Records = np.empty(0, _KEPT)
    undecided: Ints = _UNUSED[np.int32]
    lot: Ints = _UNUSED[np.int64]
    attributes: Ints = _UNUSED[np.int16]
    work_at: Ints = _UNUSED[np.int64]
    changeover: Ints = _UNUSED[np.int64]


class _People(NamedTuple):
    teams: Records
    skills: Ints
    skill_at: Records
    workers: Records
    interruptions: int
    is_steady: bool


_PEOPLE: WeakKeyDictionary[Roster, dict[bool, _People]] = WeakKeyDictionary()  # for many runs


def lay_out(workload: Workload, roster: Roster, shared: Lines | None = None) -> FloorState:
    known = _PEOPLE.setdefault(roster, {})
    people = known.get(not shared) or known.setdefault(not shared, _people(roster, bool(shared)))
    places = shared.stations if shared else roster.floor.stations
    line = np.array(shared.of_step, np.int32)[workload.step] if shared else workload.station
    count, levels = len(workload), workload.levels
    level = workload.level if levels > 1 else _UNUSED[np.int16]
    stations, heap_room = _stations(workload, places, shared.of_step if shared else None)
    moves = set(people.teams["move"][people.teams["skills"] > 1].tolist())
    weighs = Move.HIGHEST_RISK in moves or Discipline.HIGHEST_RISK in stations["discipline"]
    ranks = heap_room > 0 or weighs or Move.EARLIEST_DEADLINE in moves
    has_delays = any(s.has_task and s.station is None for s in workload.network.steps)
    delays = np.count_nonzero(workload.station == NONE) if has_delays else 0
    gives_up = _UNUSED[np.int64] if workload.gives_up is None else workload.gives_up.copy()
    # Only a choice among stations, or an empty floor, depends on who has left from mid-queue.
    watches_exits = bool(moves) or roster.floor.at_shift_end == "stay"
    exits = workload.exits if watches_exits and not shared else _UNUSED[np.int64]
    key_bits = max(len(roster) - 1, 1).bit_length()
    clock = np.zeros(1, _CLOCK)
    sizes = {
        "end": roster.end, "handover": roster.floor.handover, "key_bits": key_bits,
        "delays_at": heap_room, "is_impatient": len(gives_up) > 0, "levels": levels,
        "has_joins": _has_joins(workload), "stations": len(places), "has_dues": ranks,
        "first_resource": len(roster.floor.stations),
        "teams": len(people.teams), "workers": len(roster), "tasks": count,
        "batches": len(workload.arrival), "changes": len(roster.changes.time), "exits": len(exits),
    }  # fmt: skip
    clock[0] = tuple(sizes.get(name, 0) for name in _CLOCK.names or ())
    has_extras = any(
        (ranks, has_delays, levels > 1, watches_exits, sizes["has_joins"], not people.is_steady)
    )
    return FloorState(
        has_extras or bool(shared) or None,
        None,
        None,
        clock,
        stations,
        people.teams.copy(),
        people.workers.copy(),
        people.skills,
        people.skill_at,
        np.zeros(len(roster) // 64 + 1, dtype=np.uint64),
        np.full(2 << key_bits, NO_KEY, dtype=np.int64),
        np.empty(len(stations) + 1, dtype=np.int64),
        np.empty(heap_room + delays, _ENTRY),
        *roster.changes,
        spell_worker=roster.duty.worker,
        spell_since=roster.duty.since,
        spell_end=roster.duty.end,
        break_after=roster.break_after,
        went_home=roster.duty.end.copy(),
        came=roster.duty.start.copy(),
        arrival=workload.arrival,
        first_task=workload.first_task,
        gives_up=gives_up,
        exits=exits,
        exit_time=gives_up[exits] + 1,
        batch=workload.batch if len(gives_up) or shared else _UNUSED[np.int32],
        station=line,
        level=level,
        parent=workload.parent,
        first_child=workload.first_child,
        **_joins(workload),
        work=workload.work,
        behind=np.full(count, UNRELEASED, np.int32)
        if len(exits) or shared
        else memory.empty(count, np.int32),
        due=workload.exposure[0] if ranks else _UNUSED[np.int64],
        risk=workload.risk() if weighs else np.empty(0),
        start=memory.empty(count, np.int64),
        finish=memory.empty(count, np.int64),
        taken_by=memory.empty(count, np.int16),
        stints=np.empty(2 * 4 * people.interruptions, dtype=np.int64),
    )


def _has_joins(workload: Workload) -> bool:
    """A join may have nothing to await in any batch, and its task still comes after the others."""
    return workload.network.has_joins


def _joins(workload: Workload) -> dict[str, Any]:
    """Give the joins that each task's finish counts toward, and how many each join awaits."""
    source, target = workload.joins
    if not _has_joins(workload):
        return dict.fromkeys(("first_join", "awaited"), _UNUSED[np.int64]) | {"join_target": target}
    return {
        "first_join": np.append(0, np.cumsum(np.bincount(source, minlength=len(workload)))),
        "join_target": target[np.argsort(source, kind="stable")],
        "awaited": np.bincount(target, minlength=len(workload)),
    }


def _stations(
    workload: Workload, places: Sequence[Station], line_of_step: Sequence[int] | None
) -> tuple[Records, int]:
    """Give the queues, and the room that their heaps need."""
    network, levels = workload.network, workload.levels
    stations = np.zeros(len(places) * levels, _STATION)
    stations["discipline"] = [station.discipline for station in places] * levels
    stations["discipline"][stations["discipline"] == Discipline.SAME_FIRST] = Discipline.FIFO
    stations["free_machines"] = [station.machines for station in places] * levels
    stations["head"] = NONE
    if (stations["discipline"] == Discipline.FIFO).all():
        return stations, 0
    steps = len(network.steps)
    kind = workload.step + steps * workload.level.astype(np.int64) if levels > 1 else workload.step
    by_step = np.bincount(kind, minlength=levels * steps).reshape(levels, steps)
    tasks = np.zeros((levels, len(places)), np.int64)
    for at, step in enumerate(network.steps):
        if step.station is not None:
            drawn_at = (*network.options[at], at)[0]
            tasks[:, line_of_step[at] if line_of_step else step.station] += by_step[:, drawn_at]
    # Under LATE_FIRST a task is watched once, and ranked once more when it turns late.
    stations["ranked_at"] = 3 * (np.cumsum(tasks) - tasks.ravel())
    stations["watched_at"] = stations["ranked_at"] + 2 * tasks.ravel()
    return stations, 3 * max(int(tasks.sum()), 1)


def _people(roster: Roster, is_shared: bool) -> _People:
    """On a shared floor each pool is a team, and no station has one."""
    pools, pool = roster.floor.pools, roster.workers.pool
    count = len(roster.floor.stations) * (not is_shared)
    flexible = [
        at for at in dict.fromkeys(pool.tolist()) if is_shared or len(pools[at].stations) > 1
    ]
    team_of = [
        count + flexible.index(at) if at in flexible else kind.stations[0]
        for at, kind in enumerate(pools)
    ]
    workers = np.zeros(len(pool), _WORKER)
    workers["station"] = np.array([kind.stations[0] for kind in pools], int)[pool]
    workers["team"], workers["speed"] = np.array(team_of)[pool], roster.workers.speed
    workers["task"], workers["freed_at"], workers["pace"] = NONE, NEVER, 1.0
    for name in ("walk", "fatigue"):
        workers[name] = np.array([getattr(kind, name) for kind in pools])[pool]
    is_even = [all(it.speed == 1 for it in kind.skill_at().values()) for kind in pools]
    full_speed = (workers["speed"] == 1) & np.array(is_even, bool)[pool]
    workers["is_steady"] = full_speed & (workers["fatigue"] == 0) & (workers["walk"] == 0)
    workers["lead"], workers["helper"], workers["last_batch"] = np.arange(len(pool)), NONE, NONE
    workers["is_steady"] *= not is_shared
    workers["same_person"] = np.arange(len(pool))  # a ring of the workers that are one person
    for at, kind in enumerate(pools):
        if kind.concurrency > 1:
            own = np.flatnonzero(pool == at)
            workers["same_person"][own] = np.roll(own, len(own) // kind.concurrency)
    teams = np.zeros(count + len(flexible), _TEAM)
    staffed, first_worker = np.unique(workers["team"], return_index=True)
    teams["first_worker"][staffed] = first_worker
    skills: list[int] = []
    for team, at in zip(teams[count:], flexible, strict=True):
        team["first_skill"], team["skills"] = len(skills), len(pools[at].stations)
        team["move"], team["rotates"] = pools[at].move, roster.floor.rotates(pools[at])
        skills.extend(pools[at].stations)
    kinds = np.bincount(roster.changes.kind, minlength=COME + 1)
    interruptions = kinds[COME] + (kinds[BREAK_DOWN] + 1) * len(workers)
    return _People(
        teams,
        np.array(skills, dtype=np.int64),
        _skills(roster, teams[count:]),
        workers,
        int(interruptions),
        bool(workers["is_steady"].all()),
    )


def _skills(roster: Roster, teams: Records) -> Records:
    """Give a row of stations for each team that is not a station's own."""
    skills = np.zeros((len(teams), len(roster.floor.stations)), _SKILL)
    skills["rank"] = NONE
    for row, first in zip(skills, teams["first_worker"].tolist(), strict=True):
        for at, skill in roster.floor.pools[roster.workers.pool[first]].skill_at().items():
            row[at] = skill.rank, skill.after, skill.speed
    return skills.ravel()
