"""Files that are easy to misread, each with the value that is right."""

import bz2
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from support import ALWAYS, cli, desk, means, write

import clearsim
from clearsim._app.experiment.document import read_document
from clearsim.io.settings import parse
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.staffing.intake.forecasts import read_forecast
from clearsim.scenarios.staffing.intake.logs import read_log

MONDAY = datetime(2026, 3, 2)


def at(day=0, hour=9, minute=0):
    return MONDAY + timedelta(day, hours=hour, minutes=minute)


def table(header, rows, **settings):
    lines = [row if isinstance(row, str) else ",".join(map(str, row)) for row in rows]
    Path("log.csv").write_text("\n".join([header, *lines]))
    return parse(TableFile, {"file": "log.csv"} | settings)


def fitted(header, rows):
    table(header, rows)
    outcome = cli("fit", "log.csv", "--out", "fit.yaml", "--force")
    assert outcome.exit_code == 0, outcome.output
    return read_document(Path("fit.yaml")).data["model"], " ".join(outcome.stdout.split())


def refusal(header, rows):
    table(header, rows)
    outcome = cli("fit", "log.csv")
    assert outcome.exit_code == 2
    return outcome.output


def test_a_single_mistyped_date_is_left_out_and_counted_in_the_singular(caplog):
    rows = [(at(day, minute=7 * n + day),) for day in range(5) for n in range(30)]
    _, said = fitted("time", [*rows, (at(day=365),)])
    assert "Left out as far from the other dates: 1 row." in caplog.text
    assert "150 rows over 5 days" in said


EVENTS = "case,activity,resource,start,end"


def test_nights_and_weekends_are_no_work():
    days = [day for day in range(12) if day % 7 < 5]
    rows = [(at(day, hour), at(day, hour, 30)) for day in days for hour in range(9, 16)]
    rows += [(at(day, 16, 45), at(after, 9, 15)) for day, after in pairwise(days)]
    model, said = fitted(EVENTS, [(n, "review", "ann", *row) for n, row in enumerate(rows)])
    assert model["steps"]["review"]["work_seconds"] == 1800
    assert "nights, weekends and days off" in said


def test_a_lifecycle_pairs_by_resource_and_leaves_out_suspensions_and_aborts():
    marks = [
        *(("start", "ann", 0), ("ate_abort", "ann", 3), ("start", "ann", 5), ("start", "bob", 6)),
        *(("suspend", "ann", 10), ("complete", "bob", 16), ("resume", "ann", 40)),
        ("complete", "ann", 45),
    ]
    rows = [
        (n, "call", phase, who, at(n, 9, minute)) for n in range(5) for phase, who, minute in marks
    ]
    assert (
        fitted("case,activity,lifecycle,resource,time", rows)[0]["steps"]["call"]["work_seconds"]
        == 600
    )


def test_chats_at_once_are_concurrency():
    starts = [at(day, 9, 30 * half + n) for day in range(5) for half in range(14) for n in range(3)]
    model, said = fitted(
        EVENTS, [(n, "chat", "ann", it, it + timedelta(minutes=25)) for n, it in enumerate(starts)]
    )
    assert model["pools"]["chat staff"]["concurrency"] == 3
    assert means("fit.yaml")["mean_time_minutes.cases"] == pytest.approx(25)
    assert "cannot keep up" not in said


