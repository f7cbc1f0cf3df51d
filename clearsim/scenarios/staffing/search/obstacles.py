"""Why no plan can be feasible, where the load alone shows it."""

import math

import numpy as np

from clearsim.io.errors import listed
from clearsim.optimizers.verdict import TOLERANCE
from clearsim.scenarios.staffing.model import load, metrics
from clearsim.scenarios.staffing.model.doubts import hours_text
from clearsim.scenarios.staffing.model.load import MINUTES, Load
from clearsim.scenarios.staffing.model.paths import SamplePath
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Floats
from clearsim.sim.clock import MINUTE, NEVER, WEEK
from clearsim.sim.drawing.roster import MAX_WORKERS

_DOUBT = 0.95  # the load is an estimate, so only this share of it is counted on
_FEWEST_LOST = 5  # items in a replication; fewer may by chance not come at all
_LONG_TASK = 30  # minutes of work in a batch
_LAVISH = 300  # workers in each cell of a plan that lacks nobody


def obstacle(site: Site, expected: Load) -> str:
    """It is empty unless it is sure. Workers who stay on can do what no shift's hours show."""
    if site.model.at_shift_end == "stay":
        return ""
    return _uncovered(site, expected) or _too_few(site, expected)


def diagnose(site: Site, path: SamplePath) -> str:
    """Say why a search found no feasible plan, by simulating one that lacks nobody."""
    lavish = np.minimum(
        site.caps, min(MAX_WORKERS // int(site.concurrency.sum() * site.caps.shape[1]), _LAVISH)
    )
    found = Run(site, Plan(lavish), path, "compiled").metrics()
    if broken := [name for name, most in metrics.limits(site.model).items() if found[name] > most]:
        staff = (
            "every pool at its max_workers"
            if (lavish == site.caps).all()
            else f"{lavish.sum():,} workers"
        )
        levels = " and ".join(f"{name} is {found[name]:.4g}" for name in broken)
        advice = "look at max_workers, the shifts' hours and the deadlines"
        return f"Even with {staff}, {levels}: {advice}."
    return (
        ""
        if site.model.headcount is None
        else f"Look at model.headcount, which is {site.model.headcount}."
    )


def _uncovered(site: Site, expected: Load) -> str:
    """Find items that are due before anyone could start on them."""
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
        allowed = {"max_late": (given.max_late, MINUTES)}
        if given.service_level is not None:
            allowed["service_level"] = (
                1 - given.service_level + TOLERANCE,
                (given.per or WEEK) // MINUTE,
            )
        for key, (most, length) in allowed.items():
            late, whole = (
                np.add.reduceat(items, np.arange(0, MINUTES, length)) for items in (lost, due)
            )
            if (
                most is not None
                and (_DOUBT * late > most * whole).any()
                and lost.sum() * site.weeks >= _FEWEST_LOST
            ):
                return (
                    f'No plan can keep the {key} of "{name}": {lost.sum() / due.sum():.1%} of its '
                    "items are due before any shift starts. "
                    f"They arrive {hours_text(lost > 0, lost > 0)}."
                )
    return ""


def _is_hopeless(site: Site, deadline: int, station: int | None) -> Floats:
    """Mark the minutes of the week whose arrivals are due before the station can open."""
    assert station is not None
    staffable = site.caps[load.serving(site.floor, (station,))].sum(axis=0) > 0
    opens = np.flatnonzero(np.tile(load.open_minutes(site.floor, staffable), 2))
    minutes = np.arange(MINUTES)
    opening = np.append(opens - 1, NEVER // MINUTE)[np.searchsorted(opens, minutes)] * MINUTE
    return np.asarray(site.network.deadlines[deadline].due((minutes + 1) * MINUTE, 2) <= opening)


def _too_few(site: Site, expected: Load) -> str:
    """Count the workers whom the work that must be done would keep busy without a pause."""
    floor, model = site.floor, site.model
    levels = [
        deadline.service_level or 0
        for deadline in model.deadlines.values()
        if deadline.early_leavers == "late"
    ]
    is_alone = (
        len(site.streams) == len(model.deadlines) == 1
        and site.network.steps[site.streams[0].first_step].deadline == 0
    )
    stays = [
        max(levels, default=0) * is_alone if stream.patience_seconds else 1
        for stream in site.streams
    ]
    work = np.tensordot(stays, expected.work, 1).sum(axis=1) * max(site.span.end // WEEK, 1)
    is_prompt = model.clear_by_week_end or (is_alone and site.streams[0].patience_seconds)
    minutes = load.coverage(floor, MINUTES)[:, 0] * MINUTES * (site.weeks + (not is_prompt))
    each = np.outer([load.capacity(pool) for pool in floor.pools], minutes)
    if model.at_shift_end == "finish" and expected.work.sum() > _LONG_TASK * expected.batches.sum():
        return ""  # long tasks that are finished after hours add much
    needed = 0.0
    for stations in load.station_sets(floor)[0]:
        pools, offered = load.serving(floor, stations), work[list(stations)].sum()
        if _DOUBT * offered > (each * site.caps)[pools].sum():
            names = listed(floor.stations[at].name for at in stations)
            return (
                f"No plan can do the work at {names}: it exceeds what the pools' max_workers allow."
            )
        needed += offered / max(each[pools].max(), 1e-9) * (len(stations) == 1)
    if model.headcount is not None and model.headcount < _DOUBT * needed:
        return (
            f"No plan with the model.headcount of {model.headcount} is feasible: the work alone "
            f"would keep {math.ceil(needed)} workers busy without a pause."
        )
    return ""
