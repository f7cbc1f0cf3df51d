"""Scores against the free disposal hull, which compares a unit with single units and no mixes."""

import numpy as np

from clearsim.scenarios.dea import envelope, slacks_based
from clearsim.scenarios.dea.envelope import Projection, Scores, snapped
from clearsim.scenarios.dea.model import Measure
from clearsim.scenarios.dea.simplex import INFEASIBLE, OPTIMAL, UNBOUNDED
from clearsim.scenarios.dea.technology import Technology
from clearsim.sim.arrays import Floats, Ints

_TIE = 1e-12  # peers whose scores differ by no more than this share are equally good


def measure(
    technology: Technology, kind: Measure, units: Ints, *, leave_out: bool = False
) -> tuple[Scores, Projection]:
    """Give each unit the peer that yields its worst score, and among equals the most slack."""
    measured, columns = technology.net[units], technology.net.T.copy()
    shares = slacks_based.shares(technology)
    totals = technology.net @ (~technology.is_fixed / technology.means)
    sense = 1 if technology.orientation == "input" else -1
    score, peers = np.full(len(units), np.nan), np.full(len(units), -1)
    status = np.full(len(units), INFEASIBLE)
    for at, (unit, measures) in enumerate(zip(units, measured, strict=True)):
        if kind == "radial":
            candidates, scores = _radial(technology, columns, measures)
        else:
            candidates, scores = _slacks_based(
                technology, columns, measures, shares[unit], leave_out
            )
        if leave_out:
            candidates, scores = candidates[candidates != unit], scores[candidates != unit]
        if kind == "radial" and not measures[technology.is_radial].any():
            status[at] = UNBOUNDED
        elif len(candidates):
            status[at], score[at] = OPTIMAL, sense * (sense * scores).min()
            best = candidates[abs(scores - score[at]) <= _TIE * score[at]]
            peers[at] = best[totals[best].argmin()]
    score, ones = snapped(score), np.where(peers < 0, np.nan, 1)
    theirs = technology.net[peers] * ones[:, None]
    points = technology.projected(measured, score) if kind == "radial" else measured
    slacks = envelope.clean_slacks(technology, measured, points, points - theirs)
    reached = points if kind == "radial" else theirs
    return (
        Scores(status, score, reached, measured * np.nan, score * np.nan, ones),
        Projection(status, points, slacks, peers[:, None], ones[:, None]),
    )


def _radial(technology: Technology, columns: Floats, measures: Floats) -> tuple[Ints, Floats]:
    """Give the units that `measures` can be compared with, and its score against each."""
    moves = technology.is_radial & (measures != 0)
    candidates = np.flatnonzero((columns[~moves] <= measures[~moves, None]).all(axis=0))
    ratios = columns[moves].take(candidates, axis=1) / measures[moves, None]
    if technology.orientation == "input":
        return candidates, ratios.max(axis=0, initial=0)
    return candidates, ratios.min(axis=0, initial=np.inf)


def _slacks_based(
    technology: Technology, columns: Floats, measures: Floats, shares: Floats, leave_out: bool
) -> tuple[Ints, Floats]:
    holds = shares == 0 if leave_out else np.ones(len(shares), dtype=bool)
    candidates = np.flatnonzero((columns[holds] <= measures[holds, None]).all(axis=0))
    slacks = measures[:, None] - columns.take(candidates, axis=1)
    parts = shares[:, None] * (np.minimum(slacks, 0) if leave_out else slacks)
    saved, gained = (
        parts[side].sum(axis=0) for side in (technology.is_input, ~technology.is_input)
    )
    has_output = 1 + gained > _TIE
    return candidates[has_output], np.maximum(1 - saved[has_output], 0) / (1 + gained[has_output])
