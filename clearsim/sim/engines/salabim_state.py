"""The salabim engine's state: its lines, its workers, and what has happened to each task."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from clearsim.sim.clock import NEVER
from clearsim.sim.drawing import roster as rosters
from clearsim.sim.drawing.roster import Roster
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.engines.lines import claims, is_shared, lines
from clearsim.sim.engines.salabim_import import private_environment, salabim
from clearsim.sim.engines.salabim_queues import Queue, Tasks


class Station:
    """One line. A station or a resource is the first of its lines, and the owner of them all."""

    def __init__(self, station: rosters.Station, tasks: Tasks, levels: int) -> None:
        self.free_machines, self.settings = station.machines, station
        self.queues = [Queue(station.discipline, tasks) for _ in range(levels)]  # by priority
        self.waiting = self.waiting_in_all = self.backlog_in_all = 0
        self.owner, self.lines = self, list[Station]()

    def first_in_queue(self, now: int) -> int:
        return next(queue for queue in self.queues if queue.queued).first_in_queue(now)


class Worker(salabim.Component):  # type: ignore[misc]
    def setup(self, floor: Any, number: int, roster: Roster) -> None:
        self.pool_number = int(roster.workers.pool[number])
        self.pool = roster.floor.pools[self.pool_number]
        self.floor, self.number, self.speed = floor, number, float(roster.workers.speed[number])
        self.team: list[Worker] = floor.teams.setdefault(self.pool_number, [])
        self.station: Station = floor.stations[self.pool.stations[0]]
        self.lead: Worker = self  # or the worker whom this one helps
        self.helpers: list[Worker] = []
        self.riders: list[int] = []  # the tasks of a load, after the first
        self.on_duty = self.is_staying = self.is_wrapping = False
        self.owes_break = False  # from a break that finds the person busy, until it has been taken
        self.person = int(roster.workers.person[number])
        self.task = self.last_batch = NONE
        self.spell = self.since = self.idled = 0
        self.changed_from = self.began = self.finishes = (
            0  # a changeover lies between the first two
        )
        self.freed_at = NEVER
        self.pace = 1.0

    def process(self) -> Iterator[None]:
        yield self.passivate()
        while True:
            self.floor.now = self.finishes
            self.floor.complete(self)
            self.floor.dispatch_if_last()
            if self.task == NONE or self.lead is not self:
                yield self.passivate()
            else:
                yield self.hold(till=self.finishes, priority=self.number)


class _Timer(salabim.Component):  # type: ignore[misc]
    def process(self, floor: Any, time: int, act: Callable[[int], None], who: int) -> None:
        floor.now = time
        act(who)
        floor.dispatch_if_last()


class FloorState:
    def __init__(self, workload: Workload, roster: Roster) -> None:
        self.env, self.workload, self.roster = private_environment(), workload, roster
        self.layout, self.is_shared = lines(workload, roster), is_shared(workload, roster)
        self.now = self.waiting = self.delayed = self.queued = self.idled = 0
        self.alarm = NEVER  # the next time at which mere waiting lets a task start
        self.staying = False
        self.tasks, self.claims = Tasks(workload), claims(workload)
        self.start, self.finished = [NEVER] * len(workload), [NEVER] * len(workload)
        self.taken_by = [NONE] * len(workload)
        self.stints: list[tuple[int, int, int, int]] = []
        self.went_home: list[int] = roster.duty.end.tolist()
        self.came: list[int] = roster.duty.start.tolist()
        self._set_up_batches(workload)
        self._set_up_lines(workload.levels)
        self._set_up_workers(roster)

    def _set_up_batches(self, workload: Workload) -> None:
        self.first_task: list[int] = workload.first_task.tolist()
        self.first_claim: list[int] = self.claims.first.tolist()
        self.got, self.returned = [NEVER] * len(self.claims.task), [NEVER] * len(self.claims.task)
        self.arrived: list[int] = np.where(workload.is_dormant, NEVER, workload.arrival).tolist()
        self.left, self.turned_away = [NEVER] * len(self.arrived), [False] * len(self.arrived)
        self.gives_up: list[int] = (
            self.left.copy() if workload.gives_up is None else workload.gives_up.tolist()
        )
        self.unfinished: list[int] = np.diff(workload.first_task).tolist()

    def _set_up_lines(self, levels: int) -> None:
        self.stations = [Station(it, self.tasks, levels) for it in self.layout.stations]
        for line, owner in zip(self.stations, self.layout.owner, strict=True):
            line.owner = self.stations[owner]
            line.owner.lines.append(line)
        first = self.layout.first_resource
        self.resources = self.stations[first : first + len(self.roster.floor.resources)]
        self.order = [0] * len(self.workload)  # in which the tasks joined their lines
        self.joined: list[int] = []  # the tasks that joined a limited queue since the last dispatch

    def _set_up_workers(self, roster: Roster) -> None:
        self.teams: dict[int, list[Worker]] = {}  # each pool's idle workers, in their turn
        self.workers = [
            Worker(env=self.env, floor=self, number=n, roster=roster) for n in range(len(roster))
        ]
        self.people: dict[int, list[Worker]] = {}  # a worker for each task that one does at a time
        for worker in self.workers:
            self.people.setdefault(worker.person, []).append(worker)
        self.skills = {
            pool: {self.stations[at]: it for at, it in roster.floor.pools[pool].skill_at().items()}
            for pool in self.teams
        }

    def set_timer(self, time: int, act: Callable[[int], None], who: int, rank: int = -1) -> None:
        """Timers of one instant ring in the order of their ranks."""
        if time <= self.roster.end:
            _Timer(env=self.env, at=time, priority=rank, floor=self, time=time, act=act, who=who)

    def count(self, task: int, change: int) -> Queue:
        line = self.stations[self.tasks.line[task]]
        self.waiting += change
        line.waiting += change
        line.owner.waiting_in_all += change
        line.owner.backlog_in_all += change * self.tasks.remaining[task]
        return line.queues[self.tasks.level[task]]

    def station_of(self, task: int) -> Station:
        """Give the station or the resource that a task waits for."""
        return self.stations[self.tasks.line[task]].owner
