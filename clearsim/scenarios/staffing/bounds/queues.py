"""Bounds the cost of lateness, or *risk*, at a first-in, first-out station where work enters.

It is part of the lower bound `sequenced` on staffing cost. Tasks there start in order of arrival,
so the staff on each shift determines which items must be late. That risk is nonlinear in the staff,
but never rises with it. So staffing levels are divided into *boxes* (ranges), for a solver to pick.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.staffing.bounds.windows import Windows, fastest
from clearsim.scenarios.staffing.model.paths import SamplePath
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.calendar import standing
from clearsim.sim.clock import WEEK
from clearsim.sim.drawing.roster import Floor
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.jit import compiled
from clearsim.sim.rules import Discipline

_MOST_BOXES = 800
_MOST_SPLITS = 150  # One refinement splits this many boxes, besides those around the given staff.


class _Exposures(NamedTuple):
    """The loss at one deadline if the task at each `place` in the queue starts after `latest`."""

    place: Ints
    latest: Floats
    loss: Floats  # per year
    items: Floats
    excused: float  # the items that may be late within `max_late`


class EntryQueue:
    """The queue of the first tasks of batches at one `fifo` station."""

    def __init__(self, site: Site, path: SamplePath, windows: Windows, station: int) -> None:
        workload, floor = path.workload, site.floor
        tasks = np.flatnonzero((workload.station == station) & (workload.parent == NONE))
        self.pools: Flags = np.array([station in pool.stations for pool in floor.pools])
        speed = max(fastest(pool) for pool in floor.pools if station in pool.stations)
        self._arrival = windows.arrival[tasks].astype(float)
        self._work = np.maximum(workload.work[tasks] / speed - 1, 0)  # 1 tick for rounding
        counted = path.counted[workload.batch[tasks]]
        self._last = np.where(counted, windows.last[tasks] - self._work, np.inf)  # latest starts
        self._edges, self._duty = _duty(floor, site.weeks + 1)
        leaving = self._duty < np.roll(self._duty, 1, axis=0)
        self._overtime = np.zeros_like(leaving) if floor.handover else leaving
        self._exposure = list(_exposure(site, path, windows, tasks))

    def risk(self, staff: Ints) -> float:
        """Return the least yearly risk with at most this `staff`, or infinity if infeasible."""
        starts = self.soonest_taken(staff)
        if (starts > self._last).any():
            return np.inf
        total = 0.0
        for exposures in self._exposure:
            late = starts[exposures.place] > exposures.latest
            if exposures.items @ late > exposures.excused:
                return np.inf
            total += float(exposures.loss @ late)
        return total

    def soonest_taken(self, staff: Ints) -> Floats:
        """Give each task's earliest possible start, with this many workers on each shift."""
        starts, ends = np.empty((2, len(self._work)))
        on_duty, stays_on = self._duty @ staff, self._overtime @ staff > 0
        _start_in_order(self._arrival, self._work, self._edges, on_duty, stays_on, ends, starts)
        return starts


def entry_queues(site: Site, path: SamplePath, windows: Windows) -> Iterator[EntryQueue]:
    """Give the queues that are `fifo` under every choice of rules. With priorities, none is."""
    workload = path.workload
    if workload.priorities.any():
        return
    for station in np.unique(workload.station[workload.parent == NONE]).tolist():
        if all(floors[0].stations[station].discipline is Discipline.FIFO for floors in site.floors):
            yield EntryQueue(site, path, windows, station)


def _duty(floor: Floor, weeks: int) -> tuple[Floats, Ints]:
    """Return the times at which the shifts on duty change, and which are on duty from each."""
    duties = [standing(s.windows, weeks).without(standing(s.breaks, weeks)) for s in floor.shifts]
    edges = np.unique(np.concatenate([[0, weeks * WEEK], *(np.ravel(duty) for duty in duties)]))
    covered = np.column_stack([duty.covers(edges) for duty in duties])
    return np.append(edges, np.inf), covered.astype(np.int64)


