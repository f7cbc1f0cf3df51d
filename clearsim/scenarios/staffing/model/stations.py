"""Defines and checks the settings of a station (a place of work) in a staffing model."""

from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from clearsim.io.errors import InputError
from clearsim.io.settings import (
    Amount,
    Duration,
    OneOrMore,
    Positive,
    Random,
    RandomSeconds,
    Settings,
    TimeOfDay,
)
from clearsim.scenarios.staffing.model.dispatch import DisciplineName
from clearsim.sim.clock import DAY
from clearsim.sim.drawing import roster
from clearsim.sim.drawing.distributions import ONE


class Breakdowns(Settings):
    """Stops of the whole station, busy or idle. Its tasks go back to the front of the queue."""

    up_minutes: Random
    """The time from a repair to the next breakdown."""
    down_minutes: Random
    """The time from a breakdown to its repair."""

    @model_validator(mode="after")
    def _cycle_is_not_tiny(self) -> Self:
        if self.up_minutes.expected() + self.down_minutes.expected() < 1:
            raise ValueError("the means of up_minutes and down_minutes must add up to at least 1")
        return self


class Load(Settings):
    """Several tasks that a worker does together, as an oven does, in the time of the first."""

    up_to: int | None = Field(None, ge=1, le=10**6)
    """The most tasks in one load. A full load starts at once. Default: no limit."""
    wait: Duration = 0
    """How long the oldest task waits before a load that is not full starts."""
    at: OneOrMore[TimeOfDay] = ()
    """The only times of day at which a load starts. Default: any."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not (self.up_to or self.wait or self.at):
            raise ValueError("give up_to, wait or at")
        return self


class Changeover(Settings):
    """The time that a worker needs before a task that differs from the worker's last task."""

    by: str
    """The attribute, or `stream`, in which two tasks must differ to need a changeover."""
    seconds: RandomSeconds
    """The changeover's time, in which the worker is busy. A worker's first task needs none."""


class Station(Settings):
    """A place of work, with one queue."""

    _guesses: ClassVar = {
        "capacity": "machines for the most at work, or queue_limit for the most waiting",
        **dict.fromkeys(("batch", "batch_size", "batching", "timetable"), "load"),
        **dict.fromkeys(("buffer", "queue_capacity"), "queue_limit"),
        **dict.fromkeys(("setup", "setup_time", "setup_seconds"), "changeover"),
        "balk": "queue_limit, or a step's balk",
        "preemptive": "preempt",
    }

    items_per_hour: Positive | None = None
    """One worker's rate of work. It is needed only if some task here has no time of its own."""
    time_factor: Random = ONE
    """A factor on each task's time, where that comes from the rate or from a forecast. A forecast
    gives only the mean, so there the default is `{exponential: {mean: 1}}`."""
    discipline: DisciplineName | None = None
    """The order in which this station serves its queue. Default: the model's `discipline`."""
    machines: int | None = Field(None, ge=1, le=10**6)
    """The most workers that can be busy here at once. Default: no limit."""
    breakdowns: Breakdowns | None = None
    """How often the station breaks down, and for how long. Default: never."""
    waiting_cost: Amount = 0
    """The cost of each hour that an item waits in this station's queue."""
    queue_limit: int | None = Field(None, ge=0, le=10**6)
    """The longest queue allowed. A batch that would make it longer is turned away."""
    preempt: bool = False
    """Whether a task that finds nobody free interrupts one with a higher `priority` number: the
    highest, and of equals the latest to start. That one is put back with its remaining work."""
    load: Load | None = None
    """How a worker does several tasks together, as an oven does. Default: one task at a time."""
    changeover: Changeover | None = None
    """The setup time between tasks of different kinds. Default: none."""

    @model_validator(mode="after")
    def _has_one_kind_in_a_load(self) -> Self:
        if self.preempt and self.load:
            raise InputError("a load may mix priorities, so none can be interrupted.", ("preempt",))
        if self.changeover and self.load:
            cause = "a load may mix kinds of task, so it is not clear when a changeover is due."
            raise InputError(cause, ("changeover",))
        return self

    def translated(self, name: str, discipline: Any) -> roster.Station:
        outages, load = self.breakdowns, None
        if given := self.load:
            times = tuple(time % DAY for time in given.at)
            load = roster.Load(given.up_to or roster.UNLIMITED, given.wait, times)
        return roster.Station(
            name,
            self.discipline.rule if self.discipline else discipline,
            self.machines or roster.UNLIMITED,
            roster.Breakdowns(outages.up_minutes, outages.down_minutes) if outages else None,
            self.queue_limit,
            self.preempt,
            load,
        )
