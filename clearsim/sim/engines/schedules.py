"""Defines the result of a simulation engine: each task's start, finish and worker."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from clearsim.sim.arrays import Flags, Ints
from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.workload import NONE, Workload

EngineName = Literal["compiled", "salabim"]


class WorkIntervals(NamedTuple):
    """Intervals in which one worker worked on one task without interruption."""

    task: Ints
    worker: Ints
    began: Ints
    ended: Ints


class Holds(NamedTuple):
    """The units of resources that batches took, with when each was granted and returned."""

    task: Ints
    resource: Ints
    got: Ints
    returned: Ints


class Sharing(NamedTuple):
    """The further results of a model with resources, helpers, skills or the like."""

    holds: Holds
    supporting: WorkIntervals  # the intervals of helpers, changeovers and wrap-ups
    turned_away: Flags  # by batch, like the next two
    arrival: Ints  # NEVER for an attempt that was not made
    came_back: Flags
    step: Ints  # by task; where a step has several stations, the option that the task chose


@dataclass(frozen=True, eq=False)
class Schedule:
    """The result of running a workload on an engine. The arrays have an entry for each task.

    Attributes:
        start: When work on the task first began, or `NEVER`.
        finish: When it was done, or `NEVER`.
        worker: The number of the last worker to take it, or -1.
    """

    start: Ints
    finish: Ints
    worker: Ints
    # The work intervals of the tasks that were interrupted; with `sharing`, of all tasks.
    interrupted: WorkIntervals
    went_home: Ints  # when each duty period really ended
    came: Ints  # when it really began, which is later after a delayed break
    left: Ints | None  # when each batch left unserved, or NEVER; None if no batch can
    sharing: Sharing | None = None

    def is_uninterrupted(self) -> Flags:
        is_whole: Flags = (self.finish != NEVER) & (self.worker != NONE) & (self.sharing is None)
        is_whole[self.interrupted.task] = False
        return is_whole

    def work_intervals(self) -> WorkIntervals:
        tasks = np.flatnonzero(self.is_uninterrupted())
        whole = (tasks, self.worker[tasks], self.start[tasks], self.finish[tasks])
        others = self.sharing.supporting if self.sharing else whole
        return WorkIntervals(*map(np.concatenate, zip(others, self.interrupted, strict=True)))

    def attempted(self, workload: Workload, weeks: int) -> tuple[Workload, "Schedule"]:
        """Give the workload and the schedule of the attempts that were made, in order of arrival.

        Score these instead if streams have a `retry` or steps have several stations. `weeks` is the
        length of the roster.
        """
        if (sharing := self.sharing) and any(workload.network.options):
            workload = workload.at_steps(sharing.step)
        if sharing is None or workload.retry_after is None:
            return workload, self
        made = np.flatnonzero(sharing.arrival != NEVER)
        made = made[np.argsort(sharing.arrival[made], kind="stable")]
        (found, numbers), arrival = workload.of_batches(made), sharing.arrival[made]
        due_times = found.network.due_times(arrival, weeks)
        # `numbers` maps old task numbers to new ones, or to NONE, and `tasks` is its inverse.
        tasks = np.empty(len(found), dtype=np.int64)
        tasks[numbers[numbers != NONE]] = np.flatnonzero(numbers != NONE)
        holds = sharing.holds._replace(task=numbers[sharing.holds.task])
        leading, supporting = (
            it._replace(task=numbers[it.task]) for it in (self.interrupted, sharing.supporting)
        )
        assert self.left is not None
        return replace(found, arrival=arrival, due_times=due_times, retry_after=None), Schedule(
            self.start[tasks], self.finish[tasks], self.worker[tasks],
            leading, self.went_home, self.came, self.left[made],
            Sharing(
                Holds._make(column[holds.task != NONE] for column in holds), supporting,
                sharing.turned_away[made], arrival, sharing.came_back[made], sharing.step[tasks],
            ),
        )  # fmt: skip

    def released_by(self, workload: Workload) -> Ints:
        # Returns each task's parent. For a join, it is the awaited task that finished last.
        source, target = workload.joins
        if not len(target):
            return workload.parent
        parent, order = workload.parent.copy(), np.lexsort((self.finish[source], target))
        is_last = np.append(np.diff(target) > 0, True)
        parent[target[is_last]] = source[order][is_last]
        return parent

    def reached(self, workload: Workload) -> Ints:
        # Returns when each task's batch reached its step, or NEVER.
        parent = self.released_by(workload)
        arrival = self.sharing.arrival if self.sharing else workload.arrival
        found = np.where(parent == NONE, arrival[workload.batch], self.finish[parent])
        if self.sharing and self.left is not None:
            found[(found > self.left[workload.batch]) & (self.start == NEVER)] = NEVER
        return found

    def ready(self, workload: Workload) -> Ints:
        """Give the time at which each task joined its queue, or `NEVER`."""
        found = self.reached(workload)
        if self.sharing:
            np.maximum.at(found, self.sharing.holds.task, self.sharing.holds.got)
            is_refused = self.sharing.turned_away[workload.batch] & (self.start == NEVER)
            found[is_refused] = NEVER
        return found

    def departures(self, workload: Workload, finish: Ints) -> Ints:
        # Returns when each batch's exit step finished, or else its `finish`.
        is_exit = np.array([step.exit for step in workload.network.steps])
        if not is_exit.any():
            return finish
        tasks, exited = np.flatnonzero(is_exit[workload.step]), np.full(len(finish), NONE)
        np.maximum.at(exited, workload.batch[tasks], self.finish[tasks])
        return np.where(exited == NONE, finish, np.minimum(exited, finish))

    def first_difference(self, other: "Schedule") -> int | None:
        differs = (self.start != other.start) | (self.finish != other.finish)
        differs |= self.worker != other.worker
        return int(differs.argmax()) if differs.any() else None


def with_sharing(
    found: Schedule, workload: Workload, holds: Holds, turned_away: Flags, arrival: Ints, step: Ints
) -> Schedule:
    """Add `Sharing` to a schedule. Engines record a supporting interval under `~task`."""
    intervals = found.interrupted
    leads, others = np.flatnonzero(intervals.task >= 0), np.flatnonzero(intervals.task < 0)
    leading = WorkIntervals._make(column[leads] for column in intervals)
    supporting = WorkIntervals._make(it[others] for it in intervals._replace(task=~intervals.task))
    came_back = np.roll(workload.is_dormant & (arrival != NEVER), -1)  # A retry is the next batch.
    sharing = Sharing(holds, supporting, turned_away, arrival, came_back, step)
    return replace(found, interrupted=leading, sharing=sharing)
