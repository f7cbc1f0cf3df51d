"""Defines the settings of a resource, such as beds, in a staffing model, and its count's range."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from clearsim.io.errors import InputError
from clearsim.io.settings import Amount, ShortForm
from clearsim.scenarios.staffing.model.workforce import Counted

_MOST_UNITS = 10**6


class Resource(ShortForm):
    """Things that are counted and have no shifts, such as beds, phone lines or forklifts."""

    _short_for = ("count",)
    _guesses: ClassVar = {"capacity": "count", "size": "count", "cost": "yearly_cost"}

    count: int | None = Field(None, ge=0, le=_MOST_UNITS)
    """The number of units. A number in place of the resource's settings is short for this."""
    yearly_cost: Amount = 0
    """The yearly cost of one unit."""
    max_count: int | None = Field(None, ge=0, le=_MOST_UNITS)
    """The most units that a search may choose. Without it, the count is not searched."""
    min_count: int | None = Field(None, ge=0)
    """The fewest units that a search may choose. Default: 1."""
    queue_limit: int | None = Field(None, ge=0, le=_MOST_UNITS)
    """The most batches that may wait to `take` a unit. Any further one is turned away."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.count is None and self.max_count is None:
            raise InputError("this key is required, or else max_count.", ("count",))
        if self.min_count is not None and self.max_count is None:
            cause = "a search chooses the count only with max_count. Give it."
            raise InputError(cause, ("min_count",))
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