def _exposure(site: Site, path: SamplePath, windows: Windows, tasks: Ints) -> Iterator[_Exposures]:
    due_items, per_year = path.workload.due_items, site.per_year
    places = np.full(len(path.workload), NONE)
    places[tasks] = np.arange(len(tasks))
    for index, deadline in enumerate(site.model.deadlines.values()):
        if deadline.costed or deadline.max_late is not None:
            entries, first_task, latest = windows.latest_entry(index)
            is_placed = places[first_task] != NONE
            share = np.inf if deadline.max_late is None else deadline.max_late * (1 + 1e-9)
            yield _Exposures(
                places[first_task[is_placed]],
                latest[is_placed],
                due_items.loss[entries[is_placed]] * per_year,
                due_items.items[entries[is_placed]].astype(float),
                share * max(windows.items_due(index), 1),
            )


@compiled
def _start_in_order(
    arrival: Floats, work: Floats, edges: Floats, on_duty: Ints, stays_on: Flags,
    ends: Floats, starts: Floats,
) -> None:  # fmt: skip
    """Start each task once fewer earlier tasks are unfinished than there are workers on duty.

    No task is interrupted. Where `stays_on` is set, workers finish their tasks after their shift,
    so those no longer count. The tasks that do count end at `ends[first:task]`, in order.
    """
    now, interval, first = 0.0, 0, 0
    for task in range(len(arrival)):
        now = max(now, arrival[task])
        while now < np.inf:
            while edges[interval + 1] <= now:
                interval += 1
                first = task if stays_on[interval] else first
            while first < task and ends[first] <= now:
                first += 1
            if task - first < on_duty[interval]:
                break
            now = min(edges[interval + 1], ends[first] if first < task else np.inf)
        starts[task], place = now, task
        while place > first and ends[place - 1] > now + work[task]:
            ends[place] = ends[place - 1]
            place -= 1
        ends[place] = now + work[task]


class Box(NamedTuple):
    """The staffing levels from `low` to `high` on each shift. `risk` is that of `high`."""

    low: Ints
    high: Ints
    risk: float

    def holds(self, staff: Ints) -> bool:
        return bool((self.low <= staff).all() and (staff <= self.high).all())


class Boxes:
    """A partition of all the staffing levels up to `most` whose risk is finite."""

    def __init__(self, risk: Callable[[Ints], float], most: Ints, salaries: Floats) -> None:
        self._risk = cache(lambda staff: risk(np.array(staff)))
        self._salaries = salaries
        self.all: list[Box] = []
        self._add(0 * most, most)

    def refine(self, staff: Ints, charged: float) -> bool:
        """Say whether `staff` has more risk than the solver `charged`. If so, split its box.

        The splits go on until the box has the risk of `staff`. The cheapest boxes are split too,
        which saves the solver many rounds.
        """
        risk = self._risk(tuple(staff))
        if risk <= charged * (1 + 1e-6) + 1e-6 or len(self.all) > _MOST_BOXES:
            return False
        while (at := self._index_of(staff)) is not None and self.all[at].risk < risk:
            shift = int((self.all[at].high - staff).argmax())
            self._split(at, shift, staff[shift])
        for _ in range(_MOST_SPLITS):
            if not self._split_cheapest():
                break
        return True

    def _split_cheapest(self) -> bool:
        """Split the cheapest box whose risk varies, unless a uniform one is a salary cheaper."""
        costs = [box.low @ self._salaries + box.risk for box in self.all]
        limit = np.inf
        for at in np.argsort(costs, kind="stable").tolist():
            low, high, risk = self.all[at]
            if costs[at] > limit:
                break
            if self._risk(tuple(low)) > risk:
                # Split the relatively widest range: in the middle, or near twice its lower end.
                shift = int(((high + 1) / (low + 1)).argmax())
                self._split(at, shift, min((low[shift] + high[shift]) // 2, 2 * low[shift] + 3))
                return True
            limit = min(limit, costs[at] + self._salaries.max())
        return False

    def _index_of(self, staff: Ints) -> int | None:
        return next((at for at, box in enumerate(self.all) if box.holds(staff)), None)

    def _split(self, at: int, shift: int, last: int) -> None:
        low, high, _ = self.all.pop(at)
        is_cut = np.arange(len(low)) == shift
        self._add(low, np.where(is_cut, last, high))
        self._add(np.where(is_cut, last + 1, low), high)

    def _add(self, low: Ints, high: Ints) -> None:
        if (risk := self._risk(tuple(high))) < np.inf:
            self.all.append(Box(low, high, risk))
