"""Defines the settings of a staffing model. Their docstrings become the reference of keys."""

from typing import ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from clearsim.io.errors import InputError, Key
from clearsim.io.settings import (
    Amount,
    Count,
    Date,
    Duration,
    OneOrMore,
    Random,
    RandomSeconds,
    Settings,
    Share,
    ShortForm,
    TimeOfDay,
)
from clearsim.io.tables.source import Columns, TableFile
from clearsim.scenarios.staffing.model.attributes import Shares
from clearsim.scenarios.staffing.model.dispatch import DisciplineName, MoveName
from clearsim.scenarios.staffing.model.pools import Pool
from clearsim.scenarios.staffing.model.resources import Resource
from clearsim.scenarios.staffing.model.rostering import Rostered, Service
from clearsim.scenarios.staffing.model.rota import Rota
from clearsim.scenarios.staffing.model.shifts import Window
from clearsim.scenarios.staffing.model.stations import Station
from clearsim.scenarios.staffing.model.steps import Step
from clearsim.sim.calendar import daily, standing
from clearsim.sim.clock import DAY, SECOND
from clearsim.sim.drawing import streams
from clearsim.sim.drawing.distributions import ONE, ZERO

_MOST_RETRIES = 100
_MOST_VARIATION = 3  # A larger coefficient of variation is probably a percentage.


class Retry(Settings):
    """A batch that leaves or is turned away may come back. Each attempt counts as an arrival."""

    share: Share
    """The chance that it comes back."""
    after_seconds: RandomSeconds
    """The time until it comes back."""
    times: int = 3
    """The most times that one batch comes back."""
    keeps_patience: bool = False
    """Draw the stream's `patience_seconds` once for all attempts. Default: anew for each."""

    @field_validator("times", mode="before")
    @classmethod
    def _ends(cls, times: object) -> object:
        if not isinstance(times, int) or not 0 <= times <= _MOST_RETRIES:
            raise ValueError(f"retries have to end: give a whole number from 0 to {_MOST_RETRIES}")
        return times


class Deadline(Service):
    """The time by which a step is due. Give `within` or `by`."""

    within: Duration | None = None
    """Due this long after the batch's arrival."""
    by: TimeOfDay | None = None
    """Due at the first such time of day from the batch's arrival on."""
    measured_at: Literal["finish", "start"] = "finish"
    """Whether the step that names the deadline has to finish by then, or only to start."""
    costed: bool = False
    """Whether late items cost `float_penalty` (lost interest) and their stream's fraud losses."""
    max_late: Share | None = None
    """The share of items that may be late in a year, or in a dated or one-off run."""
    hours: OneOrMore[Window] = ()
    """`within` counts only time inside these windows, and `by` falls only on their days."""
    early_leavers: Literal["late", "ignored"] = "late"
    """With `ignored`, a batch that leaves before its deadline does not count at all."""
    cutoff: TimeOfDay | None = None
    """With `by`: a batch that arrives after this time of day is due on the next day."""

    @model_validator(mode="after")
    def _has_one_time(self) -> Self:
        if (self.within is None) == (self.by is None):
            raise ValueError("give either within or by")
        if self.cutoff is not None and self.by is None:
            raise InputError("this applies to a deadline with by.", ("cutoff",))
        return self


class Arrivals(Window):
    """A window in which batches arrive, uniformly in time."""

    batches: Amount | None = None
    """The mean of the Poisson number of batches. Required unless the stream has `gap_seconds`."""


class ForecastError(ShortForm):
    """How far real demand may be from its mean, as the coefficients of variation of independent
    gamma factors. A number is short for `level`."""

    _short_for = ("level",)

    level: float = Field(0, ge=0, le=_MOST_VARIATION)
    """The volume's error, drawn once a replication: 0.1 if the whole forecast may be 10% off."""
    week: float = Field(0, ge=0, le=_MOST_VARIATION)
    """The volume's error, drawn once a week."""
    day: float = Field(0, ge=0, le=_MOST_VARIATION)
    """The volume's error, drawn once a day."""
    interval: float = Field(0, ge=0, le=_MOST_VARIATION)
    """The volume's error, drawn for each row of a forecast or each hour of an arrival window."""
    work: float = Field(0, ge=0, le=_MOST_VARIATION)
    """The work times' error, drawn once a day."""


