"""The pilot runs from which a staffing model's warm-up and run-out are sized."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from clearsim.scenarios.staffing.model import limits
from clearsim.scenarios.staffing.model.horizon import Horizon
from clearsim.scenarios.staffing.model.metrics import GROWTH
from clearsim.scenarios.staffing.model.paths import SamplePath, draw_path
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.settling import Pilot, Sizing, settle
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Ints
from clearsim.sim.clock import NEVER, WEEK
from clearsim.sim.engines.schedules import EngineName
from clearsim.sim.scoring.span import Span
from clearsim.sim.seeds import Seeds

# The tasks of the longest warm-up. A queue at 98% load settles within a few thousand tasks, and
# one that is 1% overloaded shows it within some tens of thousands.
_TASKS_FOR_A_PLAN, _TASKS_FOR_A_SEARCH = 200_000, 40_000
_SLOWER_ON_SALABIM = 10  # times fewer tasks, where a dispatch rule needs that engine


def horizon_for(
    site: Site, plans: Callable[[SamplePath], Sequence[Plan]], shortest_run: int, is_searched: bool
) -> Horizon:
    """`plans` gives those that the horizon has to suit, and may try them on the pilot's path.

    A search may end on a leaner plan, under which batches stay longer. So its pilot counts each
    batch as staying until it is due, or gives up first. It also tries half of the staff, if the queues
    are bounded enough for so few to keep up.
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
        if is_searched and math.inf in site.negligible_queues:
            halved = runs[-1].plan.deciding(-(-runs[-1].plan.decisions(site) // 2))
            starved = Run(site, halved, path, engine)
            runs += [] if starved.metrics()[GROWTH] else [starved]
        arrival = np.concatenate([it.workload.arrival for it in runs])
        departure = np.concatenate([_departures(it, is_searched) for it in runs])
        queues = [queue for it in runs for queue in limits.queues(it)]
        return Pilot(path.span.weeks, arrival, departure, queues)

    affordable = tasks * site.weeks / max(site.tasks, 1)
    sizing = Sizing(site.weeks, shortest_run, affordable, site.longest_time, site.may_warm_up)
    return settle(run, sizing)


def _path(site: Site, weeks: int) -> SamplePath:
    """The seed is fixed, so that the experiment's seed changes nothing but the replications."""
    seeds = Seeds(0, ("warm-up pilot",))
    if site.is_stationary and not site.has_dated_days:
        return draw_path(site, seeds, Span(0, weeks * WEEK))
    before = Horizon(warm_up=max(weeks - site.weeks, 0) * WEEK)
    return draw_path(replace(site, horizon=before), seeds)


def _departures(run: Run, may_wait_until_due: bool) -> Ints:
    workload, departure = run.workload, np.minimum(run.lateness.finish, run.roster.end)
    if may_wait_until_due:
        parts, gives_up = workload.due_items, workload.gives_up
        due = parts.time if gives_up is None else np.minimum(parts.time, gives_up[parts.batch])
        np.maximum.at(departure, parts.batch, due)
    return np.asarray(departure)
