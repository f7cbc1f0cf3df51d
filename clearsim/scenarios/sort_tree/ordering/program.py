"""Orders a sort tree's set-ups (sorter runs) so that the least value is late, by an integer program
that chooses which set-ups end by each deadline."""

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
    matters, unit = _relevant_deadlines(jobs), jobs.value.sum() / _TOTAL_VALUE
    if (variables := int(matters.sum())) > _MOST_VARIABLES:
        return known
    problem, binaries = _program(jobs, matters, unit)
    solved = minimize(problem, mip_max_nodes=min(_MOST_NODES, _MOST_WORK // variables))
    order = known.setups
    if solved.has_solution:
        never = len(jobs.deadlines)
        met = [[k for k in ends_by if ends_by[k].value() > 0.5] for ends_by in binaries]
        first_met = [min(deadlines, default=never) for deadlines in met]
        # The order is timed again in integers, so solver tolerances cannot hide lateness.
        order = min(order, np.argsort(first_met, kind="stable"), key=jobs.missed)
    missed = jobs.missed(order)
    # The objective is the negated value that is on time, so adding the total gives the late value.
    bound = max(known.bound, jobs.lost + (_TOTAL_VALUE + solved.bound) * unit)
    return Order(order, missed, missed if missed - bound < _TOLERANCE * unit else bound)


def _relevant_deadlines(jobs: Jobs) -> Flags:
    """Flag the deadlines that the order can meet or miss, of all items through each set-up."""
    matters = jobs.value_due(jobs.deadlines) > 0
    for setups in jobs.tree.levels[:0:-1]:
        np.logical_or.at(matters, jobs.tree.parent[setups], matters[setups])
    return matters


def _program(
    jobs: Jobs, matters: Flags, unit: float
) -> tuple[pulp.LpProblem, list[dict[int, pulp.LpVariable]]]:
    """Build the program. A binary says whether a set-up ends by deadline k, if `matters` flags
    that pair. At any other deadline, the set-up's last binary before that deadline is used."""
    problem, value = pulp.LpProblem("order"), jobs.value_due(jobs.deadlines) / unit
    binaries = [
        {k: problem.add_variable(f"x{setup}_{k}", 0, 1, "Integer") for k in relevant}
        for setup, relevant in enumerate(np.flatnonzero(row).tolist() for row in matters)
    ]
    problem += pulp.lpSum(
        -float(value[setup, k]) * row[k] for setup, row in enumerate(binaries) for k in row
    )
    seconds = (jobs.duration / SECOND).tolist()
    latest: dict[int, pulp.LpVariable] = {}
    for k, deadline in enumerate(jobs.deadlines.tolist()):
        latest |= {setup: row[k] for setup, row in enumerate(binaries) if k in row}
        busy = pulp.lpSum(seconds[setup] * ended for setup, ended in latest.items())
        problem += busy <= deadline / SECOND
    for ends_by, parent in zip(binaries, jobs.tree.parent, strict=True):
        for sooner, later in pairwise(ends_by.values()):
            problem += sooner <= later
        for k in ends_by if parent >= 0 else ():
            problem += ends_by[k] <= binaries[parent][k]
    return problem, binaries
