"""Chooses the next task to start, and its workers, in the salabim simulation engine.

A crew is the workers that a task needs at once, a seat is one place in it, and the lead has the
first. A team is one pool's idle workers, and a `Line` is a station's or resource's queue. Each
team's next worker chooses a task, and the lowest skill rank wins. Ties go to the most urgent and
oldest task, and then to the worker whose turn it is. In a simple model (not `is_general`), the
teams just choose in their order.
"""

from typing import NamedTuple

from clearsim.sim.clock import DAY, MINUTE
from clearsim.sim.drawing.roster import Roster
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.engines.salabim_state import Line, Worker
from clearsim.sim.engines.salabim_steps import StepsEngine
from clearsim.sim.engines.waiting_lines import LAST_TURN, shuffled
from clearsim.sim.rules import Discipline, Move, StationQueue

Start = tuple[int, list[Worker]]  # a task, and its crew


class Reservation(NamedTuple):
    """A station's machine or a resource's unit, and perhaps an idle worker, reserved for a task."""

    task: int
    station: Line
    pool: int  # of the worker, or NONE
    has_turn: bool  # whether it also holds against later tasks of the same priority
    is_lent: bool  # whether less urgent tasks at this station may use it, as they can be preempted


class _Choice(NamedTuple):
    rank: int
    urgency: tuple[int, int]
    turn: int
    worker: int
    task: int


