"""Bounds a station's risk from below by boxes of staffing levels, of which a solver picks one.

Risk is the cost of lateness. The function that gives it must never rise with more staff.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from clearsim.sim.arrays import Floats, Ints

_MOST_BOXES = 800
_MOST_SPLITS = 150  # One refinement splits this many boxes, besides those around the given staff.


class Box(NamedTuple):
    """The staffing levels from `low` to `high` on each shift. `risk` is that of `high`."""

    low: Ints
    high: Ints
    risk: float

    def holds(self, staff: Ints) -> bool:
        return bool((self.low <= staff).all() and (staff <= self.high).all())


class Boxes:
    """A partition of all the staffing levels up to `most` whose risk is finite."""

    def __init__(self, risk: Callable[[Ints], float], most: Ints, salaries: Floats) -> None:
        self._risk = cache(lambda staff: risk(np.array(staff)))
        self._salaries = salaries
        self.all: list[Box] = []
        self._add(0 * most, most)

    def refine(self, staff: Ints, charged: float) -> bool:
        """Say whether `staff` has more risk than was `charged`. If so, split its box until exact.

        The boxes that look cheapest are split too, which spares the solver many rounds.
        """
        risk = self._risk(tuple(staff))
        if risk <= charged * (1 + 1e-6) + 1e-6 or len(self.all) > _MOST_BOXES:
            return False
        while (at := self._place(staff)) is not None and self.all[at].risk < risk:
            shift = int((self.all[at].high - staff).argmax())
            self._split(at, shift, staff[shift])
        for _ in range(_MOST_SPLITS):
            if not self._split_cheapest():
                break
        return True

    def _split_cheapest(self) -> bool:
        """Split the cheapest inexact box, unless an exact one is a whole salary cheaper."""
        costs = [box.low @ self._salaries + box.risk for box in self.all]
        limit = np.inf
        for at in np.argsort(costs, kind="stable").tolist():
            low, high, risk = self.all[at]
            if costs[at] > limit:
                break
            if self._risk(tuple(low)) > risk:
                shift = int(((high + 1) / (low + 1)).argmax())
                self._split(at, shift, min((low[shift] + high[shift]) // 2, 2 * low[shift] + 3))
                return True
            limit = min(limit, costs[at] + self._salaries.max())
        return False

    def _place(self, staff: Ints) -> int | None:
        return next((at for at, box in enumerate(self.all) if box.holds(staff)), None)

    def _split(self, at: int, shift: int, last: int) -> None:
        low, high, _ = self.all.pop(at)
        is_cut = np.arange(len(low)) == shift
        self._add(low, np.where(is_cut, last, high))
        self._add(np.where(is_cut, last + 1, low), high)

    def _add(self, low: Ints, high: Ints) -> None:
        if (risk := self._risk(tuple(high))) < np.inf:
            self.all.append(Box(low, high, risk))
