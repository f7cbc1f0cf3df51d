"""Writes the opening of a staffing report: the headline, "At a glance" and the table of costs."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from clearsim.io.spellings import DAY_NAMES, clock_text
from clearsim.io.summary import Section, counted, number_text
from clearsim.optimizers.verdict import (
    ALWAYS,
    SERVICE,
    Finding,
    Verdict,
    interval_text,
    target_text,
)
from clearsim.scenarios.staffing.model import metrics
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.report import timetables, today
from clearsim.scenarios.staffing.report.words import COSTS, units_text
from clearsim.scenarios.values import Evaluation, Tables
from clearsim.sim.clock import DAY, MINUTE, WEEKS_PER_YEAR
from clearsim.sim.statistics import estimate

_BUILT_IN_LIMITS = (metrics.KEEPS_UP, metrics.UNFINISHED, metrics.UNSERVED)
_PART_TIME = 0.85  # Below this many full-time equivalents per head, a sentence gives both figures.
_LEAST_LOST = 0.0005  # A smaller share of lost work would be rounded to 0.0%.
_LEAST_OVERTIME_HOURS = 0.05
_FAR_TIMES = 1.5  # A day or an hour is reported if it has this many times the allowed late share,
_FAR_BELOW = 0.03  # and if its service level is also this far under the target.
_LOSSES = {"abandoned_share": "leave unserved", "turned_away_share": "are turned away"}


def has_costs(staff: Workforce, evaluation: Evaluation) -> bool:
    return bool(staff.salaries.any() or evaluation.metrics["total_cost"].any())


def at_a_glance(
    staff: Workforce,
    evaluation: Evaluation,
    verdict: Verdict,
    tables: Tables,
    is_random: bool,
    lead: str,
) -> Section:
    """Answer a manager's first questions. The `verdict` says whether the plan keeps its limits.

    `lead` is empty if the model has costs. Otherwise it is a sentence on throughput.
    """
    holds = {
        Finding.HOLDS: "Yes. It meets every target and limit that the model sets."
        if _has_targets(verdict)
        else _without_targets(staff),
        Finding.FAILS: f"No: {verdict.reasons()}.",
        Finding.TOO_CLOSE: f"It is too close to call: {verdict.reasons()}.",
    }
    runs = max([len(evaluation.metrics), *(limit.replications for limit in verdict.limits)])
    sure = "Nothing in the model is random, so the figures are exact."
    if is_random:
        sure = (
            f"The plan was tested in {counted(runs, 'replication')} (independent simulated runs), "
            f"and its figures are means of {len(evaluation.metrics):,}. Each ± is a 95% confidence "
            "interval, which covers chance but not errors in the model."
        )
    cost = f"{_cost(staff, evaluation)}. {today.saving(staff, tables)}"
    has_hours = tables["plan"]["workers"].any() and not lead
    answers = {
        "How does it perform?": lead,
        "What should I do?": _action(staff, verdict, tables),
        "What does it cost?": "" if lead else cost,
        "How many hours?": timetables.hours_text(staff, tables["schedule"]) if has_hours else "",
        "Will it hold?": holds[verdict.finding],
        "How sure is that?": sure,
    }
    rows = [(question, answer) for question, answer in answers.items() if answer]
    return Section("At a glance", table=pd.DataFrame(rows, columns=["question", "answer"]))


def _action(staff: Workforce, verdict: Verdict, tables: Tables) -> str:
    staffed, units = tables["plan"].query("workers > 0"), _chosen_units(staff, tables)
    crew = f"{_heads(staff, tables)} on {counted(staffed['shift'].nunique(), 'shift')}"
    sentences = []
    if verdict.finding == Finding.FAILS:
        sentences.append(f"Do not adopt this plan{f' of {crew}' if staff.model.pools else ''}.")
    else:
        if staff.model.pools:
            sentences.append(f"Staff {crew}.")
        if units:
            sentences.append(f"Provide {_and(units)}.")
    changes = tables["plan_changes"]["change"] if "plan_changes" in tables else pd.Series([0])
    off, on = -changes[changes < 0].sum(), changes[changes > 0].sum()
    steps = [f"take {counted(off, 'worker')} off their shifts"] if off else []
    if on:
        steps.append(f"put {on:,} on other shifts" if off else f"add {counted(on, 'worker')}")
    if steps:
        sentences.append(f"From today's roster, {_and(steps)}.")
    return " ".join(sentences)


def headline(
    staff: Workforce,
    evaluation: Evaluation,
    verdict: Verdict,
    tables: Tables,
    searched: bool,
    lead: str,
) -> str:
    """Give the plan, its cost and its verdict. A model without costs opens with `lead`."""
    workers, chosen = _heads(staff, tables), _chosen_units(staff, tables)
    decided = _and([workers, *chosen] if staff.model.pools else chosen)
    plan = f"The plan of {decided}" if decided else "The model"
    cost = f"costs {_cost(staff, evaluation)}"
    if searched and verdict.finding == Finding.FAILS:
        closest = f"The closest plan, which is infeasible, has {decided or workers}"
        return f"{closest}. {lead}" if lead else f"{closest} and {cost}."
    opening = f"{lead} {plan} is" if lead else f"{plan} {cost}, and it is"
    if verdict.finding != Finding.HOLDS:
        state = "not feasible" if verdict.finding == Finding.FAILS else "too close to call"
        return ": ".join(filter(None, [f"{opening} {state}", verdict.reasons()])) + "."
    if _has_targets(verdict):
        return f"{opening} feasible: {_service_clause(verdict) or _record(verdict)}."
    if not lead:
        return f"{plan} {cost}. {_without_targets(staff)}"
    return f"{lead} The plan has {decided}." if searched and decided else lead


def _heads(staff: Workforce, tables: Tables) -> str:
    """Count the plan's workers, and add their full-time equivalents if many work part time."""
    heads = int(tables["plan"]["workers"].sum())
    equivalents = timetables.full_time_equivalents(staff, tables["schedule"])
    if equivalents and equivalents < _PART_TIME * heads:
        return f"{counted(heads, 'worker')} ({equivalents:,.1f} full-time equivalents)"
    return counted(heads, "worker")


