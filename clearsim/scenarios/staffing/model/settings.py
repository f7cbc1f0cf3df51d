"""The settings of a staffing model."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from clearsim.io.errors import InputError
from clearsim.io.settings import (
    Amount,
    Count,
    Date,
    Duration,
    OneOrMore,
    Positive,
    Random,
    RandomSeconds,
    Settings,
    Share,
    TimeOfDay,
)
from clearsim.io.tables.source import Columns, TableFile
from clearsim.scenarios.staffing.model.dispatch import DisciplineName, MoveName
from clearsim.scenarios.staffing.model.passes import Passes
from clearsim.scenarios.staffing.model.rostering import Crew, Rostered, Service, Window
from clearsim.scenarios.staffing.model.rota import Rota
from clearsim.sim.drawing.distributions import ONE, ZERO

_MOST_UNITS = 10**6
_MOST_RETRIES = 100
_MOST_VARIATION = 3  # a larger number is probably a percentage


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


class Load(Settings):
    """A worker takes several tasks at once, for the work of the first."""

    up_to: int | None = Field(None, ge=1, le=10**6)
    """The most tasks. A full load starts at once. Default: no limit."""
    wait: Duration = 0
    """A smaller load starts when its oldest task has waited this long."""
    at: OneOrMore[TimeOfDay] = ()
    """The only times of day at which a load starts. Default: any."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not (self.up_to or self.wait or self.at):
            raise ValueError("give up_to, wait or at")
        return self


class Resource(Settings):
    """Things that are counted and have no shifts: beds, lines, slots, forklifts."""

    model_config = ConfigDict(json_schema_extra={"short": True})
    _guesses: ClassVar = {"capacity": "count", "size": "count", "cost": "yearly_cost"}

    count: int | None = Field(None, ge=0, le=_MOST_UNITS)
    """How many there are. A number alone is short for this."""
    yearly_cost: Amount = 0
    """Of one."""
    max_count: int | None = Field(None, ge=0, le=_MOST_UNITS)
    """With this, a search chooses the count."""
    min_count: int | None = Field(None, ge=0)
    """The fewest that it may choose. Default: 1."""
    queue_limit: int | None = Field(None, ge=0, le=_MOST_UNITS)
    """A batch that would have to wait to `take` one, and finds this many waiting, is turned
    away."""

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | Resource | None) else {"count": given}

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.count is None and self.max_count is None:
            raise InputError("this key is required, or else max_count.", ("count",))
        if self.min_count is not None and self.max_count is None:
            raise InputError(
                "a search chooses the count only with max_count. Give it.", ("min_count",)
            )
        if self.max_count is not None and (self.min_count or 0) > self.max_count:
            raise InputError(f"this is more than max_count, {self.max_count}.", ("min_count",))
        return self


class Skill(Settings):
    """How a pool serves one station."""

    _guesses: ClassVar = {
        "priority": "rank",
        "level": "rank",
        "delay": "after",
        "overflow": "after",
    }

    rank: int = Field(1, ge=1, le=10**6)
    """A task goes to the idle worker who ranks its station lowest, and of those to the longest
    idle. A free worker takes from the lowest rank that has work."""
    after: Duration = 0
    """A worker may take a task only once it has waited this long."""
    speed: float = Field(1, ge=0.05, le=100)
    """Multiplies the rate."""


class Retry(Settings):
    """A batch that leaves or is turned away may come back. Each attempt counts as an arrival."""

    share: Share
    """The chance that it does."""
    after_seconds: RandomSeconds
    """The time until then."""
    times: int = 3
    """The most often that it does."""

    @field_validator("times", mode="before")
    @classmethod
    def _ends(cls, times: object) -> object:
        if not isinstance(times, int) or not 0 <= times <= _MOST_RETRIES:
            raise ValueError(f"retries have to end: give a whole number from 0 to {_MOST_RETRIES}")
        return times


