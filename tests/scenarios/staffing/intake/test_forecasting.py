"""The estimator, on histories whose true demand is known, and the command around it."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats
from support import cli, outside, write

import clearsim
from clearsim._app.experiment.document import read_document
from clearsim._app.experiment.prepare import prepare
from clearsim.io.settings import parse
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.staffing.intake.forecasting import project, read_history
from clearsim.scenarios.staffing.intake.forecasting.estimate import ranges
from clearsim.sim.drawing.streams import ForecastError

MONDAY = pd.Timestamp("2025-01-06")
WEEKDAYS = np.array([1200, 1050, 1000, 950, 900, 300, 0])
HOURS = np.pad(np.array([4, 8, 11, 12, 9, 9, 10, 10, 9, 7, 6, 5]) / 100, (8, 4))
USUAL = ForecastError(week=0.03, day=0.05, interval=0.08, work=0.04)


def rates(weeks):
    """Give the arrivals by day and hour."""
    return np.tile(WEEKDAYS, weeks)[:, None] * HOURS


def report(means, error=USUAL, seconds=240, seed=1):
    chance, days = np.random.default_rng(seed), len(means)

    def factors(cv, *shape):
        return chance.gamma(cv**-2, cv**2, shape) if cv else np.ones(shape)

    daily = np.repeat(factors(error.week, days // 7), 7) * factors(error.day, days)
    counts = chance.poisson(means * daily[:, None] * factors(error.interval, days, 24))
    work = seconds * factors(error.work, days, 1) * chance.gamma(counts + 1, 1 / (counts + 1))
    time = pd.date_range(MONDAY, periods=24 * days, freq="h")
    rows = pd.DataFrame({"time": time, "calls": counts.ravel(), "AHT": work.ravel().round()})
    return rows[means.ravel() > 0]


def projected(rows, start=None, left_out=()):
    rows.to_csv("history.csv", index=False)
    start = None if start is None else np.datetime64(start, "us")
    return project(
        read_history(parse(TableFile, "history.csv"), start), "calls", start, 4, left_out
    )


def week_of(projection):
    return projection.arrivals[:7].sum(axis=1)


def test_a_long_history_gives_back_its_rates_its_handle_times_and_its_errors():
    error = ForecastError(week=0.08, day=0.1, interval=0.15, work=0.06)
    found = projected(report(rates(52), error, np.where(np.arange(24) < 12, 200, 300)))
    assert found.arrivals[:7] == pytest.approx(rates(1), rel=0.12)
    assert found.work_seconds[0, [9, 15]] == pytest.approx([200, 300], rel=0.04)
    assert found.error[1:] == pytest.approx(error[1:], rel=0.25)
    assert found.start == np.datetime64("2026-01-05")


def test_poisson_arrivals_get_next_to_no_error_and_nothing_is_said_of_them():
    found = projected(report(rates(16), ForecastError()))
    assert (max(found.error) < 0.025, found.findings) == (True, ())


def test_the_range_of_a_count_is_that_of_the_factors_and_poisson_together():
    error, means = ForecastError(0.1, 0.05, 0.1, 0.2), rates(1) / 10
    chance, runs = np.random.default_rng(1), 4000
    drawn = means * np.ones((runs, 1, 1))
    for cv, shape in zip(error, [(1, 1), (1, 1), (7, 1), (7, 24)], strict=False):
        drawn *= chance.gamma(cv**-2, cv**2, (runs, *shape))
    counts = chance.poisson(drawn)
    for mean, low, high in ranges(means, error).values():
        sums = counts.reshape(runs, len(mean), -1).sum(axis=2)
        assert ((low <= sums) & (sums <= high))[:, mean > 0].mean() == pytest.approx(0.8, abs=0.02)
    _, low, high = ranges(np.full((7, 1), 1e4), ForecastError())["day"]
    assert [low[0], high[0]] == pytest.approx(stats.poisson(1e4).ppf([0.1, 0.9]), abs=1)


@pytest.mark.parametrize(
    ("days", "hours", "factor", "said"),
    [
        ([28, 35], slice(None), 0, "closed, or missing from the table: 2025-02-03, 2025-02-10."),
        ([38], slice(None), 3, "far from the usual volume: 2025-02-13."),
        ([38], slice(10, 11), 8, "far from the usual volume: 2025-02-13."),
        ([30], slice(10, 13), 0, "outage: 2025-02-05."),
        (slice(21, 28), slice(None), 0, "the weeks of 2025-01-27."),
        (slice(21, 28), slice(None), 0.4, "usual volume: 2025-01-27, 2025-01-28, 2025-01-29"),
    ],
)
def test_odd_days_are_left_out_and_named(days, hours, factor, said):
    means = rates(6)
    means[days, hours] *= factor
    found = projected(report(means))
    assert said in " ".join(found.findings)
    assert week_of(found) == pytest.approx(WEEKDAYS, rel=0.08)
    assert max(found.error.week, found.error.day, found.error.interval) < 0.1


def test_slightly_quiet_days_beside_closed_ones_stay_in_the_fit():
    means = 30 * rates(6)
    means[[28, 29]] = 0
    means[[30, 31]] *= 0.93
    found = projected(report(means, ForecastError(day=0.01)))
    assert "far from the usual volume" not in " ".join(found.findings)


def test_days_that_the_user_names_are_left_out_however_usual_they_look():
    rows, day = report(rates(4)), pd.Timestamp("2025-01-28")
    changed = rows.assign(calls=rows["calls"] + 9 * (rows["time"].dt.normalize() == day))
    first, second = (projected(it, left_out=[day.date()]) for it in (rows, changed))
    assert (first.arrivals == second.arrivals).all()
    assert first.findings == ("Left out as holidays or special days: 2025-01-28.",)


@pytest.mark.parametrize(("days", "factor"), [(21, 1.3), (25, 0.6), (14, 2)])
def test_a_lasting_change_of_level_is_followed_and_named(days, factor):
    means = rates(14)
    means[-days:] *= factor
    found = projected(report(means))
    assert week_of(found).sum() == pytest.approx(WEEKDAYS.sum() * factor, rel=0.06)
    assert "Volume changed its level" in " ".join(found.findings)
    assert found.error.week < 0.06


def test_a_change_in_the_very_last_days_is_not_followed_but_is_pointed_out():
    means = rates(8)
    means[-7:] *= 2
    found = projected(report(means, ForecastError()))
    assert week_of(found).sum() == pytest.approx(WEEKDAYS.sum(), rel=0.03)
    assert re.search(r"ends in 6 unusual days, with (1.9[5-9]|2.0[0-5]) times", found.findings[-1])


def test_a_lasting_change_of_handle_time_is_followed_and_named():
    found = projected(report(rates(12), seconds=np.where(np.arange(84) < 56, 240, 320)[:, None]))
    assert found.work_seconds[:, 12].mean() == pytest.approx(320, rel=0.04)
    assert "Handle time changed its level" in " ".join(found.findings)


def test_new_opening_hours_are_followed_and_named():
    means = rates(12)
    means[-28:, 18:22] = means[-28:, 8:12] * [0, 0, 1, 1]
    found = projected(report(means))
    assert found.arrivals[0, 18:22] == pytest.approx([0, 0, 132, 144], rel=0.15)
    assert "The working week changed in the week of 2025-03-03" in found.findings[0]


@pytest.mark.parametrize(
    ("name", "volumes", "said"),
    [
        ("two-closed-mondays", [800] * 5 + [0] * 2, "2026-03-16, 2026-04-06"),
        ("working-week-moves", [800] * 5 + [40] * 2, "changed in the week of 2026-05-11"),
    ],
)
def test_a_fit_leaves_out_and_follows_what_a_forecast_does(name, volumes, said):
    assert said in cli("fit", outside(f"cases/forecast/{name}.csv"), "--out", "fit.yaml").stdout
    stream = read_document(Path("fit.yaml")).data["model"]["streams"]["arrivals"]
    assert max(stream["forecast_error"].values()) < 0.025
    tasks = clearsim.run("fit.yaml", overrides={"trace": True, "replications": 2}).trace
    by_day = np.bincount((tasks["ready_seconds"] // 86400 % 7).astype(int), minlength=7) / 8
    assert by_day == pytest.approx(volumes, rel=0.05, abs=6)


def test_no_row_from_the_start_date_on_changes_the_forecast_or_how_the_file_is_read():
    rows = report(rates(6)).assign(stream="calls")
    later = pd.DataFrame(
        {"time": pd.date_range("2025-02-17", periods=2000, freq="61s"), "calls": "many"}
    ).assign(stream="chats")
    stray = later[:1].assign(time=pd.Timestamp("2085-01-01"))
    rows.to_csv("plain.csv", index=False)
    pd.concat([rows, later, stray]).to_csv("longer.csv", index=False)
    assert clearsim.forecast("longer.csv", start_date="2025-02-17").equals(
        clearsim.forecast("plain.csv")
    )


def test_a_log_of_single_arrivals_keeps_its_opening_time_and_the_shape_of_its_work():
    chance, days = np.random.default_rng(1), [day for day in range(21) if day % 7 < 5]
    minutes = np.repeat(days, 200) * 1440 + chance.uniform(8.75 * 60, 12 * 60, 3000)
    time = (MONDAY + pd.to_timedelta(minutes, "min")).floor("s")
    found = projected(pd.DataFrame({"time": time, "work_seconds": chance.choice([50, 150], 3000)}))
    opens = found.intervals.time[found.intervals.arrivals > 0][0]
    assert opens == np.datetime64("2025-01-27T08:45")
    assert week_of(found) == pytest.approx([200] * 5 + [0] * 2, rel=0.01)
    assert found.time_factor.values == pytest.approx([0.5, 1.5], rel=0.03)


def test_a_report_whose_interval_was_changed_is_read_by_its_longest():
    rows = report(rates(6))
    halves = rows[144:].assign(calls=rows["calls"] / 2)
    late = halves.assign(time=halves["time"] + pd.Timedelta("30min"))
    assert week_of(projected(pd.concat([rows[:144], halves, late]))) == pytest.approx(
        week_of(projected(rows)), rel=1e-3
    )


@pytest.mark.parametrize("name", ["out.parquet", "out.csv", "out.xlsx"])
def test_the_command_writes_each_streams_table_with_the_days_ahead_and_a_page(name):
    rows = report(rates(3))
    pd.concat([rows.assign(stream=it) for it in ("=1+1", "<b>")]).to_csv("h.csv", index=False)
    days = ["--holiday", "2025-01-28", "--special-day", "2025-02-05=1.5"]
    assert cli("forecast", "h.csv", "--weeks", 2, "--out", name, *days).exit_code == 0
    read = {"parquet": pd.read_parquet, "csv": pd.read_csv, "xlsx": pd.read_excel}[name[4:]]
    table = read(name)
    assert list(table)[:6] == ["stream", "span", "time", "mean", "low", "high"]
    assert ((table["low"] <= table["mean"]) & (table["mean"] <= table["high"])).all()
    means = table[table["stream"] == "=1+1"].groupby("span")["mean"]
    assert means.sum().tolist() == pytest.approx([means.sum().iloc[0]] * 3, rel=1e-4)
    expected = np.tile(WEEKDAYS, 2) * np.array([1, 0, *[1] * 7, 1.5, *[1] * 4])
    assert means.get_group("day").tolist() == pytest.approx(expected, rel=0.1)
    assert "<b>: " not in Path("out.html").read_text("utf-8").partition("<body")[2][:5000]
    if name == "out.xlsx":
        assert openpyxl.load_workbook(name)["forecast"]["A2"].data_type == "s"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--start-date", "2025-01-13"], "h.csv: a forecast needs at least two weeks of history"),
        (["--start-date", "2024-01-01"], "h.csv: there are no rows before 2024-01-01"),
        (["--start-date", "2026-03-02"], "over a year later"),
        (["--start-date", "2025-01-21"], "expected a Monday, not a Tuesday"),
        (["--weeks", 0], "weeks:"),
        (["--special-day", "2025-01-21"], "special_days"),
        (["--holiday", "2025-01-06", "--holiday", "2025-01-13"], "every Monday"),
        (["--out", "h.csv", "--force"], "this is the history"),
        (["--out", "mine.csv"], "here already"),
        (["--out", "out.txt"], "name a .parquet"),
    ],
)
def test_what_cannot_be_forecast_is_refused(options, message):
    report(rates(2)).to_csv("h.csv", index=False)
    Path("mine.csv").write_text("mine")
    outcome = cli("forecast", "h.csv", *options)
    assert (outcome.exit_code, message in outcome.stderr) == (2, True), outcome.stderr


@pytest.mark.parametrize(
    ("example", "table"), [("help-desk", "help-desk-log"), ("phone-report", "phone-report")]
)
def test_a_fit_keeps_the_users_what_ifs_and_leaves_no_key_without_an_effect(example, table):
    cli("init", example)
    calls = {"work_factor": 1.1, "patience_seconds": 60, "lost_cost": 5}
    write({"extends": f"{example}.yaml", "model": {"streams": {"calls": calls}}}, "base.yaml")
    cli("fit", f"data/{table}.csv", "--extends", "base.yaml", "--out", "fit.yaml")
    document = read_document(Path("fit.yaml"))
    assert calls.items() <= document.data["model"]["streams"]["calls"].items()
    assert [note for note in prepare(document).notes if note.unused] == []
