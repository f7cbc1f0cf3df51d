"""The settings of the `sort_tree` scenario, in which a machine sorts items into pockets, in several
passes, until each destination (*endpoint*) has its own. A *set-up* is one run of the machine."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from clearsim.io.errors import InputError
from clearsim.io.settings import Amount, Duration, OneOrMore, Positive, Settings, TimeOfDay
from clearsim.io.tables.source import TableFile


class Rejects(Settings):
    """Reject rates, which make an item's cost its expected seconds of sorting and of handling.

    Each pass adds `pass_seconds` + its rate × `handling_seconds`, for the share of items that no
    earlier pass rejected.
    """

    rates: OneOrMore[Annotated[float, Field(ge=0, lt=1)]] = Field(min_length=1)
    """The share of the items fed that pass 1, 2, ... rejects. The last holds for later passes."""
    pass_seconds: Positive
    """Seconds that the sorter takes to pass one item."""
    handling_seconds: Amount
    """Seconds that it takes to handle one rejected item."""


class Sequencing(Settings):
    """The timing of the sorter, which runs the set-ups one after another against deadlines."""

    start: TimeOfDay
    """The time of day at which the first set-up begins. A deadline before it is the next day's."""
    items_per_hour: Positive
    """Items that the sorter passes in an hour."""
    setup: Duration = 0
    """The time that each set-up takes before its items run, such as `3m`."""
    endpoint_cv: float = Field(0, ge=0, le=10)
    """The standard deviation of each endpoint's volume, as a share of that volume, where the table
    gives no `volume_sd`. Endpoints vary independently of each other."""
    batch_cv: float = Field(0, ge=0, le=0.5)
    """The standard deviation of a share by which all volumes of a batch rise or fall together."""


class Delivery(Settings):
    """One batch that arrives during the day."""

    origin: str
    """Where it comes from, as in the table of volumes."""
    time: TimeOfDay
    """When it arrives. It takes its origin's rows of the latest `time` up to then. A time before
    `sequencing.start` is the next day's, and so is a deadline before the batch's arrival."""
    items: Annotated[float, Field(gt=0, le=1e15)] | None = None
    """Its size, to which the table's volumes, values and `volume_sd` are scaled. Default: the sum
    of the table's volumes."""
    name: str | None = None
    """Its name in the results. Default: its origin and time."""


class Day(Settings):
    """The batches of a day, each with its own sort tree. They are sorted in order of arrival."""

    volumes: TableFile
    """A table of what a batch is expected to hold: `origin`, `time` (of day, from which the row
    holds), `endpoint` and `volume`; for `sequencing`, `value` and optionally `volume_sd`. An
    endpoint with no row gets no pocket in that batch."""
    batches: Annotated[tuple[Delivery, ...], Field(min_length=1)] | None = None
    """The batches that arrive. Default: one for each origin and time in the table."""


class Sorter(Settings):
    """The sorting machine, and the cost of passing items through it."""

    pockets: int = Field(ge=2, le=1_000_000)
    """The number of pockets, not counting those for rejects."""
    max_passes: Annotated[int, Field(ge=1)] | None = None
    """The most passes that any item may take. Default: no limit."""
    pass_costs: Annotated[OneOrMore[Positive], Field(min_length=1)] | None = None
    """The whole cost of an item that takes 1, 2, ... passes, in any unit; any increasing
    list. It sets no limit: each pass beyond it adds as much as the last one listed.
    Default: 1, 2, 3, ..."""
    rejects: Rejects | None = None
    """Reject rates from which the pass costs are derived, in seconds, in place of `pass_costs`."""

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
    """One batch, or the batches of a day, to be sorted to their endpoints."""

    endpoints: TableFile
    """A table with `endpoint` and `volume` (items; it may be a fraction, or 0). Optional: `special`
    (yes: it takes a pocket on the first pass; a number: on that pass). For `sequencing`: `value`
    (of all its items), `deadline` (a time of day, or blank for none) and optionally `volume_sd`.
    With `day`, only `endpoint`, `special` and `deadline` are read."""
    present_vector: (
        Annotated[OneOrMore[Annotated[int, Field(ge=1)]], Field(min_length=1)] | None
    ) = None
    """The sort vector in use, to price beside the optimum: the number of set-ups in pass 1, 2, ...
    It may leave pockets empty, and may take more than `max_passes`."""
    sequencing: Sequencing | None = None
    """The sorter's timing. With it, pockets and set-ups are arranged so little value is late."""
    day: Day | None = None
    """The batches of a day, each solved by itself, from a table of volumes by origin and time."""