class Station(Settings):
    """A place of work, with one queue."""

    _guesses: ClassVar = {
        "capacity": "machines for the most at work, or queue_limit for the most waiting",
        **dict.fromkeys(("batch", "batch_size", "batching", "timetable"), "load"),
        **dict.fromkeys(("buffer", "queue_capacity", "balk"), "queue_limit"),
        "preemptive": "preempt",
    }

    items_per_hour: Positive | None = None
    """One worker's rate. It is needed only if some task here has no time of its own."""
    time_factor: Random = ONE
    """Multiplies each task's time, where that comes from the rate or from a forecast. A forecast
    gives only the mean, so there the default is `{exponential: {mean: 1}}`."""
    discipline: DisciplineName | None = None
    """In place of the model's."""
    machines: int | None = Field(None, ge=1, le=10**6)
    """The most workers that can be busy at once."""
    breakdowns: Breakdowns | None = None
    """Default: none."""
    waiting_cost: Amount = 0
    """For each hour that an item waits in its queue."""
    queue_limit: int | None = Field(None, ge=0, le=_MOST_UNITS)
    """A batch that would have to wait, and finds this many waiting, is turned away."""
    preempt: bool = False
    """A task that finds nobody free interrupts the task with the highest `priority` number above
    its own, of equals the latest to start. That one is put back with its remaining work."""
    load: Load | None = None
    """Default: one task at a time."""

    @model_validator(mode="after")
    def _interrupts_no_load(self) -> Self:
        if self.preempt and self.load:
            raise InputError("a load may mix priorities, so none can be interrupted.", ("preempt",))
        return self


class Pool(Crew):
    """A kind of worker."""

    stations: OneOrMore[str] = ()
    """Where they can work. The first is their own."""
    skills: dict[str, Skill] = {}
    """In place of `stations`, by station."""
    concurrency: int = Field(1, ge=1, le=100)
    """The tasks that one worker does at once, each at full speed."""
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
    def _has_work(self) -> Self:
        if not self.stations and not self.skills:
            raise InputError("this key is required, or else skills.", ("stations",))
        if self.stations and self.skills:
            raise InputError("give either stations or skills, not both.", ("skills",))
        if self.skills and self.secondary_speed != 1:
            raise InputError("with skills, give each of them its own speed.", ("secondary_speed",))
        return self


class Deadline(Service):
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


class Step(Settings):
    """One thing that is done to a batch."""

    _guesses: ClassVar = {
        **dict.fromkeys(
            ("seize", "request", "acquire", "hold", "resource", "resources"),
            "take, or uses for the task alone",
        ),
        **dict.fromkeys(("batch", "batch_size"), "the station's load"),
        "capacity": "take, with a resource's count",
        "workers": "helpers",
        "renege": "patience_seconds",
        "next": "then",
    }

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
    wrap_up_seconds: RandomSeconds | None = None
    """The same worker stays busy for this long after the task. The batch moves on."""
    take: OneOrMore[str] = ()
    """The batch first waits for one unit of each of these resources in turn, by priority and then
    by how long it has waited. Only then does its task join the queue, or its delay begin."""
    release: OneOrMore[str] = ()
    """A unit of each goes back when this step finishes. What a batch still holds goes back when it
    is done or leaves."""
    uses: OneOrMore[str] = ()
    """The task starts only when a worker and a unit of each are free, and gives them back at its
    end."""
    helpers: OneOrMore[str] = Field((), max_length=100)
    """Stations, each of which lends a worker. The task starts when all are free, and keeps them."""
    patience_seconds: RandomSeconds | None = None
    """The batch leaves unless this step starts within this time of reaching it, its `take`
    included."""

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
        for key in ("helpers", "wrap_up_seconds") if self.station is None else ():
            if getattr(self, key):
                raise InputError("this needs a station, whose worker does the task.", (key,))
        if self.patience_seconds and not (self.station is not None or self.take or self.uses):
            raise InputError(
                "nothing is waited for here: it has no station or take.", ("patience_seconds",)
            )
        for key in ("take", "uses"):
            if len(set(getattr(self, key))) < len(getattr(self, key)):
                raise InputError("a step gets one unit of each resource. Name each once.", (key,))
        if self.work_seconds and self.passes != 1:
            raise InputError(
                "this multiplies a station's rate, which work_seconds replaces.", ("passes",)
            )
        return self


class Arrivals(Window):
    """A window in which batches arrive, uniformly in time."""

    batches: Amount
    """The mean of their Poisson number."""


class ForecastError(Settings):
    """How far real demand may be from its mean, as the coefficients of variation of independent
    gamma factors. A number is short for `level`."""

    model_config = ConfigDict(json_schema_extra={"short": True})

    level: float = Field(0, ge=0, le=_MOST_VARIATION)
    """Of the volume, drawn once a replication: 0.1 if the whole forecast may well be 10% off."""
    week: float = Field(0, ge=0, le=_MOST_VARIATION)
    """Of the volume, drawn once a week."""
    day: float = Field(0, ge=0, le=_MOST_VARIATION)
    """Of the volume, drawn once a day."""
    interval: float = Field(0, ge=0, le=_MOST_VARIATION)
    """Of the volume, drawn for each row of a forecast or each hour of an arrival window."""
    work: float = Field(0, ge=0, le=_MOST_VARIATION)
    """Of the work times, drawn once a day."""

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | ForecastError | None) else {"level": given}


