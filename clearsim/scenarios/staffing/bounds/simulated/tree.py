"""Runs the branch and bound of the simulated lower bound on staffing cost, on fixed replications.

A *cell* is one pool on one shift. A tree covers a *part*, or subset of the cells. Its nodes are
*boxes*: a range of workers for each cell. *Risk*, the cost of lateness, is assumed never to rise
with more staff.
"""

from typing import NamedTuple

import numpy as np

from clearsim.scenarios.staffing.bounds.simulated.samples import SampleResult
from clearsim.sim.arrays import Flags, Floats, Ints


class Part(NamedTuple):
    cells: tuple[int, ...]
    groups: tuple[int, ...]  # The risk of the batches that arrive on these shifts counts here.


class SimulatedPlans:
    """The plans simulated on one sample. Each bounds the risk of all plans with no more staff."""

    def __init__(self, cells: int, groups: int, runs: int) -> None:
        self.plans: Ints = np.zeros((0, cells), dtype=np.int64)
        self.means: Floats = np.zeros((0, groups))  # the mean risk, by plan and shift of arrival
        self.is_broken: Flags = np.zeros(0, dtype=bool)  # whether the plan surely breaks a limit
        self.outcomes: list[SampleResult] = []
        self._rows: dict[bytes, int] = {}
        self._runs = runs

    def add(self, plan: Ints, outcome: SampleResult) -> None:
        self.outcomes.append(outcome)
        self.plans = np.vstack([self.plans, plan])
        self.means = np.vstack([self.means, outcome.risk.mean(axis=0)])
        self.is_broken = np.append(self.is_broken, outcome.is_broken)
        self._rows[plan.tobytes()] = len(self.outcomes) - 1

    def row(self, plan: Ints) -> int | None:
        return self._rows.get(plan.tobytes())

    def least_risk(self, plan: Ints, groups: tuple[int, ...]) -> float:
        """Bound a plan's risk from below. It is infinite if a larger plan breaks a limit."""
        larger = (self.plans >= plan).all(axis=1)
        if self.is_broken[larger].any():
            return np.inf
        return float(self.means[larger][:, groups].sum(axis=1).max(initial=0))

    def least_risk_by_run(self, plan: Ints, groups: tuple[int, ...]) -> Floats:
        larger = np.flatnonzero((self.plans >= plan).all(axis=1))
        if not len(larger):
            return np.zeros(self._runs)
        worst = larger[self.means[larger][:, groups].sum(axis=1).argmax()]
        return np.asarray(self.outcomes[worst].risk[:, groups].sum(axis=1))


class Tree:
    """Holds the open boxes. A box's bound is the wages of its smallest plan (`lows`) plus the risk
    of its largest (`highs`). Cells outside the part have no wages here, and ample staff."""

    def __init__(
        self, part: Part, known: SimulatedPlans, wages: Floats, least: Ints, ample: Ints, plan: Ints
    ) -> None:
        self.part, self._known, self._ample, self._plan = part, known, ample, plan
        self._inside = np.isin(np.arange(len(wages)), part.cells)
        self._wages = wages * self._inside
        self._cheapest = float(wages[self._inside].min())
        self.lows, self.highs = np.where(self._inside, least, ample)[None], ample[None].copy()
        self._risks = np.zeros(1)

    def by_count(self, most: int | None) -> tuple[Floats, Ints]:
        """Give the least bound and its box: for each number of workers up to `most`, or for any."""
        bounds = self.lows @ self._wages + self._risks
        if most is None:
            return bounds[[bounds.argmin()]], np.array([bounds.argmin()])
        # By box and count: the workers above the box's lowest, each charged the least wage.
        spare = np.arange(most + 1) - (self.lows @ self._inside)[:, None]
        fits = (spare >= 0) & (spare <= ((self.highs - self.lows) @ self._inside)[:, None])
        table = np.where(fits, bounds[:, None] + spare * self._cheapest, np.inf)
        return table.min(axis=0), table.argmin(axis=0)

    def by_run(self, box: int, count: int | None) -> Floats:
        """Give a box's bound in each run, with `count` workers in the part if that is set."""
        spare = 0 if count is None else count - self.lows[box] @ self._inside
        risk = self._known.least_risk_by_run(self.highs[box], self.part.groups)
        return np.asarray(self.lows[box] @ self._wages + spare * self._cheapest + risk)

    def is_single(self, box: int) -> bool:
        is_point = (self.lows[box] == self.highs[box]).all()
        return bool(is_point) and self._known.row(self.highs[box]) is not None

    def is_raised(self, box: int) -> bool:
        """Update a box's risk from the plans simulated since, and say whether it rose."""
        before = self._risks[box]
        self._risks[box] = self._known.least_risk(self.highs[box], self.part.groups)
        return bool(self._risks[box] > before)

    def split(self, box: int, alone: list[Floats]) -> None:
        """Split the box into one with a cell fixed at its lowest value, and one with the rest.

        It picks the cell that raises both bounds most. `alone` has the risk that each cell causes
        by its number of workers, when all other cells have ample staff.
        """
        low, high = self.lows[box], self.highs[box]

        def gain(cell: int) -> tuple[float, int]:
            rise = alone[cell][min(low[cell], len(alone[cell]) - 1)]
            return min(rise, self._wages[cell]), self._plan[cell] - low[cell]

        cell = max(np.flatnonzero(low < high).tolist(), key=gain)
        step = np.arange(len(low)) == cell
        self.lows, self.highs = np.vstack([self.lows, low + step]), np.vstack([self.highs, high])
        self._risks = np.append(self._risks, self._risks[box])
        self.highs[box, cell] = low[cell]
