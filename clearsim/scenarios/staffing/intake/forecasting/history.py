"""Arranges past arrivals as matrices of days by intervals, from which forecasts are made.

A log has a row per arrival, and a *report* a count per interval. A *tick* is a microsecond.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError
from clearsim.io.zones import Moments
from clearsim.scenarios.staffing.intake.log_span import BUSY_WEEK
from clearsim.scenarios.staffing.intake.logs import Log, monday_of
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import DAY, HOUR, MINUTE, WEEK

MOST_WEEKS = 52  # Older weeks of a history are ignored, since they say little about coming ones.
_LOG_INTERVALS = (HOUR, 30 * MINUTE, 15 * MINUTE)
_FULL_WEEK = 20  # A week with this many rows is assumed to have two consecutive intervals.


class History(NamedTuple):
    """Whole weeks from a Monday on. A matrix has one row per day and one column per interval."""

    dates: Moments
    is_covered: Flags  # the days from the table's first to its last, except for missing weeks
    interval: int  # an interval's length in ticks
    offset: int  # the ticks from midnight to the start of a day's first interval
    counts: Floats  # the arrivals
    timed: Floats  # the arrivals whose work time is known
    work_seconds: Floats  # the total work time of those arrivals
    log: Log  # the rows that were counted

    @property
    def weekdays(self) -> Ints:
        return np.arange(len(self.dates)) % 7

    @property
    def totals(self) -> Floats:
        return np.asarray(self.counts.sum(axis=1))

    @property
    def starts(self) -> Ints:
        """Give the time of day at which each interval starts."""
        return np.arange(self.offset, DAY, self.interval)

    def before(self, days: int) -> "History":
        """Return the history of only the first `days` days."""
        fields = self._asdict().items()
        return self._replace(**{n: f[:days] for n, f in fields if isinstance(f, np.ndarray)})  # type: ignore[arg-type]


def laid_out(log: Log, covered: Moments, interval: int = 0) -> History:
    """Count a log's arrivals by day and interval. `covered` holds the first and the last date of
    its table. The intervals are at least as long as `interval`, if that is given."""
    end = monday_of(covered[-1]) + np.timedelta64(7, "D")
    first = max(monday_of(covered[0]), end - np.timedelta64(7 * MOST_WEEKS, "D"))
    dates = np.arange(first, end, np.timedelta64(1, "D")).astype("datetime64[D]")
    log = log.rows(log.time >= first)
    ticks = (log.time - first).astype("timedelta64[us]").astype(np.int64)
    arrivals = log.items if log.interval else (log.items > 0).astype(float)
    length = _report_interval(ticks, log.interval) if log.interval else _log_interval(ticks)
    length = max(length, interval)
    if DAY % length:
        raise InputError(
            f"its rows are {length / MINUTE:g} minutes apart, which does not divide a day. "
            "Export it by the hour or the half hour."
        )
    offset = 0
    if log.interval and len(ticks) and length == log.interval < DAY:
        offset = int(pd.Series(ticks % length).mode().iloc[0])
    shape = (len(dates), DAY // length)
    flat_index = ticks // DAY * shape[1] + np.maximum(ticks % DAY - offset, 0) // length
    timed = arrivals * ~np.isnan(log.work_seconds)
    counts, timed, work = (
        np.bincount(flat_index, weights, shape[0] * shape[1]).reshape(shape).astype(float)
        for weights in (arrivals, timed, timed * np.nan_to_num(log.work_seconds))
    )
    is_covered = (covered[0] <= dates) & (dates <= covered[-1])
    has_arrivals = counts.reshape(len(dates) // 7, -1).any(axis=1)
    if counts.sum() >= BUSY_WEEK * has_arrivals.sum():  # Then an empty week is missing data.
        is_covered &= np.repeat(has_arrivals, 7)
    return History(dates, is_covered, length, offset, counts, timed, work, log)


def has_two_weeks(history: History) -> bool:
    """Say whether every weekday that has arrivals is covered at least twice."""
    seen = np.bincount(history.weekdays, history.is_covered)
    is_open = np.bincount(history.weekdays, history.totals) > 0
    return bool(is_open.any() and seen[is_open].min() >= 2)


def _report_interval(ticks: Ints, usual: int) -> int:
    """Give the longest interval of any week, since a report's interval may have been changed."""
    times = pd.Series(np.unique(ticks))
    steps = times.diff().groupby(times // WEEK).agg(["min", "count"])
    is_sure = (steps["count"] >= _FULL_WEEK) & (DAY % steps["min"] == 0)
    return int(steps["min"][is_sure].to_numpy().max(initial=usual))


def _log_interval(ticks: Ints) -> int:
    """Choose the bin width of a histogram of the times of day, by BIC."""

    def score(length: int) -> float:
        counts = np.bincount(ticks % DAY // length)
        counts = counts[counts > 0]
        return float(counts @ np.log(counts / length) - len(counts) * np.log1p(len(ticks)) / 2)

    return max(_LOG_INTERVALS, key=score)
