"""The results of DEA's two stages, the score and the slacks, with an entry for each unit."""

from typing import NamedTuple, Self

import numpy as np

from clearsim.sim.arrays import Floats, Ints

TOLERANCE = 1e-8  # a score this close to 1 is 1


class Scores(NamedTuple):
    """The result of the first stage. Unless a unit's status is optimal, its numbers are NaN."""

    status: Ints
    score: Floats
    points: Floats  # the unit's inputs and negated outputs after the score is applied
    multipliers: Floats
    intercept: Floats
    scale: Floats  # the sum of the peers' weights

    def updated(self, units: Ints, others: Self) -> "Scores":
        """Give a copy in which these units have the entries of `others`."""
        copy = Scores._make(np.copy(field) for field in self)
        for target, other in zip(copy, others, strict=True):
            target[units] = other
        return copy


class Projection(NamedTuple):
    """The result of the second stage. A unit's target is its point less its slacks."""

    status: Ints
    points: Floats
    slacks: Floats
    peers: Ints  # the numbers of the unit's peers, padded with -1
    weights: Floats


def snapped(scores: Floats) -> Floats:
    """Set scores within `TOLERANCE` of 1 to exactly 1, and turn -0.0 into 0.0."""
    return np.where(abs(scores - 1) <= TOLERANCE, 1.0, scores + 0.0)