class Stream(Settings):
    """A source of batches, which are items that arrive together. Give `arrivals`, `gap_seconds`,
    `forecast`, `history` or `log`."""

    _guesses: ClassVar = dict.fromkeys(
        ("interarrival", "interarrival_seconds", "inter_arrival_time", "every"), "gap_seconds"
    )

    first_step: str
    """The step at which its batches enter."""
    arrivals: OneOrMore[Arrivals] = ()
    """The weekly windows in which batches arrive."""
    gap_seconds: RandomSeconds | None = None
    """The time between arrivals: around the clock, or only inside `arrivals` windows."""
    attributes: dict[str, Shares] = Field({}, max_length=100)
    """The share of each value, by attribute. A value is drawn for each batch, unless a log has a
    column with the attribute's name."""
    log: TableFile | None = None
    """A table of batches: `time`, and optionally `items`, `value` (per item) and `work_seconds`."""
    forecast: TableFile | None = None
    """A table of intervals: `time` (the start), `arrivals` (the mean of a Poisson number) and
    optionally `work_seconds` (the mean at the first step). It repeats if the run is longer."""
    history: TableFile | None = None
    """A log or a report of counts, from which the run's weeks and their `forecast_error` are
    forecast. Rows from `start_date` on are not used."""
    columns: Columns = {}
    """Maps a column's name to its header in the stream's table. A time may have two headers."""
    batch_size: Random = ONE
    """The items in a batch. It is rounded, and at least 1."""
    item_value: Random = ZERO
    """The value of one item, drawn once a day. A log's `value` replaces it."""
    fraud_probability: Share = 0
    """The share of a late item's value that is lost to fraud."""
    work_seconds: RandomSeconds | None = None
    """A batch's work at the first step, in place of the station's rate and time factor."""
    item_seconds: RandomSeconds | None = None
    """One item's work at the first step, drawn once a batch, in place of `work_seconds`."""
    work_by_hour: tuple[Amount, ...] | None = Field(None, min_length=24, max_length=24)
    """24 factors on `work_seconds` or `item_seconds`, by the hour in which a batch arrives."""
    volume_factor: Random = ONE
    """A factor, drawn once a day, on the batches of the windows that start on that day."""
    work_factor: Random = ONE
    """A factor, drawn once a day, on the work and wrap-up of that day's batches at all stations."""
    forecast_error: ForecastError | None = None
    """How far demand may be from its mean. Default: as estimated from a `history`, or else none."""
    trend: float = Field(0, gt=-1, le=10)
    """The yearly change in the number of batches: -0.08 for a fall of 8%."""
    season: tuple[Amount, ...] = Field((1.0,), min_length=1)
    """Factors on the number of batches, for equal parts of a 52-week year."""
    backlog: Count = 0
    """Batches that are waiting at time 0."""
    patience_seconds: RandomSeconds | None = None
    """A batch leaves if its first task has not started within this time of its arrival."""
    lost_cost: Amount = 0
    """The cost of each batch that leaves or is turned away for good."""
    priority: int = 0
    """A station serves lower numbers first. Only one with `preempt` interrupts a task."""
    retry: Retry | None = None
    """How batches that leave come back. Default: they are gone for good."""

    def with_columns(self, table: TableFile) -> TableFile:
        return table.model_copy(update={"columns": table.columns | self.columns})

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [key for key in ("arrivals", "log", "forecast", "history") if getattr(self, key)]
        if len(given) > 1:
            raise InputError(f"give either {given[0]} or a {given[1]}, not both.", (given[1],))
        if not (given or self.backlog or self.gap_seconds):
            raise ValueError("give arrivals, gap_seconds, a forecast, a history or a log")
        if self.work_seconds and self.item_seconds:
            raise ValueError("give either work_seconds or item_seconds, not both")
        if self.work_by_hour and not (self.work_seconds or self.item_seconds):
            cause = "this multiplies work_seconds or item_seconds. Give one."
            raise InputError(cause, ("work_by_hour",))
        for key in ("volume_factor", "forecast_error", "trend", "season") if self.log else ():
            if key in self.model_fields_set and getattr(self, key) is not None:
                raise InputError("this applies to arrivals, not to a log.", (key,))
        return self

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        gap = self.gap_seconds
        if gap and (self.log or self.forecast or self.history):
            raise InputError("the stream's table says when batches arrive.", ("gap_seconds",))
        if gap and not gap.expected():
            raise InputError("expected a mean of more than 0.", ("gap_seconds",))
        for at, window in enumerate(self.arrivals):
            if (window.batches is None) == (gap is None):
                cause = "give either this or gap_seconds." if gap else "this key is required."
                raise InputError(cause, ("arrivals", at, "batches"))
        return self

    def windows(self) -> tuple[streams.Arrivals, ...]:
        """Give the arrival windows, each with its mean number of batches."""
        weekly = [it.weekly() for it in self.arrivals]
        if not self.gap_seconds:
            means = [it.batches or 0 for it in self.arrivals]
            return tuple(map(streams.Arrivals, weekly, means))
        weekly, gap = weekly or [daily(range(7), 0, DAY)], self.gap_seconds.expected() * SECOND
        spans = [span for windows in weekly for span in windows]
        opens, closes = standing(spans, 1)
        if (closes - opens).sum() < sum(end - start for start, end in spans):
            raise InputError("with gap_seconds, these windows may not overlap.", ("arrivals",))
        return tuple(streams.Arrivals(it, (it[0].end - it[0].start) / gap) for it in weekly)


