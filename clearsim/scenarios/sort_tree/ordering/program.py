"""The best order as an integer program: which set-ups end by each deadline."""

from itertools import pairwise

import numpy as np
import pulp

from clearsim.scenarios.solver.mip import minimize
from clearsim.scenarios.sort_tree.ordering.jobs import Jobs, Order
from clearsim.sim.clock import SECOND

_MOST_NODES = 2_000  # of the solver's search; unlike a time limit, it is the same on any machine
_TOTAL_VALUE = 1e7  # as the solver sees it, so that its tolerances suit any currency


def solved_order(jobs: Jobs) -> Order | None:
    """None if the solver reaches its limit first."""
    problem = pulp.LpProblem("order")
    done = np.array([
        [problem.add_variable(f"x{row}_{by}", 0, 1, "Integer") for by in range(len(jobs.deadlines))]
        for row in range(len(jobs))
    ])  # fmt: skip
    unit = jobs.value.sum() / _TOTAL_VALUE
    value = jobs.value_due(jobs.deadlines) / unit
    problem += _TOTAL_VALUE - pulp.lpDot(value.ravel().tolist(), done.ravel().tolist())
    for column, deadline in zip(done.T.tolist(), jobs.deadlines.tolist(), strict=True):
        problem += pulp.lpDot((jobs.duration / SECOND).tolist(), column) <= deadline / SECOND
        for setup in range(1, len(jobs)):
            problem += column[setup] <= column[jobs.tree.parent[setup]]
    for row in done:
        for sooner, later in pairwise(row):
            problem += sooner <= later
    solved = minimize(problem, mip_max_nodes=_MOST_NODES)
    if solved.status != "optimal":
        return None
    met = np.array([sum(round(variable.value()) for variable in row) for row in done])
    order = np.argsort(-met, kind="stable")
    # The order is timed again in whole ticks, so that the solver's tolerances cannot flatter it.
    missed, bound = jobs.missed(order), jobs.lost + solved.bound * unit
    return Order(order, missed, missed if missed - bound < 1e-3 * unit else bound)
