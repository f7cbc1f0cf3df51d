"""Solves every model of a data envelopment analysis (DEA) that the result tables need, for the
units of one period. A unit's *peers* are the efficient units that it is compared with."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, RunError, listed
from clearsim.scenarios.dea import cross, envelope, free_disposal, restrictions, slacks_based
from clearsim.scenarios.dea.envelope import TOLERANCE, Projection, Scores
from clearsim.scenarios.dea.model import Method, Returns
from clearsim.scenarios.dea.simplex import INFEASIBLE, OPTIMAL, UNBOUNDED
from clearsim.scenarios.dea.technology import Technology
from clearsim.sim.arrays import Flags, Floats, Ints

# A unit is an outlier if the others need this many times its inputs to match it. In correct data
# the factor seldom exceeds 4/3, and a mistyped digit makes it far larger.
OUTLIER_FACTOR = 1.5

_FRONTIER_TOLERANCE = 1e-5  # a unit this close to the frontier is kept as a possible peer


@dataclass(frozen=True, eq=False)
class Analysis:
    """The scores of the units that share a frontier, under each model that the tables need."""

    ordinary: Scores  # the scores without super-efficiency
    projection: Projection
    reported: Scores  # the scores with super-efficiency, if it was asked for
    constant: Scores  # the radial scores under constant returns, whatever the measure
    variable: Scores  # the radial scores under variable returns
    is_outlier: Flags
    ratings: Floats | None  # the matrix of cross-efficiencies

    @classmethod
    def of(cls, ids: pd.Index, technology: Technology, method: Method) -> Self:
        # Bounds on multipliers act differently on each unit, so the frontier leaves them out.
        without_bounds = replace(technology, bounds=technology.bounds[:0])
        base, projection = _measure(ids, without_bounds, method)
        ordinary = _radial(ids, technology) if len(technology.bounds) else base
        reported = ordinary
        if method.super_efficiency:
            efficient = np.flatnonzero(base.score == 1)
            reported = ordinary.updated(efficient, _super_efficiency(technology, method, efficient))
            _require_solved(ids, technology, reported.status, (OPTIMAL, INFEASIBLE))

        def radial(returns: Returns) -> Scores:
            if (returns, "radial") == (method.returns, method.measure):
                return base
            return envelope.radial(replace(without_bounds, returns=returns), without_bounds.net)

        constant, goal = radial("constant"), method.cross_goal
        outliers = _outliers(replace(without_bounds, returns="constant"), constant)
        ratings = cross.ratings(technology, ordinary, _frontier(base), goal) if goal else None
        return cls(ordinary, projection, reported, constant, radial("variable"), outliers, ratings)


def _measure(ids: pd.Index, technology: Technology, method: Method) -> tuple[Scores, Projection]:
    """Give each unit's score and target. An efficient unit with no slack is its own only peer."""
    everyone = np.arange(len(technology))
    if method.returns == "free_disposal":
        scores, projection = free_disposal.measure(technology, method.measure, everyone)
    elif method.measure == "slacks":
        scores, projection = slacks_based.measure(technology)
    else:
        scores = _radial(ids, technology)
        projection = envelope.project(technology, scores, _frontier(scores))
    _require_solved(ids, technology, projection.status)
    is_own_peer = (scores.score == 1) & ~projection.slacks.any(axis=1)
    projection.peers[is_own_peer] = -1
    projection.peers[is_own_peer, 0], projection.weights[is_own_peer, 0] = everyone[is_own_peer], 1
    return scores, projection


def _radial(ids: pd.Index, technology: Technology) -> Scores:
    scores = envelope.radial(technology, technology.net)
    _require_solved(ids, technology, scores.status)
    if len(negative := ids[scores.score < -TOLERANCE]):
        cause = (
            f"they put the score of {listed(negative, 3)} below 0. Ease those that compare a "
            "discretionary input with an output, a non-discretionary input or a number."
        )
        raise InputError(cause, (restrictions.KEY,))
    return scores


def _frontier(scores: Scores) -> Ints:
    """Give the units on or near the frontier, as only they can be peers. If none is, give all."""
    is_inefficient = abs(scores.score - 1) > _FRONTIER_TOLERANCE
    return np.flatnonzero(is_inefficient if is_inefficient.all() else ~is_inefficient)


def _super_efficiency(technology: Technology, method: Method, units: Ints) -> Scores:
    """Score each of these frontier units against the others. No other score would change."""
    if method.returns == "free_disposal":
        return free_disposal.measure(technology, method.measure, units, leave_out=True)[0]
    if method.measure == "slacks":
        return slacks_based.super_efficiency(technology, units)
    return envelope.radial(technology, technology.net[units], without=units)


def _outliers(technology: Technology, constant: Scores) -> Flags:
    """Flag outliers by super-efficiency, under constant returns so that size does not count."""
    efficient = np.flatnonzero(constant.score == 1)
    super_scores = envelope.radial(technology, technology.net[efficient], without=efficient)
    if technology.orientation == "input":
        is_far = super_scores.score > OUTLIER_FACTOR
    else:
        is_far = super_scores.score < 1 / OUTLIER_FACTOR
    flags = technology.has_free_output.copy()
    flags[efficient] |= is_far | (super_scores.status == INFEASIBLE)
    return flags if len(technology) > 1 else np.zeros_like(flags)


def _require_solved(
    ids: pd.Index, technology: Technology, status: Ints, expected: tuple[int, ...] = (OPTIMAL,)
) -> None:
    """Raise for the first unsolved unit, unless the values that its score multiplies are all 0."""
    has_score = technology.net[:, technology.is_radial].any(axis=1)
    for unit in np.flatnonzero(has_score & ~np.isin(status, expected))[:1].tolist():
        if status[unit] == UNBOUNDED and len(technology.bounds):
            cause = (
                f'no weights within the bounds can rate "{ids[unit]}", whose '
                f"{technology.orientation}s must be worth 1 in all. Widen the bounds, or restrict "
                "a ratio such as a / b instead."
            )
            raise InputError(cause, (restrictions.KEY,))
        if status[unit] == UNBOUNDED and len(technology.trade_offs):
            cause = (
                f'no weights that fit them can rate "{ids[unit]}": together with the data they '
                "allow output from no input. Ease those that compare an input with an output."
            )
            raise InputError(cause, (restrictions.KEY,))
        raise RunError(
            f'The solver could not rate "{ids[unit]}". Look for values that are many orders '
            "of magnitude from the others in their column."
        )
