"""Answers that must not mislead."""

import re
from pathlib import Path

import pandas as pd
import pytest
from support import ALWAYS, FEW, cli, desk, write

import clearsim

OFFICE = {"days": "mon-fri", "start": "09:00", "end": "17:00"}


def answering(share=0.8, **deadline):
    """An M/M/2 queue at a load of 0.8, in which 0.4 / 1.4 * 0.8 = 22.9% have to wait."""
    soon = {"within": "0s", "measured_at": "start", "service_level": share} | deadline
    station = {"items_per_hour": 10, "time_factor": {"exponential": {"mean": 1}}}
    return desk(deadlines={"soon": soon}, stations={"desk": station})


def said(experiment):
    return " ".join(
        cli("run", write(experiment), "--force", "--out=out", "--jobs=1").stdout.split()
    )


def test_each_dated_day_is_judged_by_itself_and_named():
    days = pd.date_range("2027-01-04", periods=28)
    calls = [100] * 23 + [250] + [100] * 4  # 7% of calls wait on a usual day, and 36% on that one
    hours = pd.date_range(days[0], periods=28 * 24, freq="h")
    pd.DataFrame({"time": hours, "arrivals": pd.Series(calls).repeat(24).to_numpy() / 24}).to_csv(
        "f.csv"
    )
    setup = answering(per="24h") | FEW
    setup["model"] |= {
        "weeks": 4,
        "streams": {"calls": {"first_step": "serve", "forecast": "f.csv"}},
    }
    result = clearsim.run(setup)
    limit = result.limits.set_index("limit").loc["service_level.soon"]
    assert (limit["verdict"], limit["date"]) == ("fails", days[23])
    assert result.service_by_interval["date"].tolist() == list(days)
    assert "2027-01-27" in said(setup)


def test_sensitivity_asks_the_verdict_and_keeps_min_workers():
    setup = answering(0.6) | FEW
    setup["model"]["sensitivity"] = {"cells": True}
    cells = clearsim.run(setup).sensitivity.set_index("change")
    assert cells["verdict"].to_dict() == {-1: "fails", 1: "holds"}
    assert cells["feasible_share"].to_dict() == {-1: 0, 1: 1}
    kept = clearsim.run(setup, overrides={"model.pools.clerks.min_workers": 2}, out="kept")
    assert kept.sensitivity["change"].tolist() == [1]


def test_a_share_that_is_always_zero_holds():
    setup = desk() | {"at_most": {"abandoned_share.walk_ins": 0.01}, "replications": 5}
    assert clearsim.run(setup).runs["verdict"][0] == "holds"


def test_one_replication_says_that_replications_are_missing():
    assert "raise replications" in said(answering(0.1) | {"replications": 1})


def test_no_tolerance_lets_a_level_under_its_target_hold():
    assert "not feasible" in said(answering(0.785, tolerance=0.03))
    assert clearsim.run(answering(0.76, tolerance=0)).runs["verdict"][0] == "holds"


@pytest.mark.slow
def test_no_feasible_plan_names_the_machines_that_bind():
    setup = answering(0.95) | {"optimize": {}}
    setup["model"]["stations"]["desk"]["machines"] = 2
    assert 'the 2 machines at "desk"' in said(setup)


def test_no_feasible_plan_names_the_work_that_falls_due_on_a_closed_day():
    setup = desk(shifts={"all": OFFICE}, deadlines={"soon": {"by": "17:00", "max_late": 0.02}})
    setup["model"]["streams"]["walk_ins"]["arrivals"] = [
        ALWAYS | {"days": "mon-fri", "batches": 40}
    ]
    assert "fall due on a closed day" in said(setup | {"optimize": {}})


def test_a_sweep_says_that_its_least_cost_is_of_the_feasible_points():
    sweep = {"plan.clerks.all": [1, 3], "model.pools.clerks.salary": [1000, 2000]}
    text = said(answering() | {"sweep": sweep, "replications": 5})
    assert "of the feasible points" in text
    assert "late_share.soon" in Path("out/report.html").read_text()


