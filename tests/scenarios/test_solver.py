"""The solver's door."""

import _thread
import threading
import time

import numpy as np
import pulp
import pytest

from clearsim.scenarios import minimize


def market_split():
    """Cornuéjols and Dawande's family, which branch and bound needs hours for."""
    problem = pulp.LpProblem("hard")
    chosen = [problem.add_variable(f"x{at}", 0, 1, "Integer") for at in range(60)]
    problem += pulp.lpSum(chosen)
    for row in np.random.default_rng(1).integers(100, size=(7, 60)).tolist():
        problem += pulp.lpSum(a * x for a, x in zip(row, chosen, strict=True)) == sum(row) // 2
    return problem


def test_ctrl_c_stops_a_solve_which_uses_one_thread():
    problem = market_split()
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        minimize(problem, seconds=600)
    while problem.solverModel.is_solver_running():
        time.sleep(0.01)
    assert problem.solverModel.getModelStatus().name == "kInterrupt"
    assert problem.solverModel.getOptionValue("threads")[1] == 1
