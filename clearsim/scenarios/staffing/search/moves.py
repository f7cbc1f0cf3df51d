"""List the changes of several cells that a search should try together, by the cells' positions."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, permutations, product

import numpy as np

from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.sim.arrays import Flags, Floats

_NEIGHBORS = 4  # A worker is moved among so many of the most similar shifts.

_Move = dict[int, int]


def worth_trying(
    staff: Workforce, skills: Sequence[frozenset[int]], handed: Flags
) -> Iterator[_Move]:
    """Change the shifts of a pool, or of two that hand on work; or trade between pools."""
    shifts, alike = len(staff.offered), _alike(staff.duty)
    changes = [{old: -1, new: 1} for old, near in enumerate(alike) for new in near]
    steps = [{shift: step} for shift in range(shifts) for step in (-1, 1)]
    mergers = [  # One worker on the right shift may replace two on others.
        _two_for_one(new, *pair)
        for new, near in enumerate(alike)
        for pair in combinations_with_replacement(near, 2)
    ]
    for first, second in product(range(len(skills)), repeat=2):
        ours, theirs = first * shifts, second * shifts
        if first == second:
            yield from ({ours + at: n for at, n in it.items()} for it in changes + mergers)
        elif skills[first] & skills[second]:
            pairs = ((old, new) for old, near in enumerate(alike) for new in near)
            yield from ({ours + old: -1, theirs + new: 1} for old, new in pairs)
        elif first < second and (handed[first, second] or handed[second, first]):
            for change in changes + steps:
                yield {pool + at: n for pool in (ours, theirs) for at, n in change.items()}
    for trade in _trades(skills):
        for shift in range(shifts):
            yield {pool * shifts + shift: step for pool, step in trade.items()}


def _two_for_one(new: int, first: int, second: int) -> _Move:
    return {new: 1, first: -2} if first == second else {new: 1, first: -1, second: -1}


def _trades(skills: Sequence[frozenset[int]]) -> Iterator[_Move]:
    """Trade a worker for one who shares a station, or a flexible one for two."""
    yield from (
        {a: 1, b: -1} for a, b in permutations(range(len(skills)), 2) if skills[a] & skills[b]
    )
    for flexible, stations in enumerate(skills):
        narrower = [pool for pool, other in enumerate(skills) if other < stations]
        for first, second in combinations_with_replacement(narrower, 2):
            trade = _two_for_one(flexible, first, second)
            yield from (trade, {pool: -step for pool, step in trade.items()})


def _alike(duty: Floats) -> list[list[int]]:
    """Give the other shifts whose hours differ least from each one's."""
    distances = (duty**2).sum(axis=1) - 2 * duty @ duty.T
    np.fill_diagonal(distances, -np.inf)
    return list(np.argsort(distances, axis=1, kind="stable")[:, 1 : _NEIGHBORS + 1].tolist())