def _and(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _has_targets(verdict: Verdict) -> bool:
    return any(limit.limit not in _BUILT_IN_LIMITS for limit in verdict.limits)


def _without_targets(staff: Workforce) -> str:
    done = "All its work gets done" if staff.model.days else "It keeps up with its work"
    return f"{done}, but the model sets no target to judge it by."


def _record(verdict: Verdict) -> str:
    """Say how often the plan kept its least reliable limit, or else describe its first limit."""
    limits = [limit for limit in verdict.limits if limit.limit not in _BUILT_IN_LIMITS]
    if not (always := [limit for limit in limits if limit.kind == ALWAYS]):
        return limits[0].describe(verdict.terms_of(limits[0]))
    limit = min(always, key=lambda it: it.estimate)
    if limit.replications == 1:
        return "it keeps its limits"
    held, runs = round(limit.estimate * limit.replications), verdict.terms_of(limit).runs
    return f"it kept its limits in {held:,} of {limit.replications:,} {runs}"


def _cost(staff: Workforce, evaluation: Evaluation) -> str:
    if not staff.has_dated_days:
        return f"{evaluation.estimate('total_cost').describe()} a year"
    days = sum(end - start for start, end in staff.dates) // DAY
    period = f"its {days} days" if days > 1 else "the day"
    return f"{evaluation.estimate('run_cost').describe()} for {period}"


def _chosen_units(staff: Workforce, tables: Tables) -> list[str]:
    """Name the resources whose count is a decision, and not those that are given."""
    counts = zip(staff.resources, tables["resources"]["count"], strict=True)
    return [units_text(count, it.name) for it, count in counts if it.least < it.most]


def _service_clause(verdict: Verdict) -> str:
    """Describe the long-run service level that has the smallest margin over its target."""
    levels = [limit for limit in verdict.limits if limit.kind == SERVICE]
    if not (levels := [limit for limit in levels if not math.isnan(limit.estimate)]):
        return ""
    level = min(levels, key=lambda limit: limit.estimate - limit.target)
    terms = verdict.terms_of(level)
    where = "" if level.minute is None else " in the worst interval"
    if level.minute is not None and terms.first_day:
        where += f", from {interval_text(level.minute, terms)}"
    figure = f"{level.estimate:{level.spec}} are on time"
    if terms.share is not None:
        figure = f"the chance of {100 * terms.share:g}% on time is {level.estimate:{level.spec}}"
    return f"{figure}{where}, against {target_text(level)}"


def caveats(
    staff: Workforce, evaluation: Evaluation, verdict: Verdict, tables: Tables
) -> Iterator[str]:
    """Write the headline's last sentences, on lost work, overtime, and the worst day and hour."""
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


def costs(staff: Workforce, evaluation: Evaluation, parts: Sequence[str]) -> Section:
    """Tabulate the parts of the cost: for a dated run's own days, and otherwise for a year."""
    period = "the simulated days" if staff.has_dated_days else "a year"
    parts = [*parts, *evaluation.metrics.columns.intersection(["varied_cost"])]
    yearly = evaluation.metrics[[*parts, "total_cost"]]
    if staff.has_dated_days:
        # Scale back to the run. Wages take up any difference, so the parts add up to `run_cost`.
        yearly = yearly / staff.per_year
        yearly["wages"] += evaluation.metrics["run_cost"] - yearly["total_cost"]
        yearly["total_cost"] = evaluation.metrics["run_cost"]
    rows = [
        (label, estimate(yearly[name]).describe())
        for name, label in COSTS.items()
        if name == "total_cost" or (name in parts and yearly[name].any())
    ]
    text = "Each ± is a 95% confidence interval." if any("±" in it for _, it in rows) else ""
    return Section("Costs", text, pd.DataFrame(rows, columns=["cost", period]), brief=True)
