"""The compiled engine's memory, laid out in advance: the engine itself allocates nothing."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import NEVER
from clearsim.sim.roster import BREAK_DOWN, LEAVE, Roster
from clearsim.sim.rules import Discipline, Move, risk
from clearsim.sim.workload import NONE, Workload

Records = NDArray[Any]
NO_KEY = np.iinfo(np.int64).max


def _record(whole: str, real: str = "") -> np.dtype[np.void]:
    return np.dtype([(n, np.int64) for n in whole.split()] + [(n, float) for n in real.split()])


_CLOCK = _record("now end handover key_bits stirred queued stints")
_STATION = _record(
    "discipline free_machines head tail waiting backlog is_stirred "
    "ranked_at ranked watched_at watched"
)
_TEAM = _record("idle first_worker first_skill skills move")
_WORKER = _record(
    "team home station task on_duty since began finishes freed_at walk is_steady",
    "pace speed secondary_speed fatigue",
)
_ENTRY = _record("order task", "key")


class Floor(NamedTuple):
    clock: Records  # one record, for the scalars
    stations: Records
    teams: Records  # each station's dedicated workers, then each cross-trained pool
    workers: Records
    skills: Ints  # the stations of the cross-trained teams
    idle: NDArray[np.uint64]  # one bit a worker
    agenda: Ints  # a tournament tree over the workers' finishing times
    stirred: Ints
    heaps: Records
    station: Ints
    first_child: Ints
    sibling: Ints
    remaining: Ints
    behind: Ints  # the next task in its station's line
    due: Ints
    risk: Floats
    start: Ints
    finish: Ints
    taken_by: Ints
    stints: Ints


def lay_out(workload: Workload, roster: Roster) -> Floor:
    key_bits = max(len(roster.workers) - 1, 1).bit_length()
    clock = np.zeros(1, _CLOCK)
    clock["end"], clock["handover"], clock["key_bits"] = roster.end, roster.floor.handover, key_bits
    stations, heap_room = _stations(workload, roster)
    teams, skills, workers = _people(roster)
    ranks = heap_room > 0 or bool((teams["move"] >= Move.EARLIEST_DEADLINE).any())
    kinds = np.bincount(roster.changes.kind, minlength=BREAK_DOWN + 1)
    interruptions = kinds[LEAVE] + (kinds[BREAK_DOWN] + 1) * len(workers)
    return Floor(
        clock=clock,
        stations=stations,
        teams=teams,
        workers=workers,
        skills=skills,
        idle=np.zeros(len(workers) // 64 + 1, dtype=np.uint64),
        agenda=np.full(2 << key_bits, NO_KEY, dtype=np.int64),
        stirred=np.empty(len(stations) + 1, dtype=np.int64),
        heaps=np.empty(heap_room, _ENTRY),
        station=workload.station,
        first_child=workload.links.first_child,
        sibling=workload.links.sibling,
        remaining=workload.work.copy(),
        behind=np.empty(len(workload), dtype=np.int32),
        due=workload.exposure[0] if ranks else np.empty(0, dtype=np.int64),
        risk=risk(workload) if ranks else np.empty(0),
        start=np.full(len(workload), NEVER, dtype=np.int64),
        finish=np.full(len(workload), NEVER, dtype=np.int64),
        taken_by=np.full(len(workload), NONE, dtype=np.int32),
        stints=np.empty((2 * interruptions, 4), dtype=np.int64),
    )


def _stations(workload: Workload, roster: Roster) -> tuple[Records, int]:
    stations = np.zeros(len(roster.floor.stations), _STATION)
    stations["discipline"] = [station.discipline for station in roster.floor.stations]
    stations["free_machines"] = [station.machines for station in roster.floor.stations]
    stations["head"] = NONE
    if (stations["discipline"] == Discipline.FIFO).all():
        return stations, 0
    # Under LATE_FIRST a task is watched once, and ranked once more when it turns late.
    tasks = np.bincount(workload.station, minlength=len(stations))
    stations["ranked_at"] = 3 * (np.cumsum(tasks) - tasks)
    stations["watched_at"] = stations["ranked_at"] + 2 * tasks
    return stations, 3 * len(workload)


def _people(roster: Roster) -> tuple[Records, Ints, Records]:
    pools = [roster.floor.pools[worker.pool] for worker in roster.workers]
    station_count = len(roster.floor.stations)
    flexible = [
        index
        for index in dict.fromkeys(worker.pool for worker in roster.workers)
        if len(roster.floor.pools[index].stations) > 1
    ]
    workers = np.zeros(len(pools), _WORKER)
    workers["home"] = workers["station"] = [pool.stations[0] for pool in pools]
    workers["team"] = [
        pool.stations[0] if len(pool.stations) == 1 else station_count + flexible.index(worker.pool)
        for worker, pool in zip(roster.workers, pools, strict=True)
    ]
    workers["task"], workers["freed_at"], workers["pace"] = NONE, NEVER, 1.0
    workers["speed"] = [worker.speed for worker in roster.workers]
    for name in ("walk", "secondary_speed", "fatigue"):
        workers[name] = [getattr(pool, name) for pool in pools]
    full_speed = (workers["speed"] == 1) & (workers["secondary_speed"] == 1)
    workers["is_steady"] = full_speed & (workers["fatigue"] == 0) & (workers["walk"] == 0)

    teams = np.zeros(station_count + len(flexible), _TEAM)
    staffed, first_worker = np.unique(workers["team"], return_index=True)
    teams["first_worker"][staffed] = first_worker
    skills: list[int] = []
    for team, index in zip(teams[station_count:], flexible, strict=True):
        pool = roster.floor.pools[index]
        team["first_skill"], team["skills"], team["move"] = (
            len(skills),
            len(pool.stations),
            pool.move,
        )
        skills.extend(pool.stations)
    return teams, np.array(skills, dtype=np.int64), workers
