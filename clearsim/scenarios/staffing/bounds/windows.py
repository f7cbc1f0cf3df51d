"""Computes each task's time window, for the lower bounds on staffing cost. A task is one step for
one batch. Its *exposure* is its latest finish for a deadline, and the cost of missing that."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.staffing.model.paths import SamplePath
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import WEEK
from clearsim.sim.drawing.roster import SLOWEST, Pool
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.jit import compiled


class Exposure(NamedTuple):
    """A task that finishes after `latest` makes items late, and is charged `penalty` for them."""

    latest: Floats  # infinite where the task leads to no such items
    penalty: Floats


class Windows:
    """The tasks' windows. With `sequenced`, they leave time for the steps before and after.
    A batch's tasks form a tree, in which a task's `parent` precedes it and has a lower index."""

    def __init__(self, site: Site, path: SamplePath, sequenced: bool) -> None:
        self._site, self._path = site, path
        workload, pools = path.workload, site.floor.pools
        least = np.zeros(len(workload))  # each task's shortest possible duration
        if sequenced:  # Rounding may shorten a task by one tick.
            least = np.maximum(workload.work / max(map(fastest, pools)) - 1, 0)
        # A task's chain is its own least duration plus those of all the tasks before it.
        self._least, self._chain = least, self._path_sums(least)
        self.arrival = workload.arrival[workload.batch]
        self.earliest = self.arrival + self._chain - least
        self.soonest_finish = self.arrival + self._chain
        last_week = self.arrival // WEEK if site.model.clear_by_week_end else site.weeks
        # Deadlines aside, a task must be done by `last`: the end of its week, or else of the run.
        self.last = np.broadcast_to((last_week + 1.0) * WEEK, len(workload))
        self._entries = [self._due_entries(at) for at in range(len(site.network.deadlines))]
        self._latest = [self._latest_finish(task, due) for _, task, due in self._entries]

    def exposure(self, tasks: Flags, deadline: int, amounts: Floats | Ints) -> Exposure:
        """Give these tasks' exposure. Tasks that lead to the same items share their `amounts`."""
        entries, measured, _ = self._entries[deadline]
        shares = amounts[entries] / np.maximum(self._path_sums(tasks)[measured], 1)
        penalty = np.bincount(measured, shares, len(tasks)).astype(float)
        _add_into_parents(self._path.workload.parent, penalty)
        latest = np.where(penalty[tasks] > 0, self._latest[deadline][tasks], np.inf)
        return Exposure(latest, penalty[tasks])

    def latest_entry(self, deadline: int) -> tuple[Ints, Ints, Floats]:
        """Give the due items, the first task that leads to each, and that task's latest start."""
        workload, due_items = self._path.workload, self._path.workload.due_items
        entries = np.flatnonzero(self._is_under(deadline) & (due_items.task != NONE))
        task = due_items.task[entries]
        latest = due_items.time[entries] - self._chain[task]
        if self._site.network.deadlines[deadline].at_start:
            latest += (workload.step[task] == due_items.step[entries]) * self._least[task]
        return entries, self._root[task], latest

    @cached_property
    def _root(self) -> Ints:
        parent = self._path.workload.parent
        return self._path_sums(np.arange(len(parent)) * (parent == NONE)).astype(np.int64)

    def items_due(self, deadline: int) -> float:
        return float(self._path.workload.due_items.items[self._is_under(deadline)].sum(dtype=float))

    def _is_under(self, deadline: int) -> Flags:
        """Flag the due items that this deadline applies to, in the measured weeks."""
        due_items = self._path.workload.due_items
        steps = np.array([step.deadline == deadline for step in self._site.network.steps])
        return np.asarray(steps[due_items.step] & self._path.counted[due_items.batch])

    def _due_entries(self, deadline: int) -> tuple[Ints, Ints, Floats]:
        """Give the due items, the task that must finish for each, and its latest finish."""
        workload, network, floor = self._path.workload, self._site.network, self._site.floor
        entries = np.flatnonzero(self._is_under(deadline) & (workload.due_items.task != NONE))
        task, due = workload.due_items.task[entries], workload.due_items.time[entries].astype(float)
        if network.deadlines[deadline].at_start:
            is_measured = workload.step[task] == workload.due_items.step[entries]
            if floor.handover or any(station.breakdowns for station in floor.stations):
                # A task may be interrupted after its start, so only its predecessor must finish.
                task = np.where(is_measured, workload.parent[task], task)
            else:  # A task that starts in time ends within its longest duration after that.
                due += is_measured * workload.work[task] / min(map(slowest, floor.pools))
        return entries[task != NONE], task[task != NONE], due[task != NONE]

    def _latest_finish(self, task: Ints, due: Floats) -> Floats:
        """Give each task the finish after which all the due items that it leads to are late."""
        slack = np.full(len(self._chain), -np.inf)
        np.maximum.at(slack, task, due - self._chain[task])
        _max_into_parents(self._path.workload.parent, slack)
        return np.asarray(slack + self._chain)

    def _path_sums(self, by_task: Floats | Flags | Ints) -> Floats:
        """Give each task the sum of its own value and those of the tasks that lead to it."""
        totals = by_task.astype(float)
        _add_into_children(self._path.workload.parent, totals)
        return totals


def fastest(pool: Pool) -> float:
    """Give the highest speed at which one of the pool's workers ever works."""
    return max(pool.speed.expected(), SLOWEST) * max(_secondary(pool), 1)


def slowest(pool: Pool) -> float:
    tired = SLOWEST if pool.fatigue else 1
    return max(pool.speed.expected(), SLOWEST) * min(_secondary(pool), 1) * tired


def _secondary(pool: Pool) -> float:
    return pool.secondary_speed if len(pool.stations) > 1 else 1


@compiled
def _add_into_children(parent: Ints, values: Floats) -> None:
    for task in range(len(parent)):
        if parent[task] != NONE:
            values[task] += values[parent[task]]


@compiled
def _add_into_parents(parent: Ints, values: Floats) -> None:
    for task in range(len(parent) - 1, -1, -1):
        if parent[task] != NONE:
            values[parent[task]] += values[task]


@compiled
def _max_into_parents(parent: Ints, values: Floats) -> None:
    for task in range(len(parent) - 1, -1, -1):
        if parent[task] != NONE:
            values[parent[task]] = max(values[parent[task]], values[task])
