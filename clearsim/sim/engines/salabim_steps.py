"""Moves batches of items through their steps in the salabim engine, with balking and reneging.

salabim's own resources grant a request the moment it is made. Here nothing is granted until all
events of the instant are over, so a resource has a waiting line like a station's. A claim is a
request for one unit of a resource, and a delay is a task that takes time but no worker.
"""

from collections import deque

from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.roster import Roster
from clearsim.sim.drawing.workload import LOTS, NONE, Workload
from clearsim.sim.engines.salabim_state import EngineState
from clearsim.sim.rules import Choice


class StepsEngine(EngineState):
    def __init__(self, workload: Workload, roster: Roster) -> None:
        super().__init__(workload, roster)
        self.undecided: deque[int] = deque()  # tasks that have yet to see whether they balk

    def arrive(self, batch: int) -> None:
        if self.arrived[batch] == NEVER:  # This is a retry that is not made, or not yet.
            return
        tasks = range(self.first_task[batch], self.first_task[batch + 1])
        retry_lag = self.arrived[batch] - int(self.workload.arrival[batch])
        if self.gives_up[batch] != NEVER:
            # A task may still start at the last tick of its patience, so timers fire a tick later.
            self.set_timer(self.gives_up[batch] + retry_lag + 1, self.renege, batch)
        for task in tasks:
            if retry_lag and self.tasks.due[task] != NEVER:
                self.tasks.due[task] += retry_lag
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
            self.set_timer(self.now + int(patience[task]) + 1, self.renege_at_step, task)
        if self.tasks.step(task).balk:
            self.undecided.append(task)
        elif not self.join_line(task):
            self.delay(task)

    def unmet_claims(self, task: int) -> list[int]:
        """Return a task's claims on the next resource that it takes. They are granted together."""
        claims, resource = range(*self.first_claim[task : task + 2]), self.claims.resource
        unmet_claims = [at for at in claims if self.got[at] == NEVER]
        return [at for at in unmet_claims if resource[at] == resource[unmet_claims[0]]]

    def join_line(self, task: int) -> bool:
        """Queue for the next resource, or else for the station. Return False for a delay."""
        if self.tasks.step(task).take and (unmet_claims := self.unmet_claims(task)):
            line = self.layout.first_resource + int(self.claims.resource[unmet_claims[0]])
        else:
            self.choose_station(task)
            line = self.layout.of_step[self.tasks.step_number[task]]
            if self.is_grouped(task):
                line += self.tasks.value(self.tasks.batch[task], task)
        self.tasks.line[task], self.tasks.queued_at[task] = line, NEVER
        if line == NONE:
            return False
        self.sequence = self.order[task] = self.sequence + 1
        self.tasks.queued_at[task] = self.now
        self.count(task, 1).enqueue(task)
        if self.lines[line].settings.queue_limit is not None:
            self.joined.append(task)
        return True

    def is_grouped(self, task: int) -> bool:
        return self.layout.is_grouped[self.tasks.step_number[task]]  # a line per attribute value

    def choose_station(self, task: int) -> None:
        """Where a step has several stations, send the task to the least congested one."""
        network = self.workload.network
        if options := network.options[self.tasks.step_number[task]]:
            self.tasks.step_number[task] = chosen = min(options, key=self.congestion)
            if self.workload.work_at is not None:
                work = int(self.workload.work_at[task, options.index(chosen)])
                self.tasks.work[task] = self.tasks.remaining[task] = work

    def congestion(self, option: int) -> tuple[bool, int]:
        """Return whether a step's station is closed, and the number or the work of its tasks."""
        step = self.workload.network.steps[option]
        station = self.lines[step.station or 0]
        busy = [it for it in self.workers if it.task != NONE and it.station is station]
        on_duty = (it for it in self.workers if it.on_duty)
        is_staffed = any(station in self.skills[it.pool_number] for it in on_duty)
        is_closed = not is_staffed or station.free_machines + len(busy) <= 0
        if step.choose == Choice.LEAST_WORK:
            in_progress = sum(int((it.lead.finishes - self.now) * it.lead.pace) for it in busy)
            return is_closed, station.backlog_in_all + in_progress
        return is_closed, station.waiting_in_all + sum(1 + len(it.load_mates) for it in busy)

    def balk_or_join(self) -> bool:
        """Let the next task that may balk decide, after all tasks that can start have started."""
        if not self.undecided:
            return False
        if self.has_left(task := self.undecided.popleft()):
            return True
        if self.balks(task):
            self.turned_away[self.tasks.batch[task]] = True
            self.lose_batch(self.tasks.batch[task], self.now)
        elif not self.join_line(task):
            self.delay(task)
        return True

    def balks(self, task: int) -> bool:
        self.choose_station(task)
        step = self.tasks.step(task)
        waiting = sum(self.resources[at].waiting for at in set(step.take))
        if step.station is not None:
            waiting += self.lines[step.station].waiting_in_all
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
        self.release_units(task)
        self.finished[task] = self.now
        child = self.tasks.first_child[task]
        while self.tasks.parent[child] == task:
            self.release(child)
            child += 1
        for target in self.tasks.joins.get(task, ()):
            self.tasks.awaited[target] -= 1
            if not self.tasks.awaited[target]:
                self.release(target)

    def release_units(self, task: int) -> None:
        """Return the units that a task's step releases, or all after a batch's last task."""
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

    def is_unstarted(self, task: int) -> bool:
        return self.taken_by[task] == NONE and self.start[task] == NEVER and not self.has_left(task)

    def renege(self, batch: int) -> None:
        if self.gives_up[batch] != NEVER and self.left[batch] == NEVER:
            self.lose_batch(batch, self.now - 1)  # Its patience ended a tick before the timer.

    def renege_at_step(self, task: int) -> None:
        if self.is_unstarted(task):
            self.lose_batch(self.tasks.batch[task], self.now - 1)

    def turn_away(self) -> bool:
        """Turn away the latest arrival that still waits in a full queue, if there is one."""
        while self.joined:
            if self.is_unstarted(task := self.joined.pop()):
                station = self.station_of(task)
                limit = station.settings.queue_limit
                if limit is not None and station.waiting_in_all > limit:
                    self.turned_away[self.tasks.batch[task]] = True
                    self.lose_batch(self.tasks.batch[task], self.now)
                    return True
        return False

    def lose_batch(self, batch: int, time: int) -> None:
        """Remove a batch that reneges, balks or is turned away, and schedule its retry."""
        self.left[batch] = time
        for task in range(self.first_task[batch], self.first_task[batch + 1]):
            if self.tasks.queued_at[task] != NEVER and self.taken_by[task] == NONE:
                self.count(task, -1).dequeue(task)
        self.give_back(batch, NONE)
        if self.workload.retry_after is not None:
            retry_time = self.now + int(self.workload.retry_after[batch])
            self.set_timer(retry_time, self.come_back, batch + 1)  # The retry is the next batch.

    def continue_step(self, task: int) -> None:
        """Move a task that has got its units to its next line, or else start its delay."""
        if self.join_line(task):
            return
        if self.tasks.remaining[task]:
            self.delay(task)
        else:
            self.start[task] = self.now
            self.finish(task)
