"""Infers a model's pools, shifts and plan (numbers of workers) from who did what in an event log.

A *resource* is a person in the log. A *pool* is the people who do the same activities (skills).
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from clearsim.io.spellings import clock_text, days_text
from clearsim.io.summary import counted
from clearsim.scenarios.staffing.intake.mining.work_intervals import Hours, working_hours
from clearsim.sim.clock import HOUR

_BUSY = 0.8  # Work with no named resource gets enough workers to keep occupancy under this.
_MOST_POOLS = 40  # With more sets of skills, everybody is given all skills.
_MOST_SHIFTS = 40  # With more sets of hours, everybody is given the operation's hours.

_Staff = tuple[dict[str, Any], dict[str, Any], dict[str, dict[str, int]]]  # shifts, pools, plan


def staff(
    events: pd.DataFrame, weeks: float, at_once: dict[str, int], assumed: list[str]
) -> _Staff:
    """Return the model's `shifts` and `pools`, and the plan. Assumptions are added to `assumed`.

    The log covers `weeks`, and `at_once` has the number of tasks that each resource does together.
    """
    named, overall = events[events["resource"] != ""], working_hours(events)
    people = [rows for _, rows in named.groupby("resource", sort=False)]
    skills = [tuple(sorted(person["activity"].unique())) for person in people]
    hours = list(map(working_hours, people))
    if len(set(skills)) > _MOST_POOLS:
        skills = [tuple(sorted(named["activity"].unique()))] * len(people)
        assumed.append("The resources' skills differ too much to list, so each gets all skills.")
    if len(set(hours)) > _MOST_SHIFTS:
        hours = [overall] * len(people)
        assumed.append("The resources' hours differ too much to list, so all have the same hours.")
    workers: dict[tuple[tuple[str, ...], Hours], float] = defaultdict(float)
    for person, skill, (days, first, length) in zip(people, skills, hours, strict=True):
        days_present = person["start"].dt.normalize().nunique()
        workers[skill, (days, first, length)] += min(days_present / (weeks * len(days)), 1)
    if people:
        assumed.append(
            f"Each of the {len(people):,} resources can do the activities, and works the hours, in "
            "which the log shows them. One who is seen on half of their days counts as half."
        )
    unnamed = events[events["resource"] == ""].groupby("activity", sort=False)["work"].sum()
    open_days, _, hours_a_day = overall
    for activity, seconds in unnamed.items():
        load = seconds / 3600 / (weeks * len(open_days) * hours_a_day)
        workers[(str(activity),), overall] += max(load / _BUSY, 0.5)
    if len(unnamed):
        assumed.append(
            "Work with no resource has its own workers, in the operation's hours, at most "
            f"{_BUSY:.0%} busy."
        )
    together = defaultdict[tuple[str, ...], list[int]](list)
    for person, skill in zip(people, skills, strict=True):
        together[skill] += [at_once.get(person["resource"].iloc[0], 1)] * len(person)
    concurrency = {skill: int(np.median(counts)) for skill, counts in together.items()}
    if (peak := max(concurrency.values(), default=1)) > 1:
        text = f"Resources work on up to {peak} events at once, which is their pool's concurrency."
        assumed.append(text)
    if mismatched := sum(
        at_once.get(it["resource"].iloc[0], 1) != concurrency[skill]
        for it, skill in zip(people, skills, strict=True)
    ):
        assumed.append(
            f"The model gives {counted(mismatched, 'resource')} the concurrency of the pool, "
            "although the log shows more or fewer events at once."
        )
    return _as_settings(workers, concurrency)


def _as_settings(
    workers: dict[tuple[tuple[str, ...], Hours], float], concurrency: dict[tuple[str, ...], int]
) -> _Staff:
    shifts, pools = {}, {}
    plan: dict[str, dict[str, int]] = {}
    numbers = {skill: at for at, skill in enumerate(dict.fromkeys(s for s, _ in workers), 1)}
    for (skill, (days, first, length)), count in workers.items():
        start, end = clock_text(first * HOUR), clock_text((first + length) % 24 * HOUR)
        shift = f"{days_text(days)}_{start[:2]}-{end[:2]}"
        pool = f"{skill[0]} staff" if len(skill) == 1 else f"team {numbers[skill]}"
        shifts[shift] = {"days": days_text(days), "start": start, "end": end}
        pools[pool] = {"stations": list(skill), "salary": 1}
        pools[pool] |= {"concurrency": concurrency[skill]} if concurrency.get(skill, 1) > 1 else {}
        # A fraction of a worker is rounded up, unless it is a quarter or less.
        plan.setdefault(pool, {})[shift] = max(math.ceil(count - 0.25), 1)
    return shifts, pools, plan
