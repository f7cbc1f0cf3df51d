"""The first plans of a search, from the workload."""

from collections.abc import Callable

import numpy as np

from clearsim.scenarios.staffing.paths import SamplePath
from clearsim.scenarios.staffing.plans import apportion
from clearsim.scenarios.staffing.site import Site
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.calendar import standing
from clearsim.sim.clock import MINUTE, WEEK
from clearsim.sim.roster import MAX_WORKERS

Order = Callable[[Ints], tuple[float, float]]  # a plan's violation and objective

_SLOT = 15 * MINUTE
_FACTORS = (1, 1.15, 1.3, 1.45, 1.6, 1.8, 2.1, 2.5, 3, 4, 6, 10, 20, 50, 150, 500)
_EXCHANGE_ROUNDS = 12


def remembered(order: Order) -> Order:
    known: dict[bytes, tuple[float, float]] = {}

    def recall(plan: Ints) -> tuple[float, float]:
        if (key := plan.tobytes()) not in known:
            known[key] = order(plan)
        return known[key]

    return recall


def duty_by_slot(site: Site) -> Floats:
    """By shift, the share of each slot of the week that it covers."""
    edges = np.arange(0, WEEK + 1, _SLOT)
    covered = [standing(shift.windows, 1).time_before(edges) for shift in site.floor.shifts]
    return np.asarray(np.diff(covered) / _SLOT)


def _loads(site: Site, path: SamplePath, duty: Floats) -> Floats:
    """By station and shift, the workers that its work would keep busy without a pause."""
    workload, slots = path.workload, duty.shape[1]
    staffed = np.flatnonzero(duty.any(axis=0))
    arrives = workload.arrival % WEEK // _SLOT
    served = staffed[np.searchsorted(staffed, arrives) % len(staffed)]
    cell = workload.station.clip(0).astype(int) * slots + served[workload.batch]
    work = np.bincount(
        cell, workload.work * (workload.station >= 0), len(site.floor.stations) * slots
    ).reshape(-1, slots)
    shares = duty / np.maximum(duty.sum(axis=0), 1e-12)
    return np.asarray(work @ shares.T / (duty.sum(axis=1) * _SLOT * path.span.weeks))


def _staff(site: Site, needs: Floats) -> Ints:
    """Meet each station's needs from its most dedicated, and then its cheapest, pools."""
    pools = site.floor.pools
    workers = np.zeros(site.caps.shape)
    preferred = sorted(
        range(len(pools)), key=lambda p: (len(pools[p].stations), site.salaries[p, 0])
    )
    for station, need in enumerate(needs):
        for pool in (p for p in preferred if station in pools[p].stations):
            taken = np.minimum(need, site.caps[pool] - workers[pool])
            workers[pool] += taken
            need = need - taken
    return np.ceil(workers - 1e-9).astype(np.int64)


def by_load(site: Site, path: SamplePath, duty: Floats, order: Order) -> list[Ints]:
    """Staff in proportion to the load, ever more generously until that stops paying; best first."""
    loads = _loads(site, path, duty)
    rated: list[tuple[tuple[float, float], Ints]] = []
    for factor in _FACTORS:
        plan = _staff(site, factor * loads + (factor - 1) * 0.3 * np.sqrt(loads))
        if plan.sum() > MAX_WORKERS // 4 and rated:
            break
        if not rated or (plan != rated[-1][1]).any():
            plan = plan if plan.sum() <= MAX_WORKERS else apportion(MAX_WORKERS, plan, site.caps)
            rated.append((order(plan), plan))
        best = min(rating for rating, _ in rated)
        if best[0] == 0 and len(rated) > 3 and all(best < rating for rating, _ in rated[-3:]):
            break
    return [plan for _, plan in sorted(rated, key=lambda pair: pair[0])[:5]]


def exchanges(plan: Ints, top: Ints, order: Order) -> list[Ints]:
    """Moves of a worker from where they are missed least to where they pay most; likeliest first.

    A search at a fixed headcount never sees what a single worker is worth, so this is done for it.
    """
    units = np.eye(plan.size, dtype=np.int64).reshape(-1, *plan.shape)
    cost = _costing(plan, top, order)
    more, fewer = (np.array([cost(plan + sign * unit) for unit in units]) for sign in (1, -1))
    gaining, losing = (np.argsort(own, kind="stable") for own in (more, fewer))
    pairs = [(a, b) for a in gaining[:5] for b in losing[: max((top > 0).sum() // 2, 5)] if a != b]
    forecasts = sorted((more[a] + fewer[b], a, b) for a, b in pairs)
    return [units[a] - units[b] for forecast, a, b in forecasts if np.isfinite(forecast)]


def by_exchange(plan: Ints, top: Ints, order: Order) -> Ints:
    cost = _costing(plan, top, order)
    least = cost(plan)
    for _ in range(_EXCHANGE_ROUNDS):
        before = least
        for move in exchanges(plan, top, order)[: (top > 0).sum()]:
            if (own := cost(plan + move)) < least:
                plan, least = plan + move, own
        if least == before:
            break
    return plan


def _costing(plan: Ints, top: Ints, order: Order) -> Callable[[Ints], float]:
    penalty = abs(order(plan)[1]) or 1.0

    def cost(workers: Ints) -> float:
        if (workers < 0).any() or (workers > top).any():
            return np.inf
        broken, objective = order(workers)
        return objective + penalty * broken

    return cost