def patterns(**pool):
    def short(length):
        return {
            "days": "mon-fri",
            "starts": {"from": "9:00", "to": "13:00", "every": "2h"},
            "length": length,
        }

    setup = desk(
        shifts={"day": OFFICE},
        shift_patterns={"two": short("2h"), "four": short("4h")},
        pools={"clerks": {"stations": "desk", "hourly_wage": 20} | pool},
        at_shift_end="finish",
    )
    rush = OFFICE | {"start": "11:00", "end": "13:00", "batches": 80}
    setup["model"]["streams"]["walk_ins"]["arrivals"] = [rush]
    setup["model"]["float_penalty"] = 0.2
    return setup | {"plan": None, "replications": 2}


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", ["auto", "scatter", "tpe", "cmaes", "random", "mip"])
def test_every_optimizer_keeps_the_rules(optimizer):
    setup = patterns(
        shifts=["day", "two", "four_mon-fri_1100"], fixed={"two_mon-fri_0900": 1}, min_on_duty=2
    )
    setup["model"]["shift_shares"] = [{"patterns": ["two", "four"], "max_share": 0.5}]
    setup["optimize"] = {
        "optimizer": optimizer,
        "max_trials": 25,
        "budget": {"decide": 8, "race": 20},
    }
    if optimizer == "mip":  # which would else work on its bound for half a minute
        setup["optimize"]["time_limit"] = "4s"
    tried = clearsim.run(setup).trials.filter(like="params.").rename(columns=lambda name: name[14:])
    assert (tried["two_mon-fri_0900"] == 1).all()
    assert not tried[["four_mon-fri_0900", "four_mon-fri_1300"]].any(axis=None)
    assert (2 * tried["day"] >= tried.sum(axis=1)).all()
    assert (tried["day"] >= 2).all()  # no other shift is there at 16:00


@pytest.mark.parametrize(
    ("pool", "cause"),
    [
        ({"shifts": "two"}, "not among the pool's shifts"),
        ({"fixed": {"day": 3}}, "fixed at 3"),
        ({"min_on_duty": 2}, 'fewer than 2 of "clerks" at work'),
    ],
)
def test_a_given_plan_is_checked_against_the_rules(pool, cause):
    with pytest.raises(clearsim.InputError, match=cause):
        clearsim.run(patterns(**pool) | {"plan": {"clerks": {"day": 1}}})


def test_waiting_and_leaving_are_priced():
    """Of three at 10:00 for one worker, one waits six minutes, and one leaves after nine."""
    Path("log.csv").write_text("time\n" + "2024-01-01 10:00\n" * 3)
    stream = {"first_step": "serve", "log": "log.csv", "patience_seconds": "9m", "lost_cost": 7}
    setup = desk(
        streams={"calls": stream}, stations={"desk": {"items_per_hour": 10, "waiting_cost": 60}}
    )
    found = clearsim.run(setup, overrides={"plan.clerks.all": 1}).summary.set_index("metric")[
        "mean"
    ]
    assert found[["waiting_cost", "lost_cost"]].tolist() == pytest.approx([52 * 15, 52 * 7])
    assert found["total_cost"] == pytest.approx(1000 + 52 * 22)


def test_a_stations_load_is_the_utilization_of_the_pools_that_serve_it():
    setup = desk(
        shifts={"day": OFFICE},
        stations={"desk": {"items_per_hour": 1}, "rare": {"items_per_hour": 1}},
        pools={
            "clerks": {"stations": "desk", "salary": 1},
            "both": {"stations": ["desk", "rare"], "salary": 1},
        },
        deadlines={},
        steps={"serve": {"station": "desk"}, "ask": {"station": "rare"}},
        streams={
            "usual": {"first_step": "serve", "arrivals": OFFICE | {"batches": 36}},
            "others": {"first_step": "ask", "arrivals": OFFICE | {"batches": 4}},
        },
    )
    plan = {"clerks": {"day": 9}, "both": {"day": 1}}
    result = clearsim.run(setup | FEW | {"plan": plan})
    clerks, both = result.summary.set_index("metric")["mean"].filter(like="utilization.")
    loads = re.findall(r"load (\d+%)", (result.folder / "report.html").read_text("utf-8"))
    assert loads == [f"{(9 * clerks + both) / 10:.0%}", f"{both:.0%}"]
