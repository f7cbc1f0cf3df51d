"""Solve a PuLP model with HiGHS, so that Ctrl-C works and a time-out is never called optimal."""

import math
import threading
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import highspy
import numpy as np
import pulp

from clearsim.io.errors import InputError, RunError, unknown

Status = Literal["optimal", "time_limit", "node_limit", "infeasible", "unbounded"]
_STOP_SECONDS = 1.0  # A cancelled solve is abandoned after this time, as presolve cannot stop.


class Solved(NamedTuple):
    """How a solve ended.

    Attributes:
        status: `optimal`, `time_limit`, `node_limit`, `infeasible` or `unbounded`.
        objective: The objective of the solution that the variables hold, or NaN if there is none.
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
        return abs(self.objective - self.bound) / max(abs(self.objective), 1e-9)


class _Interruptible(pulp.HiGHS):  # type: ignore[misc]
    """PuLP's interface to HiGHS, with checked options and a solve that Ctrl-C can stop."""

    def __init__(self, options: Mapping[str, object]) -> None:
        super().__init__(msg=False)
        self._chosen = options

    def callSolver(self, problem: pulp.LpProblem, **_: Any) -> None:  # noqa: N802
        configure(problem.solverModel, self._chosen)
        run(problem.solverModel)

    def findSolutionValues(self, *arguments: Any) -> Any:  # noqa: N802
        """PuLP 3 raises KeyError for a solve that ends at its node limit, after reading values."""
        try:
            return super().findSolutionValues(*arguments)
        except KeyError:
            return pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound


def configure(highs: Any, options: Mapping[str, object]) -> None:
    """Set options, and raise an `InputError` for a bad one, which HiGHS itself would ignore."""
    for name, value in options.items():
        try:
            is_taken = highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
        except TypeError:
            is_taken = False
        if not is_taken:
            known = [option for option in dir(highs.getOptions()) if not option.startswith("_")]
            rejected = f'HiGHS does not take {value!r} for its option "{name}".'
            raise InputError(rejected if name in known else unknown("HiGHS option", name, known))


def run(highs: Any) -> None:
    """Solve in another thread, so that this one can receive Ctrl-C and tell HiGHS to stop.

    highspy's `startSolve` does the same, but its locks let only one solve run in a process.
    """

    def solve() -> None:
        highs.run()
        highs.resetThreadScheduler(False)  # on Windows, a thread that keeps its scheduler can hang

    if not highs.HandleUserInterrupt:
        highs.HandleUserInterrupt = True
    solving = threading.Thread(target=solve, name="HiGHS", daemon=True)
    solving.start()
    try:
        while solving.is_alive():
            solving.join(_STOP_SECONDS)
    except KeyboardInterrupt:
        highs.cancelSolve()
        solving.join(_STOP_SECONDS)
        raise


def minimize(
    problem: pulp.LpProblem, *, seconds: float | None = None, gap: float = 0.0, **options: object
) -> Solved:
    """Solve a PuLP model with HiGHS, and give its status, objective and bound.

    A model whose sense is to maximize is maximized. `optimal` means within the relative `gap`.
    `options` go to HiGHS, and one that it does not take is an `InputError`. It uses one thread, so
    it keeps within `--jobs` and gives the same answer on any machine.

    PuLP 3 reports "Optimal" after a time-out, and both versions fill the variables when there is
    no solution, so everything is asked of HiGHS itself.
    """
    limit = math.inf if seconds is None else max(float(seconds), 0.0)
    defaults = {"output_flag": False, "time_limit": limit, "mip_rel_gap": float(gap), "threads": 1}
    problem.solve(_Interruptible(defaults | options))
    highs, sign = problem.solverModel, -1 if problem.sense == pulp.LpMaximize else 1
    # PuLP 3 negates a maximum's costs and keeps the constant from HiGHS; PuLP 4 may pass both on.
    is_negated = sign < 0 and highs.getObjectiveSense()[1] == highspy.ObjSense.kMinimize
    factor, offset = -1 if is_negated else 1, highs.getObjectiveOffset()[1]
    constant = 0.0 if problem.objective is None else problem.objective.constant
    status, *values = outcome(highs)
    objective, bound = (factor * (value - offset) + constant for value in values)
    return Solved(status, objective, bound if math.isfinite(bound) else sign * values[1])


def _has_any_solution(highs: Any) -> bool | None:
    """Test feasibility on a copy with no objective. Give None if time runs out first."""
    copy, count = highspy.Highs(), highs.getNumCol()
    copy.passOptions(highs.getOptions())
    copy.passModel(highs.getModel())
    copy.changeColsCost(count, np.arange(count, dtype=np.int32), np.zeros(count))
    run(copy)
    codes = highspy.HighsModelStatus
    answers = {codes.kOptimal: True, codes.kInfeasible: False, codes.kUnboundedOrInfeasible: False}
    return answers.get(copy.getModelStatus())


def outcome(highs: Any) -> Solved:
    """Ask HiGHS how its solve ended."""
    info, codes = highs.getInfo(), highspy.HighsModelStatus
    status = highs.getModelStatus()
    if status == codes.kUnboundedOrInfeasible:
        if (is_feasible := _has_any_solution(highs)) is None:
            return Solved("time_limit", math.nan, -math.inf)
        status = codes.kUnbounded if is_feasible else codes.kInfeasible
    if status == codes.kInfeasible:
        return Solved("infeasible", math.nan, math.inf)
    if status == codes.kUnbounded:
        return Solved("unbounded", math.nan, -math.inf)
    names: dict[object, Status] = {
        codes.kOptimal: "optimal",
        codes.kTimeLimit: "time_limit",
        codes.kSolutionLimit: "node_limit",
    }
    if status not in names:
        raise RunError(f"HiGHS stopped with: {highs.modelStatusToString(status)}")
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    objective = info.objective_function_value if found else math.nan
    if info.mip_node_count >= 0:  # only an integer program has a count of nodes and a dual bound
        return Solved(names[status], objective, info.mip_dual_bound)
    return Solved(names[status], objective, objective if status == codes.kOptimal else -math.inf)
