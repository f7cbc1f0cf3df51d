"""Lets workers start, finish and hand over tasks and keep their shifts, in the salabim engine. A
crew is the workers on one task: a lead and helpers. A load is tasks that are done together."""

from bisect import insort
from operator import attrgetter

from clearsim.sim.clock import HOUR, NEVER
from clearsim.sim.drawing.roster import BREAK_DOWN, COME, LEAVE, SLOWEST, STAY, UNLIMITED
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.engines.salabim_reservations import ReservationsEngine
from clearsim.sim.engines.salabim_state import Line, Worker


class WorkersEngine(ReservationsEngine):
    def begin(self, task: int, crew: list[Worker]) -> None:
        """Start a task with its crew, preempting any who are busy. More tasks may join its load."""
        for worker in crew:
            if worker.task != NONE:
                self.interrupt(worker, task)
        for worker in crew:
            worker.team.remove(worker)
        (lead, *helpers), (station, *helped) = crew, self.seats(task)
        self.take(lead, station, task)
        for helper, place in zip(helpers, helped, strict=True):
            helper.task, helper.station, helper.lead = task, place, lead
            place.free_machines -= 1
        lead.helpers = helpers
        for resource in self.tasks.step(task).uses:
            self.resources[resource].free_machines -= 1
        line, load = self.lines[self.tasks.line[task]], station.settings.load
        while load and line.waiting and 1 + len(lead.load_mates) < load.up_to:
            lead.load_mates.append(line.first_in_queue(self.now))
            self.pick_up(lead, lead.load_mates[-1])

    def interrupt(self, worker: Worker, task: int) -> None:
        """Preempt a worker's task for this one, which stays ahead of those that are put back."""
        self.count(task, -1).dequeue(task)
        self.hand_over(worker)
        self.count(task, 1).put_back(task)

    def take(self, worker: Worker, station: Line, task: int) -> None:
        """Let a lead worker start a task, after any walk to its station and any changeover."""
        station.free_machines -= 1
        worker.began = self.now if station is worker.station else self.now + worker.pool.walk
        worker.changed_from = worker.began
        if self.changes_over(worker, task):
            worker.began += self.tasks.changeover(task)
        worker.task, worker.station = task, station
        worker.pace = self.pace(worker)
        worker.finishes = worker.began + int(self.tasks.remaining[task] / worker.pace)
        self.pick_up(worker, task)
        if worker is not self.env.current_component():  # A running process schedules itself.
            worker.activate(at=worker.finishes, priority=worker.number)

    def pick_up(self, worker: Worker, task: int) -> None:
        self.count(task, -1).dequeue(task)
        self.gives_up[self.tasks.batch[task]] = NEVER
        self.taken_by[task] = worker.number
        if self.start[task] == NEVER:
            self.start[task] = worker.began

    def pace(self, worker: Worker) -> float:
        pace: float = worker.speed * self.skills[worker.pool_number][worker.station].speed
        if worker.pool.fatigue:
            pace *= max(1 - worker.pool.fatigue * ((worker.began - worker.since) / HOUR), SLOWEST)
        return pace

    def complete(self, worker: Worker) -> None:
        """End a worker's task, which may be followed by a wrap-up, or end that wrap-up."""
        task, done, wrap_up = worker.task, [], 0
        if self.is_general or self.start[task] != worker.began:  # see `Schedule.interrupted`
            recorded = ~task if worker.is_wrapping else task  # `~task` marks supporting work.
            self.intervals.append((recorded, worker.number, worker.began, self.now))
        if not worker.is_wrapping:
            done = [task, *self.release_crew(worker)]
            wrap_up = 0 if self.workload.wrap_up is None else int(self.workload.wrap_up[task])
        worker.is_wrapping = wrap_up > 0
        if wrap_up:
            worker.began, worker.finishes = self.now, self.now + wrap_up
        else:
            worker.freed_at = self.now
            self.free(worker)
        for task in done:
            self.finish(task)

    def release_crew(self, lead: Worker) -> list[int]:
        """Free a task's helpers and the units that it uses. Return the other tasks of its load."""
        self.note_changeover(lead)
        for resource in self.tasks.step(lead.task).uses:
            self.resources[resource].free_machines += 1
        for helper in lead.helpers:
            if lead.began < self.now:
                self.intervals.append((~lead.task, helper.number, lead.began, self.now))
            helper.lead, helper.freed_at = helper, self.now
            self.free(helper)
        load_mates, lead.helpers, lead.load_mates = lead.load_mates, [], []
        return load_mates

    def note_changeover(self, lead: Worker) -> None:
        """Record a changeover. One that is cut short leaves the worker set up as before."""
        if lead.changed_from < (ended := min(lead.began, self.now)):
            self.intervals.append((~lead.task, lead.number, lead.changed_from, ended))
        if lead.began <= self.now:
            lead.last_batch = self.tasks.batch[lead.task]

    def hand_over(self, worker: Worker) -> None:
        """Put a worker's task back in its queue. The whole crew stops, but a wrap-up goes on."""
        if (lead := worker.lead).is_wrapping:
            return
        for task in reversed(self.release_crew(lead)):
            self.requeue(lead, task)
        if lead.began < self.now:
            self.intervals.append((lead.task, lead.number, lead.began, self.now))
        self.requeue(lead, lead.task)
        if lead is not self.env.current_component():
            lead.passivate()
        self.free(lead)

    def requeue(self, worker: Worker, task: int) -> None:
        if worker.began < self.now:
            self.tasks.remaining[task] = int((worker.finishes - self.now) * worker.pace)
        elif self.start[task] == worker.began:  # The worker was walking or changing over.
            self.start[task] = NEVER
        self.count(task, 1).put_back(task)

    def free(self, worker: Worker) -> None:
        worker.task = NONE
        worker.station.free_machines += 1
        if worker.on_duty:
            self.set_idle(worker)
        else:
            self.go_off_duty(worker)

    def set_idle(self, worker: Worker) -> None:
        self.idled += 1
        if self.roster.floor.rotates(worker.pool):
            worker.idled = self.idled
        insort(worker.team, worker, key=attrgetter("idled", "number"))

    def go_off_duty(self, worker: Worker) -> None:
        """Let a worker go who has worked past a duty period's end, and start any delayed break."""
        self.went_home[worker.period] = self.now
        person = self.people[worker.person]
        if worker.owes_break and all(it.task == NONE for it in person):
            for it in person:
                self.begin_late_break(it)

    def begin_late_break(self, worker: Worker) -> None:
        """Take all breaks that fall due before the worker is back, one after the other."""
        lengths, ends = self.roster.break_after, self.now
        while lengths[worker.period] and self.roster.duty.end[worker.period] <= ends:
            ends += int(lengths[worker.period])
            self.went_home[worker.period] = self.came[worker.period + 1] = self.now
            worker.period += 1
        self.came[worker.period] = min(ends, int(self.roster.duty.end[worker.period]))
        if ends < self.roster.duty.end[worker.period]:
            self.set_timer(ends, self.end_late_break, worker.number, rank=worker.number)

    def end_late_break(self, number: int) -> None:
        self.go_on_duty(self.workers[number], self.workers[number].period)

    def apply_change(self, kind: int, who: int) -> None:
        if kind in (LEAVE, STAY):
            self.end_period(kind, who)
        elif kind == COME:
            self.come(who)
        elif kind == BREAK_DOWN:
            self.break_down(self.lines[who])
        else:  # The station is repaired.
            self.lines[who].free_machines += UNLIMITED

    def end_period(self, kind: int, period: int) -> None:
        """End a duty period. A worker who is busy when a break is due takes it afterwards."""
        worker = self.workers[self.roster.duty.worker[period]]
        is_break = self.roster.break_after[period] > 0
        if not worker.on_duty:
            if is_break:
                return
            self.begin_late_break(worker)  # The end of the shift cuts it short.
            self.go_on_duty(worker, period)
        if kind == STAY:
            worker.is_staying = self.staying = True
        else:
            self.leave(worker)
        if is_break and worker.task != NONE:
            for it in self.people[worker.person]:
                it.owes_break = True

    def leave(self, worker: Worker) -> None:
        worker.on_duty = worker.is_staying = False
        self.went_home[worker.period] = self.now
        if worker.task == NONE:
            worker.team.remove(worker)
        elif self.roster.floor.handover:
            self.hand_over(worker)

    def send_home(self) -> None:
        """Release the workers who stayed past their shift to clear the queues."""
        self.staying = False
        for worker in self.workers:
            if worker.is_staying:
                self.leave(worker)

    def come(self, period: int) -> None:
        if self.staying:
            self.send_home()
        worker = self.workers[self.roster.duty.worker[period]]
        if not (worker.owes_break or worker.on_duty):
            self.go_on_duty(worker, period)

    def go_on_duty(self, worker: Worker, period: int) -> None:
        if worker.task == NONE:
            self.set_idle(worker)
        else:
            self.went_home[worker.period] = self.now
        worker.owes_break = False
        worker.on_duty, worker.period = True, period
        worker.since = int(self.roster.duty.since[period])

    def break_down(self, station: Line) -> None:
        for worker in reversed(self.workers):
            if worker.task != NONE and worker.station is station:
                self.hand_over(worker)
        station.free_machines -= UNLIMITED
