"""The model's shifts, with those that its patterns make."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clearsim.io.errors import InputError, Key
from clearsim.io.notes import note
from clearsim.io.spellings import clock_text, days_text
from clearsim.scenarios.staffing.model import settings
from clearsim.sim.calendar import Window, daily, standing
from clearsim.sim.clock import DAY, HOUR, WEEK
from clearsim.sim.drawing.roster import Shift

MAX_SHIFTS = 5000


class Offered(NamedTuple):
    """A shift that a plan may staff."""

    shift: Shift
    premium: float
    pattern: str | None = None

    @property
    def hours(self) -> float:
        """The paid hours of a week, which include the breaks."""
        starts, ends = standing(self.shift.windows, 1)
        return float((ends - starts).sum() / HOUR)


def offered_shifts(model: settings.Model) -> list[Offered]:
    count = len(model.shifts)
    for name, pattern in model.shift_patterns.items():
        if (count := count + len(pattern.days) * len(pattern.starts.times())) > MAX_SHIFTS:
            cause = f"this makes {count:,} shifts, past the limit of {MAX_SHIFTS:,}."
            raise InputError(f"{cause} Offer fewer starts or days.", ("shift_patterns", name))
    if count > MAX_SHIFTS:
        raise InputError(f"{count:,} shifts are past the limit of {MAX_SHIFTS:,}.", ("shifts",))
    found = {
        name: Offered(_shift(name, given), given.premium) for name, given in model.shifts.items()
    }
    for name, pattern in model.shift_patterns.items():
        for shift in _patterned(name, pattern):
            if shift.name in found:
                cause = f'this makes a shift "{shift.name}", and there is one of that name already.'
                raise InputError(cause, ("shift_patterns", name))
            found[shift.name] = Offered(shift, pattern.premium, name)
    return list(found.values())


def doubt_the_end(window: settings.Window, key: Key) -> None:
    """An end that fits the start's own day twelve hours later was perhaps meant so."""
    afternoon = window.end + DAY // 2
    if 0 < window.end < window.start < min(afternoon, DAY // 2 + HOUR):
        hours = (window.end + DAY - window.start) / HOUR
        text = f"It ends at {clock_text(window.end)} on the next day, after {hours:g} hours."
        note(f"{text} For the afternoon, write {clock_text(afternoon)}.", key=key)


def _shift(name: str, given: settings.Shift) -> Shift:
    windows = {span for w in given.windows for span in daily(w.days, w.start, w.end)}
    for window in given.windows:
        doubt_the_end(window, ("model", "shifts", name))
    breaks = [daily(range(7), pause.start, pause.end) for pause in given.breaks]
    duty = standing(tuple(windows), 1)
    for index, pauses in enumerate(breaks):
        if not duty.covers(np.array([window.start for window in pauses])).any():
            cause = "this break starts outside its shift."
            raise InputError(cause, ("shifts", name, "breaks", index))
    return Shift(name, tuple(sorted(windows)), tuple(sorted(set().union(*breaks))))


def _patterned(name: str, given: settings.ShiftPattern) -> Iterator[Shift]:
    for days in given.days:
        for time in given.starts.times():
            starts = [day * DAY + time for day in days]
            pauses = [
                ((s + pause.after) % WEEK, pause.length) for s in starts for pause in given.breaks
            ]
            yield Shift(
                f"{name}_{days_text(days)}_{clock_text(time).replace(':', '')}",
                tuple(Window(start, start + given.length) for start in starts),
                tuple(sorted(Window(start, start + length) for start, length in pauses)),
            )
