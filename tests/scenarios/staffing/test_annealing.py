"""The walk, on a made-up floor of two cells that share ten workers."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from clearsim.optimizers.evaluator import Evaluator
from clearsim.optimizers.problem import MARGIN, Budget, Goal
from clearsim.optimizers.rating import Rater
from clearsim.optimizers.verdict import Evidence
from clearsim.scenarios.staffing.model.rules import Rules
from clearsim.scenarios.staffing.search.annealing import QUICK, STRICT, THOROUGH, annealed
from clearsim.scenarios.staffing.search.evolution import Box
from clearsim.scenarios.staffing.search.random_moves import RandomMoves
from clearsim.scenarios.staffing.search.walk import Walk

# By the workers in the first cell. A worker costs about 10, so the ridge at 2 is one high.
COSTS = np.array([110, 100, 110, 95, 85, 75, 70, 200, 200, 200, 200])


class Ridge:
    """The cheapest plan breaks a limit in one run of 40."""

    identify = staticmethod(str)

    def __init__(self, costs=COSTS):
        self.costs = costs

    def cost(self, x, number):
        return self.costs[x] + number % 7

    def run(self, jobs):
        for plans, block in jobs:
            numbers = np.array([sample.number for sample in block.samples()])
            rooms = [np.where(numbers % 40, 9 + numbers % 9, 5.2) - plan["x"] for plan in plans]
            yield [
                Evidence(
                    {"total_cost": np.array([self.cost(plan["x"], it) for it in numbers])}
                    | {"late": 1.0 * (room < 0), MARGIN + "late": room}
                )
                for plan, room in zip(plans, rooms, strict=True)
            ]


class Sideways:
    """Moves of one worker, with no memory."""

    def __init__(self, premiums=(0, 0)):
        self.premiums = np.array(premiums)

    def promising(self, plan, count, generator):
        return [plan + step * np.array([1, -1]) for step in generator.choice([-1, 1], count)]

    def learn(self, change, loss):
        pass


def rounds(floor, seed, starts, phases, work, moves=None, seconds=None):
    budget = Budget(screen=2, decide=32, race=40, parts=50)
    evaluator = Evaluator(floor, {})
    if seconds:
        evaluator.check_time, evaluator.deadline = lambda: None, time.monotonic() + seconds
    rater = Rater(evaluator, Goal(always={"late": 0}), budget)
    box = Box(np.zeros(2), np.full(2, 10), lambda x: x.clip(0, 10), lambda x: {"x": int(x[0])})
    walk = Walk(rater, box, moves or Sideways(), seed)
    points = [np.array([x, 10 - x]) for x in starts]
    return [int(it[0]) for it in annealed(walk, evaluator, points, phases, work)], evaluator


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_crosses_a_ridge_and_stops_short_of_a_plan_that_fails_rarely(seed):
    found, evaluator = rounds(Ridge(), seed, [1], QUICK, 3000)
    assert found[-1] == 5
    assert not evaluator.is_late


@pytest.mark.parametrize("starts", [[0, 4], [4, 0]])
def test_it_goes_on_from_the_better_of_two_starts_that_a_wall_parts(starts):
    walled = Ridge(np.array([100, 900, 900, 95, 85, 75, 70, 200, 200, 200, 200]))
    found, _ = rounds(walled, 1, starts, THOROUGH, 1500)
    assert (sorted(found[:2]), found[-1]) == ([0, 5], 5)


def test_a_strict_walk_mends_a_plan_whose_breach_saves_many_workers_pay():
    steep = Ridge(np.array([900, 900, 900, 900, 900, 35, 10, 900, 900, 900, 900]))
    assert [rounds(steep, 1, [6], phases, 1500)[0][-1] for phases in (QUICK, STRICT)] == [6, 5]


def test_it_takes_the_cheaper_worker_where_noise_hides_the_gap():
    class Noise(Ridge):
        def cost(self, x, number):
            return 100 + 0.5 * x + 20 * np.random.default_rng([x, number]).normal()

    def dear(premium):
        ends = (rounds(Noise(), seed, [3], QUICK, 600, Sideways([premium, 0])) for seed in range(6))
        return sum(found[-1] for found, _ in ends)

    assert dear(0.2) < dear(0) / 2


def test_it_cools_sooner_when_time_is_short_and_says_so():
    found, evaluator = rounds(Ridge(), 1, [1], QUICK, 10**7, seconds=0.2)
    assert found
    assert evaluator.is_late


def two_pools():
    """Two shifts of clerks, and of a pool that can do their work and is paid a tenth more."""
    wages = np.array([10.0, 10, 11, 11])
    staff = SimpleNamespace(
        caps=np.zeros((2, 2)),
        offered=range(2),
        model=SimpleNamespace(headcount=12),
        linear={"wages": wages},
    )
    return RandomMoves(
        staff, Rules(np.zeros(4, int), np.full(4, 12), []), np.ones((2, 2), bool), []
    )


def test_a_premium_is_over_the_cheapest_stand_in():
    assert two_pools().premiums == pytest.approx([0, 0, 0.1, 0.1])


def test_moves_like_those_that_lost_are_tried_less():
    moves, plan, generator = two_pools(), np.full(4, 3), np.random.default_rng(1)

    def losing():
        tried = np.array([it for _ in range(10) for it in moves.promising(plan, 3, generator)])
        assert (tried.sum(axis=1) == 12).all()
        for change in tried - plan:
            moves.learn(change, 10 * max(-change[0] - change[2], 0))
        return np.count_nonzero(tried[:, 0] + tried[:, 2] < 6)

    assert losing() > 0
    assert losing() == 0
