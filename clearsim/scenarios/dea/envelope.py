"""Solves data envelopment analysis in envelopment form: first radial scores, and then slacks.

Each program has an equation for each column of the data, and one for the sum of the peers' weights,
which is all zeros under constant returns. See Damaskos and Kalfakakou (2005), section 5.1.
"""

from typing import NamedTuple, Self

import numpy as np

from clearsim.scenarios.dea.programs import Optima, Programs
from clearsim.scenarios.dea.simplex import OPTIMAL, UNBOUNDED
from clearsim.scenarios.dea.technology import Technology, sizes
from clearsim.sim.arrays import Floats, Ints

TOLERANCE = 1e-8  # A score this close to 1 is taken as 1.
_NEGLIGIBLE = 1e-9  # A peer or a slack that is a smaller share of a unit is rounding error.
_LEAST_SLACK = 1e-7  # A smaller share of a value may come from rounding error in the score.
_RELAXATIONS = (1e-10, 1e-8, 1e-6)  # A score that proves infeasible is relaxed by these shares.


class Scores(NamedTuple):
    """The first stage's result for each unit. Unless its status is optimal, its numbers are NaN."""

    status: Ints
    score: Floats
    points: Floats  # the unit's inputs and negated outputs after the score is applied
    multipliers: Floats
    intercept: Floats
    scale: Floats  # the sum of the peers' weights

    def updated(self, units: Ints, others: Self) -> "Scores":
        """Give a copy in which these units have the entries of `others`."""
        copy = Scores._make(np.copy(field) for field in self)
        for target, other in zip(copy, others, strict=True):
            target[units] = other
        return copy


class Projection(NamedTuple):
    """The result of the second stage. A unit's target is its point less its slacks."""

    status: Ints
    points: Floats
    slacks: Floats
    peers: Ints  # the numbers of the unit's peers, padded with -1
    weights: Floats


def snapped(scores: Floats) -> Floats:
    """Set scores within `TOLERANCE` of 1 to exactly 1, and turn -0.0 into 0.0."""
    return np.where(abs(scores - 1) <= TOLERANCE, 1.0, scores + 0.0)


def radial(technology: Technology, measured: Floats, without: Ints | None = None) -> Scores:
    """Score the rows of `measured`. If given, `without` has the unit to leave out for each row."""
    count, width = measured.shape
    radial_part = measured * technology.is_radial
    # A unit's own variables are the score, as the difference of two non-negative variables, then
    # one for each bound on the multipliers, and then the slacks.
    factor = padded(-radial_part)[:, None]
    # The radial columns' weighted sum is 1, so a weight bound's constant is a multiple of that sum.
    bounds = technology.bounds[:, :-1] + technology.bounds[:, -1:] * abs(radial_part)[:, None]
    per_unit = np.hstack([factor, -factor, padded(bounds), slack_columns(technology, count)])
    costs = np.zeros(per_unit.shape[:2])
    costs[:, :2] = (1, -1) if technology.orientation == "input" else (-1, 1)
    found = Programs(
        activities(technology, technology.net),
        per_unit,
        costs,
        limits=padded(measured - radial_part, technology.weight_sum),
        scales=scales(technology, measured),
        without=np.full(count, -1) if without is None else without,
    ).solve()
    score = snapped(found.unit_variables[:, 0] - found.unit_variables[:, 1])
    return Scores(
        found.status,
        score,
        points=technology.projected(measured, score),
        multipliers=abs(found.duals[:, :width]),
        intercept=found.duals[:, width] + 0.0,
        scale=(found.weights * (found.shared < len(technology))).sum(axis=1),  # units only
    )


def project(technology: Technology, scores: Scores, frontier: Ints) -> Projection:
    """With each score fixed, maximize the sum of the slacks, as shares of their columns' means."""
    count, width = technology.net.shape
    status, slacks = scores.status.copy(), np.full((count, width), np.nan)
    # A basis has a place for each equation: the columns, the weights' sum and any caps on slacks.
    peers, weights = np.full((count, 2 * width + 1), -1), np.zeros((count, 2 * width + 1))
    units = np.flatnonzero(status == OPTIMAL)
    towards = 1 if technology.orientation == "input" else -1
    for relaxation in (0, *_RELAXATIONS):  # each round solves only the units that have failed
        measured = technology.net[units]
        points = technology.projected(measured, scores.score[units] * (1 + towards * relaxation))
        found, unused = _largest_slacks(technology, points, frontier)
        status[units], places = found.status, found.shared.shape[1]
        slacks[units] = clean_slacks(technology, measured, points, unused)
        peers[units, :places] = clean_peers(technology, measured, found, frontier)
        weights[units, :places] = found.weights
        if not len(units := units[~np.isin(found.status, (OPTIMAL, UNBOUNDED))]):
            break
    return Projection(status, scores.points, slacks, peers, weights)


