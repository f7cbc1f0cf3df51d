"""Solve a PuLP model, and say truthfully how the solve ended."""

import math
from typing import Any, Literal, NamedTuple

import highspy
import pulp

from clearsim.io.errors import RunError

Status = Literal["optimal", "time_limit", "node_limit", "infeasible", "unbounded"]
_PATIENCE_SECONDS = 1.0  # for a solve to stop; its presolve does not, and is left behind


class Solved(NamedTuple):
    """How a solve ended.

    Attributes:
        status: `optimal`, `time_limit`, `node_limit`, `infeasible` or `unbounded`.
        objective: That of the solution which the variables now hold; NaN if they hold none.
        bound: No solution is better than this.
    """

    status: Status
    objective: float
    bound: float

    @property
    def has_solution(self) -> bool:
        return not math.isnan(self.objective)

    @property
    def gap(self) -> float:
        return max(self.objective - self.bound, 0.0) / max(abs(self.objective), 1e-9)


class _Interruptible(pulp.HiGHS):  # type: ignore[misc]
    def callSolver(self, problem: pulp.LpProblem, **_: Any) -> None:  # noqa: N802
        run(problem.solverModel)

    def findSolutionValues(self, *arguments: Any) -> Any:  # noqa: N802
        """PuLP 3 has no name for the end of a solve at its node limit, but has read the values."""
        try:
            return super().findSolutionValues(*arguments)
        except KeyError:
            return pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound


def run(highs: Any) -> None:
    """Solve in another thread, so that this one can hear Ctrl-C and tell HiGHS to stop."""
    if not highs.HandleUserInterrupt:
        highs.HandleUserInterrupt = True
    solving = highs.startSolve()
    try:
        while solving.is_alive():
            solving.join(_PATIENCE_SECONDS)
    except KeyboardInterrupt:
        highs.cancelSolve()
        highs.wait(_PATIENCE_SECONDS)
        raise


def minimize(
    problem: pulp.LpProblem, *, seconds: float | None = None, gap: float = 0.0, **options: object
) -> Solved:
    """Solve a PuLP model with HiGHS, and say truthfully how the solve ended.

    `optimal` means within the relative `gap`. `options` go to HiGHS as they are. It uses one
    thread, so it keeps within `--jobs` and gives the same answer on any machine.

    PuLP 3 reports "Optimal" after a time-out, and both versions fill the variables when there is
    no solution, so everything is asked of HiGHS itself.
    """
    problem.solve(_Interruptible(msg=False, timeLimit=seconds, gapRel=gap, threads=1, **options))
    highs = problem.solverModel
    # PuLP 3 keeps the objective's constant from HiGHS; PuLP 4 passes it on.
    return outcome(highs, problem.objective.constant - highs.getObjectiveOffset()[1])


def outcome(highs: Any, constant: float) -> Solved:
    """Ask HiGHS how its solve ended. `constant` is added to the objective."""
    info, ended = highs.getInfo(), highspy.HighsModelStatus
    status = highs.getModelStatus()
    if status in (ended.kInfeasible, ended.kUnboundedOrInfeasible):
        return Solved("infeasible", math.nan, math.inf)
    if status == ended.kUnbounded:
        return Solved("unbounded", math.nan, -math.inf)
    names: dict[object, Status] = {
        ended.kOptimal: "optimal",
        ended.kTimeLimit: "time_limit",
        ended.kSolutionLimit: "node_limit",
    }
    if status not in names:
        raise RunError(f"HiGHS stopped with: {highs.modelStatusToString(status)}")
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    objective = info.objective_function_value + constant if found else math.nan
    if info.mip_node_count >= 0:
        bound = info.mip_dual_bound + constant
    else:
        bound = objective if status == ended.kOptimal else -math.inf
    return Solved(names[status], objective, bound)
