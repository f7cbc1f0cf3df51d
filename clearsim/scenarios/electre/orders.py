"""The orders of ELECTRE III: the two distillations, their intersection, and the median order."""

from dataclasses import dataclass

import numpy as np

from clearsim.sim.arrays import Flags, Ints


@dataclass(frozen=True, eq=False)
class Orders:
    """Each alternative's place in the two distillations, from 1 for the best. Ties share one."""

    descending: Ints
    ascending: Ints

    def among(self, chosen: Ints) -> "Orders":
        """Keep only these alternatives, at their places among all."""
        return Orders(self.descending[chosen], self.ascending[chosen])

    def incomparable_pairs(self) -> int:
        """Count the pairs that the distillations put in opposite orders."""
        places = zip(self.descending, self.ascending, strict=True)
        return sum(
            int(np.count_nonzero((self.descending < down) & (self.ascending > up)))
            for down, up in places
        )

    def at_least(self) -> Flags:
        """Give the final partial order: whether neither distillation puts a row after a column."""
        down, up = self.descending, self.ascending
        return np.less_equal.outer(down, down) & np.less_equal.outer(up, up)

    def final(self) -> Ints:
        """Give the levels. An alternative is one level below the lowest of the better ones."""
        down, up = self.descending, self.ascending
        totals, levels = down + up, np.zeros(len(down), dtype=np.int64)
        for at in np.argsort(totals):
            at_least = (down <= down[at]) & (up <= up[at])
            levels[at] = 1 + (levels * (at_least & (totals < totals[at]))).max()
        return levels

    def median(self) -> Ints:
        """Give the median order: by level, and then by the sum of the two distillations' places."""
        keys = np.column_stack([self.final(), self.descending + self.ascending])
        return 1 + np.unique(keys, axis=0, return_inverse=True)[1].ravel()
