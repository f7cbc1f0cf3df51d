"""The integer program of a staffing search's cutting planes, which finds the next plan to try.

A limit's *gap* is how far the logarithm of its figure has to fall. A figure, such as the late
items, is a sum of *pieces*, each for some periods of the week and exponential in their staff. Costs
are in units of the objective per worker, and the constraints are in workers.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from clearsim.optimizers.limits import LEAST_GAP
from clearsim.scenarios.solver.diving import good_solution
from clearsim.scenarios.solver.matrix import Program
from clearsim.scenarios.staffing.model.rules import Rules
from clearsim.scenarios.staffing.search.slopes import LARGEST_EXPONENT, Figure, Group
from clearsim.sim.arrays import Flags, Floats, Ints

_SHORTFALL = 40.0  # the price of each worker that a limit lacks
_FEW_PIECES = 4  # A limit with no more pieces gets only its tangent, which solves far quicker.
# A piece's curve is followed in straight segments between these changes of staff.
_BREAKPOINTS = np.array([0, 1, 2, 3, 5, 8, 16, 32, 64, 1024])
_TINY = 1e-6  # HiGHS's own tolerance


class Cuts(NamedTuple):
    """Linear constraints of the form `weights @ decisions >= needs`."""

    weights: Floats
    needs: Floats
    limits: Ints  # the position of the limit that each cut stands for
    gaps: Floats  # that limit's gap when the cut was made

    def where(self, keep: Flags) -> "Cuts":
        return Cuts(*(column[keep] for column in self))  # type: ignore[arg-type]


def stacked(parts: Sequence[Cuts], size: int) -> Cuts:
    empty = np.empty((0, size)), np.empty(0), np.empty(0, int), np.empty(0)
    return Cuts(*map(np.concatenate, zip(empty, *parts, strict=True)))


def tangents(figure: Figure, limits: Ints, gaps: Floats, plan: Ints, most_growth: float) -> Cuts:
    """Give a cut for each row of a figure, which requires its logarithm to fall by its gap.

    A cut is scaled so that its most helpful worker counts as 1. It asks for at most the share
    `most_growth` more of its staff, or two workers. With whole weights, its need is rounded up.
    """
    gains = sparse.csr_array((figure.shares, (figure.rows, np.arange(len(figure.rows)))))
    gains = gains @ figure.gains
    strongest = gains.max(axis=1)
    is_kept = (strongest > _TINY) & (gaps > LEAST_GAP)
    weights, gaps = gains[is_kept] / strongest[is_kept, None], gaps[is_kept]
    staff = weights @ plan
    needs = staff + np.minimum(gaps / strongest[is_kept], np.maximum(most_growth * staff, 2))
    is_whole = (np.abs(weights - weights.round()) < _TINY).all(axis=1)
    return Cuts(weights, np.where(is_whole, np.ceil(needs - _TINY), needs), limits[is_kept], gaps)


class Master:
    """Builds the program. The plan's decisions come first, and each method adds more variables."""

    def __init__(self, rules: Rules, plan: Ints, costs: Floats) -> None:
        self._rules, self._plan = rules, plan
        self._blocks = [(sparse.csr_array(rules.matrix), sparse.csr_array((len(rules.rows), 0)))]
        self._needs, self._costs = [rules.limits[0]], [costs]
        self._upper: list[Floats] = [rules.high.astype(float)]

    def require(self, weights: Floats, needs: Floats, price: float = _SHORTFALL) -> None:
        """Charge this price for each worker that `weights @ decisions` has less than it needs."""
        self._add(weights, sparse.eye_array(len(needs)), needs, price + 0 * needs, np.inf + needs)

    def trust(self, groups: Sequence[Group], roots: float, most_rows: int) -> None:
        """Add a trust region: a group loses at most max(`roots` × √staff, 1) in any period.

        Neighboring periods differ only by a break, so with many of them some are left out.
        """
        for at, supply, _ in groups:
            periods = np.unique(supply.T, axis=0)
            staff = periods @ self._plan[at]
            least = staff - np.maximum(np.round(roots * np.sqrt(staff)), 1)
            stride = len(periods) * len(groups) // most_rows + 1
            is_kept = (staff > 1) & ((np.arange(len(staff)) % stride == 0) | (least < 3))
            weights = np.zeros((is_kept.sum(), len(self._plan)))
            weights[:, at] = periods[is_kept]
            self.require(weights, least[is_kept], _SHORTFALL**2)

    def curves(self, figure: Figure, gaps: Floats | None = None) -> None:
        """Add a figure whose pieces each follow their own exponential curve.

        With `gaps` its rows are limits, whose logarithms must fall by those. If not, it is a cost.
        Each straight segment of a curve gets a variable, which is how far the piece's staff moves
        along it. The rows `links` keep a piece's net move within the plan's change in that staff.
        """
        slopes = figure.gains.max(axis=1)
        is_kept = slopes > _TINY
        if gaps is not None:
            is_kept &= ((np.bincount(figure.rows) > _FEW_PIECES) & (gaps > LEAST_GAP))[figure.rows]
        rows, shares, slopes = figure.rows[is_kept], figure.shares[is_kept], slopes[is_kept]
        weights = figure.gains[is_kept] / slopes[:, None]
        piece, sign, lengths, effects = _segments(shares, slopes)
        columns = np.arange(len(piece))
        links = sparse.csr_array((-sign, (piece, columns)), (len(shares), len(piece)))
        if gaps is None:
            return self._add(weights, links, weights @ self._plan, effects, lengths)
        used, row = np.unique(rows, return_inverse=True)
        worker = np.zeros(len(used))  # the most that one worker gains in each row
        np.maximum.at(worker, row, shares * slopes)
        gained = -effects / worker[row[piece]]
        sums = sparse.csr_array((gained, (row[piece], columns)), (len(used), len(piece)))
        # A row must fall by the share 1 - exp(-gap), with the gap cut to 1, or pay for a shortfall.
        needs = -np.expm1(-np.minimum(gaps[used], 1)) / worker
        return self._add(
            np.vstack([weights, np.zeros((len(used), len(self._plan)))]),
            sparse.block_array([[links, None], [sums, sparse.eye_array(len(used))]]),
            np.append(weights @ self._plan, needs),
            np.append(0 * effects, _SHORTFALL + 0 * needs),
            np.append(lengths, np.inf + needs),
        )

    def solve(self, until: float, is_rough: bool) -> Ints:
        """Give good decisions, or the present plan if none are found by the time `until`."""
        rules, size = self._rules, len(self._plan)
        weights, others = zip(*self._blocks, strict=True)
        needs, costs, upper = (np.concatenate(it) for it in (self._needs, self._costs, self._upper))
        program = Program(
            costs,
            sparse.hstack([sparse.vstack(weights), sparse.block_diag(others)]),
            (needs, np.append(rules.limits[1], np.full(len(needs) - len(rules.rows), np.inf))),
            (np.append(rules.low, np.zeros(len(costs) - size)), upper),
            whole=size,
        )
        values = good_solution(program, until, is_rough)
        return self._plan if values is None else values[:size].round().astype(np.int64)

    def _add(
        self, weights: Floats, others: sparse.sparray, needs: Floats, costs: Floats, upper: Floats
    ) -> None:
        """Add the rows `weights @ decisions + others @ new >= needs`, with new variables."""
        self._blocks.append((sparse.csr_array(weights), others))
        self._needs.append(needs)
        self._costs.append(costs)
        self._upper.append(upper)


def _segments(shares: Floats, slopes: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """Cut each piece's curve into straight segments, as far as it changes by a factor of e³.

    Give by segment: its piece, 1 for more workers or -1 for fewer, its length, and its slope.
    """
    piece, at = np.nonzero(np.outer(slopes, _BREAKPOINTS[:-1]) < -LEAST_GAP)
    sign, piece, at = np.repeat([1.0, -1.0], len(piece)), np.tile(piece, 2), np.tile(at, 2)
    first, last = _BREAKPOINTS[at], _BREAKPOINTS[at + 1]
    rates, lengths = -sign * slopes[piece], 1.0 * (last - first)
    effects = shares[piece] * (
        np.exp(np.minimum(rates * last, LARGEST_EXPONENT)) - np.exp(rates * first)
    )
    return piece, sign, lengths, effects / lengths
