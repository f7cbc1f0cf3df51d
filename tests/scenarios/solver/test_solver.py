"""The interface to HiGHS."""

import _thread
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pulp
import pytest
from scipy import optimize, sparse

from clearsim import InputError
from clearsim.scenarios import minimize
from clearsim.scenarios.solver.diving import good_solution
from clearsim.scenarios.solver.matrix import Program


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
    while any(thread.name == "HiGHS" for thread in threading.enumerate()):
        time.sleep(0.01)
    assert problem.solverModel.getModelStatus().name == "kInterrupt"
    assert problem.solverModel.getOptionValue("threads")[1] == 1


def test_two_threads_solve_at_once():
    with ThreadPoolExecutor(2) as threads:
        solves = [threads.submit(minimize, market_split(), seconds=0.4) for _ in range(2)]
    assert [solve.result().status for solve in solves] == ["time_limit"] * 2


def one_variable(sense, most=None, least_twice=0):
    problem = pulp.LpProblem("small", sense)
    count = problem.add_variable("count", 0, most, "Integer")
    other = problem.add_variable("other", 0, 1, "Integer")
    problem += 2 * count + 100
    problem += count + other >= 1
    problem += 2 * other == least_twice
    return problem


def test_a_maximum_is_given_as_one_with_its_constant():
    assert minimize(one_variable(pulp.LpMaximize, most=4)) == ("optimal", 108, 108)
    assert minimize(one_variable(pulp.LpMinimize, most=4)) == ("optimal", 102, 102)


def test_an_unbounded_model_is_told_from_an_infeasible_one():
    unbounded = minimize(one_variable(pulp.LpMaximize))
    assert (unbounded.status, unbounded.bound) == ("unbounded", math.inf)
    assert minimize(one_variable(pulp.LpMaximize, least_twice=1)).status == "infeasible"


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"mip_max_node": 5}, "mip_max_nodes"), ({"presolve": "maybe"}, "does not take 'maybe'")],
)
def test_an_option_that_highs_rejects_is_an_error(options, cause):
    with pytest.raises(InputError, match=cause):
        minimize(one_variable(pulp.LpMinimize), **options)


def shifts_around_the_clock(seed, total=None):
    """Shifts of three lengths start in each of 96 periods, and each costs its length."""
    starts, lengths = np.tile(np.arange(96), 3), np.repeat([17, 24, 31], 96)
    cover = ((np.arange(96)[:, None] - starts) % 96 < lengths).astype(float)
    needs = np.ceil(20 + 8 * np.sin(np.arange(96) / 15) + np.random.default_rng(seed).random(96))
    rows, lower, upper = cover, needs, np.full(96, np.inf)
    if total:
        rows = np.vstack([cover, np.ones(288)])
        lower, upper = np.append(lower, total), np.append(upper, total)
    bounds = np.zeros(288), np.full(288, 40.0)
    return Program(lengths / 31, sparse.csr_array(rows), (lower, upper), bounds, whole=288)


@pytest.mark.parametrize("total", [None, 75])
def test_a_dive_ends_feasible_and_near_the_relaxation(total):
    program = shifts_around_the_clock(1, total)
    found, (lower, upper) = good_solution(program, math.inf), program.limits
    assert found == pytest.approx(np.rint(found), abs=1e-6)
    assert (lower - 1e-6 <= program.matrix @ found).all()
    assert (program.matrix @ found <= upper + 1e-6).all()
    limits = optimize.LinearConstraint(program.matrix, lower, upper)
    assert program.costs @ found < 1.02 * optimize.milp(program.costs, constraints=limits).fun


def test_a_dive_into_a_program_with_no_solution_gives_none():
    assert good_solution(shifts_around_the_clock(1, total=10), math.inf) is None
