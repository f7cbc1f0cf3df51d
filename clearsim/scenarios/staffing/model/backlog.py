"""Judges whether a plan keeps up with its work, from the queues of one replication.

A stable queue empties again and again, and an overloaded one stops doing so. A queue is therefore
taken to grow if it has not been empty in the later half of the run, and is longer than it was then.
This needs no estimate of the load, so it also finds a backlog that blocking causes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Ints
from clearsim.sim.calendar import Intervals
from clearsim.sim.clock import WEEK

# A queue that has grown by no more than these two together has not grown.
_NEGLIGIBLE_TASKS = 2
_NEGLIGIBLE_SHARE = 0.01  # of the tasks that join it in a week


class Queue(NamedTuple):
    """The waits in one queue, in order of their beginnings."""

    joined: Ints
    left: Ints
    negligible: float  # tasks

    def length_at(self, time: int) -> int:
        return int(np.count_nonzero((self.joined <= time) & (self.left > time)))

    def busy_periods(self) -> Intervals:
        """Give the stretches of time in which it is never empty."""
        return Intervals(self.joined, self.left).merged()

    def growth(self, end: int, window: int) -> int:
        """Count the tasks that it gained, unless it was empty in this window before the end."""
        length = self.length_at(end)
        if length <= self.negligible:
            return 0
        starts = self.busy_periods().starts
        if starts[starts <= end][-1] > end - window:
            return 0
        gained = length - self.length_at(end - max(-(-window // WEEK), 1) * WEEK)
        return gained if gained > self.negligible else 0


def negligible(weekly_tasks: float) -> float:
    return _NEGLIGIBLE_TASKS + _NEGLIGIBLE_SHARE * weekly_tasks


def queues_of(joined: Ints, left: Ints, queue: Ints, tolerances: list[float]) -> Iterator[Queue]:
    """Sort waits into their queues, which are numbered like the `tolerances`."""
    for at in np.unique(queue).tolist():
        waits = np.flatnonzero((queue == at) & (left > joined))
        waits = waits[np.argsort(joined[waits], kind="stable")]
        yield Queue(joined[waits], left[waits], tolerances[at])


def window(simulated: int, is_settled: bool) -> int:
    """Return the time before the end within which a stable queue must have been empty.

    After an automatic warm-up, it is at most the time simulated before the last week. A queue that
    needs longer shows that the warm-up was too short, and that the plan's figures look too good.
    """
    return min(simulated // 2, simulated - WEEK) if is_settled else simulated // 2