class Stream(Settings):
    """A source of batches. Give `arrivals`, `forecast`, `history` or `log`."""

    first_step: str
    """Where its batches enter."""
    arrivals: OneOrMore[Arrivals] = ()
    """The windows."""
    log: TableFile | None = None
    """A row a batch: `time`, and optionally `items`, `value` (of one item) and `work_seconds`."""
    forecast: TableFile | None = None
    """A row an interval: `time` (its start), `arrivals` (the mean of a Poisson number) and
    optionally `work_seconds` (the mean at the first step). It repeats under more `weeks`."""
    history: TableFile | None = None
    """A log or a report of counts, from which the run's weeks and their `forecast_error` are
    forecast. Rows from `start_date` on are not used."""
    columns: Columns = {}
    """For any of those tables: our name for a column, and its header. A time may have two."""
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
    work_by_hour: tuple[Amount, ...] | None = Field(None, min_length=24, max_length=24)
    """Factors on either of those, for the 24 hours of the day in which a batch may arrive."""
    volume_factor: Random = ONE
    """Drawn once a day; multiplies the batches of the windows that start on it."""
    work_factor: Random = ONE
    """Drawn once a day; multiplies the work and wrap-up of that day's batches, at every station."""
    forecast_error: ForecastError | None = None
    """Default: as estimated from a `history`, and otherwise none."""
    trend: float = Field(0, gt=-1, le=10)
    """The yearly change in the number of batches: -0.08 for a fall of 8%."""
    season: tuple[Amount, ...] = Field((1.0,), min_length=1)
    """Factors on the number of batches, for equal parts of a 52-week year."""
    backlog: Count = 0
    """Batches that are waiting at time 0."""
    patience_seconds: RandomSeconds | None = None
    """A batch leaves if its first task has not started within this time of its arrival."""
    lost_cost: Amount = 0
    """For each batch that leaves or is turned away for good."""
    priority: int = 0
    """A station serves lower numbers first. Only one with `preempt` interrupts a task."""
    retry: Retry | None = None
    """Default: a batch that leaves is gone for good."""

    def with_columns(self, table: TableFile) -> TableFile:
        return table.model_copy(update={"columns": table.columns | self.columns})

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [key for key in ("arrivals", "log", "forecast", "history") if getattr(self, key)]
        if len(given) > 1:
            raise InputError(f"give either {given[0]} or a {given[1]}, not both.", (given[1],))
        if not given and not self.backlog:
            raise ValueError("give arrivals, a forecast, a history or a log")
        if self.work_seconds and self.item_seconds:
            raise ValueError("give either work_seconds or item_seconds, not both")
        if self.work_by_hour and not (self.work_seconds or self.item_seconds):
            raise InputError(
                "this multiplies work_seconds or item_seconds. Give one.", ("work_by_hour",)
            )
        for key in ("volume_factor", "forecast_error", "trend", "season") if self.log else ():
            if key in self.model_fields_set and getattr(self, key) is not None:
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


class Model(Rostered):
    """A network of steps at stations, fed by streams and staffed by pools on shifts."""

    _guesses: ClassVar = dict.fromkeys(("beds", "buffers", "capacity", "equipment"), "resources")

    stations: dict[str, Station] = Field({}, max_length=30_000)
    """By name."""
    pools: dict[str, Pool] = {}
    """By name. Among idle workers with `stations`, those with fewer go first, then this order."""
    resources: dict[str, Resource] = Field({}, max_length=1000)
    """By name."""
    steps: dict[str, Step] = Field(min_length=1, max_length=1000)
    """By name."""
    streams: dict[str, Stream] = Field(min_length=1)
    """By name."""
    deadlines: dict[str, Deadline] = {}
    """By name."""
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
    """Put the task back at the front of its queue, or complete it. With `stay`, a shift that ends
    while no other is on duty also stays until the floor is empty or the next shift starts."""
    discipline: OneOrMore[DisciplineName] = Field("fifo", min_length=1, validate_default=True)
    """`fifo`, `earliest_deadline`, `highest_risk`, `late_first` or `file.py:function`. From a
    list, the search chooses."""
    move_rule: OneOrMore[MoveName] = Field("until_empty", min_length=1, validate_default=True)
    """For cross-trained workers: `until_empty`, `most_work`, `earliest_deadline`, `highest_risk`,
    `longest_wait` or `file.py:function`. From a list, the search chooses."""
    randomness: Randomness = Randomness()
    """Default: all of it."""
    sensitivity: Sensitivity | None = None
    """Default: not studied."""
