"""Finds the periods (equal time steps, numbered from the run's start) in which the work that is due
exceeds the hours on duty. They give the constraints of the lower bounds on staffing cost."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.jit import compiled, inlined


class Demand(NamedTuple):
    """Hours of work, each to be done from period `first` to before period `end`; sorted by end."""

    first: Ints
    end: Ints
    hours: Floats
    weeks: int  # the number of weeks whose work is added up in each period


class Overload(NamedTuple):
    """A set of periods, and the work that must be done within them."""

    hours: float  # the work whose windows lie wholly within the periods
    periods: Floats  # how often each period of the week is among them


def demand(first: Ints, end: Ints, hours: Floats, weeks: int) -> Demand:
    """Build a `Demand`, adding up the work that has the same window."""
    size = int(end.max(initial=0)) + 1
    windows = sparse.csr_array((hours, (end, first)), shape=(size, size)).tocoo()
    return Demand(windows.col.astype(np.int64), windows.row.astype(np.int64), windows.data, weeks)


def overload(work: Demand, capacity: Floats) -> Overload:
    """Find the set of periods in which the work exceeds a weekly `capacity` by the most."""
    free = np.tile(capacity * work.weeks, int(work.end[-1]) // len(capacity) + 1)
    following, run_start = np.arange(len(free)), np.arange(len(free))
    edges = np.zeros(len(free), dtype=np.int64)
    _mark_overloads(work.first, work.end, work.hours, free, following, run_start, edges)
    if not edges.any():  # Then only the work with an empty window does not fit.
        return Overload(float(work.hours @ (work.first == work.end)), 0 * capacity)
    chosen = np.cumsum(edges) > 0
    outside = np.append(0, np.cumsum(~chosen))
    within = outside[work.first] == outside[work.end]  # All periods of the window are chosen.
    periods = chosen.reshape(-1, len(capacity)).sum(axis=0) * float(work.weeks)
    return Overload(float(work.hours @ within), periods)


@compiled
def _mark_overloads(
    first: Ints, end: Ints, hours: Floats, free: Floats, following: Ints, run_start: Ints,
    edges: Ints,
) -> None:  # fmt: skip
    """Schedule work by deadline, as early as possible, which fits the most (Glover, 1967).

    `following` is a union-find structure that leads from a full period to the next free one, and
    `run_start` from there to the first of the full periods before it. Work that does not fit marks
    the full periods that end its window, by +1 in `edges` at their start and -1 at their end.
    """
    for entry in range(len(first)):
        left, period = hours[entry], _next_free(following, first[entry])
        while True:
            if period >= end[entry]:
                if first[entry] < end[entry]:
                    edges[run_start[period]] += 1
                    edges[end[entry]] -= 1
                break
            if free[period] >= left:
                free[period] -= left
                break
            left -= free[period]
            following[period], start = period + 1, run_start[period]
            period = _next_free(following, period)
            run_start[period] = start


@inlined
def _next_free(following: Ints, period: int) -> int:
    while following[period] != period:
        following[period] = following[following[period]]
        period = following[period]
    return period
