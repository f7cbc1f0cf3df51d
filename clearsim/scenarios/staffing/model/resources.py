"""Defines a resource's settings and the range of its count. `holding.py` checks its use."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import ConfigDict, Field, model_validator

from clearsim.io.errors import InputError
from clearsim.io.settings import Amount, Settings
from clearsim.scenarios.staffing.model.workforce import Counted

_MOST_UNITS = 10**6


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

    def counted(self, name: str) -> Counted:
        least = most = self.count or 0
        if self.max_count is not None:
            most = self.max_count
            least = min(1, most) if self.min_count is None else self.min_count
        usual = most if self.count is None else self.count
        return Counted(name, least, most, usual, self.yearly_cost)
