"""The default search on models that can be enumerated, and each of its promises."""

from pathlib import Path

import pytest
from support import EXPERIMENTS, cli, coin, desk, enumerated, small_model, write

import clearsim

BRIEF = {"budget": {"screen": 4, "decide": 64, "race": 200}}
PLUG_IN = """
import clearsim, optuna
from clearsim.scenarios import Described, Facts

class Own(clearsim.Scenario, Described):
    def facts(self):
        return Facts(always={always})

    def space(self):
        return {{"x": optuna.distributions.IntDistribution(0, {top})}}

    def simulate(self, plan, replication):
        x, chance = plan["x"], replication.generator("luck").random()
        stage, number = replication.seeds.path
        return {metrics}
"""


def plug_in(metrics, always=None, top=9, **keys):
    Path("own.py").write_text(PLUG_IN.format(metrics=metrics, always=always or {}, top=top))
    return {"scenario": "own.py:Own", "optimize": {}} | keys


def chosen(experiment):
    return int(clearsim.run(experiment).plan["value"][0])


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "headcount"), [(1, None), (2, None), (3, None), (4, 6), (5, 7)])
def test_it_finds_the_optimum_of_a_model_where_nothing_is_random(seed, headcount):
    experiment = small_model(seed, headcount=headcount, randomness={"volume": False})
    costs = enumerated(experiment, 1)
    found = clearsim.run(experiment | {"plan": None, "optimize": {}}).plan["workers"]
    assert costs[tuple(found)] == pytest.approx(min(costs.values()))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [6])
def test_it_comes_within_a_percent_of_the_optimum_of_a_random_model(seed):
    rough = enumerated(small_model(seed), 10)
    costs = enumerated(small_model(seed), 200, among=sorted(rough, key=rough.get)[:8])
    found = clearsim.run(small_model(seed) | {"plan": None, "optimize": BRIEF}).plan["workers"]
    assert costs[tuple(found)] <= 1.01 * min(costs.values())


@pytest.mark.parametrize(("reliability", "x"), [(0.5, 1), (0.95, 2)])
def test_the_winner_keeps_the_reliability_and_buys_no_more(reliability, x):
    floods = '{"total_cost": x, "floods": chance < [1, 0.12, 0][min(x, 2)]}'
    assert chosen(plug_in(floods, {"floods": 0}, optimize={"reliability": reliability})) == x


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1])
def test_a_given_plan_that_keeps_sixty_noisy_limits_only_just_is_kept(seed):
    waits = 'enumerate(replication.generator("waits").normal(0.94 - (x - 5) / 2, 1, 60))'
    metrics = f'{{"total_cost": 5 * x}} | {{f"wait{{at}}": wait for at, wait in {waits}}}'
    limits = {"at_most": {f"wait{at}": 1 for at in range(60)}}
    assert chosen(plug_in(metrics, plan={"x": 5}, optimize=limits, seed=seed)) == 5


def test_a_slow_models_budget_bounds_its_replications():
    search = {"budget": {"screen": 1, "decide": 2, "race": 4}}
    result = clearsim.run(coin(plan=None, optimize=search, model={"notes": "."}))
    assert result.plan["value"].tolist() == ["20", "7"]
    assert len(Path("calls").read_text().splitlines()) < 5 * len(result.trials) + 30


def test_a_limit_on_a_mean_is_met_where_the_searchs_sample_flatters_it():
    metrics = '{"total_cost": x, "wait": 10 - x - 2 * (stage == "search") + chance / 10}'
    assert chosen(plug_in(metrics, optimize={"at_most": {"wait": 4.5}})) == 6


@pytest.mark.slow
def test_precision_covers_a_cost_that_jumps_in_one_replication_of_ten():
    metrics = '{"total_cost": 100 + 20 * (chance < 0.1)}'
    jumpy = plug_in(metrics, optimize=None, plan={"x": 0}, replications={"precision": 0.02})
    sweep = clearsim.run(jumpy | {"sweep": {"seed": {"from": 1, "to": 60}}}, jobs=1).summary
    assert ((sweep["mean"] - 102).abs() <= sweep["half_width"]).mean() >= 0.9


def test_an_interval_from_few_replications_says_so():
    assert "too few replications" in cli("run", write(coin(replications=5))).stdout
    assert "too few" not in cli("run", write(coin())).stdout


def test_a_headcount_below_the_load_is_refused_with_no_search():
    hopeless = desk(headcount=1, weeks=4, stations={"desk": {"items_per_hour": 2}})
    result = clearsim.run(hopeless | {"plan": None, "optimize": {}})
    assert (result.status, len(result.trials)) == ("infeasible", 1)


def test_a_search_that_runs_out_of_time_says_so_and_reports_a_plan():
    changes = {"optimize.time_limit": "0.01s", "replications": 2}
    outcome = cli(
        "run", EXPERIMENTS / "contact-center.yaml", *(f"--set={k}={v}" for k, v in changes.items())
    )
    assert "Time ran out" in outcome.stdout


def test_the_search_meets_each_hour_with_less_than_a_flat_roster():
    peak = {"days": "mon-fri", "start": "11:00", "end": "13:00", "batches": 120}
    hours = {"days": "mon-fri", "start": "09:00", "end": "17:00"}
    experiment = desk(
        shifts={},
        shift_patterns={
            "short": {"days": "mon-fri", "starts": {"from": "9:00", "to": "15:00"}, "length": "2h"}
        },
        deadlines={
            "soon": {"within": "1m", "measured_at": "start", "service_level": 0.8, "per": "1h"}
        },
        at_shift_end="finish",
    )
    experiment["model"]["streams"]["walk_ins"]["arrivals"] = [hours | {"batches": 80}, peak]
    result = clearsim.run(experiment | {"plan": None, "optimize": BRIEF, "replications": 150})
    assert result.service_by_interval["service_level"].min() > 0.78
    assert result.plan["workers"].sum() <= 3 * 3 + 10  # Erlang C wants 3 off peak, and 10 in it


@pytest.mark.slow
def test_a_sweeps_searches_start_from_an_earlier_points_winner_whatever_the_jobs():
    experiment = plug_in('{"total_cost": abs(x - 700) + chance}', top=999)
    experiment["optimize"] = {"budget": {"screen": 1, "decide": 2, "race": 4}, "patience": 60}
    sweep = experiment | {"sweep": {"replications": [2, 3, 4, 5]}}
    serial, parallel = (clearsim.run(sweep, jobs=jobs, out=str(jobs)) for jobs in (1, 2))
    assert serial.summary.equals(parallel.summary)
    firsts = [
        clearsim.load(Path("2", own)).trials["params.x"][0] for own in parallel.runs["folder"]
    ]
    assert firsts[0] != 700
    assert firsts[1:] == [700] * 3
