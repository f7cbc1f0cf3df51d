"""A search over settings ends where enumerating them does."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import ALWAYS, EXPERIMENTS, chain, cli, desk, write

import clearsim

EXPONENTIAL = {"exponential": {"mean": 1}}
BUDGET = {"budget": {"decide": 16, "race": 48}}
STOCK = """
import clearsim

class Stock(clearsim.Scenario):
    class Model(clearsim.Settings):
        reorder_point: int = 1
        supplier: str = "near"

    def simulate(self, plan, replication):
        model = self.model
        demand = replication.generator("demand").poisson(20 if model.supplier == "far" else 12, 400)
        short = (demand - model.reorder_point).clip(0).mean()
        met = (demand <= model.reorder_point).mean()
        return {"total_cost": 10 * short + 9 * (model.supplier == "near"), "met": met}
"""


def chosen(result):
    return {key: json.loads(value) for key, value in result.varied.to_numpy()}


def stock(**optimize):
    Path("stock.py").write_text(STOCK)
    return {"scenario": "stock.py:Stock", "optimize": optimize}


def test_each_choice_is_built_once_and_a_note_on_one_does_not_refuse_the_others():
    Path("noted.py").write_text(
        STOCK
        + """
    def __init__(self, model):
        from clearsim.io.notes import no_effect

        self.model = model
        with open("built", "a") as built:
            print(model.supplier, file=built)
        if model.supplier == "far":
            no_effect("it is far", ("model", "supplier"))
            no_effect("it is very far", ("model", "supplier"))
