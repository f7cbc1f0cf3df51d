"""Writes the headline's warnings on lost work, overtime, and the worst day and hour."""

from collections.abc import Iterator

import numpy as np

from clearsim.io.spellings import DAY_NAMES, clock_text
from clearsim.io.summary import number_text
from clearsim.optimizers.verdict import Finding, Verdict
from clearsim.scenarios.staffing.model import metrics
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.values import Evaluation, Tables
from clearsim.sim.clock import DAY, MINUTE, WEEKS_PER_YEAR

_LEAST_LOST = 0.0005  # A smaller share of lost work would be rounded to 0.0%.
_LEAST_OVERTIME_HOURS = 0.05
_FAR_TIMES = 1.5  # A day or an hour is named if it has this many times the allowed late share,
_FAR_BELOW = 0.03  # and is also this far under the target.
_LOSSES = {"abandoned_share": "leave unserved", "turned_away_share": "are turned away"}


def sentences(
    staff: Workforce, evaluation: Evaluation, verdict: Verdict, tables: Tables
) -> Iterator[str]:
    yield from _lost(evaluation)
    yield from _overtime(staff, evaluation)
    if verdict.finding != Finding.FAILS:
        yield from _worst_times(staff, tables)


def _lost(evaluation: Evaluation) -> Iterator[str]:
    clauses, arrivals = [], evaluation.weights.sum()
    for kind, verb in _LOSSES.items():
        names = [str(it) for it, n in arrivals.items() if n and str(it).startswith(f"{kind}.")]
        shares = [evaluation.estimate(name).mean for name in names]
        if names and (share := np.average(shares, weights=arrivals[names])) >= _LEAST_LOST:
            clauses.append(f"{share:.1%} {verb}")
    if clauses:
        yield f"Of all arrivals, {' and '.join(clauses)}."


def _overtime(staff: Workforce, evaluation: Evaluation) -> Iterator[str]:
    hours = sum(evaluation.estimate(f"overtime_hours.{it}").mean for it in staff.model.pools)
    period = "a week"
    if staff.model.days:
        hours, period = hours * WEEKS_PER_YEAR / staff.per_year, "in all"
    if hours >= _LEAST_OVERTIME_HOURS:
        yield f"It takes {number_text(float(f'{hours:.2g}'))} hours of overtime {period}."


def _worst_times(staff: Workforce, tables: Tables) -> Iterator[str]:
    """Name the worst day and hour of a deadline whose only target is over all of them together."""
    table = tables["service_by_interval"]
    lengths = metrics.interval_minutes(staff.model)
    for (name, deadline), length in zip(staff.model.deadlines.items(), lengths, strict=True):
        rows = table[table["deadline"] == name]
        if rows.empty or not deadline.levels or any(minutes for _, minutes in deadline.levels):
            continue
        target = min(share for share, _ in deadline.levels)
        threshold = min(1 - _FAR_TIMES * (1 - target), target - _FAR_BELOW)
        days = rows["date"].dt.strftime(" %Y-%m-%d").fillna("")
        days = np.take(DAY_NAMES, rows["minute"] * MINUTE // DAY).astype(object) + days
        on_time = rows["items"] * rows["service_level"]
        totals = rows.assign(on_time=on_time).groupby(days.str.title())
        by_day = totals["on_time"].sum() / totals["items"].sum()
        clauses = []
        if len(by_day) > 1 and by_day.min() < threshold:
            clauses.append(f"{by_day.min():.1%} on {by_day.idxmin()}")
        if (rows["service_level"] + rows["half_width"].fillna(0)).min() < threshold:
            worst = int(rows["service_level"].argmin())
            start = int(rows["minute"].iloc[worst]) * MINUTE % DAY
            hour = f"{clock_text(start)} to {clock_text(start + length * MINUTE)}"
            level = rows["service_level"].iloc[worst]
            clauses.append(f"{level:.1%} on {days.iloc[worst].title()} from {hour}")
        if clauses:
            subject = f' for "{name}"' if len(lengths) > 1 else ""
            yield f"At worst, the share on time{subject} is {', and '.join(clauses)}."
