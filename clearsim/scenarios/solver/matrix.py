"""Solve an integer program that is given as a matrix, which is quicker to build than PuLP's."""

import math
from typing import Any

import highspy
import numpy as np

from clearsim.scenarios.solver.mip import Solved, outcome, run
from clearsim.sim.arrays import Floats

_LEAST_SECONDS = 0.2  # even past its time, a solve gets the chance of a first solution


def minimize_matrix(
    costs: Floats,
    matrix: Any,
    limits: tuple[Floats, Floats],
    bounds: tuple[Floats, Floats],
    *,
    whole: int,
    seconds: float = math.inf,
    gap: float = 0.0,
    nodes: int | None = None,
) -> tuple[Floats, Solved]:
    """Minimize `costs @ x`, with `matrix @ x` in `limits`. The first `whole` of x are integer."""
    highs, rows = highspy.Highs(), matrix.tocsr()
    options = {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": gap,
        "time_limit": max(seconds, _LEAST_SECONDS),
    }
    for name, value in (options | ({} if nodes is None else {"mip_max_nodes": nodes})).items():
        highs.setOptionValue(name, value)
    columns = np.arange(len(costs), dtype=np.int32)
    highs.addVars(len(costs), *(np.asarray(own, dtype=float) for own in bounds))
    highs.changeColsCost(len(costs), columns, costs)
    highs.changeColsIntegrality(whole, columns[:whole], np.ones(whole, dtype=np.uint8))
    highs.addRows(rows.shape[0], *limits, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    run(highs)
    return np.array(highs.getSolution().col_value), outcome(highs, 0.0)
