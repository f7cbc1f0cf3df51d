"""Scatter search with tabu memory and local moves (Laguna and Martí), as an Optuna sampler."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from clearsim.optimizers.archive import Archive, LatticeSampler
from clearsim.optimizers.lattice import Lattice, Points
from clearsim.optimizers.neighborhood import forecast, hinted_moves, paired_moves, single_moves
from clearsim.optimizers.problem import Params

_REFERENCE_SET = 5  # the best points; as many again are chosen for being far from them
_COARSEST, _FINEST = 4, 24  # a stride is its range over two to this power


class ScatterSampler(LatticeSampler):
    """Improves the best point by local moves, and combines good and diverse points when stuck.

    It proposes no point twice while it can find a new one. It minimizes the violation of a
    trial's constraints (`trial.set_constraint`) before its objective, and takes integer, float
    and categorical parameters and several objectives.

    Args:
        seed: Makes the proposals repeatable.
        n_startup_trials: Points are drawn at random until this many trials are complete.
        moves: Changes of several integer parameters that are worth trying together, in steps.
        repair: Maps parameters to the nearest that are allowed.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        n_startup_trials: int = 10,
        moves: Sequence[Mapping[str, int]] = (),
        repair: Callable[[Params], Params] | None = None,
    ) -> None:
        super().__init__(seed, repair)
        self._startup, self._hints = max(n_startup_trials, 1), moves
        self._moves: tuple[bytes, Points, Points, Points] | None = None
        self._best = b""
        self._turn = self._stalled = self._at_level = 0
        self._level = _COARSEST
        self._weights = np.ones(1)

    def _begin(self) -> None:
        self._moves = None

    def _propose(self, archive: Archive) -> Points:
        if len(archive.points) < self._startup:
            return self._anywhere(archive)
        self._turn += 1
        objective = self._objective(archive)
        ranking = archive.ranking(objective)
        strides = self._strides(archive.lattice, archive.points[ranking[0]])
        if self._stalled > 2 * len(strides) and self._turn % 4 == 0:
            combined = self._combination(archive, ranking, strides)
            if combined is not None:
                return combined
        for center in ranking[: 2 * _REFERENCE_SET]:
            if (moved := self._local_move(archive, objective, center, strides)) is not None:
                return moved
        return self._anywhere(archive)

    def _objective(self, archive: Archive) -> NDArray[np.float64]:
        """With several objectives, the distance to the ideal along a direction that changes."""
        values = archive.values
        if values.shape[1] == 1:
            return values[:, 0]
        if self._turn % 12 == 1 or len(self._weights) != values.shape[1]:
            self._weights = self._generator.dirichlet(np.full(values.shape[1], 0.5))
        good = archive.ranking(np.zeros(len(values)))
        feasible = values[(archive.constraints <= 0).all(axis=1)]
        pool = feasible if len(feasible) > 1 else values[good]
        extremes = pool[pool.argmin(axis=0)]
        span = np.ptp(extremes, axis=0)
        scaled = (values - pool.min(axis=0)) / np.where(span > 0, span, 1)
        return np.asarray((scaled * self._weights).max(axis=1) + 0.01 * scaled.sum(axis=1))

    def _strides(self, lattice: Lattice, best: Points) -> Points:
        """Halve the strides whenever they stop paying, and start over from the finest."""
        if best.tobytes() != self._best:
            self._best, self._stalled, self._at_level = best.tobytes(), 0, 0
        self._stalled += 1
        self._at_level += 1
        if self._at_level > 2 * len(best) + 2 and (lattice.top >> self._level).max() > 1:
            self._level = self._level + 1 if self._level < _FINEST else 2
            self._at_level = 0
        return np.asarray(np.maximum(lattice.top >> self._level, 1))

    def _local_move(
        self, archive: Archive, objective: NDArray[np.float64], center: int, strides: Points
    ) -> Points | None:
        origin = archive.points[center]
        singles, hinted, pairs = self._allowed_moves(archive.lattice, origin, strides)
        moves = np.vstack([singles, hinted, pairs])
        costs = _expected_costs(archive, objective, center, moves, strides)
        paying = singles[costs[: len(singles)] < 0]
        if self._turn % 4 == 1 and len(paying) > 2 and self._repair is None:
            some = paying[self._generator.random(len(paying)) < 0.7].sum(axis=0)
            if not archive.is_tabu(leap := self._repaired(archive, origin + some)):
                return leap
        # The forecast learns most from single moves, and cannot see why a hinted one might pay.
        favored = (len(singles), 0, len(singles), len(singles) + len(hinted))[self._turn % 4]
        if favored and (self._repair is None or self._turn % 4 == 3):
            costs[: len(singles) + len(hinted)] -= 1e6
        costs[:favored] -= 1e6
        for move in moves[np.argsort(costs, kind="stable")]:
            if not archive.is_tabu(point := np.asarray(origin + move)):
                if (self._repaired(archive, point) == point).all():
                    return point
                archive.forbid(point)
        return None

    def _allowed_moves(
        self, lattice: Lattice, origin: Points, strides: Points
    ) -> tuple[Points, Points, Points]:
        def allowed(moves: Points) -> Points:
            return np.asarray(moves[(lattice.clip(origin + moves) == origin + moves).all(axis=1)])

        key = origin.tobytes() + strides.tobytes()
        if self._moves is None or self._moves[0] != key:
            singles = single_moves(lattice, origin, strides)
            hinted = hinted_moves(lattice, self._hints, strides)
            pairs = paired_moves(singles, self._generator)
            self._moves = (key, allowed(singles), allowed(hinted), allowed(pairs))
        return self._moves[1:]

    def _combination(
        self, archive: Archive, ranking: NDArray[np.intp], strides: Points
    ) -> Points | None:
        """A point between, or a little beyond, two members of the reference set."""
        members = list(archive.points[ranking[:_REFERENCE_SET]])
        pool = archive.points[ranking[: max(len(ranking) // 2, 2 * _REFERENCE_SET)]]
        for _ in range(_REFERENCE_SET):
            distances = np.abs((pool[:, None] - np.array(members)) / strides).sum(axis=2)
            members.append(pool[distances.min(axis=1).argmax()])
        for _ in range(20):
            first, second = sorted(self._generator.choice(len(members), 2, replace=False))
            shares = self._generator.uniform(-0.4, 0.9, len(strides))
            shares = np.where(archive.lattice.unordered, shares > 0.4, shares)
            blend = members[first] + shares * (members[second] - members[first])
            if not archive.is_tabu(point := self._repaired(archive, blend)):
                return point
        return None


def _expected_costs(
    archive: Archive, objective: NDArray[np.float64], center: int, moves: Points, strides: Points
) -> NDArray[np.float64]:
    """Each move's forecast change of the objective, in typical changes, plus its penalties."""

    def in_strides(offsets: Points) -> NDArray[np.float64]:
        return np.where(archive.lattice.unordered, np.sign(offsets), offsets / strides)

    offsets = in_strides(archive.points - archive.points[center])
    change = objective - objective[center]
    near = np.abs(
        change[np.argsort(np.abs(offsets).sum(axis=1), kind="stable")[: 4 * len(strides)]]
    )
    scale = float(np.median(near[near > 0])) if near.any() else 1.0
    present = archive.constraints[center]
    limits = np.minimum(archive.constraints, np.maximum(present, 0) + 1) - present
    outcomes = np.column_stack([np.clip(change / scale, -50, 50), limits])
    expected = forecast(in_strides(moves), offsets, outcomes)
    broken = np.maximum(present + expected[:, 1:], 0)
    if (present > 0).any():
        return np.asarray(broken.sum(axis=1) - present[present > 0].sum() + 0.01 * expected[:, 0])
    return np.asarray(
        expected[:, 0] + 4 * (broken**2).sum(axis=1) + 0.1 * expected[:, 1:].sum(axis=1)
    )
