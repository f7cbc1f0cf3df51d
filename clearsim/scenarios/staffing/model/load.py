"""Computes a model's expected work and its shifts' capacity, without simulating."""

from dataclasses import dataclass
from itertools import combinations, compress

import numpy as np

from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.calendar import Intervals, standing
from clearsim.sim.clock import HOUR, MINUTE, SECOND, WEEK
from clearsim.sim.drawing.distributions import Distribution
from clearsim.sim.drawing.roster import SLOWEST, Floor, Pool, Shift
from clearsim.sim.drawing.streams import Stream
from clearsim.sim.rules import Discipline
from clearsim.sim.scoring.periods import Periods
from clearsim.sim.scoring.span import Span

MINUTES = WEEK // MINUTE
_MOST_STATIONS = 4  # In a cross-trained group of up to this many, every subset is checked.


@dataclass(frozen=True, eq=False)
class Load:
    """The expected arrivals and work in each minute of the week, counted at the time of arrival."""

    batches: Floats  # by stream
    work: Floats  # by stream and station, in minutes of work

    @property
    def by_station(self) -> Floats:
        return np.asarray(self.work.sum(axis=0))


def expected_load(site: Site) -> Load:
    """Multiply each stream's arrivals by its mean visits to each step, and by their mean times."""
    steps = site.network.steps
    stations, shape = site.floor.stations, (len(site.floor.stations), len(steps))
    # `at_station`, `helpers` and `overhead` are by station and step. Times are in ticks.
    at_station = np.reshape([[s.station == at for s in steps] for at in range(shape[0])], shape)
    helpers = np.reshape([[s.helpers.count(at) for s in steps] for at in range(shape[0])], shape)
    per_task = np.array([_mean_ticks(s.seconds) for s in steps])
    per_item = np.array(
        [0 if s.seconds else HOUR / s.items_per_hour * s.time_factor.expected() for s in steps]
    )
    wrap_up = np.array([_mean_ticks(s.wrap_up_seconds) for s in steps])
    overhead = at_station * (wrap_up + _changeovers(site))
    tasks_at_once = [  # A machine that takes several tasks together is assumed to run full.
        1 if s.station is None or not (load := stations[s.station].load) else load.up_to
        for s in steps
    ]
    at_station = (at_station + helpers) / tasks_at_once
    batches, work = [], []
    each_item = np.array([s.each_item for s in steps])
    source = site.source
    for stream, visits, routes in zip(site.streams, source.visits, source.routes, strict=True):
        count, timed, given = _profile(stream, site)
        first = sum(share * network.standing_for(stream.first_step) for share, network in routes)
        tasks = np.where(each_item, stream.mean_items(), 1)
        # One batch's work by station: `usual` at its first step, and `whole` at all of its steps.
        usual = at_station @ (first * (per_task * tasks + per_item * stream.mean_items()))
        whole = at_station @ (visits.parts * per_task + visits.items * per_item)
        whole = whole + overhead / tasks_at_once @ visits.parts
        # Batches that bring their own time at the first step take that in place of the usual one.
        by_station = np.outer(whole, count) - np.outer(usual, timed)
        by_station += np.outer(at_station @ first, given)
        batches.append(count)
        work.append(np.maximum(by_station, 0) * stream.work_factor.expected() / MINUTE)
    return Load(np.array(batches), np.array(work))


def _mean_ticks(seconds: Distribution | None) -> float:
    return seconds.expected() * SECOND if seconds else 0


def _changeovers(site: Site) -> Floats:
    """Return each step's mean changeover in ticks, for tasks in random order.

    It is taken as 0 with the discipline `same_first`, which may avoid nearly all changeovers.
    """
    steps, found = site.network.steps, np.zeros(len(site.network.steps))
    for at, step in enumerate(steps):
        if not step.changeover or step.station is None:
            continue
        disciplines = (row[0].stations[step.station].discipline for row in site.floors)
        if Discipline.SAME_FIRST in disciplines:
            continue
        tasks = site.weekly_tasks @ [it.station == step.station for it in steps]
        values = tasks @ [it.attributes[step.changeover.by].shares() for it in site.streams]
        # This is the chance that two random tasks differ in the changeover's attribute.
        differs = 1 - ((values / values.sum()) ** 2).sum() if values.any() else 0
        found[at] = differs * step.changeover.seconds.expected() * SECOND
    return found


