"""Solves an integer program in matrix form with HiGHS. A matrix is quicker to build than PuLP's."""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from clearsim.io.errors import RunError
from clearsim.scenarios.solver.mip import Solved, configure, outcome, run
from clearsim.sim.arrays import Floats

_LEAST_SECONDS = 0.2  # A solve gets this long to find a solution, even if its time is up.


class Program(NamedTuple):
    """Minimize `costs @ x`, with `matrix @ x` within `limits` and x within `bounds`.

    The first `whole` variables are integer.
    """

    costs: Floats
    matrix: Any
    limits: tuple[Floats, Floats]
    bounds: tuple[Floats, Floats]
    whole: int

    def relaxed(self, seconds: float = math.inf, **options: object) -> Any:
        """Give a HiGHS instance that holds the LP relaxation, not yet solved."""
        highs, rows, count = highspy.Highs(), sparse.csr_array(self.matrix), len(self.costs)
        options |= {"threads": 1, "time_limit": max(seconds, _LEAST_SECONDS)}
        configure(highs, {"output_flag": False} | options)
        highs.addVars(count, *(np.asarray(bound, dtype=float) for bound in self.bounds))
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), self.costs)
        entries = rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        # HiGHS adds no row at all if it rejects one entry, and raises nothing.
        if highs.addRows(rows.shape[0], *self.limits, *entries) == highspy.HighsStatus.kError:
            raise RunError("HiGHS rejected a model's constraints: a number is out of range.")
        return highs

    def solve(self, seconds: float = math.inf, **options: object) -> tuple[Floats, Solved]:
        """Give the variables' values and how the solve ended. `options` are HiGHS's own."""
        highs, integers = self.relaxed(seconds, **options), np.arange(self.whole, dtype=np.int32)
        highs.changeColsIntegrality(self.whole, integers, np.ones(self.whole, dtype=np.uint8))
        run(highs)
        return np.array(highs.getSolution().col_value), outcome(highs)
