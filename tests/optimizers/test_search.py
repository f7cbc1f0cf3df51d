"""Searches, beside enumeration."""

import itertools
from pathlib import Path

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage
from support import cli, coin, desk, held_process, means, start, write

import clearsim

HALVES = {
    "am": {"days": "mon-sun", "start": "00:00", "end": "12:00"},
    "pm": {"days": "mon-sun", "start": "12:00", "end": "24:00"},
}
SMALL = {"screen": 2, "decide": 8, "race": 32}
DIKE = """
import clearsim, optuna
from clearsim.scenarios import Described, Facts

class Dike(clearsim.Scenario, Described):
    def facts(self):
        return Facts(always={"floods": 0})

    def space(self):
        return {"height": optuna.distributions.IntDistribution(1, 5)}

    def simulate(self, plan, replication):
        is_race = replication.seeds.path[0].startswith("confirm")
        surge = 3 if is_race and replication.generator("sea").random() < 0.1 else 1
        return {"total_cost": plan["height"], "floods": plan["height"] < surge}
"""


def two_shifts(**optimize):
    model = desk(shifts=HALVES, randomness={"volume": False})
    rush = HALVES["pm"] | {"batches": 300}
    model["model"]["streams"]["walk_ins"]["arrivals"].append(rush)
    return model | {"plan": None, "optimize": {"patience": 40, "budget": SMALL} | optimize}


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", ["auto", "scatter", "tpe", "cmaes", "random"])
def test_every_optimizer_finds_the_plan_that_just_keeps_up(optimizer):
    # 8 and 33 tasks an hour, for workers who do 10.
    result = clearsim.run(two_shifts(optimizer=optimizer, patience=150))
    assert result.plan["workers"].tolist() == [1, 4]


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", ["auto", "scatter", "tpe", "cmaes", "random"])
def test_every_plan_that_an_optimizer_tries_keeps_to_the_headcount_and_the_cap(optimizer):
    limits = {"model.headcount": 8, "model.pools.clerks.max_workers": 5}
    tried = clearsim.run(two_shifts(optimizer=optimizer), overrides=limits).trials
    workers = tried.filter(like="params.")
    assert (workers.sum(axis=1) == 8).all()
    assert workers.max().max() == 5


@pytest.mark.parametrize("variant", ["use_separable_cma", "lr_adapt"])
def test_cmaes_takes_the_variants_that_exclude_its_margin(variant):
    search = {"optimizer": "cmaes", "options": {variant: True}, "max_trials": 30}
    assert len(clearsim.run(coin(plan={"x": 5, "y": 5}, optimize=search)).trials) > 10


def test_the_search_chooses_the_discipline_that_saves_the_valuable_items():
    model = two_shifts()
    streams = model["model"]["streams"]
    streams["gold"] = {
        "first_step": "serve",
        "item_value": 1e4,
        "arrivals": [HALVES["pm"] | {"batches": 9}],
    }
    changes = {"model.headcount": 4, "model.discipline": ["fifo", "highest_risk"]}
    assert clearsim.run(model, overrides=changes).rules["discipline"][0] == "highest_risk"


def two_stations(**optimize):
    stations = {name: {"items_per_hour": 30} for name in "ab"}
    pools = {name: {"stations": name, "salary": 100} for name in "ab"}
    pools["both"] = {"stations": ["a", "b"], "salary": 110}
    steps = {"serve": {"station": "a", "then": "next"}, "next": {"station": "b"}}
    return desk(stations=stations, pools=pools, steps=steps) | {
        "plan": None,
        "optimize": {"budget": SMALL} | optimize,
    }


def test_one_flexible_worker_replaces_two_who_are_half_idle():
    assert clearsim.run(two_stations()).plan["workers"].tolist() == [0, 0, 1]


@pytest.mark.parametrize("optimizer", ["tpe", "cmaes", "random"])
def test_no_optimizer_is_led_astray_by_a_pool_that_is_too_dear(optimizer):
    model = two_stations(optimizer=optimizer, patience=20)
    result = clearsim.run(model, overrides={"model.pools.both.salary": 1e6})
    assert result.plan["workers"].tolist() == [1, 1, 0]


@pytest.mark.parametrize("most", [1, 2, 9])
def test_few_trials_still_try_the_given_plan(most):
    plan = {"both": dict.fromkeys(desk()["model"]["shifts"], 1)}
    result = clearsim.run(two_stations(max_trials=most) | {"plan": plan})
    assert len(result.trials) <= most
    assert result.plan["workers"].tolist() == [0, 0, 1]


def test_a_headcount_too_low_for_dedicated_workers_is_met_by_a_flexible_one():
    result = clearsim.run(two_stations(patience=20), overrides={"model.headcount": 1})
    assert (result.status, result.plan["workers"].tolist()) == ("done", [0, 0, 1])


def test_a_search_with_no_feasible_plan_exits_3_and_marks_the_closest():
    hopeless = "model.deadlines.soon={within: 1m, max_late: 0.1}"
    outcome = cli("run", write(two_shifts()), "--out", "out", "--set", hopeless)
    assert outcome.exit_code == 3
    assert "late_share.soon" in outcome.stdout
    assert clearsim.load("out").metrics.query("metric == 'feasible'")["value"].max() == 0


