"""Lists the duties of a run with calendar dates. A duty is one shift on one date."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.sim.calendar import Intervals
from clearsim.sim.clock import DAY, HOUR, MINUTE

_NIGHT = (22 * HOUR, 30 * HOUR)  # A night lasts from 22:00 to 06:00 on the next day.
_LEAST_NIGHT_WORK = 3 * HOUR


class Duty(NamedTuple):
    """One shift on one date, with all parts of a split shift. Times are in microseconds."""

    shift: int
    start: int
    end: int
    minutes: int  # the paid time

    @property
    def day(self) -> int:
        return self.start // DAY

    @property
    def is_night(self) -> bool:
        nights = ([day * DAY + it for it in _NIGHT] for day in (self.day - 1, self.day))
        overlaps = (min(self.end, end) - max(self.start, start) for start, end in nights)
        return max(overlaps) >= _LEAST_NIGHT_WORK


def dates_of(staff: Workforce) -> list[date]:
    """Give every date of the run, from its first Monday on."""
    assert staff.origin is not None
    first = staff.origin.astype("M8[D]").item()
    return [first + timedelta(days) for days in range(max(end for _, end in staff.dates) // DAY)]


def duties_of(staff: Workforce) -> list[Duty]:
    """List the run's duties in order of their starts."""
    found, dates = [], Intervals(*np.transpose(staff.dates))
    for shift, offer in enumerate(staff.offered):
        windows, by_day = offer.shift.unrolled(staff.weeks, staff.holidays), defaultdict(list)
        for start, end in np.transpose(windows.where(dates.covers(windows.starts))).tolist():
            by_day[start // DAY].append((start, end))
        for of_day in by_day.values():
            minutes = sum(end - start for start, end in of_day) // MINUTE
            found.append(Duty(shift, of_day[0][0], of_day[-1][1], minutes))
    return sorted(found, key=lambda duty: duty.start)


def too_close(duties: Sequence[Duty], rest: int) -> Iterator[list[int]]:
    """Yield the maximal sets of duties (as positions) that are all less than `rest` apart.
    The duties must be sorted by start. A set is complete when one of its duties drops out."""
    current: list[int] = []
    for at, duty in enumerate(duties):
        lasting = [it for it in current if duties[it].end + rest > duty.start]
        if len(lasting) < len(current) > 1:
            yield current
        current = [*lasting, at]
    yield current
