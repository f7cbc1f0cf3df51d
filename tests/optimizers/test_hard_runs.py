"""The hard runs, on a made-up problem in which each run needs a known height."""

import numpy as np
import pytest

from clearsim.optimizers.evaluator import Evaluator
from clearsim.optimizers.problem import MARGIN, Budget, Goal
from clearsim.optimizers.rating import Rater
from clearsim.optimizers.verdict import Evidence

FLOODS = {("search", 30): 5, ("scan", 70): 4, ("scan", 90): 3.5}  # in all other runs, 1


class Dike:
    identify = staticmethod(str)

    def run(self, jobs):
        for plans, block in jobs:
            needs = np.array([FLOODS.get(sample[:2], 1) for sample in block.samples()])
            yield [
                Evidence(
                    {
                        "total_cost": np.full(len(needs), plan["height"] + plan.get("paint", 0)),
                        "floods": 1.0 * (needs > plan["height"]),
                        MARGIN + "floods": plan["height"] - needs,
                    }
                )
                for plan in plans
            ]


def scanned():
    """Give a rater whose best plan has a height of 6, and a function that counts a plan's runs."""
    budget = Budget(screen=2, decide=32, race=10, parts=50)
    rater = Rater(Evaluator(Dike(), {}), Goal(always={"floods": 0}), budget)
    rater.restart(32)
    best = rater.evaluator.candidate({"height": 6})
    rater.hard.scan(best, rater.evidence([best])[0])
    rater.rate(best)

    def rated(**params):
        before = rater.evaluator.simulations
        rating = rater.rate(rater.evaluator.candidate(params))
        return rating.violation, rater.evaluator.simulations - before

    return rater, rated


def test_a_dearer_plan_loses_on_the_first_look_with_no_hard_run():
    rater, rated = scanned()
    rated(height=8)  # which also has the best plan's first look simulated
    assert rated(height=7) == (0, rater.budget.screen)


def test_the_run_that_broke_one_plan_stops_the_next_early():
    _, rated = scanned()
    (first, long), (second, short) = rated(height=4.5), rated(height=4.5, paint=0.1)
    assert min(first, second) > 0
    assert long >= 32 > 8 >= short


def test_a_breach_adds_up_over_the_runs_that_break():
    rater, _ = scanned()
    low = rater.evaluator.candidate({"height": 3})
    assert rater.hard.constraints(low, rater.evidence([low])[0], 1) == {"floods": 2 + 1 + 0.5}


class Storms(Dike):
    """A low dike is cheaper, but for two of the 252 scanned runs and any storm in the sample."""

    def __init__(self, storms):
        self.storms = {("scan", 10), ("scan", 20), *storms}

    def run(self, jobs):
        for (plans, block), found in ((job, next(Dike.run(self, [job]))) for job in jobs):
            is_storm = np.array([sample[:2] in self.storms for sample in block.samples()])
            for plan, evidence in zip(plans, found, strict=True):
                damage = 252 * is_storm * (8 - plan["height"])
                evidence.metrics["total_cost"] = plan["height"] + damage
            yield found


@pytest.mark.parametrize("storms", [[], [("search", 3), ("search", 9)]])
def test_rare_costly_runs_count_by_their_share_of_the_scan_whatever_the_sample_holds(storms):
    budget = Budget(screen=2, decide=32, race=10, parts=50)
    rater = Rater(Evaluator(Storms(storms), {}), Goal(always={"floods": 0}), budget)
    low, high = (rater.evaluator.candidate({"height": height}) for height in (6, 7))
    rater.restart(32)
    rater.hard.scan(low, rater.evidence([low])[0])
    rater.restart(32)
    assert [rater.rate(plan).objective for plan in (low, high)] == pytest.approx([6 + 4, 7 + 2])
    assert rater.best == high
