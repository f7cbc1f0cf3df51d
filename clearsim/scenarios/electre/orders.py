"""From credibilities to orders: the two distillations, their intersection and its median."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from clearsim.scenarios.electre.distillation import Distiller
from clearsim.scenarios.electre.model import Threshold
from clearsim.sim.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Orders:
    """Places count classes of tied alternatives, from 1 for the best."""

    descending: Ints
    ascending: Ints

    @classmethod
    def distil(cls, credibility: Floats, discrimination: Threshold) -> Self:
        """Distil a matrix of credibilities whose diagonal is 0, and round it in place."""
        distiller = Distiller(credibility, discrimination)
        from_worst = distiller.places(-1)
        return cls(distiller.places(1), from_worst.max() + 1 - from_worst)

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
        """The final partial order: neither distillation puts the row after the column."""
        return np.less_equal.outer(self.descending, self.descending) & np.less_equal.outer(
            self.ascending, self.ascending
        )

    def final(self) -> Ints:
        """Each alternative is one level below the lowest of those that are better."""
        totals = self.descending + self.ascending
        levels = np.zeros(len(totals), dtype=np.int64)
        for at in np.argsort(totals):
            at_least = (self.descending <= self.descending[at]) & (
                self.ascending <= self.ascending[at]
            )
            levels[at] = 1 + (levels * (at_least & (totals < totals[at]))).max()
        return levels

    def median(self) -> Ints:
        """The levels, each ordered by the sum of the places in the two distillations."""
        keys = np.column_stack([self.final(), self.descending + self.ascending])
        return 1 + np.unique(keys, axis=0, return_inverse=True)[1].ravel()
