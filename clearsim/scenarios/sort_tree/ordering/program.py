"""Order a sort tree's set-ups by an integer program: which ones end by each deadline."""

from itertools import pairwise

import numpy as np
import pulp

from clearsim.scenarios.solver.mip import minimize
from clearsim.scenarios.sort_tree.ordering.jobs import Jobs, Order
from clearsim.sim.arrays import Flags
from clearsim.sim.clock import SECOND

# Unlike a time limit, these give the same result on any machine. A solve takes a second or two.
_MOST_ENTRIES = 10_000  # set-ups × deadlines
_MOST_VARIABLES = 3_000
_MOST_NODES = 2_000  # nodes of the branch-and-bound tree
_MOST_WORK = 300_000  # nodes × variables
_TOTAL_VALUE = 1e7  # values are scaled to this sum, so that the tolerances suit any currency
_TOLERANCE = 1e-3  # a smaller gap in the scaled values counts as 0


def solved_order(jobs: Jobs, known: Order) -> Order:
    """Improve the `known` order or its bound, unless the program would be too large."""
    if known.is_exact or len(jobs) * len(jobs.deadlines) > _MOST_ENTRIES:
        return known
    matters, unit = _deadlines_below(jobs), jobs.value.sum() / _TOTAL_VALUE
    if (variables := int(matters.sum())) > _MOST_VARIABLES:
        return known
    problem, done = _program(jobs, matters, unit)
    solved = minimize(problem, mip_max_nodes=min(_MOST_NODES, _MOST_WORK // variables))
    order = known.setups
    if solved.has_solution:
        never = len(jobs.deadlines)
        first = [
            min((by for by in finish if finish[by].value() > 0.5), default=never) for finish in done
        ]
        # The order is timed again in whole ticks, so solver tolerances cannot hide lateness.
        order = min(order, np.argsort(first, kind="stable"), key=jobs.missed)
    missed = jobs.missed(order)
    bound = max(known.bound, jobs.lost + (_TOTAL_VALUE + solved.bound) * unit)
    return Order(order, missed, missed if missed - bound < _TOLERANCE * unit else bound)


def _deadlines_below(jobs: Jobs) -> Flags:
    """Flag, for each set-up, the deadlines of the endpoints at risk that go through it."""
    matters = jobs.value_due(jobs.deadlines) > 0
    for setups in jobs.tree.levels[:0:-1]:
        np.logical_or.at(matters, jobs.tree.parent[setups], matters[setups])
    return matters


def _program(
    jobs: Jobs, matters: Flags, unit: float
) -> tuple[pulp.LpProblem, list[dict[int, pulp.LpVariable]]]:
    """Build the program. A binary says whether a set-up ends by a deadline that matters to it.

    `matters` flags those deadlines. At any other deadline, the set-up's last binary before it
    stands in.
    """
    problem, value = pulp.LpProblem("order"), jobs.value_due(jobs.deadlines) / unit
    done = [
        {by: problem.add_variable(f"x{setup}_{by}", 0, 1, "Integer") for by in relevant}
        for setup, relevant in enumerate(np.flatnonzero(row).tolist() for row in matters)
    ]
    problem += pulp.lpSum(
        -float(value[setup, by]) * finish[by] for setup, finish in enumerate(done) for by in finish
    )
    seconds = (jobs.duration / SECOND).tolist()
    latest: dict[int, pulp.LpVariable] = {}
    for by, deadline in enumerate(jobs.deadlines.tolist()):
        latest |= {setup: finish[by] for setup, finish in enumerate(done) if by in finish}
        busy = pulp.lpSum(seconds[setup] * ended for setup, ended in latest.items())
        problem += busy <= deadline / SECOND
    for finish, parent in zip(done, jobs.tree.parent, strict=True):
        for sooner, later in pairwise(finish.values()):
            problem += sooner <= later
        for by in finish if parent >= 0 else ():
            problem += finish[by] <= done[parent][by]
    return problem, done
