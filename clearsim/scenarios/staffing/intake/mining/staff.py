"""Pools, shifts and today's plan, from who did what and when."""

import math
from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd

from clearsim.io.spellings import clock_text, days_text
from clearsim.sim.clock import HOUR

_RARE_DAY = 0.2  # of a person's busiest weekday: less than this is no working day of theirs
_RARE_HOUR = 0.01  # of a person's events: an hour with fewer is not on their shift
_BUSY = 0.8  # the most of their time that workers whom the log does not name are to be busy
_MOST_POOLS = 40  # beyond which everybody is taken to be able to do everything
_MOST_SHIFTS = 40  # beyond which everybody is taken to work the floor's hours

_Hours = tuple[tuple[int, ...], int, int]  # the days, the first hour, and how many hours
_Staff = tuple[dict[str, Any], dict[str, Any], dict[str, dict[str, int]]]


def staff(events: pd.DataFrame, weeks: float, assumed: list[str]) -> _Staff:
    """Give the model's `shifts` and `pools`, and the plan."""
    named, floor = events[events["resource"] != ""], _hours(events)
    people = [rows for _, rows in named.groupby("resource", sort=False)]
    skills = [tuple(sorted(person["activity"].unique())) for person in people]
    hours = list(map(_hours, people))
    if len(set(skills)) > _MOST_POOLS:
        skills = [tuple(sorted(named["activity"].unique()))] * len(people)
        assumed.append("The resources' skills differ too much to list, so all have them all.")
    if len(set(hours)) > _MOST_SHIFTS:
        hours = [floor] * len(people)
        assumed.append("The resources' hours differ too much to list, so all have the floor's.")
    workers: dict[tuple[tuple[str, ...], _Hours], float] = defaultdict(float)
    for person, skill, shift in zip(people, skills, hours, strict=True):
        present = person["start"].dt.normalize().nunique()
        workers[skill, shift] += min(present / (weeks * len(shift[0])), 1)
    if people:
        assumed.append(
            f"Each of the {len(people):,} resources can do the activities, and works the hours, in "
            "which the log shows them. One who is seen on half of their days counts as half."
        )
    unnamed = events[events["resource"] == ""].groupby("activity", sort=False)["work"].sum()
    for activity, seconds in unnamed.items():
        load = seconds / 3600 / (weeks * len(floor[0]) * floor[2])
        workers[(str(activity),), floor] += max(load / _BUSY, 0.5)
    if len(unnamed):
        assumed.append(
            "Work with no resource has its own workers, in the floor's hours, at most "
            f"{_BUSY:.0%} busy."
        )
    return _named(workers)


def _hours(events: pd.DataFrame) -> _Hours:
    """A shift is what the longest quiet stretch of the day leaves."""
    last = np.maximum(events["end"] - pd.Timedelta(1, "s"), events["start"])
    counts = np.bincount(pd.concat([events["start"], last]).dt.hour, minlength=24)
    used = np.flatnonzero(counts >= _RARE_HOUR * counts.sum())
    gaps = np.diff(used, prepend=used[-1] - 24)
    first = int(used[gaps.argmax()])
    days = Counter((events["start"] - pd.Timedelta(first, "h")).dt.day_of_week)
    usual = tuple(sorted(d for d, count in days.items() if count >= _RARE_DAY * max(days.values())))
    return usual, first, 25 - int(gaps.max())


def _named(workers: dict[tuple[tuple[str, ...], _Hours], float]) -> _Staff:
    shifts, pools = {}, {}
    plan: dict[str, dict[str, int]] = {}
    numbers = {skill: at for at, skill in enumerate(dict.fromkeys(s for s, _ in workers), 1)}
    for (skill, (days, first, length)), count in workers.items():
        start, end = clock_text(first * HOUR), clock_text((first + length) % 24 * HOUR)
        shift = f"{days_text(days)}_{start[:2]}-{end[:2]}"
        pool = f"{skill[0]} staff" if len(skill) == 1 else f"team {numbers[skill]}"
        shifts[shift] = {"days": days_text(days), "start": start, "end": end}
        pools[pool] = {"stations": list(skill), "salary": 1}
        plan.setdefault(pool, {})[shift] = max(math.ceil(count - 0.25), 1)
    return shifts, pools, plan