def test_the_race_unmasks_a_plan_that_fails_one_replication_in_ten():
    Path("dike.py").write_text(DIKE)
    assert means({"scenario": "dike.py:Dike", "optimize": {}})["total_cost"] == 3


def test_a_limit_on_a_mean_holds_and_nothing_is_simulated_twice():
    search = {"at_most": {"x": 15}, "patience": 60}
    result = clearsim.run(coin(plan=None, optimize=search, model={"notes": "."}))
    assert result.plan["value"].tolist() == ["15", "7"]
    calls = Path("calls").read_text().splitlines()
    assert len(calls) == len(set(calls))


def test_the_reported_cost_is_the_plans_own_and_the_journal_opens_in_optuna():
    result = clearsim.run(coin(plan=None, optimize={"patience": 60}))
    assert result.metrics.equals(clearsim.run(coin()).metrics)
    storage = JournalStorage(JournalFileBackend(str(result.folder / "study.journal")))
    study = optuna.load_study(study_name=None, storage=storage)
    assert len(study.trials) == len(result.trials)
    assert study.best_params == {"x": 20, "y": 7}


@pytest.mark.slow
def test_a_reader_that_ignores_constraints_finds_the_winner_best_in_the_journal():
    """optuna-dashboard asks the storage, and the storage looks at the values alone."""
    limit = {"at_most": {"late_share.soon": 0.05}, "minimize": "wages"}
    result = clearsim.run(desk() | {"plan": None, "optimize": limit, "replications": 30})
    storage = JournalStorage(JournalFileBackend(str(result.folder / "study.journal")))
    best, trials = storage.get_best_trial(0), storage.get_all_trials(0)
    assert list(best.params.values()) == result.plan["workers"].tolist()
    assert all(trial.value == trial.user_attrs["objective"] for trial in trials)
    assert {trial.state.name for trial in trials if trial.value < best.value} == {"PRUNED"}


def test_a_dashboard_that_has_the_journal_open_reads_it_to_the_end():
    name = write(coin(plan=None, optimize={"patience": 30}, model={"notes": str(Path.cwd())}))
    Path("hold 0 20").touch()
    process = start("run", name, "--out", "out", "--jobs", 1)
    held_process()
    storage = JournalStorage(JournalFileBackend("out/study.journal"))
    early = len(storage.get_all_trials(0))
    Path("hold 0 20").unlink()
    process.wait()
    assert 0 < early < len(storage.get_all_trials(0)) == len(clearsim.load("out").trials)


def test_the_number_of_jobs_changes_no_number():
    model = desk(weeks=2) | {"optimize": {"patience": 10, "budget": SMALL}}
    one, two = (clearsim.run(model, out=f"by{jobs}", jobs=jobs) for jobs in (1, 2))
    assert one.trials.equals(two.trials)
    assert one.metrics.equals(two.metrics)


def test_max_trials_and_a_time_limit_stop_the_search():
    assert len(clearsim.run(coin(optimize={"max_trials": 7})).trials) == 7
    limited = coin(optimize={"time_limit": "0.001s", "patience": 10**6})
    assert "stopped when it reached its time_limit" in cli("run", write(limited)).stdout


def test_a_killed_search_resumes_without_simulating_again_and_ends_the_same():
    name = write(coin(plan=None, optimize={"patience": 30}, model={"notes": str(Path.cwd())}))
    whole = clearsim.run(name, out="whole")
    calls = len(Path("calls").read_text().splitlines())
    Path("calls").unlink()
    Path("hold 0 20").touch()
    process = start("run", name, "--out", "cut")
    held_process()
    process.kill()
    process.wait()
    Path("hold 0 20").unlink()
    assert clearsim.run(name, out="cut").trials.equals(whole.trials)
    # The one that was killed runs again, and so may the one that is timed, on a busy machine.
    assert len(Path("calls").read_text().splitlines()) <= calls + 2


@pytest.mark.slow
def test_several_objectives_give_the_front_from_x_0_to_the_cheapest_plan():
    search = {"objectives": ["total_cost", "x"], "patience": 150}
    front = clearsim.run(coin(plan=None, optimize=search)).pareto
    assert len(front) >= 15
    assert (front["params.y"] == 7).mean() > 0.9
    assert front["params.x"].max() == 20


def test_the_scatter_sampler_solves_a_plain_optuna_study():
    def objective(trial):
        whole = [trial.suggest_int(f"n{at}", -9, 9) for at in range(4)]
        rate = trial.suggest_float("rate", 1e-3, 10, log=True)
        kind = trial.suggest_categorical("kind", ["a", "b", "c"])
        trial.set_constraint("sum", sum(whole) - 8)
        return -sum((n - 3) ** 2 for n in whole) - abs(rate - 0.5) - (kind != "c")

    study = optuna.create_study(sampler=clearsim.ScatterSampler(seed=1), direction="maximize")
    study.optimize(objective, n_trials=300)
    lawful = (n for n in itertools.product(range(5), repeat=4) if sum(n) <= 8)
    assert study.best_value == pytest.approx(
        -min(sum((n - 3) ** 2 for n in own) for own in lawful), abs=0.05
    )
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 300
