"""A roster: who works where, and every instant at which a worker or a station changes state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.calendar import Intervals, Window, standing, unroll
from clearsim.sim.clock import MINUTE, WEEK, ticks
from clearsim.sim.drawing.distributions import ONE, Distribution
from clearsim.sim.rules import Discipline, DisciplineFunction, Move, MoveFunction
from clearsim.sim.seeds import Seeds

# The kinds of change, in the order in which they happen at one instant. STAY is a LEAVE that is
# put off until the floor is empty.
LEAVE, STAY, BREAK_DOWN, REPAIR, COME = range(5)

UNLIMITED = 2**30
SLOWEST = 0.05  # neither a drawn speed nor fatigue takes a worker below this share of full speed
MAX_WORKERS = 2**14  # with MAX_WEEKS: a time and a worker's number fit one 64-bit key
MAX_WEEKS = 520
_KEPT_CREWS = (
    4096  # their duties in short runs, which a search asks for with one plan after another
)
_SHORT = 8  # weeks; the duties of longer runs would take too much room
_NONE = np.empty(0, dtype=np.int64)
_LANE = (MAX_WEEKS + 8) * WEEK  # each person's calendar gets a stretch of one long time line


class Breakdowns(NamedTuple):
    up_minutes: Distribution
    down_minutes: Distribution


@dataclass(frozen=True)
class Station:
    """A place of work, with one queue.

    Attributes:
        name: It also names the station's random numbers.
        machines: The most workers that can be busy at once.
    """

    name: str
    discipline: Discipline | DisciplineFunction = Discipline.FIFO
    machines: int = UNLIMITED
    breakdowns: Breakdowns | None = None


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


@dataclass(frozen=True)
class Shift:
    """The windows of the week in which a worker is on duty, and the breaks in them."""

    name: str
    windows: tuple[Window, ...]
    breaks: tuple[Window, ...] = ()


@dataclass(frozen=True)
class Floor:
    """Everything about the workplace but the number of workers.

    Attributes:
        at_shift_end: `handover` puts a task back in its queue, `finish` completes it, and `stay`
            also keeps the last shift until the floor is empty.
        holidays: The days, counted from 0, on which no shift starts.
    """

    stations: tuple[Station, ...]
    pools: tuple[Pool, ...]
    shifts: tuple[Shift, ...] = ()
    at_shift_end: Literal["handover", "finish", "stay"] = "handover"
    holidays: tuple[int, ...] = ()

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

    def duty(self, shift: int, weeks: int) -> "Duty":
        # That of one worker who is never absent. Searches ask again and again, so it is kept.
        if (shift, weeks) not in self._duties:
            windows = unroll(self.shifts[shift].windows, weeks, -1, self.holidays)
            self._duties[shift, weeks] = _duty(
                self.shifts[shift], windows, np.zeros_like(windows.starts), weeks
            )
        return self._duties[shift, weeks]

    @cached_property
    def _duties(self) -> dict[tuple[int, int], "Duty"]:
        return {}


class Workers(NamedTuple):
    """In order of precedence. One who does several tasks at once has an entry for each."""

    pool: Ints
    shift: Ints
    person: Ints
    speed: Floats


class Duty(NamedTuple):
    """Spells on duty, with the breaks cut out, by worker and then by time."""

    worker: Ints
    start: Ints
    end: Ints
    since: Ints  # when the worker came in
    shift_end: Ints  # when they are to go home

    def of(self, worker: int) -> Intervals:
        return Intervals(self.start, self.end).where(self.worker == worker)


class Changes(NamedTuple):
    time: Ints
    kind: Ints
    who: Ints  # a spell of duty, or a station


@dataclass(frozen=True, eq=False)
class Roster:
    """The workers of one replication, and when each is on duty."""

    floor: Floor
    workers: Workers
    duty: Duty
    end: int
    outages: Sequence[Intervals] = ()  # of each station

    def __len__(self) -> int:
        return len(self.workers.pool)

    @cached_property
    def changes(self) -> Changes:
        duty, spells = self.duty, np.arange(len(self.duty.end))
        leaving = np.full(len(spells), LEAVE)
        if self.floor.at_shift_end == "stay":
            order = np.argsort(duty.since, kind="stable")
            closings = Intervals(duty.since[order], duty.shift_end[order]).merged().ends
            leaving[np.isin(duty.end, closings)] = STAY
        # The last worker leaves first, so that the first one's task ends up foremost in the queue.
        runs = [(duty.end[::-1], leaving[::-1], spells[::-1])]
        for side, change in enumerate((BREAK_DOWN, REPAIR)):
            for station, outages in enumerate(self.outages):
                if count := len(outages.ends):
                    runs.append((outages[side], np.full(count, change), np.full(count, station)))
        runs.append((duty.start, np.full(len(spells), COME), spells))
        time, kind, who = map(np.concatenate, zip(*runs, strict=True))
        order = np.argsort(time, kind="stable")
        return Changes(time[order], kind[order], who[order])


class _Stretch(NamedTuple):
    weeks: int
    first: int  # week, in the whole that it is cut from
    whole: int  # weeks


def lone_worker(floor: Floor, duty: Intervals, end: int) -> Roster:
    """Make the roster of one worker of the first pool, on any calendar that is over by `end`."""
    first = np.zeros(1, dtype=np.int64)
    spells = Duty(np.zeros_like(duty.starts), *duty, *duty)
    return Roster(floor, Workers(first, first, first, np.ones(1)), spells, end)


def draw_roster(
    floor: Floor, staff: Ints, weeks: int, seeds: Seeds, cut_from: tuple[int, int] | None = None
) -> Roster:
    """Draw the roster of `staff[pool, shift]` workers, for so many weeks.

    Each seat of a pool and shift has its own draws, which stay the same when the plan changes.
    `cut_from` is a first week, and the weeks of a longer roster with no holidays: the absences and
    breakdowns are then those that the longer one has from that week on.
    """
    stretch = _Stretch(weeks, *(cut_from or (0, weeks)))

    def precedence(pool: int) -> tuple[int, int]:
        # Dedicated workers at different stations never compete, so they can sit together.
        stations = floor.pools[pool].stations
        return len(stations), stations[0] if len(stations) == 1 else 0

    pools = sorted(range(len(floor.pools)), key=precedence)
    workers, seat = _workers(floor, pools, np.asarray(staff), seeds)
    if len(seat) > MAX_WORKERS or weeks > MAX_WEEKS:
        raise ValueError(f"a roster has at most {MAX_WORKERS:,} workers and {MAX_WEEKS} weeks")
    start, end = stretch.first * WEEK, (stretch.first + weeks) * WEEK
    outages = [Intervals(_NONE, _NONE)] * len(floor.stations)
    for at, station in enumerate(floor.stations):
        if station.breakdowns:
            down = draw_outages(station, end, seeds).clipped(start, end)
            outages[at] = Intervals(down.starts - start, down.ends - start)
    duty = _duties(floor, staff, workers, seat, stretch, seeds)
    return Roster(floor, workers, duty, weeks * WEEK, outages)


def _workers(floor: Floor, pools: list[int], staff: Ints, seeds: Seeds) -> tuple[Workers, Ints]:
    """Give the pools' workers, and the seat that each has in the crew of its pool and shift."""
    # Everyone gets a task before any gets two.
    rows = np.repeat(pools, [floor.pools[at].concurrency for at in pools]).astype(np.int64)
    cell, seat = _unrolled(staff[rows].ravel())
    row, shift = np.divmod(cell, staff.shape[1])
    pool, before = rows[row], np.empty(staff.shape, dtype=np.int64)
    before[pools] = np.cumsum(staff[pools]).reshape(staff.shape) - staff[pools]
    speed = np.array([pool.speed.expected() for pool in floor.pools], dtype=float)[pool]
    for at, kind in enumerate(floor.pools):
        for on in np.flatnonzero(staff[at]).tolist() if kind.speed.varies() else ():
            generator = seeds.generator("workers", kind.name, floor.shifts[on].name, "speed")
            crew = (pool == at) & (shift == on)
            speed[crew] = kind.speed.sample(generator, int(staff[at, on]))[seat[crew]]
    return Workers(pool, shift, before[pool, shift] + seat, np.maximum(speed, SLOWEST)), seat