def _largest_slacks(
    technology: Technology, points: Floats, frontier: Ints
) -> tuple[Optima, Floats]:
    """Solve the second stage at `points`. Give the solutions, and each column's slack."""
    count, width = points.shape
    shared = activities(technology, technology.net[frontier])
    per_unit = slack_columns(technology, count)
    limits, sized = padded(points, technology.weight_sum), scales(technology, points)
    most = np.where(technology.is_input, np.maximum(points, 0), np.inf)
    inputs = np.flatnonzero(technology.is_input) if len(technology.trade_offs) else np.arange(0)
    if len(inputs):
        # Trade-offs could take an input below 0, so an equation caps the input's slack. One new
        # variable is the unused part of the cap, and another is any slack beyond the cap.
        places = np.eye(width + 1 + len(inputs))
        caps = places[width + 1 :]
        columns = np.vstack([np.pad(per_unit[0], ((0, 0), (0, len(inputs)))), places[inputs], caps])
        columns[inputs] += caps
        per_unit = np.broadcast_to(columns, (count, *columns.shape))
        shared = np.pad(shared, ((0, 0), (0, len(inputs))))
        limits, sized = np.hstack([limits, most[:, inputs]]), np.hstack([sized, sized[:, inputs]])
    costs = np.zeros(per_unit.shape[:2])
    costs[:, :width] = np.where(technology.is_fixed, 0, -1 / technology.means)
    found = Programs(shared, per_unit, costs, limits, sized, without=np.full(count, -1)).solve()
    unused = found.unit_variables[:, :width].copy()
    unused[:, inputs] += found.unit_variables[:, width + 1 : width + 1 + len(inputs)]
    return found, np.minimum(unused, most)


def padded(rows: Floats, last: float = 0) -> Floats:
    """Append `last` to each row, as its coefficient in one more equation."""
    return np.concatenate([rows, np.full((*rows.shape[:-1], 1), last)], axis=-1)


def activities(technology: Technology, references: Floats) -> Floats:
    """Give the columns that all programs share: one for each reference unit and each trade-off."""
    return np.vstack([padded(references, technology.weight_sum), padded(technology.trade_offs)])


def slack_columns(technology: Technology, count: int) -> Floats:
    """Give each program a variable for the slack of each equation."""
    # The slack of the weights' sum has the sign 1 if that sum is at most 1, and -1 if at least 1.
    signs = padded(np.ones(len(technology.means)), technology.may_shrink - technology.may_grow)
    return np.broadcast_to(np.diag(signs), (count, len(signs), len(signs)))


def scales(technology: Technology, measured: Floats) -> Floats:
    """Give each equation's scale from the unit's own values, as units may differ a millionfold."""
    usual = technology.means * sizes(measured / technology.means)[:, None]
    return padded(np.where(measured != 0, abs(measured), usual), 1)


def clean_slacks(
    technology: Technology, measured: Floats, points: Floats, slacks: Floats
) -> Floats:
    """Set to 0 the slacks that are only rounding error."""
    at_zero = _NEGLIGIBLE * scales(technology, measured)[:, :-1]
    return np.where(slacks <= np.where(points == 0, at_zero, _LEAST_SLACK * abs(points)), 0, slacks)


def clean_peers(technology: Technology, measured: Floats, found: Optima, references: Ints) -> Ints:
    """Give the units in each basis whose weight exceeds rounding error, and -1 for the rest."""
    is_unit = (found.shared >= 0) & (found.shared < len(references))
    peers = references[np.where(is_unit, found.shared, 0)]
    theirs, ours = (sizes(rows / technology.means) for rows in (technology.net, measured))
    # A weight counts by the peer's size relative to the unit's, or as a share of a limited sum.
    part = found.weights * np.maximum(theirs[peers] / ours[:, None], technology.weight_sum)
    return np.where(is_unit & (part > _NEGLIGIBLE), peers, -1)
