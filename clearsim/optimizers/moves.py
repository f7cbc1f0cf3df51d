"""Random moves in a space of whole, real and categorical decisions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from clearsim.optimizers.lattice import Lattice, Points

Move = dict[int, int]  # by how many steps each decision changes

_KINDS = {"step": 0.25, "transfer": 0.15, "paired hint": 0.4, "larger hint": 0.2}
_TWO_AT_ONCE = 0.3  # the share of moves that join two, since one may pay only with the other
_LONGEST = 0.25  # of a decision's range


class Moves:
    """A move changes one decision, transfers between two, or follows one of the space's hints.

    Attributes:
        count: How many single steps and hinted transfers there are.
    """

    def __init__(
        self, lattice: Lattice, hints: Sequence[Mapping[str, int]], rng: np.random.Generator
    ) -> None:
        self._lattice, self._rng, self._free = lattice, rng, np.flatnonzero(lattice.top)
        self._hints: dict[tuple[str, int], list[Move]] = defaultdict(list)
        self.count = 2 * len(self._free)
        axes = {name: at for at, name in enumerate(lattice.ranges) if lattice.top[at]}
        for hint in (hint for hint in hints if hint.keys() <= axes.keys()):
            move = {axes[name]: step for name, step in hint.items()}
            is_transfer = len(move) == 2 and not sum(move.values())
            self.count += is_transfer
            for axis in [axis for axis, step in move.items() if step < 0] or move:
                self._hints["paired hint" if is_transfer else "larger hint", axis].append(move)

    def draw(self, point: Points) -> Points:
        """Give a neighbor inside the ranges. It may be the point itself."""
        if not len(self._free):
            return point
        moved = self._moved(point)
        return self._moved(moved) if self._rng.random() < _TWO_AT_ONCE else moved

    def _moved(self, point: Points) -> Points:
        """The move is repeated a random number of times, which in a short range is mostly once."""
        move, top, moved = self._unit_move(point), self._lattice.top, point.copy()
        axes, steps = np.array(list(move)), np.array(list(move.values()))
        room = np.where(steps > 0, top[axes] - point[axes], point[axes]) // np.abs(steps)
        longest = max(_LONGEST * top[axes].min(), 2)
        times = int(longest ** (self._rng.random() ** min(1 + 12 / longest, 3)))
        moved[axes] += steps * min(times, room.min())
        for axis in axes[self._lattice.unordered[axes]]:
            moved[axis] = (point[axis] + self._rng.integers(top[axis]) + 1) % (top[axis] + 1)
        return moved

    def _unit_move(self, point: Points) -> Move:
        rng, used = self._rng, np.flatnonzero(point)
        source, target = (int(it[rng.integers(len(it))]) for it in (
            used if len(used) else self._free, self._free
        ))  # fmt: skip
        kind = list(_KINDS)[np.searchsorted(np.cumsum([*_KINDS.values()]), rng.random())]
        if hints := self._hints.get((kind, source)):
            return hints[rng.integers(len(hints))]
        if kind in ("transfer", "paired hint") and source != target:
            return {source: -1, target: 1}
        return {source: -1} if rng.random() < 0.5 else {target: 1}
