"""Rotas of named people. `check` knows only the rules' words, and shares no code with the model."""

import json
import shutil
from itertools import groupby
from pathlib import Path

import icalendar
import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import cli, write

import clearsim
from clearsim.scenarios.staffing.rota import program, search

MONDAY = pd.Timestamp("2027-01-04")
SHIFTS = {
    "early": {"days": "mon-sun", "start": "06:00", "end": "14:00"},
    "late": {"days": "mon-sun", "start": "14:00", "end": "22:00"},
    "night": {"days": "mon-sun", "start": "22:00", "end": "06:00"},
}


def ward(people, requests=(), weeks=2, plan=None, **rules):
    """`people` and `requests` are the rows of their tables."""
    pd.DataFrame([{"pool": "nurses"} | it for it in people]).to_csv("people.csv", index=False)
    pd.DataFrame(requests).to_csv("requests.csv", index=False)
    calls = {"days": "mon-sun", "start": "00:00", "end": "24:00", "batches": 48}
    model = {
        "start_date": "2027-01-04",
        "weeks": weeks,
        "shifts": SHIFTS,
        "stations": {"beds": {"items_per_hour": 12}},
        "pools": {"nurses": {"stations": "beds", "hourly_wage": 10}},
        "deadlines": {"seen": {"within": "30m", "service_level": 0.9, "per": "24h"}},
        "steps": {"care": {"station": "beds", "deadline": "seen"}},
        "streams": {"calls": {"first_step": "care", "arrivals": calls}},
    }
    model["rota"] = {
        "people": "people.csv",
        "requests": "requests.csv" if requests else None,
    } | rules
    plan = {"nurses": plan or dict.fromkeys(SHIFTS, 1)}
    return {"scenario": "staffing", "model": model, "plan": plan, "replications": 5}


def named(count, **own):
    return [{"name": f"N{at}"} | own for at in range(count)]


def request(name, day, kind, **more):
    return {"name": name, "date": (MONDAY + pd.Timedelta(days=day)).date(), "request": kind} | more


def run(experiment, **keys):
    result = clearsim.run(experiment, jobs=1, **keys)
    check(result, experiment["model"])
    return result


def check(result, model):
    usual = {"min_rest": 11, "max_days_in_a_row": 6} | model["rota"]
    days = pd.date_range(MONDAY, periods=7 * model["weeks"])
    asked = pd.read_csv("requests.csv", parse_dates=["date"]) if usual["requests"] else None
    for _, row in pd.read_csv("people.csv").iterrows():
        rules, own = usual | row.dropna().to_dict(), result.rota[result.rota["name"] == row["name"]]
        own = own.sort_values("start")
        rests = (own["start"] - own["end"].shift()).dropna() / pd.Timedelta(hours=1)
        assert (rests >= rules["min_rest"]).all() and own["date"].is_unique
        weekly = (own["end"] - own["start"]).sum() / pd.Timedelta(hours=1) / model["weeks"]
        assert rules.get("min_hours", 0) <= weekly <= rules.get("max_hours", 168)
        assert set(own["shift"]) <= set(rules.get("shifts", "|".join(SHIFTS)).split("|"))
        runs = [(works, len(list(it))) for works, it in groupby(days.isin(own["date"]))]
        assert all(length <= rules["max_days_in_a_row"] for works, length in runs if works)
        for works, length in runs[1:-1]:
            assert length >= rules.get("min_days_in_a_row" if works else "min_days_off_in_a_row", 1)
        weekends = own["date"][own["date"].dt.day_of_week >= 5].dt.isocalendar().week.nunique()
        assert weekends <= rules.get("max_weekends", 99)
        if asked is not None:
            for day in asked[(asked["name"] == row["name"]) & (asked["request"] == "leave")][
                "date"
            ]:
                assert not ((own["end"] > day) & (own["start"] < day + pd.Timedelta(days=1))).any()
    covered = result.rota.groupby(["date", "shift"]).size()
    missing = result.rota_gaps.set_index(["date", "shift"])["missing"]
    for day, shift, workers in result.schedule[["date", "shift", "workers"]].to_numpy():
        assert missing.get((day, shift), 0) == max(workers - covered.get((day, shift), 0), 0)


def said(result):
    page = json.loads((result.folder / "summary.json").read_text("utf-8"))
    return " ".join([page["headline"], *(section["text"] for section in page["sections"])])


@pytest.mark.parametrize("seed", range(3))
def test_random_rules_are_never_broken(seed):
    generator = np.random.default_rng(seed)
    options = {
        "min_rest": [8, 17],
        "max_days_in_a_row": [3, 5],
        "min_days_in_a_row": [2, 3],
        "min_days_off_in_a_row": [2, 3],
        "max_weekends": [0, 1],
        "min_hours": [4, 8],
        "max_hours": [24, 36],
        "shifts": ["early|late", "night"],
    }
    people = [
        it
        | {
            key: generator.choice(values)
            for key, values in options.items()
            if generator.random() < 0.4
        }
        for it in named(5)
    ]
    requests = [request(f"N{at}", generator.integers(14), "leave") for at in range(5)]
    assert len(run(ward(people, requests, time_limit="0.5s")).rota) > 15


