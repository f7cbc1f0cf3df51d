"""Results as a workbook, and what a run says against today's plan."""

from pathlib import Path

import openpyxl
import pytest
from support import FEW, cli, desk, means, write

import clearsim

NAME = "=1+1"


def oddly_named(**keys):
    model = desk(pools={NAME: {"stations": "desk", "salary": 1000}})
    return model | FEW | {"plan": {NAME: {"all": 3}}} | keys


def test_the_roster_reads_back_with_its_edits_and_names_stay_text():
    clearsim.run(oddly_named(), out="run")
    assert cli("export", "run", "--out", "plan.xlsx").exit_code == 0
    assert means(oddly_named(plan="plan.xlsx"))["workers"] == 3
    book = openpyxl.load_workbook("plan.xlsx")
    assert {"summary", "roster", "metrics", "plan"} <= set(book.sheetnames)
    assert (book["roster"]["A2"].value, book["roster"]["A2"].data_type) == (NAME, "s")
    book["roster"]["B2"] = 5
    book.save("plan.xlsx")
    assert means(oddly_named(plan="plan.xlsx"))["workers"] == 5


def test_only_its_own_unedited_workbook_is_replaced():
    clearsim.run(oddly_named(), out="run")
    assert [cli("export", "run", "--out", "plan.xlsx").exit_code for _ in range(2)] == [0, 0]
    openpyxl.load_workbook("plan.xlsx").save("plan.xlsx")
    edited = Path("plan.xlsx").read_bytes()
    assert cli("export", "run", "--out", "plan.xlsx").exit_code == 2
    assert Path("plan.xlsx").read_bytes() == edited


def test_a_sweeps_roster_is_that_of_its_best_point():
    clearsim.run(desk() | FEW | {"sweep": {"plan.clerks.all": [9, 2]}}, out="sweep", jobs=1)
    cli("export", "sweep", "--out", "plan.xlsx")
    assert means(desk() | FEW | {"plan": "plan.xlsx"})["workers"] == 2


@pytest.mark.slow
def test_the_saving_against_today_is_the_paired_difference_of_the_two_plans():
    today = desk() | FEW | {"plan": {"clerks": {"all": 6}}}
    outcome = cli("run", write(today | {"optimize": {}}), "--out", "best")
    result = clearsim.load("best")
    saving = result.savings.set_index("metric").loc["total_cost"]
    assert saving["today"] == pytest.approx(means(today)["total_cost"])
    assert saving["change"] == pytest.approx(saving["plan"] - saving["today"])
    assert result.plan_changes["change"].tolist() == [result.plan["workers"][0] - 6]
    assert "less than today's plan" in outcome.stdout


def test_a_model_without_costed_deadlines_shows_no_float_but_stores_it():
    uncosted = desk(deadlines={"soon": {"within": "5m"}})
    del uncosted["model"]["float_penalty"]
    del uncosted["model"]["streams"]["walk_ins"]["item_value"]
    outcome = cli("run", write(uncosted | FEW), "--out", "run")
    assert "float" not in (outcome.stdout + Path("run/summary.json").read_text()).lower()
    assert "float_cost" in set(clearsim.load("run").metrics["metric"])


def test_a_comparison_says_that_the_cheaper_plan_serves_worse():
    for count in (3, 1):
        plan = {"plan": {"clerks": {"all": count}}}
        clearsim.run(desk(deadlines={"soon": {"within": "15m"}}) | FEW | plan, out=f"of {count}")
    assert "Its service is worse" in cli("compare", "of 3", "of 1").stdout


def test_it_opens_on_the_schedule_and_the_intervals_in_the_models_own_words():
    office = {
        "days": "mon-tue",
        "start": "09:00",
        "end": "17:00",
        "breaks": {"start": "12:00", "end": "12:30"},
    }
    model = desk(
        shifts={"all": office},
        words={"worker": "agent", "item": {"one": "query", "many": "queries"}},
    )
    said = cli("run", write(model | FEW), "--out", "run").stdout
    assert "The plan of 2 agents" in said
    assert "queries late" in said
    cli("export", "run", "--out", "plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    assert book.sheetnames[:4] == ["schedule", "intervals", "summary", "roster"]
    assert list(book["schedule"].values)[::2] == [
        ("day", "pool", "shift", "start", "end", "breaks", "agents", "paid_hours"),
        ("Tuesday", "clerks", "all", "09:00", "17:00", "12:00-12:30", 2, 16),
    ]
    header, *hours = book["intervals"].values
    assert header[:4] == ("day", "time", "queries", "staff_on_duty")
    assert [row[3] for row in hours[8:14]] == [0, 2, 2, 2, 1, 2]
    assert len(book["intervals"]._charts) == 1
    assert "32 paid hours a week: 0.8 full-time" in str(list(book["summary"].values))


def test_the_bottleneck_is_where_lateness_arises_and_not_where_the_wait_is_longest():
    steps = {
        "serve": {"station": "desk", "deadline": "soon", "then": "file"},
        "file": {"station": "archive"},
    }
    stations = {"desk": {"items_per_hour": 5}, "archive": {"items_per_hour": 8.1}}
    pools = {
        "clerks": {"stations": "desk", "salary": 1},
        "filers": {"stations": "archive", "salary": 1},
    }
    model = desk(steps=steps, stations=stations, pools=pools) | {
        "plan": {"clerks": {"all": 2}, "filers": {"all": 1}}
    }
    assert "The bottleneck is desk" in " ".join(
        cli("run", write(model | FEW), "--out", "run").stdout.split()
    )
    waits = clearsim.load("run").summary.set_index("metric")["mean"]
    assert waits["mean_wait_minutes.archive"] > waits["mean_wait_minutes.desk"]
