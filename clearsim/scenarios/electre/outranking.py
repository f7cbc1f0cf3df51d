"""Computes ELECTRE III's credibility that one alternative is at least as good as another.

It also derives a score from that. The formulas are in Damaskos and Kalfakakou (2005), section 3.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from clearsim.io.errors import InputError
from clearsim.scenarios.electre.indices import NOISE, Indices, NetFlows, add_to_flows, compare
from clearsim.scenarios.electre.model import Criterion, Threshold
from clearsim.scenarios.measures import Measures
from clearsim.sim.arrays import Flags, Floats, Ints

_SCORE_DIGITS = 12  # Later digits are rounding error, which must not change a category.


@dataclass(frozen=True, eq=False)
class Criteria:
    """The alternatives' values and thresholds, with a row for each criterion."""

    weights: Floats
    merit: Floats  # the values, negated where less is better
    thresholds: Floats  # indifference, preference and veto, which is infinite where there is none
    is_of_worse: Flags  # the criteria whose thresholds are taken at the worse of two values

    @classmethod
    def of(cls, measures: Measures, criteria: Mapping[str, Criterion]) -> Self:
        signs = np.array([[1 if each.direction == "max" else -1] for each in criteria.values()])
        thresholds = [_thresholds(measures, name, each) for name, each in criteria.items()]
        return cls(
            np.array([each.weight for each in criteria.values()], dtype=float),
            signs * measures.values.T,
            np.stack(thresholds, axis=1),
            np.array([each.threshold_of == "worse" for each in criteria.values()]),
        )

    def __len__(self) -> int:
        return int(self.merit.shape[1])

    def among(self, chosen: Ints) -> Self:
        """Keep only these alternatives, in this order."""
        return replace(self, merit=self.merit[:, chosen], thresholds=self.thresholds[:, :, chosen])

    def indices(self, others: "Criteria") -> Iterator[Indices]:
        """Compare each alternative in turn with all of `others`. Each result overwrites the last.

        A threshold matters only where the other alternative is the better one, so by default it is
        taken at the other's value.
        """
        found = Indices(*np.empty((2, *others.merit.shape)), *np.empty((2, len(others))))
        merit, thresholds = others.merit.copy(), others.thresholds.copy()
        shares, of_worse = self.weights / self.weights.sum(), np.flatnonzero(self.is_of_worse)
        for alternative, merits in enumerate(self.merit.T.copy()):
            if len(of_worse):
                thresholds[:, of_worse] = self.thresholds[:, of_worse, alternative, None]
            compare(merits, merit, thresholds, shares, found)
            yield found

    def credibility(self, others: "Criteria") -> Floats:
        """Give a matrix with a row for each alternative, and a column for each of `others`."""
        matrix = np.empty((len(self), len(others)))
        for row, found in zip(matrix, self.indices(others), strict=True):
            row[:] = rounded(found.credibility)
        return matrix


def rounded(indices: Floats) -> Floats:
    """Drop the last two digits, so that sums of the same weights in any order are equal."""
    return indices.round(14)


def scores(criteria: Criteria, weights: Floats) -> Floats:
    """Give each alternative's net credibility, scaled from 0 to 1, for each row of `weights`."""
    shares = np.ascontiguousarray(weights.T / weights.sum(axis=1))
    flows = NetFlows.of(shares, len(criteria))
    for alternative, found in enumerate(criteria.indices(criteria)):
        add_to_flows(alternative, found, flows)
    # A matrix product this small loses more to BLAS's threads than it gains.
    balance = np.einsum("ca,cs->sa", flows.linear, shares) + flows.weakened.T
    return np.asarray(0.5 + balance / (2 * max(len(criteria) - 1, 1))).round(_SCORE_DIGITS)


def _thresholds(measures: Measures, name: str, criterion: Criterion) -> Floats:
    """Give the indifference, preference and veto thresholds at each value, checked for order."""
    values = measures.values[:, measures.columns.index(name)]
    linear = {
        "zero": Threshold(),
        "indifference": criterion.indifference,
        "preference": criterion.preference or criterion.indifference,
        "veto": criterion.veto or Threshold.model_construct(intercept=np.inf),
    }
    for (below, lower), (key, upper) in pairwise(linear.items()):
        low, high = lower.at(values), upper.at(values)
        noise = NOISE * (abs(low) + abs(upper.intercept))
        for row in np.flatnonzero(high < low - noise)[:1]:
            lowest = "0" if below == "zero" else f"the {below} threshold, {low[row]:g}"
            where = f' for "{measures.ids[row]}"' if lower.slope or upper.slope else ""
            cause = f"the threshold is {high[row]:g}{where}, and may not be below {lowest}."
            raise InputError(cause, ("criteria", name, key))
    return np.maximum.accumulate([threshold.at(values) for threshold in linear.values()])[1:]
