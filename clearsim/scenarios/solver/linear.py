"""Solve a small, badly scaled linear program with HiGHS, and check the accuracy of the answer."""

from typing import NamedTuple

import highspy
import numpy as np

from clearsim.scenarios.solver.matrix import Program
from clearsim.scenarios.solver.mip import run
from clearsim.sim.arrays import Floats

_TOLERANCES = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e30,
}
_METHODS = (
    {"presolve": "off", "solver": "simplex", "simplex_strategy": 1},  # the dual simplex method
    {"presolve": "off", "solver": "simplex", "simplex_strategy": 4},  # the primal simplex method
    {"presolve": "on", "solver": "ipm", "ipm_iteration_limit": 1000},
)
_RELATIVE_ERROR = 1e-8
_ROUNDING = 1e-13


class Optimum(NamedTuple):
    status: str  # optimal, infeasible, unbounded or failed
    values: Floats
    duals: Floats  # how much the minimum rises with each row's limit
    is_accurate: bool = False  # whether it is optimal relative to each row's and column's scale


def optimum(program: Program) -> Optimum:
    """Solve a program with a dense matrix. Each method is tried until one gives a clear status."""
    codes = highspy.HighsModelStatus
    for method in _METHODS:
        highs = program.relaxed(np.inf, **_TOLERANCES, **method)
        run(highs)
        if (status := highs.getModelStatus()) == codes.kOptimal:
            solution = highs.getSolution()
            values = np.clip(solution.col_value, *program.bounds)
            duals = np.array(solution.row_dual)
            return Optimum("optimal", values, duals, _is_accurate(program, values, duals))
        if status in (codes.kInfeasible, codes.kUnbounded):
            return Optimum(highs.modelStatusToString(status).lower(), np.empty(0), np.empty(0))
    return Optimum("failed", np.empty(0), np.empty(0))


def _is_accurate(program: Program, values: Floats, duals: Floats) -> bool:
    """Check relative errors. HiGHS's absolute tolerances miss those in rows of tiny numbers."""
    sizes, activity = abs(program.matrix), program.matrix @ values
    violation = np.maximum(program.limits[0] - activity, activity - program.limits[1])
    reduced = program.costs - duals @ program.matrix
    can_fall, can_rise = values > program.bounds[0], values < program.bounds[1]
    # At an optimum, no variable can lower the cost by moving in a direction that it is free to.
    gain = np.maximum(reduced * can_fall, -reduced * can_rise)
    return bool(
        (violation <= _RELATIVE_ERROR * (sizes @ abs(values)) + _ROUNDING).all()
        and (gain <= _RELATIVE_ERROR * (abs(duals) @ sizes) + _ROUNDING).all()
    )