def _profile(stream: Stream, site: Site) -> Floats:
    """Return three rows by minute: all batches, those that bring a work time, and that time."""
    fallback = np.nan
    if stream.work_seconds:
        fallback = stream.work_seconds.expected() * SECOND
        fallback *= stream.mean_items() if stream.work_is_per_item else 1
    sources = [
        (
            window.starts,
            window.ends,
            window.batches * stream.volume_factor.expected(),
            window.work_seconds * SECOND * window.time_factor.expected(),
        )
        for window in stream.windows(site.weeks)
    ]
    if (log := stream.logged(site.weeks)) is not None:
        sources.append((log.time, log.time + 1, np.ones(len(log.time)), log.work))
    rows = np.zeros((3, MINUTES))
    for starts, ends, batches, work in sources:
        work = np.where(np.isnan(work), fallback, work)
        first = starts % WEEK // MINUTE
        length = np.maximum(np.minimum(ends - starts, WEEK) // MINUTE, 1)
        each = np.array([np.ones(len(work)), ~np.isnan(work), np.nan_to_num(work)])
        for row, amounts in zip(rows, each, strict=True):
            rate = amounts * batches / length
            is_used = _spread(first, length, rate > 0) > 0  # This clears rounding residues.
            # What runs past Sunday midnight is folded back onto the start of the week.
            row += (_spread(first, length, rate) * is_used).reshape(2, -1).sum(axis=0)
    minutes = Periods(MINUTE, 1)
    measured = site.repeats(minutes) + minutes.repeats(Span(0, site.span.start))
    return np.asarray(rows / np.maximum(measured, 1))


def _spread(first: Ints, length: Ints, rate: Floats | Flags) -> Floats:
    """Add up rates that each last `length` minutes from the minute `first`, over two weeks."""
    rises, falls = (np.bincount(it, rate, 2 * MINUTES) for it in (first, first + length))
    return np.asarray(np.cumsum(rises - falls))


def on_duty(shift: Shift) -> Intervals:
    """Give a shift's time in the week without its breaks, as the first worker takes them."""
    windows = standing(shift.windows, 1)
    return windows.without(standing(shift.breaks, 1)) if shift.breaks else windows


def coverage(floor: Floor, minutes: int) -> Floats:
    """Cut the week into periods of `minutes`, and give the share of each that each shift works."""
    edges = np.minimum(np.arange(0, MINUTES + minutes, minutes), MINUTES) * MINUTE
    worked = [on_duty(shift).time_before(edges) for shift in floor.shifts]
    return np.asarray(np.diff(np.reshape(worked, (-1, len(edges)))) / np.diff(edges))


def open_minutes(floor: Floor, staffed: Flags) -> Flags:
    """Mark the minutes of the week in which one of these shifts is at work or on a break."""
    windows = [window for shift in compress(floor.shifts, staffed) for window in shift.windows]
    return standing(windows, 1).covers(np.arange(MINUTES) * MINUTE + MINUTE // 2)


def capacity(pool: Pool) -> float:
    """Give the most work that one worker is expected to do in an hour on duty, in hours."""
    secondary = max(pool.secondary_speed, 1) if len(pool.stations) > 1 else 1
    secondary *= max((skill.speed for skill in pool.skills), default=1)
    return max(pool.speed.expected(), SLOWEST) * secondary * (1 - pool.absence) * pool.concurrency


def station_sets(site: Site) -> tuple[list[tuple[int, ...]], list[tuple[int, ...]]]:
    """Return the sets of stations whose load is compared with their capacity, in two lists.

    The first has single stations and the groups that cross-training links. The second has subsets
    of those groups. Stations among which a step chooses share their work, so they stay together.
    """
    choices = set(site.network.seats(range(len(site.network.steps))))
    skills = {frozenset(pool.stations) for pool in site.floor.pools} | choices
    linked: list[frozenset[int]] = []
    for skill in sorted(skills, key=sorted):
        merged = skill.union(*(group for group in linked if group & skill))
        linked = [*(group for group in linked if not group & skill), merged]
    main = {*linked, *(frozenset([station]) for group in linked for station in group)}
    parts = set(skills)
    for group in linked:
        sizes = range(2, len(group) if len(group) <= _MOST_STATIONS else 2)
        parts.update(frozenset(some) for size in sizes for some in combinations(group, size))
    whole = {it for it in main | parts if all(one <= it or not one & it for one in choices)}
    return _in_order(main & whole), _in_order(whole - main)


def serving(floor: Floor, stations: tuple[int, ...]) -> Flags:
    """Mark the pools that can work at any of these stations."""
    return np.array([not set(stations).isdisjoint(pool.stations) for pool in floor.pools])


def _in_order(sets: set[frozenset[int]]) -> list[tuple[int, ...]]:
    return sorted((tuple(sorted(it)) for it in sets), key=lambda it: (len(it), it))
