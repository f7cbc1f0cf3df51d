"""The paired comparison of a neighboring plan with the chosen one, on made-up evidence."""

import numpy as np
import pytest

from clearsim._app.running.pairing import on_critical_runs, paired_verdict
from clearsim.optimizers.problem import Goal, Outcome, ServiceLevel
from clearsim.optimizers.verdict import Evidence

HOURS = Goal(service_levels=(ServiceLevel("answer", 0.8, 60),))


def blocks(late):
    """Each row is a replication, with 100 items in each hour."""
    counts = (np.column_stack([np.full(len(row), 100), row]) for row in late)
    return [Evidence.of([Outcome({"total_cost": 1}, {}, {"answer": it})]) for it in counts]


def judged(of_plan, of_neighbor):
    return paired_verdict(
        HOURS, sum(blocks(of_plan), Evidence({})), blocks(of_plan), blocks(of_neighbor)
    )


def test_a_small_harm_shows_through_noise_that_both_plans_share():
    luck = np.tile([[-9], [9]], (8, 3))
    plan = np.array([10, 19, 19]) + luck
    (limit,) = judged(plan, plan + np.array([5, 0, 2])).limits
    assert (limit.minute, limit.estimate) == (120, pytest.approx(0.79))


def test_an_hour_that_is_unlucky_for_both_is_not_held_against_the_neighbor():
    plan = np.tile([10, 25], (16, 1))
    wobble = np.tile([[0, -3], [0, 4]], (8, 1))
    assert judged(plan, plan + wobble).limits == ()


@pytest.mark.parametrize(("rise", "estimates"), [(0.3, []), (0.7, [pytest.approx(5.2)])])
def test_a_mean_is_the_plans_own_plus_the_difference(rise, estimates):
    whole, waits = Evidence({"wait": np.array([4.0, 5.0])}), np.array([[1.0], [9.0], [8.0]])
    plan, neighbor = ([Evidence({"wait": row + more}) for row in waits] for more in (0, rise))
    limits = paired_verdict(Goal(at_most={"wait": 5}), whole, plan, neighbor).limits
    assert [limit.estimate for limit in limits] == estimates


def test_a_rare_failure_shows_in_the_hard_runs_unless_the_plan_has_it_too():
    goal = Goal(always={"floods": 0})
    plan, lower = (
        [Evidence({"floods": np.array([count])}) for count in counts] for counts in ([2, 0], [2, 1])
    )
    assert [limit.limit for limit in on_critical_runs(goal, plan, lower)] == ["floods"]
    assert on_critical_runs(goal, plan, plan) == ()
