"""Solve an integer program that is given as a matrix, which is quicker to build than PuLP's."""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np

from clearsim.scenarios.solver.linear import add_rows
from clearsim.scenarios.solver.mip import Solved, configure, outcome, run
from clearsim.sim.arrays import Floats

_LEAST_SECONDS = 0.2  # a solve gets this long to find a solution, even if its time is up


class Program(NamedTuple):
    """Minimize `costs @ x`, with `matrix @ x` in `limits`. The first `whole` of x are integer."""

    costs: Floats
    matrix: Any
    limits: tuple[Floats, Floats]
    bounds: tuple[Floats, Floats]
    whole: int

    def relaxed(self, seconds: float = math.inf, **options: object) -> Any:
        """Give a HiGHS instance that holds the LP relaxation, not yet solved."""
        highs, rows, count = highspy.Highs(), self.matrix.tocsr(), len(self.costs)
        options |= {"threads": 1, "time_limit": max(seconds, _LEAST_SECONDS)}
        configure(highs, {"output_flag": False} | options)
        highs.addVars(count, *(np.asarray(bound, dtype=float) for bound in self.bounds))
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), self.costs)
        add_rows(highs, self.limits, rows.indptr[:-1], rows.indices, rows.data)
        return highs

    def solve(self, seconds: float = math.inf, **options: object) -> tuple[Floats, Solved]:
        """Give the variables' values and how the solve ended. `options` are HiGHS's own."""
        highs, integers = self.relaxed(seconds, **options), np.arange(self.whole, dtype=np.int32)
        highs.changeColsIntegrality(self.whole, integers, np.ones(self.whole, dtype=np.uint8))
        run(highs)
        return np.array(highs.getSolution().col_value), outcome(highs)
