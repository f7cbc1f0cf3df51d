"""Sort trees from experiment files."""

from pathlib import Path

import pytest

import clearsim
from clearsim.scenarios.sort_tree.scenario import mean_passes

EXPERIMENTS = Path(__file__).parents[3] / "experiments"
FOUR = "endpoint,volume,value,deadline\na,10,1,9:00\nb,10,20,\nc,10,300,\nd,10,4000,9:00\n"
ONE_A_MINUTE = {"start": "8:00", "items_per_hour": 60}


@pytest.fixture
def run(tmp_path):
    def run(table, keys=None, **model):
        (tmp_path / "e.csv").write_text(table)
        model = {"endpoints": tmp_path / "e.csv", "pockets": 2} | model
        experiment = {"scenario": "sort_tree", "model": model} | (keys or {})
        return clearsim.run(experiment, out=tmp_path / "out", jobs=1, force=True)

    return run


def metrics(result):
    return result.metrics.set_index("metric")["value"]


@pytest.mark.parametrize(("costs", "cost"), [(None, 184_911), ([1, 2.5, 4.5, 7], 238_248)])
def test_the_shipped_experiment_has_its_known_cost(tmp_path, costs, cost):
    overrides = {"model.pass_costs": costs}
    result = clearsim.run(EXPERIMENTS / "sort-tree.yaml", out=tmp_path, overrides=overrides)
    found, endpoints = metrics(result), result.deadlines
    assert found["total_cost"] == cost
    assert result.endpoints["passes"].max() <= 4
    assert found["missed_value"] == endpoints["value"][endpoints["missed"]].sum()
    assert found["missed_value"] < found["missed_value_before"]
    assert costs or found["missed_value"] <= 220_000
    assert found[["order_is_exact", "pattern_is_exact"]].tolist() == [1, 0]
    assert "best pattern found" in (result.folder / "summary.json").read_text()


def test_mean_passes_takes_the_model_of_an_experiment():
    model = {"endpoints": str(EXPERIMENTS / "data/endpoints.csv"), "pockets": 12, "max_passes": 4}
    assert mean_passes(model) == 184_911 / 103_202
    with pytest.raises(clearsim.InputError, match="max_passes: too few passes"):
        mean_passes(model | {"max_passes": 2})


def test_regrouping_brings_the_urgent_endpoints_together_and_on_time_is_not_late(run):
    # The first pass ends at 8:40, the set-up of a and d at 9:00 sharp, and the other at 9:20.
    table = "endpoint,volume,value,deadline\na,11,1,9:00\nb,10,20,\nc,10,300,\nd,9,4000,9:00\n"
    result = run(table, sequencing=ONE_A_MINUTE)
    assert metrics(result)[["missed_value_before", "missed_value"]].tolist() == [4001, 0]
    assert result.deadlines["finish_minutes"].tolist() == [60, 80, 80, 60]
    assert result.setups["start_minutes"].tolist() == [0, 40, 60]


def test_a_regrouping_that_does_harm_is_not_used(run):
    # By volume, c and d share the set-up that can end at 8:30. By deadline, each joins a large one.
    table = "endpoint,volume,value,deadline\na,7,1,8:01\nb,7,1,\nc,4,9,8:30\nd,4,9,8:30\n"
    result = run(table, sequencing=ONE_A_MINUTE)
    assert metrics(result)["missed_value"] == 1


def test_the_grouping_is_chosen_with_the_order(run):
    # Only the set-up that ends at 9:00 is on time, so the two valuable endpoints must share it.
    table = "endpoint,volume,value,deadline\na,10,1,9:00\nb,10,50,9:00\nc,10,50,9:01\nd,10,1,9:01\n"
    result = run(table, sequencing=ONE_A_MINUTE)
    assert metrics(result)[["total_cost", "missed_value", "pattern_is_exact"]].tolist() == [
        80,
        2,
        1,
    ]
    assert result.deadlines["setup"].tolist() == [3, 2, 2, 3]


def test_a_deadline_before_the_start_is_the_next_days(run):
    result = run(FOUR, sequencing=ONE_A_MINUTE | {"start": "23:00"})
    assert result.deadlines["deadline_minutes"].dropna().tolist() == [600, 600]
    assert metrics(result)["missed_value"] == 0


