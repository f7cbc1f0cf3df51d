"""A diving heuristic, which finds a good solution of an integer program quickly, with no bound.

With a thousand integer variables, HiGHS spends many seconds at the root node. So the dive rounds up
one variable of the LP relaxation after another, and HiGHS solves the small program that is left.
"""

import time

import highspy
import numpy as np

from clearsim.scenarios.solver.matrix import Program
from clearsim.scenarios.solver.mip import run
from clearsim.sim.arrays import Floats

_FEW_VARIABLES = 200  # HiGHS solves for this many integer variables in about a second
# A dive ends when the variables exceed their lower bounds by this much in all. HiGHS then solves
# the rest, because the last roundings would cost the most.
_OPEN_SUM = 15
_ROUND_UP_FRACTION = 0.8  # a rough dive rounds up all larger fractions at once
_INTEGRALITY = 1e-6  # HiGHS's own tolerance
_QUICK_OPTIONS = {
    "mip_rel_gap": 0.004,  # the staffing constraints that are solved here are less accurate
    "mip_max_nodes": 60,  # unlike a limit on time, this gives the same solution on any machine
    # On shift scheduling models, these four take half of the time and find nothing better.
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
_ROUGH_OPTIONS = _QUICK_OPTIONS | {"mip_rel_gap": 0.015, "mip_max_nodes": 1}


def good_solution(program: Program, until: float, is_rough: bool = False) -> Floats | None:
    """Give a solution, or None if none is found by the time `until` on the monotonic clock.

    With `is_rough`, the dive takes longer steps and leaves less of the program to HiGHS.
    """
    options, attempts = _ROUGH_OPTIONS if is_rough else _QUICK_OPTIONS, [program]
    if is_rough or program.whole > _FEW_VARIABLES:
        attempts.insert(0, _narrowed(program, until, is_rough))
    for attempt in attempts:
        values, solved = attempt.solve(until - time.monotonic(), **options)
        if solved.has_solution:
            return values
    return None


def _narrowed(program: Program, until: float, is_rough: bool) -> Program:
    """Raise lower bounds by diving, and fix the unused variables of highest reduced cost."""
    highs, whole = program.relaxed(until - time.monotonic(), presolve="off"), program.whole
    lower, upper = (np.array(bound, dtype=float) for bound in program.bounds)
    narrowed, open_sum = program, _OPEN_SUM // 3 if is_rough else _OPEN_SUM
    while time.monotonic() < until:
        run(highs)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        solution = highs.getSolution()
        values, reduced = np.array(solution.col_value[:whole]), solution.col_dual[:whole]
        is_unused = values < lower[:whole] + _INTEGRALITY
        # Variables above their lower bound sort first, and then the others by reduced cost.
        worst = np.lexsort((reduced, is_unused))[_FEW_VARIABLES:]
        closed, new_upper = worst[is_unused[worst]], upper.copy()
        new_upper[closed] = lower[closed]
        narrowed = program._replace(bounds=(lower.copy(), new_upper))
        fractions = values - np.floor(values + _INTEGRALITY)
        if fractions.max() < _INTEGRALITY or (values - lower[:whole]).sum() <= open_sum:
            break
        count = max(np.count_nonzero(fractions > _ROUND_UP_FRACTION), 1) if is_rough else 1
        for at in np.argsort(-fractions, kind="stable")[:count].tolist():
            lower[at] = np.ceil(values[at])
            highs.changeColBounds(at, lower[at], upper[at])
    return narrowed
