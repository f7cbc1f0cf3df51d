"""Adds constraints to a search, so that somebody is on duty who can serve each arrival in time."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.staffing.model import load
from clearsim.scenarios.staffing.model.rules import Rule, Rules
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.calendar import Intervals
from clearsim.sim.clock import SECOND, WEEK
from clearsim.sim.drawing.streams import Stream

_IN_TURNS = 0.5  # During staggered breaks a worker counts as half, since two keep one on duty.


class Need(NamedTuple):
    """A worker from these pools must be at work at some time from each arrival until it is due."""

    pools: Flags
    arrival: Ints
    due: Ints


def needs_of(site: Site) -> Iterator[Need]:
    """Give a need for each stream and station on the way to a deadline with a service level."""
    steps, given = site.network.steps, list(site.model.deadlines.values())
    for stream, later in zip(site.streams, site.routing.reach, strict=True):
        reach = later | np.eye(len(steps), dtype=bool)
        ends = [
            (at, step.deadline)
            for at, step in enumerate(steps)
            if step.deadline is not None and reach[stream.first_step, at]
        ]
        for end, deadline in ends:
            if given[deadline].may_close or not given[deadline].levels:
                continue
            arrival = first_arrivals(site, _arrivals(stream, site.weeks))
            due = site.network.deadlines[deadline].due(arrival, site.weeks)
            if stream.patience_seconds:
                due = np.minimum(due, arrival + int(stream.patience_seconds.expected() * SECOND))
            on_route = np.flatnonzero(reach[stream.first_step] & reach[:, end]).tolist()
            for stations in site.network.seats(on_route):
                yield Need(load.serving(site.floor, tuple(stations)), arrival, due)


def _arrivals(stream: Stream, weeks: int) -> Intervals:
    if (log := stream.logged(weeks)) is not None:
        return Intervals(log.time, log.time + 1)
    windows = stream.timetable(weeks)
    found = Intervals(windows.starts, windows.ends).where(windows.batches > 0)
    return Intervals(*(column[np.argsort(found.starts)] for column in found))


def first_arrivals(staff: Workforce, arrivals: Intervals) -> Ints:
    """Give the first instant at which work may arrive, after each change of the workers at work."""
    arrivals, cycle = arrivals.merged(), staff.cycle * WEEK
    edges = np.add.outer(np.arange(0, staff.span.end, cycle), staff.edges[:-1]).ravel()
    following = np.searchsorted(arrivals.ends, edges, side="right")
    has_one = following < len(arrivals.ends)
    return np.unique(np.maximum(arrivals.starts[following[has_one]], edges[has_one]))


def with_somebody_on_duty(staff: Workforce, rules: Rules, needs: Iterable[Need]) -> Rules:
    """Add a rule for each need that an allowed shift could meet, unless no plan keeps them all."""
    padding, rows = np.zeros(len(staff.resources)), []
    if needs := list(needs):
        duty = staff.at_work(staff.edges)
        for need in needs:
            cells = need.pools[:, None] * (staff.caps > 0)
            rows += [np.append(cells * it, padding) for it in _shift_weights(staff, duty, need)]
    open_rows = [row for row in rows if row @ rules.low < 1 <= row @ rules.high]
    if not open_rows:
        return rules
    low, added = rules.low.copy(), []
    for row in _strictest(np.unique(open_rows, axis=0)):
        if np.count_nonzero(row) == 1:
            low[row.argmax()] = max(low[row.argmax()], round(1 / row.max()))
        else:
            added.append(Rule(row, 1, np.inf, ()))
    found = replace(rules, low=low, rows=[*rules.rows, *added])
    return rules if rules.rows and found.broken(found.nearest(low)) else found


def _shift_weights(staff: Workforce, duty: Floats, need: Need) -> Floats:
    """Give how much a worker on each shift counts toward each arrival's need, in distinct rows."""
    cycle = staff.cycle * WEEK
    edges = np.append(staff.edges[:-1], staff.edges[:-1] + cycle)
    start = need.arrival % cycle
    times = np.array([start, start + np.minimum(need.due - need.arrival, cycle)])
    first, last = np.unique(np.searchsorted(edges, times, side="right") - 1, axis=1)

    def is_ever(at_work: Flags) -> Flags:
        """Say by shift whether it is at work in any interval from `first` to `last`."""
        before = np.pad(np.cumsum(np.tile(at_work, 2), axis=1), ((0, 0), (1, 0)))
        return np.asarray(before[:, last + 1] > before[:, first])

    weights = np.where(is_ever(duty > 1 - 1e-9), 1.0, _IN_TURNS * is_ever(duty > 1e-9))
    return np.unique(weights.T, axis=0)


def _strictest(rows: Floats) -> Floats:
    """Leave out each constraint `row @ workers >= 1` that another of the distinct rows implies."""
    # Weights are 0, a half or 1. Row i implies row j if none of its weights is larger, which is
    # when all of its marks are among j's. Every row implies itself.
    marks = np.hstack([rows > 0, rows == 1]).astype(np.float32)
    is_within = marks @ (1 - marks).T == 0
    return np.asarray(rows[is_within.sum(axis=0) == 1])
