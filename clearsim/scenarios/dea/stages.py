"""What the two stages of every model give. Each array has an entry for each unit measured."""

from typing import NamedTuple, Self

import numpy as np

from clearsim.sim.arrays import Floats, Ints

TOLERANCE = 1e-8  # a score this close to 1 is 1


class Scores(NamedTuple):
    """The first stage. Unless a unit's status is optimal, its numbers are NaN."""

    status: Ints
    score: Floats
    points: Floats  # where the score puts the unit, with its outputs negative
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
    """The second stage. A unit's target is its point less its slacks."""

    status: Ints
    points: Floats
    slacks: Floats
    peers: Ints  # filled up with -1
    weights: Floats


def tidied(scores: Floats) -> Floats:
    """Remove the rounding from scores of 1, and the sign from scores of 0."""
    return np.where(abs(scores - 1) <= TOLERANCE, 1.0, scores + 0.0)
