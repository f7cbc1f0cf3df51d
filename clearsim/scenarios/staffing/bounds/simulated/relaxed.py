"""Builds relaxed staffing models for the simulated lower bound on cost. They perform no worse than
the real model (a `Site`), and are easier to bound. A *pool* is a kind of worker."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Ints
from clearsim.sim.drawing.roster import MAX_WORKERS, Floor, Pool, Shift

_FEW_FLEXIBLE = 4  # Pools are merged only if the cross-trained ones have more shifts than this.


def pooled(site: Site, workers: Ints) -> tuple[Site, Ints] | None:
    """Merge the pools that share stations into one, with all their skills and their least wage.

    Return that model and the merged `workers`, or None if cross-trained pools have few shifts, or
    if the pools differ in more than their skills.
    """
    pools, groups = site.floor.pools, _linked_pools(site.floor.pools)
    flexible = [at for at, pool in enumerate(pools) if len(pool.stations) > 1]
    if np.count_nonzero(site.caps[flexible]) <= _FEW_FLEXIBLE or len(groups) == len(pools):
        return None
    if any(len({_performance(pools[at]) for at in group}) > 1 for group in groups):
        return None

    def merged(members: Sequence[Pool]) -> Pool:
        stations = tuple(sorted({at for pool in members for at in pool.stations}))
        widest = max(members, key=lambda pool: len(pool.stations))
        return replace(widest, stations=stations, walk=0, secondary_speed=1.0)

    def summed(by_pool: Ints) -> Ints:
        return np.array([by_pool[group].sum(axis=0) for group in groups])

    def merged_pools(floor: Floor) -> Floor:
        return replace(floor, pools=tuple(merged([floor.pools[at] for at in it]) for it in groups))

    floors = tuple(tuple(map(merged_pools, row)) for row in site.floors)
    salaries = np.array([site.salaries[group].min(axis=0) for group in groups])
    caps = np.minimum(summed(site.caps), MAX_WORKERS)
    relaxed = _with_only_pools(site, [group[0] for group in groups])
    relaxed = replace(relaxed, floors=floors, least=summed(site.least), caps=caps)
    relaxed = replace(relaxed, salaries=salaries, run_wages=salaries / site.per_year)
    return relaxed, summed(workers)


def by_period(site: Site, shifts: Sequence[Shift]) -> Site:
    """Give the site with these shifts in place of its own, and no wages."""
    floors = tuple(
        tuple(replace(floor, shifts=tuple(shifts)) for floor in row) for row in site.floors
    )
    zeros = np.zeros((len(site.floor.pools), len(shifts)), dtype=np.int64)
    no_pay = np.zeros(zeros.shape)
    unpaid = {n: it.model_copy(update={"overtime_wage": 0}) for n, it in site.model.pools.items()}
    site = replace(site, model=site.model.model_copy(update={"pools": unpaid}), floors=floors)
    return replace(site, salaries=no_pay, run_wages=no_pay, least=zeros, caps=zeros + MAX_WORKERS)


def _with_only_pools(site: Site, kept: list[int]) -> Site:
    """Keep only these pools, and drop their own limits, which do not apply to a merged pool."""
    no_limits = {"min_on_duty": (), "max_occupancy": ()}
    named = [(name, it.model_copy(update=no_limits)) for name, it in site.model.pools.items()]
    pools = dict(named[at] for at in kept)
    return replace(site, model=site.model.model_copy(update={"pools": pools}))


def _performance(pool: Pool) -> tuple[object, ...]:
    return pool.absence, repr(pool.speed), pool.fatigue, pool.concurrency, pool.secondary_speed > 1


def _linked_pools(pools: Sequence[Pool]) -> list[list[int]]:
    """Group the pools that share stations, directly or through other pools."""
    shares = [[bool({*pool.stations} & {*other.stations}) for other in pools] for pool in pools]
    count, labels = connected_components(np.array(shares))
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]
