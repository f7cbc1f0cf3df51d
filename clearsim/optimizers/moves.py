"""Random moves for a local search, on a grid of integer, real and categorical decisions.

A *hint* is a change of several decisions that the scenario suggests, such as a trade of shifts.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from clearsim.optimizers.lattice import Lattice, Points
from clearsim.optimizers.parameters import Parameters

Move = dict[int, int]  # by how many steps each decision changes

# A move's kind is drawn from these. A transfer lowers one decision and raises another.
_KINDS = ("step", "transfer", "hinted transfer", "hinted transfer", "other hint")


class Moves:
    """A move changes one decision, transfers between two, or follows one of the space's hints.

    Attributes:
        count: How many single steps and hinted transfers there are.
    """

    def __init__(
        self,
        lattice: Lattice,
        hints: Sequence[Mapping[str, int]],
        rng: np.random.Generator,
        double_share: float = Parameters.double_moves,
    ) -> None:
        self._lattice, self._rng, self._double_share = lattice, rng, double_share
        self._free = np.flatnonzero(lattice.top)
        self._hints: dict[tuple[str, int], list[Move]] = defaultdict(list)  # by kind and axis
        self.count = 2 * len(self._free)
        axes = {name: at for at, name in enumerate(lattice.ranges) if lattice.top[at]}
        for hint in (hint for hint in hints if hint.keys() <= axes.keys()):
            move, kind = {axes[name]: step for name, step in hint.items()}, "other hint"
            if len(move) == 2 and not sum(move.values()):
                self.count, kind = self.count + 1, "hinted transfer"
            # A hint is filed under each decision that it lowers, or under all if it lowers none.
            for source in [axis for axis, step in move.items() if step < 0] or move:
                self._hints[kind, source].append(move)

    def draw(self, point: Points) -> Points:
        """Give a neighbor inside the ranges. It may be the point itself."""
        if not len(self._free):
            return point
        moved = self._moved(point)
        return self._moved(moved) if self._rng.random() < self._double_share else moved

    def _moved(self, point: Points) -> Points:
        """Repeat a move a random number of times, for up to a quarter of its decisions' ranges.

        In a long range the number is about log-uniform, and in a short one it is mostly 1.
        """
        move, top, moved = self._unit_move(point), self._lattice.top, point.copy()
        axes, steps = np.array(list(move)), np.array(list(move.values()))
        possible = np.where(steps > 0, top[axes] - point[axes], point[axes]) // np.abs(steps)
        longest = max(top[axes].min() / 4, 2)
        times = int(longest ** (self._rng.random() ** min(1 + 12 / longest, 3)))
        moved[axes] += steps * min(times, possible.min())
        # Categories have no order, so any other one is drawn with equal chance.
        for axis in axes[self._lattice.unordered[axes]]:
            moved[axis] = (point[axis] + self._rng.integers(top[axis]) + 1) % (top[axis] + 1)
        return moved

    def _unit_move(self, point: Points) -> Move:
        """Draw a move of one step, or a hint. Its `source` is a decision that can still fall."""
        rng, sources = self._rng, np.flatnonzero(point) if point.any() else self._free
        source = int(sources[rng.integers(len(sources))])
        target = int(self._free[rng.integers(len(self._free))])
        kind = _KINDS[rng.integers(len(_KINDS))]
        if hints := self._hints.get((kind, source)):
            return hints[rng.integers(len(hints))]
        if kind.endswith("transfer") and source != target:
            return {source: -1, target: 1}
        return {source: -1} if rng.random() < 0.5 else {target: 1}
