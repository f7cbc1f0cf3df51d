"""Models a pool of workers in a user's own process as a salabim resource whose capacity follows
their shifts. A *duty period* is one worker's unbroken time on duty. A tick is a microsecond."""

from collections import deque
from typing import Any

import numpy as np

from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import MINUTE, NEVER, ticks
from clearsim.sim.engines.salabim_import import salabim


class Level:
    """The history of a count. It is kept here since users may reset salabim's own monitors."""

    def __init__(self) -> None:
        self.changes: list[tuple[float, float]] = [(0.0, 0.0)]  # the minute, and the new value

    def steps(self) -> tuple[Ints, Floats]:
        """Return the ticks at which the count changed, and its new values."""
        minutes, values = np.array(self.changes, dtype=float).T
        return ticks(minutes * MINUTE), values

    def intervals(self) -> tuple[Ints, Ints]:
        """Return when each counted unit came and went, taking them as first in, first out."""
        times, values = self.steps()
        steps = np.diff(np.ceil(values), prepend=0).astype(np.int64)
        rises, falls = (np.repeat(times, np.maximum(it, 0)) for it in (steps, -steps))
        return rises, np.append(falls, np.full(len(rises) - len(falls), NEVER))


class OwnPool:
    """One pool, which identifies its workers by the numbers of their duty periods in the roster.

    Work in progress is never interrupted, so more workers may be busy than the capacity allows. A
    worker who is due for a break then begins it as soon as that excess falls, and takes it in full.
    """

    def __init__(self, name: str, env: Any) -> None:
        self.resource, self._env = salabim.Resource(name, 0, env=env), env
        self.capacity = self._follow(self.resource.capacity)
        self.busy = self._follow(self.resource.claimed_quantity)
        self.queue = self._follow(self.resource.requesters().length)
        self.held_back = Level()  # the workers whose break is due, but who are still busy
        self._at_work: set[int] = set()  # the duty periods in progress
        self._count = 0  # the capacity that was last set
        self._due_for_break: deque[int] = deque()  # the duty periods after the breaks now due
        self._break_began: dict[int, int] = {}  # the tick, by the duty period after the break

    def leave(self, period: int, has_break: bool) -> None:
        """End a duty period. With `has_break`, a break lies between it and the next."""
        self._at_work.discard(period)
        if period in self._due_for_break:
            self._due_for_break.remove(period)
        if has_break:
            self._due_for_break.append(period + 1)

    def arrive(self, period: int, now: int, break_ticks: int) -> int | None:
        """Put a worker on duty, or else give the earliest time at which their break is over."""
        began = now if period in self._due_for_break else self._break_began.get(period)
        if began is not None and began + break_ticks > now:
            return began + break_ticks
        self._at_work.add(period)
        return None

    def update(self) -> None:
        """Set the capacity, once all who come or go at this instant have done so."""
        if len(self._at_work) != self._count:
            self._count = len(self._at_work)
            self.resource.set_capacity(self._count)
        self._begin_breaks()

    def _follow(self, monitor: Any) -> Level:
        """Record every change of one of salabim's monitors."""
        level, tally = Level(), monitor.tally

        def record(value: float) -> None:
            tally(value)
            level.changes.append((self._env.now(), value))
            if self._due_for_break:
                self._begin_breaks()

        monitor.tally = record
        return level

    def _begin_breaks(self) -> None:
        now, excess = self._env.now(), self.busy.changes[-1][1] - self.capacity.changes[-1][1]
        while len(self._due_for_break) > max(excess, 0):
            self._break_began[self._due_for_break.popleft()] = round(now * MINUTE)
        self.held_back.changes.append((now, len(self._due_for_break)))
