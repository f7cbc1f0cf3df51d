"""Defines the settings of shifts and shift patterns, and lists the shifts that they offer."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from clearsim.io.errors import InputError, Key
from clearsim.io.notes import note
from clearsim.io.settings import (
    Amount,
    Date,
    Days,
    Duration,
    OneOrMore,
    Settings,
    Share,
    ShortForm,
    TimeOfDay,
    parse,
)
from clearsim.io.spellings import clock_text, days_text
from clearsim.sim import calendar
from clearsim.sim.calendar import daily, standing
from clearsim.sim.clock import DAY, HOUR, MINUTE, WEEK
from clearsim.sim.drawing import roster

_MOST_SHIFTS = 5000
_MOST_SLOTS = 48  # A shift of 12 hours has this many quarter hours.


class Hours(Settings):
    """A part of a day."""

    start: TimeOfDay
    """The time of day at which it starts."""
    end: TimeOfDay
    """The time of day at which it ends, which is on the next day unless it is after `start`."""


class Window(Hours):
    """A part of every week."""

    days: Days
    """The days on which it starts."""

    def weekly(self) -> tuple[calendar.Window, ...]:
        return daily(self.days, self.start, self.end)

    def warn_about_end(self, key: Key) -> None:
        """Warn about an end such as 5:00 after a start of 9:00, which probably means 17:00."""
        afternoon = self.end + DAY // 2
        if 0 < self.end < self.start < min(afternoon, DAY // 2 + HOUR):
            hours = (self.end + DAY - self.start) / HOUR
            text = f"It ends at {clock_text(self.end)} on the next day, after {hours:g} hours."
            note(f"{text} For the afternoon, write {clock_text(afternoon)}.", key=key)


class Break(Hours):
    """A break in a shift."""

    slots: int = Field(1, ge=1, le=_MOST_SLOTS)
    """The number of consecutive turns in which the break is taken. Worker k of a pool and shift
    takes turn k mod `slots`."""


class Dates(ShortForm):
    """A range of dates. One date is short for both ends."""

    _short_for = ("from", "to")

    first: Date = Field(alias="from")
    """The first date on which the shift starts."""
    to: Date
    """The last date on which the shift starts."""

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.to < self.first:
            raise InputError(f"this is before the first date, {self.first}.", ("to",))
        return self


class Shift(ShortForm):
    """A shift. `days`, `start` and `end`, or a list of such windows, are short for `windows`."""

    windows: OneOrMore[Window] = Field(min_length=1)
    """The times of the week on duty. Windows that touch are one stretch of duty."""
    breaks: OneOrMore[Break] = ()
    """The shift's breaks. The model's `at_shift_end` also applies when a break begins."""
    dates: Dates | None = None
    """The shift starts only on these dates, and is paid only for them. Default: in every week."""
    premium: Amount = 0
    """The share that this shift adds to salaries and hourly wages."""

    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, list):
            return {"windows": given}
        if not isinstance(given, Mapping) or "windows" in given:
            return given
        known = {key: value for key, value in given.items() if key in cls.model_fields}
        window = {key: value for key, value in given.items() if key not in known}
        return known | {"windows": parse(Window, window)}


class Starts(ShortForm):
    """The times of day at which a pattern's shifts may start. One time is short for both ends."""

    _short_for = ("from", "to")

    first: TimeOfDay = Field(alias="from")
    """The earliest start."""
    to: TimeOfDay
    """The latest start. If this is before `from`, the starts run past midnight."""
    every: Duration = Field("1h", validate_default=True)
    """The time from one start to the next, in whole minutes."""

    @classmethod
    def _expand(cls, given: Any) -> Any:
        if not isinstance(given, Mapping | Starts | str):
            example = "{from: 7:00, to: 13:00, every: 30m}"
            raise InputError(f"expected a time of day, or a range like {example}.")
        return super()._expand(given)

    @model_validator(mode="after")
    def _is_in_minutes(self) -> Self:
        if not self.every or self.every % MINUTE or self.first % MINUTE:
            raise ValueError("shifts start on whole minutes, at least one minute apart")
        return self

    def times(self) -> list[int]:
        last = self.to + DAY * (self.to < self.first)
        return list(dict.fromkeys(time % DAY for time in range(self.first, last + 1, self.every)))


class Pause(Settings):
    """A break in a pattern's shifts."""

    after: Duration
    """The time from the shift's start to the break."""
    length: Duration
    """How long it lasts. It is paid."""
    slots: int = Field(1, ge=1, le=_MOST_SLOTS)
    """The number of consecutive turns in which the break is taken. Worker k of a pool and shift
    takes turn k mod `slots`."""


class ShiftPattern(Settings):
    """Makes a shift for each choice of days and start, named like `full_mon-fri_0730`."""

    days: OneOrMore[Days] = Field(min_length=1)
    """Each entry is one choice of the days on which the shift starts."""
    starts: Starts
    """The choices of start."""
    length: Duration
    """The length of a shift, with its breaks. At most 24 hours."""
    breaks: OneOrMore[Pause] = ()
    """The breaks in each shift. Default: none."""
    dates: Dates | None = None
    """Its shifts start only on these dates, and are paid only for them. Default: in every week."""
    premium: Amount = 0
    """The share that these shifts add to salaries and hourly wages."""
    max_share: Share = 1
    """The largest share of all workers that may be on these shifts."""

    @model_validator(mode="after")
    def _fits_a_day(self) -> Self:
        if not 0 < self.length <= DAY:
            raise InputError("expected more than 0, and at most 24 hours.", ("length",))
        for index, pause in enumerate(self.breaks):
            if not pause.length or pause.after + pause.slots * pause.length > self.length:
                cause = "this break is empty, or its last turn ends after its shift."
                raise InputError(cause, ("breaks", index))
        return self


