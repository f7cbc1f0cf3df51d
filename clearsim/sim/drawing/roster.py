"""Defines stations, pools (kinds of worker) and shifts, and draws who is on duty when in one run. A
seat is a worker's number within a pool and shift. Times are in ticks of one microsecond."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from clearsim.sim.arrays import Floats, Ints, stable_order, unrolled
from clearsim.sim.calendar import Intervals, Window, standing, unroll
from clearsim.sim.clock import DAY, MINUTE, WEEK, ticks
from clearsim.sim.drawing.distributions import ONE, Distribution
from clearsim.sim.rules import Discipline, DisciplineFunction, Move, MoveFunction
from clearsim.sim.seeds import Seeds, uniform

# The kinds of roster event, in the order in which they happen at one instant. STAY is a LEAVE that
# is put off until all work is done.
LEAVE, STAY, BREAK_DOWN, REPAIR, COME = range(5)

UNLIMITED = 2**30
SLOWEST = 0.05  # Neither a drawn speed nor fatigue takes a worker below this share of full speed.
MAX_WORKERS = 2**14  # With these two limits, a time and a worker's number fit one 64-bit key.
MAX_WEEKS = 520
_NONE = np.empty(0, dtype=np.int64)


class Breakdowns(NamedTuple):
    up_minutes: Distribution
    down_minutes: Distribution


@dataclass(frozen=True)
class Load:
    """How a worker does several tasks as one load, which takes as long as its first task.

    Attributes:
        up_to: The most tasks in a load. A full load starts at once.
        wait: The ticks that the oldest task waits before a smaller load starts.
        at: The only times of day at which a load starts, in ticks. Default: any.
    """

    up_to: int = UNLIMITED
    wait: int = 0
    at: tuple[int, ...] = ()


@dataclass(frozen=True)
class Resource:
    """Countable things that have no shifts, such as beds.

    Attributes:
        count: The number of its units.
        queue_limit: A batch that would have to wait behind this many others is turned away.
    """

    name: str
    count: int
    queue_limit: int | None = None


@dataclass(frozen=True)
class Skill:
    """How a pool serves one station.

    Attributes:
        rank: A task goes to the pool with the lowest rank, and a worker prefers the lowest too.
        after: The ticks that a task must have waited before this pool serves it.
        speed: Multiplies the rate of work at the station.
    """

    rank: int = 1
    after: int = 0
    speed: float = 1.0


@dataclass(frozen=True)
class Station:
    """A place of work, with one queue.

    Attributes:
        name: It also names the station's random numbers.
        machines: The most workers that can be busy at once.
        queue_limit: A batch that would have to wait behind this many tasks is turned away.
        preempt: Whether a task that finds nobody free interrupts one of a higher priority number.
        load: How several tasks are done together. Default: one task at a time.
    """

    name: str
    discipline: Discipline | DisciplineFunction = Discipline.FIFO
    machines: int = UNLIMITED
    breakdowns: Breakdowns | None = None
    queue_limit: int | None = None
    preempt: bool = False
    load: Load | None = None


@dataclass(frozen=True)
class Pool:
    """A kind of worker.

    Attributes:
        name: It also names the pool's random numbers.
        stations: The positions of the stations that it serves. The first is its own.
        walk: The ticks that it takes to get from one station to another.
        absence: The chance that a worker misses one window of the shift.
        speed: Multiplies the rate, and is drawn once for each worker.
        secondary_speed: Multiplies the rate at every station but the first.
        fatigue: The share of speed that is lost with each hour on duty.
        concurrency: The tasks that one worker does at once, each at full speed.
        skills: One for each of its stations. With skills, the longest idle worker gets a task.
    """

    name: str
    stations: tuple[int, ...]
    move: Move | MoveFunction = Move.UNTIL_EMPTY
    walk: int = 0
    absence: float = 0.0
    speed: Distribution = ONE
    secondary_speed: float = 1.0
    fatigue: float = 0.0
    concurrency: int = 1
    skills: tuple[Skill, ...] = ()

    @cached_property
    def skill_at(self) -> dict[int, Skill]:
        # The engines know only skills. `stations` and `secondary_speed` are short for these.
        own, *others = self.skills or [Skill()] * len(self.stations)
        others = [replace(it, speed=it.speed * self.secondary_speed) for it in others]
        return dict(zip(self.stations, [own, *others], strict=True))


@dataclass(frozen=True)
class Shift:
    """The windows of the week in which a worker is on duty, and the breaks in them.

    Attributes:
        slots: For each break, the turns in which it is taken. Seat k of a pool and shift begins it
            k mod `slots` lengths later. Default: all take it at once.
        days: The first and the last day, counted from 0, on which a window may start.
        continued: The first and the last week of a dated run. In the weeks before and after, the
            shift starts as it does in those two.
    """

    name: str
    windows: tuple[Window, ...]
    breaks: tuple[Window, ...] = ()
    slots: tuple[int, ...] = ()
    days: tuple[int, int] | None = None
    continued: tuple[int, int] | None = None

    @property
    def turns(self) -> int:
        """The number of seats after which the pattern of breaks repeats."""
        return math.lcm(*self.slots)

    def unrolled(self, weeks: int, holidays: Sequence[int] = ()) -> Intervals:
        # This includes the week before time 0. An overlapping window starts when the last ends.
        windows = unroll(self.windows, weeks, -1, holidays)
        if self.days:
            day = windows.starts // DAY
            copied = np.clip(day // 7, *self.continued) * 7 + day % 7 if self.continued else day
            is_dated, is_copy = (np.clip(it, *self.days) == it for it in (day, copied))
            windows = windows.where(is_dated | is_copy)
        previous_end = np.append(windows.starts[:1], np.maximum.accumulate(windows.ends)[:-1])
        windows = Intervals(np.maximum(windows.starts, previous_end), windows.ends)
        return windows.where(windows.starts < windows.ends)

    def pauses(self, seat: int, weeks: int) -> Intervals:
        slots = self.slots or [1] * len(self.breaks)
        shifted = []
        for (start, end), count in zip(self.breaks, slots, strict=True):
            delay = seat % count * (end - start)  # Workers take a break in turns.
            shifted.append(Window(start + delay, end + delay))
        return standing(shifted, weeks)


@dataclass(frozen=True)
class Floor:
    """Everything about the workplace but the number of workers.

    Attributes:
        at_shift_end: `handover` puts a task back in its queue, `finish` completes it, and `stay`
            also keeps the last shift until all work is done.
        holidays: The days, counted from 0, on which no shift starts.
        resources: The resources, which steps name by their positions.
        worker_choice: Which of equal idle workers gets a task. Default: the longest idle in a pool
            with skills, and otherwise the first. `random` needs a network with `has_lots`.
    """

    stations: tuple[Station, ...]
    pools: tuple[Pool, ...]
    shifts: tuple[Shift, ...] = ()
    at_shift_end: Literal["handover", "finish", "stay"] = "handover"
    holidays: tuple[int, ...] = ()
    resources: tuple[Resource, ...] = ()
    worker_choice: Literal["longest_idle", "random"] | None = None

    def rotates(self, pool: Pool) -> bool:
        # Whether a pool's idle workers take their turns by how long they have been idle.
        return bool(pool.skills or self.worker_choice)

    @property
    def handover(self) -> bool:
        return self.at_shift_end == "handover"

    def has_python_rule(self) -> bool:
        rules = [s.discipline for s in self.stations] + [p.move for p in self.pools]
        return any(callable(rule) for rule in rules)

    def is_random(self) -> bool:
        outages = (source for station in self.stations for source in station.breakdowns or ())
        people = (0 < pool.absence < 1 or pool.speed.varies() for pool in self.pools)
        return any(source.varies() for source in outages) or any(people)

    @cached_property
    def calendars(self) -> dict[tuple[int, int, int], Ints]:
        # This caches `_calendar` by shift, turn and weeks, since a search asks again and again.
        return {}


class Workers(NamedTuple):
    """The workers in order of precedence, with an entry for each task that one does at a time."""

    pool: Ints
    shift: Ints
    person: Ints
    speed: Floats


class Duty(NamedTuple):
    """The duty periods, which are shifts with their breaks cut out, by worker and then by time."""

    worker: Ints
    start: Ints
    end: Ints
    since: Ints  # when the shift began
    shift_end: Ints  # when it is due to end

    def of(self, worker: int) -> Intervals:
        return Intervals(self.start, self.end).where(self.worker == worker)


class Changes(NamedTuple):
    time: Ints
    kind: Ints
    who: Ints  # a duty period, or a station


@dataclass(frozen=True, eq=False)
class Roster:
    """The workers of one replication, and when each is on duty."""

    floor: Floor
    workers: Workers
    duty: Duty
    end: int
    outages: Sequence[Intervals] = ()  # the times at which each station is broken down
    counts: tuple[int, ...] = ()  # each resource's units, in place of its `count`

    def __len__(self) -> int:
        return len(self.workers.pool)

    @cached_property
    def break_after(self) -> Ints:
        # The ticks of the break after each duty period, or 0 at the end of a shift.
        worker, start, end, since, _ = self.duty
        lengths = np.zeros_like(end)
        is_same_shift = (worker[1:] == worker[:-1]) & (since[1:] == since[:-1])
        np.subtract(start[1:], end[:-1], out=lengths[:-1], where=is_same_shift)
        return lengths

    @cached_property
    def changes(self) -> Changes:
        duty, periods = self.duty, np.arange(len(self.duty.end))
        leaving = np.full(len(periods), LEAVE)
        if self.floor.at_shift_end == "stay":
            order = np.argsort(duty.since, kind="stable")
            closings = Intervals(duty.since[order], duty.shift_end[order]).merged().ends
            leaving[np.isin(duty.end, closings)] = STAY
        # The last worker leaves first, so that the first one's task ends up first in the queue.
        events = [(duty.end[::-1], leaving[::-1], periods[::-1])]
        for side, change in enumerate((BREAK_DOWN, REPAIR)):
            for station, outages in enumerate(self.outages):
                if count := len(outages.ends):
                    events.append((outages[side], np.full(count, change), np.full(count, station)))
        events.append((duty.start, np.full(len(periods), COME), periods))
        time, kind, who = map(np.concatenate, zip(*events, strict=True))
        order = stable_order(time)
        return Changes(time[order], kind[order], who[order])


def lone_worker(floor: Floor, duty: Intervals, end: int) -> Roster:
    """Make a roster of one worker of the first pool, with any duty periods that end by `end`."""
    first = np.zeros(1, dtype=np.int64)
    periods = Duty(np.zeros_like(duty.starts), *duty, *duty)
    return Roster(floor, Workers(first, first, first, np.ones(1)), periods, end)


def draw_roster(
    floor: Floor,
    staff: Ints,
    weeks: int,
    seeds: Seeds,
    cut_from: tuple[int, int] | None = None,
    daily: Ints | None = None,
) -> Roster:
    """Draw the roster of `staff[pool, shift]` workers, for this many weeks.

    Each seat of a pool and shift has its own draws, which stay the same when the plan changes.
    `cut_from` is a first week, and the weeks of a longer roster with no holidays: the absences and
    breakdowns are then those that the longer one has from that week on. `daily[pool, shift, day]`
    are the seats that are filled on each day, from a week before time 0.
    """
    first_week = cut_from[0] if cut_from else 0

    def precedence(pool: int) -> tuple[int, int]:
        # Dedicated workers at different stations never compete, so their order is free.
        stations = floor.pools[pool].stations
        return len(stations), stations[0] if len(stations) == 1 else 0

    pools = sorted(range(len(floor.pools)), key=precedence)
    workers, seat = _workers(floor, pools, np.asarray(staff), seeds)
    if len(seat) > MAX_WORKERS or weeks > MAX_WEEKS:
        raise ValueError(f"a roster has at most {MAX_WORKERS:,} workers and {MAX_WEEKS} weeks")
    start, end = first_week * WEEK, (first_week + weeks) * WEEK
    outages = [Intervals(_NONE, _NONE)] * len(floor.stations)
    for at, station in enumerate(floor.stations):
        if station.breakdowns:
            down = draw_outages(station, end, seeds).clipped(start, end)
            outages[at] = Intervals(down.starts - start, down.ends - start)
    duty = _duties(floor, workers, seat, weeks, first_week, seeds, daily)
    return Roster(floor, workers, duty, weeks * WEEK, outages)


def _workers(floor: Floor, pools: list[int], staff: Ints, seeds: Seeds) -> tuple[Workers, Ints]:
    """Return the workers, and each one's seat, which is its number within its pool and shift."""
    # In this order, everyone gets one task before anyone gets a second.
    rows = np.repeat(pools, [floor.pools[at].concurrency for at in pools]).astype(np.int64)
    group, seat = unrolled(staff[rows].ravel())
    row, shift = np.divmod(group, staff.shape[1])
    pool, offset = rows[row], np.empty(staff.shape, dtype=np.int64)
    # People are numbered by pool, shift and seat. `offset` is the first number of each group.
    offset[pools] = np.cumsum(staff[pools]).reshape(staff.shape) - staff[pools]
    speed = np.array([pool.speed.expected() for pool in floor.pools], dtype=float)[pool]
    for at, kind in enumerate(floor.pools):
        for shift_at in np.flatnonzero(staff[at]).tolist() if kind.speed.varies() else ():
            generator = seeds.generator("workers", kind.name, floor.shifts[shift_at].name, "speed")
            members = (pool == at) & (shift == shift_at)
            speed[members] = kind.speed.sample(generator, int(staff[at, shift_at]))[seat[members]]
    return Workers(pool, shift, offset[pool, shift] + seat, np.maximum(speed, SLOWEST)), seat


