"""Derives the length and the dates of a staffing run from its settings and its arrival tables.
An arrival table is a log or a forecast. Times are microseconds from the first Monday at 00:00."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from clearsim.io.errors import InputError
from clearsim.io.notes import note
from clearsim.scenarios.staffing.intake import log_span
from clearsim.scenarios.staffing.intake.forecasts import Intervals
from clearsim.scenarios.staffing.intake.logs import Log, monday_of
from clearsim.scenarios.staffing.model.rostering import Rostered
from clearsim.scenarios.staffing.model.shifts import day_numbers
from clearsim.sim.clock import DAY, WEEK, WEEKS_PER_YEAR
from clearsim.sim.drawing.roster import MAX_WEEKS
from clearsim.sim.scoring.span import Span

_ROUNDING = 1e-6
Tables = Mapping[str, Log | Intervals]  # by stream


@dataclass(frozen=True, eq=False)
class Calendar:
    """The time that a run measures, and where it lies in the year."""

    span: Span  # from the end of any given warm-up to the end of the run
    origin: np.datetime64 | None  # the date of time 0, where the model has dates
    holidays: tuple[int, ...]  # the holidays, as days from time 0
    dates: tuple[Span, ...]  # the parts of the span that the arrival tables cover
    covered: float  # the share of a whole span's volume that falls on those dates
    cycle: int  # the number of weeks after which demand repeats
    has_dated_days: bool  # whether the run is of specific dates, and not of typical weeks

    def missing_days(self) -> list[int]:
        """List the days of the span that the tables do not cover."""
        days = range(self.span.start // DAY, self.span.end // DAY)
        return [day for day in days if not any(a - DAY < day * DAY < b for a, b in self.dates)]


def calendar_of(
    model: Rostered, tables: Tables, special: Sequence[date] = (), weeks: int = WEEKS_PER_YEAR
) -> Calendar:
    """Return the run's calendar. `special` are the dates of the model's `special_days`.

    The run lasts `weeks` unless the model or a table gives its length.
    """
    origin: np.datetime64 | None = None
    if model.start_date:
        origin = np.datetime64(model.start_date, "us")
    elif tables:
        origin = monday_of(min(table.time[0] for table in tables.values()))
    span = _span(model, tables, origin, weeks)
    holidays = tuple(sorted(set(day_numbers(model.holidays, origin, ("holidays",)))))
    special_days = day_numbers(special, origin, ("special_days",))
    dates: tuple[Span, ...] = (span,)
    covered, cycle = 1.0, 1
    if tables and origin is not None:
        if not model.weeks and not model.days:
            dates, covered = _covered(tables, origin, span, (*holidays, *special_days))
        forecasts = (it for name, it in tables.items() if table_key(model, name) != "log")
        cycle = min(math.lcm(*map(_weeks_of, forecasts)), span.weeks)
    if any(0 <= day * DAY < span.end for day in special_days):
        cycle = span.weeks
    is_replayed = any(table_key(model, name) == "log" for name in tables)
    mentions_dates = model.start_date or model.days or holidays or special or is_replayed
    is_dated = bool(origin is not None and mentions_dates) or cycle > 1 or covered < 1
    if not is_dated:
        dates = (span,)
    if covered < 1:
        name = next(iter(tables))
        note(
            f"The rows cover {covered * span.weeks:.3g} of the run's {span.weeks} weeks. Its "
            "figures are those of their dates. To count whole weeks, give weeks.",
            key=("model", "streams", name, table_key(model, name)),
        )
    return Calendar(span, origin, holidays, dates, covered, cycle, is_dated)


def table_key(model: Rostered, stream: str) -> str:
    """Name the setting that holds a stream's arrival table: log, forecast or history."""
    given = getattr(model, "streams", {})[stream]
    return next(key for key in ("log", "forecast", "history") if getattr(given, key))


def _weeks_of(table: Log | Intervals, first: np.datetime64 | None = None) -> int:
    first = monday_of(table.time[0]) if first is None else first
    return int((table.time[-1] - first) // np.timedelta64(7, "D")) + 1


def _span(model: Rostered, tables: Tables, origin: np.datetime64 | None, weeks: int) -> Span:
    weeks = model.weeks or weeks
    if tables and origin is not None and not model.weeks and not model.days:
        name, latest_table = max(tables.items(), key=lambda pair: pair[1].time[-1])
        weeks = _weeks_of(latest_table, origin if origin <= latest_table.time[-1] else None)
        if weeks >= MAX_WEEKS:
            cause = f"the tables span {weeks:,} weeks, past the limit of {MAX_WEEKS - 1}."
            key = ("streams", name, table_key(model, name))
            raise InputError(f"{cause} Is a date mistyped?", key)
    span = Span(model.warm_up_ticks, model.length or (model.days or 7 * weeks) * DAY)
    if span.start >= span.end:
        run_length = "length" if model.length else f"{span.end / WEEK:g} weeks"
        hint = " A number is weeks: for less, give a unit." if type(model.warm_up) is int else ""
        raise InputError(f"this leaves none of the model's {run_length}.{hint}", ("warm_up",))
    return span


def _covered(
    tables: Tables, origin: np.datetime64, span: Span, exceptional: Sequence[int]
) -> tuple[tuple[Span, ...], float]:
    """Give the dates that the tables cover, and their share of a whole span's usual volume.

    A day without rows is covered if it lies between rows, if its weekday never has any, or if it
    is `exceptional`, which means a holiday or a special day.
    """
    rows = [
        (table.time[~table.is_stray], np.ones((~table.is_stray).sum()))
        if isinstance(table, Log)
        else (table.time, table.arrivals)
        for table in tables.values()
    ]
    time, volume = (np.concatenate(column) for column in zip(*rows, strict=True))
    one_day = np.timedelta64(1, "D")
    seen_days = (log_span.covered(time, volume).days - origin) // one_day
    days, ordinary = np.arange(span.end // DAY), seen_days[~np.isin(seen_days, exceptional)]
    row_day = (time - origin) // one_day
    weekday_totals = np.bincount(row_day % 7, volume * ~np.isin(row_day, exceptional), 7)
    times_seen = np.bincount(ordinary % 7, minlength=7)
    # A day's usual volume is the mean of its weekday's ordinary days, or 0 in the warm-up.
    usual = (weekday_totals / np.maximum(times_seen, 1))[days % 7] * (days >= span.start // DAY)
    is_closed = (times_seen > 0) & (weekday_totals == 0)
    is_covered = np.isin(days, [*seen_days, *exceptional]) | is_closed[days % 7]
    if not usual[is_covered].any():  # A forecast of other weeks repeats, so it covers all.
        return (span,), 1.0
    share = float(usual[is_covered].sum() / usual.sum())
    is_covered &= days >= span.start // DAY
    edges = np.flatnonzero(np.diff(is_covered, prepend=False, append=False)) * DAY
    dates = tuple(Span(max(start, span.start), end) for start, end in edges.reshape(-1, 2).tolist())
    return dates, 1.0 if share > 1 - _ROUNDING else share
