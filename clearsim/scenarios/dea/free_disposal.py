"""Scores the units of a data envelopment analysis against the free disposal hull, which compares
each with one real unit (its *peer*), never with a mix. `leave_out` gives super-efficiency."""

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
    # Outputs are negated in `net`, so the peer with the least total leaves the most slack.
    totals = technology.net @ (~technology.is_fixed / technology.means)
    sense = 1 if technology.orientation == "input" else -1
    score, peers = np.full(len(units), np.nan), np.full(len(units), -1)
    status = np.full(len(units), INFEASIBLE)
    for row, (unit, measures) in enumerate(zip(units, measured, strict=True)):
        if kind == "radial":
            candidates, scores = _radial(technology, columns, measures)
        else:
            candidates, scores = _slacks_based(
                technology, columns, measures, shares[unit], leave_out
            )
        if leave_out:
            candidates, scores = candidates[candidates != unit], scores[candidates != unit]
        if kind == "radial" and not measures[technology.is_radial].any():
            status[row] = UNBOUNDED
        elif len(candidates):
            status[row], score[row] = OPTIMAL, sense * (sense * scores).min()
            tied = candidates[abs(scores - score[row]) <= _TIE * score[row]]
            peers[row] = tied[totals[tied].argmin()]
    score, weight = snapped(score), np.where(peers < 0, np.nan, 1)
    peer_rows = technology.net[peers] * weight[:, None]
    points = technology.projected(measured, score) if kind == "radial" else measured
    slacks = envelope.clean_slacks(technology, measured, points, points - peer_rows)
    reached = points if kind == "radial" else peer_rows
    no_multipliers, no_intercept = measured * np.nan, score * np.nan
    return (
        Scores(status, score, reached, no_multipliers, no_intercept, scale=weight),
        Projection(status, points, slacks, peers[:, None], weights=weight[:, None]),
    )


def _radial(technology: Technology, columns: Floats, measures: Floats) -> tuple[Ints, Floats]:
    """Give the units that `measures` can be compared with, and its score against each."""
    is_scaled = technology.is_radial & (measures != 0)
    candidates = np.flatnonzero((columns[~is_scaled] <= measures[~is_scaled, None]).all(axis=0))
    ratios = columns[is_scaled].take(candidates, axis=1) / measures[is_scaled, None]
    if technology.orientation == "input":
        return candidates, ratios.max(axis=0, initial=0)
    return candidates, ratios.min(axis=0, initial=np.inf)


def _slacks_based(
    technology: Technology, columns: Floats, measures: Floats, shares: Floats, leave_out: bool
) -> tuple[Ints, Floats]:
    """Give the units that `measures` can be compared with, and Tone's score against each."""
    # A peer must be as good in every column. With `leave_out`, it may be worse in those that the
    # score counts, and only those negative slacks count. `shares` weighs each column's slack.
    is_bound = shares == 0 if leave_out else np.ones(len(shares), dtype=bool)
    candidates = np.flatnonzero((columns[is_bound] <= measures[is_bound, None]).all(axis=0))
    slacks = measures[:, None] - columns.take(candidates, axis=1)
    terms = shares[:, None] * (np.minimum(slacks, 0) if leave_out else slacks)
    saved, gained = terms[technology.is_input].sum(axis=0), terms[~technology.is_input].sum(axis=0)
    has_output = 1 + gained > _TIE
    return candidates[has_output], np.maximum(1 - saved[has_output], 0) / (1 + gained[has_output])
