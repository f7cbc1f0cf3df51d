"""Logs and plans as people's systems export them."""

import gzip
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import FEW, cli, desk, logged, means, write

import clearsim
from clearsim import InputError
from clearsim._app.experiment import yaml_text
from clearsim.io.notes import collecting
from clearsim.io.settings import parse
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.staffing.intake.logs import read_log

TIMES = [datetime(2024, 3, 4, 9), datetime(2024, 3, 25, 14)]
PLAIN = "time,work_seconds\n2024-03-04 09:00,150\n2024-03-25 14:00,3700\n"


def read(text=None, name="log.csv", **options):
    """Give the times, the work times, and the notes as one text."""
    if text is not None:
        Path(name).write_text(text, encoding="utf-8")
    with collecting() as said:
        log = read_log(parse(TableFile, {"file": name} | options))
    return log.time.tolist(), log.work_seconds.tolist(), " ".join(map(str, said))


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (
            "Date,Time,AHT\n2024-03-04,09:00,2:30\n2024-03-25,2 PM,1:01:40",
            {},
            "minutes and seconds",
        ),
        (
            "Day,H,Duration\n4 Mar 2024,9,2m 30s\n25 Mar 2024,14,3700",
            {"columns": {"time": ["Day", "H"]}},
            '"Duration" is taken',
        ),
        (
            "Date;Interval;Talk time\n04.03.2024;09:00 - 09:59;150\n25.03.2024;14:00 - 14:59;3700",
            {},
            "joined",
        ),
        ("time,work_seconds\n2024-03-04 09:00-09:30,PT2M30S\n2024-03-25 14:00-14:30,3700", {}, ""),
        ("time,end\n2024-03-04 09:00,09:02:30\n2024-03-25 14:00,15:01:40", {}, "less the time"),
        (
            "time,start,end\n240304 09:00,240304 09:10,240304 09:12:30\n"
            "240325 14:00,240325 15:00,240325 16:01:40",
            {"date_order": "ymd"},
            "",
        ),
        (
            "time,work_seconds\n1709539200,150\n1711371600000,3700",
            {"time_zone": "Europe/Paris"},
            "Unix",
        ),
        ("time,work_seconds\n45355.375,150\n45376.5833333,3700", {}, "spreadsheet"),
        (
            "time,work_seconds\n2024-03-04T09:00Z,150\n2024-03-25T14:00Z,3700",
            {"time_zone": "UTC"},
            "",
        ),
        (
            "Report,Calls\nTime,14:32\n\n" + PLAIN + "\nPrinted on 2024-04-01 by admin",
            {},
            "log.csv:8",
        ),
        (PLAIN.replace("150\n", "150\ntime,work_seconds,agent\n"), {}, "repeated header"),
        (
            'time,work_seconds,note\n2024-03-04 09:00,150,"Hi,\nlost, call, '
            'me\n"\n2024-03-25 14:00,3700,',
            {},
            "Ignored: note",
        ),
        (
            "team,time,work_seconds\nA,2024-03-04 09:00,150\nA,Subtotal,150\nB,2024-03-25 "
            "14:00,3700",
            {"total_rows": "skip"},
            "1 skipped",
        ),
    ],
)
def test_each_kind_of_export_gives_the_same_calls_and_says_its_guess(text, options, said):
    times, work, notes = read(text, **options)
    assert (times, work) == (TIMES, [150, 3700])
    assert said in notes


@pytest.mark.parametrize("time", ["2024-03-04T09:00Z", "2024-03-04 09:00+00:00", "1709542800"])
def test_a_time_in_utc_needs_the_time_zone_of_the_shifts(time):
    with pytest.raises(InputError, match=r"log.csv:2: time: .* in UTC.*time_zone"):
        read(f"time\n{time}")
    assert read(time_zone="Europe/Berlin")[0] == [datetime(2024, 3, 4, 10)]


@pytest.mark.parametrize("blank", ["NULL", "NA", "#N/A", "-"])
def test_words_for_no_value_are_blank(blank):
    assert np.isnan(read(PLAIN.replace("150", blank))[1][0])