def _duties(
    floor: Floor,
    workers: Workers,
    seat: Ints,
    weeks: int,
    first_week: int,
    seeds: Seeds,
    daily: Ints | None,
) -> Duty:
    """Give each worker the shift's calendar, less the days on which the worker is absent."""
    shifts, shift = np.unique(workers.shift, return_inverse=True)
    turns = np.array([floor.shifts[at].turns for at in shifts.tolist()], dtype=np.int64)
    # Workers with the same shift and break turn share a calendar. One integer encodes the pair.
    kinds, kind = np.unique(workers.shift * MAX_WORKERS + seat % turns[shift], return_inverse=True)
    calendars = [_calendar(floor, *divmod(int(it), MAX_WORKERS), weeks) for it in kinds]
    counts = np.array([calendar.shape[1] for calendar in calendars], dtype=np.int64)
    worker, period = unrolled(counts[kind])
    period += (np.cumsum(counts) - counts)[kind][worker]
    columns = np.concatenate([np.empty((4, 0), np.int64), *calendars], axis=1)
    if daily is not None:
        day = columns[2, period] // DAY + 7  # Row 2 is the shift's start; `daily` starts at day -7.
        is_filled = seat[worker] < daily[workers.pool[worker], workers.shift[worker], day]
        worker, period = worker[is_filled], period[is_filled]
    if (absence := np.array([pool.absence for pool in floor.pools])).any():
        # Absence is drawn by hashing the pool, shift, seat and shift start, so that a seat has the
        # same absences under every plan.
        pool_seeds = np.array([seeds.word("absence", pool.name) for pool in floor.pools], np.uint64)
        names = [floor.shifts[at].name.encode(errors="replace") for at in shifts.tolist()]
        hashes = np.array([zlib.crc32(name) for name in names], np.int64)
        seat_keys = (hashes[shift] * MAX_WORKERS + seat).astype(np.uint64)
        seat_seeds = pool_seeds[workers.pool] ^ seat_keys
        draws = uniform(seat_seeds, worker, columns[2, period] + first_week * WEEK)
        is_present = draws >= absence[workers.pool][worker]
        worker, period = worker[is_present], period[is_present]
    return _joined(Duty(worker, *columns.take(period, axis=1)))


