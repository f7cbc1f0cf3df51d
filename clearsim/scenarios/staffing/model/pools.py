"""Defines and checks the settings of a pool (a kind of worker) in a staffing model."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from clearsim.io.errors import InputError, require
from clearsim.io.settings import Duration, OneOrMore, Random, Settings, Share
from clearsim.scenarios.staffing.model.dispatch import MoveName
from clearsim.scenarios.staffing.model.rostering import Crew
from clearsim.scenarios.staffing.model.stations import Station
from clearsim.sim.drawing import roster
from clearsim.sim.drawing.distributions import ONE


class Skill(Settings):
    """How a pool serves one station."""

    _guesses: ClassVar = {
        **dict.fromkeys(("priority", "level"), "rank"),
        **dict.fromkeys(("delay", "overflow"), "after"),
    }

    rank: int = Field(1, ge=1, le=10**6)
    """The pool's preference for this station, lowest first. A task goes to the idle worker with the
    lowest rank for it, then to the longest idle. A free worker takes the lowest rank with work."""
    after: Duration = 0
    """How long a task must have waited before a worker of this pool may take it."""
    speed: float = Field(1, ge=0.05, le=100)
    """A factor on the pool's rate of work at this station."""


class Pool(Crew):
    """A kind of worker."""

    stations: OneOrMore[str] = ()
    """The stations that the pool serves, its main one first. This is like `skills` of one rank, but
    idle workers take tasks in a fixed order, unless `model.worker_choice` says otherwise."""
    skills: dict[str, Skill] = {}
    """How the pool serves each station, in place of `stations`."""
    concurrency: int = Field(1, ge=1, le=100)
    """The number of tasks that one worker does at once, each at full speed."""
    speed: Random = ONE
    """A factor on the rate of work, drawn once for each worker. It is at least 0.05."""
    secondary_speed: float = Field(1, ge=0.05, le=100)
    """A factor on the rate of work at every station but the first of `stations`."""
    fatigue: Share = 0
    """The share of speed that a worker loses with each hour on duty, as of a task's start."""
    move_rule: MoveName | None = None
    """How these workers choose their next station. Default: the model's `move_rule`."""
    walk: Duration = 0
    """The time that a worker needs to get from one station to another."""

    @model_validator(mode="after")
    def _has_work(self) -> Self:
        if not self.stations and not self.skills:
            raise InputError("this key is required, or else skills.", ("stations",))
        if self.stations and self.skills:
            raise InputError("give either stations or skills, not both.", ("skills",))
        if self.skills and self.secondary_speed != 1:
            raise InputError("with skills, give each of them its own speed.", ("secondary_speed",))
        return self

    @property
    def served(self) -> list[str]:
        return list(dict.fromkeys(self.stations or self.skills))

    def translated(self, name: str, stations: Mapping[str, Station], move: Any) -> roster.Pool:
        positions = []
        for station in self.served:
            key = ("pools", name, *(("skills", station) if self.skills else ("stations",)))
            positions.append(require("station", station, stations, key))
            if stations[station].changeover and self.concurrency > 1:
                cause = f'"{station}" has a changeover, so its workers must do one task at a time.'
                raise InputError(cause, ("pools", name, "concurrency"))
        return roster.Pool(
            name,
            tuple(positions),
            self.move_rule.rule if self.move_rule else move,
            self.walk,
            self.absence,
            self.speed,
            self.secondary_speed,
            self.fatigue,
            self.concurrency,
            tuple(roster.Skill(it.rank, it.after, it.speed) for it in self.skills.values()),
        )
