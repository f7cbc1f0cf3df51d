"""Builds a staffing run's tables of shifts worked, and of service by interval and by day."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from clearsim.io.spellings import DAY_NAMES, clock_text
from clearsim.scenarios.staffing.model import metrics
from clearsim.scenarios.staffing.model.load import MINUTES
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.values import Evaluation
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.calendar import Intervals
from clearsim.sim.clock import DAY, HOUR, MINUTE, WEEK
from clearsim.sim.drawing.roster import Shift
from clearsim.sim.scoring.span import ratio

_FULL_TIME_HOURS = 40  # One full-time equivalent is paid for this many hours a week.
_SCHEDULE = {
    "date": "datetime64[us]",
    **dict.fromkeys(("day", "pool", "shift", "start", "end", "breaks"), "str"),
    "workers": "int64",
    "paid_hours": "float64",
}


def schedule(staff: Workforce, workers: Ints) -> pd.DataFrame:
    """Give a row for each date, or else each weekday, on which a pool starts a shift."""
    rows, pools, dates = [], list(staff.model.pools), _dates(staff)
    for index in np.flatnonzero(workers.any(axis=0)).tolist():
        shift = staff.offered[index].shift
        weeks, holidays = (staff.weeks, staff.holidays) if staff.has_dated_days else (1, ())
        windows = shift.unrolled(weeks, holidays)
        for start, until in np.transpose(windows.where(dates.covers(windows.starts))).tolist():
            day, breaks = _day(staff, start), ", ".join(_breaks(shift, start, until))
            times = clock_text(start % DAY), clock_text(until % DAY), breaks
            for pool, count in zip(pools, workers[:, index].tolist(), strict=True):
                if count:
                    hours = count * (until - start) / HOUR
                    rows.append((start, *day, pool, shift.name, *times, count, hours))
    rows.sort(key=lambda row: (row[0] // DAY, pools.index(row[3]), row[0]))
    return pd.DataFrame([row[1:] for row in rows], columns=list(_SCHEDULE)).astype(_SCHEDULE)


def _dates(staff: Workforce) -> Intervals:
    """Give the time that the schedule covers: the run's dates, or else a week."""
    whole = [(0, min(staff.span.end, WEEK))]
    return Intervals(*np.transpose(staff.dates if staff.has_dated_days else whole))


def full_time_equivalents(staff: Workforce, schedule: pd.DataFrame) -> float | None:
    """Convert the paid hours into full-time workers. A run of under a week has no such figure."""
    if (days := _days(staff)) < 7:
        return None
    return float(schedule["paid_hours"].sum() * 7 / days / _FULL_TIME_HOURS)


def hours_text(staff: Workforce, schedule: pd.DataFrame) -> str:
    hours, days = f"{schedule['paid_hours'].sum():,.0f} paid hours", _days(staff)
    if (equivalents := full_time_equivalents(staff, schedule)) is None:
        return f"{hours}."
    period = f"in {days} days" if days > 7 else "a week"
    full_time = f"{equivalents:,.1f} full-time equivalents of {_FULL_TIME_HOURS} hours a week"
    return f"{hours} {period}: {full_time}."


def _days(staff: Workforce) -> int:
    starts, ends = _dates(staff)
    return int((ends - starts).sum()) // DAY