def _calendar(floor: Floor, at: int, turn: int, weeks: int) -> Ints:
    """Return the rows `start`, `end`, `since` and `shift_end` of one worker's duty on a shift."""
    if (at, turn, weeks) not in floor.calendars:
        shift = floor.shifts[at]
        windows, pauses = shift.unrolled(weeks, floor.holidays), shift.pauses(turn, weeks)
        edges = np.unique(np.clip(np.concatenate([*windows, *pauses]), 0, weeks * WEEK))
        periods = Intervals(edges[:-1], edges[1:])
        periods = periods.where(windows.covers(periods.starts) & ~pauses.covers(periods.starts))
        within = np.searchsorted(windows.starts, periods.starts, side="right") - 1
        floor.calendars[at, turn, weeks] = np.array([*periods, *(it[within] for it in windows)])
    return floor.calendars[at, turn, weeks]


def _joined(duty: Duty) -> Duty:
    """Join each worker's shifts that touch, and then the duty periods that do."""
    worker, start, end, since, shift_end = duty
    is_same_worker = worker[1:] == worker[:-1]
    if not (is_same_worker & (since[1:] == shift_end[:-1])).any():
        return duty
    is_gap = ~is_same_worker | (since[1:] > shift_end[:-1])
    shift = np.append(0, np.cumsum(is_gap))
    since, shift_end = since[np.append(True, is_gap)], shift_end[np.append(is_gap, True)]
    is_gap = ~is_same_worker | (start[1:] > end[:-1])
    first, last = np.append(True, is_gap), np.append(is_gap, True)
    shifts = shift[first]
    return Duty(worker[first], start[first], end[last], since[shifts], shift_end[shifts])


def draw_outages(station: Station, end: int, seeds: Seeds) -> Intervals:
    """Draw a station's breakdowns before `end`, from alternating up times and repair times."""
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
