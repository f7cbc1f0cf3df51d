"""The salabim engine: the definition of what a schedule is.

At one instant, those whose patience ran out just before it leave first. Then tasks and late breaks
end, in the order of the workers; delays end; the roster changes; and batches arrive. Only
after the last of these does anyone take new work.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from clearsim.sim.clock import HOUR, MINUTE, NEVER
from clearsim.sim.drawing import roster as rosters
from clearsim.sim.drawing.roster import BREAK_DOWN, COME, LEAVE, SLOWEST, STAY, UNLIMITED, Roster
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.engines.salabim_import import private_environment, salabim
from clearsim.sim.engines.salabim_queues import Queue, Tasks
from clearsim.sim.engines.schedules import Schedule, Stints
from clearsim.sim.rules import Move, StationQueue


class Station:
    def __init__(self, station: rosters.Station, tasks: Tasks, levels: int) -> None:
        self.name = station.name
        self.free_machines, self.settings = station.machines, station
        self.queues = [Queue(station.discipline, tasks) for _ in range(levels)]  # by priority
        self.waiting = 0
        self.backlog = 0
        self.idle: list[int] = []  # a heap of its dedicated workers
        self.lines = [self]  # with those of its tasks that need more than one of its workers

    def first_in_queue(self, now: int) -> int:
        return next(queue for queue in self.queues if queue.queued).first_in_queue(now)


class Worker(salabim.Component):  # type: ignore[misc]
    def setup(self, floor: "FloorState", number: int, roster: Roster) -> None:
        index = self.pool_number = int(roster.workers.pool[number])
        pool = self.pool = roster.floor.pools[index]
        self.floor, self.number, self.speed = floor, number, float(roster.workers.speed[number])
        self.stations = [floor.stations[index] for index in pool.stations]
        self.team = floor.team(index, self.stations)
        self.lead: Worker = self  # or the worker whom this one helps
        self.station = self.stations[0]
        self.on_duty = self.is_staying = False
        self.owes_break = False  # from a break that finds the person busy, until it has been taken
        self.person = int(roster.workers.person[number])
        self.task = NONE
        self.spell = self.since = self.began = self.finishes = 0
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


class _Delay(salabim.Component):  # type: ignore[misc]
    def process(self, floor: "FloorState", task: int, ends: int) -> None:
        floor.now = ends
        floor.end_delay(task)
        floor.dispatch_if_last()


class _LateBreak(salabim.Component):  # type: ignore[misc]
    def process(self, floor: "FloorState", worker: Worker, ends: int) -> None:
        floor.now = ends
        floor.go_on_duty(worker, worker.spell)
        floor.dispatch_if_last()


class _Timetable(salabim.Component):  # type: ignore[misc]
    """Acts on events whose times are known in advance. Each is a time and what `act` takes."""

    def process(
        self, floor: "FloorState", rank: int, events: Iterable[Any], act: Callable[..., None]
    ) -> Iterator[None]:
        for time, *event in events:
            if time > self.env.now():
                floor.dispatch_if_last()
                yield self.hold(till=time, priority=rank)
            floor.now = time
            act(*event)
        floor.dispatch_if_last()


class FloorState:
    def __init__(
        self, workload: Workload, roster: Roster, stations: Sequence[rosters.Station] = ()
    ) -> None:
        self.env, self.workload, self.roster = private_environment(), workload, roster
        self.now = self.delayed = 0
        self.handover, self.staying = roster.floor.handover, False
        self.tasks = Tasks(workload)
        self.first_task: list[int] = workload.first_task.tolist()
        patient = np.full(len(workload.arrival), NEVER)
        self.gives_up: list[int] = (
            patient if workload.gives_up is None else workload.gives_up
        ).tolist()
        self.start = [NEVER] * len(workload)
        self.finished = [NEVER] * len(workload)
        self.taken_by = [NONE] * len(workload)
        self.stints: list[tuple[int, int, int, int]] = []
        self.duty = roster.duty
        self.went_home: list[int] = roster.duty.end.tolist()
        self.came: list[int] = roster.duty.start.tolist()
        levels = int(workload.priorities.max()) + 1
        self.stations = [
            Station(station, self.tasks, levels) for station in stations or roster.floor.stations
        ]
        self.stirred: list[Station] = []  # where something has changed since the last dispatch
        self.teams: dict[int, list[int]] = {}  # a heap of idle workers for each cross-trained pool
        self.workers = [
            Worker(env=self.env, floor=self, number=n, roster=roster) for n in range(len(roster))
        ]
        self.people: dict[int, list[Worker]] = {}  # a worker for each task that one does at a time
        for worker in self.workers:
            self.people.setdefault(worker.person, []).append(worker)

    def run(self) -> Schedule:
        roster, workload = self.roster, self.workload
        changes = zip(*(column.tolist() for column in roster.changes), strict=True)
        arrivals = [(time, batch) for batch, time in enumerate(workload.arrival.tolist())]
        for rank, events, act in (
            (-1, self.exits(), self.give_up),
            (len(roster) + 1, changes, self.apply),
            (len(roster) + 2, arrivals, self.arrive),
        ):
            _Timetable(env=self.env, priority=rank, floor=self, rank=rank, events=events, act=act)
        self.env.run(till=roster.end + 0.5)  # so that the last instant has its dispatch too
        self.now = roster.end
        for worker in self.workers:
            if worker.task != NONE:
                self.hand_over(worker)
        start, finish, went_home, came, left = (
            np.array(column, dtype=np.int64)
            for column in (self.start, self.finished, self.went_home, self.came, self.gives_up)
        )
        return Schedule(
            start,
            finish,
            np.array(self.taken_by, dtype=np.int16),
            Stints(*np.array(self.stints, dtype=np.int64).reshape(-1, 4).T.copy()),
            went_home,
            came,
            None if workload.gives_up is None else np.where(left < roster.end, left, NEVER),
        )

    def exits(self) -> list[tuple[int, int]]:
        return [(self.gives_up[batch] + 1, batch) for batch in self.workload.exits.tolist()]

    def team(self, pool: int, stations: list[Station]) -> list[int]:
        return stations[0].idle if len(stations) == 1 else self.teams.setdefault(pool, [])

    def set_idle(self, worker: Worker) -> None:
        heapq.heappush(worker.team, worker.number)

    def has_left(self, task: int) -> bool:
        return self.gives_up[self.tasks.batch[task]] < self.now

    def count(self, task: int, change: int) -> Queue:
        station = self.stations[self.tasks.station[task]]
        station.waiting += change
        station.backlog += change * self.tasks.remaining[task]
        return station.queues[self.tasks.level[task]]

    def arrive(self, batch: int) -> None:
        for task in range(self.first_task[batch], self.first_task[batch + 1]):
            if self.tasks.parent[task] == NONE:
                self.release(task)

    def release(self, task: int) -> None:
        if self.tasks.station[task] == NONE:
            self.delay(task)
        else:
            self.tasks.queued_at[task] = self.now
            self.count(task, 1).enqueue(task)
            self.stirred.append(self.stations[self.tasks.station[task]])

    def give_up(self, batch: int) -> None:
        if self.gives_up[batch] != NEVER:
            for task in range(self.first_task[batch], self.first_task[batch + 1]):
                if self.tasks.queued_at[task] != NEVER and self.taken_by[task] == NONE:
                    self.count(task, -1).dequeue(task)

    def delay(self, task: int) -> None:
        self.start[task], ends = self.now, self.now + self.tasks.remaining[task]
        self.delayed += 1
        _Delay(env=self.env, at=ends, priority=len(self.workers), floor=self, task=task, ends=ends)

    def end_delay(self, task: int) -> None:
        self.delayed -= 1
        if not self.has_left(task):
            self.finish(task)

    def finish(self, task: int) -> None:
        self.finished[task] = self.now
        child = self.tasks.first_child[task]
        while self.tasks.parent[child] == task:
            self.release(child)
            child += 1
        for target in self.tasks.joins.get(task, ()):
            self.tasks.awaited[target] -= 1
            if not self.tasks.awaited[target]:
                self.release(target)

    def complete(self, worker: Worker) -> None:
        task, worker.freed_at = worker.task, self.now
        if self.start[task] != worker.began:
            self.stints.append((task, worker.number, worker.began, self.now))
        self.free(worker)
        self.finish(task)

    def free(self, worker: Worker) -> None:
        worker.task = NONE
        worker.station.free_machines += 1
        self.stirred.append(worker.station)
        if worker.on_duty:
            self.set_idle(worker)
        else:
            self.go_off_duty(worker)

    def go_off_duty(self, worker: Worker) -> None:
        self.went_home[worker.spell] = self.now
        person = self.people[worker.person]
        if worker.owes_break and all(it.task == NONE for it in person):
            for it in person:
                self.begin_late_break(it)

    def begin_late_break(self, worker: Worker) -> None:
        """Take, one after the other, all breaks that are due before the worker is back."""
        lengths, ends = self.roster.break_after, self.now
        while lengths[worker.spell] and self.duty.end[worker.spell] <= ends:
            ends += int(lengths[worker.spell])
            self.went_home[worker.spell] = self.came[worker.spell + 1] = self.now
            worker.spell += 1
        self.came[worker.spell] = min(ends, int(self.duty.end[worker.spell]))
        if ends < self.duty.end[worker.spell]:
            _LateBreak(
                env=self.env, at=ends, priority=worker.number, floor=self, worker=worker, ends=ends
            )

    def hand_over(self, worker: Worker) -> None:
        if worker.began < self.now:
            self.stints.append((worker.task, worker.number, worker.began, self.now))
        self.shelve(worker, worker.task)
        if worker is not self.env.current_component():
            worker.passivate()
        self.free(worker)

    def shelve(self, worker: Worker, task: int) -> None:
        if worker.began < self.now:
            self.tasks.remaining[task] = int((worker.finishes - self.now) * worker.pace)
        elif self.start[task] == worker.began:  # still walking there
            self.start[task] = NEVER
        self.count(task, 1).put_back(task)

    def apply(self, kind: int, who: int) -> None:
        if kind in (LEAVE, STAY):
            self.end_spell(kind, who)
        elif kind == COME:
            self.come(who)
        elif kind == BREAK_DOWN:
            self.break_down(self.stations[who])
        else:
            self.stations[who].free_machines += UNLIMITED
            self.stirred.append(self.stations[who])

    def end_spell(self, kind: int, spell: int) -> None:
        worker, is_break = self.workers[self.duty.worker[spell]], self.roster.break_after[spell] > 0
        if not worker.on_duty:
            if is_break:
                return
            self.begin_late_break(worker)  # which the shift's end cuts short
            self.go_on_duty(worker, spell)
        if kind == STAY:
            worker.is_staying = self.staying = True
        else:
            self.leave(worker)
        if is_break and worker.task != NONE:
            for it in self.people[worker.person]:
                it.owes_break = True

    def leave(self, worker: Worker) -> None:
        worker.on_duty = worker.is_staying = False
        self.went_home[worker.spell] = self.now
        if worker.task == NONE:
            worker.team.remove(worker.number)
            heapq.heapify(worker.team)
        elif self.handover:
            self.hand_over(worker)

    def send_home(self) -> None:
        self.staying = False
        for worker in self.workers:
            if worker.is_staying:
                self.leave(worker)

    def come(self, spell: int) -> None:
        if self.staying:
            self.send_home()
        worker = self.workers[self.duty.worker[spell]]
        if not (worker.owes_break or worker.on_duty):
            self.go_on_duty(worker, spell)

    def go_on_duty(self, worker: Worker, spell: int) -> None:
        if worker.task == NONE:
            self.set_idle(worker)
            self.stirred.append(worker.station)
        else:
            self.went_home[worker.spell] = self.now
        worker.owes_break = False
        worker.on_duty, worker.spell, worker.since = True, spell, int(self.duty.since[spell])

    def break_down(self, station: Station) -> None:
        for worker in reversed(self.workers):
            if worker.task != NONE and worker.station is station:
                self.hand_over(worker)
        station.free_machines -= UNLIMITED

    def dispatch_if_last(self) -> None:
        if self.env.peek() > self.now:
            self.dispatch()

    def dispatch(self) -> None:
        for station in self.stirred:
            while station.idle and station.waiting and station.free_machines > 0:
                worker = self.workers[heapq.heappop(station.idle)]
                self.take(worker, station, station.first_in_queue(self.now))
        self.stirred.clear()
        for team in self.teams.values():
            while team and (chosen := self.choose_station(self.workers[team[0]])):
                self.take(
                    self.workers[heapq.heappop(team)], chosen, chosen.first_in_queue(self.now)
                )
        if self.staying and self.is_empty():
            self.send_home()

    def is_empty(self) -> bool:
        waits = self.delayed or any(station.waiting for station in self.stations)
        return not waits and all(worker.task == NONE for worker in self.workers)

    def choose_station(self, worker: Worker) -> Station | None:
        options = (it for it in worker.stations if it.waiting and it.free_machines > 0)
        return self.move(worker, {it: it.first_in_queue(self.now) for it in options})

    def move(self, worker: Worker, options: dict[Station, int]) -> Station | None:
        """`options` has each station's next task."""
        move = worker.pool.move
        if len(options) < 2 and not (options and callable(move)):
            return next(iter(options), None)
        if callable(move):
            views = [self.view(station, task, worker) for station, task in options.items()]
            return list(options)[views.index(move(views, self.now / MINUTE))]
        if move == Move.UNTIL_EMPTY and worker.freed_at == self.now and worker.station in options:
            return worker.station
        return max(options, key=lambda station: self.appeal(station, options[station], move))

    def appeal(self, station: Station, task: int, move: Move) -> float:
        if move == Move.EARLIEST_DEADLINE:
            return -float(self.tasks.due[task])
        if move == Move.HIGHEST_RISK:
            return self.tasks.risk[task]
        if move == Move.LONGEST_WAIT:
            return -float(self.tasks.queued_at[task])
        return float(sum(line.backlog for line in station.lines))

    def view(self, station: Station, task: int, worker: Worker) -> StationQueue:
        waiting, backlog = np.sum(
            [(line.waiting, line.backlog) for line in station.lines], 0
        ).tolist()
        here = station is worker.station
        return StationQueue(station.name, waiting, backlog / MINUTE, self.tasks.view(task), here)

    def take(self, worker: Worker, station: Station, task: int) -> None:
        station.free_machines -= 1
        worker.began = self.now if station is worker.station else self.now + worker.pool.walk
        worker.task, worker.station = task, station
        worker.pace = self.pace(worker)
        worker.finishes = worker.began + int(self.tasks.remaining[task] / worker.pace)
        self.pick_up(worker, task)
        if worker is not self.env.current_component():  # which holds by itself, in its process
            worker.activate(at=worker.finishes, priority=worker.number)

    def pick_up(self, worker: Worker, task: int) -> None:
        self.count(task, -1).dequeue(task)
        self.gives_up[self.tasks.batch[task]] = NEVER
        self.taken_by[task] = worker.number
        if self.start[task] == NEVER:
            self.start[task] = worker.began

    def pace(self, worker: Worker) -> float:
        pace = worker.speed
        if worker.station is not worker.stations[0]:
            pace *= worker.pool.secondary_speed
        if worker.pool.fatigue:
            pace *= max(1 - worker.pool.fatigue * ((worker.began - worker.since) / HOUR), SLOWEST)
        return pace
