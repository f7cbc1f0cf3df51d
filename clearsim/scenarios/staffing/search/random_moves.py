"""The moves that annealing tries: drawn at random, and screened by what their like has lost."""

from collections.abc import Mapping, Sequence

import numpy as np

from clearsim.scenarios.staffing.model.rules import Rules
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.search.moves import share_work
from clearsim.sim.arrays import Flags, Floats, Ints

# How often a move takes a worker to another shift of the pool, to a pool that shares work on the
# same shift or on another; and how often it hires or lets go.
_OWN_POOL, _SAME_SHIFT, _RIVAL, _OUTSIDE = 3.0, 3.0, 1.0, 2.0
_ELSEWHERE = (0.1, 0.5)  # anywhere else; more often where moves are screened, since few such pay
_TWO_MOVES = 0.3  # the share of moves that take two workers, of whom one may stand in
_CREW_MOVES = 0.5  # of those between stand-ins: they take any part of a cell, as one shows little
_TEAM_MOVES = 0.2  # the share that change the shifts of two pools which hand on work
_OF_A_TEAM = 4  # cells that change where two pools move a worker each
_DRAWN = 4  # for each move that is tried; the best quarter holds three in five of those that pay
_MEMORY = 0.995  # of a move's weight with each later one, since the plan moves on
_LARGE_LOSS = 2.0  # steps, beyond which a loss counts by its logarithm


class RandomMoves:
    """Each takes a worker from a cell, mostly to one that can do some of the same work.

    `hints` are the moves of `worth_trying`.
    """

    def __init__(
        self, staff: Workforce, rules: Rules, rivals: Flags, hints: Sequence[Mapping[int, int]]
    ) -> None:
        pool, shift = np.divmod(np.arange(cells := staff.caps.size), len(staff.offered))
        is_rival, is_free = rivals[pool][:, pool], rules.low < rules.high
        stands_in = is_rival & (shift[:, None] == shift)
        self._screens = share_work(rivals)  # else the moves are few enough to try
        elsewhere = _ELSEWHERE[self._screens]
        weights = np.full((len(is_free) + 1,) * 2, elsewhere)  # the last is outside the floor
        weights[:cells, :cells] = np.select(
            [pool[:, None] == pool, stands_in, is_rival],
            [_OWN_POOL, _SAME_SHIFT, _RIVAL],
            elsewhere,
        )
        weights[-1] = weights[:, -1] = _OUTSIDE
        is_open = np.append(is_free, staff.model.headcount is None or is_free[cells:].any())
        weights *= np.outer(is_open, is_open) * (1 - np.eye(len(weights)))
        self._weights, self._low = weights, rules.low
        self._teams = [move for move in hints if len(move) == _OF_A_TEAM]
        self._stands_in = np.pad(stands_in, (0, len(weights) - cells))
        self._products, self._sums = np.zeros((4 * len(is_free),) * 2), np.zeros(4 * len(is_free))
        self.count = int(np.count_nonzero(weights >= _RIVAL))  # of the likely moves
        wages, is_near = staff.linear["wages"], (self._stands_in @ self._stands_in)[:-1, :-1]
        cheapest = np.where(is_near & is_free, wages, wages[:, None]).min(axis=1)
        # By decision: the share by which it is paid more than the cheapest of its stand-ins, and of
        # theirs. So two cells that share work are measured from the same wage.
        self.premiums = np.divide(wages - cheapest, cheapest, out=0.0 * wages, where=cheapest > 0)

    def promising(self, plan: Ints, count: int, generator: np.random.Generator) -> list[Ints]:
        """Draw several times so many moves, and give the plans that are forecast to lose least."""
        draws = range(count * (_DRAWN if self._screens else 1))
        drawn = np.unique([self._drawn(plan, generator) for _ in draws], axis=0)
        drawn = generator.permutation(drawn[(drawn != plan).any(axis=1)])
        slopes = np.linalg.solve(self._products + np.eye(len(self._products)), self._sums)
        return list(drawn[np.argsort(self._traits(drawn - plan) @ slopes, kind="stable")[:count]])

    def learn(self, change: Ints, loss: float) -> None:
        """Add a move to a ridge regression of the loss, in which the earlier ones fade."""
        traits = self._traits(change)
        self._products = _MEMORY * self._products + np.outer(traits, traits)
        self._sums = _MEMORY * self._sums + traits * np.arcsinh(loss / _LARGE_LOSS)

    def _traits(self, change: Ints) -> Floats:
        """Give the rise and the fall of each cell, and of all who can do some of its work."""
        steps = np.concatenate([change / 2, change @ self._stands_in[:-1, :-1]], axis=-1)
        return np.concatenate([np.maximum(steps, 0), np.maximum(-steps, 0)], axis=-1)

    def _drawn(self, plan: Ints, generator: np.random.Generator) -> Ints:
        moved = np.append(plan - self._low, 0)
        if self._teams and generator.random() < _TEAM_MOVES:
            team = self._teams[int(generator.integers(len(self._teams)))]
            moved[list(team)] += list(team.values())
            return np.asarray(moved[:-1] + self._low)
        for _ in range(1 + (generator.random() < _TWO_MOVES)):
            crews = np.sqrt(np.append(moved[:-1], 1))
            chances = (crews[:, None] * self._weights).ravel().cumsum()
            if not chances[-1]:
                break  # the rules leave no worker to move
            drawn = np.searchsorted(chances, generator.random() * chances[-1])
            old, new = divmod(int(drawn), len(moved))
            is_crew = self._stands_in[old, new] and generator.random() < _CREW_MOVES
            count = generator.integers(1, moved[old] + 1) if is_crew else 1
            moved[old] -= count
            moved[new] += count
        return np.asarray(moved[:-1] + self._low)