def test_a_placeholder_date_is_no_end_and_a_unit_in_the_header_counts():
    assert np.isnan(read("time,end\n2024-03-04 09:00,9999-12-31 00:00")[1][0])
    assert read("time,Duration (min)\n2024-03-04 09:00,2.5")[1] == [150]


def test_a_header_is_not_taken_against_its_cells_or_against_columns():
    assert read("start,end\n2024-03-04 09:00,2024-03-04 09:01")[1] == [60]
    assert "ignored" in read("time,end,Duration\n2024-03-04 09:00,Leeds,long")[2]
    assert np.isnan(read("time,Duration\n2024-03-04 09:00,5", columns={"work_seconds": ""})[1][0])


def test_archives_workbooks_and_parquet_give_the_same_calls():
    Path("log.gz").write_bytes(gzip.compress(PLAIN.encode()))
    with zipfile.ZipFile("log.zip", "w") as archive:
        archive.writestr("out/log.csv", PLAIN)
    book = openpyxl.Workbook()
    for row in (
        ["time", "work_seconds"],
        [TIMES[0], time(0, 2, 30)],
        ["2024-03-25 14:00", time(1, 1, 40)],
    ):
        book.active.append(row)
    book.save("log.xlsx")
    zoned = pd.Series(TIMES).dt.tz_localize("America/New_York")
    spans = [timedelta(seconds=150), timedelta(seconds=3700)]
    pd.DataFrame({"time": zoned, "work_seconds": spans}).to_parquet("log.parquet")
    for name in ("log.gz", "log.zip", "log.xlsx", "log.parquet"):
        assert read(name=name)[:2] == (TIMES, [150, 3700]), name


def test_dates_that_a_spreadsheet_swapped_are_swapped_back():
    book = openpyxl.Workbook()
    for cell in ("time", datetime(2024, 11, 3, 9), "25/03/2024 14:00"):
        book.active.append([cell])
    book.save("log.xlsx")
    times, _, said = read(name="log.xlsx")
    assert (times, "swapped back" in said) == ([datetime(2024, 3, 11, 9), TIMES[1]], True)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (
            'time,note\n2024-03-04 09:00,"a\n2024-03-05 09:00,b\n2024-03-06 09:00,"c"\n',
            ":2: .*quote",
        ),
        ('time,note\n2024-03-04 09:00,x\n2024-03-05 09:00,"a', ":3: .*quote"),
        (PLAIN + "work_seconds,time\n5,2024-03-26 09:00", ":4: two headers"),
        (PLAIN + "1970-01-01 00:00,5", ":4: .*far from"),
        (PLAIN + "All total,3850", ":4: .*total_rows"),
        ("time\n05/01/26 09:00\n13/01/26 09:00", "date_order: dmy"),
    ],
)
def test_nothing_that_could_be_a_record_is_dropped_in_silence(text, error):
    with pytest.raises(InputError, match=error):
        read(text)


@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%d %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d %b %Y %H:%M:%S"]
)
def test_a_long_file_is_read_in_bulk_as_it_would_be_row_by_row(spelling):
    times = [TIMES[0] + timedelta(seconds=601 * at) for at in range(3000)]
    rows = [f"{time:{spelling}}, {at % 7 or ''}" for at, time in enumerate(times)]
    found, work, said = read(
        "\r\n".join(["Calls", "time,work_seconds", *rows, "End of the report"])
    )
    assert (found, np.nansum(work)) == (times, sum(at % 7 for at in range(3000)))
    assert "log.csv:3003" in said
    rows[1500] = rows[1500].split(",")[0] + ",ten"
    with pytest.raises(InputError, match=":1502: "):
        read("\n".join(["time,work_seconds", *rows]))


