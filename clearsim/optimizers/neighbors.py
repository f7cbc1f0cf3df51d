"""The proposals of the default search: random moves, screened by what similar moves have lost."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from clearsim.optimizers.estimates import Estimate
from clearsim.optimizers.evaluator import Evaluator
from clearsim.optimizers.lattice import Lattice, Points
from clearsim.optimizers.moves import Moves
from clearsim.optimizers.parameters import Parameters
from clearsim.optimizers.problem import Candidate, Params, Space
from clearsim.sim.arrays import Floats

_ATTEMPTS = 4  # series of draws that bring no new plan, after which none is taken to be left
_RESTORING = 0.15  # the share of moves that give one or two decisions their given values again
_LIKELY = 0.3  # standard deviations inside its threshold, beyond which no move is preferred


class Neighbors:
    """A move's loss is predicted as its known cost, plus a regression on the latest moves.

    That is a Gaussian process whose kernel has a term for each decision that rises or falls, and
    for each pair of those. So it learns that one worker can stand in for another.

    Attributes:
        waiting: Plans to propose before any move.
    """

    def __init__(
        self,
        space: Space,
        evaluator: Evaluator,
        parameters: Parameters,
        rng: np.random.Generator,
        given: Params | None,
    ) -> None:
        self._space, self._evaluator, self._draws = space, evaluator, parameters.draws
        self._lattice, self._rng, self._given = Lattice(space.ranges), rng, given or {}
        self.moves, self.waiting = Moves(self._lattice, space.moves, rng), list[Candidate]()
        self._costs = np.array([space.costs.get(name, 0.0) for name in space.ranges])
        self._given_point = self._lattice.point(given) if given else None
        self._history = deque[tuple[Points, float]](maxlen=parameters.remembered_moves)
        self._tried: set[bytes] = set()
        self._asked: list[Points] = []
        self._center, self._point = "", self._lattice.top

    def forget(self) -> None:
        """Let the plans that have lost be proposed again."""
        self._tried = set()

    def ask(self, incumbent: Estimate, thresholds: Sequence[float], step: float) -> list[Candidate]:
        params = incumbent.plan.params
        if incumbent.plan.key != self._center:
            last, self._point = self._point, self._lattice.point(params)
            self._center, self._tried = incumbent.plan.key, set()
            if not any(thresholds) and any((self._point == it).all() for it in self._asked):
                further = self._lattice.clip(3 * self._point - 2 * last)  # twice the step that paid
                self.waiting.append(self._plan(params, further))
        if incumbent.violation or any(thresholds):  # a plan that lost may pass at another price
            self.forget()
        self._tried.add(self._point.tobytes())
        plans = [self.waiting.pop() for _ in thresholds if self.waiting]
        for attempt in range(_ATTEMPTS):
            if len(plans) < len(thresholds):
                plans += self._promising(params, thresholds[len(plans) :], step or 1.0, attempt)
        plans = [*{it.key: it for it in plans if it.key != incumbent.plan.key}.values()]
        self._asked = [self._lattice.point(plan.params) for plan in plans]
        return plans

    def tell(
        self, incumbent: Estimate, rivals: Sequence[Estimate], losses: Sequence[float]
    ) -> None:
        for point, loss in zip(self._asked, losses, strict=False):
            move = point - self._point
            self._history.append((move, loss - float(self._costs @ move)))

    def _promising(
        self, params: Params, thresholds: Sequence[float], step: float, attempt: int
    ) -> list[Candidate]:
        """Give the drawn moves that are likeliest to pass. At first, none may need a repair."""
        drawn = (self._drawn() for _ in range(self._draws * len(thresholds)))
        points = [*{it.tobytes(): it for it in drawn if it.tobytes() not in self._tried}.values()]
        if not points:
            return []
        moves, plans = np.array(points) - self._point, list[Candidate]()
        mean, deviation = self._predicted(moves, step)
        for threshold in thresholds:
            chances = (np.arcsinh((threshold - moves @ self._costs) / step) - mean) / deviation
            for at in np.argsort(-np.minimum(chances, _LIKELY), kind="stable"):
                if points[at].tobytes() not in self._tried:
                    plan = self._plan(params, points[at])
                    allowed = self._lattice.point(plan.params).tobytes()
                    is_kept = allowed == points[at].tobytes() or 2 * attempt >= _ATTEMPTS
                    is_new = allowed not in self._tried
                    self._tried |= {points[at].tobytes(), *([allowed] if is_kept else [])}
                    if is_kept and is_new:
                        plans.append(plan)
                        break
        return plans

    def _predicted(self, moves: Points, step: float) -> tuple[Floats, Floats]:
        """Give the mean and the deviation of each move's unknown loss, as arsinh of steps."""
        count = len(self._history)
        if not count:
            return np.zeros(len(moves)), np.ones(len(moves))
        past, losses = map(np.array, zip(*self._history, strict=True))
        both = np.vstack([past, moves])
        both = both[:, both.any(axis=0)]
        sizes = np.minimum(np.log2(1 + np.abs(both)), 2)
        features = np.hstack([sizes * (both > 0), sizes * (both < 0)])
        shared = features @ features.T
        kernel = (shared + shared**2 / 4) / 2
        noise = np.linspace(1.0, 0.2, count)  # the plan has moved on since the older ones
        weights = np.linalg.solve(kernel[:count, :count] + np.diag(noise), kernel[:count, count:])
        variance = kernel.diagonal()[count:] - (weights * kernel[:count, count:]).sum(axis=0)
        return np.arcsinh(losses / step) @ weights, np.sqrt(variance + noise[-1])

    def _drawn(self) -> Points:
        if self._given_point is None or self._rng.random() > _RESTORING:
            return self.moves.draw(self._point)
        point, changed = self._point.copy(), np.flatnonzero(self._given_point != self._point)
        axes = self._rng.permutation(changed)[: self._rng.integers(1, 3)]
        point[axes] = self._given_point[axes]
        return point

    def _plan(self, params: Params, point: Points) -> Candidate:
        """A real decision keeps its exact value unless it moves, and may move to the given one."""
        moved, given = dict(params), self._given_point
        for axis in np.flatnonzero(point != self._point).tolist():
            name = self._lattice.names[axis]
            is_given = given is not None and given[axis] == point[axis]
            moved[name] = self._given[name] if is_given else self._lattice.value(axis, point[axis])
        return self._evaluator.candidate(self._space.allowed(moved))
