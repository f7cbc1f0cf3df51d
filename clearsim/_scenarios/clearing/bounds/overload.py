"""Where work does not fit into the hours on duty."""

from typing import NamedTuple

import numpy as np

from clearsim._sim.arrays import Floats, Ints
from clearsim._sim.jit import compiled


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
    """Work with the same window is added up."""
    windows, which = np.unique(end << 32 | first, return_inverse=True)
    totals = np.bincount(which, hours).astype(float)
    return Demand(windows & (2**32 - 1), windows >> 32, totals, weeks)


def overload(work: Demand, capacity: Floats) -> Overload:
    """The periods in which work exceeds a weekly `capacity` by the most."""
    room = np.tile(capacity * work.weeks, int(work.end[-1]) // len(capacity) + 1)
    following, run_start = np.arange(len(room)), np.arange(len(room))
    edges = np.zeros(len(room), dtype=np.int64)
    _fill(work.first, work.end, work.hours, room, following, run_start, edges)
    chosen = np.cumsum(edges) > 0
    outside = np.append(0, np.cumsum(~chosen))
    within = outside[work.first] == outside[work.end]
    periods = chosen.reshape(-1, len(capacity)).sum(axis=0) * float(work.weeks)
    return Overload(float(work.hours @ within), periods)


@compiled
def _fill(
    first: Ints, end: Ints, hours: Floats, room: Floats, following: Ints, run_start: Ints,
    edges: Ints,
) -> None:  # fmt: skip
    """Earliest deadline first, each into its earliest room, fits the most (Glover, 1967).

    Full periods are joined to the next that has room. Work that is left over marks the run of full
    periods that ends with its window.
    """
    for entry in range(len(first)):
        left, period = hours[entry], first[entry]
        while True:
            while following[period] != period:
                following[period] = following[following[period]]
                period = following[period]
            if period >= end[entry]:
                if first[entry] < end[entry]:
                    edges[run_start[period]] += 1
                    edges[end[entry]] -= 1
                break
            if room[period] >= left:
                room[period] -= left
                break
            left -= room[period]
            following[period] = period + 1
            run_start[period + 1] = run_start[period]
