"""Lists the shifts that a model offers, including those that its patterns generate."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clearsim.io.errors import InputError, Key
from clearsim.io.notes import note
from clearsim.io.spellings import clock_text, days_text
from clearsim.scenarios.staffing.model import rostering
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


def offered_shifts(model: rostering.Rostered, origin: np.datetime64 | None) -> list[Offered]:
    if model.pools and not (model.shifts or model.shift_patterns):
        return [Offered(Shift("always", daily(range(7), 0, DAY)), 0)]
    count = len(model.shifts)
    for name, pattern in model.shift_patterns.items():
        if (count := count + len(pattern.days) * len(pattern.starts.times())) > MAX_SHIFTS:
            cause = f"this makes {count:,} shifts, past the limit of {MAX_SHIFTS:,}."
            raise InputError(f"{cause} Offer fewer starts or days.", ("shift_patterns", name))
    if count > MAX_SHIFTS:
        raise InputError(f"{count:,} shifts are past the limit of {MAX_SHIFTS:,}.", ("shifts",))
    found = {
        name: Offered(
            _dated(_shift(name, given), given.dates, origin, ("shifts", name)), given.premium
        )
        for name, given in model.shifts.items()
    }
    for name, pattern in model.shift_patterns.items():
        for shift in _patterned(name, pattern):
            if shift.name in found:
                cause = f'this makes a shift "{shift.name}", and there is one of that name already.'
                raise InputError(cause, ("shift_patterns", name))
            dated = _dated(shift, pattern.dates, origin, ("shift_patterns", name))
            found[shift.name] = Offered(dated, pattern.premium, name)
    return list(found.values())


def warn_about_end(window: rostering.Window, key: Key) -> None:
    """Warn about an end such as 5:00 after a start of 9:00, which probably means 17:00."""
    afternoon = window.end + DAY // 2
    if 0 < window.end < window.start < min(afternoon, DAY // 2 + HOUR):
        hours = (window.end + DAY - window.start) / HOUR
        text = f"It ends at {clock_text(window.end)} on the next day, after {hours:g} hours."
        note(f"{text} For the afternoon, write {clock_text(afternoon)}.", key=key)


def _shift(name: str, given: rostering.Shift) -> Shift:
    windows = {span for w in given.windows for span in daily(w.days, w.start, w.end)}
    for window in given.windows:
        warn_about_end(window, ("model", "shifts", name))
    duty, slots = standing(tuple(windows), 1), dict[Window, int]()
    for index, pause in enumerate(given.breaks):
        pauses, key = daily(range(7), pause.start, pause.end), ("shifts", name, "breaks", index)
        starts, length = np.array([start for start, _ in pauses]), pauses[0].end - pauses[0].start
        if not (is_taken := duty.covers(starts)).any():
            raise InputError("this break starts outside its shift.", key)
        if not duty.covers((starts[is_taken] + (pause.slots - 1) * length) % WEEK).all():
            raise InputError("this break's last turn starts after its shift has ended.", key)
        slots |= dict.fromkeys(pauses, pause.slots)
    return _with_breaks(name, sorted(windows), slots)


def _with_breaks(name: str, windows: list[Window], slots: dict[Window, int]) -> Shift:
    breaks = tuple(sorted(slots))
    return Shift(name, tuple(windows), breaks, tuple(slots[pause] for pause in breaks))


def _dated(
    shift: Shift, dates: rostering.Dates | None, origin: np.datetime64 | None, key: Key
) -> Shift:
    if dates is None:
        return shift
    if origin is None:
        cause = "the model has no dates. Give start_date, its first Monday."
        raise InputError(cause, (*key, "dates"))
    first, last = (
        int((np.datetime64(day) - origin) // np.timedelta64(1, "D"))
        for day in (dates.first, dates.to)
    )
    return replace(shift, days=(first, last))


def _patterned(name: str, given: rostering.ShiftPattern) -> Iterator[Shift]:
    for days in given.days:
        for time in given.starts.times():
            starts = [day * DAY + time for day in days]
            slots = {
                Window(begins := (start + pause.after) % WEEK, begins + pause.length): pause.slots
                for start in starts
                for pause in given.breaks
            }
            yield _with_breaks(
                f"{name}_{days_text(days)}_{clock_text(time).replace(':', '')}",
                [Window(start, start + given.length) for start in starts],
                slots,
            )
