"""Cross-efficiency, which rates every unit by the multipliers of every unit."""

import numpy as np

from clearsim.scenarios.dea.model import CrossGoal
from clearsim.scenarios.dea.stages import Scores
from clearsim.scenarios.dea.technology import Technology, sizes
from clearsim.scenarios.solver.linear import LinearProgram
from clearsim.sim.arrays import Floats, Ints

_NEGLIGIBLE = 1e-9  # a weighted sum that is a smaller share of its terms is rounding error
_AGREEMENT = 1e-6  # a unit's rating of itself is this close to its score, unless it is 0/0


def ratings(technology: Technology, scores: Scores, frontier: Ints, goal: CrossGoal) -> Floats:
    """Give each unit's ratings of all units in a row: from 0 to 1, or NaN where undefined.

    Many multipliers may give a unit its score. The secondary `goal` picks those that make the other
    units, taken together, look worst or best. If these leave the unit's own rating undefined, the
    multipliers of the first stage are used.
    """
    forms = _Forms(technology)
    program = forms.program(frontier)
    rated = np.full((len(technology), len(technology)), np.nan)
    for unit, score in enumerate(scores.score):
        if not score > 0:  # all multipliers give a score of 0, so none can be chosen
            continue
        input_score = score if technology.orientation == "input" else 1 / score
        chosen = forms.choose(program, unit, input_score, goal)
        if chosen is not None:
            rated[unit] = forms.rate(chosen)
        if not abs(rated[unit, unit] - input_score) <= _AGREEMENT:
            first = np.append(scores.multipliers[unit] * technology.means, scores.intercept[unit])
            rated[unit] = forms.rate(first)
        rated[unit, unit] = input_score
    return rated


class _Forms:
    """Each unit's rating, as a ratio of two linear forms in the multipliers and the intercept."""

    def __init__(self, technology: Technology) -> None:
        self._technology = technology
        net = technology.net / technology.means
        intercept = np.full(len(net), 0.0 if technology.returns == "constant" else -1.0)
        self._gaps = np.column_stack([net, intercept])
        self._amounts = np.column_stack([abs(net), 0 * intercept])
        self._radial = radial = self._amounts * np.append(technology.is_radial, False)
        self._numerators = radial - self._gaps if technology.orientation == "input" else radial
        self._denominators = self._numerators + self._gaps

    def program(self, frontier: Ints) -> LinearProgram:
        """Row 0 holds the rater's score and row 1 normalizes. Bounds and admissibility follow."""
        technology = self._technology
        trade_offs = np.pad(technology.trade_offs / technology.means, ((0, 0), (0, 1)))
        zeros = np.zeros((2 + len(technology.bounds), trade_offs.shape[1]))
        rows = np.vstack([zeros, self._gaps[frontier], trade_offs])
        program = LinearProgram(rows / sizes(rows[:, :-1])[:, None])
        program.set_limits(range(len(rows)), 0, np.inf)
        program.set_limits(1, 1, 1)
        least = 0 if technology.may_grow else -np.inf
        most = 0 if technology.may_shrink else np.inf
        program.set_bounds(rows.shape[1] - 1, least, most)
        return program

    def choose(
        self, program: LinearProgram, unit: int, input_score: float, goal: CrossGoal
    ) -> Floats | None:
        columns = np.arange(self._gaps.shape[1])
        kept = self._numerators[unit] - input_score * self._denominators[unit]
        amounts, gaps = (
            (form.sum(axis=0) - form[unit]) / len(form) for form in (self._amounts, self._gaps)
        )
        program.set_entries(0, columns, kept / sizes(kept[None, :-1]))
        program.set_entries(1, columns, amounts)
        for row, bound in enumerate(self._technology.bounds, 2):
            factors = np.append(bound[:-1] / self._technology.means, 0)
            entries = factors + bound[-1] * self._radial[unit]
            program.set_entries(row, columns, entries / sizes(entries[None]))
        program.set_costs(columns, gaps if goal == "benevolent" else -gaps)
        found = program.minimize()
        return found.values if found.status == "optimal" else None

    def rate(self, multipliers: Floats) -> Floats:
        numerators, denominators = self._numerators @ multipliers, self._denominators @ multipliers
        noise = _NEGLIGIBLE * (self._amounts @ abs(multipliers) + abs(multipliers[-1]))
        unrated = np.where(numerators < -noise, 0, np.nan)
        ratios = np.divide(numerators, denominators, out=unrated, where=denominators > noise)
        return np.asarray(ratios.clip(0, 1))
