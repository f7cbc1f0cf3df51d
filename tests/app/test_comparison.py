"""Comparisons, checked against scipy's tests and a known truth."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import cli, coin

import clearsim
from clearsim._app.experiment.document import open_document
from clearsim._app.experiment.prepare import prepare
from clearsim._app.results.records import RunRecord, ranked
from clearsim._app.running.simulator import Simulator
from clearsim.optimizers import Finding
from clearsim.optimizers.problem import RunBatch, Sample


def costs(result):
    return result.metrics.query("metric == 'total_cost'")["value"]


@pytest.mark.parametrize(("seed", "method"), [(1, "paired-t"), (2, "Welch")])
def test_a_difference_has_scipys_interval(seed, method):
    first, second = clearsim.run(coin()), clearsim.run(coin(seed=seed, model={"level": 3}))
    row = clearsim.compare(first, second).table.query("metric == 'total_cost'").iloc[1]
    samples = costs(second), costs(first)
    test = stats.ttest_rel(*samples) if seed == 1 else stats.ttest_ind(*samples, equal_var=False)
    assert row["method"] == method
    assert (row["difference_low"], row["difference_high"]) == pytest.approx(
        tuple(test.confidence_interval())
    )


@pytest.mark.parametrize("offset", [0, 10_000])
def test_the_intervals_cover_a_known_difference_95_times_in_100(offset):
    model = coin()

    def record(seed, level):
        experiment = prepare(open_document(model, {"seed": seed, "model.level": level}))
        (evidence,) = Simulator(experiment).run([experiment.plan], RunBatch(Sample("report", 0), 5))
        values = evidence.metrics["total_cost"]
        return RunRecord("", {}, {"seed": seed}, {"cost": values})

    gaps = [record(seed + offset, 3).minus(record(seed, 0), "cost") for seed in range(400)]
    assert np.mean([abs(g.mean - 3) <= g.half_width for g in gaps]) == pytest.approx(0.95, abs=0.03)


def test_among_many_equal_runs_a_given_one_is_rarely_called_worse_than_the_best():
    rng, kept = np.random.default_rng(1), []
    for _ in range(300):
        runs = [
            RunRecord("", {}, {"seed": 1, "verdict": Finding.HOLDS}, {"cost": rng.normal(size=8)})
            for _ in range(10)
        ]
        best, tied = ranked(runs, "cost")
        kept.append(runs[0] in [best, *tied])
    assert np.mean(kept) >= 0.94


def test_a_comparison_names_the_settings_the_plans_the_best_and_its_ties():
    cases = {"a": {}, "b": {"model.level": 0.01}, "c": {"plan.x": 10}}
    found = clearsim.compare(clearsim.run(coin(sweep={"cases": cases}), jobs=1))
    assert {found.best, *found.tied} == {"a", "b"}
    assert set(found.settings["key"]) == {"model.level", "plan.x"}
    assert found.plans[["parameter", "a", "c"]].to_numpy().tolist() == [["x", "20", "10"]]


def test_one_replication_gives_no_interval_and_says_so():
    for level in (0, 50):
        clearsim.run(coin(replications=1, model={"level": level}), out=f"at{level}")
    assert "no interval" in cli("compare", "at0", "at50", "--out", "both.parquet").stdout
    assert pd.read_parquet("both.parquet")["difference_low"].isna().all()
    assert Path("report.html").exists()
