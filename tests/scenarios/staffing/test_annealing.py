"""The walk, on a made-up floor of two cells that share ten workers."""

import time

import numpy as np
import pytest

from clearsim.optimizers.evaluator import Evaluator
from clearsim.optimizers.problem import MARGIN, Budget, Goal
from clearsim.optimizers.rating import Rater
from clearsim.optimizers.verdict import Evidence
from clearsim.scenarios.staffing.search.annealing import Annealing
from clearsim.scenarios.staffing.search.evolution import Box

# By the workers in the first cell. A worker costs about 10, so the ridge at 2 is one high.
COSTS = np.array([110, 100, 110, 95, 85, 75, 70, 200, 200, 200, 200])


class Ridge:
    """The cheapest plan breaks a limit in one run of 40."""

    identify = staticmethod(str)

    def run(self, jobs):
        for plans, block in jobs:
            numbers = np.array([sample.number for sample in block.samples()])
            rooms = [np.where(numbers % 40, 9 + numbers % 9, 5.2) - plan["x"] for plan in plans]
            yield [
                Evidence(
                    {"total_cost": COSTS[plan["x"]] + numbers % 7, "late": 1.0 * (room < 0)}
                    | {MARGIN + "late": room}
                )
                for plan, room in zip(plans, rooms, strict=True)
            ]


def walk(seed):
    budget = Budget(screen=2, decide=32, race=40, parts=50)
    rater = Rater(Evaluator(Ridge(), {}), Goal(always={"late": 0}), budget)
    box = Box(np.zeros(2), np.full(2, 10), lambda x: x.clip(0, 10), lambda x: {"x": int(x[0])})

    def moved(plan, generator):
        return plan + generator.choice([-1, 1]) * np.array([1, -1])

    return rater.evaluator, Annealing(rater, box, moved, np.array([1, 9]), seed)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_crosses_a_ridge_and_stops_short_of_a_plan_that_fails_rarely(seed):
    evaluator, annealing = walk(seed)
    *_, last = annealing.rounds(3000)
    assert last.tolist() == [5, 5]
    assert not evaluator.is_late


def test_it_cools_sooner_when_time_is_short_and_says_so():
    evaluator, annealing = walk(1)
    evaluator.check_time, evaluator.deadline = lambda: None, time.monotonic() + 0.2
    assert list(annealing.rounds(10**7))
    assert evaluator.is_late
