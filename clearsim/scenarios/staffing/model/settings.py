"""The settings of a staffing model."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from clearsim.io.errors import InputError
from clearsim.io.settings import (
    Amount,
    Count,
    Date,
    Days,
    Duration,
    OneOrMore,
    Positive,
    Random,
    RandomSeconds,
    Settings,
    Share,
    TimeOfDay,
    parse,
)
from clearsim.io.tables.source import Columns, TableFile
from clearsim.scenarios.staffing.model.passes import Passes
from clearsim.scenarios.staffing.model.rules import DisciplineName, MoveName
from clearsim.sim.clock import DAY, MINUTE, WEEK
from clearsim.sim.drawing.distributions import ONE, ZERO
from clearsim.sim.drawing.roster import MAX_WEEKS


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


class Shift(Settings):
    """`days`, `start` and `end`, or a list of such windows, are short for `windows`."""

    model_config = ConfigDict(json_schema_extra={"short": True})

    windows: OneOrMore[Window] = Field(min_length=1)
    """Windows that touch are one stretch of duty."""
    breaks: OneOrMore[Hours] = ()
    """Taken by everyone on the shift at once. `at_shift_end` applies as a break begins."""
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


class ShiftPattern(Settings):
    """Makes a shift for each choice of days and start, named like `full_mon-fri_0730`."""

    days: OneOrMore[Days] = Field(min_length=1)
    """Each entry is one choice of the days on which the shift starts."""
    starts: Starts
    """The choices of start."""
    length: Duration
    """With the breaks. At most 24 hours."""
    breaks: OneOrMore[Pause] = ()
    """Taken by everyone on the shift at once."""
    premium: Amount = 0
    """The share that these shifts add to salaries and hourly wages."""
    max_share: Share = 1
    """The largest share of all workers that may be on these shifts."""

    @model_validator(mode="after")
    def _fits_a_day(self) -> Self:
        if not 0 < self.length <= DAY:
            raise InputError("expected more than 0, and at most 24 hours.", ("length",))
        for index, pause in enumerate(self.breaks):
            if not pause.length or pause.after + pause.length > self.length:
                raise InputError("this break is empty, or ends after its shift.", ("breaks", index))
        return self


class Breakdowns(Settings):
    """The whole station stops, by the clock. Its tasks go back to the front of the queue."""

    up_minutes: Random
    """From a repair to the next breakdown."""
    down_minutes: Random
    """From a breakdown to its repair."""

    @model_validator(mode="after")
    def _cycle_is_not_tiny(self) -> Self:
        if self.up_minutes.expected() + self.down_minutes.expected() < 1:
            raise ValueError("a mean cycle of less than a minute is past the limit")
        return self


class Station(Settings):
    """A place of work, with one queue."""

    items_per_hour: Positive | None = None
    """One worker's rate. It is needed only if some task here has no time of its own."""
    time_factor: Random = ONE
    """Multiplies each task's time, where that comes from the rate or from a forecast."""
    discipline: DisciplineName | None = None
    """In place of the model's."""
    machines: int | None = Field(None, ge=1, le=10**6)
    """The most workers that can be busy at once."""
    breakdowns: Breakdowns | None = None
    """Default: none."""


