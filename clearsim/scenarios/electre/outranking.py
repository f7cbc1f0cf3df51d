"""How credible it is that one alternative is at least as good as another (paper, section 3)."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from clearsim.io.errors import InputError
from clearsim.scenarios.electre.model import Criterion, Threshold
from clearsim.scenarios.measures import Measures
from clearsim.sim.arrays import Floats

# 0.4 - 0.1 is a little over 0.3 in binary, and must still equal a threshold of 0.3.
_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Criteria:
    """Each matrix has a row a criterion and a column an alternative."""

    weights: Floats
    merit: Floats  # more is better
    indifference: Floats
    preference: Floats
    veto: Floats  # infinite where there is none

    @classmethod
    def of(cls, measures: Measures, criteria: Mapping[str, Criterion]) -> Self:
        signs = np.array([[1 if each.direction == "max" else -1] for each in criteria.values()])
        thresholds = [_thresholds(measures, name, each) for name, each in criteria.items()]
        weights = np.array([each.weight for each in criteria.values()], dtype=float)
        return cls(weights, signs * measures.values.T, *np.stack(thresholds, axis=1))

    def __len__(self) -> int:
        return int(self.merit.shape[1])

    def indices(self, alternative: int) -> tuple[Floats, Floats]:
        """Each criterion's concordance and discordance with "it outranks b", for every b.

        As in the paper, the thresholds are those of b.
        """
        own = self.merit[:, [alternative]]
        gap = self.merit - own
        noise = _ROUNDING * (abs(self.merit) + abs(own))
        matters = gap > self.indifference + noise
        against = _ramp(gap, self.indifference, self.preference, noise)
        return 1 - matters * against, matters * _ramp(gap, self.preference, self.veto, noise)


def concordance(partial: Floats, weights: Floats) -> Floats:
    """A row an alternative, and a column for each row of `weights`."""
    shares = np.ascontiguousarray(weights.T / weights.sum(axis=1))
    # A matrix product this small loses more to BLAS's threads than it gains.
    agreed: Floats = np.einsum("ca,cs->as", partial, shares)
    return agreed


def credibility(agreed: Floats, discordance: Floats) -> Floats:
    """Weaken each concordance by every discordance that exceeds it."""
    vetoed = (discordance == 1).any(axis=0)
    credible = agreed.copy()
    credible[vetoed] = 0
    lowest = agreed.min(axis=1)
    for against in discordance:
        at = np.flatnonzero((against > lowest) & ~vetoed)
        opposed = against[at, None]
        credible[at] *= (1 - opposed) / (1 - np.minimum(agreed[at], opposed))
    return credible


def scores(criteria: Criteria, weights: Floats) -> Floats:
    """The paper's score of each alternative, in a row for each row of `weights`."""
    count = len(criteria)
    balance = np.zeros((count, len(weights)))
    for alternative in range(count):
        partial, discordance = criteria.indices(alternative)
        credible = credibility(concordance(partial, weights), discordance)
        balance[alternative] += credible.sum(axis=0)
        balance -= credible
    return np.round(0.5 + balance.T / (2 * max(count - 1, 1)), 12)


def _ramp(gap: Floats, start: Floats, end: Floats, noise: Floats) -> Floats:
    """0 up to `start`, and 1 from `end` on."""
    is_between = (gap > start + noise) & (gap < end)
    share = np.divide(gap - start, end - start, out=np.zeros_like(gap), where=is_between)
    return np.where(gap >= end - noise, 1, share)


def _thresholds(measures: Measures, name: str, criterion: Criterion) -> Floats:
    """Indifference, preference and veto at each alternative's value, which must rise in turn."""
    values = measures.values[:, measures.columns.index(name)]
    lines = {
        "zero": Threshold(),
        "indifference": criterion.indifference,
        "preference": criterion.preference or criterion.indifference,
        "veto": criterion.veto or Threshold.model_construct(intercept=np.inf),
    }
    for (below, lower), (key, upper) in pairwise(lines.items()):
        low, high = lower.at(values), upper.at(values)
        noise = _ROUNDING * (abs(low) + abs(upper.intercept))
        for row in np.flatnonzero(high < low - noise)[:1]:
            floor = "0" if below == "zero" else f"the {below} threshold, {low[row]:g}"
            where = f' for "{measures.ids[row]}"' if lower.slope or upper.slope else ""
            cause = f"the threshold is {high[row]:g}{where}, and may not be below {floor}."
            raise InputError(cause, ("criteria", name, key))
    return np.maximum.accumulate([line.at(values) for line in lines.values()])[1:]
