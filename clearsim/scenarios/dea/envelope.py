"""The envelopment form (the paper's section 5.1), as one solver model that all units share."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from clearsim.scenarios.dea.technology import Technology, sizes
from clearsim.scenarios.solver.linear import LinearProgram, Optimum
from clearsim.sim.arrays import Floats, Ints

_NEGLIGIBLE = 1e-9
_LEAST_SLACK = 1e-7  # as a share of the value


class Radial(NamedTuple):
    """The first stage. Unless its status is optimal, the numbers are NaN."""

    status: str
    is_accurate: bool
    score: float
    multipliers: Floats
    intercept: float
    scale: float  # the sum of the peers' weights


class Slacks(NamedTuple):
    """The second stage. Unless its status is optimal, the slacks are NaN."""

    status: str
    is_accurate: bool
    slacks: Floats
    peers: dict[int, float]


_Stage = TypeVar("_Stage", Radial, Slacks)


class Envelope:
    """Measures units against `references`.

    One scaling cannot suit units that differ by many orders of magnitude. So every answer of the
    shared model is checked, and a doubtful one is solved again in the units of the unit itself.
    """

    def __init__(self, technology: Technology, references: Ints) -> None:
        self._technology, self._references = technology, references
        self._shared = _Program(technology, references, technology.means)

    def radial(self, unit: int, *, leave_out: bool = False) -> Radial:
        return self._checked(unit, lambda program: program.radial(unit, leave_out))

    def slacks(self, unit: int, score: float) -> Slacks:
        """Rounding can put `score` just out of reach, so it is eased if it has to be."""
        towards = 1 if self._technology.orientation == "input" else -1

        def eased(by: float) -> Slacks:
            reach = score * (1 + towards * by)
            return self._checked(unit, lambda program: program.slacks(unit, reach))

        for ease in (0, 1e-10, 1e-8, 1e-6):
            if (found := eased(ease)).status in ("optimal", "unbounded"):
                break
        return found

    def _checked(self, unit: int, solve: "Callable[[_Program], _Stage]") -> _Stage:
        found = solve(self._shared)
        if found.is_accurate:
            return found
        own, means = abs(self._technology.net[unit]), self._technology.means
        scales = np.where(own > 0, own, means * sizes(own[None] / means))
        again = solve(_Program(self._technology, self._references, scales))
        return found if again.status == "failed" else again


class _Program:
    """Columns: the references, the trade-offs, the slacks, the score. Rows: the data's columns,
    and the sum of the weights.

    Rows are divided by `scales`. Each column is then divided by its size, and the right-hand side
    by the size of the unit measured, which keeps the numbers near 1.
    """

    def __init__(self, technology: Technology, references: Ints, scales: Floats) -> None:
        self._technology, self._references, self._scales = technology, references, scales
        count = len(scales)
        activities = np.vstack([technology.net[references], technology.trade_offs]) / scales
        self._sizes = sizes(activities)
        self._activities = activities / self._sizes[:, None]
        self._rows = np.arange(count)
        self._slacks = len(activities) + self._rows
        self._score = len(activities) + count
        matrix = np.zeros((count + 1, self._score + 1))
        matrix[:count, : self._score] = np.hstack([self._activities.T, np.eye(count)])
        if technology.returns != "constant":
            matrix[count, : len(references)] = 1 / self._sizes[: len(references)]
        self._program = LinearProgram(matrix)

    def radial(self, unit: int, leave_out: bool) -> Radial:
        technology, program = self._technology, self._program
        sense = 1 if technology.orientation == "input" else -1
        size = self._aim_at(technology.projected(unit, 0), unit)
        moving = technology.is_radial * technology.net[unit] / self._scales / size
        program.set_entries(self._rows, self._score, -moving)
        program.set_bounds(self._score, -np.inf, np.inf)
        program.set_costs(self._score, sense)
        program.set_bounds(self._slacks, 0, 0)
        itself = np.flatnonzero((self._references == unit) & leave_out)
        program.set_bounds(itself, 0, 0)
        found = program.minimize()
        program.set_bounds(itself, 0, np.inf)
        if found.status != "optimal":
            return Radial(found.status, False, np.nan, self._scales * np.nan, np.nan, np.nan)
        return Radial(
            found.status,
            found.is_accurate,
            found.values[self._score],
            abs(found.duals[:-1]) / self._scales / size,
            found.duals[-1] / size,
            self._weights(found, size).sum(),
        )

    def slacks(self, unit: int, score: float) -> Slacks:
        """The largest sum of slacks, each as a share of its column's mean."""
        technology, program = self._technology, self._program
        point = technology.projected(unit, score)
        size = self._aim_at(point, unit)
        scales = self._scales * size
        # Trade-offs could otherwise take an input below zero.
        most = np.where(technology.is_input, np.maximum(point, 0) / scales, np.inf)
        worth = self._scales / technology.means
        program.set_bounds(self._score, 0, 0)
        program.set_bounds(self._slacks, 0, np.where(technology.is_fixed, 0, most))
        program.set_costs(self._slacks, -worth / worth.max())
        found = program.minimize()
        if found.status != "optimal":
            return Slacks(found.status, False, point * np.nan, {})
        used = found.values[: len(self._sizes)]
        unused = np.minimum(point / scales - used @ self._activities, most)
        is_real = unused > _LEAST_SLACK * abs(point) / scales + _NEGLIGIBLE * (point == 0)
        weights = self._weights(found, size)
        at = np.flatnonzero(np.maximum(weights, used[: len(weights)]) > _NEGLIGIBLE)
        peers = dict(zip(self._references[at].tolist(), weights[at].tolist(), strict=True))
        return Slacks(found.status, found.is_accurate, np.where(is_real, unused * scales, 0), peers)

    def _aim_at(self, point: Floats, unit: int) -> float:
        """Require peers that do at least as well as `point`. Returns the unit's size."""
        technology = self._technology
        (size,) = sizes(technology.net[[unit]] / self._scales)
        self._program.set_limits(self._rows, -np.inf, point / self._scales / size)
        least = -np.inf if technology.may_shrink else 1 / size
        self._program.set_limits(len(point), least, np.inf if technology.may_grow else 1 / size)
        return float(size)

    def _weights(self, found: Optimum, size: float) -> Floats:
        count = len(self._references)
        return found.values[:count] * size / self._sizes[:count]
