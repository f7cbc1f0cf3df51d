"""The salabim engine: the definition of what a schedule is.

At one instant, those whose patience ran out just before it leave first. Then tasks and late breaks
end, in the order of the workers; delays end; the roster changes; and batches arrive. Only
after the last of these does anyone take new work.

Its class is built up in the order of the files: state, holding, matching, keeping, and this one.
"""

from bisect import insort
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from clearsim.sim.clock import HOUR, NEVER
from clearsim.sim.drawing.roster import BREAK_DOWN, COME, LEAVE, SLOWEST, STAY, UNLIMITED
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.engines.salabim_import import salabim
from clearsim.sim.engines.salabim_keeping import KeepingFloor
from clearsim.sim.engines.salabim_state import Station, Worker
from clearsim.sim.engines.schedules import Holds, Schedule, Stints, with_sharing


class _Timetable(salabim.Component):  # type: ignore[misc]
    """Acts on events whose times are known in advance. Each is a time and what `act` takes."""

    def process(
        self, floor: "Engine", rank: int, events: Iterable[Any], act: Callable[..., None]
    ) -> Iterator[None]:
        for time, *event in events:
            if time > self.env.now():
                floor.dispatch_if_last()
                yield self.hold(till=time, priority=rank)
            floor.now = time
            act(*event)
        floor.dispatch_if_last()


class _Alarm(salabim.Component):  # type: ignore[misc]
    def process(self, floor: "Engine", time: int) -> None:
        if time in (floor.alarm, floor.now):
            floor.now = time
            floor.dispatch_if_last()


