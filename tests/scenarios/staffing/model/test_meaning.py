"""What a clearing model means, on cases small enough to work out."""

from pathlib import Path

import pandas as pd
import pytest
from support import EXPERIMENTS, desk, logged, means

import clearsim
from clearsim._app.experiment.document import open_document
from clearsim._app.experiment.prepare import prepare

OFFICE = {"all": {"days": "Mon-Fri", "start": "9:00 AM", "end": "17:00"}}


def trace(experiment, workers=1):
    changes = {"trace": True, "plan.clerks.all": workers, "replications": 1}
    return clearsim.run(experiment, overrides=changes).trace


def test_a_late_task_costs_float_and_fraud_once_and_on_time_is_not_late():
    # Due in 900 s: the first ends at 900 s exactly, the second an hour on.
    streams = logged(["2024-01-01 10:00,5,100,900", "2024-01-01 10:00,3,200,3600"])
    streams["calls"]["fraud_probability"] = 0.5
    found = means(desk(streams=streams), plan__clerks__all=1)
    assert found["late_share.soon"] == 3 / 8
    assert found["float_cost"] == pytest.approx(52 * 600 * 0.01)
    assert found["fraud_cost"] == pytest.approx(52 * 600 * 0.5)
    assert found["total_cost"] == pytest.approx(1000 + 52 * 306)


@pytest.mark.parametrize(("rule", "hour"), [("handover", 24 + 9.5), ("finish", 17.5)])
def test_a_task_at_the_shift_end_is_handed_over_or_finished(rule, hour):
    model = desk(streams=logged(["2024-01-01 16:30,1,1,3600"]), shifts=OFFICE, at_shift_end=rule)
    assert trace(model)["finish_seconds"].tolist() == [hour * 3600]


def test_work_after_fridays_shift_is_infeasible_only_where_the_week_must_be_cleared():
    model = desk(streams=logged(["2024-01-05 18:00,1,1,60"]), shifts=OFFICE)
    assert means(model)["feasible"] == 1
    assert means(model, model__clear_by_week_end=True)["feasible"] == 0


def test_a_plan_with_nobody_is_infeasible_and_has_no_utilization():
    found = means(desk(), plan__clerks__all=0)
    assert (found["feasible"], found["utilization.clerks"], found["late_share.soon"]) == (0, 0, 1)


@pytest.mark.parametrize(
    ("discipline", "order"), [("fifo", [0, 1, 2]), ("highest_risk", [0, 2, 1])]
)
def test_a_discipline_orders_the_queue(discipline, order):
    rows = ["2024-01-01 10:00,1,1,600", "2024-01-01 10:01,1,1,600", "2024-01-01 10:02,1,9,600"]
    tasks = trace(desk(streams=logged(rows), discipline=discipline))
    assert tasks.sort_values("start_seconds")["task"].tolist() == order


def test_a_python_function_is_a_discipline_and_says_that_it_selects_salabim(caplog):
    Path("rules.py").write_text("def newest(tasks, now):\n    return tasks[-1]\n")
    rows = [f"2024-01-01 10:0{minute},1,1,600" for minute in range(3)]
    tasks = trace(desk(streams=logged(rows), discipline="rules.py:newest"))
    assert tasks.sort_values("start_seconds")["task"].tolist() == [0, 2, 1]
    assert "salabim" in caplog.text


def test_a_warm_up_week_and_its_backlog_are_left_out_of_the_figures():
    steady = {"model__randomness__volume": False, "model__weeks": 2}
    piled = steady | {"model__streams__walk_ins__backlog": 100}
    assert means(desk(), **piled)["late_share.soon"] > 0.03
    assert means(desk(), **piled, model__warm_up=1)["late_share.soon"] == 0


def test_trend_and_season_scale_the_volume():
    changes = {
        "model.weeks": 52,
        "model.year": 3,
        "model.randomness.volume": False,
        "model.streams.walk_ins.trend": -0.5,
        "model.streams.walk_ins.season": [2, 1],
    }
    weekly = clearsim.run(desk(), overrides=changes).weekly.query("metric == 'batches'")
    first, last = weekly["value"].iloc[[0, -1]]
    assert first == pytest.approx(7 * 192 * 2 / 4, rel=0.01)
    assert last == pytest.approx(7 * 192 / 8, rel=0.02)


def test_a_shift_premium_adds_to_wages():
    assert means(desk(), model__shifts__all__premium=0.25)["wages"] == 2500


def test_adding_a_stream_leaves_the_others_draws_as_they_were():
    more = desk()
    more["model"]["streams"] = {"other": {"first_step": "serve", "backlog": 3}} | desk()["model"][
        "streams"
    ]
    both = trace(more).query("stream == 'walk_ins'")
    assert both["ready_seconds"].tolist() == trace(desk())["ready_seconds"].tolist()


def test_sensitivity_prices_a_worker_as_a_run_of_that_plan_would():
    setup = desk(sensitivity={"cells": True}) | {"replications": 5}
    cells = clearsim.run(setup).sensitivity.set_index("change")
    for change in (-1, 1):
        expected = means(setup, plan__clerks__all=2 + change) - means(setup)
        # The runs have warm-ups of their own.
        assert cells["cost_change"][change] == pytest.approx(expected["total_cost"], rel=0.005)


def test_a_step_takes_its_passes_from_a_sort_tree():
    # Volumes 10, 8 and nine ones cost 45 on three pockets: 45 / 27 passes an item.
    rows = [f"e{at},{volume}" for at, volume in enumerate([10, 8] + [1] * 9)]
    Path("ends.csv").write_text("\n".join(["endpoint,volume", *rows]))
    Path("tree.yaml").write_text("scenario: sort_tree\nmodel: {endpoints: ends.csv, pockets: 3}")
    model = desk(steps={"serve": {"station": "desk", "passes": {"extends": "tree.yaml"}}})
    assert trace(model, 2)["work_seconds"][0] == pytest.approx(360 * 45 / 27)


def test_replications_go_on_until_the_cost_is_as_precise_as_asked():
    result = clearsim.run(desk() | {"replications": {"precision": 0.03}})
    cost = result.summary.set_index("metric").loc["total_cost"]
    assert 5 < cost["replications"] < 200
    assert cost["half_width"] <= 0.03 * cost["mean"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "wages", "risk", "margin"),
    [
        ("7/9/4 7/7/5 4/4/2 3/3/2 6/4/7 8/10/4", 3_207_600, 103_700, 20_000),
        ("6/8/4 6/6/5 3/4/2 2/3/2 4/5/7 6/9/4", 2_876_400, 992_500, 150_000),
    ],
)
def test_the_reference_house_costs_what_an_independent_simulator_found(rows, wages, risk, margin):
    pools = ("blockers", "encoders", "sorters", "repairers", "settlers", "dispatchers")
    plan = {
        pool: dict(zip(("night", "day", "twilight"), map(int, row.split("/")), strict=True))
        for pool, row in zip(pools, rows.split(), strict=True)
    }
    house = prepare(open_document(EXPERIMENTS / "reference-plan.yaml", {"plan": plan}))
    years = (house.scenario.draw(house.replication("report", year)) for year in range(12))
    found = pd.DataFrame(house.scenario.measure(house.plan, it).metrics for it in years).mean()
    assert found["wages"] == wages
    assert found["float_cost"] + found["fraud_cost"] == pytest.approx(risk, abs=margin)
    assert (found["feasible"] == 1) == (wages > 3e6)
