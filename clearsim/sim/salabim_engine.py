"""The salabim engine: the definition of what a schedule is.

At one instant, completions happen first, in the order of the workers, then the roster's changes,
then arrivals. Only after the last of them does anyone take new work.
"""

import heapq
from collections import deque
from collections.abc import Iterator

import numpy as np

from clearsim.sim import roster as rosters
from clearsim.sim.clock import HOUR, MINUTE, NEVER
from clearsim.sim.roster import BREAK_DOWN, COME, LEAVE, SLOWEST, UNLIMITED, Roster
from clearsim.sim.rules import Move, StationQueue
from clearsim.sim.salabim_import import private_environment, salabim
from clearsim.sim.salabim_queues import Tasks, ranking
from clearsim.sim.schedules import Schedule, Stints
from clearsim.sim.workload import NONE, Workload


def schedule(workload: Workload, roster: Roster) -> Schedule:
    env = private_environment()
    floor = _Floor(env, workload, roster)
    _Calendar(env=env, priority=len(roster.workers), floor=floor, roster=roster)
    _Door(env=env, priority=len(roster.workers) + 1, floor=floor, workload=workload)
    env.run(till=roster.end)
    floor.now = roster.end
    for worker in floor.workers:
        if worker.task != NONE:
            floor.hand_over(worker)
    stints = np.array(floor.stints, dtype=np.int64).reshape(-1, 4)
    start, finish = (np.array(column, dtype=np.int64) for column in (floor.start, floor.finish))
    return Schedule(start, finish, np.array(floor.taken_by, dtype=np.int32), Stints(*stints.T))


class _Station:
    def __init__(self, station: rosters.Station, tasks: Tasks) -> None:
        self.name = station.name
        self.free_machines = station.machines
        self.line: deque[int] = deque()  # served before the ranking: hand-overs, or all if FIFO
        self.ranking = ranking(station.discipline, tasks)
        self.waiting = 0
        self.backlog = 0
        self.idle: list[int] = []  # a heap of its dedicated workers

    def first_in_queue(self, now: int) -> int:
        return self.line[0] if self.line or self.ranking is None else self.ranking.first(now)


class _Worker(salabim.Component):  # type: ignore[misc]
    def setup(
        self, floor: "_Floor", number: int, worker: rosters.Worker, pool: rosters.Pool
    ) -> None:
        self.floor, self.number, self.pool, self.speed = floor, number, pool, worker.speed
        self.stations = [floor.stations[index] for index in pool.stations]
        self.team = self.stations[0].idle if len(self.stations) == 1 else floor.team(worker.pool)
        self.station = self.stations[0]
        self.on_duty = False
        self.task = NONE
        self.since = self.began = self.finishes = 0
        self.freed_at = NEVER
        self.pace = 1.0

    def process(self) -> Iterator[None]:
        yield self.passivate()
        while True:
            self.floor.now = self.finishes
            self.floor.complete(self)
            self.floor.dispatch_if_last(self)
            if self.task == NONE:
                yield self.passivate()
            else:
                yield self.hold(till=self.finishes, priority=self.number)


class _Calendar(salabim.Component):  # type: ignore[misc]
    def process(self, floor: "_Floor", roster: Roster) -> Iterator[None]:
        for time, *change in zip(*(column.tolist() for column in roster.changes), strict=True):
            if time > self.env.now():
                floor.dispatch_if_last()
                yield self.hold(till=time, priority=len(floor.workers))
            floor.now = time
            floor.apply(*change)
        floor.dispatch_if_last()


class _Door(salabim.Component):  # type: ignore[misc]
    def process(self, floor: "_Floor", workload: Workload) -> Iterator[None]:
        links = workload.links
        for time, task in zip(links.root_time.tolist(), links.roots.tolist(), strict=True):
            if time > self.env.now():
                floor.dispatch_if_last()
                yield self.hold(till=time, priority=len(floor.workers) + 1)
            floor.now = time
            floor.enqueue(task)
        floor.dispatch_if_last()


