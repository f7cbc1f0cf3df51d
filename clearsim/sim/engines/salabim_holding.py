"""On the salabim engine: the units that batches hold, and the batches that leave and come back.

salabim's own resources honor a request the moment that it is made. Here nothing is given out until
all events of the instant are over, so a resource is a line like a station's.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.roster import Roster
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.engines.lines import claims, lines
from clearsim.sim.engines.salabim_engine import FloorState, Station
from clearsim.sim.engines.salabim_import import salabim
from clearsim.sim.engines.schedules import Holds, Schedule, with_sharing


class _Timer(salabim.Component):  # type: ignore[misc]
    def process(self, floor: FloorState, time: int, act: Callable[[int], None], who: int) -> None:
        floor.now = time
        act(who)
        floor.dispatch_if_last()


class HoldingFloor(FloorState):
    def __init__(self, workload: Workload, roster: Roster) -> None:
        layout, self.claims = lines(workload, roster), claims(workload)
        super().__init__(workload, roster, layout.stations)
        self.owners = [self.stations[at] for at in layout.owner]
        for line, owner in zip(self.stations, self.owners, strict=True):
            owner.lines += [line] * (line is not owner)
        self.first_resource, self.line_of_step = layout.first_resource, layout.of_step
        self.resources = self.stations[self.first_resource :][: len(roster.floor.resources)]
        self.keeping = [self.stations[at] for at in layout.keeping]
        self.steps = [workload.network.steps[at] for at in workload.step.tolist()]
        self.got, self.returned = [NEVER] * len(self.claims.task), [NEVER] * len(self.claims.task)
        self.arrived: list[int] = np.where(workload.is_dormant, NEVER, workload.arrival).tolist()
        self.left, self.turned_away = [NEVER] * len(self.arrived), [False] * len(self.arrived)
        self.unfinished: list[int] = np.diff(workload.first_task).tolist()
        self.order, self.queued = [0] * len(workload), 0  # in which tasks joined their lines
        self.joined: list[int] = []  # the tasks that did so since the last dispatch

    def run(self) -> Schedule:
        found = replace(super().run(), left=np.array(self.left, dtype=np.int64))
        got, returned, arrived = (
            np.array(it, np.int64) for it in (self.got, self.returned, self.arrived)
        )
        holds = Holds(self.claims.task, self.claims.resource, got, returned)
        return with_sharing(found, self.workload, holds, np.array(self.turned_away, bool), arrived)

    def exits(self) -> list[tuple[int, int]]:
        return []

    def set_timer(self, time: int, act: Callable[[int], None], who: int) -> None:
        if time <= self.roster.end:
            _Timer(env=self.env, at=time, priority=-1, floor=self, time=time, act=act, who=who)

    def has_left(self, task: int) -> bool:
        return self.left[self.tasks.batch[task]] != NEVER

    def arrive(self, batch: int) -> None:
        if self.arrived[batch] == NEVER:
            return
        later = self.arrived[batch] - int(self.workload.arrival[batch])
        for task in range(self.first_task[batch], self.first_task[batch + 1]) if later else ():
            self.tasks.due[task] += later * (self.tasks.due[task] != NEVER)
        if self.gives_up[batch] != NEVER:
            self.set_timer(self.gives_up[batch] + later + 1, self.tire, batch)
        super().arrive(batch)

    def come_back(self, batch: int) -> None:
        self.arrived[batch] = self.now
        self.arrive(batch)

    def release(self, task: int) -> None:
        if self.has_left(task):
            return
        if self.workload.patience is not None:
            self.set_timer(
                self.now + int(self.workload.patience[task]) + 1, self.tire_of_step, task
            )
        if not self.line_up(task):
            self.delay(task)

    def unmet(self, task: int) -> list[int]:
        return [at for at in range(*self.claims.first[task : task + 2]) if self.got[at] == NEVER]

    def line_up(self, task: int) -> bool:
        """Join the line for the next unit, or else the station's. A delay has none."""
        unmet, line = self.unmet(task), self.line_of_step[self.workload.step[task]]
        line = self.first_resource + int(self.claims.resource[unmet[0]]) if unmet else line
        self.tasks.station[task], self.tasks.queued_at[task] = line, NEVER
        if line != NONE:
            self.queued = self.order[task] = self.queued + 1
            self.joined.append(task)
            super().release(task)
        return line != NONE

    def spare_machines(self, place: Station, task: int) -> int:
        """Count the free machines or units that are not kept from this task."""
        raise NotImplementedError

    def grant(self) -> bool:
        """Give out the free units. Say whether anybody got one."""
        is_granted = False
        for resource in self.resources:
            while resource.waiting and resource.free_machines > 0:
                if self.spare_machines(resource, task := resource.first_in_queue(self.now)) <= 0:
                    break
                is_granted = True
                self.count(task, -1).dequeue(task)
                self.got[self.unmet(task)[0]] = self.now
                resource.free_machines -= 1
                if self.line_up(task):
                    continue
                if self.tasks.remaining[task]:
                    self.delay(task)
                else:
                    self.start[task] = self.now
                    self.finish(task)
        return is_granted

    def finish(self, task: int) -> None:
        batch = self.tasks.batch[task]
        for resource in self.steps[task].release:
            self.give_back(batch, resource)
        self.unfinished[batch] -= 1
        if not self.unfinished[batch]:
            self.give_back(batch, NONE)
        super().finish(task)

    def give_back(self, batch: int, resource: int) -> None:
        """Return one unit of a resource, or with NONE all that the batch holds."""
        for claim in range(*self.claims.first[self.first_task[batch : batch + 2]]):
            is_held = self.got[claim] != NEVER and self.returned[claim] == NEVER
            if is_held and resource in (NONE, self.claims.resource[claim]):
                self.returned[claim] = self.now
                self.resources[self.claims.resource[claim]].free_machines += 1
                if resource != NONE:
                    return

    def is_unbegun(self, task: int) -> bool:
        return self.taken_by[task] == NONE and self.start[task] == NEVER and not self.has_left(task)

    def tire(self, batch: int) -> None:
        if self.gives_up[batch] != NEVER and self.left[batch] == NEVER:
            self.lose(batch, self.now - 1)

    def tire_of_step(self, task: int) -> None:
        if self.is_unbegun(task):
            self.lose(self.tasks.batch[task], self.now - 1)

    def turn_away(self) -> bool:
        """Of those who have just come and still wait, lose the last in a line that is too long."""
        while self.joined:
            if self.is_unbegun(task := self.joined.pop()):
                owner = self.owners[self.tasks.station[task]]
                limit = owner.settings.queue_limit
                if limit is not None and sum(line.waiting for line in owner.lines) > limit:
                    self.turned_away[self.tasks.batch[task]] = True
                    self.lose(self.tasks.batch[task], self.now)
                    return True
        return False

    def lose(self, batch: int, time: int) -> None:
        self.left[batch] = self.gives_up[batch] = time
        self.give_up(batch)
        self.give_back(batch, NONE)
        if self.workload.retry_after is not None:
            self.set_timer(
                self.now + int(self.workload.retry_after[batch]), self.come_back, batch + 1
            )