class Pool(Settings):
    """A kind of worker."""

    stations: OneOrMore[str] = Field(min_length=1)
    """Where they can work. The first is their own."""
    salary: Amount | None = None
    """One worker on one shift for a year."""
    hourly_wage: Amount | None = None
    """In place of `salary`: paid for the shift's hours, with its breaks, 52 weeks a year."""
    overtime_wage: Amount = 0
    """For each hour worked past the end of a shift."""
    min_workers: Count = 0
    """The fewest on each shift."""
    concurrency: int = Field(1, ge=1, le=100)
    """The tasks that one worker does at once, each at full speed."""
    max_workers: Count | None = None
    """The most on each shift."""
    absence: float = Field(0, ge=0, le=1)
    """The chance that a worker misses one window of the shift."""
    speed: Random = ONE
    """Multiplies the rate; drawn once for each worker. At least 0.05."""
    secondary_speed: float = Field(1, ge=0.05, le=100)
    """Multiplies the rate at every station but the first."""
    fatigue: Share = 0
    """The share of speed lost with each hour on duty, as of a task's start."""
    move_rule: MoveName | None = None
    """In place of the model's."""
    walk: Duration = 0
    """The time to get from one station to another."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.salary is not None and self.hourly_wage is not None:
            raise InputError("give either salary or hourly_wage, not both.", ("hourly_wage",))
        if self.salary is None and self.hourly_wage is None:
            raise InputError("this key is required, or else hourly_wage.", ("salary",))
        if self.max_workers is not None and self.min_workers > self.max_workers:
            raise InputError(
                f"this is more than max_workers, {self.max_workers}.", ("min_workers",)
            )
        return self


class Deadline(Settings):
    """Give `within` or `by`."""

    within: Duration | None = None
    """Due this long after the batch's arrival."""
    by: TimeOfDay | None = None
    """Due at the first such time of day from the batch's arrival on."""
    measured_at: Literal["finish", "start"] = "finish"
    """Of the step that names the deadline."""
    costed: bool = False
    """Whether late items cost float and fraud."""
    max_late: Share | None = None
    """The share of items that may be late, in every replication."""
    service_level: float | None = Field(None, gt=0, le=1)
    """The least share of items that are on time in the long run, over all replications."""
    per: Duration | None = None
    """The service level holds in each such interval of the week, by the batch's arrival."""
    hours: OneOrMore[Window] = ()
    """`within` counts only time inside these windows, and `by` falls only on their days."""
    early_leavers: Literal["late", "ignored"] = "late"
    """With `ignored`, a batch that leaves before its deadline does not count at all."""

    @model_validator(mode="after")
    def _has_one_time(self) -> Self:
        if (self.within is None) == (self.by is None):
            raise ValueError("give either within or by")
        if self.per is not None and self.service_level is None:
            raise InputError("this applies to a service_level. Give one.", ("per",))
        if self.per is not None and (self.per % MINUTE or not 0 < self.per <= WEEK):
            raise InputError("expected whole minutes, from 1m to 1w.", ("per",))
        return self


class Step(Settings):
    """One thing that is done to a batch."""

    station: str | None = None
    """A step with no station takes no worker, and no time but its `delay_seconds`."""
    work_seconds: RandomSeconds | None = None
    """A task's work at this step, in place of the station's rate and time factor."""
    delay_seconds: RandomSeconds | None = None
    """How long a step with no station takes."""
    join: bool = False
    """Wait for every part of the batch that will reach this step, and then happen once."""
    passes: Passes = 1
    """The mean number of times that an item goes through the station. To take it from the optimum
    of a sort-tree experiment: `{extends: sort-tree.yaml}`, with any keys to override."""
    deadline: str | None = None
    """The deadline that is measured here."""
    then: OneOrMore[str] = ()
    """Each of these steps gets all the items."""
    split: dict[str, Share] = {}
    """These steps share the items by a multinomial draw. The shares add up to 1."""

    @field_validator("split")
    @classmethod
    def _adds_up(cls, shares: dict[str, float]) -> dict[str, float]:
        if shares and abs(sum(shares.values()) - 1) > 1e-6:
            raise ValueError(f"the shares add up to {sum(shares.values()):.7g}, not 1")
        return shares

    @model_validator(mode="after")
    def _has_one_time(self) -> Self:
        if self.work_seconds and self.station is None:
            raise InputError(
                "work needs a station. For a wait, give delay_seconds.", ("work_seconds",)
            )
        if self.delay_seconds and self.station is not None:
            raise InputError(
                "a delay has no station. For work, give work_seconds.", ("delay_seconds",)
            )
        if self.work_seconds and self.passes != 1:
            raise InputError(
                "this multiplies a station's rate, which work_seconds replaces.", ("passes",)
            )
        return self


class Arrivals(Window):
    """A window in which batches arrive, uniformly in time."""

    batches: Amount
    """The mean of their Poisson number."""


