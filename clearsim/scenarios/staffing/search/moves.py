"""Changes of several cells of a plan that are worth trying together. `names` is the cells' grid."""

from itertools import combinations_with_replacement, permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clearsim.scenarios.staffing.model.site import Site
from clearsim.sim.arrays import Floats

_MAIN_FLOW = 0.25  # a share of a step's items
_FEW_SHIFTS = 10  # beyond which moves among any two or three shifts are too many to try
_NEIGHBORS = 4  # among many shifts, the most alike that a worker may move to


def transfers(site: Site, names: NDArray[Any], duty: Floats) -> list[dict[str, int]]:
    """Add, remove or move to another shift a worker of a pool, or of two that hand on work.

    Within a pool, one worker on the right shift may also do for two on others.
    """
    steps, flow = site.network.steps, site.network.flow()
    is_free = np.array([step.station is None for step in steps])
    handed = np.linalg.solve(np.eye(len(steps)) - flow * is_free, flow) > _MAIN_FLOW
    links = {(steps[a].station, steps[b].station) for a, b in np.argwhere(handed).tolist()}
    homes = [pool.stations for pool in site.floor.pools]
    teams = [
        {first, second}
        for first, second in combinations_with_replacement(range(len(homes)), 2)
        if first == second
        or not links.isdisjoint((homes[first] + homes[second], homes[second] + homes[first]))
    ]
    shifts = range(len(duty))
    changes = [{old: -1, new: 1} for old, new in _alike(duty)]
    changes += [{shift: step} for shift in shifts for step in (-1, 1)]
    savings = [
        {new: 1, first: -1} | {second: -1 - (first == second)}
        for first, second in combinations_with_replacement(
            shifts[: _FEW_SHIFTS * (len(shifts) <= _FEW_SHIFTS)], 2
        )
        for new in shifts
        if new not in (first, second)
    ]
    return [
        {names[pool, shift]: step for pool in team for shift, step in change.items()}
        for team in teams
        for change in changes + savings * (len(team) == 1)
        if len(team) * len(change) > 1
    ]


def trades(site: Site, names: NDArray[Any]) -> list[dict[str, int]]:
    """On each shift, trade a worker for one who shares a station, or a flexible one for two."""
    skills = [set(pool.stations) for pool in site.floor.pools]
    changes = [
        {a: 1, b: -1} for a, b in permutations(range(len(skills)), 2) if skills[a] & skills[b]
    ]
    for flexible, own in enumerate(skills):
        narrower = [pool for pool, other in enumerate(skills) if other < own]
        for first, second in combinations_with_replacement(narrower, 2):
            trade = {flexible: 1, first: -1} | {second: -1 - (first == second)}
            changes += [trade, {pool: -step for pool, step in trade.items()}]
    return [
        {cells[pool]: step for pool, step in own.items()} for cells in names.T for own in changes
    ]


def _alike(duty: Floats) -> list[tuple[int, int]]:
    if len(duty) <= _FEW_SHIFTS:
        return list(permutations(range(len(duty)), 2))
    sizes = (duty**2).sum(axis=1)
    nearest = (np.argsort(sizes - 2 * duty @ own, kind="stable")[: _NEIGHBORS + 1] for own in duty)
    return [(old, new) for old, own in enumerate(nearest) for new in own.tolist() if new != old]
