"""The moves around a point, and a guess at which of them will pay."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from clearsim.optimizers.lattice import Lattice, Points

_MOST_PAIRS = 2400


def single_moves(lattice: Lattice, center: Points, strides: Points) -> Points:
    """One stride up or down in one parameter, or any other choice of a categorical one."""
    moves = []
    for axis, unit in enumerate(np.eye(len(center), dtype=np.int64)):
        if lattice.unordered[axis]:
            targets = list(range(lattice.top[axis] + 1))
        else:
            targets = np.clip(
                center[axis] + strides[axis] * np.array([-1, 1]), 0, lattice.top[axis]
            ).tolist()
        moves += [unit * (target - center[axis]) for target in targets if target != center[axis]]
    return np.array(moves, dtype=np.int64).reshape(-1, len(center))


def hinted_moves(lattice: Lattice, hints: Sequence[Mapping[str, int]], strides: Points) -> Points:
    """The moves that the problem suggests, each as long as the shortest of its strides."""
    rows = [[hint.get(name, 0) for name in lattice.ranges] for hint in hints]
    moves = np.array(rows, dtype=np.int64).reshape(-1, len(strides))
    return np.asarray(moves * np.where(moves != 0, strides, strides.max()).min(axis=1)[:, None])


def paired_moves(singles: Points, generator: np.random.Generator) -> Points:
    """Two single moves at once."""
    first, second = np.triu_indices(len(singles), 1)
    apart = np.flatnonzero((singles[first] != 0).argmax(1) != (singles[second] != 0).argmax(1))
    chosen = generator.permutation(apart)[:_MOST_PAIRS]
    return np.asarray(singles[first[chosen]] + singles[second[chosen]])


def forecast(
    moves: NDArray[np.float64], offsets: NDArray[np.float64], changes: NDArray[np.float64]
) -> NDArray[np.float64]:
    """How each move will change each outcome, from points at `offsets` that made `changes`.

    Each parameter gets one effect for going up and another for going down: a worker more saves
    far less than a worker fewer costs. Near points and mild changes weigh most. An effect that
    nothing has shown yet comes out as 0, so it is tried before those known to be bad.
    """
    distance = np.abs(offsets).sum(axis=1)
    near = np.argsort(distance, kind="stable")[: 10 * offsets.shape[1] + 10]
    weights = 1 / (1 + distance[near]) ** 3 / (1 + np.abs(changes[near, 0]))
    seen = _directions(offsets[near])
    weighted = seen.T * weights
    ridge = 1e-5 * np.eye(seen.shape[1])
    effects = np.linalg.solve(weighted @ seen + ridge, weighted @ changes[near])
    return _directions(moves) @ effects


def _directions(offsets: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.hstack([np.maximum(offsets, 0), np.maximum(-offsets, 0)])
