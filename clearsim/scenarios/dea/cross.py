"""Computes cross-efficiency for a data envelopment analysis: each unit in turn (the *rater*) rates
all units by the multipliers, or weights on inputs and outputs, that gave it its own score."""

import numpy as np

from clearsim.scenarios.dea.envelope import Scores, padded, slack_columns
from clearsim.scenarios.dea.model import CrossGoal
from clearsim.scenarios.dea.programs import Programs
from clearsim.scenarios.dea.technology import Technology
from clearsim.sim.arrays import Floats, Ints

_NEGLIGIBLE = 1e-9  # a weighted sum that is a smaller share of its terms is rounding error
_AGREEMENT = 1e-6  # a unit's rating of itself is this close to its score, unless it is 0/0


def ratings(technology: Technology, scores: Scores, frontier: Ints, goal: CrossGoal) -> Floats:
    """Give each unit's ratings of all units in a row: from 0 to 1, or NaN where undefined.

    Many multipliers may give a unit its score. The secondary `goal` picks those that make the other
    units, taken together, look worst or best. If these leave the unit's own rating undefined, the
    multipliers in `scores` are used. A unit with a score of 0 rates nobody.
    """
    forms, raters = _Forms(technology), np.flatnonzero(scores.score > 0)
    own_ratings = scores.score[raters] ** (1 if technology.orientation == "input" else -1)
    chosen = forms.choose(raters, own_ratings, frontier, goal)
    matrix = np.full((len(technology), len(technology)), np.nan)
    for unit, own_rating, multipliers in zip(raters, own_ratings, chosen, strict=True):
        matrix[unit] = forms.rate(multipliers)
        if not abs(matrix[unit, unit] - own_rating) <= _AGREEMENT:
            matrix[unit] = forms.rate(np.append(scores.multipliers[unit], -scores.intercept[unit]))
        matrix[unit, unit] = own_rating
    return matrix


class _Forms:
    """Each unit's rating, as a ratio of two linear forms in (multipliers, negated intercept)."""

    def __init__(self, technology: Technology) -> None:
        self._technology = technology
        self._gaps = padded(technology.net, technology.weight_sum)  # denominators less numerators
        self._amounts = padded(abs(technology.net))
        self._radial = radial = padded(abs(technology.net) * technology.is_radial)
        self._numerators = radial - self._gaps if technology.orientation == "input" else radial
        self._denominators = self._numerators + self._gaps

    def choose(self, raters: Ints, own_ratings: Floats, frontier: Ints, goal: CrossGoal) -> Floats:
        """Give each rater's multipliers, or NaN. They are the duals of its envelopment program.

        Each variable of that program is a constraint on the multipliers: the rater keeps its own
        rating, the others' inputs and outputs are worth 1 on average, and bounds and signs hold.
        """
        technology, count = self._technology, len(raters)
        own_row = self._numerators[raters] - own_ratings[:, None] * self._denominators[raters]
        amounts, gaps = (
            (form.sum(axis=0) - form[raters]) / len(form) for form in (self._amounts, self._gaps)
        )
        bounds = padded(technology.bounds[:, :-1])
        bounds = bounds + technology.bounds[:, -1:] * self._radial[raters, None]
        signs = slack_columns(technology, count)
        per_unit = np.hstack([np.stack([amounts, -amounts, own_row], axis=1), bounds, signs])
        costs = np.zeros(per_unit.shape[:2])
        # The average of 1 is an equation, so it takes two variables of opposite signs.
        costs[:, :2] = -1, 1
        shared = np.vstack([self._gaps[frontier], padded(technology.trade_offs)])
        # The multipliers, which are the negated duals, minimize `limits @ multipliers`.
        limits = gaps if goal == "benevolent" else -gaps
        scales = np.tile(padded(technology.means, 1), (count, 1))
        programs = Programs(shared, per_unit, costs, limits, scales, without=np.full(count, -1))
        return -programs.solve().duals

    def rate(self, multipliers: Floats) -> Floats:
        """Rate every unit. With no positive denominator, give NaN, or 0 if the numerator is < 0."""
        numerators, denominators = self._numerators @ multipliers, self._denominators @ multipliers
        noise = _NEGLIGIBLE * (self._amounts @ abs(multipliers) + abs(multipliers[-1]))
        fallback = np.where(numerators < -noise, 0, np.nan)
        ratios = np.divide(numerators, denominators, out=fallback, where=denominators > noise)
        return np.asarray(ratios.clip(0, 1))
