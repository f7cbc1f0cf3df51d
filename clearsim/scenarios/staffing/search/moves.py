"""Lists the moves of a local search that change several cells (a pool on a shift) at once."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, permutations, product

import numpy as np

from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.sim.arrays import Flags, Floats

_NEIGHBORS = 4  # A worker is moved among this many of the most similar shifts.

_Move = dict[int, int]  # the change in workers, by the position of a cell (or of a pool or shift)


def worth_trying(
    staff: Workforce, skills: Sequence[frozenset[int]], hands_on: Flags
) -> Iterator[_Move]:
    """Yield moves within a pool, in two pools of which one feeds the other, and between pools."""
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
        elif first < second and (hands_on[first, second] or hands_on[second, first]):
            for change in changes + steps:
                yield {pool + at: n for pool in (ours, theirs) for at, n in change.items()}
    for trade in _trades(skills):
        for shift in range(shifts):
            yield {pool * shifts + shift: step for pool, step in trade.items()}


def _two_for_one(new: int, first: int, second: int) -> _Move:
    return {new: 1, first: -2} if first == second else {new: 1, first: -1, second: -1}


def _trades(skills: Sequence[frozenset[int]]) -> Iterator[_Move]:
    """Trade a worker for one who shares a station, or a cross-trained one for two specialists."""
    pairs = permutations(range(len(skills)), 2)
    yield from ({a: 1, b: -1} for a, b in pairs if skills[a] & skills[b])
    for flexible, stations in enumerate(skills):
        narrower = [pool for pool, other in enumerate(skills) if other < stations]
        for first, second in combinations_with_replacement(narrower, 2):
            trade = _two_for_one(flexible, first, second)
            yield from (trade, {pool: -step for pool, step in trade.items()})


def _alike(duty: Floats) -> list[list[int]]:
    """Give, for each shift, the other shifts whose hours differ least from its own."""
    # This is the squared distance, less a term that is the same along each row.
    distances = (duty**2).sum(axis=1) - 2 * duty @ duty.T
    np.fill_diagonal(distances, -np.inf)
    return list(np.argsort(distances, axis=1, kind="stable")[:, 1 : _NEIGHBORS + 1].tolist())
