"""What an engine returns."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from clearsim.sim.arrays import Flags, Ints
from clearsim.sim.clock import NEVER
from clearsim.sim.workload import Workload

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

    start: Ints  # when work on each task first began, or NEVER
    finish: Ints  # or NEVER
    worker: Ints  # the last to take it, or NONE
    interrupted: Stints  # every stint of the tasks that were not done in one

    def done_in_one(self) -> Flags:
        in_one: Flags = self.finish != NEVER
        in_one[self.interrupted.task] = False
        return in_one

    def stints(self) -> Stints:
        tasks = np.flatnonzero(self.done_in_one())
        whole = (tasks, self.worker[tasks], self.start[tasks], self.finish[tasks])
        return Stints(*map(np.concatenate, zip(whole, self.interrupted, strict=True)))

    def ready(self, workload: Workload) -> Ints:
        """When each task joined its queue, or NEVER."""
        ready = self.finish.take(workload.parent, mode="wrap")
        ready[workload.links.roots] = workload.links.root_time
        return ready

    def first_difference(self, other: "Schedule") -> int | None:
        differs = (
            (self.start != other.start)
            | (self.finish != other.finish)
            | (self.worker != other.worker)
        )
        return int(differs.argmax()) if differs.any() else None
