"""On the salabim engine: a batch's way through its steps, the units that it holds, and its leaving.

salabim's own resources honor a request the moment that it is made. Here nothing is given out until
all events of the instant are over, so a resource is a line like a station's.
"""

from collections import deque

from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.roster import Roster
from clearsim.sim.drawing.workload import LOTS, NONE, Workload
from clearsim.sim.engines.salabim_state import FloorState
from clearsim.sim.rules import Choice


class HoldingFloor(FloorState):
    def __init__(self, workload: Workload, roster: Roster) -> None:
        super().__init__(workload, roster)
        self.undecided: deque[int] = deque()  # tasks that have yet to see whether they balk

    def arrive(self, batch: int) -> None:
        if self.arrived[batch] == NEVER:
            return
        tasks = range(self.first_task[batch], self.first_task[batch + 1])
        later = self.arrived[batch] - int(self.workload.arrival[batch])
        if self.gives_up[batch] != NEVER:
            self.set_timer(self.gives_up[batch] + later + 1, self.tire, batch)
        for task in tasks:
            if later and self.tasks.due[task] != NEVER:
                self.tasks.due[task] += later
            if self.tasks.parent[task] == NONE:
                self.release(task)

    def come_back(self, batch: int) -> None:
        self.arrived[batch] = self.now
        self.arrive(batch)

    def has_left(self, task: int) -> bool:
        return self.left[self.tasks.batch[task]] != NEVER

    def release(self, task: int) -> None:
        """Bring a batch to a step."""
        if self.has_left(task):
            return
        if (patience := self.workload.patience) is not None:
            self.set_timer(self.now + int(patience[task]) + 1, self.tire_of_step, task)
        if self.tasks.step(task).balk:
            self.undecided.append(task)
        elif not self.line_up(task):
            self.delay(task)

    def unmet(self, task: int) -> list[int]:
        """Give a task's claims on the next resource that it takes. They are met together."""
        claims, resource = range(*self.first_claim[task : task + 2]), self.claims.resource
        unmet = [at for at in claims if self.got[at] == NEVER]
        return [at for at in unmet if resource[at] == resource[unmet[0]]]

    def line_up(self, task: int) -> bool:
        """Join the line for the next resource, or else the station's. A delay has none."""
        if self.tasks.step(task).take and (unmet := self.unmet(task)):
            line = self.layout.first_resource + int(self.claims.resource[unmet[0]])
        else:
            self.choose_station(task)
            line = self.layout.of_step[self.tasks.step_number[task]]
            if self.is_grouped(task):
                line += self.tasks.value(self.tasks.batch[task], task)
        self.tasks.line[task], self.tasks.queued_at[task] = line, NEVER
        if line == NONE:
            return False
        self.queued = self.order[task] = self.queued + 1
        self.tasks.queued_at[task] = self.now
        self.count(task, 1).enqueue(task)
        if self.stations[line].settings.queue_limit is not None:
            self.joined.append(task)
        return True

    def is_grouped(self, task: int) -> bool:
        return self.layout.is_grouped[self.tasks.step_number[task]]

    def choose_station(self, task: int) -> None:
        """Where a step has several stations, make the task that of the least burdened one."""
        network = self.workload.network
        if options := network.options[self.tasks.step_number[task]]:
            self.tasks.step_number[task] = chosen = min(options, key=self.burden)
            if self.workload.work_at is not None:
                work = int(self.workload.work_at[task, options.index(chosen)])
                self.tasks.work[task] = self.tasks.remaining[task] = work

    def burden(self, option: int) -> tuple[bool, int]:
        """Say whether a step's station is closed, and give its tasks or their work."""
        step = self.workload.network.steps[option]
        station = self.stations[step.station or 0]
        busy = [it for it in self.workers if it.task != NONE and it.station is station]
        is_staffed = any(
            it.on_duty and station in self.skills[it.pool_number] for it in self.workers
        )
        is_closed = not is_staffed or station.free_machines + len(busy) <= 0
        if step.choose == Choice.LEAST_WORK:
            in_hand = sum(int((it.lead.finishes - self.now) * it.lead.pace) for it in busy)
            return is_closed, station.backlog_in_all + in_hand
        return is_closed, station.waiting_in_all + sum(1 + len(it.riders) for it in busy)

    def balk_or_join(self) -> bool:
        """Let the next task that may balk see the queue, once all who can start have done so."""
        if not self.undecided:
            return False
        if self.has_left(task := self.undecided.popleft()):
            return True
        if self.balks(task):
            self.turned_away[self.tasks.batch[task]] = True
            self.lose(self.tasks.batch[task], self.now)
        elif not self.line_up(task):
            self.delay(task)
        return True

    def balks(self, task: int) -> bool:
        self.choose_station(task)
        step = self.tasks.step(task)
        waiting = sum(self.resources[at].waiting for at in set(step.take))
        if step.station is not None:
            waiting += self.stations[step.station].waiting_in_all
        return self.tasks.lot(task) < int(step.balk[min(waiting, len(step.balk) - 1)] * LOTS)

    def delay(self, task: int) -> None:
        self.start[task] = self.now
        self.delayed += 1
        ends = self.now + self.tasks.remaining[task]
        self.set_timer(ends, self.end_delay, task, rank=len(self.workers))

    def end_delay(self, task: int) -> None:
        self.delayed -= 1
        if not self.has_left(task):
            self.finish(task)

    def finish(self, task: int) -> None:
        self.settle(task)
        self.finished[task] = self.now
        child = self.tasks.first_child[task]
        while self.tasks.parent[child] == task:
            self.release(child)
            child += 1
        for target in self.tasks.joins.get(task, ()):
            self.tasks.awaited[target] -= 1
            if not self.tasks.awaited[target]:
                self.release(target)

    def settle(self, task: int) -> None:
        """Give back what a task's finish releases."""
        batch = self.tasks.batch[task]
        for resource in self.tasks.step(task).release:
            self.give_back(batch, resource)
        self.unfinished[batch] -= 1
        if not self.unfinished[batch]:
            self.give_back(batch, NONE)

    def give_back(self, batch: int, resource: int) -> None:
        """Return one unit of a resource, or with NONE all that the batch holds."""
        first, end = self.first_task[batch], self.first_task[batch + 1]
        for claim in range(self.first_claim[first], self.first_claim[end]):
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
                station = self.station_of(task)
                limit = station.settings.queue_limit
                if limit is not None and station.waiting_in_all > limit:
                    self.turned_away[self.tasks.batch[task]] = True
                    self.lose(self.tasks.batch[task], self.now)
                    return True
        return False

    def lose(self, batch: int, time: int) -> None:
        self.left[batch] = time
        for task in range(self.first_task[batch], self.first_task[batch + 1]):
            if self.tasks.queued_at[task] != NEVER and self.taken_by[task] == NONE:
                self.count(task, -1).dequeue(task)
        self.give_back(batch, NONE)
        if self.workload.retry_after is not None:
            self.set_timer(
                self.now + int(self.workload.retry_after[batch]), self.come_back, batch + 1
            )
