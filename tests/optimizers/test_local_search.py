"""The local search and its sample, on made-up problems whose best plans are known."""

import io

import numpy as np
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from threadpoolctl import threadpool_limits

from clearsim.optimizers.estimates import Estimator, Subset
from clearsim.optimizers.evaluator import Evaluator
from clearsim.optimizers.journal import Journal
from clearsim.optimizers.parameters import Parameters
from clearsim.optimizers.problem import MARGIN, Budget, Goal, Outcome, Space
from clearsim.optimizers.samplers import SamplerChoice, quiet
from clearsim.optimizers.search import Search
from clearsim.optimizers.trials import Trials
from clearsim.optimizers.verdict import Evidence

EXACT = Budget(screen=1, decide=1, race=0)
SHORT_RUNS = Budget(screen=1, decide=32, race=10, parts=50)


class Problem:
    """`metrics` gets a plan's parameters, and a uniform number that all plans share in a run."""

    identify = staticmethod(repr)

    def __init__(self, metrics, is_exact):
        self.metrics, self.is_exact = metrics, is_exact

    def run(self, jobs):
        for plans, block in jobs:
            seeds = ([*sample.stage.encode(), sample.number] for sample in block.samples())
            luck = [np.random.default_rng(seed).random() for seed in seeds]
            yield [
                Evidence.of([Outcome(self.metrics(it, **plan)) for it in luck], self.is_exact)
                for plan in plans
            ]


def estimator(metrics, goal, budget, **parameters):
    evaluator = Evaluator(Problem(metrics, not budget.race), {})
    return Estimator(evaluator, goal, budget, Parameters(**parameters))


def search(metrics, space, goal=Goal(), budget=EXACT, given=None, **parameters):  # noqa: B008
    sample = estimator(metrics, goal, budget, **parameters)
    with quiet(), threadpool_limits(1):
        trials = Trials(sample.evaluator, Journal(io.BytesIO(), "test", 1, space.ranges))
        return Search(space, sample, trials, SamplerChoice(), 1, 200, given=given).run()


def subset(metrics, goal, x):
    sample = estimator(metrics, goal, SHORT_RUNS)
    sample.begin(plan := sample.evaluator.candidate({"x": x}))
    sample.grow(500)
    return sample, Subset(sample, plan, np.random.default_rng(1))


def test_whole_real_and_categorical_decisions_are_searched_together():
    def metrics(luck, count, rate, kind):
        return {"total_cost": abs(count - 700) / 100 + np.log(rate / 0.5) ** 2 + (kind != "c")}

    ranges = {
        "count": IntDistribution(0, 999),
        "rate": FloatDistribution(1e-3, 10, log=True),
        "kind": CategoricalDistribution(["a", "b", "c"]),
    }
    found = search(metrics, Space(ranges, [{"count": 3, "rate": 0.01, "kind": "a"}])).params
    assert found == {"count": 700, "rate": pytest.approx(0.5, rel=0.03), "kind": "c"}


def test_a_given_plan_keeps_the_decisions_that_gain_nothing():
    def metrics(luck, count, rate, kind, idle):
        return {"total_cost": (count - 7) ** 2}

    ranges = dict.fromkeys(("count", "idle"), IntDistribution(0, 20))
    ranges |= {"rate": FloatDistribution(0, 1), "kind": CategoricalDistribution(["a", "b"])}
    given = {"count": 15, "idle": 3, "rate": 0.123456789, "kind": "b"}
    assert search(metrics, Space(ranges, [given]), given=given).params == given | {"count": 7}


def test_annealing_crosses_to_a_plan_that_no_single_move_leads_toward():
    """Nine workers do only if six of them are flexible, and each of those costs a little more."""

    def metrics(luck, plain, flexible):
        return {"total_cost": 100 * plain + 105 * flexible, "late": 10.9 - plain - 1.16 * flexible}

    ranges = dict.fromkeys(("plain", "flexible"), IntDistribution(0, 12))
    space = Space(ranges, [{"plain": 10, "flexible": 0}], costs={"plain": 100, "flexible": 105})
    assert search(metrics, space, Goal(at_most={"late": 1})).params == {"plain": 3, "flexible": 6}


