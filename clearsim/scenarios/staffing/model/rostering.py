"""Defines the settings that every model with shifts has: its dates, wages, targets and rules.

`Rostered` is the base of the settings of the built-in staffing model and of a user's own salabim
process. A *pool* is a kind of worker, and a *pattern* is a rule that generates shifts.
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
    """A minimum number of workers on duty. A number is short for `workers`."""

    _short_for = ("workers",)

    workers: Count
    """The fewest workers who are at work, and not on a break."""
    hours: OneOrMore[Window] = ()
    """When the minimum applies. Default: whenever one of the pool's shifts could be at work."""


class LongRunShare(ShortForm):
    """A limit on a share in the long run."""

    _short_for = ("share",)

    share: float = Field(gt=0, le=1)
    """The limit, as a share of at most 1. A number alone is short for this."""
    per: Duration | None = None
    """The length of the intervals that must each keep the limit. Default: all times together."""

    @model_validator(mode="after")
    def _has_whole_minutes(self) -> Self:
        _check_interval(self.per)
        return self


class OnTimeShare(LongRunShare):
    """A service level: the least share of items that must be on time."""

    chance: float | None = Field(None, gt=0, lt=1)
    """The least probability that the service level of one replication's weeks reaches `share`.
    Default: the limit is on the expected service level."""


def _check_interval(per: int | None) -> None:
    if per is not None and (per % MINUTE or not 0 < per <= WEEK):
        raise InputError("expected whole minutes, from 1m to 1w.", ("per",))


class Service(Settings):
    """How many items have to be on time."""

    service_level: OneOrMore[OnTimeShare] = ()
    """The least share of items that are on time in the long run, over all replications. In a list,
    each entry is a limit of its own."""
    per: Duration | None = None
    """The length of the intervals that must each meet the service level, by time of arrival."""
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
        """Each target share, with the length of its intervals in minutes, or None for overall."""
        targets = ((level.share, level.per or self.per) for level in self.service_level)
        return [(share, per and per // MINUTE) for share, per in targets]


class Crew(Settings):
    """A kind of worker."""

    salary: Amount | None = None
    """The yearly pay of one worker on one shift. With no pay at all, the pool costs nothing."""
    hourly_wage: Amount | None = None
    """The hourly pay, in place of `salary`. It is paid for breaks too, and for 52 weeks a year."""
    overtime_wage: Amount | None = None
    """The pay for each hour past the end of a shift. Default: the ordinary pay for an hour."""
    absence: float = Field(0, ge=0, le=1)
    """The chance that a worker misses one window of the shift, such as one day's hours."""
    shifts: OneOrMore[str] | None = Field(None, min_length=1)
    """The shifts or patterns on which the pool may work. Default: all."""
    fixed: dict[str, Count] | TableFile = {}
    """The numbers of workers that no search changes, by shift. It may be a table with `shift` and
    `workers`, or any table that `plan` takes, from which this pool's numbers are read."""
    min_workers: Count = 0
    """The fewest workers on each of the pool's shifts."""
    max_workers: Count | None = None
    """The most workers on each of the pool's shifts."""
    min_on_duty: OneOrMore[OnDuty] = ()
    """The fewest workers at work at any time, whatever their shifts. Absence is not counted."""
    max_occupancy: OneOrMore[LongRunShare] = ()
    """The largest share of its time on duty that the pool may be busy, in the long run."""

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
    """A noun for the report, in both of its forms. A single word is short for `one`."""

    _short_for = ("one",)

    one: str = Field(min_length=1, max_length=40)
    """The noun's singular."""
    many: str | None = Field(None, min_length=1, max_length=40)
    """The noun's plural. Default: the singular with an s."""


class Words(Settings):
    """What the report and the workbook call things."""

    worker: Word | None = None
    """The word for a worker, such as agent or nurse."""
    item: Word | None = None
    """The word for an item of work, such as call or patient."""


class Rostered(Settings):
    """An operation that is staffed by shifts."""

    shifts: dict[str, Shift] = {}
    """The shifts, by name. With no shifts or patterns there is one, `always`, around the clock."""
    shift_patterns: dict[str, ShiftPattern] = {}
    """The rules that generate shifts, by name. Their shifts are listed after `shifts`."""
    shift_shares: OneOrMore[ShiftShare] = ()
    """Limits on the share of all workers that several patterns have together."""
    pools: Mapping[str, Crew] = Field(min_length=1)
    """The kinds of worker, by name."""
    deadlines: Mapping[str, Service] = {}
    """The targets for items being on time, by name."""
    headcount: Count | None = None
    """The exact total of workers that a plan must have. Default: any."""
    weeks: int | None = Field(None, ge=1, lt=MAX_WEEKS)
    """The length of a replication in weeks. Default: 4 after a `history`, the weeks that the logs
    and forecasts span, or else 52."""
    days: int | None = Field(None, ge=1, le=7 * (MAX_WEEKS - 1))
    """The length of a one-off run in days, in place of `weeks`. It starts empty on a Monday at
    00:00, and arrivals stop after this many days."""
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
    """What the report calls a worker and an item of work. Default: worker and item."""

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
        """The warm-up that the model states, in microseconds. It is 0 for `auto`."""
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
