"""Builds a model's `Workforce`: the pay and range of workers by pool and shift, and its rules."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from clearsim.io.errors import InputError, require
from clearsim.scenarios.staffing.model.calendars import Calendar
from clearsim.scenarios.staffing.model.plan_files import UNLISTED, as_in_a_table, read_roster
from clearsim.scenarios.staffing.model.rostering import Rostered
from clearsim.scenarios.staffing.model.rules import Rule
from clearsim.scenarios.staffing.model.shifts import ALWAYS, Offered, offered_shifts
from clearsim.scenarios.staffing.model.workforce import Counted, Workforce, among
from clearsim.sim.arrays import Ints
from clearsim.sim.clock import DAY, HOUR, WEEK, WEEKS_PER_YEAR
from clearsim.sim.drawing.roster import MAX_WORKERS
from clearsim.sim.scoring.span import Span


def workforce(model: Rostered, calendar: Calendar, resources: Sequence[Counted] = ()) -> Workforce:
    """Validate the shifts, wages and rules. The keys in errors are relative to the model."""
    offered = offered_shifts(model.shifts, model.shift_patterns, calendar.origin)
    offered, span = offered or ([ALWAYS] if model.pools else []), calendar.span
    paid = np.array([_paid_hours(offer, calendar, bool(model.days)) for offer in offered])
    premiums, hours = np.reshape([(1 + offer.premium, offer.hours) for offer in offered], (-1, 2)).T
    pay = [
        (p.salary or 0) + (p.hourly_wage or 0) * hours * WEEKS_PER_YEAR
        for p in model.pools.values()
    ]
    salaries = np.reshape(pay, (len(model.pools), len(offered))) * premiums
    run_wages = salaries * paid / np.maximum(hours * WEEKS_PER_YEAR, 1e-9)
    per_year = WEEKS_PER_YEAR * WEEK / (span.end - span.start) / calendar.covered
    if model.days:
        per_year = _runs_in_a_year(offered, span) or per_year
    if has_dated_shifts := any(offer.shift.days for offer in offered):
        calendar = replace(calendar, cycle=span.weeks, has_dated_days=True)
    if has_dated_shifts or model.days:  # Then the weeks differ, so pay is not weekly.
        salaries = run_wages * per_year
    ranges = [_ranges(model, name, offered) for name in model.pools]
    least, caps = np.array(ranges, np.int64).reshape(len(ranges), 2, len(offered)).swapaxes(0, 1)
    _check_names("pools", list(model.pools))
    _check_names("shifts", [offer.shift.name for offer in offered])
    found = Workforce(
        **vars(calendar),
        model=model,
        offered=offered,
        per_year=per_year,
        salaries=salaries,
        run_wages=run_wages,
        least=least,
        caps=caps,
        resources=tuple(resources),
    )
    _check_rules(found)
    return found


def fixed_cells(model: Rostered, pool: str, shifts: Sequence[str]) -> Mapping[str, int]:
    """Give the workers whom no search changes, by shift."""
    if isinstance(fixed := model.pools[pool].fixed, dict):
        return fixed
    workers = read_roster(fixed, model.pools, shifts, pool)[list(model.pools).index(pool)].tolist()
    return {shift: count for shift, count in zip(shifts, workers, strict=True) if count != UNLISTED}


def _check_names(kind: str, names: list[str]) -> None:
    """Refuse two names that would be the same in a table of the plan."""
    seen: dict[str, str] = {}
    for name in names:
        if (other := seen.setdefault(as_in_a_table(name), name)) != name:
            cause = f"a table would read this name as {other!a}. Rename one."
            raise InputError(cause, (kind, name))


def _runs_in_a_year(offered: Sequence[Offered], span: Span) -> float:
    """Count the one-off runs in a year of working days, or give 0 if those days do not matter."""
    weekdays = {window.start // DAY for offer in offered for window in offer.shift.windows}
    if any(offer.hours * HOUR == WEEK for offer in offered):
        return 0.0  # With a round-the-clock shift, every hour is like the others.
    worked = sum(day % 7 in weekdays for day in range(span.start // DAY, -(-span.end // DAY)))
    return WEEKS_PER_YEAR * len(weekdays) / worked if worked else 0.0


def _paid_hours(offer: Offered, calendar: Calendar, is_one_off: bool) -> float:
    """Count the hours for which one worker on this shift is paid in the run.

    A dated shift, or one in a one-off run, is paid to its end. Any other is paid for its time
    within the run's dates, and so is a round-the-clock shift in a run that ends during a day.
    """
    span = calendar.span
    windows = offer.shift.unrolled(span.weeks, calendar.holidays)
    is_endless = offer.hours * HOUR == WEEK and span.end % DAY
    if is_endless or not (offer.shift.days or is_one_off):
        return float(np.diff(windows.merged().time_before(np.array(calendar.dates))).sum() / HOUR)
    # A one-off run pays only for the windows that start in it, if there are any.
    is_own = (windows.starts >= 0) & (windows.starts < span.end)
    if not offer.shift.days and is_own.any():
        windows = windows.where(is_own)
    windows = windows.where((windows.ends > span.start) & (windows.starts < span.end))
    return float((windows.ends - np.maximum(windows.starts, span.start)).sum() / HOUR)


def _ranges(model: Rostered, name: str, offered: Sequence[Offered]) -> tuple[Ints, Ints]:
    """Return the fewest and the most workers that a pool may have on each shift."""
    pool, key = model.pools[name], ("pools", name)
    most = MAX_WORKERS // getattr(pool, "concurrency", 1)
    most = most if pool.max_workers is None else min(most, pool.max_workers)
    is_open = np.ones(len(offered), bool)
    if pool.shifts:
        is_open = among(offered, pool.shifts, (*key, "shifts"))
    least, caps = is_open * pool.min_workers, is_open * most
    shifts = [it.shift.name for it in offered]
    for shift, count in fixed_cells(model, name, shifts).items():
        at = require("shift", shift, shifts, (*key, "fixed", shift))
        if count and not is_open[at]:
            raise InputError("this is not among the pool's shifts.", (*key, "fixed", shift))
        if count > most:
            cause = f"this is more than the {most:,} that it may have."
            raise InputError(cause, (*key, "fixed", shift))
        least[at] = caps[at] = count
    return least, caps


def _check_rules(staff: Workforce) -> None:
    """Refuse rules that no plan could keep."""
    headcount, rules = staff.model.headcount, staff.rules
    most, fewest = min(staff.caps.sum(), MAX_WORKERS), staff.least.sum()
    if (staff.least * staff.concurrency).sum() > MAX_WORKERS:
        cause = f"their min_workers on every shift are past the limit of {MAX_WORKERS:,} workers."
        raise InputError(cause, ("pools",))
    if headcount is not None and headcount > most:
        limit = "the pools' max_workers allow" if most < MAX_WORKERS else "the limit is"
        cause = f"{headcount} workers are too many: {limit} {most:,} in all."
        raise InputError(cause, ("headcount",))
    if headcount is not None and headcount < fewest:
        has_minimum = any(pool.min_workers for pool in staff.model.pools.values())
        key = "min_workers" if has_minimum else "fixed workers"
        cause = f"{headcount} workers are too few: the pools' {key} need {fewest:,} in all."
        raise InputError(cause, ("headcount",))
    # A minimum on duty cannot be met if even the largest plan falls short of it.
    for rule in rules.rows:
        if rule.most == math.inf and rule.weights @ rules.high < rule.least - 1e-9:
            cause = "Offer a shift that is at work then"
            if any(offer.shift.breaks for offer in staff.offered):
                cause += ", or give its break slots"
            if any(pool.max_workers is not None for pool in staff.model.pools.values()):
                cause += ", or raise max_workers"
            raise InputError(f"every plan {rule.says}. {cause}.", rule.key)
    # An empty plan keeps any max_share, so look for an allowed plan with at least one worker.
    someone = np.append(np.ones(staff.caps.size), np.zeros(len(staff.resources)))
    fewest_workers = 1 if headcount != 0 and most > 0 else 0
    staffed = replace(rules, rows=[*rules.rows, Rule(someone, fewest_workers, math.inf, ())])
    if rules.rows and staffed.broken(nearest := staffed.nearest(rules.low)):
        cause = f"no plan with any workers keeps all of these rules: {_rule_keys(staff.model)}."
        raise InputError(cause, (rules.broken(nearest) or rules.rows)[-1].key)


def _rule_keys(model: Rostered) -> str:
    """List the keys by which this model restricts its plans."""
    parts = (model, *model.pools.values(), *model.shift_patterns.values(), *model.shift_shares)
    written = {key for part in parts for key in part.model_fields_set}
    keys = ("headcount", "max_share", "fixed", "min_workers", "max_workers", "min_on_duty")
    return ", ".join(key for key in keys if key in written)
