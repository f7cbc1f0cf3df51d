"""What a sweep or a comparison calls the best, and how sure it says that it is."""

import json

import numpy as np
import pytest
from scipy import stats
from support import cli, coin, desk, logged, write

import clearsim
from clearsim._app.report.sweeping import sweep_summary
from clearsim._app.results.records import RunRecord


def point(number, verdict="holds", **values):
    facts = {"seed": 1, "verdict": verdict, "cause": "", "status": "done"}
    samples = {name: np.array(sample, dtype=float) for name, sample in values.items()}
    return RunRecord(f"n = {number}", {"n": number}, facts, samples)


def words(summary):
    tables = (it.table.to_csv() for it in summary.sections if it.table is not None)
    return " ".join([summary.headline, *(it.text for it in summary.sections), *tables])


@pytest.mark.parametrize("verdict", ["fails", "too close to call"])
def test_a_cheaper_plan_that_is_not_shown_to_be_feasible_is_never_the_best(verdict):
    cheap, dear = point(1, verdict, total_cost=[1, 2]), point(2, total_cost=[8, 9])
    assert sweep_summary([cheap, dear], {}).headline.startswith("The point with n 2 has the least")
    summary = sweep_summary([cheap, point(2, verdict, total_cost=[8, 9])], {})
    assert summary.headline.startswith("No point is shown to be feasible")
    assert summary.sections[0].table["verdict"].tolist() == [verdict, verdict]


def test_where_every_plan_fails_python_gets_no_best():
    swept = clearsim.run(coin(at_most={"x": 5}, sweep={"plan.x": [10, 20]}), jobs=1)
    found = clearsim.compare(swept)
    assert (found.best, found.tied, found.table["best"].any()) == (None, (), False)


def test_the_headline_counts_the_searches_that_ran_out_of_time():
    sweep = coin(optimize={"max_trials": 5}, sweep={"optimize.time_limit": [0.001, 600]})
    said = "Time ran out in the search of 1 of 2"
    assert said in cli("run", write(sweep), "--out", "out", "--jobs", 1).stdout
    assert said in cli("compare", "out").stdout


def test_exact_results_have_no_noise():
    calls = logged([f"2024-01-01 09:0{minute},1,100,600" for minute in range(4)])
    sweep = {"plan.clerks.all": [3, 4], "model.pools.clerks.salary": [1000, 2000]}
    swept = clearsim.run(desk(streams=calls) | {"sweep": sweep}, jobs=1)
    page = json.loads((swept.folder / "summary.json").read_text(encoding="utf-8"))
    texts = [page["headline"], *(section["text"] for section in page["sections"])]
    assert "has the least" in page["headline"]
    assert "noise" not in " ".join(texts)


def test_replications_in_which_a_share_has_no_value_are_left_out():
    first = point(1, total_cost=[1, 2, 3, 4], late=[0.1, np.nan, 0.3, 0.2], idle=[np.nan] * 4)
    second = point(2, total_cost=[2, 3, 5, 5], late=[0.2, 0.9, 0.5, 0.6], idle=[0, 1, 0, 1])
    test = stats.ttest_rel([0.2, 0.5, 0.6], [0.1, 0.3, 0.2]).confidence_interval()
    gap = second.minus(first, "late")
    assert (gap.mean - gap.half_width, gap.mean + gap.half_width) == pytest.approx(tuple(test))
    assert "nan" not in words(sweep_summary([first, second], {}))
