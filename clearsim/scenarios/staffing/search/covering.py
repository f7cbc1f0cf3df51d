"""The covering model of a site: the cheapest plan that has enough workers in every period."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from clearsim.optimizers.scales import interval_name
from clearsim.scenarios.solver.diving import good_solution
from clearsim.scenarios.solver.matrix import Program
from clearsim.scenarios.staffing.model import load, metrics
from clearsim.scenarios.staffing.model.load import MINUTES, Load
from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import MINUTE

_PERIOD = 30  # minutes, where no service level has intervals of its own
_SHORTEST_PERIOD = 15  # minutes; a queue does not follow changes of staff that are quicker
_LONGEST_SPREAD = 8 * 60  # minutes over which work may be put off in the model: one shift
_SHORTFALL_PRICE = 3  # dearest workers, for each one that a period lacks
_STAYING = 0.002  # of a worker's wage, which tips a tie toward the plan in hand


@dataclass(frozen=True, eq=False)
class CoveringModel:
    """It has a row for each station and period that has work and could be staffed."""

    site: Site
    minutes: int  # of a period
    station: Ints  # by row, like the next two
    period: Ints
    load: Floats
    sets: sparse.csr_array  # adds up the rows of stations that share workers, in each period
    cover: sparse.csr_array  # by such a set, and by cell: what one worker gives it
    shares: sparse.csr_array  # by row and cell: one worker, parted among stations by their loads

    def solve(
        self, needs: Floats, top: Ints, near: Ints | None = None, until: float = math.inf
    ) -> Ints:
        """Where the limits on the plan leave needs unmet, it comes as near to them as it can."""
        site, wages = self.site, self.site.salaries.ravel()
        wanted = self.sets @ needs
        kept = np.flatnonzero(wanted > 0)
        costs = np.maximum(wages / max(wages.max(), 1.0), 1e-6)
        if near is not None:
            costs = costs * (1 - _STAYING * (near.ravel() > 0))
        (rules, lower, upper), unlimited = plan_rules(site), np.full(len(kept), np.inf)
        program = Program(
            np.append(costs, np.full(len(kept), _SHORTFALL_PRICE)),
            sparse.block_array([[self.cover[kept], sparse.eye_array(len(kept))], [rules, None]]),
            (np.append(wanted[kept], lower), np.append(unlimited, upper)),
            (np.append(site.least, np.zeros(len(kept))), np.append(top, unlimited)),
            whole=top.size,
        )
        if (values := good_solution(program, until)) is None:
            return site.least if near is None else near
        return np.rint(values[: top.size]).astype(np.int64).reshape(top.shape)

    def supply(self, workers: Ints) -> Floats:
        return np.asarray(self.shares @ workers.ravel())

    def rows_by_constraint(self) -> dict[str, Ints]:
        """Give the rows in which the work of each service level's intervals may be done."""
        site, found = self.site, {}
        levels = {level.name: level for level in metrics.service_levels(site.model)}
        for at, name in enumerate(site.model.deadlines):
            if level := levels.get(f"service_level.{name}"):
                rows = np.flatnonzero(np.isin(self.station, stations_before(site, at)))
                starts = self.period[rows] * self.minutes
                for minute in range(0, MINUTES, level.minutes or MINUTES):
                    ahead = (starts - minute + self.minutes - 1) % MINUTES - self.minutes + 1
                    reach = (level.minutes or MINUTES) + _leeway(site, at)
                    own = rows[ahead < max(reach, ahead.min(initial=0) + 1)]
                    found[interval_name(level.name, minute) if level.minutes else level.name] = own
        return found


def plan_rules(site: Site) -> tuple[Floats, list[float], list[float]]:
    """Give the rows over all cells that `max_share` and `headcount` make, with their limits."""
    rules = [np.tile(own.most - own.shifts, len(site.caps)) for own in site.share_limits]
    lower, upper = [0.0] * len(rules), [math.inf] * len(rules)
    if (headcount := site.model.headcount) is not None:
        rules.append(np.ones(site.caps.size))
        lower, upper = [*lower, headcount], [*upper, headcount]
    return np.reshape(rules, (-1, site.caps.size)), lower, upper


def covering_model(site: Site, expected: Load) -> CoveringModel:
    floor = site.floor
    lengths = [own.minutes for own in metrics.service_levels(site.model) if own.minutes]
    minutes = int(np.clip(min(lengths, default=_PERIOD), _SHORTEST_PERIOD, 2 * _PERIOD))
    duty = load.coverage(floor, minutes)
    gives = np.array([load.capacity(pool) for pool in floor.pools])[:, None] * (site.caps > 0)
    stations = range(len(floor.stations))
    is_open = np.array([load.serving(floor, (at,)) @ gives @ duty > 0 for at in stations])
    loads = np.array(
        [_offered(site, at, expected.by_station[at], minutes, is_open[at]) for at in stations]
    )
    station, period = np.nonzero(loads > 0)
    skills = np.array([load.serving(floor, (at,)) for at in stations]).T  # by pool and station
    parts = (
        loads[station, period] * skills[:, station] / np.maximum(skills @ loads, 1e-12)[:, period]
    )
    by_cell = sparse.csr_array(duty.T)

    def cells(factors: Floats, periods: Ints) -> sparse.csr_array:
        """`factors` is by pool and row."""
        return sparse.hstack(
            [by_cell[periods] * own[:, None] * gives[at] for at, own in enumerate(factors)],
            format="csr",
        )

    sets, cover = [], []
    for own in (own for kind in load.station_sets(floor) for own in kind):
        rows = np.flatnonzero(np.isin(station, own))
        periods, places = np.unique(period[rows], return_inverse=True)
        sets.append(
            sparse.csr_array((np.ones(len(rows)), (places, rows)), (len(periods), len(station)))
        )
        cover.append(cells(np.outer(load.serving(floor, own), np.ones(len(periods))), periods))
    return CoveringModel(
        site, minutes, station, period, loads[station, period],
        sparse.vstack(sets, format="csr"), sparse.vstack(cover, format="csr"), cells(parts, period),
    )  # fmt: skip


def stations_before(site: Site, deadline: int) -> list[int]:
    """Name the stations through which items pass on their way to a deadline."""
    steps = site.network.steps
    ends = [at for at, step in enumerate(steps) if step.deadline == deadline]
    before = [
        step for at, step in enumerate(steps) if at in ends or site.network.reach[at, ends].any()
    ]
    return sorted({step.station for step in before if step.station is not None})


def _leeway(site: Site, deadline: int) -> int:
    """Give the minutes by which work for a deadline may be put off: half of what it allows."""
    within = site.network.deadlines[deadline].within
    return _LONGEST_SPREAD if within is None else min(within // MINUTE // 2, _LONGEST_SPREAD)


def _offered(site: Site, station: int, work: Floats, minutes: int, is_open: np.ndarray) -> Floats:
    """Give the workers that each period needs, once work is spread over the open time after it."""
    deadlines = [
        at for at in range(len(site.network.deadlines)) if station in stations_before(site, at)
    ]
    leeway = min((_leeway(site, at) for at in deadlines), default=_LONGEST_SPREAD)
    arriving = np.add.reduceat(work, np.arange(0, MINUTES, minutes)) / minutes
    periods, found = np.flatnonzero(is_open), np.zeros(len(is_open))
    count = leeway // minutes + 1
    for later in range(count if len(periods) else 0):
        served = periods[(np.searchsorted(periods, np.arange(len(is_open))) + later) % len(periods)]
        found += np.bincount(served, arriving / count, len(is_open))
    return found
