import itertools
import json
import math
import pickle
import random
from fractions import Fraction
from statistics import NormalDist

import pytest

from clearsim.io.inputs import InputFile
from clearsim.io.settings import parse
from clearsim.optimizers.problem import Goal
from clearsim.scenarios.debuffing import Debuffing
from clearsim.scenarios.values import Request

NIGHTS = 4
HEADER = "bank,statements_per_day,surplus_on_date,surplus_after,preferred_date"


def day(night):
    return f"2001-03-0{night + 1}"


def judge(banks, plan):
    """Equations (2), (3), (11) and (12), in exact arithmetic."""
    loads, moved, accounts = [0] * NIGHTS, 0, 0
    for (m, s1, s2, wish), chosen_night in zip(banks, plan, strict=True):
        for night in range(NIGHTS):
            loads[night] += m * (1 + s1 * (night == chosen_night) + s2 * (night > chosen_night))
        if wish is not None and chosen_night != wish:
            moved += 1
            accounts += m * (s1 - s2 if chosen_night > wish else s1)
    return loads, {"statements": sum(loads), "banks_moved": moved, "accounts_moved": accounts}


def small_case(seed):
    draw = random.Random(seed)
    banks = [
        (
            draw.choice([10, 10, 20, 30, 50]),
            Fraction(draw.choice([15, 20]), 10),
            Fraction(draw.choice([0, 3, 5]), 10),
            draw.choice([None, 0, 1, 1, 2, 3]),
        )
        for _ in range(4)
    ]
    capacities = [round(sum(b[0] for b in banks) * draw.uniform(1.3, 2.3)) for _ in range(NIGHTS)]
    max_move, fixed, barred = draw.choice([None, 1]), draw.choice([None, 0, 3]), draw.randrange(4)
    choices = [
        [n for n in range(NIGHTS) if None in (wish, max_move) or abs(n - wish) <= max_move]
        for *_, wish in banks
    ]
    choices[0] = choices[0] if fixed is None else [fixed]
    choices[1] = [night for night in choices[1] if night != barred]
    rows = [
        f"B{at},{m},{float(s1)},{float(s2)},{'' if wish is None else day(wish)}"
        for at, (m, s1, s2, wish) in enumerate(banks)
    ]
    model = {
        "banks": InputFile("banks.csv", "\n".join([HEADER, *rows]).encode()),
        "nights": dict(zip(map(day, range(NIGHTS)), capacities, strict=True)),
        "max_move": max_move,
        "fixed": {} if fixed is None else {"B0": day(fixed)},
        "barred": {"B1": day(barred)},
    }
    return banks, capacities, choices, parse(Debuffing.Model, model)


@pytest.mark.parametrize("seed", range(30))
def test_small_cases_agree_with_enumeration(seed):
    goal = ("statements", "banks_moved", "accounts_moved")[seed % 3]
    banks, capacities, choices, model = small_case(seed)

    def standing(plan):
        loads, metrics = judge(banks, plan)
        short = sum(max(load - most, 0) for load, most in zip(loads, capacities, strict=True))
        return (short,) if short else (0, metrics[goal], metrics["statements"])

    scenario = Debuffing(model, Request(optimizer="mip", goal=Goal((goal,))))
    solution = scenario.solve()
    plan = pickle.loads(pickle.dumps(solution.plan))
    standings = {plan: standing(plan) for plan in itertools.product(*choices)}
    best = min(standings.values())
    assert standings[tuple(plan.nights)] == best
    assert bool(solution.failure) == bool(best[0])
    simulated = scenario.observe(plan, 1.0).metrics
    assert simulated["overrun"] == bool(best[0])
    for name, value in judge(banks, plan.nights.tolist())[1].items():
        assert simulated[name] == pytest.approx(float(value))


def test_where_nothing_fits_the_short_nights_are_named(run):
    # Both must debuff on night 1 or 2. One on each makes 400 and 450; both on one night makes 600.
    banks = ["A,100,2,0.5,2001-03-01", "B,100,2,0.5,2001-03-01"]
    result = run(banks, [390, 420, 900], model={"max_move": 1}, optimize={"optimizer": "mip"})
    assert result.status == "infeasible"
    assert result.runs["cause"][0] == (
        "No schedule fits: in the closest, 2001-03-01 is short by 10 statements, "
        "2001-03-02 is short by 30 statements."
    )
    assert result.solves["status"][0] == "infeasible"


def test_an_excess_within_the_solvers_tolerance_is_not_accepted(run, means):
    result = run(["A,1000000,1,0.5,"], [3e6, 1999999.9999], optimize={"optimizer": "mip"})
    assert result.plan["date"][0].day == 1
    assert means(result)["overrun"] == 0


def test_limits_on_sums_bind_the_exact_model(run):
    # Each would save by waiting, and the largest saves most.
    banks = [f"{name},{size},2,1,2001-03-01" for name, size in zip("ABC", (1, 3, 2), strict=True)]
    goal = {"optimizer": "mip", "minimize": "statements", "at_most": {"banks_moved": 1}}
    assert run(banks, [99, 99], optimize=goal).moves["bank"].tolist() == ["B"]


def test_a_limit_that_no_schedule_keeps_is_reported(run):
    goal = {"optimizer": "mip", "at_most": {"banks_moved": 0}}
    result = run(["A,100,2,0.5,2001-03-01"], [200, 300], optimize=goal)
    assert result.status == "infeasible"
    assert "banks_moved at most 0" in result.runs["cause"][0]


def test_a_limit_on_overruns_leaves_the_margin_that_the_normal_table_asks(run, means):
    # With k of the 20 banks left on night 1, its load is 200 + 10k, with an sd of 5% of that.
    most = 350 / (1 + 0.05 * NormalDist().inv_cdf(1 - 0.05))
    banks = [f"B{number},10,1,0,2001-03-01" for number in range(20)]
    goal = {"optimizer": "mip", "minimize": "banks_moved", "at_most": {"overrun": 0.05}}
    model = {"noise": {"night_cv": 0.05}}
    result = run(banks, [350, 999], model=model, optimize=goal, replications=400)
    assert means(result)["banks_moved"] == 20 - math.floor((most - 200) / 10)


def test_a_solve_that_runs_out_of_time_is_not_called_optimal(run):
    draw = random.Random(1)
    banks = [f"B{n},{draw.randint(50, 999)},1.8,{draw.uniform(0.4, 0.7):.3f}," for n in range(300)]
    result = run(banks, [270_000] * 8, optimize={"optimizer": "mip", "time_limit": 0})
    assert result.solves["status"].tolist() == ["time_limit"]
    assert "time limit" in json.loads((result.folder / "summary.json").read_text())["headline"]
    assert (result.nights["expected_load"] <= 270_000).all()
