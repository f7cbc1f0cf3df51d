"""Backtests, which compare plans for past weeks with what really came in those weeks."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from histories import center, counts
from support import chain, cli, coin, desk, write

import clearsim
from clearsim.scenarios.staffing.backtest.erlang import Queue

SMALL = {"replications": 10}


def backtest(experiment, **options):
    return clearsim.backtest(experiment | SMALL, jobs=1, **options)


def test_each_origin_promises_what_a_run_would_and_then_meets_the_real_weeks():
    rows = counts(6)
    rows.loc[rows["time"] >= "2025-02-10", "calls"] += 15  # a rise that no forecast could know
    result = backtest(center(rows, weeks=1), origins=2)
    table, daily = result.backtest, result.backtest_daily
    assert list(table)[:7] == [
        "origin",
        "deadline",
        "promised",
        "low",
        "high",
        "actual",
        "run_cost",
    ]
    assert table["origin"].astype(str).tolist() == ["2025-02-03", "2025-02-10"]
    assert table["run_cost"].tolist() == pytest.approx([5 * 25 * 20] * 2)
    real = rows[rows["time"] >= "2025-02-03"]
    assert (
        daily["actual_items"].tolist() == real.groupby(real["time"].dt.date)["calls"].sum().tolist()
    )
    assert table["low"][0] < table["actual"][0] < table["high"][0]
    assert table["actual"][1] < table["low"][1] - 0.1

    last = {"weeks": 1, "start_date": "2025-02-10"}
    planned = clearsim.run(center(rows[rows["time"] < "2025-02-10"], **last) | SMALL, jobs=1)
    assert (
        table.loc[1, ["promised", "low", "high"]].tolist() == planned.outlook.iloc[0, 1:].tolist()
    )
    replay = center(rows, {"history": None, "log": "history.csv"}, **last) | {"replications": 40}
    means = clearsim.run(replay, jobs=1).summary.set_index("metric")["mean"]
    assert table["actual"][1] == pytest.approx(1 - means["late_share.answer"], abs=0.05)

    # By Erlang C, 30 calls of 6 minutes an hour get 83% with 5 agents, and 57% with 4.
    assert table["erlang_promised"].tolist() == pytest.approx([0.83] * 2, abs=0.03)
    assert table["erlang_plan_run_cost"].isin([5 * 25 * 20, 6 * 25 * 20]).all()


@pytest.mark.slow
def test_the_command_searches_at_each_origin_and_resumes():
    search = {"optimize": {"budget": {"decide": 8, "race": 16}}}
    name = write(center(counts(5), agents=9, weeks=1) | SMALL | search)
    assert cli("backtest", name, "--origins", 1, "--out", "out", "--jobs", 1).exit_code == 0
    outcome = cli("backtest", name, "--origins", 2, "--out", "out", "--jobs", 1)
    assert "1 of 2 points are done already" in outcome.stderr
    assert "Over 2 origins, the plans promised" in outcome.stdout
    assert clearsim.load("out").backtest["run_cost"].tolist() == pytest.approx([5 * 25 * 20] * 2)
    assert "Beside Erlang A" in Path("out/report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_log_of_calls_is_replayed_call_by_call_without_the_users_what_ifs():
    rows = counts(4, rate=5)
    calls = rows.loc[rows.index.repeat(rows["calls"]), ["time"]].reset_index(drop=True)
    calls["time"] += pd.to_timedelta(np.random.default_rng(1).integers(3600, size=len(calls)), "s")
    calls = calls[calls["time"] < "2025-01-29"].sort_values("time").assign(work_seconds=360)
    steps = {"talk": {"station": "phone", "deadline": "answer"}}
    deadlines = {"answer": {"within": "7m", "service_level": 0.5}}
    stream = {"volume_factor": 2, "work_factor": 2}
    table = backtest(center(calls, stream, 1, weeks=1, steps=steps, deadlines=deadlines)).backtest
    # The fourth week is not whole, so the third is replayed. One agent follows Lindley's recursion.
    times = calls["time"][calls["time"].between("2025-01-20", "2025-01-27")]
    finish, on_time = times.iloc[0], []
    for time in times:
        finish = max(finish, time) + pd.Timedelta("6min")
        on_time.append(finish <= time + pd.Timedelta("7min"))
    assert table["actual"].item() == pytest.approx(np.mean(on_time))
    assert table.filter(like="erlang").isna().all(axis=None)


def test_a_week_that_is_missing_from_the_history_has_no_actual_level():
    rows = counts(5)
    rows = rows[~rows["time"].between("2025-01-27", "2025-02-03")]
    table = backtest(center(rows, weeks=1), origins=2).backtest
    assert table["actual"].isna().tolist() == [True, False]


@pytest.mark.slow
def test_an_origin_with_no_feasible_plan_is_named():
    experiment = center(counts(3), agents=1, weeks=1) | SMALL | {"optimize": {"max_trials": 3}}
    experiment["model"]["pools"]["agents"]["max_workers"] = 2
    outcome = cli("backtest", write(experiment), "--jobs", 1)
    assert (outcome.exit_code, "1 origin had no feasible plan" in outcome.stdout) == (3, True)


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        (lambda: center(counts(7), weeks=2), "7 whole weeks, which allow 2 origins and not 3"),
        (lambda: center(counts(7), weeks=2), "--step 1"),
        (lambda: center(counts(9), weeks=1, start_date="2025-02-03"), "4 whole weeks"),
        (lambda: center(counts(7)) | {"sweep": {"seed": [1, 2]}}, "cannot have a sweep"),
        (desk, "a stream has a history"),
        (coin, "a stream has a history"),
    ],
)
def test_what_cannot_be_backtested_is_refused(experiment, message):
    outcome = cli("backtest", write(experiment()), "--origins", 3)
    assert (outcome.exit_code, message in outcome.stderr) == (2, True), outcome.stderr


@pytest.mark.parametrize(("agents", "rate", "patience"), [(5, 1.0, 2.0), (3, 1.5, 10.0)])
def test_erlang_a_agrees_with_its_markov_chain(agents, rate, patience):
    def moves(present):
        leaving = min(present, agents) / 4 + max(present - agents, 0) / patience
        return {(min(present + 1, 60),): rate, (max(present - 1, 0),): leaving}

    chances = chain(moves, (0,))
    at_once = sum(chances[(present,)] for present in range(agents))
    served = sum(chance * min(*state, agents) / 4 for state, chance in chances.items()) / rate
    for within, share in ((0, at_once), (1000, served)):
        queue = Queue(0, 0, np.array([rate]), np.array([4.0]), np.array([patience]), within)
        assert queue.level(np.array([agents])) == pytest.approx(share, abs=1e-6)
