"""A roster: who works where, and every instant at which a worker or a station changes state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.calendar import Intervals, Window, standing, unroll
from clearsim.sim.clock import MINUTE, WEEK, ticks
from clearsim.sim.distributions import ONE, Distribution
from clearsim.sim.rules import Discipline, DisciplineFunction, Move, MoveFunction
from clearsim.sim.seeds import Seeds

# The kinds of change, in the order in which they happen at one instant.
LEAVE, BREAK_DOWN, REPAIR, COME = range(4)

UNLIMITED = 2**30
SLOWEST = 0.05  # neither a drawn speed nor fatigue takes a worker below this share of full speed
MAX_WORKERS = 2**14  # with MAX_WEEKS: a time and a worker's number fit one 64-bit key
MAX_WEEKS = 520


class Breakdowns(NamedTuple):
    up_minutes: Distribution
    down_minutes: Distribution


@dataclass(frozen=True)
class Station:
    """A place of work, with one queue."""

    name: str
    discipline: Discipline | DisciplineFunction = Discipline.FIFO
    machines: int = UNLIMITED
    breakdowns: Breakdowns | None = None


@dataclass(frozen=True)
class Pool:
    """A kind of worker, with the positions of the stations that it serves."""

    name: str
    stations: tuple[int, ...]
    move: Move | MoveFunction = Move.UNTIL_EMPTY
    walk: int = 0
    absence: float = 0.0
    speed: Distribution = ONE
    secondary_speed: float = 1.0  # at every station but the first
    fatigue: float = 0.0  # the share of speed lost with each hour on duty


@dataclass(frozen=True)
class Shift:
    """The windows of the week in which a worker is on duty, and the breaks in them."""

    name: str
    windows: tuple[Window, ...]
    breaks: tuple[Window, ...] = ()


@dataclass(frozen=True)
class Floor:
    """Everything about the workplace but the number of workers."""

    stations: tuple[Station, ...]
    pools: tuple[Pool, ...]
    shifts: tuple[Shift, ...] = ()
    handover: bool = True

    def has_python_rule(self) -> bool:
        rules = [s.discipline for s in self.stations] + [p.move for p in self.pools]
        return any(callable(rule) for rule in rules)


class Worker(NamedTuple):
    pool: int
    shift: int
    seat: int  # which of the pool's workers on this shift
    duty: Intervals  # merged, with the breaks cut out
    since: Ints  # for each interval, when the worker came in
    speed: float = 1.0


class Changes(NamedTuple):
    time: Ints
    kind: Ints
    who: Ints  # a worker or a station
    since: Ints


@dataclass(frozen=True, eq=False)
class Roster:
    """The workers of one replication, and when each is on duty."""

    floor: Floor
    workers: tuple[Worker, ...]  # in order of precedence
    outages: tuple[Intervals, ...]  # of each station
    changes: Changes
    end: int


def assemble(
    floor: Floor, workers: Sequence[Worker], end: int, outages: Sequence[Intervals] = ()
) -> Roster:
    """A roster from duties on any calendar, none of which may run past `end`."""

    def precedence(worker: Worker) -> tuple[int, int]:
        # Dedicated workers at different stations never compete, so they can sit together.
        stations = floor.pools[worker.pool].stations
        return len(stations), stations[0] if len(stations) == 1 else 0

    ranked = tuple(sorted(workers, key=precedence))
    return Roster(floor, ranked, tuple(outages), _changes(ranked, outages), end)


def draw_roster(floor: Floor, staff: Ints, weeks: int, seeds: Seeds) -> Roster:
    """The roster for `staff[pool, shift]` workers on the floor's weekly shifts."""
    end = weeks * WEEK
    workers = []
    for shift_index, shift in enumerate(floor.shifts):
        windows = unroll(shift.windows, weeks, first_week=-1)
        breaks = standing(shift.breaks, weeks)
        full_duty = _duty(windows, breaks, end)
        for pool_index, pool in enumerate(floor.pools):
            for seat in range(staff[pool_index, shift_index]):
                own = seeds.child("worker", pool.name, shift.name, seat)
                duty = full_duty
                if pool.absence:
                    present = own.generator("absence").random(len(windows.starts)) >= pool.absence
                    duty = _duty(windows.where(present), breaks, end)
                workers.append(Worker(pool_index, shift_index, seat, *duty, _speed(pool, own)))
    workers.sort(key=lambda worker: worker.pool)
    outages = [draw_outages(station, end, seeds) for station in floor.stations]
    return assemble(floor, workers, end, outages)


def draw_outages(station: Station, end: int, seeds: Seeds) -> Intervals:
    starts = ends = np.empty(0, dtype=np.int64)
    if station.breakdowns is None:
        return Intervals(starts, ends)
    up_source, down_source = (seeds.generator("station", station.name, n) for n in ("up", "down"))
    reached = 0
    while reached < end:
        count = max(256, len(ends))
        up = _durations(station.breakdowns.up_minutes.sample(up_source, count), end)
        down = _durations(station.breakdowns.down_minutes.sample(down_source, count), end)
        repaired = np.minimum(reached + np.cumsum(up + down, dtype=float), 3.0 * end).astype(int)
        starts, ends = np.append(starts, repaired - down), np.append(ends, repaired)
        reached = int(ends[-1])
    return Intervals(starts, ends).clipped(0, end).merged()


def _durations(minutes: Floats, longest: int) -> Ints:
    return np.minimum(ticks(minutes * MINUTE), longest)


def _duty(windows: Intervals, breaks: Intervals, end: int) -> tuple[Intervals, Ints]:
    whole = windows.merged()
    duty = whole.clipped(0, end)
    if len(breaks.starts):
        duty = duty.without(breaks)
    return duty, whole.starts[np.searchsorted(whole.starts, duty.starts, side="right") - 1]


def _speed(pool: Pool, seeds: Seeds) -> float:
    if not pool.speed.varies():
        return max(pool.speed.expected(), SLOWEST)
    return max(float(pool.speed.sample(seeds.generator("speed"), 1)[0]), SLOWEST)


def _changes(workers: Sequence[Worker], outages: Sequence[Intervals]) -> Changes:
    numbered = list(enumerate(workers))
    # The last worker leaves first, so that the first one's task ends up foremost in the queue.
    runs = [(w.duty.ends, LEAVE, number, w.since) for number, w in reversed(numbered)]
    runs += [(down.starts, BREAK_DOWN, at, down.starts) for at, down in enumerate(outages)]
    runs += [(down.ends, REPAIR, at, down.starts) for at, down in enumerate(outages)]
    runs += [(w.duty.starts, COME, number, w.since) for number, w in numbered]
    runs.append((np.empty(0, dtype=np.int64), COME, 0, np.empty(0, dtype=np.int64)))
    times, kinds, whos, sinces = zip(*runs, strict=True)
    lengths = [len(run) for run in times]
    time = np.concatenate(times)
    order = np.argsort(time, kind="stable")
    kind, who = (np.repeat(np.array(c, dtype=np.int32), lengths)[order] for c in (kinds, whos))
    return Changes(time[order], kind, who, np.concatenate(sinces)[order])
