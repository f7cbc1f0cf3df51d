"""Runs the pilot simulations that size a staffing model's warm-up and run-out (its `Horizon`).
The run-out is the time simulated after the measured weeks. A `Site` is a validated model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from clearsim.scenarios.staffing.model import backlog, limits
from clearsim.scenarios.staffing.model.horizon import Horizon
from clearsim.scenarios.staffing.model.paths import SamplePath, draw_path
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.settling import Pilot, Sizing, settle
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Ints
from clearsim.sim.clock import WEEK
from clearsim.sim.engines.schedules import EngineName
from clearsim.sim.scoring.span import Span
from clearsim.sim.seeds import Seeds

# The most tasks in a warm-up, for a given plan and for a search. A queue at 98% load settles within
# a few thousand tasks, and one that is 1% overloaded shows it within some tens of thousands.
_TASKS_FOR_A_PLAN, _TASKS_FOR_A_SEARCH = 200_000, 40_000
_STILL_FILLING = 0.2  # A bounded queue is filling if it gains this share in a pilot's later half.
_SLOWER_ON_SALABIM = 10  # On the salabim engine, a warm-up has this many times fewer tasks.


def horizon_for(
    site: Site, plans: Callable[[SamplePath], Sequence[Plan]], shortest_run: int, is_searched: bool
) -> Horizon:
    """Size the warm-up and run-out for the plans that `plans` returns for a pilot's path.

    A search may end on a plan with fewer staff, under which batches stay longer. Its pilot
    therefore counts each batch as staying until it is due, unless it gives up first. It also tries
    half of the staff, if the queues are bounded enough for so few to keep up.
    """
    if site.model.days or site.logs or (is_searched and site.model.clear_by_week_end):
        return Horizon()
    tasks = _TASKS_FOR_A_SEARCH if is_searched else _TASKS_FOR_A_PLAN
    engine: EngineName = "compiled"
    if site.has_python_rule:
        engine, tasks = "salabim", tasks // _SLOWER_ON_SALABIM

    def run(weeks: int) -> Pilot:
        path = _path(site, weeks)
        runs = [Run(site, plan, path, engine) for plan in plans(path)]
        if is_searched and _has_bounded_queues(site) and site.may_warm_up:
            halved = runs[-1].plan.deciding(-(-runs[-1].plan.decisions(site) // 2))
            half_run = Run(site, halved, path, engine)
            if not any(_growth(half_run, it) for it in limits.queues(half_run)):
                runs.append(half_run)
        arrival = np.concatenate([it.workload.arrival for it in runs])
        departure = np.concatenate([_departures(it, is_searched) for it in runs])
        queues = [queue for it in runs for queue in (*limits.queues(it), *_filling(it))]
        return Pilot(path.span.weeks, arrival, departure, queues)

    affordable_weeks = tasks * site.weeks / max(site.tasks, 1)
    sizing = Sizing(site.weeks, shortest_run, affordable_weeks, site.longest_time, site.may_warm_up)
    return settle(run, sizing)


def _path(site: Site, weeks: int) -> SamplePath:
    """Draw a pilot's path with a fixed seed, so that the warm-up is the same for every seed."""
    seeds = Seeds(0, ("warm-up pilot",))
    if site.is_stationary and not site.has_dated_days:
        return draw_path(site, seeds, Span(0, weeks * WEEK))
    before = Horizon(warm_up=max(weeks - site.weeks, 0) * WEEK)
    return draw_path(replace(site, horizon=before), seeds)


def _has_bounded_queues(site: Site) -> bool:
    is_impatient = any(stream.patience_seconds for stream in site.streams)
    return is_impatient or not np.isfinite(site.negligible_queues).all()


def _growth(run: Run, queue: backlog.Queue) -> int:
    return queue.growth(run.path.span.end, run.path.span.end // 2)


def _filling(run: Run) -> Iterator[backlog.Queue]:
    """Yield the queues that still grow fast, although patience or a limit bounds them."""
    if not _has_bounded_queues(run.site):
        return
    tolerances = list(map(backlog.negligible, run.site.weekly_tasks.sum(axis=0)))
    for queue in backlog.queues_of(*limits.times_in_queue(run), run.workload.step, tolerances):
        if _growth(run, queue) > _STILL_FILLING * queue.length_at(run.path.span.end):
            yield queue


def _departures(run: Run, may_wait_until_due: bool) -> Ints:
    workload, departure = run.workload, np.minimum(run.lateness.finish, run.roster.end)
    if may_wait_until_due:
        items, gives_up = workload.due_items, workload.gives_up
        due = items.time if gives_up is None else np.minimum(items.time, gives_up[items.batch])
        np.maximum.at(departure, items.batch, due)
    return np.asarray(departure)
