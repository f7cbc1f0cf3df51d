"""Explain why no staffing plan is feasible: from the workload, or by pilot runs after a search.

A `Site` is a validated staffing model, and its `caps` are the most workers by pool and shift.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from clearsim.io.errors import listed
from clearsim.scenarios.staffing.model import load
from clearsim.scenarios.staffing.model.load import MINUTES, Load
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.staffing.model.warnings import hours_text
from clearsim.sim.arrays import Floats
from clearsim.sim.clock import MINUTE, NEVER, WEEK
from clearsim.sim.drawing.roster import MAX_WORKERS, UNLIMITED

_SURE_SHARE = 0.95  # The load is an estimate, so only this share of it is relied on.
_FEWEST_LOST = 5  # Fewer late items in a replication may by chance not arrive at all.
_LONG_TASK_MINUTES = 30
_MOST_NAMED = 3  # A message names at most this many limits.
_AMPLE = 300  # This many workers in each pool and shift are taken to be more than enough.


def obstacle(site: Site, expected: Load) -> str:
    """Give a reason only where it is certain, which it is not if workers stay after their shift."""
    if site.model.at_shift_end == "stay":
        return ""
    return _uncovered(site, expected) or _too_few(site, expected)


def diagnose(site: Site, broken: Callable[[Site, Plan], list[str]], expected: Load) -> str:
    """Say what would help where a search found no feasible plan, by lifting each cap in turn.

    `broken` names the limits that a plan misses on a pilot run, with their figures.
    """
    plenty = min(MAX_WORKERS // max(int(site.concurrency.sum() * site.caps.shape[1]), 1), _AMPLE)
    counts = tuple(resource.most for resource in site.resources)
    ample = Plan(np.minimum(site.caps, plenty), counts=counts)
    if not (missed := broken(site, ample)):
        if site.model.headcount is not None:
            headcount = site.model.headcount
            return f"More workers would help: look at model.headcount, which is {headcount}."
        return (
            "Enough workers would keep the model's own limits: look at at_most, and at the "
            "rules on the plan."
        )
    staff = (
        "every pool at its max_workers"
        if (ample.workers == site.caps).all()
        else f"{ample.workers.sum():,} workers"
    )
    opening = f"Even with {staff}, {' and '.join(missed[:_MOST_NAMED])}"
    for advice, lifted, plan in _lifted(site, ample, plenty):
        if len(broken(lifted, plan)) < len(missed):
            return f"{opening}: {advice}."
    closed = _uncovered(site, expected, is_sure=False)
    otherwise = "No staffing helps: look at the deadlines, the work times and the shifts' hours."
    return f"{opening}. {closed or otherwise}"


def _lifted(site: Site, ample: Plan, plenty: int) -> Iterator[tuple[str, Site, Plan]]:
    """For each cap that may bind, yield the advice, and the site and the plan without that cap."""
    stations = site.floor.stations
    capped = [at for at, station in enumerate(stations) if station.machines < UNLIMITED]
    for some in [[at] for at in capped] + [capped] * (len(capped) > 1):
        freed = tuple(
            replace(it, machines=UNLIMITED) if at in some else it for at, it in enumerate(stations)
        )
        named = " and ".join(
            f'the {stations[at].machines} machines at "{stations[at].name}"' for at in some
        )
        floors = ((replace(site.floor, stations=freed),),)
        yield f"{named} are too few", replace(site, floors=floors), ample
    for at, resource in enumerate(site.resources):
        counts = tuple(it + plenty * (other == at) for other, it in enumerate(ample.counts))
        advice = f'more than {resource.most} of "{resource.name}" are needed'
        yield advice, site, replace(ample, counts=counts)
    for at, name in enumerate(site.model.pools):
        workers = ample.workers.copy()
        workers[at] = plenty
        if (workers != ample.workers).any():
            text = f'"{name}" needs more workers than its max_workers, shifts or fixed cells allow'
            yield text, site, replace(ample, workers=workers)


def _uncovered(site: Site, expected: Load, is_sure: bool = True) -> str:
    """Report items that are due before any shift starts; with `is_sure`, only if too many are."""
    steps = site.network.steps
    for at, (name, given) in enumerate(site.model.deadlines.items()):
        due, lost = np.zeros(MINUTES), np.zeros(MINUTES)
        for stream, visits, batches in zip(
            site.streams, site.source.visits, expected.batches, strict=True
        ):
            items = batches * (visits.items @ np.array([step.deadline == at for step in steps]))
            due += items
            if steps[stream.first_step].station is not None and given.early_leavers == "late":
                lost += items * _is_hopeless(site, at, steps[stream.first_step].station)
        allowed = [("max_late", given.max_late, MINUTES)]
        allowed += [("service_level", 1 - share, per or MINUTES) for share, per in given.levels]
        for key, limit, length in allowed:
            late, whole = (
                np.add.reduceat(items, np.arange(0, MINUTES, length)) for items in (lost, due)
            )
            if (
                limit is not None
                and (_SURE_SHARE * late > limit * whole * is_sure).any()
                and lost.sum() * site.weeks >= _FEWEST_LOST
            ):
                return (
                    f'No plan can keep the {key} of "{name}": {lost.sum() / due.sum():.1%} of its '
                    "items are due before any shift starts. "
                    f"They arrive {hours_text(lost > 0, lost > 0)}. If they fall due on a closed "
                    "day, give the deadline hours; if late ones may wait a day, give it a cutoff."
                )
    return ""


def _is_hopeless(site: Site, deadline: int, station: int | None) -> Floats:
    """Mark the minutes of the week whose arrivals are due before the station can open."""
    assert station is not None
    staffable = site.caps[load.serving(site.floor, (station,))].sum(axis=0) > 0
    opens = np.flatnonzero(np.tile(load.open_minutes(site.floor, staffable), 2))
    minutes = np.arange(MINUTES)
    # `opens` spans two weeks. An arrival is put at the end of its minute and the opening a minute
    # early, so that rounding to minutes marks no arrival that could be served.
    opening = np.append(opens - 1, NEVER // MINUTE)[np.searchsorted(opens, minutes)] * MINUTE
    return np.asarray(site.network.deadlines[deadline].due((minutes + 1) * MINUTE, 2) <= opening)


def _too_few(site: Site, expected: Load) -> str:
    """Report it if the work that must be done exceeds what the allowed workers can do."""
    floor, model = site.floor, site.model
    levels = [
        share
        for deadline in model.deadlines.values()
        for share, _ in deadline.levels
        if deadline.early_leavers == "late"
    ]
    is_single = (
        len(site.streams) == len(model.deadlines) == 1
        and site.network.steps[site.streams[0].first_step].deadline == 0
    )
    # Where callers may hang up, only the share that a service level demands has to be served.
    demanded = max(levels, default=0) * is_single
    served = np.array([demanded if it.patience_seconds else 1 for it in site.streams], float)
    # Where batches may balk, or the work depends on their order, the load is no lower bound.
    is_unsure = np.array([bool(it.balk or it.changeover) for it in site.network.steps])
    served *= site.weekly_tasks @ is_unsure == 0
    work = np.tensordot(served, expected.work, 1).sum(axis=1) * max(site.span.end // WEEK, 1)
    hangs_up = is_single and site.streams[0].patience_seconds
    # Unless work has to be done promptly, a one-off run gets another week's capacity for it.
    is_prompt = not model.days or model.clear_by_week_end or hangs_up
    minutes = load.coverage(floor, MINUTES)[:, 0] * MINUTES * (site.weeks + (not is_prompt))
    per_worker = np.outer([load.capacity(pool) for pool in floor.pools], minutes)
    if (
        model.at_shift_end == "finish"
        and expected.work.sum() > _LONG_TASK_MINUTES * expected.batches.sum()
    ):
        return ""  # Long tasks that are finished after hours add much capacity.
    needed = 0.0
    for stations in load.station_sets(site)[0]:
        pools, offered = load.serving(floor, stations), work[list(stations)].sum()
        if _SURE_SHARE * offered > (per_worker * site.caps)[pools].sum():
            names = listed(floor.stations[at].name for at in stations)
            return (
                f"No plan can do the work at {names}: it exceeds what the pools' max_workers allow."
            )
        # Only single stations add to the headcount, since larger sets would count their work again.
        needed += offered / max(per_worker[pools].max(), 1e-9) * (len(stations) == 1)
    if model.headcount is not None and model.headcount < _SURE_SHARE * needed:
        return (
            f"No plan with the model.headcount of {model.headcount} is feasible: the work alone "
            f"would keep {math.ceil(needed)} workers busy without a pause."
        )
    return ""
