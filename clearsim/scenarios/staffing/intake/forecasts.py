"""Reads a user's forecast for a staffing model: a table of the expected arrivals by interval."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError
from clearsim.io.notes import note
from clearsim.io.tables.reader import read_table
from clearsim.io.tables.source import TableFile
from clearsim.io.zones import Moments
from clearsim.scenarios.staffing.intake import headers, log_span, profiles, work_times
from clearsim.scenarios.staffing.intake.logs import Log
from clearsim.sim.arrays import Flags, Floats
from clearsim.sim.clock import DAY, MINUTE, WEEK
from clearsim.sim.drawing.distributions import Distribution
from clearsim.sim.drawing.streams import Forecast

MAX_INTERVALS = 1_100_000  # ten years by five minutes


class Intervals(NamedTuple):
    """A forecast's intervals, in order of time."""

    time: Moments  # the start of each interval
    length: int  # the usual length of an interval, in ticks (microseconds)
    arrivals: Floats
    work_seconds: Floats  # the mean work time of an arrival, or NaN where it is not given

    def forecast(self, origin: np.datetime64, time_factor: Distribution) -> Forecast:
        starts = (self.time - origin).astype("timedelta64[us]").astype(np.int64)
        ends = np.minimum(starts + self.length, np.append(starts[1:], starts[-1] + self.length))
        weeks = int(starts[-1] // WEEK - starts[0] // WEEK + 1)
        return Forecast(starts, ends, self.arrivals, self.work_seconds, weeks, time_factor)


def counted_in(log: Log) -> Intervals:
    """Convert a log whose rows are counts. Rows of one interval, as from two queues, add up."""
    time, row = np.unique(log.time, return_inverse=True)
    timed = log.items * ~np.isnan(log.work_seconds)
    work = np.bincount(row, np.nan_to_num(log.work_seconds) * timed)
    weights = np.bincount(row, timed)
    means = np.divide(work, weights, out=np.full(len(time), np.nan), where=weights > 0)
    if weights.any():
        means[np.bincount(row, log.items) == 0] = 0
    return Intervals(time, log.interval, np.bincount(row, log.items).astype(float), means)


def read_forecast(source: TableFile, stream: str = "") -> Intervals:
    """Read a forecast. If the table has several streams of work, keep the rows of `stream`."""
    name, wanted = source.file.name, (["time", "arrivals"], ["work_seconds", "stream", "span"])
    table = work_times.with_handle_time(read_table(source, *wanted, aliases=headers.FORECAST))
    # The table that `clearsim forecast` writes also has the totals of each day and week.
    if "span" in table and "interval" in (spans := table.text("span", blank_ok=True)):
        table = table.rows(np.flatnonzero(np.array(spans) == "interval"))
    if table.holds_clocks("time"):
        table = profiles.dated(table)
    if not 2 <= len(table) <= MAX_INTERVALS:
        cause = f"a forecast needs 2 to {MAX_INTERVALS:,} rows, and this has {len(table):,}."
        raise InputError(f"{cause} The step between them is an interval's length.", place=name)
    time = table.moments("time")
    log_span.strays(table, time)  # warns of mistyped dates
    order = np.argsort(time, kind="stable")
    if "stream" in table:
        is_of_stream = np.array(table.text("stream", blank_ok=True)) == stream
        order = order[is_of_stream[order]] if is_of_stream.sum() > 1 else order
    steps = np.diff(time[order]).astype("timedelta64[us]").astype(np.int64)
    for at in np.flatnonzero((steps == 0) & ~_comes_twice(time[order][1:], source.time_zone))[:1]:
        cause = f"this interval is listed twice; it is also on line {table.lines[order[at]]}."
        if 1 <= time[order[at]].item().hour < 4 and not source.time_zone:
            cause += " If summer time ends here, give the time zone: "
            cause += "{file: ..., time_zone: Europe/Amsterdam}."
        raise table.error(order[at + 1], "time", cause)
    length, _ = log_span.usual_step(time[order])
    if length < MINUTE:
        cause = "its rows are less than a minute apart. If each is one arrival, give it as a log."
        raise InputError(cause, place=name)
    arrivals = table.numbers("arrivals")
    work, arrivals = work_times.interval_means(table, arrivals, length)[order], arrivals[order]
    if not steps.all():
        note("The hour that comes twice as summer time ends has the arrivals of both.", name)
        firsts = np.flatnonzero(np.append(True, steps > 0))
        order, work, steps = order[firsts], work[firsts], steps[steps > 0]
        arrivals = np.add.reduceat(arrivals, firsts)
    for at in np.flatnonzero(steps < length)[:1]:
        note(
            f"Most intervals last {length / MINUTE:g} minutes. This one starts sooner than that "
            "after the one before, so the one before is cut short.",
            table.place(order[at + 1]),
        )
    if length >= DAY:
        text = "Its intervals last a day or more, so the hours are unknown"
        note(f"{text}, and work is spread over all 24.", name)
    return Intervals(time[order], length, arrivals, work)


def _comes_twice(time: Moments, zone: str | None) -> Flags:
    """Mark the local times in the hour that is repeated as summer time ends."""
    local = pd.DatetimeIndex(time).tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward")
    return np.asarray(local.isna())
