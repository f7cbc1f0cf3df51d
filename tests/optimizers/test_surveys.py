"""Searches of a space whose best plans lie many trades away from those of its core."""

import io
from dataclasses import replace

import optuna
import pytest
from optuna.distributions import IntDistribution
from support import Formula

from clearsim.optimizers import MarginalSampler
from clearsim.optimizers.critical import CriticalSamples
from clearsim.optimizers.evaluator import Candidate, Evaluator
from clearsim.optimizers.exploration import Observer, Stopping
from clearsim.optimizers.problem import Budget, Goal, Lead, Sample, Space
from clearsim.optimizers.samplers import SamplerChoice
from clearsim.optimizers.search import Search
from clearsim.optimizers.study import LiveStudy
from clearsim.optimizers.survey import groups

SHIFTS = ("day", "night")
NAMES = [f"{pool} {shift}" for shift in SHIFTS for pool in ("plain", "flexible")]
DEDICATED = dict(zip(NAMES, (20, 0, 20, 0), strict=True))


class Problem(Formula):
    def glances(self):
        return len({own for own in self.seen if own.stage == "survey"})


def two_shifts():
    ranges = dict.fromkeys(NAMES, IntDistribution(0, 25))
    closed = {name: IntDistribution(0, 0) for name in NAMES if "flexible" in name}
    moves = [{f"plain {s}": way, f"flexible {s}": -way} for s in SHIFTS for way in (1, -1)]
    return Space(ranges, [DEDICATED], moves, core=Space(ranges | closed, [DEDICATED]))


def costs(plan, _):
    """Each shift needs 20. Flexible workers are dearer, but by day 14 or more of them save 60."""
    short = sum(max(20 - plan[f"plain {s}"] - plan[f"flexible {s}"], 0) for s in SHIFTS)
    wages = sum(count * (11 if "flexible" in name else 10) for name, count in plan.items())
    return {"total_cost": wages + 30 * short - 10 * min(max(plan["flexible day"] - 8, 0), 6)}


def searched(problem, space=None, seed=1, lead=None, most=None, always=()):
    budget, study = Budget(screen=2, decide=4, race=8), LiveStudy(io.BytesIO(), "own", 0)
    goal = Goal(always=dict(always))
    parts = Evaluator(problem, {}), goal, budget, SamplerChoice(), Stopping(30, most), study
    return Search(*parts, Observer(), seed, lead=lead).run(space or two_shifts()).params


def test_swaps_out_of_the_core_are_grouped_by_the_parameters_that_they_share():
    assert groups(two_shifts()) == [{f"plain {s}": [f"flexible {s}"]} for s in SHIFTS]
    assert groups(two_shifts().core) == []


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_survey_finds_what_pays_only_after_many_trades(seed):
    assert list(searched(Problem(costs), seed=seed).values()) == [6, 14, 20, 0]


def test_a_surveys_cheap_plan_is_mended_where_it_breaks_a_limit_that_the_survey_never_met():
    def floods(plan, sample):
        lacking = max(22 - plan["plain night"], 0) * (plan["flexible day"] > 8)
        return costs(plan, sample) | {"floods": lacking * (sample.stage != "survey")}

    space = replace(two_shifts(), sampler=MarginalSampler)
    assert list(searched(Problem(floods), space, always={"floods": 0}).values()) == [6, 14, 22, 0]


def test_a_critical_week_that_no_plan_passes_does_not_leave_the_dedicated_winner():
    """The first flexible finalist meets two years in which every plan would flood."""

    def floods(plan, sample):
        is_freak = sample.stage == "confirm 2" and sample.number < 2
        return costs(plan, sample) | {"floods": int(is_freak)}

    space = replace(two_shifts(), sampler=MarginalSampler)
    assert searched(Problem(floods), space, always={"floods": 0})["flexible day"] >= 13


def test_a_search_with_max_trials_makes_no_survey():
    problem = Problem(costs)
    assert searched(problem, most=200) == DEDICATED
    assert not problem.glances()


def test_a_neighbors_flexible_winner_spares_the_far_surveys():
    alone, led, space = Problem(costs), Problem(costs), two_shifts()
    winner = searched(alone)
    space = Space(space.ranges, [DEDICATED, winner], space.moves, core=space.core)
    assert searched(led, space, lead=Lead(winner)) == winner
    assert 0 < 3 * led.glances() <= alone.glances()


def test_all_parameters_are_surveyed_before_no_plan_is_called_feasible():
    """Every small move from the start floods more. Plans with 12 workers more do not flood."""

    def floods(plan, _):
        more = sum(plan.values()) - 80
        floods = max(min(1 + abs(more) / 100, (12 - more) / 6), 0)
        return {"total_cost": 1000 + more, "floods": floods}

    names, study = "abcdefgh", LiveStudy(io.BytesIO(), "own", 0)
    ranges, start = dict.fromkeys(names, IntDistribution(0, 30)), dict.fromkeys(names, 10)
    space = Space(ranges, [start], sampler=MarginalSampler)
    parts = Evaluator(Problem(floods), {}), Goal(always={"floods": 0}), Budget(2, 4, 56, parts=26)
    found = Search(*parts, SamplerChoice(), Stopping(10), study, Observer(), 1).run(space)
    assert parts[0].problem.glances()
    assert floods(found.params, None)["floods"] == 0


def test_hinted_swaps_are_tried_though_their_prices_say_no():
    """A change in the headcount costs 100, which hides that a `b` is cheaper than an `a`."""

    def cost(trial):
        a, *others = (trial.suggest_int(name, 0, 9) for name in "abcdefgh")
        return 100 * abs(a + sum(others) - 9) + 2 * a + others[0] + 3 * sum(others[1:])

    moves = [{"a": -1, other: 1} for other in "bcdefgh"]
    study = optuna.create_study(sampler=MarginalSampler(seed=1, moves=moves, tries=3))
    study.enqueue_trial(dict.fromkeys("bcdefgh", 0) | {"a": 9})
    study.optimize(cost, n_trials=1)
    while study.sampler.ready(study):
        study.optimize(cost, n_trials=1)
    assert study.best_value == 9


def critical(broken, allowed):
    """The nth of the broken samples floods plans with an `x` of n or more."""
    problem = Problem(lambda plan, own: {"floods": plan["x"] >= own.number})
    samples = CriticalSamples(Evaluator(problem, {}), {"floods": 0}, ())
    samples.learn(Candidate("", {}), [Sample("confirm 1", n) for n in range(broken)], allowed, 0.01)
    return samples, problem


def test_a_later_plan_may_break_as_many_critical_samples_as_the_reliability_allows():
    samples, _ = critical(broken=8, allowed=3)
    assert [samples.harm(Candidate(str(x), {"x": x})) > 0 for x in (2, 3)] == [False, True]
    assert not critical(broken=3, allowed=3)[0]


def test_only_the_worst_critical_samples_are_kept_where_none_may_break():
    samples, problem = critical(broken=20, allowed=0)
    samples.harm(Candidate("0", {"x": 0}))
    assert problem.seen == [Sample("confirm 1", n, part=0, stress=0.01) for n in range(5)]


def test_spot_checks_stay_with_the_part_that_breaks_most_plans():
    samples, problem = critical(broken=3, allowed=0)
    for turn in range(6):
        samples.spot_check([Candidate(f"{turn} {x}", {"x": x}) for x in (-1, 0, 1, 2)])
    assert [own.number for own in problem.seen[::4]] == [0, 1, 2, 0, 0, 0]
