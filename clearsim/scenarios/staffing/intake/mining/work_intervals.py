"""Finds from an event log when each resource (worker) is on duty and works on each event."""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from clearsim.sim.arrays import Ints
from clearsim.sim.calendar import Intervals
from clearsim.sim.clock import DAY, HOUR, SECOND

_FEW_EVENTS = 30  # A resource with fewer events is assumed to work the operation's hours.
_USUAL = 0.1  # A resource's concurrency is the most tasks that it has for this share of busy time.
_MOST_AT_ONCE = 100  # the cap on that concurrency
_RARE_DAY = 0.2  # A weekday with under this share of the busiest one's events is a day off.
_RARE_HOUR = 0.01  # An hour with under this share of the events is outside the shift.

Hours = tuple[tuple[int, ...], int, int]  # the weekdays, the first hour, and the number of hours


def working_hours(events: pd.DataFrame) -> Hours:
    """Return the usual days and hours. The longest gap in the day is taken as time off duty."""
    last = np.maximum(events["end"] - pd.Timedelta(1, "s"), events["start"])
    counts = np.bincount(pd.concat([events["start"], last]).dt.hour, minlength=24)
    used = np.flatnonzero(counts >= _RARE_HOUR * counts.sum())
    gaps = np.diff(used, prepend=used[-1] - 24)
    first = int(used[gaps.argmax()])
    days = Counter((events["start"] - pd.Timedelta(first, "h")).dt.day_of_week)
    usual = tuple(sorted(d for d, count in days.items() if count >= _RARE_DAY * max(days.values())))
    hours_off = int(gaps.max()) - 1  # Consecutive working hours have a gap of 1.
    return usual, first, 24 - hours_off


def intervals(events: pd.DataFrame, assumed: list[str]) -> pd.DataFrame:
    """List the intervals of work, without pauses and time off duty: `event`, `resource`, and
    `start` and `end` in microseconds. The share of time removed is described in `assumed`."""
    timed, rows, removed = events[events["start"].notna()], [], defaultdict[str, float](float)
    overall = _off_duty(timed) if len(timed) else None
    for resource, own in timed.groupby("resource", sort=False):
        off_hours = _off_duty(own) if resource and len(own) >= _FEW_EVENTS else overall
        assert off_hours
        starts, ends = _ticks(own["start"]), _ticks(own["end"])
        firsts = np.searchsorted(off_hours.starts, starts)
        lasts = np.searchsorted(off_hours.ends, ends, "right")
        for event, start, end, pauses, first, last in zip(
            own.index, starts, ends, own["pauses"], firsts, lasts, strict=True
        ):
            parts = Intervals(np.array([start]), np.array([end]))
            gaps = {}
            if len(pauses):
                gaps["suspended"] = Intervals(*np.array(pauses, "M8[us]").T.astype(np.int64))
            if first < last:
                off_duty = Intervals._make(it[first:last] for it in off_hours)
                gaps["nights, weekends and days off"] = off_duty
            for cause, gap in gaps.items():
                before, parts = _length(parts), parts.without(gap)
                removed[cause] += before - _length(parts)
            rows += [(event, resource, *part) for part in zip(*parts, strict=True)]
    found = pd.DataFrame(rows, columns=["event", "resource", "start", "end"])
    total = sum(removed.values()) + (found["end"] - found["start"]).sum()
    assumed += [
        f"{ticks / total:.0%} of the time between starts and ends is {cause}, and is not work."
        for cause, ticks in removed.items()
        if ticks
    ]
    return found


def seconds(worked: pd.DataFrame, events: pd.DataFrame) -> "pd.Series[float]":
    """Sum each event's `intervals` into seconds of work. An event with no start gets NaN."""
    found = (worked["end"] - worked["start"]).groupby(worked["event"]).sum().astype(float) / SECOND
    return found.reindex(events.index, fill_value=0.0).where(events["start"].notna())


def at_once(worked: pd.DataFrame) -> dict[str, int]:
    """Give each resource's concurrency: the most tasks that it usually works on at one time."""
    found = {}
    for resource, own in worked[worked["resource"] != ""].groupby("resource"):
        times = np.concatenate([own["end"], own["start"]]).astype(np.int64)
        order = np.argsort(times, kind="stable")
        levels = np.maximum(np.cumsum(np.repeat([-1, 1], len(own))[order])[:-1], 0)
        # Entry k is the time that the resource spends on more than k tasks.
        at_least = np.cumsum(np.bincount(levels, np.diff(times[order]), 2)[:0:-1])[::-1]
        usual = (at_least > _USUAL * at_least[0]).sum()
        found[str(resource)] = int(np.clip(usual, 1, _MOST_AT_ONCE))
    return found


def _off_duty(events: pd.DataFrame) -> Intervals:
    """Give the gaps between the working hours of the days on which anything began or ended."""
    _, first, length = working_hours(events)
    stamps = _ticks(pd.concat([events["start"], events["end"]]))
    opens = np.unique((stamps - first * HOUR) // DAY) * DAY + first * HOUR
    gaps = Intervals(opens[:-1] + length * HOUR, opens[1:])
    return gaps.where(gaps.starts < gaps.ends)


def _ticks(times: "pd.Series[pd.Timestamp]") -> Ints:
    return times.to_numpy().astype("datetime64[us]").astype(np.int64)


def _length(parts: Intervals) -> float:
    return float((parts.ends - parts.starts).sum())
