"""Forecasts the coming weeks, and the error of that forecast, from a log or a report of counts."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from clearsim.io.errors import InputError
from clearsim.io.tables.source import TableBefore, TableFile
from clearsim.scenarios.staffing.intake.forecasting.estimate import Projection as Projection
from clearsim.scenarios.staffing.intake.forecasting.estimate import estimate
from clearsim.scenarios.staffing.intake.forecasting.history import has_two_weeks, laid_out
from clearsim.scenarios.staffing.intake.logs import Log, monday_of, read_log

DEFAULT_WEEKS = 4
MOST_WEEKS_AHEAD = 104
_FURTHEST_DAYS = 366  # A forecast may start at most this long after the end of its history.


def read_history(source: TableFile, start: np.datetime64 | None = None) -> Log:
    """Read the rows before `start` as if there were no others, and drop dates far from the rest."""
    if start is not None:
        source = TableBefore.model_construct(**dict(source), before=start.astype("M8[D]").item())
    return read_log(source, for_fit=True).without_strays(source.file.name)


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
    return estimate(history, start, weeks, np.array(left_out, dtype="datetime64[D]"))
