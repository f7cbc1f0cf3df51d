"""What an engine returns."""

from dataclasses import dataclass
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
    interrupted: Stints  # every stint of the tasks that were not done in one
    went_home: Ints  # for each spell of duty, when the worker really stopped
    left: Ints | None  # when each batch gave up, or NEVER; None where no batch is impatient

    def done_in_one(self) -> Flags:
        in_one: Flags = (self.finish != NEVER) & (self.worker != NONE)
        in_one[self.interrupted.task] = False
        return in_one

    def stints(self) -> Stints:
        tasks = np.flatnonzero(self.done_in_one())
        whole = (tasks, self.worker[tasks], self.start[tasks], self.finish[tasks])
        return Stints(*map(np.concatenate, zip(whole, self.interrupted, strict=True)))

    def released_by(self, workload: Workload) -> Ints:
        # Each task's parent. That of a join is the last to finish of the tasks that it awaits.
        source, target = workload.joins
        if not len(target):
            return workload.parent
        parent, order = workload.parent.copy(), np.lexsort((self.finish[source], target))
        is_last = np.append(np.diff(target) > 0, True)
        parent[target[is_last]] = source[order][is_last]
        return parent

    def ready(self, workload: Workload) -> Ints:
        """Give the time at which each task joined its queue, or `NEVER`."""
        parent = self.released_by(workload)
        return np.where(parent == NONE, workload.arrival[workload.batch], self.finish[parent])

    def first_difference(self, other: "Schedule") -> int | None:
        differs = (
            (self.start != other.start)
            | (self.finish != other.finish)
            | (self.worker != other.worker)
        )
        return int(differs.argmax()) if differs.any() else None
