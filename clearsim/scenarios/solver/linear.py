"""A small dense linear program that is changed and solved many times, each from the last basis.

It does not use PuLP, which would build the solver's model again for every solve.
"""

from typing import Any, Literal, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from clearsim.io.errors import RunError
from clearsim.sim.arrays import Floats, Ints

Status = Literal["optimal", "infeasible", "unbounded", "failed"]

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "ipm_iteration_limit": 1000,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e30,
}
_METHODS = (
    {"presolve": "off", "solver": "simplex", "simplex_strategy": 1},  # dual
    {"simplex_strategy": 4},  # primal
    {"presolve": "on", "solver": "ipm"},
)
_STATUSES: dict[object, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}
_RELATIVE_ERROR = 1e-8
_ROUNDING = 1e-13


def add_rows(highs: Any, limits: Any, starts: Ints, columns: Ints, entries: Floats) -> None:
    """Add compressed sparse rows. HiGHS adds none if it rejects one entry, and raises nothing."""
    status = highs.addRows(len(starts), *limits, len(entries), starts, columns, entries)
    if status == highspy.HighsStatus.kError:
        raise RunError("HiGHS rejected a model's constraints: a number in them is out of range.")


class Optimum(NamedTuple):
    status: Status
    values: Floats
    duals: Floats  # how much the minimum rises with each row's bound
    is_accurate: bool = False  # it is optimal relative to the scale of each row and column


class LinearProgram:
    """Minimize `costs @ x`. At first the costs are 0, x >= 0, and the rows have no limits."""

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix.astype(float)
        height, width = matrix.shape
        self._costs = np.zeros(width)
        self._bounds = np.array([np.zeros(width), np.full(width, np.inf)])
        self._limits = np.array([np.full(height, -np.inf), np.full(height, np.inf)])
        self._highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._highs.addVars(width, *self._bounds)
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(height))
        add_rows(self._highs, self._limits, starts, columns, self._matrix[rows, columns])

    def set_costs(self, columns: ArrayLike, costs: ArrayLike) -> None:
        at = np.atleast_1d(columns).astype(np.int32)
        self._costs[at] = costs
        self._highs.changeColsCost(len(at), at, self._costs[at])

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        at = np.atleast_1d(columns).astype(np.int32)
        self._bounds[0, at], self._bounds[1, at] = lower, upper
        self._highs.changeColsBounds(len(at), at, self._bounds[0, at], self._bounds[1, at])

    def set_limits(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        at = np.atleast_1d(rows).astype(np.int32)
        self._limits[0, at], self._limits[1, at] = lower, upper
        for row in at.tolist():
            self._highs.changeRowBounds(row, *self._limits[:, row].tolist())

    def set_entries(self, rows: ArrayLike, columns: ArrayLike, entries: ArrayLike) -> None:
        """Change entries of the matrix. The arguments are broadcast against each other."""
        for row, column, entry in np.broadcast(rows, columns, entries):
            if self._matrix[row, column] != entry:
                self._matrix[row, column] = entry
                self._highs.changeCoeff(row, column, entry)

    def minimize(self) -> Optimum:
        status = self._run()
        if status != "optimal":
            self._highs.clearSolver()
            return Optimum(status, np.empty(0), np.empty(0))
        solution = self._highs.getSolution()
        values = np.clip(solution.col_value, *self._bounds)
        signs = np.where(np.isfinite(self._limits), [[np.inf], [-np.inf]], 0)
        duals = np.clip(solution.row_dual, signs[1], signs[0])
        return Optimum("optimal", values, duals, self._is_accurate(values, duals))

    def _run(self) -> Status:
        """Try each method in turn, since the dual simplex can end with no definite status."""
        for method in _METHODS:
            for option, value in method.items():
                self._highs.setOptionValue(option, value)
            if self._highs.run() == highspy.HighsStatus.kError:
                # The caller's own use of HiGHS has fixed another number of threads.
                self._highs.setOptionValue("threads", 0)
                self._highs.run()
            if status := _STATUSES.get(self._highs.getModelStatus()):
                return status
            self._highs.clearSolver()
        return "failed"

    def _is_accurate(self, values: Floats, duals: Floats) -> bool:
        """Check relative errors. HiGHS's absolute tolerances miss those in rows of tiny numbers."""
        sizes = abs(self._matrix)
        activity = self._matrix @ values
        violation = np.maximum(self._limits[0] - activity, activity - self._limits[1])
        reduced = self._costs - duals @ self._matrix
        can_fall, can_rise = values > self._bounds[0], values < self._bounds[1]
        gain = np.maximum(reduced * can_fall, -reduced * can_rise)
        return bool(
            (violation <= _RELATIVE_ERROR * (sizes @ abs(values)) + _ROUNDING).all()
            and (gain <= _RELATIVE_ERROR * (abs(duals) @ sizes) + _ROUNDING).all()
        )
