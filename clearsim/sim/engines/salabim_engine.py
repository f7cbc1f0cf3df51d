"""Runs the reference engine, written in salabim, which defines how tasks are scheduled.

The events of one instant happen in this order. Batches whose patience has run out leave. Tasks and
delayed breaks end, in the order of the workers. Delays end, workers come and go, and batches of
items arrive. Only after the last event are waiting tasks started (dispatched).

Each of the modules `salabim_state`, `_steps`, `_matching`, `_reservations` and `_workers` adds a
group of methods to the class of the one before.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.engines.salabim_import import salabim
from clearsim.sim.engines.salabim_workers import WorkersEngine
from clearsim.sim.engines.schedules import Holds, Schedule, WorkIntervals, with_sharing


class _Timetable(salabim.Component):  # type: ignore[misc]
    """Calls `act` for events whose times are known in advance, such as arrivals."""

    def process(
        self, engine: "Engine", rank: int, events: Iterable[Any], act: Callable[..., None]
    ) -> Iterator[None]:
        for time, *event in events:
            if time > self.env.now():
                engine.dispatch_if_last()
                yield self.hold(till=time, priority=rank)
            engine.now = time
            act(*event)
        engine.dispatch_if_last()


class _WakeUp(salabim.Component):  # type: ignore[misc]
    """Dispatches when time alone may let a task start, as when a machine stops waiting to fill."""

    def process(self, engine: "Engine", time: int) -> None:
        if time in (engine.wake_up, engine.now):
            engine.now = time
            engine.dispatch_if_last()


class Engine(WorkersEngine):
    def run(self) -> Schedule:
        roster, workload = self.roster, self.workload
        changes = zip(*(column.tolist() for column in roster.changes), strict=True)
        arrivals = [(time, batch) for batch, time in enumerate(workload.arrival.tolist())]
        for rank, events, act in (
            (len(roster) + 1, changes, self.apply_change),
            (len(roster) + 2, arrivals, self.arrive),
        ):
            _Timetable(env=self.env, priority=rank, engine=self, rank=rank, events=events, act=act)
        self.env.run(till=roster.end + 0.5)  # The last instant has its dispatch too.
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
        intervals = WorkIntervals(*np.array(self.intervals, dtype=np.int64).reshape(-1, 4).T.copy())
        workers = np.array(self.taken_by, dtype=np.int16)
        found = Schedule(start, finish, workers, intervals, went_home, came, left)
        if not self.is_general:
            return replace(found, left=None) if self.workload.gives_up is None else found
        holds = Holds(self.claims.task, self.claims.resource, got, returned)
        refused = np.array(self.turned_away, bool)
        steps = np.array(self.tasks.step_number, np.int16)
        return with_sharing(found, self.workload, holds, refused, arrived, steps)

    def dispatch_if_last(self) -> None:
        if self.env.peek() > self.now:  # No other event is left at this instant.
            self.dispatch()

    def dispatch(self) -> None:
        """Grant resources and start tasks until nothing more can start, then turn away and balk."""
        old_wake_up = self.wake_up
        while self.waiting or self.joined or self.undecided:
            self.wake_up = NEVER
            if self.reserving:
                self.reserve()
            if self.grant():
                continue
            if start := self.match() or self.seat_complete_crew():
                self.begin(*start)
            elif not (self.turn_away() or self.balk_or_join()):
                break
        if not self.waiting:
            self.wake_up = NEVER
        if self.staying and self.is_empty():
            self.send_home()
        if old_wake_up != self.wake_up <= self.roster.end:  # It has changed, and is within the run.
            _WakeUp(env=self.env, at=self.wake_up, engine=self, time=self.wake_up)

    def is_empty(self) -> bool:
        return not (self.delayed or self.waiting) and all(it.task == NONE for it in self.workers)

    def grant(self) -> bool:
        """Grant free units of resources to waiting tasks, and say whether any was granted."""
        is_granted = False
        for resource in self.resources:
            while resource.waiting and resource.free_machines > 0:
                claims = self.unmet_claims(task := resource.first_in_queue(self.now))
                if self.spare_machines(resource, task) < len(claims):
                    break
                is_granted = True
                self.count(task, -1).dequeue(task)
                for claim in claims:
                    self.got[claim] = self.now
                resource.free_machines -= len(claims)
                self.continue_step(task)
                if resource in self.reserving:
                    return True  # The reservations have to be computed again.
        return is_granted
