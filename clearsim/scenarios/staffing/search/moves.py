"""Changes of several cells of a plan that are worth trying together, by the cells' positions."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, permutations

import numpy as np

from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.sim.arrays import Flags, Floats

_FEW_SHIFTS = 10  # beyond which moves among any two or three shifts are too many to try
_NEIGHBORS = 4  # among many shifts, the most alike that a worker may move to

_Move = dict[int, int]


def share_work(rivals: Flags) -> bool:
    """Say whether any pool can do some of another's work."""
    return bool(rivals.sum() > len(rivals))


def worth_trying(
    staff: Workforce, skills: Sequence[frozenset[int]], handed: Flags
) -> Iterator[_Move]:
    """Change the shifts of a pool, or of two that hand on work; or trade pools on one shift."""
    shifts = len(staff.offered)
    changes = [{old: -1, new: 1} for old, new in _alike(staff.duty)]
    changes += [{shift: step} for shift in range(shifts) for step in (-1, 1)]
    savings = [  # one worker on the right shift may do for two on others
        {new: 1, first: -1} | {second: -1 - (first == second)}
        for first, second in combinations_with_replacement(
            range(shifts * (shifts <= _FEW_SHIFTS)), 2
        )
        for new in range(shifts)
        if new not in (first, second)
    ]
    for first, second in combinations_with_replacement(range(len(skills)), 2):
        team = {first, second}
        for change in (
            changes + savings
            if first == second
            else changes * bool(handed[first, second] or handed[second, first])
        ):
            if len(team) * len(change) > 1:
                yield {
                    pool * shifts + shift: step for pool in team for shift, step in change.items()
                }
    for trade in _trades(skills):
        for shift in range(shifts):
            yield {pool * shifts + shift: step for pool, step in trade.items()}


def _trades(skills: Sequence[frozenset[int]]) -> Iterator[_Move]:
    """Trade a worker for one who shares a station, or a flexible one for two."""
    yield from (
        {a: 1, b: -1} for a, b in permutations(range(len(skills)), 2) if skills[a] & skills[b]
    )
    for flexible, stations in enumerate(skills):
        narrower = [pool for pool, other in enumerate(skills) if other < stations]
        for first, second in combinations_with_replacement(narrower, 2):
            trade = {flexible: 1, first: -1} | {second: -1 - (first == second)}
            yield from (trade, {pool: -step for pool, step in trade.items()})


def _alike(duty: Floats) -> list[tuple[int, int]]:
    if len(duty) <= _FEW_SHIFTS:
        return list(permutations(range(len(duty)), 2))
    sizes = (duty**2).sum(axis=1)
    nearest = (
        np.argsort(sizes - 2 * duty @ hours, kind="stable")[: _NEIGHBORS + 1] for hours in duty
    )
    return [(old, new) for old, alike in enumerate(nearest) for new in alike.tolist() if new != old]
