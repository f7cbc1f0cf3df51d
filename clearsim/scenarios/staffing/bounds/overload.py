"""Finds the periods in which the work that is due does not fit into the hours on duty."""

from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.jit import compiled, inlined


class Demand(NamedTuple):
    """Hours of work, each to be done from period `first` to before period `end`; sorted by end."""

    first: Ints
    end: Ints
    hours: Floats
    weeks: int  # how many weeks of work are laid over each other


class Overload(NamedTuple):
    hours: float  # of work whose windows lie wholly within the periods
    periods: Floats  # how often each period of the week is among them


def demand(first: Ints, end: Ints, hours: Floats, weeks: int) -> Demand:
    """Build a `Demand`, adding up the work that has the same window."""
    latest = np.full(int(end.max(initial=0)) + 1, NONE)
    firsts, ends, totals = np.empty_like(first), np.empty_like(end), np.empty_like(hours)
    earlier, place = np.empty_like(end), latest.copy()
    count = _merge(first, end, hours, latest, earlier, place, firsts, ends, totals)
    return Demand(firsts[:count].copy(), ends[:count].copy(), totals[:count].copy(), weeks)


def overload(work: Demand, capacity: Floats) -> Overload:
    """Find the set of periods in which the work exceeds a weekly `capacity` by the most."""
    room = np.tile(capacity * work.weeks, int(work.end[-1]) // len(capacity) + 1)
    following, run_start = np.arange(len(room)), np.arange(len(room))
    edges = np.zeros(len(room), dtype=np.int64)
    _fill(work.first, work.end, work.hours, room, following, run_start, edges)
    if not edges.any():
        return Overload(float(work.hours @ (work.first == work.end)), 0 * capacity)
    chosen = np.cumsum(edges) > 0
    outside = np.append(0, np.cumsum(~chosen))
    within = outside[work.first] == outside[work.end]
    periods = chosen.reshape(-1, len(capacity)).sum(axis=0) * float(work.weeks)
    return Overload(float(work.hours @ within), periods)


@compiled
def _merge(
    first: Ints, end: Ints, hours: Floats, latest: Ints, earlier: Ints, place: Ints,
    firsts: Ints, ends: Ints, totals: Floats,
) -> int:  # fmt: skip
    """Bucket-sort by end, several times as fast as `np.unique`. Return the count of windows."""
    for entry in range(len(end)):
        earlier[entry], latest[end[entry]] = latest[end[entry]], entry
    count = 0
    for period in range(len(latest)):
        entry, opened = latest[period], count
        while entry != NONE:
            if place[first[entry]] < opened:
                place[first[entry]] = count
                firsts[count], ends[count], totals[count] = first[entry], period, 0.0
                count += 1
            totals[place[first[entry]]] += hours[entry]
            entry = earlier[entry]
    return count


@compiled
def _fill(
    first: Ints, end: Ints, hours: Floats, room: Floats, following: Ints, run_start: Ints,
    edges: Ints,
) -> None:  # fmt: skip
    """Schedule by earliest deadline, each as early as it can, which fits the most (Glover, 1967).

    `following` is a union-find structure that leads from a full period to the next with room.
    Work that is left over marks, in `edges`, the run of full periods that ends with its window.
    """
    for entry in range(len(first)):
        left, period = hours[entry], _with_room(following, first[entry])
        while True:
            if period >= end[entry]:
                if first[entry] < end[entry]:
                    edges[run_start[period]] += 1
                    edges[end[entry]] -= 1
                break
            if room[period] >= left:
                room[period] -= left
                break
            left -= room[period]
            following[period], start = period + 1, run_start[period]
            period = _with_room(following, period)
            run_start[period] = start


@inlined
def _with_room(following: Ints, period: int) -> int:
    while following[period] != period:
        following[period] = following[following[period]]
        period = following[period]
    return period
