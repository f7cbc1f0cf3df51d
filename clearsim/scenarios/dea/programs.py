"""Solves a linear program for each unit of a data envelopment analysis, by simplex or by HiGHS."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from clearsim.scenarios.dea import simplex
from clearsim.scenarios.dea.simplex import ARTIFICIAL, INFEASIBLE, OPTIMAL, UNBOUNDED, UNVERIFIED
from clearsim.scenarios.dea.technology import sizes
from clearsim.scenarios.solver.linear import optimum
from clearsim.scenarios.solver.matrix import Program
from clearsim.sim.arrays import Floats, Ints

_BATCH = 500  # One compiled call, which Ctrl-C cannot interrupt, solves this many programs.
_STATUSES = {"optimal": OPTIMAL, "infeasible": INFEASIBLE, "unbounded": UNBOUNDED}


class Optima(NamedTuple):
    """The solution of each program. Unless its status is optimal, its numbers are NaN."""

    status: Ints
    unit_variables: Floats  # the values of the variables that only this program has
    shared: Ints  # the shared variables in its basis, and -1 for the basis's other places
    weights: Floats  # their values, and 0 for the other places
    duals: Floats  # how much the minimum rises with each right-hand side


@dataclass(frozen=True, eq=False)
class Programs:
    """Minimize `costs @ x` where `weights @ shared + x @ unit_variables = limits`.

    There is one program for each unit. All variables are non-negative, and each has a row of
    coefficients. Every field but `shared` has an entry for each program.
    """

    shared: Floats
    unit_variables: Floats
    costs: Floats
    limits: Floats
    scales: Floats  # the usual size of the numbers in each equation
    without: Ints  # a shared variable that must stay 0, or -1

    def solve(self) -> Optima:
        """Solve every program. HiGHS takes over where the compiled answer is unverified."""
        # A negative scale flips an equation, as the simplex method needs limits of 0 or more.
        scales = np.where(self.limits < 0, -self.scales, self.scales)
        status = np.empty(len(scales), dtype=np.int64)
        basis = np.empty(scales.shape, dtype=np.int64)
        values, duals = np.empty((2, *scales.shape))
        work = simplex.Work.of(self.shared)
        for start in range(0, len(scales), _BATCH):
            at = slice(start, start + _BATCH)
            columns = self.unit_variables[at] / scales[at, None]
            limits = self.limits[at] / scales[at]
            given = (columns, self.costs[at], limits, scales[at], self.without[at])
            arrays: list[Any] = [np.ascontiguousarray(array) for array in given]
            arrays += [status[at], basis[at], values[at], duals[at]]
            simplex.solve_each(work, *arrays)
        duals /= scales
        for row in np.flatnonzero(status == UNVERIFIED).tolist():
            status[row] = self._by_highs(row, basis[row], values[row], duals[row])
        return self._optima(status, basis, values, duals)

    def _by_highs(self, program: int, basis: Ints, values: Floats, duals: Floats) -> int:
        """Fill in HiGHS's answer. If that is inaccurate, scale by the shared columns instead."""
        columns = np.vstack([self.shared, self.unit_variables[program]])
        is_left_out = np.arange(len(columns)) == self.without[program]
        status, bounds = UNVERIFIED, (np.zeros(len(columns)), np.where(is_left_out, 0, np.inf))
        for scales in (self.scales[program], sizes(self.shared.T)):
            # Scale the equations, then each variable, then the limits and the costs as a whole.
            column_scales = sizes(columns / scales)
            limits = self.limits[program] / scales
            costs = np.append(np.zeros(len(self.shared)), self.costs[program]) / column_scales
            (limit_scale,), (cost_scale,) = sizes(limits[None]), sizes(costs[None])
            matrix, limits = (columns / scales / column_scales[:, None]).T, limits / limit_scale
            found = optimum(Program(costs / cost_scale, matrix, (limits, limits), bounds, whole=0))
            if found.is_accurate or status == UNVERIFIED:
                status = _STATUSES.get(found.status, UNVERIFIED)
                if status == OPTIMAL:
                    used = np.argsort(-found.values)[: len(basis)]
                    basis[:], values[:] = ARTIFICIAL, 0
                    basis[: len(used)] = used
                    values[: len(used)] = found.values[used] * limit_scale / column_scales[used]
                    duals[:] = found.duals * cost_scale / scales
            if found.is_accurate:
                break
        return status

    def _optima(self, status: Ints, basis: Ints, values: Floats, duals: Floats) -> Optima:
        count, is_solved = len(self.shared), (status == OPTIMAL)[:, None]
        unit_values = np.zeros(self.costs.shape)
        programs, places = np.nonzero(basis >= count)
        unit_values[programs, basis[programs, places] - count] = values[programs, places]
        is_shared = (basis >= 0) & (basis < count) & is_solved
        numbers = (unit_values, np.where(is_shared, values, 0), duals)
        unit_values, weights, duals = (np.where(is_solved, each, np.nan) for each in numbers)
        return Optima(status, unit_values, np.where(is_shared, basis, -1), weights, duals)
