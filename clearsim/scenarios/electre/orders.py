"""From credibilities to orders: the two distillations, their intersection and its median."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from clearsim.scenarios.electre.model import Threshold
from clearsim.sim.arrays import Flags, Floats, Ints

ROUNDING = 1e-10  # credibilities closer than this are equal


@dataclass(frozen=True, eq=False)
class Orders:
    """Places count classes of tied alternatives, from 1 for the best."""

    descending: Ints
    ascending: Ints

    @classmethod
    def distil(cls, credibility: Floats, discrimination: Threshold) -> Self:
        between = np.where(np.eye(len(credibility), dtype=bool), 0, credibility)
        margin = between - between.T - discrimination.at(between)
        clear = np.where(margin > ROUNDING, between, 0)
        from_worst = _distillation(between, clear.T, discrimination)
        return cls(_distillation(between, clear, discrimination), from_worst.max() + 1 - from_worst)

    def at_least(self) -> Flags:
        """The final partial order: neither distillation puts the row after the column."""
        return np.less_equal.outer(self.descending, self.descending) & np.less_equal.outer(
            self.ascending, self.ascending
        )

    def final(self) -> Ints:
        """Each alternative is one level below the lowest of those that are better."""
        at_least = self.at_least()
        worse = at_least.T & ~at_least
        levels = np.zeros(len(worse), dtype=np.int64)
        for alternative in np.argsort(self.descending + self.ascending):
            levels[alternative] = 1 + levels[worse[alternative]].max(initial=0)
        return levels

    def median(self) -> Ints:
        """The levels, each ordered by the sum of the places in the two distillations."""
        keys = np.column_stack([self.final(), self.descending + self.ascending])
        return 1 + np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def _distillation(credibility: Floats, clear: Floats, discrimination: Threshold) -> Ints:
    """`clear` holds the credibilities that exceed their reverse by enough, and 0 for the rest."""
    places = np.zeros(len(credibility), dtype=np.int64)
    left = np.arange(len(credibility))
    matrices = np.stack([credibility, clear])
    while len(left):
        best = _distillate(matrices[:, : len(left), : len(left)], discrimination)
        places[left[best]] = places.max() + 1
        for gone in best[::-1]:  # the last takes its place, which spares a copy of the matrices
            last = len(left) - 1
            matrices[:, gone] = matrices[:, last]
            matrices[:, :, gone] = matrices[:, :, last]
            left[gone], left = left[last], left[:last]
    return places


def _distillate(matrices: Floats, discrimination: Threshold) -> Ints:
    """Those with most wins less losses. Ties are tried again among themselves at a lower cut."""
    credibility, clear = matrices
    tied = np.arange(len(credibility))
    cut = credibility.max()
    while len(tied) > 1 and cut > 0:
        least = max(cut - discrimination.at(cut) - ROUNDING, ROUNDING)
        wins = clear >= least
        qualification = wins.sum(axis=1, dtype=np.int32) - wins.sum(axis=0, dtype=np.int32)
        tied = tied[qualification == qualification.max()]
        if len(tied) > 1:
            cut = (credibility * (credibility < least)).max()
            credibility, clear = matrices[:, tied[:, None], tied]
    return tied
