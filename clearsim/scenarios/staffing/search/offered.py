"""Computes the offered load of each pool of workers, from which a search makes starting plans."""

import numpy as np

from clearsim.scenarios.staffing.model import load, metrics
from clearsim.scenarios.staffing.model.load import MINUTES, Load
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.staffing.search.opening import needs_of
from clearsim.scenarios.staffing.search.space import Work
from clearsim.sim.arrays import Floats
from clearsim.sim.clock import MINUTE

_LONGEST_SPREAD = 8 * 60  # Work is assumed to be put off by at most this many minutes.
_MAIN_FLOW = 0.25  # A step hands its work on to another if this share of its items goes there.


def work_of(site: Site, expected: Load) -> Work:
    """Describe the work for a search. `reach` has the minutes that work may wait, by metric."""
    pools, steps, flow = site.floor.pools, site.network.steps, site.network.flow()
    has_no_station = np.array([step.station is None for step in steps])
    # This follows the flow from step to step, through any steps that have no station.
    hands_on = np.linalg.solve(np.eye(len(steps)) - flow * has_no_station, flow) > _MAIN_FLOW
    by_pool = [[step.station in pool.stations for step in steps] for pool in pools]
    serves = np.array(by_pool, bool).reshape(-1, len(steps))
    leeways = [_leeway(site, at) for at in range(len(site.network.deadlines))]
    reach = {f"late_share.{name}": leeways[at] for at, name in enumerate(site.model.deadlines)}
    reach |= {it.limit.name: leeways[it.subject] for it in site.levels if not it.terms.is_occupancy}
    costed = [leeways[at] for at, it in enumerate(site.network.deadlines) if it.costed]
    costs = ("total_cost", "run_cost", "float_cost", "fraud_cost")
    backlogs = (metrics.UNFINISHED, metrics.GROWTH, metrics.PAST_WEEK_END)
    reach |= dict.fromkeys(costs, min(costed, default=0)) | dict.fromkeys(backlogs, _LONGEST_SPREAD)
    skills = [frozenset(pool.stations) for pool in pools]
    loads, needs = _by_pool(site, expected), list(needs_of(site))
    return Work(loads, skills, serves @ hands_on @ serves.T, reach, site.choices, needs)


def station_loads(site: Site, expected: Load, minutes: int) -> Floats:
    """Give the workers that each station needs in each period of the week, at full speed."""
    duty, stations = load.coverage(site.floor, minutes), range(len(site.floor.stations))
    is_open = [load.serving(site.floor, (at,)) @ (site.caps > 0) @ duty > 0 for at in stations]
    loads = [_offered(site, at, expected.by_station[at], minutes, is_open[at]) for at in stations]
    return np.reshape(loads, (len(stations), duty.shape[1]))


def _by_pool(site: Site, expected: Load) -> Floats:
    """Give each station's load to the least cross-trained pools first, up to their maximum size."""
    pools, minutes = site.floor.pools, site.periods.length // MINUTE
    most = np.minimum(site.caps, 10**6) @ site.duty
    found = np.zeros(most.shape)
    preferred = sorted(
        range(len(pools)), key=lambda at: (len(pools[at].stations), site.salaries[at].sum())
    )
    for station, need in enumerate(np.tile(station_loads(site, expected, minutes), site.cycle)):
        for at in (at for at in preferred if station in pools[at].stations):
            each = max(load.capacity(pools[at]), 1e-3)
            taken = np.clip(need / each, 0, most[at] - found[at])
            found[at] += taken
            need = need - taken * each
    return np.where(found > 1e-9, found, 0)


def _stations_before(site: Site, deadline: int) -> list[int]:
    """Name the stations through which items pass on their way to a deadline."""
    steps = site.network.steps
    ends = [at for at, step in enumerate(steps) if step.deadline == deadline]
    before = [it for at, it in enumerate(steps) if at in ends or site.network.reach[at, ends].any()]
    return sorted({step.station for step in before if step.station is not None})


def _leeway(site: Site, deadline: int) -> int:
    """Give the minutes by which work for a deadline may be put off: half of what it allows."""
    within = site.network.deadlines[deadline].within
    return _LONGEST_SPREAD if within is None else min(within // MINUTE // 2, _LONGEST_SPREAD)


def _offered(site: Site, station: int, work: Floats, minutes: int, is_open: np.ndarray) -> Floats:
    """Give the workers that each period needs, once work is spread over the open time after it."""
    count = len(site.network.deadlines)
    deadlines = [at for at in range(count) if station in _stations_before(site, at)]
    leeway = min((_leeway(site, at) for at in deadlines), default=_LONGEST_SPREAD)
    arriving = np.add.reduceat(work, np.arange(0, MINUTES, minutes)) / minutes
    periods, found = np.flatnonzero(is_open), np.zeros(len(is_open))
    spread = leeway // minutes + 1
    for later in range(spread if len(periods) else 0):
        served = periods[(np.searchsorted(periods, np.arange(len(is_open))) + later) % len(periods)]
        found += np.bincount(served, arriving / spread, len(is_open))
    return found
