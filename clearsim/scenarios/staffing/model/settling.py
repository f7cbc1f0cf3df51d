"""Sizes a staffing run's warm-up and run-out (the time after the measured weeks) from pilot runs.

At each Sunday midnight of a pilot, the state depends on the arrivals since the oldest batch in the
system arrived, or since a queue was last empty. That time is the system's *memory*, and the warm-up
is a few times the longest one. Times are in ticks (microseconds).
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.staffing.model.backlog import Queue
from clearsim.scenarios.staffing.model.horizon import Horizon
from clearsim.sim.arrays import Ints
from clearsim.sim.clock import HOUR, NEVER, WEEK
from clearsim.sim.drawing.roster import MAX_WEEKS

_WARM_UP_MEMORIES = 3  # The warm-up is this many times the longest memory that a pilot saw.
_PILOT_MEMORIES = 8  # A pilot shorter than this many memories is repeated at four times the length.
_NEGLIGIBLE_SHARE = 0.0025  # A mean memory of at most this share of a run needs no warm-up.
_QUEUE_SHARE = 0.05  # Yet a one-week run needs one if more of the weeks end with a queue.
_FEWEST_PILOT_WEEKS, _MOST_PILOT_WEEKS = 2, 26  # the range for the first pilot's length
_MOST_WARM_UP_WEEKS = 200


class Pilot(NamedTuple):
    """What a pilot run shows of its batches and queues."""

    weeks: int
    arrival: Ints  # when each batch arrived
    departure: Ints  # when each batch left the system
    queues: Iterable[Queue]


class Memory(NamedTuple):
    longest: int  # the most ticks before a Sunday midnight on which its state depended
    remaining: int  # the most ticks for which a batch stayed after a Sunday midnight
    weeks_of_batches: float  # the arrivals within the mean memory, in weeks of arrivals
    queue_share: float  # the share of weeks that end with more than a negligible queue


def memory_of(pilot: Pilot) -> Memory:
    """Measure the memory at each of the pilot's Sunday midnights (`ends`), and summarize it."""
    weeks, order = pilot.weeks, np.argsort(pilot.arrival, kind="stable")
    ends, arrival = np.arange(1, weeks + 1) * WEEK, pilot.arrival[order]
    # `latest[i]` is the last departure among the batches up to i, so it can be bisected.
    latest = np.maximum.accumulate(np.append(pilot.departure[order], NEVER))
    oldest = np.searchsorted(latest, ends, side="right")  # the first batch still there
    since = np.minimum(np.append(arrival, NEVER)[oldest], ends)  # when each memory begins
    arrived = np.searchsorted(arrival, ends)
    remaining = np.where(arrived > 0, latest[np.maximum(arrived - 1, 0)] - ends, 0)
    has_queue = np.zeros(weeks, dtype=bool)
    for queue in pilot.queues:
        periods = queue.busy_periods()
        for week in np.flatnonzero(periods.covers(ends)):
            since[week] = min(since[week], periods.starts[periods.starts <= ends[week]][-1])
            has_queue[week] |= queue.length_at(ends[week]) > queue.negligible
    batches = (arrived - np.searchsorted(arrival, since)).mean()
    return Memory(
        int((ends - since).max()),
        int(remaining.max()),
        float(batches * weeks / max(len(arrival), 1)),
        float(has_queue.mean()),
    )


class Sizing(NamedTuple):
    """The facts about a model from which its warm-up and run-out are sized."""

    weeks: int  # the length of a replication
    shortest_run: int  # the fewest weeks that are measured in one run
    affordable_weeks: float  # the longest warm-up that is cheap enough for each replication
    longest_time: int  # the ticks that a batch may take without any queueing, or has until due
    may_warm_up: bool

    @property
    def pilot_weeks(self) -> int:
        return int(np.clip(self.affordable_weeks, _FEWEST_PILOT_WEEKS, _MOST_PILOT_WEEKS))

    @property
    def most(self) -> int:
        """The longest warm-up in ticks, which an overloaded plan gets since it never settles."""
        weeks = max(self.affordable_weeks, 2 * self.longest_time / WEEK, _FEWEST_PILOT_WEEKS)
        return min(math.ceil(weeks), _MOST_WARM_UP_WEEKS, (MAX_WEEKS - self.weeks - 1) // 2) * WEEK


def settle(run: Callable[[int], Pilot], sizing: Sizing) -> Horizon:
    """Return the warm-up and run-out. `run` simulates a pilot of at least the given weeks."""
    weeks = sizing.pilot_weeks
    memory = memory_of(run(weeks))
    while _PILOT_MEMORIES * memory.longest > weeks * WEEK and weeks * WEEK < sizing.most:
        weeks = min(4 * weeks, sizing.most // WEEK)
        memory = memory_of(run(weeks))
    leaves_queues = sizing.shortest_run == 1 and memory.queue_share > _QUEUE_SHARE
    if memory.weeks_of_batches <= _NEGLIGIBLE_SHARE * sizing.shortest_run and not leaves_queues:
        return Horizon()
    run_out = max(min(2 * memory.remaining, sizing.most // 4), sizing.longest_time)
    warm_up = _WARM_UP_MEMORIES * memory.longest if sizing.may_warm_up else 0
    return Horizon(*(min(-(-ticks // HOUR) * HOUR, sizing.most) for ticks in (warm_up, run_out)))