def _duties(
    floor: Floor, staff: Ints, workers: Workers, seat: Ints, stretch: _Stretch, seeds: Seeds
) -> Duty:
    """Lay the calendars that differ end to end, and give each worker a copy of one."""
    shifts, calendar = np.unique(workers.shift, return_inverse=True)
    duties = [floor.duty(at, stretch.weeks) for at in shifts.tolist()]
    lengths = [len(duty.start) for duty in duties]
    attended = _kept_attended if stretch.weeks <= _SHORT else _attended
    for at, pool in enumerate(floor.pools):
        for on in np.flatnonzero(staff[at]).tolist() if pool.absence else ():
            shift, seats = floor.shifts[on], int(staff[at][on])
            crew_seeds = seeds.child("workers", pool.name, shift.name)
            duties.append(attended(shift, floor.holidays, pool.absence, seats, stretch, crew_seeds))
            crew = (workers.pool == at) & (workers.shift == on)
            calendar[crew] = len(lengths) + seat[crew]
            lengths += np.bincount(duties[-1].worker, minlength=seats).tolist()
    counts = np.array(lengths, dtype=np.int64)
    worker, spell = _unrolled(counts[calendar])
    spell += (np.cumsum(counts) - counts)[calendar][worker]
    _, *columns = zip(Duty(*[_NONE] * 5), *duties, strict=True)
    return Duty(worker, *(np.concatenate(column)[spell] for column in columns))