def test_a_searched_plan_is_covered_fairly_and_the_same_seed_gives_the_same_rota():
    requests = [request("N0", 2, "off"), request("N1", 3, "on", shift="night")]
    experiment = ward(named(7, max_hours=40), requests, weeks=1)
    experiment |= {"plan": None, "optimize": {"budget": {"decide": 8, "race": 40}}}
    result = run(experiment)
    assert (result.runs["verdict"][0], len(result.rota_gaps)) == ("holds", 0)
    assert result.rota_grid["requests_granted"].tolist()[:2] == [1, 1]
    assert result.rota_grid["nights"].tolist() == [1] * 7
    assert clearsim.run(experiment, out="again", jobs=2).rota.equals(result.rota)


def test_leave_that_opens_a_gap_fails_the_verdict_and_is_named():
    people = [{"name": shift.title(), "shifts": shift} for shift in SHIFTS]
    leave = [request("Early", 2, "leave")]
    result = run(ward(people, leave, weeks=1, max_days_in_a_row=7) | {"replications": 30})
    assert result.rota_gaps.astype(str).to_numpy().tolist() == [
        ["2027-01-06", "nurses", "early", "1"]
    ]
    assert result.runs["verdict"][0] == "fails"
    assert result.daily.set_index("date")["service_level"].idxmin() == pd.Timestamp("2027-01-06")
    assert result.summary.set_index("metric")["mean"]["run_cost"] == pytest.approx(20 * 8 * 10)
    for words in ("unfilled, on 2027-01-06", 'the leave of "Early", 1 would', "1 more person"):
        assert words in said(result)


def test_a_rule_that_causes_gaps_is_named_with_the_people_who_would_close_them():
    # 21 shifts, of which three people of 24 hours work 9. Four more such people work the rest.
    text = said(run(ward(named(3, max_hours=24), weeks=1)))
    assert "has 12 gaps" in text and "the rule max_hours" in text and "4 more people" in text


def test_a_table_of_requests_may_have_no_rows():
    experiment = ward(named(2), [request("N0", 0, "leave")], weeks=1, plan={"early": 1})
    Path("requests.csv").write_text("name,date,request\n")
    result = run(experiment)
    assert (len(result.rota), result.rota_grid["requests"].sum()) == (7, 0)


def test_the_search_gives_its_parts_more_work_before_it_gives_up(monkeypatch):
    def needs_much_work(problem, assignment, part, effort):
        if effort.work <= search._WORK:
            return program.Solved({}, is_proved=False)
        return program.solve_part(problem, assignment, part, effort)

    monkeypatch.setattr(search, "solve_part", needs_much_work)
    assert run(ward(named(2), weeks=1, plan={"early": 1})).rota_gaps.empty


def test_a_rota_that_ran_out_of_time_is_not_called_optimal():
    text = said(run(ward(named(9, min_hours=8), time_limit="0.001s")))
    assert "ran out of time" in text and "optimal" not in text


@pytest.mark.parametrize(
    ("person", "asked", "error"),
    [
        ({"pool": "nurse"}, [], 'people.csv:3: pool: there is no pool "nurse"'),
        ({"shifts": "early, lat"}, [], 'people.csv:3: shifts: there is no shift "lat"'),
        ({"min_hours": 30, "max_hours": 20}, [], 'people.csv:3: the rules of "B" contradict'),
        ({"min_hours": 40}, [request("B", day, "leave") for day in range(6)], "given leave"),
        ({}, [request("C", 0, "off")], 'requests.csv:2: name: there is no person "C"'),
        ({}, [request("B", 14, "off")], "requests.csv:2: date: 2027-01-18 is outside the run"),
        ({}, [request("B", 1, "away")], 'requests.csv:2: request: there is no request "away"'),
    ],
)
def test_a_wrong_row_is_named_by_check(person, asked, error):
    outcome = cli("check", write(ward([{"name": "A"}, {"name": "B"} | person], asked)))
    assert outcome.exit_code == 2
    assert error in " ".join(outcome.output.split())


def test_the_workbooks_grid_reads_back_edited_and_the_calendar_has_the_shifts():
    people = [{"name": name} for name in ("=1+1", "Total", "007", "Åse; Bø, jr")]
    experiment = ward(people, weeks=1, plan={"early": 1, "night": 1})
    result = run(experiment, out="run")
    assert cli("export", "run", "--out", "rota.xlsx").exit_code == 0
    book = openpyxl.load_workbook("rota.xlsx")
    sheet = book.worksheets[0]
    assert [(it.value, it.data_type) for it in sheet["A"][1:]] == [
        (it["name"], "s") for it in people
    ]
    row = next(row for row in range(2, 6) if sheet.cell(row, 3).value == "night")
    sheet.cell(row, 3).value = None
    book.save("edited.xlsx")
    experiment["model"]["rota"]["grid"] = "edited.xlsx"
    assert run(experiment | {"plan": "edited.xlsx"}).rota_gaps["date"].tolist() == [MONDAY]
    sheet.cell(row, 3).value, sheet.cell(row, 4).value = "night", "early"
    book.save("edited.xlsx")
    assert f"edited.xlsx:{row}" in (refusal := cli("check", write(experiment)).output)
    assert "0 hours of rest before 2027-01-05" in " ".join(refusal.split())

    assert cli("export", "run", "--out", "own.ics", "--person", "Åse; Bø, jr").exit_code == 0
    events = icalendar.Calendar.from_ical(Path("own.ics").read_bytes()).walk("vevent")
    own = result.rota[result.rota["name"] == "Åse; Bø, jr"]
    assert [(it.start, it.end) for it in events] == list(zip(own["start"], own["end"], strict=True))
    shutil.copy("people.csv", "mine.ics")
    assert cli("export", "run", "--out", "mine.ics").exit_code == 2
