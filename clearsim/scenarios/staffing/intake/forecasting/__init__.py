"""Forecasts the coming weeks, and the error of that forecast, from a log or a report of counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from clearsim.io.errors import InputError
from clearsim.io.notes import note
from clearsim.io.tables.source import TableBefore, TableFile
from clearsim.scenarios.staffing.intake.forecasting.estimate import Estimate, estimate
from clearsim.scenarios.staffing.intake.forecasting.history import (
    Dates,
    History,
    has_two_weeks,
    laid_out,
)
from clearsim.scenarios.staffing.intake.forecasts import Intervals
from clearsim.scenarios.staffing.intake.logs import Log, monday_of, read_log
from clearsim.sim.arrays import Floats
from clearsim.sim.drawing.distributions import Distribution, Empirical
from clearsim.sim.drawing.streams import ForecastError

DEFAULT_WEEKS = 4
MOST_WEEKS_AHEAD = 104
_FURTHEST_DAYS = 366  # A forecast may start at most this long after the end of its history.


@dataclass(frozen=True, eq=False)
class Projection:
    """The forecast of one stream. Holidays and special days ahead are not applied to it."""

    start: np.datetime64
    history: History
    estimate: Estimate
    left_out: Dates  # the holidays and special days that were given
    rows: Log  # the history's rows on the days that were used

    @property
    def error(self) -> ForecastError:
        return self.estimate.error

    @property
    def findings(self) -> tuple[str, ...]:
        """Sentences for the user on the days left out, and on any steps and trends."""
        return self.estimate.findings

    @property
    def dates(self) -> Dates:
        days = np.arange(len(self.estimate.arrivals))
        return np.asarray(self.start.astype("datetime64[D]") + days)

    @property
    def intervals(self) -> Intervals:
        """Every interval of the coming weeks, also those in which nothing arrives."""
        time = self.dates[:, None] + self.history.starts.astype("timedelta64[us]")
        arrivals, work = self.estimate.arrivals, self.estimate.work_seconds
        return Intervals(time.ravel(), self.history.interval, arrivals.ravel(), work.ravel())

    @property
    def time_factor(self) -> Distribution | None:
        """The distribution of single work times, scaled to a mean of 1. Only a log shows it."""
        work = self.rows.work_seconds[~np.isnan(self.rows.work_seconds)]
        return None if self.rows.interval or not work.any() else _observed(work / work.mean())

    @property
    def batch_size(self) -> Distribution | None:
        """The distribution of the items in an arrival, if a log has any with more than one."""
        items = self.rows.items
        return None if self.rows.interval or (items == 1).all() else _observed(items)

    def arrivals_with(self, factors: Mapping[date, float]) -> Floats:
        """Give the arrivals by day and interval, with these factors on their dates."""
        by_day = np.array([factors.get(day, 1.0) for day in self.dates.tolist()])
        return np.asarray(self.estimate.arrivals * by_day[:, None])


def read_history(source: TableFile, start: np.datetime64 | None = None) -> Log:
    """Read the rows before `start`, as if the file had no others, and drop stray dates."""
    if start is not None:
        source = TableBefore.model_construct(**dict(source), before=start.astype("M8[D]").item())
    log = read_log(source, for_fit=True)
    if log.is_stray.any():
        text = f"The {log.is_stray.sum():,} rows far from the other dates are left out."
        note(text, source.file.name)
    return log.rows(~log.is_stray)


def monday_after(log: Log) -> np.datetime64:
    return monday_of(log.time[-1]) + np.timedelta64(7, "D")


def project(
    log: Log, stream: str, start: np.datetime64 | None, weeks: int, left_out: Sequence[date]
) -> Projection:
    """Forecast `weeks` from the Monday `start`, by default the one after the history.

    If the table has a `stream` column with this name in it, only those rows count.
    """
    start = monday_after(log) if start is None else start
    first, last = log.time[[0, -1]].astype("datetime64[D]")
    if start - last > np.timedelta64(_FURTHEST_DAYS, "D"):
        raise InputError(
            f"it ends on {last}, and the forecast would start over a year later, on "
            f"{start.astype('datetime64[D]')}. Give a later history, or an earlier start date."
        )
    if weeks > MOST_WEEKS_AHEAD:
        raise InputError(f"at most {MOST_WEEKS_AHEAD} weeks can be forecast, and not {weeks:,}.")
    if stream in log.names:
        log = log.rows(log.stream == log.names.index(stream))
    history = laid_out(log, np.array([first, last]))
    if not has_two_weeks(history):
        whose = f' of "{stream}"' if stream in log.names else ""
        raise InputError(
            f"a forecast needs at least two weeks of history with arrivals{whose}, and the rows "
            f"before {start.astype('datetime64[D]')} run from {first} to {last}."
        )
    given = np.array(left_out, dtype="datetime64[D]")
    found = estimate(history, start, weeks, given)
    is_used = np.isin(log.time.astype("datetime64[D]"), history.dates[found.is_used])
    return Projection(start, history, found, given, log.rows(is_used & (log.items > 0)))


def _observed(sample: Floats) -> Distribution:
    values, counts = np.unique(sample.round(3), return_counts=True)
    return Empirical(values=values.tolist(), weights=counts.tolist())
