"""What an engine returns."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from clearsim.sim.arrays import Flags, Ints
from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.workload import NONE, Workload

EngineName = Literal["compiled", "salabim"]


class Stints(NamedTuple):
    """Unbroken spells of one worker on one task."""

    task: Ints
    worker: Ints
    began: Ints
    ended: Ints


class Holds(NamedTuple):
    """Units that batches took: the task, the resource, when it got one, and when that went back."""

    task: Ints
    resource: Ints
    got: Ints
    returned: Ints


class Sharing(NamedTuple):
    """What else there is to tell of a floor with resources, helpers, skills or the like."""

    holds: Holds
    supporting: Stints  # of helpers, of changing over and of wrapping up
    turned_away: Flags  # by batch, like the next two
    arrival: Ints  # NEVER for an attempt that was not made
    came_back: Flags
    step: Ints  # by task: of a step with several stations, that of the station which it joined


@dataclass(frozen=True, eq=False)
class Schedule:
    """What an engine made of a workload. The arrays have an entry for each task.

    Attributes:
        start: When work on the task first began, or `NEVER`.
        finish: When it was done, or `NEVER`.
        worker: The number of the last worker to take it, or -1.
    """

    start: Ints
    finish: Ints
    worker: Ints
    interrupted: (
        Stints  # every stint of the tasks that were not done in one; with `sharing`, of all
    )
    went_home: Ints  # for each spell of duty, when the worker really stopped
    came: Ints  # and when the worker really began, which is later after a late break
    left: Ints | None  # when each batch gave up, or NEVER; None where no batch is impatient
    sharing: Sharing | None = None

    def done_in_one(self) -> Flags:
        in_one: Flags = (self.finish != NEVER) & (self.worker != NONE) & (self.sharing is None)
        in_one[self.interrupted.task] = False
        return in_one

    def stints(self) -> Stints:
        tasks = np.flatnonzero(self.done_in_one())
        whole = (tasks, self.worker[tasks], self.start[tasks], self.finish[tasks])
        others = self.sharing.supporting if self.sharing else whole
        return Stints(*map(np.concatenate, zip(others, self.interrupted, strict=True)))

    def attempted(self, workload: Workload, weeks: int) -> tuple[Workload, "Schedule"]:
        """Give the workload and the schedule of the attempts that were made, in order of arrival.

        Where streams have a `retry` or steps have several stations, score these. `weeks` is the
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
        # Each task's parent. That of a join is the last to finish of the tasks that it awaits.
        source, target = workload.joins
        if not len(target):
            return workload.parent
        parent, order = workload.parent.copy(), np.lexsort((self.finish[source], target))
        is_last = np.append(np.diff(target) > 0, True)
        parent[target[is_last]] = source[order][is_last]
        return parent

    def reached(self, workload: Workload) -> Ints:
        # When each task's batch came to its step, or NEVER.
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
        # By batch: when its exit step finished, or else `finish`, which is when all of it did.
        is_exit = np.array([step.exit for step in workload.network.steps])
        if not is_exit.any():
            return finish
        tasks, exited = np.flatnonzero(is_exit[workload.step]), np.full(len(finish), NONE)
        np.maximum.at(exited, workload.batch[tasks], self.finish[tasks])
        return np.where(exited == NONE, finish, np.minimum(exited, finish))

    def first_difference(self, other: "Schedule") -> int | None:
        differs = (
            (self.start != other.start)
            | (self.finish != other.finish)
            | (self.worker != other.worker)
        )
        return int(differs.argmax()) if differs.any() else None


def with_sharing(
    found: Schedule, workload: Workload, holds: Holds, turned_away: Flags, arrival: Ints, step: Ints
) -> Schedule:
    """An engine notes a supporting stint under the complement of its task."""
    stints, is_lead = found.interrupted, found.interrupted.task >= 0
    leading = Stints._make(column[is_lead] for column in stints)
    supporting = Stints._make(it[~is_lead] for it in stints._replace(task=~stints.task))
    came_back = np.roll(workload.is_dormant & (arrival != NEVER), -1)
    sharing = Sharing(holds, supporting, turned_away, arrival, came_back, step)
    return replace(found, interrupted=leading, sharing=sharing)