class Stream(Settings):
    """A source of batches. Give `arrivals`, `forecast` or `log`."""

    first_step: str
    """Where its batches enter."""
    arrivals: OneOrMore[Arrivals] = ()
    """The windows."""
    log: TableFile | None = None
    """A row a batch: `time`, and optionally `items`, `value` (of one item) and `work_seconds`."""
    forecast: TableFile | None = None
    """A row an interval: `time` (its start), `arrivals` (the mean of a Poisson number) and
    optionally `work_seconds` (the mean at the first step). It repeats under more `weeks`."""
    columns: Columns = {}
    """For the log or forecast: our name for a column, and its header. A time may have two."""
    batch_size: Random = ONE
    """Rounded, and at least 1."""
    item_value: Random = ZERO
    """Drawn once a day. A log's `value` goes before it."""
    fraud_probability: Share = 0
    """The share of a late item's value that is lost to fraud."""
    work_seconds: RandomSeconds | None = None
    """A batch's work at the first step, in place of the station's rate and time factor."""
    item_seconds: RandomSeconds | None = None
    """The same for one item, drawn once a batch."""
    volume_factor: Random = ONE
    """Drawn once a day; multiplies the batches of the windows that start on it."""
    trend: float = Field(0, gt=-1, le=10)
    """The yearly change in the number of batches: -0.08 for a fall of 8%."""
    season: tuple[Amount, ...] = Field((1.0,), min_length=1)
    """Factors on the number of batches, for equal parts of a 52-week year."""
    backlog: Count = 0
    """Batches that are waiting at time 0."""
    patience_seconds: RandomSeconds | None = None
    """A batch leaves if its first task has not started within this time of its arrival."""
    priority: int = 0
    """A station serves lower numbers first. No task is interrupted."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [key for key in ("arrivals", "log", "forecast") if getattr(self, key)]
        if len(given) > 1:
            raise InputError(f"give either {given[0]} or a {given[1]}, not both.", (given[1],))
        if not given and not self.backlog:
            raise ValueError("give arrivals, a forecast or a log")
        if self.work_seconds and self.item_seconds:
            raise ValueError("give either work_seconds or item_seconds, not both")
        for key in ("volume_factor", "trend", "season") if self.log else ():
            if key in self.model_fields_set:
                raise InputError("this applies to arrivals, not to a log.", (key,))
        return self


class Randomness(Settings):
    """Set one to false to replace it with its mean."""

    volume: bool = True
    """False: evenly spaced batches, and mean sizes and shares."""
    value: bool = True
    """False: every day has the mean item value."""


class Sensitivity(Settings):
    """What it costs not to follow the plan exactly."""

    cells: bool = True
    """Price one worker more, and one fewer, in each pool and shift."""
    misplaced: float = Field(0, ge=0, lt=1)
    """Find how many extra workers make up for this share being in a wrong pool or shift."""


class Model(Settings):
    """A network of steps at stations, fed by streams and staffed by pools on shifts."""

    shifts: dict[str, Shift] = {}
    """By name."""
    shift_patterns: dict[str, ShiftPattern] = {}
    """By name. Their shifts follow those of `shifts`."""
    stations: dict[str, Station] = Field(min_length=1, max_length=30_000)
    """By name."""
    pools: dict[str, Pool] = Field(min_length=1)
    """By name. Among idle workers, those with fewer stations go first, then this order."""
    steps: dict[str, Step] = Field(min_length=1, max_length=1000)
    """By name."""
    streams: dict[str, Stream] = Field(min_length=1)
    """By name."""
    deadlines: dict[str, Deadline] = {}
    """By name."""
    weeks: int | None = Field(None, ge=1, lt=MAX_WEEKS)
    """The length of a replication. Default: the weeks that the tables span, or else 52."""
    days: int | None = Field(None, ge=1, le=7 * (MAX_WEEKS - 1))
    """In place of `weeks`: arrivals stop after this many days from Monday 00:00."""
    start_date: Date | None = None
    """The date of the first Monday. Default: that of the first log's or forecast's week."""
    holidays: OneOrMore[Date] = ()
    """Dates on which no shift or arrival window starts, and no deadline's `hours` run."""
    warm_up: Count = 0
    """How many of the first weeks are left out of the figures."""
    year: int = Field(1, ge=1, le=100)
    """The year of the streams' trends in which a replication starts."""
    float_penalty: Amount = 0
    """The cost of each unit of value that misses a costed deadline."""
    clear_by_week_end: bool = False
    """Whether each batch must be done by the Sunday midnight after it arrives."""
    at_shift_end: Literal["handover", "finish", "stay"] = "handover"
    """Put the task back at the front of its queue, or complete it. With `stay`, a shift that ends
    while no other is on duty also stays until the floor is empty or the next shift starts."""
    discipline: OneOrMore[DisciplineName] = Field("fifo", min_length=1, validate_default=True)
    """`fifo`, `earliest_deadline`, `highest_risk`, `late_first` or `file.py:function`. From a
    list, the search chooses."""
    move_rule: OneOrMore[MoveName] = Field("until_empty", min_length=1, validate_default=True)
    """For cross-trained workers: `until_empty`, `most_work`, `earliest_deadline`, `highest_risk` or
    `file.py:function`. From a list, the search chooses."""
    headcount: Count | None = None
    """Fixes the total of workers."""
    randomness: Randomness = Randomness()
    """Default: all of it."""
    sensitivity: Sensitivity | None = None
    """Default: not studied."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.shifts and not self.shift_patterns:
            raise InputError("this key is required, or else shift_patterns.", ("shifts",))
        if self.days and self.weeks:
            raise InputError("give either days or weeks, not both.", ("days",))
        if self.start_date and self.start_date.weekday():
            monday = self.start_date - timedelta(self.start_date.weekday())
            cause = f"{self.start_date} is a {self.start_date:%A}. Give a Monday, such as {monday}."
            raise InputError(cause, ("start_date",))
        return self
