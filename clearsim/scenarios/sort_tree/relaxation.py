"""A lower bound on the cost of finishing a sort tree, which prunes the search for the cheapest.

A *set-up* is one run of the sorting machine, and an *endpoint* is a destination of the items. If k
set-ups remain as a pass begins and j remain after it, then pockets × k − j endpoints go through
that pass, and in a cheapest tree they are the smallest. Dropping the rule that a pass has no more
set-ups than the pass before has pockets leaves a recursion on k alone.
"""

import numpy as np

from clearsim.sim.arrays import Floats, Ints


class Relaxation:
    """The recursion on k alone, for the passes after the first.

    If a costly pass precedes a cheap one, the recursion may put fewer endpoints through the first
    than through the second, which no real tree does. Moving cost to later passes removes that gain
    and still gives a valid bound. The higher of the two bounds is used.

    Args:
        lightest: The total volume of the 0, 1, ... smallest endpoints.
        pockets: The number of the sorter's pockets.
        added: What each pass adds to the cost of an item.
        beyond: The cost of 0, 1, ... set-ups left after the last pass; any more are impossible.
    """

    def __init__(self, lightest: Floats, pockets: int, added: Floats, beyond: Floats) -> None:
        postponed = _postponed(added, pockets)
        self._moved_cost = np.cumsum(added - postponed)
        self._plain = self._postponed = _bounds(lightest, pockets, added, beyond)
        if self._moved_cost.any():
            self._postponed = _bounds(lightest, pockets, postponed, beyond)

    def most_left(self, level: int) -> int:
        """Give the most set-ups that can remain after a pass and still fit in the later ones."""
        return len(self._plain[level]) - 1

    def rest(self, level: int, left: Ints, passed: Floats) -> Floats:
        """Bound the cost of the `left` set-ups after a pass that took the volume `passed`."""
        postponed = self._postponed[level][left] - self._moved_cost[level] * passed
        return np.asarray(np.maximum(self._plain[level][left], postponed))


def _postponed(added: Floats, pockets: int) -> Floats:
    """Move cost to later passes until none costs less than 1/pockets of the one before."""
    shares = float(pockets) ** -np.arange(len(added))
    pooled: list[float] = []
    # Each round takes the next passes, and spreads their total cost over them in proportion to
    # `shares`. It takes the number of passes that makes the first one's cost least.
    while remaining := len(added) - len(pooled):
        first_costs = np.cumsum(added[-remaining:]) / np.cumsum(shares[:remaining])
        last = int(first_costs.argmin())
        pooled.extend(first_costs[last] * shares[: last + 1])
    return np.array(pooled)


def _bounds(lightest: Floats, pockets: int, added: Floats, beyond: Floats) -> list[Floats]:
    """For each pass, the bound when 0, 1, ... set-ups remain after it."""
    bounds = [beyond]
    for cost in added[:0:-1]:
        bounds.append(_one_pass_earlier(cost * lightest, pockets, bounds[-1]))
    return bounds[::-1]


def _one_pass_earlier(pass_cost: Floats, pockets: int, later: Floats) -> Floats:
    """Take one step of the recursion, by divide and conquer over k.

    `pass_cost` is convex, so the best j never falls as k grows. Each round solves the k halfway
    between two solved ones, and tries only the j between theirs.
    """
    endpoints = len(pass_cost) - 1
    max_k = min((endpoints + len(later) - 1) // pockets, (endpoints - 1) // (pockets - 1))
    bound = np.zeros(max_k + 1)
    best_j = np.append(np.zeros(max_k + 1, dtype=np.int64), len(later) - 1)
    for power in reversed(range(max_k.bit_length())):
        stride = 2**power
        k = np.arange(stride, max_k + 1, 2 * stride)
        low = np.maximum(best_j[k - stride], pockets * k - endpoints)
        widths = np.minimum(best_j[np.minimum(k + stride, max_k + 1)], k - 1) - low + 1
        # Each k has `widths` candidates for j, from `low` up. One flat array holds them all.
        starts = np.cumsum(widths) - widths
        j = np.arange(widths.sum()) + np.repeat(low - starts, widths)
        costs = pass_cost[np.repeat(pockets * k, widths) - j] + later[j]
        bound[k] = np.minimum.reduceat(costs, starts)
        minima = np.flatnonzero(costs == np.repeat(bound[k], widths))
        best_j[k] = j[minima[np.searchsorted(minima, starts)]]
    return bound
