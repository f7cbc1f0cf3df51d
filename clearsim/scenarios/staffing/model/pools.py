"""Defines a pool's settings, checks them, and translates them for the simulation."""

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
    """Multiplies the pool's rate of work at this station."""


class Pool(Crew):
    """A kind of worker."""

    stations: OneOrMore[str] = ()
    """Where they can work. The first is their own. It is short for `skills` of one rank, except
    that idle workers take tasks in a fixed order, unless `model.worker_choice` says otherwise."""
    skills: dict[str, Skill] = {}
    """How the pool serves each station, in place of `stations`."""
    concurrency: int = Field(1, ge=1, le=100)
    """The tasks that one worker does at once, each at full speed."""
    speed: Random = ONE
    """Multiplies the rate; drawn once for each worker. At least 0.05."""
    secondary_speed: float = Field(1, ge=0.05, le=100)
    """Multiplies the rate at every station but the first."""
    fatigue: Share = 0
    """The share of speed lost with each hour on duty, as of a task's start."""
    move_rule: MoveName | None = None
    """Replaces the model's `move_rule` for this pool."""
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

    @property
    def served(self) -> list[str]:
        return list(dict.fromkeys(self.stations or self.skills))

    def translated(self, name: str, stations: Mapping[str, Station], move: Any) -> roster.Pool:
        positions = []
        for at in self.served:
            key = ("pools", name, *(("skills", at) if self.skills else ("stations",)))
            positions.append(require("station", at, stations, key))
            if stations[at].changeover and self.concurrency > 1:
                cause = f'"{at}" has a changeover, and of several tasks at once none is the last.'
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
