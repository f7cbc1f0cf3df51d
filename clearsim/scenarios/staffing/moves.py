"""Changes of several cells of a plan that are worth trying together. `names` is the cells' grid."""

from itertools import combinations_with_replacement, permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clearsim.scenarios.staffing.site import Site

_MAIN_FLOW = 0.25  # a share of a step's items
_MOST_SHIFTS = 10  # beyond which moves among three shifts are too many to try


def transfers(site: Site, names: NDArray[Any]) -> list[dict[str, int]]:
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
    shifts = range(len(site.floor.shifts))
    changes = [{old: -1, new: 1} for old, new in permutations(shifts, 2)]
    changes += [{shift: step} for shift in shifts for step in (-1, 1)]
    savings = [
        {new: 1, first: -1} | {second: -1 - (first == second)}
        for first, second in combinations_with_replacement(shifts, 2)
        for new in shifts
        if new not in (first, second) and len(shifts) <= _MOST_SHIFTS
    ]
    return [
        {names[pool, shift]: step for pool in team for shift, step in change.items()}
        for team in teams
        for change in changes + savings * (len(team) == 1)
        if len(team) * len(change) > 1
    ]


def trades(site: Site, names: NDArray[Any]) -> list[dict[str, int]]:
    """One cross-trained worker for two with fewer stations, and back, on each shift."""
    skills = [set(pool.stations) for pool in site.floor.pools]
    found = []
    for flexible, own in enumerate(skills):
        narrower = [pool for pool, other in enumerate(skills) if other < own]
        for first, second in combinations_with_replacement(narrower, 2):
            for cells in names.T:
                trade = {cells[flexible]: 1, cells[first]: -1}
                trade[cells[second]] = trade.get(cells[second], 0) - 1
                found += [trade, {name: -step for name, step in trade.items()}]
    return found
