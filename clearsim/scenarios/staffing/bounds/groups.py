"""Computes the work and the capacity of sets of stations, for the lower bounds on staffing cost.

The bound `load` adds up all weeks and ignores the order of steps; `sequenced` does neither. This is
steps 2 to 4 of their argument in docs/scenarios/bounds.md. A *cell* is one pool on one shift. A
task's *loss* is what it costs if it is late, and a *level* is a class of tasks by loss per hour.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.staffing.bounds.overload import Demand, demand
from clearsim.scenarios.staffing.bounds.windows import Exposure, Windows, fastest, slowest
from clearsim.scenarios.staffing.model.load import serving
from clearsim.scenarios.staffing.model.paths import SamplePath
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Flags, Floats
from clearsim.sim.calendar import Intervals, standing
from clearsim.sim.clock import HOUR, MINUTE, WEEK

_LOAD_PERIOD = 15 * MINUTE
_SEQUENCED_PERIOD = 5 * MINUTE
_QUANTILES = (0, 0.05, 0.3, 0.6, 0.8, 0.92)  # of loss per hour, at which the levels begin


class Need(NamedTuple):
    """Work that must fit into the hours on duty, apart from hours that are excused or paid for."""

    work: Demand
    excused: float = 0.0  # the hours that may be late within `max_late`
    level: int | None = None  # If set, late hours are allowed, at the price of this level of loss.


@dataclass(frozen=True, eq=False)
class StationGroup:
    """The supply of hours at a set of stations, and the needs that it must meet."""

    supply: Floats  # by cell of the plan and period of the week: one worker's hours of work
    needs: list[Need]
    prices: Floats  # by level of loss: the yearly cost of a late hour, less that of the level below


def groups(
    site: Site, path: SamplePath, windows: Windows, sequenced: bool, sets: list[tuple[int, ...]]
) -> Iterator[StationGroup]:
    """Give a group for each of these sets of stations that has any work."""
    period = _SEQUENCED_PERIOD if sequenced else _LOAD_PERIOD
    workload, supply = path.workload, _supply(site, path, period)
    for stations in sets:
        tasks = np.isin(workload.station, stations) & path.counted[workload.batch]
        tasks &= workload.work > 1
        if tasks.any():
            serves = serving(site.floor, stations)
            served = (supply * serves[:, None, None]).reshape(site.caps.size, -1)
            yield StationGroup(served, *_needs(site, path, windows, tasks, sequenced, period))


def _supply(site: Site, path: SamplePath, period: int) -> Floats:
    """Return one worker's hours by pool, shift and period, with the longest possible overtime."""
    floor, workload = site.floor, path.workload
    edges = np.arange(2 * WEEK, 3 * WEEK + 1, period)  # week 3, with the overrun of earlier ones
    hours = []
    for pool in floor.pools:
        longest = workload.work[np.isin(workload.station, pool.stations)].max(initial=0)
        overtime = 0 if floor.handover else int(min(longest / slowest(pool) + pool.walk, WEEK))
        for shift in floor.shifts:
            starts, ends = standing(shift.windows, 3).without(standing(shift.breaks, 3))
            duty = Intervals(starts, ends + overtime).merged()
            hours.append(np.diff(duty.time_before(edges)) / HOUR * fastest(pool))
    return np.reshape(hours, (*site.caps.shape, -1))


def _needs(
    site: Site, path: SamplePath, windows: Windows, tasks: Flags, sequenced: bool, period: int
) -> tuple[list[Need], Floats]:
    """Give the needs of these tasks, and the price of each level. All work must fit into the run
    and be done by `windows.last`. Each `max_late` and each level of loss then adds needs."""
    weeks = 1 if sequenced else site.weeks - site.span.start // WEEK
    hours = (path.workload.work[tasks] - 1) / HOUR  # rounding may save a microsecond
    monday = np.zeros(len(hours), dtype=np.int64)
    if not sequenced:  # The load bound adds up all weeks into one.
        monday = np.minimum(windows.arrival[tasks] // WEEK, site.weeks - 1) * WEEK
    first = ((windows.earliest[tasks] - monday) // period).astype(np.int64)
    soonest, last = windows.soonest_finish[tasks], windows.last[tasks]

    def due_by(latest: Floats) -> Demand:
        # A task that cannot finish by `latest` gets an empty window, so all of its work is late.
        is_due = np.isfinite(latest)
        end = np.ceil((np.minimum(latest, last)[is_due] - monday[is_due]) / period)
        is_impossible = soonest[is_due] > latest[is_due]
        ends = np.where(is_impossible, 0, np.maximum(end, 0)).astype(np.int64)
        return demand(np.minimum(first[is_due], ends), ends, hours[is_due], weeks)

    whole_run = np.array([(site.weeks + 1) * WEEK // period])
    needs = [Need(demand(0 * whole_run, whole_run, hours.sum(keepdims=True), 1))]
    needs.append(Need(due_by(last)))
    late_limits = list(_late_limits(site, path, windows, tasks, hours))
    needs += [Need(due_by(np.minimum(latest, last)), excused) for latest, excused in late_limits]
    # Work that misses any `max_late` deadline must fit within the sum of their allowances.
    soonest_limit = np.minimum.reduce([last, *(latest for latest, _ in late_limits)])
    excused = sum(allowance for _, allowance in late_limits)
    needs += [Need(due_by(soonest_limit), excused)] if len(late_limits) > 1 else []
    risk = _costed_exposure(site, path, windows, tasks)
    hourly_loss = risk.penalty / hours
    levels = _levels(hourly_loss[np.isfinite(risk.latest)], hours[np.isfinite(risk.latest)])
    # A level has all tasks with at least its loss per hour, so the levels' prices are increments.
    for level, least in enumerate(levels):
        costed = np.where(hourly_loss >= least, risk.latest, np.inf)
        needs.append(Need(due_by(costed), level=level))
        needs.append(Need(due_by(np.minimum(costed, soonest_limit)), excused, level))
    return needs, np.diff(levels, prepend=0) * site.per_year


def _late_limits(
    site: Site, path: SamplePath, windows: Windows, tasks: Flags, hours: Floats
) -> Iterator[tuple[Floats, float]]:
    """For each `max_late`, give the tasks' latest finish and the most hours that may miss it.
    That is a fractional knapsack, whose capacity is the number of items that may be late."""
    for index, deadline in enumerate(site.model.deadlines.values()):
        if deadline.max_late is not None:
            latest, items = windows.exposure(tasks, index, path.workload.due_items.items)
            if (is_due := np.isfinite(latest)).any():
                order = np.argsort(items[is_due] / hours[is_due])  # most hours per item first
                late = [np.append(0, np.cumsum(it[is_due][order])) for it in (items, hours)]
                allowed = deadline.max_late * windows.items_due(index)
                yield latest, float(np.interp(allowed, late[0], late[1]))


def _costed_exposure(site: Site, path: SamplePath, windows: Windows, tasks: Flags) -> Exposure:
    """Return each task's latest finish and loss at its earliest deadline that has a cost."""
    found = Exposure(np.full(tasks.sum(), np.inf), np.zeros(tasks.sum()))
    for index, deadline in enumerate(site.network.deadlines):
        if deadline.costed:
            exposure = windows.exposure(tasks, index, path.workload.due_items.loss)
            sooner = exposure.latest < found.latest
            found = Exposure(*np.where(sooner, exposure, found))
    return found


def _levels(hourly_loss: Floats, hours: Floats) -> Floats:
    if not len(hourly_loss):
        return hourly_loss
    return np.unique(np.quantile(hourly_loss, _QUANTILES, weights=hours, method="inverted_cdf"))
