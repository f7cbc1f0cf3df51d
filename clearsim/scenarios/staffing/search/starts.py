"""The first plans of a search, from the load."""

import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from clearsim.scenarios.staffing.model import load
from clearsim.scenarios.staffing.model.load import MINUTES, Load
from clearsim.scenarios.staffing.model.plans import apportion
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.staffing.search.covering import CoveringModel
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.drawing.roster import MAX_WORKERS

Order = Callable[[Ints], tuple[float, float]]  # a plan's violation and objective

SLOT = 15  # minutes
# Staff over the load: in small steps where most floors lie, and on to what rare bursts may need.
_FACTORS = (1, 1.15, 1.3, 1.45, 1.6, 1.8, 2.1, 2.5, 3, 4, 6, 10, 20, 50, 150, 500)
_SAFETIES = (1, 2.5, 5, 10, 30)  # the same for a covering model, in roots of the load
_ROOT_SHARE = 0.3  # small crews get more than their share, as the square-root rule says
_KEPT = 4  # first plans
_AS_CLOSE = 1.15  # a violation within this factor of the least is no reason to hire


def by_shift(site: Site, expected: Load, duty: Floats) -> Iterator[Ints]:
    """Staff each shift in proportion to the load that arrives in it, ever more generously."""
    staffed = np.flatnonzero(duty.any(axis=0))
    served = staffed[np.searchsorted(staffed, np.arange(MINUTES) // SLOT) % len(staffed)]
    work = np.array([np.bincount(served, own, duty.shape[1]) for own in expected.by_station])
    shares = duty / np.maximum(duty.sum(axis=0), 1e-12)
    loads = work @ shares.T / np.maximum(duty.sum(axis=1) * SLOT, 1e-12)
    for factor in _FACTORS:
        yield _staff(site, factor * loads + (factor - 1) * _ROOT_SHARE * np.sqrt(loads))


def by_period(model: CoveringModel, caps: Ints, until: float) -> Iterator[Ints]:
    """Cover each period's load and a margin, ever more generously."""
    for safety in _SAFETIES:
        yield model.solve(np.ceil(model.load + safety * np.sqrt(model.load)), caps, until=until)


def best_of(
    site: Site, plans: Iterable[Ints], order: Order, patience: int, until: float
) -> list[Ints]:
    """Try ever more generous plans until `patience` of them have not paid. Give the best first."""
    rated: list[tuple[tuple[float, float], Ints]] = []
    for plan in plans:
        slots = int((plan * site.concurrency).sum())
        if rated and (slots > MAX_WORKERS // 4 or (plan == rated[-1][1]).all()):
            continue
        if slots > MAX_WORKERS:
            plan = apportion(MAX_WORKERS // int(site.concurrency.max()), plan, site.caps)
        rated.append((order(plan), plan))
        best = min(range(len(rated)), key=lambda at: rated[at][0])
        if (
            not rated[best][0][0] and len(rated) - 1 - best >= patience
        ) or time.monotonic() > until:
            break
    bar = _AS_CLOSE * min(violation for (violation, _), _ in rated)
    rated.sort(key=lambda pair: (max(pair[0][0], bar), pair[0][1]))
    return [plan for _, plan in rated[:_KEPT]]


def _staff(site: Site, needs: Floats) -> Ints:
    """Meet each station's needs from its most dedicated, and then its cheapest, pools."""
    pools = site.floor.pools
    workers = np.zeros(site.caps.shape)
    preferred = sorted(
        range(len(pools)), key=lambda p: (len(pools[p].stations), site.salaries[p, 0])
    )
    for station, need in enumerate(needs):
        for pool in (p for p in preferred if station in pools[p].stations):
            each = max(load.capacity(pools[pool]), 1e-3)
            taken = np.minimum(need / each, site.caps[pool] - workers[pool])
            workers[pool] += taken
            need = need - taken * each
    return np.asarray(np.maximum(np.ceil(workers - 1e-9).astype(np.int64), site.least))
