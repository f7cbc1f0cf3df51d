"""Defines the settings of every model with shifts: the shifts, wages and rules on a plan."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from clearsim.io import spellings
from clearsim.io.errors import InputError
from clearsim.io.settings import (
    Amount,
    Count,
    Date,
    Days,
    Duration,
    OneOrMore,
    Settings,
    Share,
    TimeOfDay,
    parse,
)
from clearsim.io.tables.source import TableFile
from clearsim.sim.clock import DAY, MINUTE, WEEK
from clearsim.sim.drawing.roster import MAX_WEEKS

_MOST_SLOTS = 48  # A shift of 12 hours has this many quarter hours.


class Hours(Settings):
    """A part of a day."""

    start: TimeOfDay
    """When it starts."""
    end: TimeOfDay
    """If this is not after `start`, it runs past midnight."""


class Window(Hours):
    """A part of every week."""

    days: Days
    """The days on which it starts."""


class Break(Hours):
    """A break in a shift."""

    slots: int = Field(1, ge=1, le=_MOST_SLOTS)
    """The turns in which it is taken: worker k of a pool and shift begins it k mod `slots` lengths
    later."""


class Dates(Settings):
    """One date is short for both ends."""

    model_config = ConfigDict(json_schema_extra={"short": True})

    first: Date = Field(alias="from")
    """The first date on which the shift starts."""
    to: Date
    """The last."""

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | Dates) else {"from": given, "to": given}

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.to < self.first:
            raise InputError(f"this is before the first date, {self.first}.", ("to",))
        return self


class Shift(Settings):
    """`days`, `start` and `end`, or a list of such windows, are short for `windows`."""

    model_config = ConfigDict(json_schema_extra={"short": True})

    windows: OneOrMore[Window] = Field(min_length=1)
    """Windows that touch are one stretch of duty."""
    breaks: OneOrMore[Break] = ()
    """`at_shift_end` applies as a break begins."""
    dates: Dates | None = None
    """It starts only on these dates, and is paid only for them. Default: in every week."""
    premium: Amount = 0
    """The share that this shift adds to salaries and hourly wages."""

    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, list):
            return {"windows": given}
        if not isinstance(given, Mapping) or "windows" in given:
            return given
        known = {key: value for key, value in given.items() if key in cls.model_fields}
        return known | {
            "windows": parse(Window, {k: v for k, v in given.items() if k not in known})
        }


class Starts(Settings):
    """The times of day at which a pattern's shifts may start. One time is short for both ends."""

    model_config = ConfigDict(json_schema_extra={"short": True})

    first: TimeOfDay = Field(alias="from")
    """The earliest."""
    to: TimeOfDay
    """The latest. If this is before `from`, the starts run past midnight."""
    every: Duration = Field("1h", validate_default=True)
    """The step between them, in whole minutes."""

    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, Mapping | Starts):
            return given
        if not isinstance(given, str):
            raise InputError(
                "expected a time of day, or a range like {from: 7:00, to: 13:00, every: 30m}."
            )
        return {"from": given, "to": given}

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
    """From the shift's start."""
    length: Duration
    """How long it lasts. It is paid."""
    slots: int = Field(1, ge=1, le=_MOST_SLOTS)
    """The turns in which it is taken: worker k of a pool and shift begins it k mod `slots` lengths
    later."""


class ShiftPattern(Settings):
    """Makes a shift for each choice of days and start, named like `full_mon-fri_0730`."""

    days: OneOrMore[Days] = Field(min_length=1)
    """Each entry is one choice of the days on which the shift starts."""
    starts: Starts
    """The choices of start."""
    length: Duration
    """With the breaks. At most 24 hours."""
    breaks: OneOrMore[Pause] = ()
    """Default: none."""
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
                raise InputError(
                    "this break is empty, or its last turn ends after its shift.", ("breaks", index)
                )
        return self


class ShiftShare(Settings):
    """A limit on several patterns together."""

    patterns: OneOrMore[str] = Field(min_length=1)
    """Their names. A single shift may be named too."""
    max_share: Share
    """The largest share of all workers that may be on them."""


