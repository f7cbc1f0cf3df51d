"""Expands weekly windows, such as shifts, into intervals of simulated time (in microseconds from a
Monday at 00:00), and does arithmetic on such intervals."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import DAY, NEVER, WEEK


class Window(NamedTuple):
    """An interval of every week. It starts within the week, and may end in the next."""

    start: int
    end: int


def daily(days: Iterable[int], start: int, end: int) -> tuple[Window, ...]:
    """Make a window on each day (0 is Monday). It passes midnight if `end` is not after `start`."""
    start %= DAY
    length = end - start if end > start else end - start + DAY
    return tuple(Window(day * DAY + start, day * DAY + start + length) for day in sorted(days))


class Intervals(NamedTuple):
    """Intervals of time, in order of their starts."""

    starts: Ints
    ends: Ints

    def where(self, keep: Flags) -> "Intervals":
        return Intervals(self.starts[keep], self.ends[keep])

    def merged(self) -> "Intervals":
        """Join the intervals that touch or overlap."""
        if not len(self.starts):
            return self
        latest_end = np.maximum.accumulate(self.ends)
        gap = self.starts[1:] > latest_end[:-1]
        return Intervals(self.starts[np.append(True, gap)], latest_end[np.append(gap, True)])

    def clipped(self, start: int, end: int) -> "Intervals":
        inside = Intervals(np.maximum(self.starts, start), np.minimum(self.ends, end))
        return inside.where(inside.ends > inside.starts)

    def covers(self, times: Ints) -> Flags:
        """Mark the times that lie in an interval, which includes its start but not its end."""
        begun = np.searchsorted(self.starts, times, side="right")
        return np.asarray(begun > np.searchsorted(self.ends, times, side="right"))

    def without(self, gaps: "Intervals") -> "Intervals":
        """Cut `gaps` out. Both must be merged."""
        edges = np.unique(np.concatenate([*self, *gaps]))
        pieces = Intervals(edges[:-1], edges[1:])
        return pieces.where(self.covers(pieces.starts) & ~gaps.covers(pieces.starts)).merged()

    def time_before(self, times: Ints) -> Floats:
        """Return the total length of these merged intervals that lies before each time."""
        if not len(self.starts):
            return np.zeros(np.shape(times))
        lengths = self.ends - self.starts
        totals = np.cumsum(lengths)
        edges = np.column_stack(self).ravel()
        passed = np.column_stack([totals - lengths, totals]).ravel()
        return np.asarray(np.interp(times, edges, passed))

    def after(self, times: Ints, duration: int) -> Ints:
        """Return when `duration` has passed since each time, counting only these intervals."""
        passed = np.append(0, np.cumsum(self.ends - self.starts))
        starts = np.append(self.starts, NEVER)
        current = np.searchsorted(self.ends, times, side="right")
        target = passed[current] + np.maximum(times - starts[current], 0) + duration
        reached = np.searchsorted(passed, target, side="right") - 1
        return np.asarray(starts[reached] + target - passed[reached])


def unroll(
    windows: Sequence[Window], weeks: int, first_week: int = 0, holidays: Sequence[int] = ()
) -> Intervals:
    """List every window that starts in these weeks, except on holidays. They are not merged."""
    spans = np.array(sorted(windows), dtype=np.int64).reshape(-1, 2)
    mondays = np.arange(first_week, weeks, dtype=np.int64)[:, None] * WEEK
    found = Intervals((mondays + spans[:, 0]).ravel(), (mondays + spans[:, 1]).ravel())
    return found.where(~np.isin(found.starts // DAY, holidays)) if holidays else found


def standing(windows: Sequence[Window], weeks: int, holidays: Sequence[int] = ()) -> Intervals:
    """Return the merged windows of these weeks, including one that is open at time 0."""
    return unroll(windows, weeks, -1, holidays).merged().clipped(0, weeks * WEEK)