def test_reject_rates_give_the_expected_seconds(run):
    # Pass 1 costs 2 + 0.1 × 30 = 5. The 90% that go on cost 2 + 0.2 × 30 = 8 each in pass 2.
    rejects = {"rates": [0.1, 0.2], "pass_seconds": 2, "handling_seconds": 30}
    assert metrics(run(FOUR, rejects=rejects))["total_cost"] == pytest.approx(40 * (5 + 0.9 * 8))


def test_a_present_vector_is_priced_beside_the_optimum(run):
    result = run(FOUR, present_vector=[1, 1, 1])
    assert metrics(result)[["total_cost", "present_cost"]].tolist() == [80, 10 * (1 + 2 + 3 + 3)]
    assert result.endpoints["present_passes"].tolist() == [1, 2, 3, 3]


def test_a_special_endpoint_takes_a_pocket_on_the_first_pass(run):
    result = run("endpoint,volume,special\n007,1,yes\nNA,9,\n<b>,8,no\n")
    assert result.endpoints.set_index("endpoint")["passes"].to_dict() == {
        "007": 1, "NA": 2, "<b>": 2,
    }  # fmt: skip


def test_a_number_gives_a_special_endpoint_a_later_pass(run):
    # With a on pass 3, one pocket is left on each of the passes 1, 2 and 3.
    result = run("endpoint,volume,special\na,50,3\nb,9,no\nc,8,0\nd,7,\n")
    assert result.endpoints["passes"].tolist() == [3, 1, 2, 3]


def test_one_endpoint_takes_one_pass(run):
    result = run("endpoint,volume,value,deadline\na,5,7,8:04\n", sequencing=ONE_A_MINUTE)
    assert metrics(result)[["total_cost", "missed_value"]].tolist() == [5, 7]


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (FOUR, {"max_passes": 1}, "model.max_passes: too few passes.* at least 2 passes"),
        (FOUR, {"pockets": 1}, "model.pockets"),
        (FOUR, {"pass_costs": [1, 3, 2]}, "model.pass_costs.2: the costs must increase"),
        (FOUR, {"present_vector": [2, 2]}, "starts with 1"),
        (FOUR, {"present_vector": [1, 3]}, "present_vector.1: pass 2 cannot have 3 set-ups"),
        (FOUR, {"present_vector": [1, 1]}, "separates 3 endpoints, but there are 4"),
        (FOUR, {"keys": {"plan": {"a": 1}}}, "present_vector"),
        (FOUR, {"keys": {"optimize": {"optimizer": "mip"}}}, "always solved exactly"),
        (FOUR, {"sequencing": ONE_A_MINUTE | {"items_per_hour": 1e-9}}, "1,000 weeks"),
        (FOUR.replace("4000", ""), {"sequencing": ONE_A_MINUTE}, "e.csv:5: value"),
        (FOUR.replace("b,10", "b,-1"), {}, "e.csv:3: volume"),
        (FOUR.replace("b,", "a,"), {}, "listed twice"),
        ("endpoint,volume\na,0\n", {}, "nothing to sort"),
        ("endpoint,volume\na,1\n", {"sequencing": ONE_A_MINUTE}, 'no column "value", "deadline"'),
        ("endpoint,volume,special\na,1,y\nb,1,y\nc,1,n\n", {}, "2 special endpoints need"),
        ("endpoint,volume,special\na,1,soon\n", {}, "e.csv:2: special: .* give its number"),
        ("endpoint,volume,special\na,1,40\n", {}, "e.csv:2: special: .* too late a pass"),
        ("endpoint,volume,special\na,1,3\n", {"max_passes": 2}, 'max_passes: .*"a".* on pass 3'),
        ("endpoint,volume,special\na,1,3\n", {"present_vector": [1, 1]}, "has no pass 3"),
        ("endpoint,volume,special\na,1,y\nb,1,2\nc,1,2\nd,1,2\n", {}, "a pocket each on pass 2"),
        (FOUR, {"sequencing": ONE_A_MINUTE | {"batch_cv": 8}}, "sequencing.batch_cv"),
        (
            "endpoint,volume,value,deadline,volume_sd\na,1,1,,\nb,0,1,,2\n",
            {"sequencing": ONE_A_MINUTE},
            "e.csv:3: volume_sd",
        ),
    ],
)
def test_bad_input_names_its_place_and_cause(run, table, settings, message):
    with pytest.raises(clearsim.InputError, match=message):
        run(table, **settings)
