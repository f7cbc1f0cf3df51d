"""The time in which each task must be done, if its items are to meet a deadline."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from clearsim._scenarios.clearing.house import House
from clearsim._scenarios.clearing.runs import World
from clearsim._sim.arrays import Flags, Floats, Ints
from clearsim._sim.clock import WEEK
from clearsim._sim.jit import compiled
from clearsim._sim.roster import SLOWEST, Pool
from clearsim._sim.workload import NONE


class Stake(NamedTuple):
    """A task that finishes after `latest` makes items late, and is charged `penalty` for them."""

    latest: Floats  # infinite where the task leads to no such items
    penalty: Floats


class Windows:
    """With `sequenced`, each step before and after a task takes its least time off the window."""

    def __init__(self, house: House, world: World, sequenced: bool) -> None:
        self._house, self._world = house, world
        workload, pools = world.workload, house.floor.pools
        least = np.maximum(workload.work / max(map(fastest, pools)) - 1, 0) * sequenced
        self._least, self._chain = least, self._sum_down(least)
        self.arrival = workload.arrival[workload.batch]
        self.earliest = self.arrival + self._chain - least
        self.soonest_finish = self.arrival + self._chain
        last_week = self.arrival // WEEK if house.model.clear_by_week_end else house.weeks
        self.last = np.broadcast_to((last_week + 1.0) * WEEK, len(workload))
        self._entries = [self._due_entries(at) for at in range(len(house.network.deadlines))]
        self._latest = [self._latest_finish(*entries) for entries in self._entries]

    def stakes(self, tasks: Flags, deadline: int, by_due: Floats | Ints) -> Stake:
        """Of the chosen tasks. Those on the way to the same items share the penalty for them."""
        entries, measured, _ = self._entries[deadline]
        shares = by_due[entries] / np.maximum(self._sum_down(tasks)[measured], 1)
        penalty = np.bincount(measured, shares, len(tasks)).astype(float)
        _add_up(self._world.workload.parent, penalty)
        latest = np.where(penalty[tasks] > 0, self._latest[deadline][tasks], np.inf)
        return Stake(latest, penalty[tasks])

    def latest_entry(self, deadline: int) -> tuple[Ints, Ints, Floats]:
        """The dues, the first task on the way to each, and by when a worker must take that."""
        workload, dues = self._world.workload, self._world.workload.dues
        entries = np.flatnonzero(self._meets(deadline) & (dues.task != NONE))
        task, latest = dues.task[entries], dues.time[entries] - self._chain[dues.task[entries]]
        if self._house.network.deadlines[deadline].at_start:
            latest += (workload.step[task] == dues.step[entries]) * self._least[task]
        return entries, self._root[task], latest

    @cached_property
    def _root(self) -> Ints:
        parent = self._world.workload.parent
        return self._sum_down(np.arange(len(parent)) * (parent == NONE)).astype(np.int64)

    def items_due(self, deadline: int) -> float:
        return float(self._world.workload.dues.items[self._meets(deadline)].sum(dtype=float))

    def _meets(self, deadline: int) -> Flags:
        dues = self._world.workload.dues
        steps = np.array([step.deadline == deadline for step in self._house.network.steps])
        return np.asarray(steps[dues.step] & self._world.counted[dues.batch])

    def _due_entries(self, deadline: int) -> tuple[Ints, Ints, Floats]:
        """The dues, the task that must finish for each, and by when."""
        workload, network, floor = self._world.workload, self._house.network, self._house.floor
        entries = np.flatnonzero(self._meets(deadline) & (workload.dues.task != NONE))
        task, due = workload.dues.task[entries], workload.dues.time[entries].astype(float)
        if network.deadlines[deadline].at_start:
            own = workload.step[task] == workload.dues.step[entries]
            if floor.handover or any(station.breakdowns for station in floor.stations):
                task = np.where(own, workload.parent[task], task)  # once begun, it may be put down
            else:
                due += own * workload.work[task] / min(map(slowest, floor.pools))
        return entries[task != NONE], task[task != NONE], due[task != NONE]

    def _latest_finish(self, entries: Ints, task: Ints, due: Floats) -> Floats:
        slack = np.full(len(self._chain), -np.inf)
        np.maximum.at(slack, task, due - self._chain[task])
        _keep_most(self._world.workload.parent, slack)
        return np.asarray(slack + self._chain)

    def _sum_down(self, own: Floats | Flags | Ints) -> Floats:
        totals = own.astype(float)
        _add_down(self._world.workload.parent, totals)
        return totals


def fastest(pool: Pool) -> float:
    return max(pool.speed.expected(), SLOWEST) * max(_secondary(pool), 1)


def slowest(pool: Pool) -> float:
    tired = SLOWEST if pool.fatigue else 1
    return max(pool.speed.expected(), SLOWEST) * min(_secondary(pool), 1) * tired


def _secondary(pool: Pool) -> float:
    return pool.secondary_speed if len(pool.stations) > 1 else 1


@compiled
def _add_down(parent: Ints, values: Floats) -> None:
    for task in range(len(parent)):
        if parent[task] != NONE:
            values[task] += values[parent[task]]


@compiled
def _add_up(parent: Ints, values: Floats) -> None:
    for task in range(len(parent) - 1, -1, -1):
        if parent[task] != NONE:
            values[parent[task]] += values[task]


@compiled
def _keep_most(parent: Ints, values: Floats) -> None:
    for task in range(len(parent) - 1, -1, -1):
        if parent[task] != NONE:
            values[parent[task]] = max(values[parent[task]], values[task])