class Engine(KeepingFloor):
    def run(self) -> Schedule:
        roster, workload = self.roster, self.workload
        changes = zip(*(column.tolist() for column in roster.changes), strict=True)
        arrivals = [(time, batch) for batch, time in enumerate(workload.arrival.tolist())]
        for rank, events, act in (
            (len(roster) + 1, changes, self.apply),
            (len(roster) + 2, arrivals, self.arrive),
        ):
            _Timetable(env=self.env, priority=rank, floor=self, rank=rank, events=events, act=act)
        self.env.run(till=roster.end + 0.5)  # so that the last instant has its dispatch too
        self.now = roster.end
        for worker in self.workers:
            if worker.task != NONE:
                self.hand_over(worker)
        return self.schedule()

    def schedule(self) -> Schedule:
        start, finish, went_home, came, left, got, returned, arrived = (
            np.array(column, dtype=np.int64)
            for column in (
                *(self.start, self.finished, self.went_home, self.came),
                *(self.left, self.got, self.returned, self.arrived),
            )
        )
        stints = Stints(*np.array(self.stints, dtype=np.int64).reshape(-1, 4).T.copy())
        workers = np.array(self.taken_by, dtype=np.int16)
        found = Schedule(start, finish, workers, stints, went_home, came, left)
        if not self.is_shared:
            return replace(found, left=None) if self.workload.gives_up is None else found
        holds = Holds(self.claims.task, self.claims.resource, got, returned)
        refused, steps = (
            np.array(self.turned_away, bool),
            np.array(self.tasks.step_number, np.int16),
        )
        return with_sharing(found, self.workload, holds, refused, arrived, steps)

    def dispatch_if_last(self) -> None:
        if self.env.peek() > self.now:
            self.dispatch()

    def dispatch(self) -> None:
        before = self.alarm
        while self.waiting or self.joined or self.undecided:
            self.alarm = NEVER
            if self.keeping:
                self.keep()
            if self.grant():
                continue
            if start := self.match() or self.seat_complete_crew():
                self.begin(*start)
            elif not (self.turn_away() or self.balk_or_join()):
                break
        if not self.waiting:
            self.alarm = NEVER
        if self.staying and self.is_empty():
            self.send_home()
        if before != self.alarm <= self.roster.end:
            _Alarm(env=self.env, at=self.alarm, floor=self, time=self.alarm)

    def is_empty(self) -> bool:
        return not (self.delayed or self.waiting) and all(it.task == NONE for it in self.workers)

    def grant(self) -> bool:
        """Give out the free units. Say whether anybody got one."""
        is_granted = False
        for resource in self.resources:
            while resource.waiting and resource.free_machines > 0:
                claims = self.unmet(task := resource.first_in_queue(self.now))
                if self.spare_machines(resource, task) < len(claims):
                    break
                is_granted = True
                self.count(task, -1).dequeue(task)
                for claim in claims:
                    self.got[claim] = self.now
                resource.free_machines -= len(claims)
                self.go_on(task)
                if resource in self.keeping:
                    return True  # what was kept for this task has to be worked out anew
        return is_granted

    def go_on(self, task: int) -> None:
        """Move a task that has got its units to its next line, or else begin its delay."""
        if self.line_up(task):
            return
        if self.tasks.remaining[task]:
            self.delay(task)
        else:
            self.start[task] = self.now
            self.finish(task)

    def begin(self, task: int, crew: list[Worker]) -> None:
        for worker in crew:
            if worker.task != NONE:
                self.interrupt(worker, task)
        for worker in crew:
            worker.team.remove(worker)
        (lead, *helpers), (station, *lending) = crew, self.seats(task)
        self.take(lead, station, task)
        for helper, at in zip(helpers, lending, strict=True):
            helper.task, helper.station, helper.lead = task, at, lead
            at.free_machines -= 1
        lead.helpers = helpers
        for resource in self.tasks.step(task).uses:
            self.resources[resource].free_machines -= 1
        line, load = self.stations[self.tasks.line[task]], station.settings.load
        while load and line.waiting and 1 + len(lead.riders) < load.up_to:
            lead.riders.append(line.first_in_queue(self.now))
            self.pick_up(lead, lead.riders[-1])

    def interrupt(self, worker: Worker, task: int) -> None:
        """Free a worker for this task, which stays ahead of any that are put back in its line."""
        self.count(task, -1).dequeue(task)
        self.hand_over(worker)
        self.count(task, 1).put_back(task)

    def take(self, worker: Worker, station: Station, task: int) -> None:
        station.free_machines -= 1
        worker.began = self.now if station is worker.station else self.now + worker.pool.walk
        worker.changed_from = worker.began
        if self.changes_over(worker, task):
            worker.began += self.tasks.changeover(task)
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
        pace: float = worker.speed * self.skills[worker.pool_number][worker.station].speed
        if worker.pool.fatigue:
            pace *= max(1 - worker.pool.fatigue * ((worker.began - worker.since) / HOUR), SLOWEST)
        return pace

    def complete(self, worker: Worker) -> None:
        task, done, wrap_up = worker.task, [], 0
        if self.is_shared or self.start[task] != worker.began:  # see `Schedule.interrupted`
            noted = ~task if worker.is_wrapping else task
            self.stints.append((noted, worker.number, worker.began, self.now))
        if not worker.is_wrapping:
            done = [task, *self.disband(worker)]
            wrap_up = 0 if self.workload.wrap_up is None else int(self.workload.wrap_up[task])
        worker.is_wrapping = wrap_up > 0
        if wrap_up:
            worker.began, worker.finishes = self.now, self.now + wrap_up
        else:
            worker.freed_at = self.now
            self.free(worker)
        for task in done:
            self.finish(task)

    def disband(self, lead: Worker) -> list[int]:
        """Free a task's units and helpers, and give the other tasks of its load."""
        self.note_changeover(lead)
        for resource in self.tasks.step(lead.task).uses:
            self.resources[resource].free_machines += 1
        for helper in lead.helpers:
            if lead.began < self.now:
                self.stints.append((~lead.task, helper.number, lead.began, self.now))
            helper.lead, helper.freed_at = helper, self.now
            self.free(helper)
        riders, lead.helpers, lead.riders = lead.riders, [], []
        return riders

    def note_changeover(self, lead: Worker) -> None:
        """A changeover that is cut short leaves the worker as before it."""
        if lead.changed_from < (ended := min(lead.began, self.now)):
            self.stints.append((~lead.task, lead.number, lead.changed_from, ended))
        if lead.began <= self.now:
            lead.last_batch = self.tasks.batch[lead.task]

    def hand_over(self, worker: Worker) -> None:
        """Whichever of a crew has to stop, all do. Nobody else can wrap up."""
        if (lead := worker.lead).is_wrapping:
            return
        for task in reversed(self.disband(lead)):
            self.shelve(lead, task)
        if lead.began < self.now:
            self.stints.append((lead.task, lead.number, lead.began, self.now))
        self.shelve(lead, lead.task)
        if lead is not self.env.current_component():
            lead.passivate()
        self.free(lead)

    def shelve(self, worker: Worker, task: int) -> None:
        if worker.began < self.now:
            self.tasks.remaining[task] = int((worker.finishes - self.now) * worker.pace)
        elif self.start[task] == worker.began:  # still walking there, or changing over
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
        self.went_home[worker.spell] = self.now
        person = self.people[worker.person]
        if worker.owes_break and all(it.task == NONE for it in person):
            for it in person:
                self.begin_late_break(it)

    def begin_late_break(self, worker: Worker) -> None:
        """Take, one after the other, all breaks that are due before the worker is back."""
        lengths, ends = self.roster.break_after, self.now
        while lengths[worker.spell] and self.roster.duty.end[worker.spell] <= ends:
            ends += int(lengths[worker.spell])
            self.went_home[worker.spell] = self.came[worker.spell + 1] = self.now
            worker.spell += 1
        self.came[worker.spell] = min(ends, int(self.roster.duty.end[worker.spell]))
        if ends < self.roster.duty.end[worker.spell]:
            self.set_timer(ends, self.end_late_break, worker.number, rank=worker.number)

    def end_late_break(self, number: int) -> None:
        self.go_on_duty(self.workers[number], self.workers[number].spell)

    def apply(self, kind: int, who: int) -> None:
        if kind in (LEAVE, STAY):
            self.end_spell(kind, who)
        elif kind == COME:
            self.come(who)
        elif kind == BREAK_DOWN:
            self.break_down(self.stations[who])
        else:
            self.stations[who].free_machines += UNLIMITED

    def end_spell(self, kind: int, spell: int) -> None:
        worker, is_break = (
            self.workers[self.roster.duty.worker[spell]],
            self.roster.break_after[spell] > 0,
        )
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
            worker.team.remove(worker)
        elif self.roster.floor.handover:
            self.hand_over(worker)

    def send_home(self) -> None:
        self.staying = False
        for worker in self.workers:
            if worker.is_staying:
                self.leave(worker)

    def come(self, spell: int) -> None:
        if self.staying:
            self.send_home()
        worker = self.workers[self.roster.duty.worker[spell]]
        if not (worker.owes_break or worker.on_duty):
            self.go_on_duty(worker, spell)

    def go_on_duty(self, worker: Worker, spell: int) -> None:
        if worker.task == NONE:
            self.set_idle(worker)
        else:
            self.went_home[worker.spell] = self.now
        worker.owes_break = False
        worker.on_duty, worker.spell, worker.since = True, spell, int(self.roster.duty.since[spell])

    def break_down(self, station: Station) -> None:
        for worker in reversed(self.workers):
            if worker.task != NONE and worker.station is station:
                self.hand_over(worker)
        station.free_machines -= UNLIMITED