class MatchingEngine(StepsEngine):
    def __init__(self, workload: Workload, roster: Roster) -> None:
        super().__init__(workload, roster)
        self.reservations: list[Reservation] = []  # see `salabim_reservations.py`
        self.preempts = any(station.preempt for station in roster.floor.stations)

    def match(self) -> Start | None:
        """Return a task that can start. It preempts another only if none can start otherwise."""
        choices = filter(None, map(self.choose, filter(None, self.teams.values())))
        if choice := min(choices, default=None) if self.is_general else next(choices, None):
            return choice.task, self.find_crew(choice.task, self.workers[choice.worker])
        stations = self.lines[: self.layout.first_resource] if self.preempts else []
        if urgent := {self.next_task(station, None) for station in stations} - {NONE}:
            return (task := min(urgent, key=self.urgency)), self.find_crew(task, None)
        return None

    def choose(self, team: list[Worker]) -> _Choice | None:
        """Return the best task that a team can start, and the worker who would lead it."""
        skills = self.skills[team[0].pool_number]
        tasks = {
            it: task
            for it in skills
            if it.waiting_in_all and (task := self.next_task(it, team[0])) != NONE
        }
        if not tasks:
            return None
        rank = min(skills[it].rank for it in tasks)
        task = tasks[self.move(team[0], {it: tasks[it] for it in tasks if skills[it].rank == rank})]
        worker = self.first_idle(team, [], task) or team[0]
        if worker is not team[0] and not self.find_crew(task, worker):
            worker = team[0]  # Another lead gets other helpers, and may leave a seat unfilled.
        return _Choice(rank, self.urgency(task), self.turn(worker, task, []), worker.number, task)

    def move(self, worker: Worker, options: dict[Line, int]) -> Line:
        """Choose a worker's next station by the pool's rule. `options` has each one's next task."""
        move = worker.pool.move
        if callable(move):
            views = [self.view(station, task, worker) for station, task in options.items()]
            return list(options)[views.index(move(views, self.now / MINUTE))]
        if len(options) == 1:
            return next(iter(options))
        if move == Move.UNTIL_EMPTY and worker.freed_at == self.now and worker.station in options:
            return worker.station
        return max(options, key=lambda station: self.move_score(station, options[station], move))

    def move_score(self, station: Line, task: int, move: Move) -> float:
        if move == Move.EARLIEST_DEADLINE:
            return -float(self.tasks.due[task])
        if move == Move.HIGHEST_RISK:
            return self.tasks.risk[task]
        if move == Move.LONGEST_WAIT:
            return -float(self.tasks.queued_at[task])
        return float(station.backlog_in_all)

    def view(self, station: Line, task: int, worker: Worker) -> StationQueue:
        name, minutes = station.settings.name, station.backlog_in_all / MINUTE
        is_here = station is worker.station
        return StationQueue(name, station.waiting_in_all, minutes, self.tasks.view(task), is_here)

    def urgency(self, task: int) -> tuple[int, int]:
        return self.tasks.level[task], self.order[task]  # its priority, then when it queued

    def first_idle(self, team: list[Worker], crew: list[Worker], task: int) -> Worker | None:
        """Return the team's idle worker whose turn it is for the crew's next seat."""
        idle = (worker for worker in team if worker not in crew)
        if self.roster.floor.worker_choice == "random" or self.is_grouped(task):
            return min(idle, key=lambda it: (self.turn(it, task, crew), it.number), default=None)
        return next(idle, None)

    def turn(self, worker: Worker, task: int, crew: list[Worker]) -> int:
        """Return a key that orders equally suitable idle workers. The lowest goes first."""
        turn: int = worker.idled
        if self.roster.floor.worker_choice == "random":
            turn = shuffled(self.tasks.lot(task), worker.number)
        if not crew and self.is_grouped(task) and self.changes_over(worker, task):
            turn += LAST_TURN
        return turn

    def changes_over(self, worker: Worker, task: int) -> bool:
        if self.tasks.step(task).changeover is None or worker.last_batch == NONE:
            return False
        value = self.tasks.value(self.tasks.batch[task], task)
        return value != self.tasks.value(worker.last_batch, task)

    def next_task(self, station: Line, lead: Worker | None) -> int:
        """Return the first task that `lead` could start, or with no `lead` one that can preempt."""
        queues = (it for line in station.lines if self.is_ready(line) for it in line.queues)
        firsts = [queue.first_in_queue(self.now) for queue in queues if queue.queued]
        able = [task for task in firsts if self.find_crew(task, lead)]
        return min(able, key=lambda task: self.precedence(task, lead), default=NONE)

    def precedence(self, task: int, lead: Worker | None) -> tuple[int, bool, float, int]:
        discipline, key = self.station_of(task).settings.discipline, 0.0
        if discipline == Discipline.EARLIEST_DEADLINE:
            key = float(self.tasks.due[task])
        elif discipline == Discipline.HIGHEST_RISK:
            key = -self.tasks.risk[task]
        elif discipline == Discipline.LATE_FIRST:
            key = float(self.tasks.due[task] >= self.now)
        elif discipline == Discipline.SHORTEST_FIRST:
            key = float(self.tasks.work[task])
        elif discipline == Discipline.SAME_FIRST and lead:
            key = float(self.changes_over(lead, task))
        return self.tasks.level[task], self.taken_by[task] == NONE, key, self.order[task]

    def has_time_come(self, time: int) -> bool:
        """Say whether this time has been reached. If not, ask for a dispatch at that time."""
        if time > self.now:
            self.wake_up = min(self.wake_up, time)
        return time <= self.now

    def is_ready(self, line: Line) -> bool:
        """Say whether a line can start a task. A machine's load must be on time and full or due."""
        if (load := line.settings.load) is None or not line.waiting:
            return bool(line.waiting)
        to_next_start = min(((at - self.now) % DAY for at in load.at), default=0)
        if not self.has_time_come(self.now + to_next_start):
            return False
        firsts = (queue.first_in_queue(self.now) for queue in line.queues if queue.queued)
        oldest = min(self.tasks.queued_at[task] for task in firsts)
        return line.waiting >= load.up_to or self.has_time_come(oldest + load.wait)

    def seats(self, task: int) -> list[Line]:
        return [self.station_of(task), *(self.lines[at] for at in self.tasks.step(task).helpers)]

    def find_crew(self, task: int, lead: Worker | None) -> list[Worker]:
        """Return a crew for the task, or an empty list. With no `lead`, it may preempt workers."""
        if lead and not (self.reservations or (step := self.tasks.step(task)).helpers or step.uses):
            station = self.station_of(task)  # Most tasks need nothing but their worker.
            is_able = station.free_machines > 0 and self.may_serve(lead.pool_number, station, task)
            return [lead] if is_able else []
        crew, seats = list[Worker](), self.seats(task)
        for station in seats:
            worker = None
            taken = sum(seats[at] is station and it.task == NONE for at, it in enumerate(crew))
            if self.spare_machines(station, task) > taken:
                if crew or not lead:
                    worker = self.best_idle(task, station, crew)
                elif self.may_take(lead, station, task, crew):
                    worker = lead
            if not worker and not lead:
                worker = self.victim(task, station, crew)
            if not worker:
                return []
            crew.append(worker)
        return crew if self.is_equipped(task, crew) else []

    def is_equipped(self, task: int, crew: list[Worker]) -> bool:
        """Say whether the task's units are free, counting those of the tasks it would preempt."""
        if not (uses := self.tasks.step(task).uses):
            return True
        interrupted = {it.task for it in crew} - {NONE}
        freed = [at for other in interrupted for at in self.tasks.step(other).uses]
        return all(
            max(self.spare_machines(self.resources[at], task), 0) + freed.count(at)
            >= uses.count(at)
            for at in uses
        )

    def best_idle(self, task: int, station: Line, crew: list[Worker]) -> Worker | None:
        idle = filter(None, (self.first_idle(team, crew, task) for team in self.teams.values()))
        able = [
            (self.skills[it.pool_number][station].rank, self.turn(it, task, crew), it.number)
            for it in idle
            if self.may_take(it, station, task, crew)
        ]
        return self.workers[min(able)[-1]] if able else None

    def may_take(self, worker: Worker, station: Line, task: int, crew: list[Worker]) -> bool:
        """Say whether one more worker of this worker's pool may join the crew."""
        if not self.may_serve(worker.pool_number, station, task):
            return False
        seated = sum(it.team is worker.team and it.task == NONE for it in crew)
        return self.spare_workers(worker.pool_number, task, station) > seated

    def may_serve(self, pool: int, station: Line, task: int) -> bool:
        skill = self.skills[pool].get(station)
        return skill is not None and self.has_time_come(self.tasks.queued_at[task] + skill.after)

    def victim(self, task: int, station: Line, crew: list[Worker]) -> Worker | None:
        """Choose whom to preempt: one interrupted anyway, or the least urgent and latest begun."""
        leads, level = [it.lead for it in crew if it.task != NONE], self.tasks.level
        busy = [
            (it.lead in leads, level[it.task], it.lead.began, it.number)
            for it in self.workers
            if it.task != NONE and it.station is station and it.on_duty
            and it not in crew and not it.is_wrapping
            and (station.settings.preempt or it.lead in leads)
            and level[it.task] > level[task] and self.may_serve(it.pool_number, station, task)
        ]  # fmt: skip
        return self.workers[max(busy)[-1]] if busy else None

    def spare_workers(self, pool: int, task: int, station: Line | None) -> int:
        """Count a pool's idle workers who are not reserved against this task."""
        own = (it for it in self.reservations if it.pool == pool)
        reserved = sum(self.is_reserved_against(it, task, station) for it in own)
        return len(self.teams[pool]) - reserved

    def spare_machines(self, place: Line, task: int) -> int:
        """Count the free machines or units that are not reserved against this task."""
        own = (it for it in self.reservations if it.station is place)
        return place.free_machines - sum(self.is_reserved_against(it, task, place) for it in own)

    def is_reserved_against(self, reserved: Reservation, task: int, station: Line | None) -> bool:
        if self.tasks.level[reserved.task] < self.tasks.level[task]:
            return not (reserved.is_lent and reserved.station is station)
        return reserved.has_turn and self.goes_before(reserved.task, task)

    def goes_before(self, task: int, other: int) -> bool:
        if self.station_of(task) is self.station_of(other):
            return self.precedence(task, None) < self.precedence(other, None)
        return self.urgency(task) < self.urgency(other)
