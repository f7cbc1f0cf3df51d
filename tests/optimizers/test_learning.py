"""What a search learns from its sample, from its rejections, and from a search beside it."""

import io
import math

import numpy as np
import pytest
from optuna.distributions import IntDistribution
from support import Formula

from clearsim.optimizers.evaluator import Candidate, Evaluator, OutOfTimeError
from clearsim.optimizers.exploration import Explorer, Observer, Stopping
from clearsim.optimizers.problem import Budget, Goal, Lead, Outcome, Sample, ServiceLevel, Space
from clearsim.optimizers.rating import Rater
from clearsim.optimizers.samplers import SamplerChoice
from clearsim.optimizers.search import Search
from clearsim.optimizers.study import LiveStudy, critical_parts

SHORT_RUNS = Budget(screen=2, decide=42, race=56, parts=26)


class Problem(Formula):
    def outcome(self, params, sample):
        return super().outcome(params["x"], sample)

    def confirmations(self):
        return {own.stage for own in self.seen if own.stage != "search" and own.part is None}


def floods(x, sample):
    """One year in five has a surge, which the search's own short runs never meet."""
    surge = 4 if sample.stage != "search" and sample.number % 5 == 0 else 1
    return {"total_cost": x, "floods": x < surge + 100 * (sample.stress > 1)}


def searched(problem, journal, lead=None):
    with journal.open("wb") as file:
        parts = Evaluator(problem, {}), Goal(always={"floods": 0}), SHORT_RUNS, SamplerChoice()
        search = Search(*parts, Stopping(20), LiveStudy(file, "own", 0), Observer(), 1, lead=lead)
        return search.run(Space({"x": IntDistribution(0, 9)}, [{"x": 6}])).params


def test_the_parts_that_broke_one_searchs_plans_spare_the_next_a_failed_confirmation(tmp_path):
    first, second = Problem(floods), Problem(floods)
    winner = searched(first, tmp_path / "first")
    lead = Lead(winner, critical_parts(tmp_path / "first"))
    assert winner == searched(second, tmp_path / "second", lead) == {"x": 4}
    assert (len(first.confirmations()), len(second.confirmations())) == (2, 1)
    assert second.confirmations().isdisjoint(own.stage for own in lead.critical)


def test_inherited_parts_that_no_plan_passes_are_dropped(tmp_path):
    lead = Lead({"x": 6}, [Sample("confirm 1", 0, part=0, stress=2)])
    assert searched(Problem(floods), tmp_path / "own", lead) == {"x": 4}


def test_a_cut_journal_passes_nothing_on(tmp_path):
    searched(Problem(floods), journal := tmp_path / "own")
    journal.write_bytes(journal.read_bytes()[:-9])
    assert critical_parts(journal) == critical_parts(tmp_path / "lost") == []


def rater_of(risks):
    """Each worker more takes a tenth off each short run's risk."""
    problem = Problem(lambda x, own: {"total_cost": 100 + risks[own.number] * (1 - x / 10)})
    rater = Rater(Evaluator(problem, {}), Goal(), SHORT_RUNS, 0.99)
    rater.rate(Candidate("0", {"x": 0}))
    return rater


def test_a_first_look_is_not_misled_by_a_sample_that_begins_with_quiet_weeks():
    risks = np.arange(42.0)
    price = rater_of(risks).rate(Candidate("1", {"x": 1}), may_lead=False).objective - 100
    assert price - risks.mean() == pytest.approx(-risks.mean() / 10, rel=0.15)


def test_first_looks_get_closer_only_where_short_runs_differ_much():
    assert not rater_of(np.arange(42.0) / 10).needs_close_looks()
    assert rater_of(np.arange(42.0)).needs_close_looks()


def test_a_restart_that_ran_out_of_time_loses_no_plan():
    evaluator = Evaluator(Problem(floods), {})
    rater = Rater(evaluator, Goal(), SHORT_RUNS, 0.99)
    explorer = Explorer(evaluator, rater, LiveStudy(io.BytesIO(), "own", 0), Observer())
    explorer.restart(2, [Candidate(str(x), {"x": x}) for x in (5, 3)], None)
    evaluator.deadline = 0
    with pytest.raises(OutOfTimeError):
        explorer.restart(8, [], None)
    evaluator.deadline = math.inf
    explorer.restart(8, [], None)
    assert explorer.best().objective == 3


class Calls(Problem):
    """Of 1,000 calls, 100 are late for each worker under 9. Fresh weeks have 5 more than that."""

    def outcome(self, params, sample):
        late = 100 * (9 - (x := params["x"])) + 5 * (sample.stage != "search")
        return Outcome({"total_cost": x}, {}, {"level": np.array([[1000.0, late]])})


HOURLY = Goal(service_levels=(ServiceLevel("level", 0.8, 60),))
WEEKS = Budget(screen=8, decide=128, race=400)


@pytest.mark.parametrize(("is_whole", "weeks"), [(False, 8), (True, 128)])
def test_a_covering_plan_is_rated_on_every_week_though_it_plainly_misses(is_whole, weeks):
    rater = Rater(Evaluator(problem := Calls(None), {}), HOURLY, WEEKS, 0.99)
    rater.rate(Candidate("8", {"x": 8}))
    rater.prefetch([plan := Candidate("2", {"x": 2})], is_whole)
    assert rater.rate(plan).decided == is_whole
    assert len(problem.seen) == 128 + weeks


@pytest.mark.parametrize(("is_late", "workers"), [(False, 8), (True, 7)])
def test_a_winner_just_under_the_target_gives_way_unless_time_ran_out(is_late, workers):
    """Seven workers reach 79.5%, which holds, and eight are the fewest to reach the target."""

    class Clock(Observer):
        is_raced = False

        def raced(self, *_):
            self.is_raced = True

        def tried(self, trials, best, stalled):
            if is_late and self.is_raced and best.objective == 8:
                raise OutOfTimeError

    parts = Evaluator(Calls(None), {}), HOURLY, WEEKS, SamplerChoice(), Stopping(20)
    search = Search(*parts, LiveStudy(io.BytesIO(), "own", 0), Clock(), 1)
    assert search.run(Space({"x": IntDistribution(0, 9)}, [{"x": 9}])).params == {"x": workers}


def test_a_winner_that_holds_is_kept_when_the_better_aimed_plan_fails():
    class Unlucky(Calls):
        def outcome(self, params, sample):
            is_bad = params["x"] == 8 and sample.stage != "search"
            return super().outcome({"x": 0} if is_bad else params, sample)

    parts = Evaluator(Unlucky(None), {}), HOURLY, WEEKS, SamplerChoice(), Stopping(20)
    search = Search(*parts, LiveStudy(io.BytesIO(), "own", 0), Observer(), 1)
    assert search.run(Space({"x": IntDistribution(0, 9)}, [{"x": 9}])).params == {"x": 7}