class ShiftShare(Settings):
    """A limit on the share of workers on several shift patterns together."""

    patterns: OneOrMore[str] = Field(min_length=1)
    """The patterns' names. A single shift may be named too."""
    max_share: Share
    """The largest share of all workers that may be on them."""


class Offered(NamedTuple):
    """A shift that a plan may staff."""

    shift: roster.Shift
    premium: float
    pattern: str | None = None  # the name of the pattern that made it

    @property
    def hours(self) -> float:
        """The paid hours of a week, which include the breaks."""
        starts, ends = standing(self.shift.windows, 1)
        return float((ends - starts).sum() / HOUR)


ALWAYS = Offered(roster.Shift("always", daily(range(7), 0, DAY)), 0)  # for a model with no shifts


def offered_shifts(
    shifts: Mapping[str, Shift], patterns: Mapping[str, ShiftPattern], origin: np.datetime64 | None
) -> list[Offered]:
    """List the single shifts, and then those of each pattern. `origin` is the date of time 0."""
    count = len(shifts)
    for name, pattern in patterns.items():
        if (count := count + len(pattern.days) * len(pattern.starts.times())) > _MOST_SHIFTS:
            cause = f"this makes {count:,} shifts, past the limit of {_MOST_SHIFTS:,}."
            raise InputError(f"{cause} Offer fewer starts or days.", ("shift_patterns", name))
    if count > _MOST_SHIFTS:
        raise InputError(f"{count:,} shifts are past the limit of {_MOST_SHIFTS:,}.", ("shifts",))
    found = {
        name: Offered(_dated(_shift(name, it), it.dates, origin, ("shifts", name)), it.premium)
        for name, it in shifts.items()
    }
    for name, pattern in patterns.items():
        for shift in _patterned(name, pattern):
            if shift.name in found:
                cause = f'this makes a shift "{shift.name}", and there is one of that name already.'
                raise InputError(cause, ("shift_patterns", name))
            dated = _dated(shift, pattern.dates, origin, ("shift_patterns", name))
            found[shift.name] = Offered(dated, pattern.premium, name)
    return list(found.values())


def weekly(windows: Sequence[Window]) -> list[calendar.Window]:
    """List the distinct parts of the week that these windows stand for, in order."""
    return sorted({span for window in windows for span in window.weekly()})


def day_numbers(dates: Sequence[date], origin: np.datetime64 | None, key: Key) -> list[int]:
    """Count each date's days from `origin`, which is the date of time 0."""
    if not dates:
        return []
    if origin is None:
        raise InputError("the model has no dates. Give start_date, its first Monday.", key)
    return list(map(int, (np.array(dates, "datetime64[us]") - origin) // np.timedelta64(1, "D")))


def _shift(name: str, given: Shift) -> roster.Shift:
    for window in given.windows:
        window.warn_about_end(("model", "shifts", name))
    windows, slots = weekly(given.windows), dict[calendar.Window, int]()
    duty = standing(windows, 1)
    for index, pause in enumerate(given.breaks):
        pauses, key = daily(range(7), pause.start, pause.end), ("shifts", name, "breaks", index)
        starts, length = np.array([start for start, _ in pauses]), pauses[0].end - pauses[0].start
        if not (is_taken := duty.covers(starts)).any():
            raise InputError("this break starts outside its shift.", key)
        if not duty.covers((starts[is_taken] + (pause.slots - 1) * length) % WEEK).all():
            raise InputError("this break's last turn starts after its shift has ended.", key)
        slots |= dict.fromkeys(pauses, pause.slots)
    return _with_breaks(name, windows, slots)


def _with_breaks(
    name: str, windows: list[calendar.Window], slots: dict[calendar.Window, int]
) -> roster.Shift:
    breaks = tuple(sorted(slots))
    return roster.Shift(name, tuple(windows), breaks, tuple(slots[pause] for pause in breaks))


def _dated(
    shift: roster.Shift, dates: Dates | None, origin: np.datetime64 | None, key: Key
) -> roster.Shift:
    if dates is None:
        return shift
    first, last = day_numbers([dates.first, dates.to], origin, (*key, "dates"))
    return replace(shift, days=(first, last))


def _patterned(name: str, given: ShiftPattern) -> Iterator[roster.Shift]:
    for days in given.days:
        for time in given.starts.times():
            starts = [day * DAY + time for day in days]
            slots = {
                calendar.Window(begins := (start + it.after) % WEEK, begins + it.length): it.slots
                for start in starts
                for it in given.breaks
            }
            windows = [calendar.Window(start, start + given.length) for start in starts]
            hour = clock_text(time).replace(":", "")
            yield _with_breaks(f"{name}_{days_text(days)}_{hour}", windows, slots)
