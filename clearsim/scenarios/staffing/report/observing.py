"""Reduces a staffing replication to *tallies*: named arrays, such as the queue by hour, from which
the report's tables and charts are made. *Risk* is the cost of late items."""

from functools import lru_cache
from typing import Any

import numpy as np

from clearsim.scenarios.staffing.model import costs, metrics
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import DAY, HOUR, MINUTE, NEVER, WEEK
from clearsim.sim.drawing.workload import NONE
from clearsim.sim.scoring.lateness import late_parts
from clearsim.sim.scoring.periods import Periods
from clearsim.sim.scoring.span import Span, ratio
from clearsim.sim.scoring.staff import staff_by_hour

_REFUSAL_WAIT = HOUR  # For the bottleneck, turning a batch away counts as this much waiting.
_WARM_UPS_SHOWN = 3  # The chart of the warm-up goes on for this many times its length.
_MOST_POINTS = 400  # That chart has at most this many points.
_LENGTHS = (MINUTE, 10 * MINUTE, HOUR, 4 * HOUR, DAY)  # the times that one point may cover


def for_tables(run: Run) -> dict[str, Floats]:
    """Give the tallies that are computed in every replication."""
    site, (batches, risk) = run.site, run.risk()
    streams, yearly = run.workload.stream[batches], risk * run.per_year
    return {
        "risk_by_stream": np.array([np.bincount(streams, it, len(site.streams)) for it in yearly]),
        "risk_by_shift": costs.risk_by_shift(run),
        "queue": run.waits.queue * _open_hours_factor(site),
        "staff": staff_by_hour(run.roster, run.path.span),
        "weekly": _weekly(run, batches, risk),
        "closed": np.array([run.waits.closed, run.station_waits()[0]]),
        "deadlocked": run.deadlocked().astype(float),
        "deadlines": run.lateness.by_period,
    }


@lru_cache(maxsize=2)
def _open_hours_factor(site: Site) -> Floats:
    """Give the factors, by hour of the week, that take closed dates out of a weekly mean."""
    hours = Periods(HOUR, 1)
    return ratio(hours.repeats(site.span), site.repeats(hours))