class Randomness(Settings):
    """The sources of randomness. Set one to false to replace it with its mean."""

    volume: bool = True
    """False: evenly spaced batches, and mean sizes and shares. For even arrivals alone, give a
    stream `gap_seconds`."""
    value: bool = True
    """False: every day has the mean item value."""


class Sensitivity(Settings):
    """What it costs not to follow the plan exactly."""

    cells: bool = True
    """Price one worker more, and one fewer, in each pool and shift."""
    misplaced: float = Field(0, ge=0, lt=1)
    """Find how many extra workers make up for this share being in a wrong pool or shift."""


class Model(Rostered):
    """A network of steps at stations, fed by streams and staffed by pools on shifts."""

    _guesses: ClassVar = dict.fromkeys(("beds", "buffers", "capacity", "equipment"), "resources")

    stations: dict[str, Station] = Field({}, max_length=30_000)
    """The places of work, each with one queue, by name."""
    pools: dict[str, Pool] = {}
    """The kinds of worker, by name. Among idle workers with `stations`, those with fewer stations
    get a task first, and then those listed first."""
    resources: dict[str, Resource] = Field({}, max_length=1000)
    """The things that are counted and have no shifts, such as beds, by name."""
    steps: dict[str, Step] = Field(min_length=1, max_length=1000)
    """The things that are done to a batch, by name."""
    streams: dict[str, Stream] = Field(min_length=1)
    """The sources of batches, by name."""
    deadlines: dict[str, Deadline] = {}
    """The times by which steps are due, by name."""
    rota: Rota | None = None
    """For a dated run: who works each shift of the plan."""
    special_days: dict[Date, Amount] = {}
    """By date: a factor on that day's arrivals. Those in a `history` stay out of its fit."""
    year: int = Field(1, ge=1, le=100)
    """The year of the streams' trends in which a replication starts."""
    float_penalty: Amount = 0
    """The cost of each unit of value that misses a costed deadline."""
    clear_by_week_end: bool = False
    """Whether each batch must be done by the Sunday midnight after it arrives."""
    at_shift_end: Literal["handover", "finish", "stay"] = "handover"
    """`handover` puts a task in progress back at the front of its queue, and `finish` completes it.
    With `stay`, a shift that no other relieves stays until all work is done or the next starts."""
    discipline: OneOrMore[DisciplineName] = Field("fifo", min_length=1, validate_default=True)
    """The order of a queue: `fifo`, `earliest_deadline`, `highest_risk`, `late_first`,
    `shortest_first`, `same_first` or `file.py:function`. From a list, the search chooses."""
    move_rule: OneOrMore[MoveName] = Field("until_empty", min_length=1, validate_default=True)
    """For cross-trained workers: `until_empty`, `most_work`, `earliest_deadline`, `highest_risk`,
    `longest_wait` or `file.py:function`. From a list, the search chooses."""
    worker_choice: Literal["longest_idle", "random"] | None = None
    """Which of equal idle workers gets a task. Default: the longest idle in a pool with `skills`,
    and the first in one with `stations`."""
    randomness: Randomness = Randomness()
    """Which inputs are random. Default: both volumes and values."""
    sensitivity: Sensitivity | None = None
    """A study of what it costs to deviate from the plan. Default: none."""

    def step_keys(self) -> list[Step]:
        """Give the settings of each step, and those of its cases (one for each attribute value)."""
        return [it for step in self.steps.values() for it in (step, *step.cases.values())]

    def named_attributes(self) -> dict[Key, str]:
        """Give the attribute that each step's or changeover's `by` names, by that setting's key."""
        by_step = ((name, it.by) for name, it in self.steps.items() if it.by is not None)
        found: dict[Key, str] = {("steps", name, "by"): by for name, by in by_step}
        changing = ((name, it.changeover) for name, it in self.stations.items() if it.changeover)
        return found | {("stations", name, "changeover", "by"): it.by for name, it in changing}
