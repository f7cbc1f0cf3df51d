"""Work times and arrivals that a file gives indirectly, each with the value that is right."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from clearsim import InputError
from clearsim.io.settings import parse
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.staffing.intake.forecasts import read_forecast
from clearsim.scenarios.staffing.intake.logs import read_log
from clearsim.scenarios.staffing.intake.mining.events import read_events

MONDAY = datetime(2026, 3, 2, 8)
COUNTS = [40, 55, 90, 120, 110, 80, 60, 30]
XES = "case:concept:name,concept:name,lifecycle:transition,time:timestamp"


def table(header, rows, /, **settings):
    lines = [row if isinstance(row, str) else ",".join(map(str, row)) for row in rows]
    Path("log.csv").write_text("\n".join([header, *lines]))
    return parse(TableFile, {"file": "log.csv"} | settings)


def after(minutes):
    return MONDAY + timedelta(minutes=minutes)


def report(header, columns, counts=COUNTS, **settings):
    """Give the mean work of half-hourly counts, on which a log and a forecast have to agree."""
    rows = [(after(30 * at), count, *columns(count)) for at, count in enumerate(counts)]
    source = table(f"Interval,Offered,{header}", rows, **settings)
    work = read_log(source).work_seconds
    assert read_forecast(source).work_seconds == pytest.approx(work)
    return work


def minutes(events):
    return ((events["end"] - events["start"]).dt.total_seconds() / 60).tolist()


@pytest.mark.parametrize("form", ["%H:%M", "%Y-%m-%d %H:%M"])
def test_an_end_before_its_start_is_named_and_gives_no_work_time(form, caplog):
    spans = [(after(37 * n), after(37 * n + (-3 if n == 4 else 5))) for n in range(30)]
    spans.append((after(24 * 60 + 955), after(24 * 60 + 960)))  # from 23:55 to midnight
    source = table("time,end", [(start, f"{end:{form}}") for start, end in spans])
    work = read_log(source, for_fit=True).work_seconds
    assert (np.isnan(work[4]), set(np.delete(work, 4))) == (True, {300})
    assert "on line 6" in caplog.text
    assert set(read_log(source).work_seconds) == {300}


def test_a_mistyped_year_is_no_work_of_a_year():
    rows = [(after(7 * n), after(7 * n + 5).replace(year=2026 + (n == 9))) for n in range(99)]
    assert np.nanmax(read_log(table("time,end", rows), for_fit=True).work_seconds) == 300


def test_a_placeholder_is_no_work_time_unless_the_user_vouches_for_it():
    rows = [(after(7 * n), 999_999 if n == 9 else 300) for n in range(99)]
    assert set(read_log(table("time,Duration", rows)).work_seconds) == {300}
    assert read_log(table("time,Duration", rows, work_times="means")).work_seconds[9] == 999_999


def test_a_mean_in_milliseconds_is_asked_about():
    with pytest.raises(InputError, match=r'78 hours .* rename it "Avg Handle \(ms\)"'):
        report("Avg Handle", lambda count: [282_000])
    assert set(report("Avg Handle (ms)", lambda count: [282_000])) == {282}
    assert set(report("Avg Handle", lambda count: [282_000], work_times="means")) == {282_000}


def test_a_stay_overnight_counts_where_others_are_as_long():
    rows = [(after(0), "17:00"), (after(600), "09:00")]
    assert read_log(table("time,end", rows)).work_seconds.tolist() == [9 * 3600, 15 * 3600]


def test_swapped_columns_are_an_error():
    with pytest.raises(InputError, match=r"log.csv:2: end: .* before the start"):
        read_log(table("time,end", [(after(n * n + 5), after(n * n)) for n in range(9)]))


def test_the_hour_that_comes_twice_gives_the_shortest_work_that_fits():
    ends = {"01:55": "02:05", "02:55": "02:05", "02:56": "03:06", "02:10": "02:20"}
    rows = [(f"2025-10-26 {start}", f"2025-10-26 {end}") for start, end in ends.items()]
    assert set(read_log(table("time,end", rows, time_zone="Europe/Berlin")).work_seconds) == {600}
    with pytest.raises(InputError, match="time_zone"):
        read_log(table("time,end", rows))


def test_a_parquet_column_in_a_named_zone_needs_no_setting():
    start = pd.Series([pd.Timestamp("2026-03-29 00:55", tz="Europe/London")])
    pd.DataFrame({"time": start, "end": start + pd.Timedelta(10, "m")}).to_parquet("log.parquet")
    assert read_log(parse(TableFile, "log.parquet")).work_seconds.tolist() == [600]


@pytest.mark.parametrize("header", ["Time (UTC)", "created_utc", "CreatedUtc"])
def test_a_header_that_says_utc_needs_the_time_zone(header):
    source = {"columns": {"time": header}}
    with pytest.raises(InputError, match="in UTC"):
        read_log(table(header, ["2026-07-01 07:10"], **source))
    log = read_log(table(header, ["2026-07-01 07:10"], time_zone="Europe/Paris", **source))
    assert log.time.tolist() == [datetime(2026, 7, 1, 9, 10)]


def test_offsets_of_two_sites_are_not_taken_for_summer_time():
    with pytest.raises(InputError, match="Give the shifts' zone"):
        read_log(table("time", [f"{after(70 * n)}-0{5 + n % 2}:00" for n in range(6)]))


@pytest.mark.parametrize("settings", [{}, {"time_zone": "Europe/Berlin"}])
def test_a_lifecycle_is_timed_across_a_change_of_the_clock(settings):
    rows = [
        *("1,a,start,2026-10-25T02:50+02:00", "1,a,complete,2026-10-25T02:10+01:00"),
        *("2,a,start,2026-03-29T01:50+01:00", "2,a,complete,2026-03-29T03:10+02:00"),
    ]
    assert minutes(read_events(table(XES, rows, **settings))) == [20, 20]
    local = [row.partition("+")[0] for row in rows]
    assert minutes(read_events(table(XES, local, time_zone="Europe/Berlin"))) == [20, 20]


def test_a_withdrawal_leaves_the_running_instance_alone_and_a_group_is_named(caplog):
    marks = {"schedule": 0, "start": 10, "withdraw": 11, "complete": 40}
    rows = [(1, "a", phase, after(minute), "ward") for phase, minute in marks.items()]
    assert minutes(read_events(table(f"{XES},org:group", rows))) == [30]
    assert '"org:group" names groups' in caplog.text


def test_an_xes_file_is_told_how_to_become_a_table():
    with pytest.raises(InputError, match=r"XES.*to_csv"):
        read_log(table('<?xml version="1.0"?>', ["<log><trace/></log>"]))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Handle Time", lambda count: [282 * count]),
        ("Handle Time", lambda count: [282]),
        ("Total Handle Time,Handled", lambda count: [282 * (count - 9), count - 9]),
        ("Talk Time,Hold Time,ACW", lambda count: [240 * count, 12 * count, 30 * count]),
        ("Avg Talk,Total Hold Time,Avg ACW", lambda count: [240, 12 * count, 30]),
        ("Avg Talk,Avg Hold,Avg ACW,Held", lambda count: [240, 60, 30, count // 5]),
        ("Avg Talk,Avg Hold,Avg Handle", lambda count: [240, 120, 282]),
    ],
)
def test_a_report_gives_the_mean_handle_time_however_it_states_it(header, columns):
    assert report(header, columns) == pytest.approx(282)


@pytest.mark.parametrize(
    ("header", "columns", "counts", "answer"),
    [
        ("Avg Talk,Avg Hold", lambda count: [270, 120], COUNTS, {"held_share": 0.1}),
        ("Handle Time", lambda count: [282 * count], [20] * 8, {"work_times": "totals"}),
        ("AHT", lambda count: [282 * count], COUNTS, {"work_times": "totals"}),
        ("Total Handle Time", lambda count: [282], COUNTS, {"work_times": "means"}),
    ],
)
def test_a_report_that_leaves_its_meaning_open_is_asked(header, columns, counts, answer):
    with pytest.raises(InputError, match=next(iter(answer))):
        report(header, columns, counts)
    assert report(header, columns, counts, **answer) == pytest.approx(282)


def test_cases_with_activities_are_asked_about_and_callers_who_return_are_not():
    steps = ["desk", "triage", "doctor"]
    visits = [(after(11 * n + 7 * at), n, it) for n in range(40) for at, it in enumerate(steps)]
    with pytest.raises(InputError, match=r"case: Patient.*activity: Where"):
        read_log(table("time,Patient,Where", visits), for_fit=True)
    assert len(read_log(table("time,Patient,Where", visits, rows="batches"), True).time) == 120
    chance = np.random.default_rng(1)
    calls = [(after(n * n / 9), chance.integers(40), chance.choice(steps)) for n in range(120)]
    assert len(read_log(table("time,Caller,Topic", calls), for_fit=True).time) == 120


@pytest.mark.parametrize(
    ("dates", "order"),
    [
        (["16032026", "1042026"], "dmy"),
        (["3162026", "04012026"], "mdy"),
        (["160326", "10426"], "dmy"),
        (["20260316", "20260401"], "dmy"),
    ],
)
def test_packed_dates_follow_the_stated_order(dates, order):
    log = read_log(table("Date,Time", zip(dates, ["905", "1130"], strict=True), date_order=order))
    assert log.time.tolist() == [datetime(2026, 3, 16, 9, 5), datetime(2026, 4, 1, 11, 30)]


def test_a_profile_with_no_dates_holds_on_every_day_or_on_those_that_it_names():
    rows = [("8AM-9AM", 4.5), ("9AM-10AM", 9), ("10AM-11AM", 6.5)]
    daily = read_forecast(table("time,arrivals", rows))
    assert (daily.arrivals.tolist(), daily.length) == ([4.5, 9, 6.5] * 7, 3600e6)
    named = read_log(table("time,items,day", [(*row, "sat") for row in rows]))
    assert [f"{time:%a %H}" for time in named.time.tolist()] == ["Sat 08", "Sat 09", "Sat 10"]
    with pytest.raises(InputError, match=r":4: .*differs in length"):
        read_log(table("time,items", [*rows[:2], ("10AM-1PM", 6)]))
    with pytest.raises(InputError, match="repeat"):
        read_log(table("time,items", rows * 2))