def test_a_descent_tries_every_removal_before_it_stops():
    """Of sixty cells, only one has a worker too many."""

    def metrics(luck, **cells):
        lacking = sum(count < 5 for count in cells.values())
        return {"total_cost": sum(cells.values()), "lacking": lacking}

    start = {f"cell{at}": 5 for at in range(60)}
    ranges = dict.fromkeys(start, IntDistribution(0, 9))
    space = Space(ranges, [start | {"cell17": 6}], costs=dict.fromkeys(start, 1))
    assert search(metrics, space, Goal(at_most={"lacking": 0}), rounds=0, draws=0).params == start


def test_a_descent_with_a_fixed_total_tries_every_transfer_before_it_stops():
    """Of the 552 transfers among 24 cells, only that from the 7th to the 19th gains."""
    start = {f"cell{at}": 5 for at in range(24)}
    best = start | {"cell7": 4, "cell19": 6}

    def metrics(luck, **cells):
        return {"total_cost": 1 if cells == best else 2 if cells == start else 3}

    def repair(cells):
        return cells if sum(cells.values()) == 120 else start

    space = Space(dict.fromkeys(start, IntDistribution(0, 9)), [start], repair=repair)
    assert search(metrics, space, rounds=0, draws=0, descent_races=6).params == best


def test_a_descent_gives_up_a_worker_for_several_cheap_units():
    """Four workers need 60 places, and five need 40. Three never do."""

    def metrics(luck, workers, places):
        is_short = workers < 4 or places < (60 if workers == 4 else 40)
        return {"total_cost": 1000 * workers + 5 * places, "short": float(is_short)}

    ranges = {"workers": IntDistribution(0, 9), "places": IntDistribution(0, 200)}
    space = Space(ranges, [{"workers": 5, "places": 40}], costs={"workers": 1000, "places": 5})
    found = search(metrics, space, Goal(at_most={"short": 0}), rounds=0)
    assert found.params == {"workers": 4, "places": 60}


def test_a_failure_too_rare_for_the_deciding_runs_is_avoided():
    """A dike of 9 floods in one week of 200, which is 22% of years. One of 10 never does."""

    def metrics(luck, x):
        slack = x - 9.045 * luck
        return {"total_cost": x, "floods": float(slack < 0), MARGIN + "floods": slack}

    space = Space({"x": IntDistribution(0, 20)}, [{"x": 15}])
    found = search(metrics, space, Goal(always={"floods": 0}), Budget(1, 32, 56, 50, settle=224))
    assert found.params == {"x": 10}


def test_a_few_batches_show_a_cost_that_arises_in_one_run_of_fifty():
    """Half of that cost goes: 1000 / 50 / 2 = 10. Sixteen runs at random would mostly miss it."""
    sample, runs = subset(lambda luck, x: {"total_cost": 1000 * (luck > 0.98) / x}, Goal(), 1)
    plan = sample.evaluator.candidate({"x": 2})
    assert sample.estimate(plan).objective == pytest.approx(10, rel=0.4)
    (rival,) = runs.compare([plan], 16)
    assert rival.objective == pytest.approx(sample.estimate(plan).objective, rel=0.35)


def test_the_run_that_came_nearest_to_failing_is_in_the_first_two():
    def metrics(luck, x):
        return {"total_cost": x, "floods": float(luck > x), MARGIN + "floods": x - luck}

    sample, runs = subset(metrics, Goal(always={"floods": 0}), 2)
    (rival,) = runs.compare([sample.evaluator.candidate({"x": 0.98})], 2)
    assert runs.incumbent.violation == 0 < rival.violation


def test_all_batches_of_a_subset_give_the_whole_samples_estimate():
    sample, runs = subset(lambda luck, x: {"total_cost": np.exp(x * luck)}, Goal(), 1)
    plan = sample.evaluator.candidate({"x": 3})
    assert runs.compare([plan], 500)[0].objective == pytest.approx(sample.estimate(plan).objective)


def test_a_plainly_dearer_move_costs_few_runs():
    def metrics(luck, x):
        return {"total_cost": 100 * luck + x}

    space = Space({"x": IntDistribution(0, 50)}, [{"x": 0}])
    found = search(metrics, space, budget=Budget(screen=1), rounds=0)
    assert found.params == {"x": 0}
    assert max(trial.estimate.runs for trial in found.trials[1:]) <= 4
