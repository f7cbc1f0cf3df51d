"""Defines the settings of a rota of named people."""

from pydantic import Field

from clearsim.io.settings import Duration, Settings
from clearsim.io.tables.source import TableFile
from clearsim.sim.clock import HOUR, MINUTE


class Rota(Settings):
    """Assign named people to the plan's shifts on each date, and judge that rota."""

    people: TableFile
    """A table with `name` and `pool`. It may have `min_hours` and `max_hours` (a week, on average
    over the run), `shifts`, and any rule below for that person alone."""
    requests: TableFile | None = None
    """A table with `name`, `date` and `request`, which is `leave`, `off` or `on`. It may have
    `shift` and `weight`. Only `leave` is binding."""
    grid: TableFile | None = None
    """The sheet `rota` of an exported workbook, perhaps edited. It is checked against the rules,
    and simulated in place of a solved rota."""
    min_rest: Duration = Field(11 * HOUR, json_schema_extra={"default": "11h"})
    """The least time between two shifts of one person."""
    max_days_in_a_row: int = Field(6, ge=1)
    """The most consecutive days on which a person starts a shift."""
    min_days_in_a_row: int = Field(1, ge=1)
    """The fewest such days. A stretch at either end of the rota may be shorter."""
    min_days_off_in_a_row: int = Field(1, ge=1)
    """The fewest days off between two stretches of working days."""
    max_weekends: int | None = Field(None, ge=0)
    """The most weekends of the run in which a person starts a shift."""
    time_limit: Duration = Field(MINUTE, json_schema_extra={"default": "1m"})
    """The solver's time limit. If gaps remain, finding their causes may take as long again."""
