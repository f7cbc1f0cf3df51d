"""The free disposal hull: each unit is compared with single units, so no program is needed."""

import numpy as np

from clearsim.scenarios.dea import envelope, slacks_based
from clearsim.scenarios.dea.model import Measure
from clearsim.scenarios.dea.simplex import INFEASIBLE, OPTIMAL, UNBOUNDED
from clearsim.scenarios.dea.stages import Projection, Scores, tidied
from clearsim.scenarios.dea.technology import Technology
from clearsim.sim.arrays import Floats, Ints

_TIE = 1e-12  # peers whose scores differ by no more than this share are equally good


def measure(
    technology: Technology, kind: Measure, units: Ints, *, leave_out: bool = False
) -> tuple[Scores, Projection]:
    """Find the unit that gives each its worst score, and among equals leaves the most slack."""
    measured, columns = technology.net[units], technology.net.T.copy()
    worth = slacks_based.shares(technology)
    totals = technology.net @ (~technology.is_fixed / technology.means)
    sense = 1 if technology.orientation == "input" else -1
    score, peers = np.full(len(units), np.nan), np.full(len(units), -1)
    status = np.full(len(units), INFEASIBLE)
    for at, (unit, measures) in enumerate(zip(units, measured, strict=True)):
        if kind == "radial":
            rivals, scores = _radial(technology, columns, measures)
        else:
            rivals, scores = _slacks_based(technology, columns, measures, worth[unit], leave_out)
        if leave_out:
            rivals, scores = rivals[rivals != unit], scores[rivals != unit]
        if kind == "radial" and not measures[technology.is_radial].any():
            status[at] = UNBOUNDED
        elif len(rivals):
            status[at], score[at] = OPTIMAL, sense * (sense * scores).min()
            best = rivals[abs(scores - score[at]) <= _TIE * score[at]]
            peers[at] = best[totals[best].argmin()]
    score, ones = tidied(score), np.where(peers < 0, np.nan, 1)
    theirs = technology.net[peers] * ones[:, None]
    points = technology.projected(measured, score) if kind == "radial" else measured
    slacks = envelope.real_slacks(technology, measured, points, points - theirs)
    reached = points if kind == "radial" else theirs
    return (
        Scores(status, score, reached, measured * np.nan, score * np.nan, ones),
        Projection(status, points, slacks, peers[:, None], ones[:, None]),
    )


def _radial(technology: Technology, columns: Floats, measures: Floats) -> tuple[Ints, Floats]:
    """Give the units that `measures` can be compared with, and its score beside each."""
    moves = technology.is_radial & (measures != 0)
    rivals = np.flatnonzero((columns[~moves] <= measures[~moves, None]).all(axis=0))
    ratios = columns[moves].take(rivals, axis=1) / measures[moves, None]
    if technology.orientation == "input":
        return rivals, ratios.max(axis=0, initial=0)
    return rivals, ratios.min(axis=0, initial=np.inf)


def _slacks_based(
    technology: Technology, columns: Floats, measures: Floats, worth: Floats, leave_out: bool
) -> tuple[Ints, Floats]:
    holds = (worth == 0) | (not leave_out)
    rivals = np.flatnonzero((columns[holds] <= measures[holds, None]).all(axis=0))
    slacks = measures[:, None] - columns.take(rivals, axis=1)
    parts = worth[:, None] * (np.minimum(slacks, 0) if leave_out else slacks)
    saved, gained = (
        parts[side].sum(axis=0) for side in (technology.is_input, ~technology.is_input)
    )
    has_output = 1 + gained > _TIE
    return rivals[has_output], np.maximum(1 - saved[has_output], 0) / (1 + gained[has_output])
