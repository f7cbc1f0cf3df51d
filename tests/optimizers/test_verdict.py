"""The verdict, beside textbook intervals; and that everything reads the same one."""

import numpy as np
import pytest
from scipy import stats
from support import FEW, cli, desk

import clearsim
from clearsim.optimizers import Evidence, Goal, judge


def broken(count, of):
    return Evidence({"late": (np.arange(of) < count).astype(float)})


@pytest.mark.parametrize(
    ("count", "of", "finding"),
    [
        (0, 28, "too close to call"),  # 0.9 ** 28 is 0.052
        (0, 29, "holds"),
        (1, 45, "too close to call"),
        (1, 46, "holds"),
        (2, 5, "too close to call"),
        (3, 5, "fails"),
        (1, 1, "fails"),
    ],
)
def test_a_promise_on_every_replication_needs_the_binomial_evidence(count, of, finding):
    assert judge(Goal(always={"late": 0}), broken(count, of), promised=True).finding == finding


def test_a_given_plan_holds_only_if_it_never_broke_or_is_shown_reliable():
    goal = Goal(always={"late": 0})
    findings = [judge(goal, broken(*case)).finding for case in ((0, 5), (1, 5), (1, 100))]
    assert findings == ["holds", "too close to call", "holds"]


def test_two_limits_that_break_in_different_replications_are_judged_together():
    number = np.arange(2000)
    evidence = Evidence({"a": 1.0 * (number < 140), "b": 1.0 * (number >= 1860)})
    verdict = judge(Goal(always={"a": 0, "b": 0}), evidence)
    assert [limit.verdict for limit in verdict.limits] == ["holds", "holds", "fails"]


def test_a_limit_on_a_mean_is_judged_by_one_sided_t_limits():
    values = np.random.default_rng(1).normal(10, 2, 12)
    low, high = stats.t.interval(0.9, 11, values.mean(), stats.sem(values))
    findings = [
        judge(Goal(at_most={"wait": most}), Evidence({"wait": values})).finding
        for most in (low - 1e-6, low + 1e-6, high - 1e-6, high + 1e-6)
    ]
    assert findings == ["fails", "too close to call", "too close to call", "holds"]


def test_a_chance_that_was_never_seen_in_a_few_replications_is_not_settled():
    goal = Goal(at_most={"late": 0.05})
    assert judge(goal, broken(0, 20)).finding == "too close to call"
    assert judge(goal, broken(0, 59)).finding == "holds"
    assert judge(goal, broken(58, 1000)).finding == "too close to call"


def test_the_run_and_the_comparison_give_one_status_and_one_verdict():
    model = desk(deadlines={"soon": {"within": "15m", "max_late": 0.2}}) | FEW
    few, enough = (
        clearsim.run(model, overrides={"plan.clerks.all": n}, out=f"{n}") for n in (1, 3)
    )
    found = clearsim.compare(few, enough)
    shown = found.table.drop_duplicates("run")[["status", "verdict"]].to_numpy().tolist()
    assert shown == [run.runs[["status", "verdict"]].iloc[0].tolist() for run in (few, enough)]
    assert (shown, found.best) == ([["done", "fails"], ["done", "holds"]], "3")
    assert few.limits.set_index("limit")["verdict"]["late_share.soon"] == "fails"
    assert "1 of 2 runs ended with an infeasible plan" in cli("compare", "1", "3").stdout