class _Floor:
    def __init__(self, env: salabim.Environment, workload: Workload, roster: Roster) -> None:
        self.env = env
        self.now = 0
        self.handover = roster.floor.handover
        self.tasks = Tasks(workload)
        self.start = [NEVER] * len(workload)
        self.finish = [NEVER] * len(workload)
        self.taken_by = [NONE] * len(workload)
        self.stints: list[tuple[int, int, int, int]] = []
        self.stations = [_Station(station, self.tasks) for station in roster.floor.stations]
        self.stirred: list[_Station] = []  # where something has changed since the last dispatch
        self.teams: dict[int, list[int]] = {}  # a heap of idle workers for each cross-trained pool
        self.workers = [
            _Worker(env=env, floor=self, number=n, worker=w, pool=roster.floor.pools[w.pool])
            for n, w in enumerate(roster.workers)
        ]

    def team(self, pool: int) -> list[int]:
        return self.teams.setdefault(pool, [])

    def enqueue(self, task: int) -> None:
        station = self.stations[self.tasks.station[task]]
        self.tasks.queued_at[task] = self.now
        if station.ranking is None:
            station.line.append(task)
        else:
            station.ranking.add(task)
        station.waiting += 1
        station.backlog += self.tasks.remaining[task]
        self.stirred.append(station)

    def complete(self, worker: _Worker) -> None:
        task = worker.task
        self.finish[task] = worker.freed_at = self.now
        if self.start[task] != worker.began:
            self.stints.append((task, worker.number, worker.began, self.now))
        self.release(worker)
        child = self.tasks.first_child[task]
        while child != NONE:
            self.enqueue(child)
            child = self.tasks.sibling[child]

    def release(self, worker: _Worker) -> None:
        worker.task = NONE
        worker.station.free_machines += 1
        self.stirred.append(worker.station)
        if worker.on_duty:
            heapq.heappush(worker.team, worker.number)

    def hand_over(self, worker: _Worker) -> None:
        task, station = worker.task, worker.station
        if worker.began < self.now:
            self.stints.append((task, worker.number, worker.began, self.now))
            self.tasks.remaining[task] = int((worker.finishes - self.now) * worker.pace)
        elif self.start[task] == worker.began:  # still walking there
            self.start[task] = NEVER
        station.line.appendleft(task)
        station.waiting += 1
        station.backlog += self.tasks.remaining[task]
        worker.passivate()
        self.release(worker)

    def apply(self, kind: int, who: int, since: int) -> None:
        if kind == LEAVE:
            self.leave(self.workers[who])
        elif kind == COME:
            self.come(self.workers[who], since)
        elif kind == BREAK_DOWN:
            self.break_down(self.stations[who])
        else:
            self.stations[who].free_machines += UNLIMITED
            self.stirred.append(self.stations[who])

    def leave(self, worker: _Worker) -> None:
        worker.on_duty = False
        if worker.task == NONE:
            worker.team.remove(worker.number)
            heapq.heapify(worker.team)
        elif self.handover:
            self.hand_over(worker)

    def come(self, worker: _Worker, since: int) -> None:
        worker.on_duty, worker.since = True, since
        if worker.task == NONE:
            heapq.heappush(worker.team, worker.number)
            self.stirred.append(worker.station)

    def break_down(self, station: _Station) -> None:
        for worker in reversed(self.workers):
            if worker.task != NONE and worker.station is station:
                self.hand_over(worker)
        station.free_machines -= UNLIMITED

    def dispatch_if_last(self, running: _Worker | None = None) -> None:
        if self.env.peek() > self.now:
            self.dispatch(running)

    def dispatch(self, running: _Worker | None) -> None:
        for station in self.stirred:
            while station.idle and station.waiting and station.free_machines > 0:
                self.take(self.workers[heapq.heappop(station.idle)], station, running)
        self.stirred.clear()
        for team in self.teams.values():
            while team and (chosen := self.choose_station(self.workers[team[0]])):
                self.take(self.workers[heapq.heappop(team)], chosen, running)

    def choose_station(self, worker: _Worker) -> _Station | None:
        options = [s for s in worker.stations if s.waiting and s.free_machines > 0]
        move = worker.pool.move
        if not options:
            return None
        if callable(move):
            views = [self.view(station, worker) for station in options]
            return options[views.index(move(views, self.now / MINUTE))]
        if move == Move.UNTIL_EMPTY and worker.freed_at == self.now and worker.station in options:
            return worker.station
        return max(options, key=lambda station: self.appeal(station, move))

    def appeal(self, station: _Station, move: Move) -> float:
        if move == Move.EARLIEST_DEADLINE:
            return -float(self.tasks.due[station.first_in_queue(self.now)])
        if move == Move.HIGHEST_RISK:
            return self.tasks.risk[station.first_in_queue(self.now)]
        return float(station.backlog)

    def view(self, station: _Station, worker: _Worker) -> StationQueue:
        first = self.tasks.view(station.first_in_queue(self.now))
        here = station is worker.station
        return StationQueue(station.name, station.waiting, station.backlog / MINUTE, first, here)

    def dequeue(self, station: _Station) -> int:
        if station.line or station.ranking is None:
            task = station.line.popleft()
        else:
            task = station.ranking.first(self.now)
            station.ranking.remove(task)
        station.waiting -= 1
        station.backlog -= self.tasks.remaining[task]
        return task

    def take(self, worker: _Worker, station: _Station, running: _Worker | None) -> None:
        task = worker.task = self.dequeue(station)
        station.free_machines -= 1
        worker.began = self.now if station is worker.station else self.now + worker.pool.walk
        worker.station = station
        worker.pace = self.pace(worker)
        worker.finishes = worker.began + int(self.tasks.remaining[task] / worker.pace)
        self.taken_by[task] = worker.number
        if self.start[task] == NEVER:
            self.start[task] = worker.began
        if worker is not running:  # the running worker holds by itself, in its process
            worker.activate(at=worker.finishes, priority=worker.number)

    def pace(self, worker: _Worker) -> float:
        pace = worker.speed
        if worker.station is not worker.stations[0]:
            pace *= worker.pool.secondary_speed
        if worker.pool.fatigue:
            pace *= max(1 - worker.pool.fatigue * ((worker.began - worker.since) / HOUR), SLOWEST)
        return pace
