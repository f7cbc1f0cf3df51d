"""Propose the plans of the default local search: random moves, screened by a regression.

A move's *loss* is what it adds to the penalized objective, and it *passes* if that is under a
random threshold (Metropolis's rule). A `step` is a typical loss, and `given` is the user's plan.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from clearsim.optimizers.estimates import Estimate
from clearsim.optimizers.evaluator import Evaluator
from clearsim.optimizers.lattice import Lattice, Points
from clearsim.optimizers.local_search import SIDE_BY_SIDE, Proposal
from clearsim.optimizers.moves import Moves
from clearsim.optimizers.parameters import Parameters
from clearsim.optimizers.problem import Candidate, Params, Space
from clearsim.sim.arrays import Floats

# One in so many of a descent's proposals is a listed move, not a random one.
_PROPOSALS_PER_STEP = 2


class Neighbors:
    """Draws several moves for each proposal, and picks the one that is likeliest to pass.

    A move's loss is predicted as its known cost plus a regression on the latest moves. That is a
    Gaussian process whose kernel has a term for each decision that rises or falls, and for each
    pair of those, so it learns that one kind of worker can replace another.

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
        self._space, self._evaluator, self._parameters = space, evaluator, parameters
        self._lattice, self._rng, self._given = Lattice(space.ranges), rng, given or {}
        self.moves = Moves(self._lattice, space.moves, rng, parameters.double_moves)
        self.waiting: list[Candidate] = []
        self._costs = np.array([space.costs.get(name, 0.0) for name in space.ranges])
        self._steps = deque[Points]()  # the moves that a descent tries in turn
        self._given_point = self._lattice.point(given) if given else None
        self._history = deque[tuple[Points, float]](maxlen=parameters.remembered_moves)
        self._tried: set[bytes] = set()  # the points that were proposed around this incumbent
        self._asked: list[Points] = []  # the moves of the latest proposals
        self._incumbent, self._point = Candidate("", {}), self._lattice.top

    def begin_descent(self, start: Candidate, work: float) -> int:
        """List the moves to try in turn, and count the extra proposals that the descent needs.

        Where a rule forbids raising a decision, as a fixed headcount does, it can rise only in
        exchange for another. All such transfers are listed, if `work` batches can pay for them.
        """
        self._incumbent, self._point = start, self._lattice.point(start.params)
        self._tried, units = set(), np.eye(len(self._point), dtype=np.int64)
        raised = [at for at, unit in enumerate(units) if self._is_forbidden(self._point + unit)]
        lowered: list[int] = np.flatnonzero(self._point).tolist()
        pairs = [(up, down) for up in raised for down in lowered if up != down]
        pairs = pairs if len(pairs) * _PROPOSALS_PER_STEP <= work else []
        transfers = (units[up] - units[down] for up, down in self._rng.permutation(pairs))
        self._steps = deque([*transfers, *_steps_that_may_gain(self._costs)])
        return len(pairs) * _PROPOSALS_PER_STEP

    def ask(self, incumbent: Estimate, temperature: float, step: float) -> list[Proposal]:
        """Propose waiting plans first, then listed moves in a descent, and then random moves."""
        if incumbent.plan.key != self._incumbent.key:
            last, self._point = self._point, self._lattice.point(incumbent.plan.params)
            self._incumbent, self._tried, taken = incumbent.plan, set(), self._point - last
            if not temperature and any((taken == move).all() for move in self._asked):
                # A descent doubles the move that has just gained, to cross a long range quickly.
                self.waiting.append(self._plan(self._point + 2 * taken))
        if incumbent.violation or temperature:  # A plan that lost may pass at another threshold.
            self._tried = set()
        self._tried.add(self._point.tobytes())
        thresholds = self._rng.exponential(temperature, SIDE_BY_SIDE).tolist()
        plans = [self.waiting.pop() for _ in thresholds if self.waiting]
        if not temperature:
            wanted_steps = max(SIDE_BY_SIDE // _PROPOSALS_PER_STEP - len(plans), 0)
            plans += islice(self._listed(), wanted_steps)
        # Two tries take only moves that keep the space's rules, and two more take repaired ones.
        for may_repair in (False, False, True, True):
            if wanted := thresholds[len(plans) :]:
                plans += self._promising(wanted, temperature, step or 1.0, may_repair)
        plans = [*{it.key: it for it in plans if it.key != incumbent.plan.key}.values()]
        self._asked = [self._lattice.point(plan.params) - self._point for plan in plans]
        return [
            Proposal(plan, threshold - float(self._handicap(self._costs @ move, temperature)))
            for plan, move, threshold in zip(plans, self._asked, thresholds, strict=False)
        ]

    def follow_up(self, plan: Candidate, incumbent: Candidate) -> Candidate:
        """Make a plan's move again from the new incumbent, since both moves may pay."""
        move = self._lattice.point(plan.params) - self._point
        both = self._plan(self._lattice.point(incumbent.params) + move)
        return plan if both.key == incumbent.key else both

    def tell(
        self, incumbent: Estimate, rivals: Sequence[Estimate], losses: Sequence[float]
    ) -> None:
        for move, loss in zip(self._asked, losses, strict=False):
            self._history.append((move, loss - float(self._costs @ move)))

    def _listed(self) -> Iterator[Candidate]:
        """Cycle through the listed moves, so that a descent overlooks none."""
        for _ in range(len(self._steps)):
            self._steps.rotate()
            if plan := self._if_new(self._lattice.clip(self._point + self._steps[0]), False):
                yield plan

    def _is_forbidden(self, point: Points) -> bool:
        """Say whether a rule of the space, and not just a range, keeps a plan from this point."""
        allowed = self._lattice.point(self._plan(point).params)
        return bool((allowed != self._lattice.clip(point)).any())

    def _handicap(self, known: Floats, temperature: float) -> Floats:
        """Give the extra weight of a change in known costs; see `Parameters.cost_bias`."""
        return np.clip(self._parameters.cost_bias * known, -temperature, temperature)

    def _promising(
        self, thresholds: Sequence[float], temperature: float, step: float, may_repair: bool
    ) -> list[Candidate]:
        """Draw moves, and give for each threshold the new plan that is likeliest to pass it."""
        drawn = (self._drawn() for _ in range(self._parameters.draws * len(thresholds)))
        points = [*{it.tobytes(): it for it in drawn if it.tobytes() not in self._tried}.values()]
        if not points:
            return []
        moves, plans = np.array(points) - self._point, list[Candidate]()
        known = moves @ self._costs + self._handicap(moves @ self._costs, temperature)
        mean, deviation = self._predicted(moves, step)
        for threshold in thresholds:
            # A score is the number of standard deviations by which a move is predicted to pass.
            scores = (np.arcsinh((threshold - known) / step) - mean) / deviation
            ranked = np.argsort(-np.minimum(scores, self._parameters.likely_score), kind="stable")
            new = (self._if_new(points[at], may_repair) for at in ranked)
            if plan := next(filter(None, new), None):
                plans.append(plan)
        return plans

    def _if_new(self, point: Points, may_repair: bool) -> Candidate | None:
        """Give a point's plan unless it was tried, or breaks a rule and may not be repaired."""
        if (drawn := point.tobytes()) in self._tried:
            return None
        plan = self._plan(point)
        allowed = self._lattice.point(plan.params).tobytes()
        is_new = (allowed == drawn or may_repair) and allowed not in self._tried
        self._tried |= {drawn, allowed} if is_new else {drawn}
        return plan if is_new else None

    def _predicted(self, moves: Points, step: float) -> tuple[Floats, Floats]:
        """Give the mean and deviation of each move's unknown loss, as arsinh(loss / step)."""
        count = len(self._history)
        if not count:
            return np.zeros(len(moves)), np.ones(len(moves))
        past, losses = map(np.array, zip(*self._history, strict=True))
        both = np.vstack([past, moves])
        both = both[:, both.any(axis=0)]
        # Each decision has one feature for a rise and one for a fall, which level off at 3 steps.
        sizes = np.minimum(np.log2(1 + np.abs(both)), 2)
        features = np.hstack([sizes * (both > 0), sizes * (both < 0)])
        shared = features @ features.T
        kernel = (shared + shared**2 / 4) / 2
        noise = np.linspace(1.0, 0.2, count)  # The older moves were made from other plans.
        weights = np.linalg.solve(kernel[:count, :count] + np.diag(noise), kernel[:count, count:])
        variance = kernel.diagonal()[count:] - (weights * kernel[:count, count:]).sum(axis=0)
        return np.arcsinh(losses / step) @ weights, np.sqrt(variance + noise[-1])

    def _drawn(self) -> Points:
        """Draw a move, or give one or two decisions their values in the given plan again."""
        if self._given_point is None or self._rng.random() > self._parameters.restoring_moves:
            return self.moves.draw(self._point)
        point, changed = self._point.copy(), np.flatnonzero(self._given_point != self._point)
        axes = self._rng.permutation(changed)[: self._rng.integers(1, 3)]
        point[axes] = self._given_point[axes]
        return point

    def _plan(self, point: Points) -> Candidate:
        """Give the allowed plan at a point. A real value stays exact if it is not moved."""
        params, point = dict(self._incumbent.params), self._lattice.clip(point)
        for axis in np.flatnonzero(point != self._point).tolist():
            name = self._lattice.names[axis]
            is_given = self._given_point is not None and self._given_point[axis] == point[axis]
            params[name] = self._given[name] if is_given else self._lattice.value(axis, point[axis])
        return self._evaluator.candidate(self._space.allowed(params))


def _steps_that_may_gain(costs: Floats) -> Iterator[Points]:
    """Give each decision's step down, and its step up if that is not known to cost anything.

    A descent trims cheap decisions, such as a buffer's size, until no worker can go. So a step down
    is also tried with half of its saving spent on the decisions that cost under a quarter as much.
    """
    for step, cost in zip(np.eye(len(costs), dtype=np.int64), costs.tolist(), strict=True):
        yield from (sign * step for sign in (-1, 1) if sign * cost <= 0)
        is_cheap = (costs > 0) & (costs < cost / 4)
        increases = np.zeros_like(step)
        increases[is_cheap] = cost / 2 / max(is_cheap.sum(), 1) / costs[is_cheap]
        if increases.any():
            yield increases - step
