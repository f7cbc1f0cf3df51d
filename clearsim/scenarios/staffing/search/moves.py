"""Changes of several cells of a plan that are worth trying together, by the cells' positions."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, permutations

import numpy as np

from clearsim.scenarios.staffing.model.rules import Rules
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.sim.arrays import Flags, Floats, Ints

_FEW_SHIFTS = 10  # beyond which moves among any two or three shifts are too many to try
_NEIGHBORS = 4  # among many shifts, the most alike that a worker may move to
# How often a random move takes a worker to another shift of the pool, to a pool that shares work on
# the same shift or on another, and anywhere else; and how often it hires or lets go.
_OWN_POOL, _SAME_SHIFT, _RIVAL, _ELSEWHERE, _OUTSIDE = 3.0, 3.0, 1.0, 0.1, 2.0
_TWO_MOVES = 0.3  # the share of random moves that take two workers, of whom one may stand in
OF_A_TEAM = 4  # cells that change where two pools move a worker each
_TEAM_MOVES = 0.2  # the share that change the shifts of two pools which hand on work

_Move = dict[int, int]


class RandomMove:
    """Takes a worker from a cell, mostly to one that can do some of the same work."""

    def __init__(
        self, staff: Workforce, rules: Rules, rivals: Flags, teams: Sequence[_Move]
    ) -> None:
        pool, shift = np.divmod(np.arange(cells := staff.caps.size), len(staff.offered))
        is_rival, is_free = rivals[pool][:, pool], rules.low < rules.high
        weights = np.full((len(is_free) + 1,) * 2, _ELSEWHERE)  # the last is outside the floor
        weights[:cells, :cells] = np.select(
            [pool[:, None] == pool, is_rival & (shift[:, None] == shift), is_rival],
            [_OWN_POOL, _SAME_SHIFT, _RIVAL],
            _ELSEWHERE,
        )
        weights[-1] = weights[:, -1] = _OUTSIDE
        is_open = np.append(is_free, staff.model.headcount is None or is_free[cells:].any())
        weights *= np.outer(is_open, is_open) * (1 - np.eye(len(weights)))
        self._weights, self._low, self._teams = weights, rules.low, teams
        self.count = int(np.count_nonzero(weights >= _RIVAL))  # of the likely moves

    def __call__(self, plan: Ints, generator: np.random.Generator) -> Ints:
        moved = np.append(plan - self._low, 0)
        if self._teams and generator.random() < _TEAM_MOVES:
            team = self._teams[int(generator.integers(len(self._teams)))]
            moved[list(team)] += list(team.values())
            return np.asarray(moved[:-1] + self._low)
        for _ in range(1 + (generator.random() < _TWO_MOVES)):
            crews = np.sqrt(np.append(moved[:-1], 1))
            chances = (crews[:, None] * self._weights).ravel().cumsum()
            drawn = np.searchsorted(chances, generator.random() * chances[-1])
            old, new = divmod(int(drawn), len(moved))
            moved[old] -= 1
            moved[new] += 1
        return np.asarray(moved[:-1] + self._low)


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