def test_activities_that_overlap_are_a_fork_and_a_join():
    spans = {"sign": (0, 5), "lab": (5, 35), "scan": (5, 25), "leave": (35, 40)}
    rows = [
        (n, name, name, *(at(n // 6, 9 + n % 6, it) for it in span))
        for n in range(30)
        for name, span in spans.items()
    ]
    steps = fitted(EVENTS, rows)[0]["steps"]
    assert (steps["lab and scan"]["then"], steps["after lab and scan"]["join"]) == (
        ["lab", "scan"],
        True,
    )
    assert means("fit.yaml")["mean_time_minutes.cases"] == pytest.approx(40)


def test_a_model_that_cannot_keep_up_with_its_log_says_so():
    """Ann is always busy. On one day in twenty she also has thirty long cases open at once."""
    hours = [(day, hour) for day in range(28) if day % 7 < 5 for hour in range(9, 17)]
    rows = [(n, "quick", "ann", at(*hour), at(*hour, 58)) for n, hour in enumerate(hours)]
    rows += [(999 + n, "slow", "ann", at(4, 9), at(4, 17)) for n in range(30)]
    assert "cannot keep up with its own log" in fitted(EVENTS, rows)[1]


def test_handle_time_is_talk_hold_and_wrap_up():
    rows = [(at(0, 9, 7 * n), 180, "", "1:30") if n else (at(), 150, 30, "1:30") for n in range(9)]
    assert set(read_log(table("time,Talk time,Hold time,ACW", rows)).work_seconds) == {270}
    named = table("time,a,b,c", rows, columns={"work_seconds": ["a", "b", "c"]})
    assert set(read_log(named).work_seconds) == {270}


def test_an_intervals_ends_are_no_work_time():
    rows = [(at(0, 9, 30 * n), at(0, 9, 30 * n + 30), 5) for n in range(9)]
    assert np.isnan(read_log(table("Start time,End time,Offered", rows)).work_seconds).all()


def test_counts_under_an_unknown_header_are_read_or_asked_about():
    rows = [(at(0, hour), 3 + hour % 2, hour % 5) for hour in range(24)]
    assert read_log(table("time,Patients", [row[:2] for row in rows])).items.sum() == 84
    assert "--columns items=HEADER" in refusal("time,Patients,Beds", rows)


def test_a_tickets_updates_are_one_arrival_or_a_question():
    rows = [
        (f"T{n}", at(0, 9, 7 * n), at(0, 9, 7 * n + update))
        for n in range(9)
        for update in range(3)
    ]
    assert len(read_log(table("Ticket ID,opened,updated", rows)).time) == 9
    assert "9 different values" in refusal("Ticket ID,x,time", rows)


def test_an_ignored_column_that_could_change_the_answer_gets_a_note(caplog):
    read_log(table("time,Quantity,Status", [(at(0, 9, n * n), 4, "Abandoned") for n in range(9)]))
    assert all(
        f'"{name}" is ignored, and may change' in caplog.text for name in ("Quantity", "Status")
    )
    assert '"start"' not in caplog.text


def test_totals_by_the_day_get_a_note_and_by_the_month_a_refusal(caplog):
    fitted("Date,Calls", [(at(day).date(), 500) for day in range(9)])
    assert "hours are unknown" in caplog.text
    assert "31 days apart" in refusal(
        "Date,Calls", [(f"2025-{n:02}-01", 900) for n in range(1, 13)]
    )


def test_small_counts_make_one_window():
    rows = [(at(day, 9, 30 * half), 2) for day in range(26) if day % 7 < 5 for half in range(8)]
    window = {"days": "mon-fri", "start": "09:00", "end": "13:00", "batches": 16}
    assert fitted("Interval,Offered", rows)[0]["streams"]["arrivals"]["arrivals"] == [window]


def test_a_growing_history_is_fitted_at_its_coming_level_with_its_nights_longer_calls():
    chance = np.random.default_rng(1)
    rows = [
        (at(day, hour), chance.poisson(20 + day // 7), chance.normal(400 if hour < 6 else 200, 20))
        for day in range(112)
        for hour in range(24)
    ]
    assert "Volume grows" in fitted("Interval,Offered,AHT", rows)[1]
    tasks = clearsim.run("fit.yaml", overrides={"trace": True, "replications": 3}).trace
    assert len(tasks) / 3 / 4 / 168 == pytest.approx(37.5, rel=0.03)  # 20 + weeks 16 to 19
    is_night = tasks["ready_seconds"] // 3600 % 24 < 6
    assert tasks["work_seconds"].groupby(is_night).mean().tolist() == pytest.approx(
        [200, 400], rel=0.03
    )


@pytest.mark.parametrize(
    ("header", "rows", "settings", "times"),
    [
        (
            "time",
            ["2024-03-04 15:30:10 -05:00", "2024-03-04 12:40:10 -08:00"],
            {"time_zone": "America/Chicago"},
            ["2024-03-04 14:30:10", "2024-03-04 14:40:10"],
        ),
        (
            "date,time",
            ["2024-03-04,15:30 -05:00", "2024-03-04,21:40Z"],
            {"time_zone": "America/Chicago"},
            ["2024-03-04 14:30", "2024-03-04 15:40"],
        ),
        (
            "time",
            ["24-Mar-04 08:00", "24-Mar-12 16:16"],
            {"date_order": "ymd"},
            ["2024-03-04 08:00", "2024-03-12 16:16"],
        ),
        (
            "time",
            ["20260302T0905", "20260302T101530"],
            {},
            ["2026-03-02 09:05", "2026-03-02 10:15:30"],
        ),
    ],
)
def test_times_are_read_as_written(header, rows, settings, times):
    assert read_log(table(header, rows, **settings)).time.tolist() == [
        *map(datetime.fromisoformat, times)
    ]


def test_summer_time_changes_no_duration_and_refuses_no_forecast():
    rows = [
        "2024-10-27T02:55+02:00,2024-10-27T02:05+01:00",
        "2024-03-31T00:55Z,2024-03-31T01:05Z",
        "2024-03-31 01:55,2024-03-31 03:05",
    ]
    assert set(read_log(table("time,end", rows, time_zone="Europe/Amsterdam")).work_seconds) == {
        600
    }
    hours = [f"2024-10-27T{hour:02}:00Z,5" for hour in range(4)]
    forecast = read_forecast(table("time,arrivals", hours, time_zone="Europe/Amsterdam"))
    assert forecast.arrivals.tolist() == [10, 5, 5]


def test_a_month_is_no_minute():
    assert read_log(table("time,work_seconds", [(at(), "PT1M")])).work_seconds[0] == 60
    assert "in months or years" in refusal("time,work_seconds", [(at(), "P1M")])


def test_a_1904_workbook_and_any_bz2_are_read():
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in (["time", "work_seconds"], [at(), 1.5]):
        book.active.append(row)
    book.active["B2"].number_format = "h:mm:ss"
    book.save("log.xlsx")
    Path("log.bz2").write_bytes(bz2.compress(f"time,work_seconds\n{at()},36:00:00".encode(), 1))
    assert [read_log(parse(TableFile, it)).work_seconds[0] for it in ("log.xlsx", "log.bz2")] == [
        36 * 3600
    ] * 2


def test_outcomes_match_by_whole_words_and_blank_waits_get_a_note(caplog):
    words = [
        "Admission",
        "Dismissed",
        "Address change",
        "Left message",
        "CallerHungUp",
        "NO_ANSWER",
    ]
    rows = [(at(0, 9, n * n), word, "" if n > 3 else 5) for n, word in enumerate(words)]
    assert read_log(table("time,Result,Wait", rows)).has_left.tolist() == [False] * 4 + [True] * 2
    cli("fit", "log.csv")
    assert "the model has no patience" in caplog.text


def test_a_data_row_is_never_offered_as_the_headers():
    assert 'log.csv:1: there is no column "time". Choose from "End' in refusal(
        "End Date,Status", ["16/03/2026,Abandoned"]
    )
    assert "it has no header" in refusal(f"555,{at()},ANSWERED", [(556, at(1), "ANSWERED")])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["pool,shift,workers", "clerks,all,4", "Total,,4"], "total_rows"),
        (["pool,workers", "clerks,4"], 'no column "shift"'),
    ],
)
def test_a_rosters_fault_is_not_blamed_on_a_pool(rows, cause):
    table(rows[0], rows[1:])
    assert cause in cli("check", write(desk() | {"plan": "log.csv"})).output


@pytest.mark.parametrize("name", ["late ", "Total", "cafe\u0301"])
def test_a_plan_reads_back_whatever_its_names(name):
    floor = desk(pools={name: {"stations": "desk", "salary": 1}}) | {"replications": 1}
    clearsim.run(floor | {"plan": {name: {"all": 3}}}, out="first")
    assert means(floor | {"plan": "first/plan.parquet"})["workers"] == 3


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"model.shifts": {"caf\u00e9": ALWAYS, "cafe\u0301": ALWAYS}}, "would read this name as"),
        ({"model.weeks": 519, "plan.clerks.all": 16384}, "past the limit of 15,000,000"),
        (
            {"model.steps": {f"s{n}": {} for n in range(1001)}},
            "1,001 entries, past the limit of 1,000",
        ),
    ],
)
def test_a_limit_is_named_at_once(changes, cause):
    with pytest.raises(clearsim.InputError, match=cause):
        clearsim.run(desk(), overrides=changes)


def test_long_rework_on_large_batches_is_sized_by_its_tasks():
    steps = {
        "serve": {"station": "desk", "work_seconds": 0.01, "split": {"serve": 0.99, "out": 0.01}},
        "out": {},
    }
    floor = desk(steps=steps)
    floor["model"]["streams"]["walk_ins"]["batch_size"] = 10_000
    tasks = pd.Series([cli("check", write(floor)).stdout]).str.extract(r"about ([\d,]+) tasks")[0][
        0
    ]
    # The last of 10,000 items leaves after about (ln 10,000 + 0.58) / 0.01 rounds.
    assert int(tasks.replace(",", "")) == pytest.approx(1344 * 975, rel=0.1)


def test_an_interrupted_fit_finishes_and_a_killed_export_leaves_nothing_for_good():
    fitted("time", [(at(0, 9, n * n),) for n in range(9)])
    Path("fit.yaml").unlink()
    assert cli("fit", "log.csv", "--out", "fit.yaml").exit_code == 0
    clearsim.run(desk(), out="run")
    (left := Path(".plan.xlsx.99999999.partial")).touch()
    cli("export", "run", "--out", "plan.xlsx")
    assert not left.exists()
