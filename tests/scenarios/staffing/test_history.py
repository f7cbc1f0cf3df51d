"""A model whose demand is forecast from a history, and what its run says of the real weeks."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from histories import HOURS, center, counts
from support import cli, write

import clearsim
from clearsim._app.report.stored import read_summary

WINDOWS = {"history": None, "arrivals": HOURS | {"batches": 120}}
WINDOWS |= {"work_seconds": {"exponential": {"mean": 360}}}


def run(experiment, replications=4, **keys):
    return clearsim.run(experiment | {"replications": replications} | keys, jobs=1)


def headline(result):
    return read_summary(result.folder)["headline"]


def levels(result):
    return 1 - result.metrics.query("metric == 'late_share.answer'")["value"]


def test_a_history_gives_four_dated_weeks_from_the_monday_after_it():
    result = run(center(counts(3)))
    dates = pd.bdate_range("2025-01-27", "2025-02-21").tolist()
    for name in ("schedule", "intervals", "daily"):
        assert result.tables[name]["date"].unique().tolist() == dates
    assert result.forecast.equals(clearsim.forecast("history.csv").assign(stream="calls"))
    assert result.daily["items"].mean() == pytest.approx(120, rel=0.06)
    assert cli("export", result.folder, "--out", "roster.xlsx").exit_code == 0
    book = openpyxl.load_workbook("roster.xlsx")
    assert book["schedule"]["A2"].value == book["intervals"]["A2"].value == dates[0]


def test_arrival_windows_with_a_start_date_give_a_dated_schedule_without_holidays():
    dated = {"start_date": "2025-03-03", "weeks": 2, "holidays": ["2025-03-11"]}
    result = run(center(counts(1), WINDOWS, **dated))
    dates = pd.bdate_range("2025-03-03", "2025-03-14").drop("2025-03-11").tolist()
    assert result.schedule["date"].tolist() == result.intervals["date"].unique().tolist() == dates


def test_the_forecast_commands_table_can_be_given_as_a_forecast():
    experiment = center(counts(3), {"history": None, "forecast": "next.xlsx"})
    table = clearsim.forecast("history.csv", weeks=1, out="next.xlsx")
    days = table.query("span == 'day' and mean > 0")["mean"]
    assert run(experiment, 20).intervals["arrivals"].sum() == pytest.approx(days.sum(), rel=0.03)


def test_callers_who_hung_up_in_a_history_give_their_patience():
    rows, chance = counts(2), np.random.default_rng(1)
    time = rows["time"].repeat(rows["calls"]).reset_index(drop=True)
    time += pd.to_timedelta(chance.integers(3600, size=len(time)), "s")
    wait, patience = chance.exponential([[100], [200]], (2, len(time)))
    calls = pd.DataFrame({"time": time, "wait_seconds": np.minimum(wait, patience).round()})
    calls = calls.assign(work_seconds=360, outcome=np.where(patience < wait, "abandoned", "ok"))
    result = run(center(calls, agents=3, weeks=1))
    (median,) = re.findall(r"median patience is (\d+) s", " ".join(result.notes["text"]))
    assert int(median) == pytest.approx(200 * np.log(2), rel=0.15)
    assert result.intervals["abandoned_share"].mean() > 0.1


def test_a_replay_gives_its_results_by_date():
    rows = counts(2)
    rows.loc[rows["time"].dt.day == 15, "calls"] = 70  # seven hours of work an hour, for five
    daily = run(center(rows, {"history": None, "log": "history.csv"})).daily
    assert daily["items"].tolist() == rows.groupby(rows["time"].dt.date)["calls"].sum().tolist()
    assert daily.set_index("date")["service_level"].idxmin() == pd.Timestamp("2025-01-15")


def test_no_row_from_the_start_date_on_changes_a_run():
    rows, dated = counts(5), {"start_date": "2025-01-27", "weeks": 1}
    first = run(center(rows, **dated))
    rows.loc[rows["time"] >= "2025-01-27", ["calls", "AHT"]] = 900, 20
    second = run(center(rows, **dated))
    for name in ("metrics", "forecast", "intervals", "outlook", "headroom"):
        assert first.tables[name].equals(second.tables[name])


@pytest.mark.parametrize(
    ("weeks", "start_date", "message"),
    [
        (1, None, "at least two weeks"),
        (4, "2025-01-13", "at least two weeks"),
        (4, "2024-12-30", "no rows before 2024-12-30"),
        (4, "2026-02-09", "over a year later"),
    ],
)
def test_a_history_that_is_too_short_or_too_old_is_refused(weeks, start_date, message):
    dated = {"start_date": start_date} if start_date else {}
    outcome = cli("check", write(center(counts(weeks), **dated)))
    assert (outcome.exit_code, message in outcome.stderr) == (2, True), outcome.stderr


def test_a_special_day_multiplies_a_coming_day_and_stays_out_of_the_fit():
    rows = counts(4)
    rows.loc[rows["time"].dt.day == 15, "calls"] += 6
    special = {"2025-01-15": 1.2, "2025-02-04": 2}
    result = run(center(rows, weeks=1, special_days=special), 20)
    assert result.daily["items"].tolist() == pytest.approx([120, 240, 120, 120, 120], rel=0.1)
    days = result.forecast.query("span == 'day'")["mean"][:5]
    assert days.tolist() == pytest.approx(result.daily["items"].tolist(), rel=0.07)
    assert "special days: 2025-01-15" in " ".join(result.notes["text"])


def test_the_users_factors_multiply_the_forecast_volume_and_handle_time():
    stream = {"volume_factor": 1.5, "work_factor": 0.5, "forecast_error": 0}
    result = run(center(counts(4), stream), 2, trace=True)
    assert len(result.trace) / 2 == pytest.approx(1.5 * 120 * 20, rel=0.04)
    assert result.trace["work_seconds"].mean() == pytest.approx(180, rel=0.04)
    weeks = result.forecast.query("span == 'week'")
    assert weeks["mean"].tolist() == pytest.approx([1.5 * 600] * 4, rel=0.03)
    # With no error, the range is that of a Poisson count.
    assert (weeks["high"] - weeks["low"]).tolist() == pytest.approx([2 * 1.28 * 30] * 4, rel=0.05)


def test_the_headline_gives_a_range_that_holds_four_replications_in_five():
    result = run(center(counts(1), WINDOWS | {"forecast_error": 0.2}, weeks=1), 100)
    found = re.search(r"level is (.+)%, with an 80% range of (\d+)% to (\d+)%", headline(result))
    level, low, high = (float(it) / 100 for it in found.groups())
    assert level == pytest.approx(
        result.intervals.eval("service_level * arrivals").sum() / 600, 0.1
    )
    assert levels(result).between(low, high).mean() == pytest.approx(0.8, abs=0.05)


def test_a_forecast_with_no_error_is_called_exact_and_misses_just_past_its_headroom():
    stream = {"history": None, "forecast": "history.csv"}
    result = run(center(counts(2), stream, agents=6), 30)
    change = result.headroom["volume_change"].item()
    assert f"taken as exact. It can take about {change:.0%} more volume" in headline(result)
    busier = run(center(counts(2), stream | {"volume_factor": 1 + change}, agents=6), 30, seed=2)
    assert levels(busier).mean() == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize(("chance", "verdict"), [(0.4, "holds"), (0.9, "fails")])
def test_a_chance_is_the_share_of_replications_that_reach_the_level(chance, verdict):
    level = {"share": 0.8, "chance": chance}
    deadline = {"within": "1m", "measured_at": "start", "service_level": level}
    stream = WINDOWS | {"forecast_error": 0.2}
    result = run(center(counts(1), stream, weeks=1, deadlines={"answer": deadline}), 60)
    limit = result.limits.set_index("limit").loc["service_level.answer"]
    assert (limit["target"], limit["verdict"]) == (chance, verdict)
    assert limit["estimate"] == pytest.approx(np.mean(levels(result) >= 0.8))
