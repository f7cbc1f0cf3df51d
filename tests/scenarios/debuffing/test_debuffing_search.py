import math
from statistics import NormalDist

import pytest

from clearsim.optimizers.problem import Budget
from clearsim.scenarios.debuffing import Debuffing

BANKS = [f"B{number},10,1,0,2001-03-01" for number in range(20)]
NOISE = {"noise": {"night_cv": 0.05}}


@pytest.fixture(autouse=True)
def few_years(monkeypatch):
    monkeypatch.setattr(Debuffing, "_plan_budget", lambda _: Budget(50, 400, 600))


@pytest.mark.parametrize("optimizer", ["scatter", "tpe", "cmaes", "random"])
def test_every_optimizer_finds_the_fewest_moves_that_hold(run, means, optimizer):
    # With k banks left on night 1, its load is 200 + 10k, with an sd of 5% of that. The chances
    # either side of the limit, 3% and 11%, are far enough apart for a few hundred years to tell.
    most = 350 / (1 + 0.05 * NormalDist().inv_cdf(1 - 0.07))
    goal = {"minimize": "banks_moved", "at_most": {"overrun": 0.07}}
    search = {"optimizer": optimizer, "patience": 4}
    result = run(BANKS, [350, 999], model=NOISE, optimize=goal | search, replications=50)
    assert result.status == "done"
    assert means(result)["banks_moved"] == 20 - math.floor((most - 200) / 10)


def test_a_search_keeps_the_capacities_unasked_and_the_fixed_dates(run, means):
    model = {"fixed": {f"B{number}": "2001-03-01" for number in range(15)}}
    goal = {"minimize": "banks_moved", "patience": 8}
    result = run(BANKS, [350, 999], model=model, optimize=goal, plan="2001-03-02")
    assert result.moves["bank"].tolist() == ["B15", "B16", "B17", "B18", "B19"]
    assert means(result)["overrun"] == 0


def test_a_search_that_cannot_succeed_names_the_short_nights(run):
    result = run(BANKS, [150, 999], optimize={"patience": 4})
    assert result.status == "infeasible"
    assert "2001-03-01 is short by 50 statements" in result.runs["cause"][0]


def test_a_front_trades_moves_for_statements(run):
    # A bank that waits a night saves its own daily volume, so the largest go first.
    banks = [f"B{size},{size},2,1,2001-03-01" for size in (10, 20, 40)]
    goal = {"objectives": ["statements", "banks_moved"], "patience": 24}
    front = run(banks, [999, 999], optimize=goal).pareto
    assert front[["banks_moved", "statements"]].to_numpy().tolist() == [
        [3, 280],
        [2, 290],
        [1, 310],
        [0, 350],
    ]


@pytest.mark.parametrize("stop", [{"max_trials": 1}, {"time_limit": 0}])
def test_a_search_that_is_cut_short_ends_on_a_feasible_start(run, means, stop):
    most = 350 / (1 + 0.05 * NormalDist().inv_cdf(1 - 0.07))
    goal = {"minimize": "banks_moved", "at_most": {"overrun": 0.07}}
    result = run(BANKS, [350, 999], model=NOISE, optimize=goal | stop, replications=50)
    assert result.status == "done"
    assert means(result)["banks_moved"] == 20 - math.floor((most - 200) / 10)


def test_a_search_with_no_time_for_a_feasible_start_says_so(run):
    goal = {"at_most": {"overrun": 0.07}, "time_limit": 0}
    result = run(BANKS, [300, 300], model=NOISE, optimize=goal, replications=50)
    assert "Time ran out" in result.runs["cause"][0]