class OnDuty(Settings):
    """A number is short for `workers`."""

    model_config = ConfigDict(json_schema_extra={"short": True})

    workers: Count
    """The fewest at work, and not on a break."""
    hours: OneOrMore[Window] = ()
    """Default: whenever one of the pool's shifts could be at work."""

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | OnDuty) else {"workers": parse(Count, given)}


class LongRunShare(Settings):
    """A long-run share."""

    model_config = ConfigDict(json_schema_extra={"short": True})

    share: float = Field(gt=0, le=1)
    """A number alone is short for this."""
    per: Duration | None = None
    """It holds in each such interval. Default: over all of them together."""

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | LongRunShare) else {"share": given}

    @model_validator(mode="after")
    def _has_whole_minutes(self) -> Self:
        check_interval(self.per)
        return self


class OnTimeShare(LongRunShare):
    """A share of items that are on time."""

    chance: float | None = Field(None, gt=0, lt=1)
    """The level over one replication's weeks reaches the share with at least this chance.
    Default: the limit is on the expected level."""


def check_interval(per: int | None) -> None:
    if per is not None and (per % MINUTE or not 0 < per <= WEEK):
        raise InputError("expected whole minutes, from 1m to 1w.", ("per",))


class Service(Settings):
    """How many items have to be on time."""

    service_level: OneOrMore[OnTimeShare] = ()
    """The least share of items that are on time in the long run, over all replications. Each of a
    list is a limit of its own."""
    per: Duration | None = None
    """The service level holds in each such interval of the week, by the batch's arrival."""
    tolerance: float | None = Field(None, ge=0, le=0.2)
    """How far under its target the lower end of a service level's confidence interval may lie.
    Default: a twentieth of the late share that the target allows."""
    may_close: bool = False
    """Whether a search may leave some arrivals with nobody on duty who could serve them in time."""

    @model_validator(mode="after")
    def _has_distinct_intervals(self) -> Self:
        check_interval(self.per)
        for key in ("per", "tolerance", "may_close"):
            if key in self.model_fields_set and not self.service_level:
                raise InputError("this applies to a service_level. Give one.", (key,))
        kinds = [(it.per or self.per, it.chance is None) for it in self.service_level]
        if len(set(kinds)) < len(kinds):
            raise InputError("two of these have the same per. Keep the higher.", ("service_level",))
        return self

    @property
    def levels(self) -> list[tuple[float, int | None]]:
        """Each target, with the minutes of its intervals."""
        pers = (level.per or self.per for level in self.service_level)
        return [
            (it.share, per and per // MINUTE)
            for it, per in zip(self.service_level, pers, strict=True)
        ]


class Crew(Settings):
    """A kind of worker."""

    salary: Amount | None = None
    """One worker on one shift for a year. With neither this nor a wage, the pool costs nothing."""
    hourly_wage: Amount | None = None
    """In place of `salary`: paid for the shift's hours, with its breaks, 52 weeks a year."""
    overtime_wage: Amount | None = None
    """For each hour worked past the end of a shift. Default: the ordinary pay for an hour."""
    absence: float = Field(0, ge=0, le=1)
    """The chance that a worker misses one window of the shift."""
    shifts: OneOrMore[str] | None = Field(None, min_length=1)
    """The shifts or patterns on which the pool may work. Default: all."""
    fixed: dict[str, Count] | TableFile = {}
    """By shift: workers whom no search changes. It may be a table with `shift` and `workers`, or
    any table that `plan` takes, of which this pool's cells are fixed."""
    min_workers: Count = 0
    """The fewest on each of its shifts."""
    max_workers: Count | None = None
    """The most on each shift."""
    min_on_duty: OneOrMore[OnDuty] = ()
    """The fewest at work at any time, whatever their shifts. Absence is not counted."""
    max_occupancy: OneOrMore[LongRunShare] = ()
    """The most of its time on duty that the pool is busy, in the long run."""

    @field_validator("fixed", mode="plain", json_schema_input_type=dict[str, Count] | TableFile)
    @classmethod
    def _counts_or_a_table(cls, given: Any) -> Any:
        is_map = isinstance(given, Mapping) and isinstance(given.get("file", 0), int)
        return parse(dict[str, Count], given) if is_map else parse(TableFile, given)

    @model_validator(mode="after")
    def _has_one_pay(self) -> Self:
        if self.salary is not None and self.hourly_wage is not None:
            raise InputError("give either salary or hourly_wage, not both.", ("hourly_wage",))
        if self.max_workers is not None and self.min_workers > self.max_workers:
            raise InputError(
                f"this is more than max_workers, {self.max_workers}.", ("min_workers",)
            )
        if len({limit.per for limit in self.max_occupancy}) < len(self.max_occupancy):
            raise InputError("two of these have the same per. Keep the lower.", ("max_occupancy",))
        return self


class Word(Settings):
    """One word is short for `one`."""

    model_config = ConfigDict(json_schema_extra={"short": True})

    one: str = Field(min_length=1, max_length=40)
    """The singular."""
    many: str | None = Field(None, min_length=1, max_length=40)
    """The plural. Default: the singular with an s."""

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return {"one": given} if isinstance(given, str) else given


class Words(Settings):
    """What the report and the workbook call things."""

    worker: Word | None = None
    """Such as agent or nurse."""
    item: Word | None = None
    """Such as call or patient."""


class Rostered(Settings):
    """An operation that is staffed by shifts."""

    shifts: dict[str, Shift] = {}
    """By name. With no shifts and no patterns there is one, `always`, around the clock."""
    shift_patterns: dict[str, ShiftPattern] = {}
    """By name. Their shifts follow those of `shifts`."""
    shift_shares: OneOrMore[ShiftShare] = ()
    """Limits on the share of all workers that several patterns have together."""
    pools: Mapping[str, Crew] = Field(min_length=1)
    """By name."""
    deadlines: Mapping[str, Service] = {}
    """By name."""
    headcount: Count | None = None
    """Fixes the total of workers."""
    weeks: int | None = Field(None, ge=1, lt=MAX_WEEKS)
    """The length of a replication. Default: 4 after a `history`, the weeks that the tables span,
    or else 52."""
    days: int | None = Field(None, ge=1, le=7 * (MAX_WEEKS - 1))
    """In place of `weeks`, for a one-off run: it starts empty on a Monday at 00:00, and arrivals
    stop after this many days."""
    length: Duration | None = None
    """The same as a duration, such as `70m`."""
    start_date: Date | None = None
    """The date of the first Monday. Default: the Monday after a `history`, or else that of the
    first log's or forecast's week."""
    holidays: OneOrMore[Date] = ()
    """Dates on which no shift or arrival window starts, and no deadline's `hours` run."""
    warm_up: int | str = "auto"
    """The start of the run that is left out of the figures: a duration, or a number of weeks. With
    `auto`, all `weeks` are
    measured, after as much further time as the model needs to reach its steady state."""
    words: Words = Words()
    """Default: worker and item."""

    @field_validator("warm_up", mode="before")
    @classmethod
    def _is_a_time_or_auto(cls, given: object) -> object:
        if isinstance(given, str) and given != "auto":
            spellings.duration(given)
        elif given != "auto" and (type(given) is not int or given < 0):
            raise ValueError("expected a whole number of weeks, or auto, or a duration like 2h")
        return given

    @property
    def warm_up_ticks(self) -> int:
        """The start of the run that the model itself leaves out."""
        if isinstance(self.warm_up, int):
            return self.warm_up * WEEK
        return 0 if self.warm_up == "auto" else spellings.duration(self.warm_up)

    @model_validator(mode="after")
    def _has_a_calendar(self) -> Self:
        given = [key for key in ("length", "days", "weeks") if key in self.model_fields_set]
        if len(given := [key for key in given if getattr(self, key) is not None]) > 1:
            raise InputError(f"give either {given[0]} or {given[1]}, not both.", (given[0],))
        if self.length is not None:
            if not 0 < self.length < MAX_WEEKS * WEEK - WEEK:
                cause = f"expected more than 0, and less than {MAX_WEEKS - 1} weeks."
                raise InputError(cause, ("length",))
            # Every one-off run thus has `days`, which counts the days that it reaches into.
            object.__setattr__(self, "days", -(-self.length // DAY))
        if self.start_date and self.start_date.weekday():
            monday = self.start_date - timedelta(self.start_date.weekday())
            cause = f"{self.start_date} is a {self.start_date:%A}. Give a Monday, such as {monday}."
            raise InputError(cause, ("start_date",))
        return self
