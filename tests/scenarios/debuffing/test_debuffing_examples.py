"""The shipped experiments. Zeist's optima were computed with a separate model of the paper."""

from pathlib import Path

import pytest

import clearsim

EXPERIMENTS = Path(__file__).parents[3] / "experiments"


def without_noise(name, out):
    overrides = {"model.noise": None, "replications": 1}
    return clearsim.run(EXPERIMENTS / f"{name}.yaml", overrides=overrides, out=out, jobs=1)


@pytest.fixture(scope="module")
def variants(tmp_path_factory):
    return without_noise("debuffing-variants", tmp_path_factory.mktemp("variants"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "metric", "expected", "within"),
    [
        ("fewest statements", "statements", 5_433_100, 1e-4),
        ("within a day", "statements", 7_122_890, 1e-4),
        ("fewest banks moved", "banks_moved", 2, 0),
        ("fewest accounts moved", "accounts_moved", 5_652.5, 1e-3),
    ],
)
def test_the_papers_variants_reach_their_optima(variants, case, metric, expected, within):
    found = variants.summary.set_index(["case", "metric"])["mean"]
    assert found[case, metric] == pytest.approx(expected, rel=within)
    assert found[case, "overrun"] == 0
    assert set(variants.solves.query("case == @case")["status"]) == {"optimal"}


def test_everyone_on_21_december_overruns_that_night(variants):
    night = variants.nights.query("case == 'as in 1982'").iloc[4]
    assert (str(night["date"]), round(night["load"]), night["overrun"]) == (
        "1983-12-21",
        1_170_974,
        1,
    )


def test_eindhoven_has_a_schedule_within_the_papers_capacities(tmp_path):
    result = without_noise("debuffing-eindhoven", tmp_path)
    assert len(result.plan) == 342
    assert set(result.nights["capacity"]) == {400_000, 700_000}
    assert (result.nights["load"] <= result.nights["capacity"]).all()
