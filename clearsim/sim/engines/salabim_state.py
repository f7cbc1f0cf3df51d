"""Holds the salabim simulation engine's state: its queues, its workers and each task's progress. A
station has a waiting line for each combination of workers and resources that its tasks need."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from clearsim.sim.clock import NEVER
from clearsim.sim.drawing import roster as rosters
from clearsim.sim.drawing.roster import Roster
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.engines.salabim_import import private_environment, salabim
from clearsim.sim.engines.salabim_queues import Queue, Tasks
from clearsim.sim.engines.waiting_lines import claims, lay_out_lines, takes_general_path


class Line:
    """A waiting line. The first line of a station or resource is the `owner` of all its lines."""

    def __init__(self, station: rosters.Station, tasks: Tasks, levels: int) -> None:
        self.free_machines, self.settings = station.machines, station
        self.queues = [Queue(station.discipline, tasks) for _ in range(levels)]  # by priority
        self.waiting = self.waiting_in_all = self.backlog_in_all = 0  # `_in_all`: over owned lines
        self.owner, self.lines = self, list[Line]()

    def first_in_queue(self, now: int) -> int:
        return next(queue for queue in self.queues if queue.queued).first_in_queue(now)


class Worker(salabim.Component):  # type: ignore[misc]
    """A worker, or one of the simultaneous tasks of a person who does several at once."""

    def setup(self, engine: Any, number: int, roster: Roster) -> None:
        self.pool_number = int(roster.workers.pool[number])
        self.pool = roster.floor.pools[self.pool_number]
        self.engine, self.number, self.speed = engine, number, float(roster.workers.speed[number])
        self.team: list[Worker] = engine.teams.setdefault(self.pool_number, [])
        self.station: Line = engine.lines[self.pool.stations[0]]
        self.lead: Worker = self  # the first of the workers who share its task
        self.helpers: list[Worker] = []
        self.load_mates: list[int] = []  # the other tasks that it does in the same machine load
        self.on_duty = self.is_staying = self.is_wrapping = False
        self.owes_break = False  # whether a break fell due while the person was busy
        self.person = int(roster.workers.person[number])
        self.task = self.last_batch = NONE
        self.period = self.since = self.idled = 0  # its duty period, shift start and idle order
        self.changed_from = self.began = self.finishes = 0  # A changeover precedes `began`.
        self.freed_at = NEVER
        self.pace = 1.0  # its speed on the current task

    def process(self) -> Iterator[None]:
        yield self.passivate()
        while True:
            self.engine.now = self.finishes
            self.engine.complete(self)
            self.engine.dispatch_if_last()
            if self.task == NONE or self.lead is not self:
                yield self.passivate()
            else:
                yield self.hold(till=self.finishes, priority=self.number)


class _Timer(salabim.Component):  # type: ignore[misc]
    def process(self, engine: Any, time: int, act: Callable[[int], None], who: int) -> None:
        engine.now = time
        act(who)
        engine.dispatch_if_last()


class EngineState:
    def __init__(self, workload: Workload, roster: Roster) -> None:
        self.env, self.workload, self.roster = private_environment(), workload, roster
        self.layout = lay_out_lines(workload, roster)
        self.is_general = takes_general_path(workload, roster)  # if tasks need more than a worker
        self.now = self.waiting = self.delayed = 0  # the time, and the tasks in queues and delays
        self.sequence = self.idled = 0  # counters that order waiting tasks and idle workers
        self.wake_up = NEVER  # the next time at which waiting alone may let a task start
        self.staying = False  # whether workers are staying past their shift to clear the queues
        self.tasks, self.claims = Tasks(workload), claims(workload)
        self.start, self.finished = [NEVER] * len(workload), [NEVER] * len(workload)
        self.taken_by = [NONE] * len(workload)
        self.intervals: list[tuple[int, int, int, int]] = []
        self.went_home: list[int] = roster.duty.end.tolist()  # when each duty period really ended
        self.came: list[int] = roster.duty.start.tolist()
        self._set_up_batches(workload)
        self._set_up_lines(workload.levels)
        self._set_up_workers(roster)

    def _set_up_batches(self, workload: Workload) -> None:
        self.first_task: list[int] = workload.first_task.tolist()
        self.first_claim: list[int] = self.claims.first.tolist()  # A claim is for one unit.
        self.got, self.returned = [NEVER] * len(self.claims.task), [NEVER] * len(self.claims.task)
        self.arrived: list[int] = np.where(workload.is_dormant, NEVER, workload.arrival).tolist()
        self.left, self.turned_away = [NEVER] * len(self.arrived), [False] * len(self.arrived)
        gives_up = workload.gives_up
        self.gives_up: list[int] = self.left.copy() if gives_up is None else gives_up.tolist()
        self.unfinished: list[int] = np.diff(workload.first_task).tolist()

    def _set_up_lines(self, levels: int) -> None:
        self.lines = [Line(it, self.tasks, levels) for it in self.layout.stations]
        for line, owner in zip(self.lines, self.layout.owner, strict=True):
            line.owner = self.lines[owner]
            line.owner.lines.append(line)
        first = self.layout.first_resource
        self.resources = self.lines[first : first + len(self.roster.floor.resources)]
        self.order = [0] * len(self.workload)  # the order in which the tasks joined their lines
        self.joined: list[int] = []  # the tasks that joined a limited queue since the last dispatch

    def _set_up_workers(self, roster: Roster) -> None:
        self.teams: dict[int, list[Worker]] = {}  # each pool's idle workers, in order of turn
        self.workers = [
            Worker(env=self.env, engine=self, number=n, roster=roster) for n in range(len(roster))
        ]
        self.people: dict[int, list[Worker]] = {}  # the workers that stand for each person
        for worker in self.workers:
            self.people.setdefault(worker.person, []).append(worker)
        self.skills = {
            pool: {self.lines[at]: it for at, it in roster.floor.pools[pool].skill_at.items()}
            for pool in self.teams
        }

    def set_timer(self, time: int, act: Callable[[int], None], who: int, rank: int = -1) -> None:
        """Call `act` at this time. Timers of one instant fire in the order of their ranks."""
        if time <= self.roster.end:
            _Timer(env=self.env, at=time, priority=rank, engine=self, time=time, act=act, who=who)

    def count(self, task: int, change: int) -> Queue:
        """Update the counts as a task joins or leaves its line, and return its queue."""
        line = self.lines[self.tasks.line[task]]
        self.waiting += change
        line.waiting += change
        line.owner.waiting_in_all += change
        line.owner.backlog_in_all += change * self.tasks.remaining[task]
        return line.queues[self.tasks.level[task]]

    def station_of(self, task: int) -> Line:
        """Return the station or the resource that a task waits for."""
        return self.lines[self.tasks.line[task]].owner
