"""Defines the settings that every model with shifts has: its dates, wages, targets and rules.

Both the built-in staffing model and a user's `Staffed` process derive from `Rostered`.
"""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from clearsim.io import spellings
from clearsim.io.errors import InputError
from clearsim.io.settings import (
    Amount,
    Count,
    Date,
    Duration,
    OneOrMore,
    Settings,
    ShortForm,
    parse,
)
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.staffing.model.shifts import Shift, ShiftPattern, ShiftShare, Window
from clearsim.sim.clock import DAY, MINUTE, WEEK
from clearsim.sim.drawing.roster import MAX_WEEKS


class OnDuty(ShortForm):
    """A minimum of staff. A number is short for `workers`."""

    _short_for = ("workers",)

    workers: Count
    """The fewest workers who are at work, and not on a break."""
    hours: OneOrMore[Window] = ()
    """Default: whenever one of the pool's shifts could be at work."""


class LongRunShare(ShortForm):
    """A limit on a share in the long run."""

    _short_for = ("share",)

    share: float = Field(gt=0, le=1)
    """A number alone is short for this."""
    per: Duration | None = None
    """The limit holds in each interval of this length. Default: over all of them together."""

    @model_validator(mode="after")
    def _has_whole_minutes(self) -> Self:
        _check_interval(self.per)
        return self


class OnTimeShare(LongRunShare):
    """A share of items that are on time."""

    chance: float | None = Field(None, gt=0, lt=1)
    """The level over one replication's weeks reaches the share with at least this chance.
    Default: the limit is on the expected level."""


def _check_interval(per: int | None) -> None:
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
        _check_interval(self.per)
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
        targets = ((level.share, level.per or self.per) for level in self.service_level)
        return [(share, per and per // MINUTE) for share, per in targets]


class Crew(Settings):
    """A kind of worker."""

    salary: Amount | None = None
    """The yearly pay of one worker on one shift. With no pay at all, the pool costs nothing."""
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
    """The fewest workers on each of the pool's shifts."""
    max_workers: Count | None = None
    """The most workers on each shift."""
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
            cause = f"this is more than max_workers, {self.max_workers}."
            raise InputError(cause, ("min_workers",))
        if len({limit.per for limit in self.max_occupancy}) < len(self.max_occupancy):
            raise InputError("two of these have the same per. Keep the lower.", ("max_occupancy",))
        return self


class Word(ShortForm):
    """A noun. A single word is short for `one`."""

    _short_for = ("one",)

    one: str = Field(min_length=1, max_length=40)
    """The singular."""
    many: str | None = Field(None, min_length=1, max_length=40)
    """The plural. Default: the singular with an s."""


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
    """The length of a one-off run as a duration, such as `70m`, in place of `days`."""
    start_date: Date | None = None
    """The date of the first Monday. Default: the Monday after a `history`, or else that of the
    first log's or forecast's week."""
    holidays: OneOrMore[Date] = ()
    """Dates on which no shift or arrival window starts, and no deadline's `hours` run."""
    warm_up: int | str = "auto"
    """The start of the run that is left out of the figures: a duration, or a number of weeks. With
    `auto`, all `weeks` are measured, after as much further time as the model needs to reach its
    steady state."""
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
        written = (key for key in ("length", "days", "weeks") if key in self.model_fields_set)
        if len(given := [key for key in written if getattr(self, key) is not None]) > 1:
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
