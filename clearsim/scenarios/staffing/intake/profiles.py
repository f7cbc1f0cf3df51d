"""Reads a user's arrival profile: a table of mean arrivals by time of day, with no dates."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from clearsim.io import spellings
from clearsim.io.cells import CellError
from clearsim.io.errors import InputError
from clearsim.io.moments import parse_clocks
from clearsim.io.notes import note
from clearsim.io.tables.table import Table
from clearsim.scenarios.staffing.intake.headers import words
from clearsim.scenarios.staffing.intake.log_span import usual_step
from clearsim.sim.arrays import Floats
from clearsim.sim.clock import DAY, MINUTE

_MONDAY = np.datetime64("2024-01-01", "us")  # any Monday would do


def dated(table: Table) -> Table:
    """Give the rows dates in one week: every day, or those that a column of weekdays names."""
    clock_times, weekdays = table.clocks("time"), _weekdays_of_rows(table)
    table.refuse(np.isnan(clock_times), "time", "is not a time of day.")
    _check_lengths(table, clock_times)
    if weekdays is None:
        streams = table.text("stream", blank_ok=True)
        if len(set(zip(clock_times, streams, strict=True))) < len(table):
            raise InputError(
                "its times of day repeat, and have no dates. If the date is in another column, "
                "join them: columns: {time: [DATE, TIME]}.",
                place=table.source.file.name,
            )
        text = "It has times of day and no dates, so it is read as the profile of every day."
        note(f'{text} For other days, add a column "day", such as mon-fri.', table.source.file.name)
    days = weekdays or [tuple(range(7))] * len(table)
    rows = np.repeat(np.arange(len(table)), [*map(len, days)])
    times = _MONDAY + (np.concatenate(days) * DAY + clock_times[rows]).astype("timedelta64[us]")
    week = table.rows(rows)
    return replace(week, cells=week.cells | {"time": times.tolist()})


def _check_lengths(table: Table, starts: Floats) -> None:
    """Refuse a range such as 08:00-09:00 whose length differs from the usual gap between rows."""
    if not (step := usual_step(starts)[0]):
        raise table.error(0, "time", "a profile needs two times of day or more.")
    ends = [re.split(r" ?[-–] ?| to ", text)[1:] or [None] for text in table.text("time")]
    with suppress(CellError):  # lengths count modulo 12 hours, since an end may lack its PM
        lengths = (parse_clocks([end[0] for end in ends]) - starts) % (DAY / 2)
        table.refuse(
            abs(lengths - step % (DAY / 2)) > MINUTE,
            "time",
            "differs in length from the step between the rows. Give intervals of one length.",
        )


def _weekdays_of_rows(table: Table) -> list[tuple[int, ...]] | None:
    for header, cells in table.ignored.items():
        if "day" in words(header) or words(header) == "dow":
            with suppress(InputError):
                return [spellings.days(cell) for cell in cells]
    return None
