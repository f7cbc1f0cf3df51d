"""A linear program for each unit, solved by the compiled simplex method or else by HiGHS."""

from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from clearsim.scenarios.dea import simplex
from clearsim.scenarios.dea.simplex import ARTIFICIAL, DOUBTFUL, INFEASIBLE, OPTIMAL, UNBOUNDED
from clearsim.scenarios.dea.technology import sizes
from clearsim.scenarios.solver.linear import LinearProgram
from clearsim.sim.arrays import Floats, Ints

_BATCH = 500  # programs in one compiled call, during which Ctrl-C has to wait
_STATUSES = {"optimal": OPTIMAL, "infeasible": INFEASIBLE, "unbounded": UNBOUNDED}


class Optima(NamedTuple):
    """An entry for each program. Unless its status is optimal, its numbers are NaN."""

    status: Ints
    unit_variables: Floats  # the values of its own variables
    shared: Ints  # the shared variables in its basis, and -1 for the basis's other places
    weights: Floats  # their values, and 0 for the other places
    duals: Floats  # by how much the minimum rises with each limit


@dataclass(frozen=True, eq=False)
class Programs:
    """Minimize `costs @ x` where `weights @ shared + x @ unit_variables = limits`.

    Nothing is negative. All but `shared` have an entry for each program.
    """

    shared: Floats
    unit_variables: Floats
    costs: Floats
    limits: Floats
    scales: Floats  # the usual size of the numbers in each equation
    without: Ints  # a shared variable that must stay 0, or -1

    def solve(self) -> Optima:
        """Solve them all. HiGHS takes over where the compiled method cannot prove its answer."""
        scales = np.where(self.limits < 0, -self.scales, self.scales)
        status = np.empty(len(scales), dtype=np.int64)
        basis = np.empty(scales.shape, dtype=np.int64)
        values, duals = np.empty((2, *scales.shape))
        work = simplex.Work.of(self.shared)
        for start in range(0, len(scales), _BATCH):
            at = slice(start, start + _BATCH)
            unit_variables, limits = (
                self.unit_variables[at] / scales[at, None],
                self.limits[at] / scales[at],
            )
            given = (unit_variables, self.costs[at], limits, scales[at], self.without[at])
            arrays = [
                *map(np.ascontiguousarray, given),
                status[at],
                basis[at],
                values[at],
                duals[at],
            ]
            simplex.solve_each(work, *cast(list[Any], arrays))
        duals /= scales
        for program in np.flatnonzero(status == DOUBTFUL).tolist():
            status[program] = self._solve_one(
                program, basis[program], values[program], duals[program]
            )
        return self._optima(status, basis, values, duals)

    def _solve_one(self, program: int, basis: Ints, values: Floats, duals: Floats) -> int:
        """Fill in HiGHS's answer. Where the program's own scales leave doubt, try the columns'."""
        columns = np.vstack([self.shared, self.unit_variables[program]])
        status = DOUBTFUL
        for scales in (self.scales[program], sizes(self.shared.T)):
            widths = sizes(columns / scales)
            limits = self.limits[program] / scales
            costs = np.append(np.zeros(len(self.shared)), self.costs[program]) / widths
            (height,), (worth,) = sizes(limits[None]), sizes(costs[None])
            solver = LinearProgram((columns / scales / widths[:, None]).T)
            solver.set_limits(range(len(limits)), limits / height, limits / height)
            solver.set_costs(range(len(costs)), costs / worth)
            if self.without[program] >= 0:
                solver.set_bounds(self.without[program], 0, 0)
            found = solver.minimize()
            if found.is_accurate or status == DOUBTFUL:
                status = _STATUSES.get(found.status, DOUBTFUL)
                if status == OPTIMAL:
                    used = np.argsort(-found.values)[: len(basis)]
                    basis[:], values[:] = ARTIFICIAL, 0
                    basis[: len(used)] = used
                    values[: len(used)] = found.values[used] * height / widths[used]
                    duals[:] = found.duals * worth / scales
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
