"""On the salabim engine: which crew starts which task, under skills, helpers, loads and preemption.

Each pool's next worker chooses a task. The choice of the lowest rank is carried out; among equals
that of the most urgent and oldest task, and then that of the worker who has been idle longest.
"""

import heapq
from collections import defaultdict

from clearsim.sim.clock import DAY, NEVER
from clearsim.sim.drawing.roster import Roster, Skill
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.engines.salabim_engine import Station, Worker
from clearsim.sim.engines.salabim_holding import HoldingFloor
from clearsim.sim.engines.salabim_import import salabim
from clearsim.sim.rules import Discipline


class _Alarm(salabim.Component):  # type: ignore[misc]
    def process(self, floor: "SharedFloor", time: int) -> None:
        if time in (floor.alarm, floor.now):
            floor.now = time
            floor.dispatch_if_last()


class SharedFloor(HoldingFloor):
    def __init__(self, workload: Workload, roster: Roster) -> None:
        super().__init__(workload, roster)
        self.alarm = NEVER  # the next time at which mere waiting lets a task start
        self.idled, self.idle_order = 0, dict[Worker, int]()
        self.helpers: dict[Worker, list[Worker]] = defaultdict(list)
        self.riders: dict[Worker, list[int]] = defaultdict(list)  # a load's tasks after the first
        self.wrapping: set[Worker] = set()
        self.skills = {
            pool: {self.stations[at]: it for at, it in roster.floor.pools[pool].skill_at().items()}
            for pool in self.teams
        }

    def team(self, pool: int, stations: list[Station]) -> list[int]:
        return self.teams.setdefault(pool, [])

    def set_idle(self, worker: Worker) -> None:
        super().set_idle(worker)
        self.idled += 1
        self.idle_order[worker] = self.idled * bool(worker.pool.skills)

    def dispatch(self) -> None:
        before = self.alarm
        while True:
            self.alarm = NEVER
            self.stirred.clear()
            self.keep()
            if not (self.grant() or self.match() or self.turn_away()):
                break
        if self.staying and self.is_empty():
            self.send_home()
        if before != self.alarm <= self.roster.end:
            _Alarm(env=self.env, at=self.alarm, floor=self, time=self.alarm)

    def keep(self) -> None:
        """Decide what is kept for the tasks that need several workers or units."""
        raise NotImplementedError

    def spare_workers(self, pool: int, task: int, station: Station | None) -> int:
        """Count a pool's idle workers who are not kept from this task."""
        raise NotImplementedError

    def match(self) -> bool:
        """Start one task, if any can. Only when none can is another interrupted."""
        choices = []
        for worker in filter(None, (self.first_idle(team, []) for team in self.teams.values())):
            skills = self.skills[worker.pool_number]
            tasks = {it: task for it in skills if (task := self.next_task(it, worker)) != NONE}
            lowest = min((skills[it].rank for it in tasks), default=0)
            equals = {it: task for it, task in tasks.items() if skills[it].rank == lowest}
            if station := self.move(worker, equals):
                urgency = self.urgency(tasks[station])
                choices.append(
                    (lowest, urgency, self.idle_order[worker], worker.number, tasks[station])
                )
        if choices:
            *_, number, task = min(choices)
            self.begin(task, self.gather(task, self.workers[number]))
            return True
        stations = self.stations[: self.first_resource]
        if any(station.settings.preempt for station in stations):
            tasks = {station: self.next_task(station, None) for station in stations}
            if urgent := [it for it in tasks.values() if it != NONE]:
                self.begin(task := min(urgent, key=self.urgency), self.gather(task, None))
                return True
        return False

    def urgency(self, task: int) -> tuple[int, int]:
        return self.tasks.level[task], self.order[task]

    def first_idle(self, team: list[int], crew: list[Worker]) -> Worker | None:
        idle = (self.workers[number] for number in team if self.workers[number] not in crew)
        return min(idle, key=lambda it: (self.idle_order[it], it.number), default=None)

    def next_task(self, station: Station, lead: Worker | None) -> int:
        """Give the foremost task that this worker could start; with none, by interrupting."""
        queues = (it for line in station.lines if self.is_loaded(line) for it in line.queues)
        firsts = [queue.first_in_queue(self.now) for queue in queues if queue.queued]
        able = (task for task in firsts if self.gather(task, lead))
        return min(able, key=lambda task: self.precedence(station, task), default=NONE)

    def precedence(self, station: Station, task: int) -> tuple[int, bool, float, int]:
        discipline, key = station.settings.discipline, 0.0
        if discipline == Discipline.EARLIEST_DEADLINE:
            key = float(self.tasks.due[task])
        elif discipline == Discipline.HIGHEST_RISK:
            key = -self.tasks.risk[task]
        elif discipline == Discipline.LATE_FIRST:
            key = float(self.tasks.due[task] >= self.now)
        return self.tasks.level[task], self.taken_by[task] == NONE, key, self.order[task]

    def has_come(self, time: int) -> bool:
        if time > self.now:
            self.alarm = min(self.alarm, time)
        return time <= self.now

    def is_loaded(self, line: Station) -> bool:
        if (load := line.settings.load) is None or not line.waiting:
            return bool(line.waiting)
        if load.at and not self.has_come(self.now + min((at - self.now) % DAY for at in load.at)):
            return False
        oldest = min(
            self.tasks.queued_at[it.first_in_queue(self.now)] for it in line.queues if it.queued
        )
        return line.waiting >= load.up_to or self.has_come(oldest + load.wait)

    def seats(self, task: int) -> list[Station]:
        return [
            self.owners[self.tasks.station[task]],
            *(self.stations[at] for at in self.steps[task].helpers),
        ]

    def gather(self, task: int, lead: Worker | None) -> list[Worker]:
        """Give a crew for the task, or none. With no `lead`, it may have workers who are busy."""
        crew, seats = list[Worker](), self.seats(task)
        for station in seats:
            taken = sum(
                at is station and it.task == NONE for at, it in zip(seats, crew, strict=False)
            )
            idle = (
                [lead]
                if lead and not crew
                else [self.first_idle(it, crew) for it in self.teams.values()]
            )
            able = [
                (self.skills[it.pool_number][station].rank, self.idle_order[it], it.number)
                for it in idle
                if it
                and self.spare_machines(station, task) > taken
                and self.may_serve(it.pool_number, station, task)
                and self.is_spare(it, station, task, crew)
            ]
            worker = (
                self.workers[min(able)[-1]]
                if able
                else None
                if lead
                else self.victim(task, station, crew)
            )
            if worker is None:
                return []
            crew.append(worker)
        freed = {at for it in crew if it.task != NONE for at in self.steps[it.task].uses}
        is_equipped = all(
            self.spare_machines(self.resources[at], task) > 0 or at in freed
            for at in self.steps[task].uses
        )
        return crew * is_equipped

    def is_spare(self, worker: Worker, station: Station, task: int, crew: list[Worker]) -> bool:
        seated = sum(it.team is worker.team and it.task == NONE for it in crew)
        return self.spare_workers(worker.pool_number, task, station) > seated

    def may_serve(self, pool: int, station: Station, task: int) -> bool:
        skill = self.skills[pool].get(station)
        return skill is not None and self.has_come(self.tasks.queued_at[task] + skill.after)

    def victim(self, task: int, station: Station, crew: list[Worker]) -> Worker | None:
        """One whose task is interrupted anyway goes first; then the least urgent, and latest
        begun."""
        leads, level = [it.lead for it in crew if it.task != NONE], self.tasks.level
        busy = [
            (it.lead in leads, level[it.task], it.lead.began, it.number)
            for it in self.workers
            if it.task != NONE and it.station is station and it.on_duty
            and it not in crew and it not in self.wrapping
            and (station.settings.preempt or it.lead in leads)
            and level[it.task] > level[task] and self.may_serve(it.pool_number, station, task)
        ]  # fmt: skip
        return self.workers[max(busy)[-1]] if busy else None

    def begin(self, task: int, crew: list[Worker]) -> None:
        for worker in crew:
            if worker.task != NONE:
                self.hand_over(worker)
        for worker in crew:
            worker.team.remove(worker.number)
            heapq.heapify(worker.team)
        (lead, *helpers), (station, *lending) = crew, self.seats(task)
        self.take(lead, station, task)
        for helper, at in zip(helpers, lending, strict=True):
            helper.task, helper.station, helper.lead = task, at, lead
            at.free_machines -= 1
        self.helpers[lead] = helpers
        for resource in self.steps[task].uses:
            self.resources[resource].free_machines -= 1
        line, load = self.stations[self.tasks.station[task]], station.settings.load
        while load and line.waiting and 1 + len(self.riders[lead]) < load.up_to:
            self.riders[lead].append(line.first_in_queue(self.now))
            self.pick_up(lead, self.riders[lead][-1])

    def pace(self, worker: Worker) -> float:
        skill: Skill = self.skills[worker.pool_number][worker.station]
        return super().pace(worker) * skill.speed

    def disband(self, lead: Worker) -> None:
        for resource in self.steps[lead.task].uses:
            self.resources[resource].free_machines += 1
        for helper in self.helpers.pop(lead, ()):
            if lead.began < self.now:
                self.stints.append((~lead.task, helper.number, lead.began, self.now))
            helper.lead, helper.freed_at = helper, self.now
            self.free(helper)

    def complete(self, worker: Worker) -> None:
        task, is_wrapping = worker.task, worker in self.wrapping
        self.stints.append((~task if is_wrapping else task, worker.number, worker.began, self.now))
        done = [] if is_wrapping else [task, *self.riders.pop(worker, ())]
        wrap_up = (
            int(self.workload.wrap_up[task]) if done and self.workload.wrap_up is not None else 0
        )
        if done:
            self.disband(worker)
        if wrap_up:
            self.wrapping.add(worker)
            worker.began, worker.finishes = self.now, self.now + wrap_up
        else:
            self.wrapping.discard(worker)
            worker.freed_at = self.now
            self.free(worker)
        for task in done:
            self.finish(task)

    def hand_over(self, worker: Worker) -> None:
        """Whichever of a crew has to stop, all do. Nobody else can wrap up."""
        if (lead := worker.lead) not in self.wrapping:
            self.disband(lead)
            for task in reversed(self.riders.pop(lead, ())):
                self.shelve(lead, task)
            super().hand_over(lead)