"""
    )
    vary = {"model.supplier": ["near", "far"]}
    result = clearsim.run({"scenario": "noted.py:Stock", "optimize": {"vary": vary}}, jobs=1)
    assert chosen(result) == {"model.supplier": "near"}
    assert Path("built").read_text().split().count("far") == 1


def test_a_plug_ins_reorder_point_and_supplier_are_those_of_the_newsvendor():
    # The far supplier's best point is Poisson(20)'s 75% quantile, 23. It costs 64.5, and the near
    # one's, at 14, costs 50.3.
    vary = {
        "model.reorder_point": {"from": 0, "to": 60, "price": 2.5},
        "model.supplier": ["far", "near"],
    }
    result = clearsim.run(stock(vary=vary), jobs=1)
    assert chosen(result) == {"model.reorder_point": 14, "model.supplier": "near"}
    mean = result.summary.set_index("metric")["mean"]
    assert (mean["varied_cost"], mean["total_cost"]) == (35, pytest.approx(50.3, abs=0.2))


@pytest.mark.slow
def test_a_queue_limit_is_searched_along_with_the_roster():
    def yearly_cost(clerks, limit):
        def moves(n):
            arrives = {(n + 1,): 8} if n < clerks + limit else {}
            return arrives | ({(n - 1,): 4 * min(n, clerks)} if n else {})

        chances = chain(moves, (0,))
        waiting = sum(max(n - clerks, 0) * chance for (n,), chance in chances.items())
        return 60_000 * clerks + 52 * 168 * (6 * waiting + 8 * 3 * chances[clerks + limit,])

    model = desk(weeks=8, deadlines={}, steps={"serve": {"station": "desk"}}, float_penalty=None)
    station = {"items_per_hour": 4, "time_factor": EXPONENTIAL, "waiting_cost": 6}
    model["model"]["stations"]["desk"] = station
    model["model"]["pools"]["clerks"]["salary"] = 60_000
    model["model"]["streams"]["walk_ins"] |= {"lost_cost": 3, "item_value": None}
    vary = {"model.stations.desk.queue_limit": {"from": 0, "to": 12}}
    result = clearsim.run(model | {"plan": None, "optimize": BUDGET | {"vary": vary}}, jobs=1)
    found = yearly_cost(int(result.plan["workers"][0]), *chosen(result).values())
    assert found <= 1.01 * min(yearly_cost(n, limit) for n in range(1, 5) for limit in range(13))
    assert "With stations.desk.queue_limit = " in (result.folder / "report.html").read_text("utf-8")


def overflow():
    stations = {name: {"items_per_hour": 10, "time_factor": EXPONENTIAL} for name in "ab"}
    stations["a"] |= {"waiting_cost": 1}
    stations["b"] |= {"waiting_cost": 3}
    backup = {"b": {}, "a": {"rank": 2, "after": "1m", "speed": 0.5}}
    arrivals = ALWAYS | {"batches": 24 * 6}
    model = {
        "weeks": 4,
        "shifts": {"all": ALWAYS},
        "stations": stations,
        "pools": {
            "first": {"stations": "a", "salary": 0, "fixed": {"all": 1}},
            "backup": {"skills": backup, "salary": 0, "fixed": {"all": 1}},
        },
        "steps": {name: {"station": name} for name in "ab"},
        "streams": {name: {"first_step": name, "arrivals": arrivals} for name in "ab"},
    }
    return (
        model,
        "model.pools.backup.skills.a.after",
        {"from": "0s", "to": "2h"},
        [f"{minutes}m" for minutes in (0, 15, 30, 45, 60, 120)],
    )


def oven():
    model = {
        "weeks": 4,
        "shifts": {"all": ALWAYS},
        "stations": {"oven": {"load": {"up_to": 2, "wait": "10h"}, "waiting_cost": 1}},
        "pools": {"bakers": {"stations": "oven", "salary": 0, "fixed": {"all": 1}}},
        "steps": {"bake": {"station": "oven", "work_seconds": "1h"}},
        "streams": {"trays": {"first_step": "bake", "arrivals": ALWAYS | {"batches": 24 * 3}}},
    }
    return model, "model.stations.oven.load.up_to", {"from": 2, "to": 12}, [4, 5, 6, 7]


@pytest.mark.slow
@pytest.mark.parametrize("case", [overflow, oven])
def test_a_setting_alone_costs_no_more_than_the_best_of_a_sweep(case):
    model, key, allowed, values = case()
    experiment = {"scenario": "staffing", "model": model, "replications": 10}
    found = clearsim.run(experiment | {"optimize": BUDGET | {"vary": {key: allowed}}}, jobs=1)
    swept = clearsim.run(experiment | {"plan": {}, "sweep": {key: values}}, jobs=1)
    cost, costs = (it.summary.query("metric == 'total_cost'")["mean"] for it in (found, swept))
    assert np.ptp(costs) > 0.05 * costs.min()
    assert cost.item() <= 1.02 * costs.min()


@pytest.mark.slow
def test_a_companion_that_has_no_decisions_can_vary_a_setting():
    vary = {"model.pockets": {"from": 5, "to": 8, "price": 1e9}}
    changes = {"optimize": {"vary": vary}}
    assert chosen(clearsim.run(EXPERIMENTS / "sort-tree.yaml", overrides=changes)) == {
        "model.pockets": 5
    }


@pytest.mark.parametrize(
    ("key", "allowed", "cause"),
    [
        ("model.stations.desk.queue_limt", [1, 2], 'Did you mean "queue_limit"'),
        ("model.stations.dsk.queue_limit", [1, 2], "dsk"),
        ("model.stations.desk.queue_limit", [], "at least one choice"),
        ("model.stations.desk.queue_limit", {"from": 3, "to": 1}, "from must be below to"),
        ("model.stations.desk.queue_limit", {"from": 0.2, "to": 0.8, "whole": True}, "no whole"),
        ("model.stations.desk.queue_limit", {"from": -1, "to": 3}, "(At -1.)"),
        ("model.deadlines.soon.service_level", [0.5, 0.9], "changes a limit"),
        ("model.pools.clerks.walk", ["1m", "2m"], "has no effect"),
        ("seed", [1, 2], "only a setting of the model"),
    ],
)
def test_check_refuses_a_wrong_key_or_range(key, allowed, cause):
    outcome = cli("check", write(desk() | {"optimize": {"vary": {key: allowed}}}))
    assert outcome.exit_code == 2
    assert cause in " ".join(outcome.output.split())


POINTS = {"model.reorder_point": {"from": 0, "to": 40, "price": 2.5}}


def test_the_least_stock_that_meets_demand_often_enough():
    # Poisson(12) is at most 17 with a chance of 93.7%, and at most 18 with one of 96.3%.
    result = clearsim.run(stock(vary=POINTS, at_least={"met": 0.95}), jobs=1)
    assert chosen(result) == {"model.reorder_point": 18}
    (limit,) = result.limits.itertuples()
    assert (limit.kind, limit.verdict) == ("mean at least", "holds")
    assert 0.95 < limit.low < limit.estimate == pytest.approx(0.963, abs=0.005)


def test_the_most_demand_that_a_budget_meets_is_also_the_best_of_a_sweep():
    experiment = stock(vary=POINTS, maximize="met", at_most={"varied_cost": 40})
    swept = clearsim.run(experiment | {"sweep": {"model.supplier": ["far", "near"]}}, jobs=1)
    assert swept.varied["value"].tolist() == ["16", "16"]
    assert "near" in clearsim.compare(swept).best
    assert clearsim.load(swept.folder / swept.runs["folder"][1]).trials["objective"].min() >= 0


@pytest.mark.parametrize(("least", "verdict"), [(0.35, "holds"), (0.45, "fails")])
def test_a_given_plan_is_judged_by_a_lower_limit(least, verdict):
    result = clearsim.run(desk() | {"at_least": {"utilization.clerks": least}})  # it is 0.4
    assert result.runs["verdict"][0] == verdict


@pytest.mark.parametrize(("most", "expected"), [(0, 6), (2, 4), (9, 1)])
def test_a_roster_changes_by_no_more_than_it_may(most, expected):
    model = desk(deadlines={"soon": {"within": "4h", "service_level": 0.5}})
    keys = {"plan": {"clerks": {"all": 6}}, "optimize": BUDGET | {"max_changes": most}}
    assert clearsim.run(model | keys, jobs=1).plan["workers"].tolist() == [expected]
