"""Judges whether a staffing plan keeps up with its work, from the queues of one replication.

A stable queue empties again and again, and an overloaded one stops doing so. A queue is therefore
taken to grow if it has not been empty in the later half of the run, and has become longer in it.
This needs no estimate of the load, so it also finds a backlog that blocking causes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Ints
from clearsim.sim.calendar import Intervals
from clearsim.sim.clock import WEEK

# A queue's growth is ignored up to this many tasks plus this share of its weekly arrivals.
_NEGLIGIBLE_TASKS = 2
_NEGLIGIBLE_SHARE = 0.01


class Queue(NamedTuple):
    """When each waiting task joined and left one queue, in microseconds and in order of joining."""

    joined: Ints
    left: Ints
    negligible: float  # the length or growth, in tasks, that is too small to count

    def length_at(self, time: int) -> int:
        return int(np.count_nonzero((self.joined <= time) & (self.left > time)))

    def busy_periods(self) -> Intervals:
        """Return the intervals of time throughout which the queue is not empty."""
        return Intervals(self.joined, self.left).merged()

    def growth(self, end: int, window: int) -> int:
        """Count the tasks gained in the `window` before `end`, or 0 if the queue emptied in it."""
        length = self.length_at(end)
        if length <= self.negligible:
            return 0
        starts = self.busy_periods().starts
        if starts[starts <= end][-1] > end - window:
            return 0
        weeks = max(-(-window // WEEK), 1)  # Both lengths are taken at the same time of the week.
        gained = length - self.length_at(end - weeks * WEEK)
        return gained if gained > self.negligible else 0


def negligible(weekly_tasks: float) -> float:
    return _NEGLIGIBLE_TASKS + _NEGLIGIBLE_SHARE * weekly_tasks


def queues_of(joined: Ints, left: Ints, queue: Ints, tolerances: list[float]) -> Iterator[Queue]:
    """Group waits by their `queue` number. `tolerances` has each queue's negligible length."""
    for number in np.unique(queue).tolist():
        waits = np.flatnonzero((queue == number) & (left > joined))
        waits = waits[np.argsort(joined[waits], kind="stable")]
        yield Queue(joined[waits], left[waits], tolerances[number])


def window(simulated: int, has_auto_warm_up: bool) -> int:
    """Return the time before the end within which a stable queue must have been empty.

    After an automatic warm-up, it is at most the time simulated before the last week. A queue that
    needs longer shows that the warm-up was too short, and that the plan's figures look too good.
    """
    return min(simulated // 2, simulated - WEEK) if has_auto_warm_up else simulated // 2
