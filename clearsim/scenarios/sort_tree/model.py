"""The settings of a sort-tree model."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from clearsim.io.errors import InputError
from clearsim.io.settings import Amount, Duration, OneOrMore, Positive, Settings, TimeOfDay
from clearsim.io.tables.source import TableFile


class Rejects(Settings):
    """The cost of an item is its expected seconds on the sorter and, if rejected, by hand."""

    rates: OneOrMore[Annotated[float, Field(ge=0, lt=1)]] = Field(min_length=1)
    """The share of the items fed that pass 1, 2, ... rejects. The last holds for later passes."""
    pass_seconds: Positive
    """Seconds that the sorter takes to pass one item."""
    handling_seconds: Amount
    """Seconds that it takes to handle one rejected item."""


class Sequencing(Settings):
    """One sorter runs the set-ups one after another, against the endpoints' deadlines."""

    start: TimeOfDay
    """The time of day at which the first set-up begins."""
    items_per_hour: Positive
    """Items that the sorter passes in an hour."""
    setup: Duration = 0
    """The time that each set-up takes before its items run, such as `3m`."""


class Sorter(Settings):
    """The machine, and what its passes cost."""

    pockets: int = Field(ge=2, le=1_000_000)
    """The number of pockets, not counting those for rejects."""
    max_passes: Annotated[int, Field(ge=1)] | None = None
    """The most passes that any item may take. Default: no limit."""
    pass_costs: Annotated[OneOrMore[Positive], Field(min_length=1)] | None = None
    """The whole cost of an item that takes 1, 2, ... passes, in any unit. Each pass beyond the
    list adds as much as the last one listed. Default: 1, 2, 3, ..."""
    rejects: Rejects | None = None
    """Derives the pass costs, in seconds, from reject rates. In place of `pass_costs`."""

    @field_validator("max_passes", mode="before")
    @classmethod
    def _is_no_flag(cls, given: object) -> object:
        if isinstance(given, bool):
            raise InputError("expected a number, not true or false.")
        return given

    @model_validator(mode="after")
    def _has_increasing_costs(self) -> Self:
        costs = self.pass_costs or ()
        if costs and self.rejects:
            raise InputError("give either pass_costs or rejects, not both.", ("rejects",))
        for at in range(1, len(costs)):
            if costs[at] <= costs[at - 1]:
                raise InputError(
                    f"the costs must increase, but {costs[at]:g} follows {costs[at - 1]:g}. Give "
                    "the whole cost of an item that takes 1, 2, ... passes.",
                    ("pass_costs", at),
                )
        return self


class Model(Sorter):
    """One batch, to be sorted to its endpoints."""

    endpoints: TableFile
    """A table with `endpoint` and `volume` (items). Optional: `special` (yes: it takes a pocket on
    the first pass); for `sequencing`, `value` (of all its items) and `deadline` (a time of day)."""
    present_vector: (
        Annotated[OneOrMore[Annotated[int, Field(ge=1)]], Field(min_length=1)] | None
    ) = None
    """The sort vector in use, to price beside the optimum: the set-ups of pass 1, 2, ..."""
    sequencing: Sequencing | None = None
    """Regroups the tree by deadline, and orders the set-ups so that the least value is late."""
