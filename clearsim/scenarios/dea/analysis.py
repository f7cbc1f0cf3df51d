"""The whole method for one frontier: which models are solved for which units."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, RunError, listed
from clearsim.scenarios.dea import cross, envelope, free_disposal, restrictions, slacks_based
from clearsim.scenarios.dea.model import Method, Returns
from clearsim.scenarios.dea.simplex import INFEASIBLE, OPTIMAL, UNBOUNDED
from clearsim.scenarios.dea.stages import TOLERANCE, Projection, Scores
from clearsim.scenarios.dea.technology import Technology
from clearsim.sim.arrays import Flags, Floats, Ints

# A unit is an outlier if the others need this many times its inputs. Sound data seldom lead by
# more than a third, and a slipped digit leads by far more.
OUTLIER_LEAD = 1.5

_NEAR = 1e-5  # a unit this close to the frontier is kept as a possible peer


@dataclass(frozen=True, eq=False)
class Analysis:
    """The scores of the units that share a frontier, under each model that the tables need."""

    ordinary: Scores
    projection: Projection
    reported: Scores  # with super-efficiency, if it was asked for
    constant: Scores  # these two are radial, whatever the measure
    variable: Scores
    is_outlier: Flags
    ratings: Floats | None

    @classmethod
    def of(cls, ids: pd.Index, technology: Technology, method: Method) -> Self:
        # A bound on a multiplier differs from unit to unit, and so is no part of the frontier.
        plain = replace(technology, bounds=technology.bounds[:0])
        unbounded, projection = _measure(ids, plain, method)
        ordinary = _radial(ids, technology) if len(technology.bounds) else unbounded
        reported = ordinary
        if method.super_efficiency:
            leaders = np.flatnonzero(unbounded.score == 1)
            reported = ordinary.updated(leaders, _super_efficiency(technology, method, leaders))
            _require_solved(ids, technology, reported.status, (OPTIMAL, INFEASIBLE))

        def under(returns: Returns) -> Scores:
            if (returns, "radial") == (method.returns, method.measure):
                return unbounded
            return envelope.radial(replace(plain, returns=returns), plain.net)

        constant, goal = under("constant"), method.cross_goal
        outliers = _outliers(replace(plain, returns="constant"), constant)
        ratings = cross.ratings(technology, ordinary, _frontier(unbounded), goal) if goal else None
        return cls(ordinary, projection, reported, constant, under("variable"), outliers, ratings)


def _measure(ids: pd.Index, technology: Technology, method: Method) -> tuple[Scores, Projection]:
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
    """Give the units that may be needed as peers. A mix of these does better than any other."""
    is_beaten = abs(scores.score - 1) > _NEAR
    return np.flatnonzero(is_beaten if is_beaten.all() else ~is_beaten)


def _super_efficiency(technology: Technology, method: Method, units: Ints) -> Scores:
    """Leaving a unit out changes its score only if it is on the frontier, as these are."""
    if method.returns == "free_disposal":
        return free_disposal.measure(technology, method.measure, units, leave_out=True)[0]
    if method.measure == "slacks":
        return slacks_based.super_efficiency(technology, units)
    return envelope.radial(technology, technology.net[units], without=units)


def _outliers(technology: Technology, constant: Scores) -> Flags:
    """Screen by super-efficiency, under constant returns so that size alone is no lead."""
    leaders = np.flatnonzero(constant.score == 1)
    found = envelope.radial(technology, technology.net[leaders], without=leaders)
    if technology.orientation == "input":
        is_far = found.score > OUTLIER_LEAD
    else:
        is_far = found.score < 1 / OUTLIER_LEAD
    flags = technology.needs_nothing.copy()
    flags[leaders] |= is_far | (found.status == INFEASIBLE)
    return flags & (len(technology) > 1)


def _require_solved(
    ids: pd.Index, technology: Technology, status: Ints, expected: tuple[int, ...] = (OPTIMAL,)
) -> None:
    """A unit with nothing for the score to multiply has no score, and that is no fault."""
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
