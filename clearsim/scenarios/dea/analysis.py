"""The whole method: which programs are solved for which units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, RunError, listed
from clearsim.scenarios.dea import cross, restrictions
from clearsim.scenarios.dea.envelope import Envelope, Radial, Slacks
from clearsim.scenarios.dea.model import Method, Returns
from clearsim.scenarios.dea.technology import Technology
from clearsim.sim.arrays import Flags, Floats, Ints

TOLERANCE = 1e-8  # a score this close to 1 is 1
_BATCH = 50
_NEAR = 1e-5  # a unit this close to the frontier is kept as a possible peer


@dataclass(frozen=True, eq=False)
class Analysis:
    """Each sequence has an entry a unit."""

    radials: Sequence[Radial]
    slacks: Sequence[Slacks]
    reported: Sequence[Radial]  # with super-efficiency, if it was asked for
    constant: Sequence[Radial]
    variable: Sequence[Radial]
    ratings: Floats | None

    @classmethod
    def of(cls, ids: pd.Index, technology: Technology, method: Method) -> Self:
        everyone = np.arange(len(technology))
        radials = _radials(technology, everyone)
        _require_solved(ids, technology, radials)
        _refuse_negative(ids, radials)
        frontier = _frontier(radials)
        slacks = _slacks(technology, radials, frontier)
        _require_solved(ids, technology, slacks)
        reported = _super_efficiencies(technology, radials) if method.super_efficiency else radials
        _require_solved(ids, technology, reported, ("optimal", "infeasible"))

        def under(returns: Returns, references: Ints) -> list[Radial]:
            is_known = returns == technology.returns
            return (
                radials if is_known else _radials(replace(technology, returns=returns), references)
            )

        variable = under("variable", everyone)
        constant = under("constant", _frontier(variable))
        goal = method.cross_goal
        ratings = cross.ratings(technology, radials, frontier, goal) if goal else None
        return cls(radials, slacks, reported, constant, variable, ratings)


def scores(radials: Sequence[Radial]) -> Floats:
    return np.array([radial.score for radial in radials])


def _radials(technology: Technology, references: Ints) -> list[Radial]:
    """Units that prove to be off the frontier leave the model between batches, which speeds it."""
    found: list[Radial] = []
    for start in range(0, len(technology), _BATCH):
        beaten = np.flatnonzero(_is_beaten(found))
        kept = np.setdiff1d(references, beaten)
        envelope = Envelope(technology, kept if len(kept) else references)
        batch = range(len(technology))[start : start + _BATCH]
        found += [_tidied(envelope.radial(unit)) for unit in batch]
    return found


def _tidied(radial: Radial) -> Radial:
    score = 1.0 if abs(radial.score - 1) <= TOLERANCE else radial.score + 0.0  # not -0.0
    return radial._replace(score=score)


def _frontier(radials: Sequence[Radial]) -> Ints:
    """The units that may be needed as peers."""
    is_beaten = _is_beaten(radials)
    return np.flatnonzero(is_beaten if is_beaten.all() else ~is_beaten)


def _is_beaten(radials: Sequence[Radial]) -> Flags:
    """A mix of other units does better, so no score changes if the unit is not a reference."""
    return abs(scores(radials) - 1) > _NEAR


def _slacks(technology: Technology, radials: Sequence[Radial], frontier: Ints) -> list[Slacks]:
    envelope = Envelope(technology, frontier)
    unscored = Slacks("optimal", True, technology.means * np.nan, {})
    found = []
    for unit, score in enumerate(scores(radials)):
        stage = unscored if np.isnan(score) else envelope.slacks(unit, score)
        is_own_peer = score == 1 and not stage.slacks.any()
        found.append(stage._replace(peers={unit: 1.0}) if is_own_peer else stage)
    return found


def _super_efficiencies(technology: Technology, radials: Sequence[Radial]) -> list[Radial]:
    """Leaving a unit out changes its score only if it is on the frontier."""
    envelope = Envelope(technology, np.arange(len(technology)))
    return [
        _tidied(envelope.radial(unit, leave_out=True)) if radial.score == 1 else radial
        for unit, radial in enumerate(radials)
    ]


def _refuse_negative(ids: pd.Index, radials: Sequence[Radial]) -> None:
    if len(negative := ids[scores(radials) < -TOLERANCE]):
        cause = (
            f"they put the score of {listed(negative, 3)} below 0. Ease those that compare a "
            "discretionary input with an output or with a non-discretionary input."
        )
        raise InputError(cause, (restrictions.KEY,))


def _require_solved(
    ids: pd.Index,
    technology: Technology,
    stages: Sequence[Radial | Slacks],
    expected: Sequence[str] = ("optimal",),
) -> None:
    """A unit with nothing for the score to multiply has no score, and that is no fault."""
    for unit in np.flatnonzero(technology.net[:, technology.is_radial].any(axis=1)).tolist():
        status = stages[unit].status
        if status == "unbounded" and len(technology.trade_offs):
            cause = (
                f'no weights that fit them can rate "{ids[unit]}": together with the data they '
                "allow output from no input. Ease those that compare an input with an output."
            )
            raise InputError(cause, (restrictions.KEY,))
        if status not in expected:
            raise RunError(
                f'The solver could not rate "{ids[unit]}". Look for values that are many orders '
                "of magnitude from the others in their column."
            )
