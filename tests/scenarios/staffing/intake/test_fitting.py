"""Fitting a log, and validating a replay."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import EXPERIMENTS, FEW, cli, desk, logged, outside, write

import clearsim
from clearsim._app.experiment.document import read_document
from clearsim._app.experiment.prepare import prepare
from clearsim.scenarios.staffing.intake.fitting import fit_starts
from clearsim.scenarios.staffing.intake.fitting.amounts import (
    SIGNIFICANCE,
    Candidate,
    _bootstrap_p,
    fit_amounts,
)
from clearsim.scenarios.staffing.intake.fitting.arrivals import fit_arrivals
from clearsim.scenarios.staffing.intake.fitting.families import FAMILIES
from clearsim.scenarios.values import Replication
from clearsim.sim.seeds import Seeds

MONDAY = np.datetime64("2024-01-01")


def arrivals_of(path, **changes):
    document = read_document(Path(path))
    for key, value in changes.items():
        document = document.with_value(f"model.{key}", value, "")
    workload = prepare(document).scenario.draw(Replication(Seeds(1))).workload
    return MONDAY + workload.arrival.astype("timedelta64[us]"), workload


def test_a_year_of_check_clearing_gives_back_its_peaks():
    times, _ = arrivals_of(EXPERIMENTS / "check-clearing.yaml")
    profile = fit_arrivals(times, MONDAY.astype("datetime64[D]") + np.arange(364))
    found = [span.settings() for span in profile.spans]
    peaks = [
        ("08:10", "09:10", 44),
        ("10:30", "11:30", 75),
        ("22:40", "23:40", 31),
        ("01:10", "02:10", 38),
    ]
    for start, end, batches in peaks:
        (window,) = [w for w in found if (w["start"], w["end"]) == (start, end)]
        assert window["days"] == ("tue-sat" if start == "01:10" else "mon-fri")
        assert window["batches"] == pytest.approx(batches, rel=0.05)


def test_a_fit_gives_back_the_error_that_its_log_was_drawn_with():
    model, error = desk(weeks=52), {"week": 0.2, "day": 0.1, "interval": 0.3}
    model["model"]["streams"]["walk_ins"]["forecast_error"] = error
    times, _ = arrivals_of(write(model))
    found = fit_starts(times, MONDAY.astype("datetime64[D]") + np.arange(364)).settings()
    assert "volume_factor" not in found
    weekly = np.bincount((times - MONDAY) // np.timedelta64(7, "D"))[:52]
    error["week"] = weekly.std() / weekly.mean()  # 52 draws give it only roughly
    assert {key: found["forecast_error"][key] for key in error} == pytest.approx(error, rel=0.2)


@pytest.mark.parametrize(
    ("family", "law"),
    [("lognormal", stats.lognorm(0.8, scale=100)), ("uniform", stats.uniform(20, 300))],
)
def test_a_sample_gives_back_its_family_even_when_rounded(family, law):
    assert fit_amounts(law.rvs(800, random_state=1).round()).family == family


def test_two_humps_fit_nothing_and_keep_their_mean():
    rng = np.random.default_rng(1)
    sample = np.append(rng.normal(50, 5, 700), rng.normal(200, 10, 333))
    fitted = fit_amounts(sample)
    assert not any(candidate.fits for candidate in fitted.candidates)
    assert np.mean(fitted.setting["empirical"]["values"]) == pytest.approx(sample.mean(), rel=1e-5)


def test_the_ks_p_value_allows_for_fitted_parameters():
    sample = np.random.default_rng(4).normal(100, 10, 200)
    (normal,) = [c for c in fit_amounts(sample).candidates if c.family == "normal"]
    peer = stats.goodness_of_fit(stats.norm, sample, statistic="ks", rng=1)
    assert normal.ks_p == pytest.approx(peer.pvalue, abs=0.1)
    assert normal.ks_p < stats.kstest(sample, normal.law.cdf).pvalue - 0.1


def test_two_weeks_of_real_calls_give_a_model_with_their_hourly_volumes_and_work():
    calls = pd.read_csv(outside("data/bank-calls-1999-02.csv"), parse_dates=["time"])
    calls = calls[calls["time"] < "1999-02-15"]
    calls.rename(columns={"time": "Left menu"}).to_csv("calls.csv", index=False)
    assert cli("fit", "calls.csv", "--columns", "time=Left menu").exit_code == 0
    times, workload = arrivals_of(
        "calls-fit.yaml", weeks=100, **{"streams.arrivals.forecast_error": 0}
    )

    def hourly(moments, weeks):
        moments = pd.DatetimeIndex(moments)
        return np.bincount(moments.day_of_week * 24 + moments.hour, minlength=168) / weeks

    model, actual = hourly(times, 100), hourly(calls["time"], 2)
    assert (np.abs(model - actual) <= 4 * np.sqrt(actual / 2) + 2).all()
    assert model.sum() == pytest.approx(actual.sum(), rel=0.02)
    assert workload.work.mean() / 1e6 == pytest.approx(calls["work_seconds"].mean(), rel=0.01)


def test_a_fit_takes_the_place_of_an_experiments_log_and_overwrites_nothing():
    rows = [f"2024-01-0{day} 10:{minute}0,3,7,60" for day in range(1, 8) for minute in range(6)]
    base = write(desk(streams=logged(rows)))
    assert cli("fit", "log.csv", "--extends", base, "--out", "new/fit.yaml").exit_code == 0
    tasks = clearsim.run("new/fit.yaml", overrides=FEW | {"trace": True}).trace
    assert set(zip(tasks["stream"], tasks["items"], tasks["work_seconds"], strict=True)) == {
        ("calls", 3, 60)
    }
    assert (tasks["ready_seconds"] % 86400 // 3600 == 10).all()
    assert cli("fit", "log.csv", "--out", "new/fit.yaml").exit_code == 2
    assert cli("fit", "log.csv", "--out", "log.csv", "--force").exit_code == 2


@pytest.fixture
def replay():
    """Four weeks with 1, 2, 3 and 4 batches."""
    rows = [f"2024-01-{1 + 7 * week:02} 10:00,1,1,60" for week in range(4) for _ in range(week + 1)]
    return clearsim.run(desk(streams=logged(rows), weeks=4), out="run")


def test_validation_gives_the_paired_t_interval_and_does_not_call_it_proof(replay):
    Path("real.csv").write_text(
        "Week;Batches\n2024-01-03;2\n2024-01-08;1\n2024-01-15;5\n2024-01-28;4"
    )
    outcome = cli("validate", "run", "real.csv", "--level", "0.9")
    (row,) = pd.read_parquet("run-validation/validation.parquet").to_dict("records")
    expected = stats.ttest_rel([2, 1, 5, 4], [1, 2, 3, 4]).confidence_interval(0.9)
    assert (row["low"], row["high"]) == pytest.approx(tuple(expected))
    assert "does not prove" in outcome.stdout


@pytest.mark.parametrize(
    ("options", "verdict"), [((), "differs"), (("--tolerance", 0.1), "within")]
)
def test_a_steady_difference_is_rejected_unless_it_is_tolerated(replay, options, verdict):
    rows = [f"{week},batches,{week + 0.1}" for week in range(1, 5)]
    Path("real.csv").write_text("\n".join(["week,metric,value", *rows]))
    assert verdict in cli("validate", "run", "real.csv", *options).stdout.splitlines()[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("week,batches\n1,1\n9,2", "real.csv:3: week:"),
        ("week,batches\n1,1\n1,2", "real.csv:3: week: week 1 is listed twice"),
        ("week,batches\n1,1", "one week gives no interval"),
        ("week,profit\n1,1\n2,2", "no column is a weekly metric"),
    ],
)
def test_bad_actuals_are_refused(replay, text, message):
    Path("real.csv").write_text(text)
    outcome = cli("validate", "run", "real.csv")
    assert (outcome.exit_code, message in outcome.stderr) == (2, True)


def test_the_resampled_test_rejects_at_its_stated_level():
    """Of the 200 equally likely ranks of a true family's distance, two are rejected."""
    ranks = [[1.0] * further + [0.0] * (199 - further) for further in range(200)]
    fits = [Candidate("", 0, 1, 0, _bootstrap_p(0.5, rank), None).fits for rank in ranks]
    assert 1 - np.mean(fits) == pytest.approx(SIGNIFICANCE)


@pytest.mark.parametrize("shape", [0.4, 1, 6])
def test_a_weibull_fit_on_logarithms_is_the_direct_one(shape):
    sample = 300 * np.random.default_rng(1).weibull(shape, 300)
    direct = stats.weibull_min(*stats.weibull_min.fit(sample, floc=0))
    expected = {"mean": direct.mean(), "sd": direct.std()}
    assert FAMILIES["weibull"].settings(sample) == pytest.approx(expected, rel=1e-3)
