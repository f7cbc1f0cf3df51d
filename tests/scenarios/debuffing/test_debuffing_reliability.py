"""With noise, a plan has to keep the capacities in most years, and not only on average."""

import math
from statistics import NormalDist

import pytest

import clearsim

# With k banks on night 1, its load is 200 + 10k, with an sd of 5% of that. So 15 fill it on
# average, and 14, 13 and 12 overrun in 28%, 11.3% and 3.0% of years.
BANKS, NIGHTS = [f"B{number},10,1,0,2001-03-01" for number in range(20)], [350, 999]
NOISE = {"noise": {"night_cv": 0.05}}
FEWEST_MOVES = {"optimizer": "mip", "minimize": "banks_moved"}


def plan(on_first_night):
    return {f"B{n}": "2001-03-01" if n < on_first_night else "2001-03-02" for n in range(20)}


@pytest.mark.parametrize(
    ("keys", "chance"),
    [
        ({}, 0.1),
        ({"optimizer": "scatter", "patience": 2, "budget": {"decide": 200, "race": 300}}, 0.1),
        ({"reliability": 0.99}, 0.01),
        ({"at_most": {"overrun": 0.35}}, 0.35),
    ],
)
def test_the_plan_overruns_no_more_often_than_allowed(run, means, keys, chance):
    result = run(BANKS, NIGHTS, model=NOISE, optimize=FEWEST_MOVES | keys, replications=5)
    fullest = 350 / (1 + 0.05 * NormalDist().inv_cdf(1 - chance))
    assert result.runs["verdict"][0] == "holds"
    assert means(result)["banks_moved"] == 20 - math.floor((fullest - 200) / 10)


def test_a_limit_of_1_gives_the_papers_plan(run, means):
    goal = FEWEST_MOVES | {"at_most": {"overrun": 1}}
    assert means(run(BANKS, NIGHTS, model=NOISE, optimize=goal, replications=5))["banks_moved"] == 5


@pytest.mark.parametrize(("on_first_night", "verdict"), [(14, "fails"), (12, "holds")])
def test_a_given_plan_has_to_show_it_too(run, on_first_night, verdict):
    result = run(BANKS, NIGHTS, model=NOISE, plan=plan(on_first_night))
    assert result.runs["verdict"][0] == verdict


def test_where_no_plan_is_that_reliable_the_way_out_is_named(run):
    result = run(BANKS, [300, 300], model=NOISE, optimize=FEWEST_MOVES, replications=5)
    assert result.status == "infeasible"
    assert "set at_most.overrun" in result.runs["cause"][0]


def test_a_plan_on_a_barred_date_fails_and_is_not_the_best(run):
    sweep = {"plan": ["2001-03-01", "2001-03-02"]}
    result = run(BANKS, [999, 999], model={"barred": {"B3": "2001-03-01"}}, sweep=sweep)
    assert result.runs["verdict"].tolist() == ["fails", "holds"]
    assert clearsim.compare(result, metric="banks_moved").best == "plan = 2001-03-02"


def test_wide_noise_leaves_the_mean_volume_as_it_is(run, means):
    model = {"noise": {"night_cv": 1, "bank_cv": 1}}  # unscaled factors would add 17%
    result = run(BANKS, [1e6, 1e6], model=model, plan="2001-03-01", replications=2000)
    assert means(result)["statements"] == pytest.approx(400 + 200, rel=0.05)


def test_the_exact_models_keys_cannot_be_swept_for_a_search(run):
    with pytest.raises(clearsim.InputError, match="no effect"):
        run(BANKS, NIGHTS, optimize={"patience": 2}, sweep={"model.exact.gap": [0, 0.1]})