def _weekly(run: Run, late: Ints, risk: Floats) -> Floats:
    """Give the numerators and denominators of the weekly metrics, by week of arrival.

    The rows are the batches, float cost and fraud cost, each over 1. Then come each deadline's late
    share, each station's mean wait, and each impatient stream's abandoned share.
    """
    weeks, arrival = run.path.span.weeks, run.workload.arrival
    start, mondays = run.path.span.start, np.arange(1, weeks) * WEEK

    def count(times: Ints) -> Ints:
        return np.diff(np.searchsorted(times, [start, *np.maximum(mondays, start), run.path.until]))

    late_week = np.minimum(arrival[late] // WEEK, weeks - 1)
    due, waits = run.lateness.by_week, run.waits.by_week
    rows: list[Any] = [count(arrival), *(np.bincount(late_week, cost, weeks) for cost in risk)]
    numerators: list[Any] = [due[..., 1], waits[..., 0] / MINUTE]
    denominators: list[Any] = [due[..., 0], waits[..., 1]]
    abandoned, names = run.leavers_who("turned_away", False), list(run.site.model.streams)
    for at in map(names.index, metrics.impatient(run.site.model)):
        numerators.append(count(arrival[abandoned[run.workload.stream[abandoned] == at]])[None])
        denominators.append(count(arrival[run.workload.stream == at])[None])
    ones = np.ones((len(rows), weeks))
    found = [np.vstack([*rows, *numerators]), np.vstack([ones, *denominators])]
    return np.array(found, dtype=float)[..., run.path.span.start // WEEK :]


def for_charts(run: Run) -> dict[str, Floats]:
    """Return the tallies that are slower to compute, and for which a few replications suffice."""
    workload = run.workload
    ready, until = run.schedule.ready(workload), run.wait_ends()
    is_queued = (ready != NEVER) & (workload.station != NONE) & run.path.counted[workload.batch]
    waits = np.maximum(until - ready, 0.0) * is_queued
    arrival = workload.arrival
    flow = [  # by period of arrival: batches, minutes waited, tasks queued, and batches that left
        run.totals(arrival, run.path.counted),
        run.totals(arrival, np.bincount(workload.batch, waits, len(arrival)) / MINUTE),
        run.totals(arrival, np.bincount(workload.batch, is_queued, len(arrival))),
        run.totals(arrival[run.leavers], None),
    ]
    return {
        "flow": np.vstack(flow).T[None],
        "pools": run.occupancy,
        "blame": _waiting_by_cause(run, waits),
        "steps": _step_waits(run, waits, is_queued),
    } | _warm_up(run)


def _step_waits(run: Run, waits: Floats, is_queued: Flags) -> Floats:
    """Give two rows, by step: its tasks' total minutes of waiting, and the number of tasks."""
    workload, schedule = run.workload, run.schedule
    if schedule.sharing:  # then a task may wait for a resource before it joins a queue
        reached = schedule.reached(workload)
        is_refused = schedule.sharing.turned_away[workload.batch] & (schedule.start == NEVER)
        is_queued = (reached != NEVER) & run.path.counted[workload.batch] & ~is_refused
        waits = np.maximum(run.wait_ends() - reached, 0.0) * is_queued
    step, steps = workload.step.astype(np.intp), len(workload.network.steps)
    return np.array([np.bincount(step, waits, steps) / MINUTE, np.bincount(step, is_queued, steps)])


def _warm_up(run: Run) -> dict[str, Floats]:
    """Return two rows: minutes since the measured time began, and the number in the system."""
    span, began = run.path.span, run.path.time_zero - run.path.horizon.warm_up
    if began == span.start:
        return {}
    began = max(began - DAY, 0)  # an arrival window that reaches into the warm-up is drawn whole
    shown = Span(began, min(span.end, span.start + _WARM_UPS_SHOWN * (span.start - began)))
    length = next((it for it in _LENGTHS if shown.end - began <= _MOST_POINTS * it), WEEK)
    periods, arrival = Periods(length, shown.weeks), run.workload.arrival
    presence = periods.spread(arrival, run.departure, shown, np.zeros_like(arrival), 1)[0]
    covered = periods.repeats(shown) * length
    kept = np.flatnonzero(covered)
    middles = np.maximum(kept * length, began) + covered[kept] / 2
    return {"warm_up": np.array([(middles - span.start) / MINUTE, presence[kept] / covered[kept]])}


def _waiting_by_cause(run: Run, waits: Floats) -> Floats:
    """Return two rows by station and then resource: waiting weighted by its harm, and all waiting.

    If a task in a station's queue is really waiting for a unit, that counts against the resource.
    """
    workload, stations = run.workload, len(run.site.floor.stations)
    task, place = np.arange(len(workload)), np.maximum(workload.station, 0)
    if run.site.resources:
        asked = run.requests
        is_used = np.array([bool(step.uses) for step in workload.network.steps])[workload.step]
        waits = np.maximum(waits - np.bincount(asked.task, asked.waited, len(waits)) * is_used, 0)
        task, place = np.append(task, asked.task), np.append(place, stations + asked.resource)
        waits = np.append(waits, asked.waited)
    size = stations + len(run.site.resources)
    harmful, whole = (
        np.bincount(place, it, size)[:size] for it in (waits * _harm_by_task(run)[task], waits)
    )
    refusals = np.bincount(_refused_at(run), minlength=size)
    return np.array([harmful + _REFUSAL_WAIT * refusals, whole])


def _refused_at(run: Run) -> Ints:
    """Give the station or resource that turned away each batch."""
    workload, schedule, stations = run.workload, run.schedule, len(run.site.floor.stations)
    if schedule.sharing is None:
        return np.empty(0, dtype=np.int64)
    holds, place = schedule.sharing.holds, workload.station.astype(np.int64)
    unmet = np.flatnonzero(holds.got == NEVER)[::-1]  # so that a task's first one is written last
    place[holds.task[unmet]] = stations + holds.resource[unmet]
    is_refused = schedule.sharing.turned_away[workload.batch] & (schedule.start == NEVER)
    return np.asarray(place[is_refused & (schedule.reached(workload) != NEVER) & (place != NONE)])


def _harm_by_task(run: Run) -> Floats:
    """Weigh each task's wait by its items that miss a deadline with a limit, leave, or pay for
    waiting. If any late items cost money, the weight is that cost instead."""
    workload, model = run.workload, run.site.model
    parts, _, is_late = late_parts(workload, run.schedule)
    has_limit = [bool(it.levels) or it.max_late is not None for it in model.deadlines.values()]
    steps = workload.network.steps
    is_limited = np.array([it.deadline is not None and has_limit[it.deadline] for it in steps])
    losses = parts.loss * is_late
    weights = losses if losses.any() else 1.0 * parts.items * is_limited[parts.step] * is_late
    harm = workload.passed_back(parts._replace(loss=weights))[1]
    if not losses.any():
        has_cost = np.array([*(it.waiting_cost > 0 for it in model.stations.values()), False])
        pays = has_cost[workload.station]
        harm += workload.items * (pays | np.isin(workload.batch, run.leavers))
    return harm
