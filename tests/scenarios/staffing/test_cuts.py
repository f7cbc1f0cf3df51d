"""The program of one round of cuts, beside enumeration, and the cuts on a simulated center."""

import itertools
import math

import numpy as np
import pytest

import clearsim
from clearsim.scenarios.staffing.model.rules import Rules
from clearsim.scenarios.staffing.search.master import Master, tangents
from clearsim.scenarios.staffing.search.slopes import Figure, Group

PLAN, COSTS = np.array([5, 5, 5]), np.array([1.0, 1.1, 1.3])
RULES = Rules(np.zeros(3, int), np.full(3, 9), [])
# Three periods with a shift each. They have these shares of the late calls, and these slopes.
FIGURE = Figure(np.zeros(3, int), np.array([0.7, 0.25, 0.05]), np.diag([0.5, 0.6, 0.7]))
PLANS = np.array(list(itertools.product(range(10), repeat=3)))


def late(plans):
    return np.exp((PLAN - plans) @ FIGURE.gains) @ FIGURE.shares


@pytest.mark.parametrize("gap", [-0.4, 0.0, 0.5])
def test_a_pooled_limit_gets_the_cheapest_plan_on_its_curves(gap):
    master = Master(RULES, PLAN, COSTS)
    halves = Figure(*(np.repeat(it, 2, axis=0) for it in FIGURE))._replace
    master.curves(halves(shares=np.repeat(FIGURE.shares, 2) / 2), np.array([gap]))
    found = master.solve(math.inf, is_rough=False)
    assert late(found) <= math.exp(-gap) + 1e-9
    assert found @ COSTS == pytest.approx((PLANS @ COSTS)[late(PLANS) <= math.exp(-gap)].min())


def test_a_cost_of_waiting_is_traded_against_wages():
    master = Master(RULES, PLAN, COSTS)
    master.curves(FIGURE._replace(shares=8 * FIGURE.shares))
    best = PLANS[np.argmin(PLANS @ COSTS + 8 * late(PLANS))]
    assert master.solve(math.inf, is_rough=False).tolist() == best.tolist()


def test_an_intervals_cut_asks_for_whole_workers():
    # The gaps over the slopes are 1.2, -1.5 and -0.1 workers.
    figure = FIGURE._replace(rows=np.arange(3), shares=np.ones(3))
    cuts = tangents(figure, np.arange(3), np.array([0.6, -0.9, -0.07]), PLAN, most_growth=0.4)
    assert cuts.needs.tolist() == [7, 4, 5]


def test_the_trust_region_bounds_what_a_round_takes_away():
    master = Master(RULES, np.array([9, 4, 1]), COSTS)
    master.trust([Group(np.arange(3), np.eye(3))], roots=1, most_rows=10)
    assert master.solve(math.inf, is_rough=False).tolist() == [6, 2, 0]


def test_the_cuts_alone_staff_two_queues_with_one_pooled_target_as_erlang_c_does():
    """With 4 and 12 Erlangs, the best 22 agents are 6 and 16, who answer 77.5% at once. 7 and 16
    answer 81.3%."""
    day = {"days": "mon-sun", "start": "00:00", "end": "24:00"}
    work = {"exponential": {"mean": "30m"}}
    model = {
        "weeks": 1,
        "shifts": {"all": day},
        "stations": {"a": {}, "b": {}},
        "pools": {name: {"stations": name, "salary": 1} for name in "ab"},
        "deadlines": {"soon": {"within": "1s", "measured_at": "start", "service_level": 0.79}},
        "steps": {name: {"station": name, "deadline": "soon"} for name in "ab"},
        "streams": {
            name: {"first_step": name, "work_seconds": work, "arrivals": day | {"batches": 48 * n}}
            for name, n in (("a", 4), ("b", 12))
        },
    }
    search = {"options": {"rounds": 0, "descents": 0}, "budget": {"decide": 64, "race": 128}}
    plan = {"a": {"all": 14}, "b": {"all": 18}}
    result = clearsim.run(
        {"scenario": "staffing", "model": model, "optimize": search, "plan": plan}
    )
    assert result.plan["workers"].sum() == 23
