"""The race of a plan against the best, on a made-up floor whose weeks are light or heavy."""

import numpy as np
import pytest

from clearsim.optimizers.evaluator import Evaluator
from clearsim.optimizers.problem import Budget, Goal
from clearsim.optimizers.rating import Rater
from clearsim.optimizers.verdict import Evidence

WEEKS = 32
HEAVY = np.array([74, 80, *[0] * (WEEKS - 2)])  # what a worker fewer costs; the first two agree
TODAY = 1000 + 100 * (np.arange(WEEKS) % 3)


class Floor:
    identify = staticmethod(str)

    def __init__(self, change):
        self.change = change

    def run(self, jobs):
        for plans, block in jobs:
            weeks = [sample.number for sample in block.samples()]
            yield [
                Evidence({"total_cost": (TODAY + it["new"] * self.change)[weeks]}) for it in plans
            ]


@pytest.mark.parametrize(
    ("change", "wins", "runs"),
    [
        (HEAVY - 60, True, WEEKS),
        (np.full(WEEKS, 16), False, 2),  # a dearer wage, and nothing else
        (10 * HEAVY, False, 2),
    ],
)
def test_two_runs_that_agree_by_chance_turn_no_near_plan_down(change, wins, runs):
    rater = Rater(Evaluator(Floor(change), {}), Goal(), Budget(screen=2, decide=WEEKS, race=WEEKS))
    today, new = (rater.evaluator.candidate({"new": it}) for it in (0, 1))
    rater.rate(today)
    rater.rate(new)
    assert (rater.best == new, rater.evaluator.simulations - WEEKS) == (wins, runs)
