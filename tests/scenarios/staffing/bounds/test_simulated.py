"""The bound from simulation, checked against enumeration."""

import numpy as np
import pytest
from support import EXPERIMENTS, cli, desk, enumerated, small_model, write

import clearsim
from clearsim.scenarios.staffing.bounds import simulated as simulated_bound
from clearsim.scenarios.staffing.bounds.simulated.samples import SampleSimulator

EXACT = {"volume": False}


def bound(experiment, cells=None, **keys):
    if cells:
        shifts = list(experiment["model"]["shifts"])
        rows = zip(
            experiment["model"]["pools"], np.reshape(cells, (-1, len(shifts))).tolist(), strict=True
        )
        experiment = experiment | {
            "plan": {pool: dict(zip(shifts, row, strict=True)) for pool, row in rows}
        }
    return clearsim.run(experiment | {"bounds": "simulated"} | keys, jobs=1).bounds.iloc[0]


@pytest.mark.parametrize(("seed", "headcount"), [(1, None), (2, None), (3, None), (4, 6)])
def test_with_nothing_random_it_closes_on_the_optimum(seed, headcount):
    experiment = small_model(seed, headcount=headcount, randomness=EXACT)
    costs = enumerated(experiment, 1)
    found = bound(experiment, max(costs, key=sum))
    assert 0.9 * min(costs.values()) <= found["value"] <= min(costs.values()) + 1e-6
    assert found["confidence"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("discipline", ["fifo", "late_first"])
def test_it_lies_under_the_optimum_of_a_random_model_for_most_seeds(discipline, monkeypatch):
    monkeypatch.setattr(simulated_bound, "sample_size", lambda site: (2, 5))
    experiment = small_model(6, discipline=discipline)
    costs = enumerated(experiment, 20)
    best = min(costs, key=costs.get)
    costs = enumerated(experiment, 400, among=[best])
    values = [bound(experiment, best, seed=seed)["value"] for seed in range(6)]
    assert sum(value <= costs[best] for value in values) >= 5
    assert min(values) > 0.7 * costs[best]


def test_the_gap_grows_by_what_needless_workers_cost():
    experiment = desk(randomness=EXACT)
    lean, padded = (bound(experiment, [count]) for count in (1, 6))
    assert lean["gap"] == pytest.approx(0)
    assert padded["gap"] * 6000 == pytest.approx(5000)


def test_where_more_staff_hurts_it_says_so_and_stays_under_the_optimum():
    """Quick sorters send junk to the one desk ahead of the items that matter."""
    hour = {"days": "mon-fri", "start": "09:00", "end": "09:10"}
    experiment = desk(
        randomness=EXACT,
        stations={"sort": {"items_per_hour": 5}, "desk": {"items_per_hour": 10}},
        pools={
            n: {"stations": n, "salary": 100, "max_workers": m}
            for n, m in (("sort", 3), ("desk", 1))
        },
        steps={
            "sort": {"station": "sort", "then": "file"},
            "file": {"station": "desk"},
            "serve": {"station": "desk", "deadline": "soon"},
        },
        streams={
            "junk": {"first_step": "sort", "arrivals": hour | {"batches": 12}},
            "gold": {
                "first_step": "serve",
                "item_value": 100,
                "arrivals": hour | {"start": "09:40", "end": "09:50", "batches": 1},
            },
        },
    )
    found = bound(experiment, [1, 1])
    assert found["violations"] > 0
    assert found["value"] <= 200


@pytest.mark.parametrize("stop", ["time_limit", "interrupted"])
def test_stopped_early_it_reports_its_open_boxes(stop, monkeypatch):
    experiment, run, calls = small_model(1, randomness=EXACT), SampleSimulator.run, []

    def stopping(simulator, wanted):
        calls.append(wanted)
        if len(calls) == 8 and stop == "interrupted":
            raise KeyboardInterrupt
        simulator.tasks[0] += np.inf if len(calls) == 8 else 0
        return run(simulator, wanted)

    monkeypatch.setattr(SampleSimulator, "run", stopping)
    found = bound(experiment)
    assert found["status"] == stop
    assert found["value"] < min(enumerated(experiment, 1).values())


def test_an_interrupted_bound_says_so_and_the_same_command_finishes_it(monkeypatch):
    def interrupted(resources, text):
        if text.startswith("Simulating the bound"):
            raise KeyboardInterrupt

    command = "run", write(small_model(1, randomness=EXACT) | {"bounds": "simulated"}), "--out", "o"
    with monkeypatch.context() as patch:
        patch.setattr("clearsim._app.progress.Progress.announce", interrupted)
        assert "The same command finishes it" in " ".join(cli(*command).stdout.split())
    assert clearsim.load("o").bounds["status"][0] == "interrupted"
    cli(*command)
    assert clearsim.load("o").bounds["status"][0] == "optimal"


@pytest.mark.parametrize(("seed", "headcount"), [(1, None), (2, None), (3, None), (4, 6)])
def test_after_every_step_it_is_a_bound(seed, headcount, monkeypatch):
    experiment, values = small_model(seed, headcount=headcount, randomness=EXACT), []

    def watched(tree, steps, _):
        values.extend(tree._method.lower_bound().mean() for _ in steps)

    monkeypatch.setattr(simulated_bound.SimulatedBound, "_work", watched)
    costs = enumerated(experiment, 1)
    bound(experiment, max(costs, key=sum))
    assert len(values) > 5
    assert max(values) <= min(costs.values()) + 1e-6


def test_its_better_plan_goes_back_to_the_search_and_the_headline_states_the_supposition():
    experiment = small_model(2, randomness=EXACT) | {
        "bounds": "simulated",
        "optimize": {"max_trials": 1},
    }
    outcome = cli("run", write(experiment), "--out", "out")
    costs = enumerated(experiment, 1)
    assert costs[tuple(clearsim.load("out").plan["workers"])] == pytest.approx(min(costs.values()))
    assert "cheaper, if more staff never adds risk." in outcome.stdout
    assert "is not a proof" in outcome.stdout


@pytest.mark.slow
def test_needs_by_interval_bound_a_roster_from_below(monkeypatch):
    monkeypatch.setattr(simulated_bound.needs, "_TASKS", 400_000)
    changes = {"bounds": "simulated", "replications": 20}
    found = clearsim.run(EXPERIMENTS / "contact-roster.yaml", overrides=changes).bounds.iloc[0]
    assert (
        2_000_000 < found["value"] < 2_660_000
    )  # the load costs 2 million; a search finds less than 2.7
    assert "never lowers service" in found["assumes"]


@pytest.mark.slow
def test_needs_with_leavers_lie_just_under_the_cheapest_roster_that_holds(monkeypatch):
    """Calls of ten minutes, which those who go home finish, so that they lighten the next hour."""
    monkeypatch.setattr(simulated_bound, "_FEW_SHIFTS", 0)
    monkeypatch.setattr(simulated_bound.needs, "_TASKS", 800_000)
    days = {"days": "mon-sun"}
    hours = {"a": ("08:00", "09:00"), "b": ("09:00", "10:00"), "ab": ("08:00", "10:00")}
    experiment = desk(
        weeks=1,
        at_shift_end="finish",
        shifts={name: days | {"start": start, "end": end} for name, (start, end) in hours.items()},
        stations={"desk": {"items_per_hour": 6, "time_factor": {"exponential": {"mean": 1}}}},
        pools={"clerks": {"stations": "desk", "hourly_wage": 1, "overtime_wage": 0}},
        deadlines={
            "soon": {"within": "1m", "measured_at": "start", "service_level": 0.8, "per": "1h"}
        },
        streams={
            "calls": {
                "first_step": "serve",
                "patience_seconds": 600,
                "arrivals": days | {"start": "08:00", "end": "10:00", "batches": 120},
            }
        },
    )
    found = bound(experiment | {"plan": None, "optimize": {"budget": {"decide": 32, "race": 128}}})
    assert 0 <= found["gap"] < 0.15
    assert found["violations"] == 0


def test_the_cuts_allow_every_staff_that_meets_its_need_and_touch_the_corners():
    leavers, needs = np.array([40, 8, 4, 2, 1, 0]), np.array([20, 21, 21, 22, 22, 23])
    cuts = simulated_bound.needs._cuts(leavers, needs)
    least = [max(limit - slope * gone for slope, limit in cuts) for gone in range(12)]
    staircase = [23, 22, 22, 21, 21, 21, 21, 21, 21, 20, 20, 20]
    assert np.ceil(np.round(least, 9)).tolist() == staircase


def test_the_cuts_take_cases_with_equally_many_leavers():
    # Without leavers the need is 4, and with one or more it is 2.
    cuts = simulated_bound.needs._cuts(np.array([3, 0, 0, 0]), np.array([2, 4, 4, 4]))
    assert cuts == [(0, 2), (2, 4)]
