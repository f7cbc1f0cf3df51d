"""Defines the settings of a rota, which says which named person works which shift each day."""

from pydantic import Field

from clearsim.io.settings import Duration, Settings
from clearsim.io.tables.source import TableFile
from clearsim.sim.clock import HOUR, MINUTE


class Rota(Settings):
    """The people to assign to the plan's shifts on each date, and the rules for doing so."""

    people: TableFile
    """A table of staff, with `name` and `pool`. It may have `min_hours` and `max_hours` (a week,
    on average over the run), `shifts`, and any of the rota's rules for that person alone."""
    requests: TableFile | None = None
    """A table of people's requests, with `name`, `date` and `request` (`leave`, `off` or `on`). It
    may have `shift` and `weight`. Only `leave` is binding."""
    grid: TableFile | None = None
    """The sheet `rota` of an exported workbook, perhaps edited. It is checked against the rules,
    and simulated in place of a solved rota."""
    min_rest: Duration = Field(11 * HOUR, json_schema_extra={"default": "11h"})
    """The least time between two shifts of one person."""
    max_days_in_a_row: int = Field(6, ge=1)
    """The most consecutive days on which a person starts a shift."""
    min_days_in_a_row: int = Field(1, ge=1)
    """The fewest consecutive working days, except at either end of the rota."""
    min_days_off_in_a_row: int = Field(1, ge=1)
    """The fewest days off between two stretches of working days."""
    max_weekends: int | None = Field(None, ge=0)
    """The most weekends of the run in which a person starts a shift."""
    time_limit: Duration = Field(MINUTE, json_schema_extra={"default": "1m"})
    """The solver's time limit. If shifts stay unfilled, finding why may take as long again."""
