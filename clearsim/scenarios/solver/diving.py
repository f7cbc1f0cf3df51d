"""A good solution of an integer program, quickly and with no bound, by diving into its relaxation.

With a thousand integer variables, HiGHS spends many seconds at the root. So most of the solution is
settled first, by rounding up one variable of the relaxation after another, and HiGHS gets the rest.
"""

import time

import highspy
import numpy as np

from clearsim.scenarios.solver.matrix import Program
from clearsim.scenarios.solver.mip import run
from clearsim.sim.arrays import Floats

_FEW_VARIABLES = 200  # integer ones, which HiGHS solves for in about a second
_LEFT = 15  # of the variables' sum, which a dive leaves open; its last roundings are its worst
_NEARLY = 0.8  # fractions over this are all rounded up at once, in a rough dive
_INTEGRAL = 1e-6  # HiGHS's own tolerance
_QUICK = {
    "mip_rel_gap": 0.004,  # a covering model's needs are less sure than this
    "mip_max_nodes": 60,  # unlike a limit on time, this gives the same solution on any machine
    # On covering models these four take half of the time, and find nothing better.
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
_ROUGH = _QUICK | {"mip_rel_gap": 0.015, "mip_max_nodes": 1}


def good_solution(program: Program, until: float, is_rough: bool = False) -> Floats | None:
    """Give none if there is none, or if none was found by `until` on the monotonic clock.

    A rough one dives in longer steps, and leaves less to HiGHS.
    """
    attempts = [program]
    if is_rough or program.whole > _FEW_VARIABLES:
        attempts.insert(0, _narrowed(program, until, is_rough))
    for attempt in attempts:
        values, solved = attempt.solve(until - time.monotonic(), **(_ROUGH if is_rough else _QUICK))
        if solved.has_solution:
            return values
    return None


def _narrowed(program: Program, until: float, is_rough: bool) -> Program:
    """Raise lower bounds by a dive, and then fix the unused variables that promise least."""
    highs, whole = program.relaxed(until - time.monotonic(), presolve="off"), program.whole
    lower, upper = (np.array(bound, dtype=float) for bound in program.bounds)
    found, left = program, _LEFT // 3 if is_rough else _LEFT
    while time.monotonic() < until:
        run(highs)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        solution = highs.getSolution()
        values, reduced = np.array(solution.col_value[:whole]), solution.col_dual[:whole]
        is_unused = values < lower[:whole] + _INTEGRAL
        worst = np.lexsort((reduced, is_unused))[_FEW_VARIABLES:]
        closed, top = worst[is_unused[worst]], upper.copy()
        top[closed] = lower[closed]
        found = program._replace(bounds=(lower.copy(), top))
        fractions = values - np.floor(values + _INTEGRAL)
        if fractions.max() < _INTEGRAL or (values - lower[:whole]).sum() <= left:
            break
        count = max(np.count_nonzero(fractions > _NEARLY) * is_rough, 1)
        for at in np.argsort(-fractions, kind="stable")[:count].tolist():
            lower[at] = np.ceil(values[at])
            highs.changeColBounds(at, lower[at], upper[at])
    return found
