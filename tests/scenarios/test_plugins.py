"""Users' own scenarios and samplers."""

from pathlib import Path

import optuna
import pytest
from support import COIN, EXPERIMENTS, cli, coin, write

import clearsim
from clearsim.testing import check_sampler, check_scenario

FIXED = """
import optuna, random

class Fixed(optuna.samplers.RandomSampler):
    def __init__(self, value):
        super().__init__()
        self.value = value

    def sample_independent(self, study, trial, name, distribution):
        return self.value

class Unseeded(optuna.samplers.RandomSampler):
    def __init__(self):
        super().__init__()
"""


def test_the_shipped_scenario_conforms_in_under_60_lines():
    check_scenario(EXPERIMENTS / "clinic.yaml")
    assert len((EXPERIMENTS / "clinic.py").read_text(encoding="utf-8").splitlines()) < 60


@pytest.mark.parametrize(
    ("noise", "fault"),
    [("__import__('random').random()", "global random"), ("time.time()", "different")],
)
def test_a_scenario_with_noise_of_its_own_does_not_conform(noise, fault):
    experiment = coin()
    Path("coin.py").write_text(COIN.replace("100 + level", noise))
    with pytest.raises(AssertionError, match=fault):
        check_scenario(experiment)


def test_seeded_samplers_conform_and_an_unseeded_one_does_not():
    Path("own.py").write_text(FIXED)
    check_sampler(clearsim.ScatterSampler)
    check_sampler(optuna.samplers.NSGAIISampler, {"population_size": 4})
    with pytest.raises(AssertionError, match="seed"):
        check_sampler("own.py:Unseeded")


def test_a_sampler_in_a_file_gets_its_options():
    Path("own.py").write_text(FIXED)
    search = {"optimizer": "own.py:Fixed", "options": {"value": 11}, "patience": 3}
    tried = clearsim.run(coin(plan=None, optimize=search)).trials.filter(like="params.")
    assert tried.to_numpy().tolist() == [[15, 15], [11, 11]]  # the middle of the ranges comes first


def test_entry_points_name_scenarios_and_samplers(monkeypatch):
    from clearsim.scenarios.plugins import _installed

    Path("extra-1.dist-info").mkdir()
    Path("extra-1.dist-info/METADATA").write_text("Name: extra\nVersion: 1")
    points = "[clearsim.scenarios]\ntoss = coin:Coin\n"
    points += "[clearsim.optimizers]\nany = optuna.samplers:RandomSampler"
    Path("extra-1.dist-info/entry_points.txt").write_text(points)
    experiment = coin(scenario="toss", optimize={"optimizer": "any", "max_trials": 3})
    monkeypatch.syspath_prepend(Path.cwd())
    _installed.cache_clear()
    assert len(clearsim.run(experiment).trials) == 3
    _installed.cache_clear()


def test_a_plugins_exception_is_shown_as_theirs_with_their_traceback():
    outcome = cli("run", write(coin(model={"level": -1})))
    assert outcome.exit_code == 1
    assert "the plug-in coin.py:Coin failed" in outcome.stderr
    assert 'coin.py", line' in outcome.stderr
    assert "_app" not in outcome.stderr


def test_a_plugins_settings_are_validated():
    outcome = cli("check", write(coin(model={"levle": 1})))
    assert (outcome.exit_code, 'Did you mean "level"?' in outcome.stderr) == (2, True)


def test_compare_report_and_load_run_no_plugin():
    for level in (1, 2):
        clearsim.run(coin(model={"level": level}, replications=5), out=f"at{level}")
    for path in Path().rglob("*coin.py"):
        path.write_text("open('ran', 'w')")
    assert cli("compare", "at1", "at2").exit_code == cli("report", "at1").exit_code == 0
    assert len(clearsim.load("at2").metrics) == 15
    assert not Path("ran").exists()