@pytest.mark.parametrize("count", [4, 3000])
@pytest.mark.parametrize("customer", ["Acme", "Total Energies"])
def test_a_total_is_known_by_its_sum_in_a_table_of_any_length(count, customer):
    rows = ["Acme,2024-03-04 09:00,10"] * count
    rows[-2] = f"{customer},2024-03-04 09:00,10"
    total = f"Total sales,2024-03-04 17:00,{10 * count}"
    text = "\n".join(["customer,time,work_seconds", *rows, total])
    assert read(text, total_rows="skip")[1] == [10] * count
    with pytest.raises(InputError, match=f":{count + 2}: .*total_rows"):
        read(text)


CELLS = st.sampled_from(
    [
        *("", "time", "Date", "end", "Calls", "Total", "a total", "NA", '"', '"a\nb"', "9:00"),
        *("2024-03-04", "2:30", "2024-03-04 09:00", "0001-01-01", "45355", "1e999", "-1", "99:99"),
        *("9999999999999999", "8-9", "Z", "HANG", "outcome"),
    ]
)


@given(
    st.lists(st.lists(CELLS, max_size=4), max_size=5),
    st.sampled_from(["time,end,items", "Date,Time,AHT", "time,outcome,wait"]),
)
def test_any_table_is_read_or_clearly_refused(rows, header):
    try:
        times = read("\n".join([header, *map(",".join, rows)]))[0]
        assert 0 < len(times) <= len(rows)
    except InputError as error:
        assert error.place.startswith("log.csv")


def test_yearly_figures_follow_what_the_log_covers():
    def yearly(days, **model):
        rows = [
            f"{datetime(2024, 1, 1, hour) + timedelta(day)},1,100,3600"
            for day in days
            for hour in (9, 12)
        ]
        found = means(desk(streams=logged(rows), weeks=None) | {}, **model)
        return found["float_cost"], found["utilization.clerks"]

    whole = yearly(range(7))
    assert yearly(range(3, 10)) == pytest.approx(whole)
    assert yearly([*range(7), *range(35, 42)]) == pytest.approx(whole)
    assert yearly(range(3, 10), model__weeks=2)[0] == pytest.approx(whole[0] / 2)


def test_a_replay_honors_the_stream_column():
    calls = logged(
        ["2024-01-01 09:00,a", "2024-01-01 10:00,b", "2024-01-01 11:00,b"], "time,stream"
    )["calls"]
    trace = clearsim.run(desk(streams={"a": calls, "b": calls}) | {"trace": True}).trace
    assert trace.query("replication == 0")["stream"].tolist() == ["a", "b", "b"]


def test_a_report_of_counts_is_a_forecast_and_fits_with_its_daily_variation():
    generator, rows = np.random.default_rng(1), []
    for day in pd.date_range("2024-01-01", periods=56):
        factor = generator.gamma(25, 1 / 25)
        rows += [
            f"{day:%F},{hour},{generator.poisson(mean * factor)},3:00"
            for hour, mean in ((9, 100), (10, 40), (11, 40))
        ]
    result = clearsim.run(desk(streams=logged(rows, "Date,Hour,Offered,AHT"), weeks=None))
    assert result.notes["text"].str.contains("forecast").any()
    assert cli("fit", "log.csv", "--out", "fit.yaml").exit_code == 0
    stream = yaml_text.load(Path("fit.yaml").read_text(), "", Path())[0]["model"]["streams"][
        "arrivals"
    ]
    assert sum(
        window["batches"] for window in stream["arrivals"] if "mon" in window["days"]
    ) == pytest.approx(180, rel=0.25)
    assert stream["forecast_error"]["day"] == pytest.approx(0.2, abs=0.05)
    assert stream["work_seconds"] == {"exponential": {"mean": 180}}


