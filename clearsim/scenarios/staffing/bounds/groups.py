"""For a set of stations: the hours that a plan offers them, and the work that they must do."""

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

_PERIOD = {False: 15 * MINUTE, True: 5 * MINUTE}  # by whether the bound is sequenced
_LEVELS = (0, 0.05, 0.3, 0.6, 0.8, 0.92)  # shares of the costed work, from the cheapest up


class Need(NamedTuple):
    """Work that must fit, but for the hours that service levels excuse or that are paid for."""

    work: Demand
    excused: float = 0.0
    level: int | None = None  # the hours that miss this level of value are paid for


@dataclass(frozen=True, eq=False)
class StationGroup:
    supply: Floats  # by cell of the plan and period of the week: one worker's hours of work
    needs: list[Need]
    prices: Floats  # by level: the yearly cost of an hour that misses it, beyond the level below


def groups(
    site: Site, path: SamplePath, windows: Windows, sequenced: bool, sets: list[tuple[int, ...]]
) -> Iterator[StationGroup]:
    workload, supply = path.workload, _supply(site, path, _PERIOD[sequenced])
    for stations in sets:
        tasks = np.isin(workload.station, stations) & path.counted[workload.batch]
        tasks &= workload.work > 1
        if tasks.any():
            serves = serving(site.floor, stations)
            served = (supply * serves[:, None, None]).reshape(site.caps.size, -1)
            yield StationGroup(served, *_needs(site, path, windows, tasks, sequenced))


def _supply(site: Site, path: SamplePath, period: int) -> Floats:
    """By pool, shift and period. Under `finish`, duty lasts for the longest task more."""
    floor, workload = site.floor, path.workload
    edges = np.arange(2 * WEEK, 3 * WEEK + 1, period)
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
    site: Site, path: SamplePath, windows: Windows, tasks: Flags, sequenced: bool
) -> tuple[list[Need], Floats]:
    weeks = site.weeks - site.span.start // WEEK
    hours = (path.workload.work[tasks] - 1) / HOUR  # an engine may round a tick away
    monday = np.minimum(windows.arrival[tasks] // WEEK, site.weeks - 1) * WEEK * (not sequenced)
    first = ((windows.earliest[tasks] - monday) // _PERIOD[sequenced]).astype(np.int64)
    soonest, last = windows.soonest_finish[tasks], windows.last[tasks]

    def due_by(latest: Floats) -> Demand:
        has = np.isfinite(latest)
        end = np.ceil((np.minimum(latest, last)[has] - monday[has]) / _PERIOD[sequenced])
        in_vain = soonest[has] > latest[has]
        ends = np.where(in_vain, 0, np.maximum(end, 0)).astype(np.int64)
        return demand(np.minimum(first[has], ends), ends, hours[has], 1 if sequenced else weeks)

    whole_run = np.array([(site.weeks + 1) * WEEK // _PERIOD[sequenced]])
    needs = [Need(demand(0 * whole_run, whole_run, hours.sum(keepdims=True), 1))]
    needs.append(Need(due_by(last)))
    promises = list(_promises(site, path, windows, tasks, hours))
    needs += [Need(due_by(np.minimum(latest, last)), excused) for latest, excused in promises]
    promised = np.minimum.reduce([last, *(latest for latest, _ in promises)])
    excused = sum(promise for _, promise in promises)
    needs += [Need(due_by(promised), excused)] if len(promises) > 1 else []
    risk = _risk(site, path, windows, tasks)
    worth = risk.penalty / hours
    levels = _levels(worth[np.isfinite(risk.latest)], hours[np.isfinite(risk.latest)])
    for level, least in enumerate(levels):
        costed = np.where(worth >= least, risk.latest, np.inf)
        needs.append(Need(due_by(costed), 0.0, level))
        needs.append(Need(due_by(np.minimum(costed, promised)), excused, level))
    return needs, np.diff(levels, prepend=0) * site.per_year


def _promises(
    site: Site, path: SamplePath, windows: Windows, tasks: Flags, hours: Floats
) -> Iterator[tuple[Floats, float]]:
    """For each service level: the tasks' latest finish, and the most hours that may miss it."""
    for index, deadline in enumerate(site.model.deadlines.values()):
        if deadline.max_late is not None:
            latest, items = windows.exposure(tasks, index, path.workload.due_items.items)
            if (has := np.isfinite(latest)).any():
                order = np.argsort(items[has] / hours[has])
                late = [np.append(0, np.cumsum(part[has][order])) for part in (items, hours)]
                allowed = deadline.max_late * windows.items_due(index)
                yield latest, float(np.interp(allowed, late[0], late[1]))


def _risk(site: Site, path: SamplePath, windows: Windows, tasks: Flags) -> Exposure:
    """Each task's earliest costed deadline."""
    found = Exposure(np.full(tasks.sum(), np.inf), np.zeros(tasks.sum()))
    for index, deadline in enumerate(site.network.deadlines):
        if deadline.costed:
            exposure = windows.exposure(tasks, index, path.workload.due_items.loss)
            sooner = exposure.latest < found.latest
            found = Exposure(
                *(np.where(sooner, a, b) for a, b in zip(exposure, found, strict=True))
            )
    return found


def _levels(worth: Floats, hours: Floats) -> Floats:
    if not len(worth):
        return worth
    return np.unique(np.quantile(worth, _LEVELS, weights=hours, method="inverted_cdf"))