def _unrolled(counts: Ints) -> tuple[Ints, Ints]:
    """Give each member's group, and its position there, in groups of these sizes."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def _attended(
    shift: Shift,
    holidays: tuple[int, ...],
    absence: float,
    seats: int,
    stretch: _Stretch,
    seeds: Seeds,
) -> Duty:
    """Give the duty of a crew in which each seat misses each of the shift's windows by chance."""
    windows = unroll(shift.windows, stretch.whole, -1, holidays)
    starts, ends = (times - stretch.first * WEEK for times in windows)
    draws = seeds.generator("absence").random((seats, len(starts)))
    is_near = (starts >= -WEEK) & (starts < stretch.weeks * WEEK)
    seat, window = np.nonzero((draws >= absence) & is_near)
    return _duty(shift, Intervals(starts[window], ends[window]), seat, stretch.weeks)


_kept_attended = lru_cache(maxsize=_KEPT_CREWS)(_attended)


def _duty(shift: Shift, windows: Intervals, seat: Ints, weeks: int) -> Duty:
    """Join each seat's windows and cut the breaks out, for all seats at once."""
    lane = seat * _LANE + WEEK
    whole = Intervals(windows.starts + lane, windows.ends + lane).merged()
    spells = whole
    if shift.breaks:
        lanes = np.unique(lane)[:, None]
        breaks = standing(shift.breaks, weeks)
        spells = whole.without(
            Intervals((lanes + breaks.starts).ravel(), (lanes + breaks.ends).ravel())
        )
    within = np.searchsorted(whole.starts, spells.starts, side="right") - 1
    worker = spells.starts // _LANE
    start, end, since, shift_end = (
        times - worker * _LANE - WEEK
        for times in (*spells, whole.starts[within], whole.ends[within])
    )
    start, end = np.maximum(start, 0), np.minimum(end, weeks * WEEK)
    return Duty(*(column[end > start] for column in (worker, start, end, since, shift_end)))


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