def test_patience_is_fitted_from_censored_waits_and_hang_ups_are_no_work():
    generator = np.random.default_rng(2)
    offered, patience = generator.exponential(60, 4000), generator.exponential(200, 4000)
    pd.DataFrame({
        "time": pd.Timestamp("2024-01-01") + pd.to_timedelta(151 * np.arange(4000), unit="s"),
        "Queue time": np.minimum(offered, patience).round(2),
        "Outcome": np.where(patience < offered, "Abandoned", "Answered"),
        "Talk time": np.where(patience < offered, 0, 120),
    }).to_csv("log.csv", index=False)  # fmt: skip
    cli("fit", "log.csv", "--out", "fit.yaml")
    stream = yaml_text.load(Path("fit.yaml").read_text(), "", Path())[0]["model"]["streams"][
        "arrivals"
    ]
    assert stream["patience_seconds"]["exponential"]["mean"] == pytest.approx(200, rel=0.1)
    assert stream["work_seconds"] == 120


@pytest.mark.slow
@pytest.mark.parametrize("dropped", [[], ["Resource"], ["Start Timestamp"]])
def test_an_event_log_gives_a_model_with_the_logs_tasks_and_work(dropped):
    generator, rows = np.random.default_rng(3), []
    for case in range(600):
        now = datetime(2024, 1, 1 + case % 26, 8) + timedelta(minutes=int(generator.integers(300)))
        route = [
            "intake",
            *["review", "=mend"] * int(generator.geometric(0.7) - 1),
            "review",
            "done",
        ]
        for activity in route[: len(route) - (case % 5 == 0)]:
            start, now = now, now + timedelta(minutes=int(generator.integers(2, 12)))
            rows.append((case, activity, start, now, f"{activity} {case % 2}"))
    columns = ["Case ID", "Activity", "Start Timestamp", "Complete Timestamp", "Resource"]
    events = pd.DataFrame(rows, columns=columns)
    events.drop(columns=dropped).to_csv("events.csv", index=False)
    assert (
        f"600 cases with {len(rows):,} events" in cli("fit", "events.csv", "--out", "m.yaml").stdout
    )
    result = clearsim.run("m.yaml", overrides={"trace": True})
    tasks = result.trace.dropna(subset="station")
    cases = len(tasks.groupby(["replication", "batch"]))
    assert len(tasks) / cases == pytest.approx(len(rows) / 600, rel=0.05)
    if "Start Timestamp" not in dropped:
        work = (events[columns[3]] - events[columns[2]]).dt.total_seconds().sum()
        assert tasks["work_seconds"].sum() / cases == pytest.approx(work / 600, rel=0.05)


def test_a_fit_that_extends_keeps_the_columns_and_replaces_the_old_stream():
    rows = [
        f"2024-01-0{day} 10:{at}0,600,{'ab'[at % 2]}" for day in range(1, 8) for at in range(1, 5)
    ]
    streams = logged(rows, "time,Talk,stream")
    streams["calls"] |= {"columns": {"work_seconds": "Talk"}, "priority": 3}
    cli("fit", "log.csv", "--extends", write(desk(streams=streams)), "--out", "fit.yaml")
    trace = clearsim.run("fit.yaml", overrides=FEW | {"trace": True}).trace
    assert set(trace["stream"].cat.categories) == {"a", "b"}
    assert set(trace["work_seconds"]) == {600}


@pytest.mark.parametrize("grid", ["Team,all,Total\nclerks,3,3\nTotal,3,3", "shift,clerks\nall,3"])
def test_a_plan_may_be_a_grid(grid):
    Path("plan.csv").write_text(grid)
    assert means(desk() | FEW | {"plan": "plan.csv"})["workers"] == 3


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("{stations: desk, salary: 30,000}", "without commas"),
        ("{stations: desk, salary: true}", "not true or false"),
        ("{stations: desk, salary: 1, max_workers: true}", "not true or false"),
        ("{stations: desk, salary: 30.000}", "write 30000"),
        ("{stations: desk, salary: 1, absence: 150%}\t# a tab", "1.5"),
    ],
)
def test_an_ambiguous_number_in_yaml_gets_a_message(written, said, caplog):
    text = Path(write(desk(pools={"clerks": "HERE"}))).read_text()
    Path("experiment.yaml").write_text(text.replace("{clerks: HERE}", f"\n    clerks: {written}"))
    assert said in cli("check", "experiment.yaml").output + caplog.text
