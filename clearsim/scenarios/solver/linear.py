"""A small dense linear program that is changed and solved many times.

PuLP builds the solver's model anew for every solve. Here HiGHS keeps it, and starts each solve
from the last basis.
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
_VERDICTS: dict[object, Status] = {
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
    duals: Floats  # by how much the minimum rises with each row's bound
    is_accurate: bool = False  # optimal beside the size of each row and column, however small


class LinearProgram:
    """Minimize `costs @ x`. At first the costs are 0, x is not negative and the rows are free."""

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
        """The arguments are broadcast against each other."""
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
        """The dual simplex can end without a verdict. The other methods then start afresh."""
        for method in _METHODS:
            for option, value in method.items():
                self._highs.setOptionValue(option, value)
            if self._highs.run() == highspy.HighsStatus.kError:
                # The caller's own use of HiGHS has fixed another number of threads.
                self._highs.setOptionValue("threads", 0)
                self._highs.run()
            if status := _VERDICTS.get(self._highs.getModelStatus()):
                return status
            self._highs.clearSolver()
        return "failed"

    def _is_accurate(self, values: Floats, duals: Floats) -> bool:
        """HiGHS's tolerances are absolute, so it overlooks errors in rows of tiny numbers."""
        sizes = abs(self._matrix)
        activity = self._matrix @ values
        breach = np.maximum(self._limits[0] - activity, activity - self._limits[1])
        reduced = self._costs - duals @ self._matrix
        gain = np.maximum(
            reduced * (values > self._bounds[0]), -reduced * (values < self._bounds[1])
        )
        return bool(
            (breach <= _RELATIVE_ERROR * (sizes @ abs(values)) + _ROUNDING).all()
            and (gain <= _RELATIVE_ERROR * (abs(duals) @ sizes) + _ROUNDING).all()
        )