def _day(staff: Workforce, time: int) -> tuple[Any, str]:
    date = None
    if staff.origin and staff.has_dated_days:
        date = staff.origin + np.timedelta64(time // DAY, "D")
    return date, DAY_NAMES[time // DAY % 7].title()


def _breaks(shift: Shift, start: int, end: int) -> Iterator[str]:
    """Write the times of the breaks between `start` and `end`, which may be taken in turns."""
    pauses = zip(shift.breaks, shift.slots or [1] * len(shift.breaks), strict=True)
    for offset, length, turns in sorted(
        ((it.start - start) % WEEK, it.end - it.start, n) for it, n in pauses
    ):
        if offset < end - start:
            ends = (start + offset, start + offset + turns * length)
            span = "-".join(clock_text(time % DAY) for time in ends)
            yield f"{span} in {turns} turns" if turns > 1 else span


def intervals(staff: Workforce, evaluation: Evaluation) -> pd.DataFrame:
    """Tabulate the arrivals, staff and service of each interval that has staff or arrivals."""
    minutes = math.gcd(60, *(level.limit.minutes or 60 for level in staff.levels))
    is_by_date, staff = staff.cycle == staff.by_date.cycle, staff.by_date
    periods = staff.by_interval(staff.repeats(staff.periods), minutes)
    measured = periods * staff.periods.length / MINUTE  # each interval's minutes over all weeks

    def summed(name: str) -> Floats:
        return staff.by_interval(np.moveaxis(evaluation.tallies[name], 1, 0), minutes).T

    arrivals, waited, waits, abandoned = summed("flow")[:, 0]
    (duty, busy), (due, late) = summed("pools"), summed("deadlines")
    for at, name in enumerate(staff.model.deadlines):
        # If the final test of the limits used the same intervals, its larger sample is shown.
        if is_by_date and metrics.interval_minutes(staff.model)[at] == minutes:
            shares = evaluation.service[f"interval.{name}"]
            due[at], late[at] = shares.sums[:2] / shares.count
    # Where a run's length ends within an interval, its staff work on through the rest of it.
    on_duty = np.where(measured > 0, np.maximum(measured, minutes), 0)
    people = ratio(duty / staff.concurrency, on_duty + 0 * duty)
    starts = (staff.interval_starts(minutes) * MINUTE).tolist()
    table = pd.DataFrame([_day(staff, start) for start in starts], columns=["date", "day"])
    columns = {
        "time": [clock_text(start % DAY) for start in starts],
        "arrivals": ratio(arrivals * minutes, measured),
        "staff_on_duty": people.sum(axis=0),
        "service_level": 1 - _share(late.sum(axis=0), due.sum(axis=0)),
        "mean_wait_minutes": _share(waited, waits),
        "abandoned_share": _share(abandoned, arrivals),
        "occupancy": _share(busy.sum(axis=0), duty.sum(axis=0)),
    }
    for at, name in enumerate(staff.model.pools if len(duty) > 1 else ()):
        columns[f"staff_on_duty.{name}"] = people[at]
        columns[f"occupancy.{name}"] = _share(busy[at], duty[at])
    for at, name in enumerate(staff.model.deadlines if len(due) > 1 else ()):
        columns[f"service_level.{name}"] = 1 - _share(late[at], due[at])
    table = pd.concat([table.astype({"date": "datetime64[us]"}), pd.DataFrame(columns)], axis=1)
    return table.iloc[np.flatnonzero(arrivals + duty.sum(axis=0))].reset_index(drop=True)


def daily(staff: Workforce, evaluation: Evaluation) -> pd.DataFrame:
    """Give the items due and late of a dated run, by the date on which they arrive."""
    assert staff.origin is not None
    names, days = list(staff.model.deadlines), np.arange(7 * staff.weeks)
    due, late = by_day(evaluation.tallies["deadlines"], staff.weeks).reshape(-1, 2).T
    table = pd.DataFrame({
        "deadline": pd.Series(np.repeat(names, len(days)), dtype="str"),
        "date": np.tile(staff.origin + days.astype("m8[D]"), len(names)),
        "items": due,
        "late": late,
        "service_level": 1 - _share(late, due),
    })  # fmt: skip
    return table.iloc[np.flatnonzero(due)].reset_index(drop=True)


def service_table(staff: Workforce, evaluation: Evaluation) -> pd.DataFrame:
    """Tabulate the service level of each interval in which items are due, by week if dated."""
    dates = Intervals(*np.transpose(staff.dates))
    columns = {"deadline": "str", "minute": "int64"}
    columns |= dict.fromkeys(("items", "service_level", "half_width"), "float64")
    parts = [pd.DataFrame(columns=list(columns)).astype(columns)]
    lengths = metrics.interval_minutes(staff.model)
    for name, length in zip(staff.model.deadlines, lengths, strict=True):
        shares, minute = evaluation.service[f"interval.{name}"], staff.interval_starts(length)
        # Count the measured dates on which each interval occurs, to give the items of just one.
        mondays = np.arange(0, staff.weeks, staff.cycle)[:, None] * WEEK
        repeats = dates.covers((mondays + minute * MINUTE).ravel()).reshape(len(mondays), -1)
        items = shares.items / np.maximum(repeats.sum(axis=0), 1)
        rows = zip(columns, (name, minute, items, shares.level, shares.half_width()), strict=True)
        parts.append(pd.DataFrame(dict(rows))[items > 0])
    table = pd.concat(parts, ignore_index=True)
    first = np.datetime64("NaT", "us") if staff.cycle == 1 or staff.origin is None else staff.origin
    starts = first + table["minute"].to_numpy().astype("m8[m]")
    return table.assign(
        minute=table["minute"] % MINUTES,
        week=table["minute"] // MINUTES + 1,
        date=starts.astype("M8[D]").astype("M8[us]"),
    )


def by_day(by_period: Floats, weeks: int) -> Floats:
    """Add up each deadline's items due and late, from periods into days."""
    return np.asarray(by_period.reshape(len(by_period), 7 * weeks, -1, 2).sum(axis=2))


def _share(parts: Floats, wholes: Floats) -> Floats:
    return np.where(wholes > 0, ratio(parts, wholes), np.nan)
