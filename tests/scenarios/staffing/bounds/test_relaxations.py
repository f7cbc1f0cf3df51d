"""The lower bounds, checked against enumeration and cases small enough to work out."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FEW, cli, desk, logged, write

import clearsim
from clearsim.io.settings import parse
from clearsim.scenarios.staffing import Staffing
from clearsim.scenarios.staffing.bounds.overload import demand, overload
from clearsim.scenarios.staffing.bounds.queues import Boxes, entry_queues
from clearsim.scenarios.staffing.bounds.relaxations import lower_bounds
from clearsim.scenarios.staffing.bounds.windows import Windows
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.values import Replication
from clearsim.sim.clock import NEVER
from clearsim.sim.seeds import Seeds


def random_model(rng):
    def pick(*options):
        return options[rng.integers(len(options))]

    def window(length):
        start = int(rng.integers(6, 22))
        hours = {"start": f"{start}:10", "end": f"{(start + length) % 24}:00"}
        return {"days": pick("mon-fri", "fri-sun", "mon-sun")} | hours

    def deadline():
        due = pick({"within": "45m"}, {"within": "3h"}, {"within": "30h"}, {"by": "17:00"})
        kind = pick({"costed": True}, {"costed": True}, {"max_late": pick(0, 0.3, 0.7)})
        return due | kind | {"measured_at": pick("finish", "finish", "start")}

    flexible = {"stations": ["b", "a"], "salary": 120, "secondary_speed": pick(1, 0.5, 2)}
    other = pick({"stations": "a", "salary": 90}, {"stations": "b", "salary": 90, "speed": 1.5})
    first = pick(
        {"then": ["last"]}, {"split": {"last": 0.6, "again": 0.4}}, {"then": ["last", "again"]}
    )
    streams = {
        name: {
            "first_step": pick("first", "first", "last"),
            "arrivals": [window(pick(1, 4)) | {"batches": pick(1, 3, 6)}],
            "batch_size": pick(1, 5, 10),
            "item_value": pick(0.001, 0.05, 1),
        }
        for name in ("one", "two")
    }
    shifts = {"early": window(9), "late": window(7)}
    return {
        "weeks": pick(1, 2),
        "float_penalty": 0.5,
        "randomness": {"volume": False},
        "at_shift_end": pick("handover", "finish"),
        "discipline": pick("fifo", "earliest_deadline", "highest_risk"),
        "clear_by_week_end": pick(False, False, True),
        "headcount": pick(None, None, 3),
        "shifts": shifts,
        "stations": {"a": {"items_per_hour": pick(6, 20)}, "b": {"items_per_hour": pick(8, 30)}},
        "pools": {"both": flexible | {"max_workers": 2}, "own": other | {"max_workers": 2}},
        "deadlines": {"x": deadline(), "y": deadline()},
        "steps": {
            "first": {"station": "a", "deadline": pick(None, "y")} | first,
            "again": {"station": pick("a", "b", None), "deadline": pick("x", "y")},
            "last": {"station": "b", "deadline": "x"},
        },
        "streams": streams,
    }


@pytest.mark.slow
@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_load_is_below_sequenced_and_both_are_below_the_best_of_all_plans(seed):
    scenario = Staffing(parse(Staffing.Model, random_model(np.random.default_rng(seed))))
    path, best = scenario.draw(Replication(Seeds(1))), math.inf
    for cells in itertools.product(range(3), repeat=4):
        metrics = scenario.simulate(Plan(np.reshape(cells, (2, 2))), path)
        if metrics["feasible"] and scenario.model.headcount in (None, sum(cells)):
            best = min(best, metrics["total_cost"])
    load, sequenced = (
        lower_bounds(scenario.site, [name], 1, 30, print)[0].value for name in ("load", "sequenced")
    )
    assert load <= sequenced * (1 + 1e-5)
    assert sequenced <= best * (1 + 1e-9)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_the_overload_is_the_greatest_of_any_set_of_periods(seed):
    rng = np.random.default_rng(seed)
    first, hours = rng.integers(6, size=8), rng.random(8)
    end, capacity = first + rng.integers(4, size=8), rng.random(4) * (rng.random(4) < 0.8)

    def excess(chosen):
        within = [all(chosen[a:b]) for a, b in zip(first, end, strict=True)]
        return hours @ within - np.tile(capacity, 2) @ chosen

    found = overload(demand(first, end, hours, 1), capacity)
    most = max(map(excess, itertools.product([False, True], repeat=8)))
    assert found.hours - found.periods @ capacity == pytest.approx(most)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_no_plan_takes_a_task_sooner_or_at_less_risk_than_its_queue_allows(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng) | {"discipline": "fifo", "randomness": {}, "headcount": None}
    model["start_date"] = "2027-01-04"
    early = model["shifts"]["early"]
    if rng.integers(2):
        early["breaks"] = [{"start": early["start"], "end": early["start"].replace(":10", ":55")}]
    model["pools"]["both"] |= {"absence": 0.3 * rng.integers(2), "fatigue": 0.05 * rng.integers(2)}
    scenario = Staffing(parse(Staffing.Model, model))
    site, path = scenario.site, scenario.draw(Replication(Seeds(seed)))
    workers = rng.integers(3, size=(2, 2))
    run, roots = (
        Run(site, Plan(workers), path, "compiled"),
        np.flatnonzero(path.workload.parent < 0),
    )
    stations, risk = path.workload.station[roots], 0
    found = entry_queues(site, path, Windows(site, path, sequenced=True))
    for station, line in zip(np.unique(stations), found, strict=True):
        at_most = workers[line.pools].sum(axis=0) + rng.integers(2, size=2)
        start = run.schedule.start[roots[stations == station]]
        assert (line.soonest_taken(at_most) <= start)[start != NEVER].all()
        risk += line.risk(at_most)
    metrics = run.metrics()
    assert not metrics["feasible"] or risk <= metrics["float_cost"] * (1 + 1e-9)


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_boxes_hold_all_feasible_staff_once_and_never_overstate_its_risk(seed):
    rng = np.random.default_rng(seed)
    weights, most = rng.random(3), rng.integers(6, size=3)

    def risk(staff):
        return math.inf if staff.sum() < 3 else 50 / (1 + weights @ staff)

    boxes, asked = Boxes(risk, most, np.ones(3)), rng.integers(most + 1)
    boxes.refine(asked, 0)
    for staff in map(np.array, np.ndindex(*(most + 1))):
        bounds = [box.risk for box in boxes.all if box.holds(staff)]
        assert len(bounds) == 1 or (not bounds and risk(staff) == math.inf)
        assert all(bound <= risk(staff) for bound in bounds)
    assert all(box.risk == risk(asked) for box in boxes.all if box.holds(asked))


@pytest.mark.parametrize(("discipline", "workers"), [("fifo", 3), ("earliest_deadline", 1)])
def test_urgent_work_behind_a_pile_takes_more_workers_in_order_of_arrival(discipline, workers):
    """Tasks take an hour. The fifth is due at 12:00, so under `fifo` it is in the second round."""
    Path("pile.csv").write_text("time\n" + "2024-01-01 09:59\n" * 4)
    streams = logged(["2024-01-01 10:00"], "time")
    model = desk(
        discipline=discipline,
        streams=streams | {"pile": {"first_step": "file", "log": "pile.csv"}},
        stations={"desk": {"items_per_hour": 1}},
        deadlines={"soon": {"within": "2h", "max_late": 0}},
        steps={"serve": {"station": "desk", "deadline": "soon"}, "file": {"station": "desk"}},
    )
    result = clearsim.run(model | {"plan": None, "optimize": {"optimizer": "mip"}})
    assert (result.status, result.plan["workers"].tolist()) == ("done", [workers])
    assert result.bounds["value"].tolist() == pytest.approx([1000 * workers])


def two_steps(**changes):
    """Six batches at 10:00 need an hour at each of two stations, and are due at 13:00."""
    stations = {name: {"items_per_hour": 1} for name in "ab"}
    model = desk(
        streams=logged(["2024-01-01 10:00,1"] * 6, "time,items"),
        stations=stations,
        pools={name: {"stations": name, "salary": 100} for name in stations},
        deadlines={"soon": {"within": "3h", "max_late": 0}},
        steps={
            "serve": {"station": "a", "then": "next"},
            "next": {"station": "b", "deadline": "soon"},
        },
    )
    return model | {"plan": None, "optimize": {}, "bounds": ["load", "sequenced"]} | changes


def test_the_order_of_steps_takes_an_hour_off_each_stations_three():
    result = clearsim.run(two_steps())
    bounds = result.bounds.set_index("bound")
    assert bounds["value"].tolist() == pytest.approx([400, 600])
    assert bounds["gap"].tolist() == pytest.approx([1 / 3, 0], abs=1e-6)
    assert bounds["plan_feasible"].tolist() == [0, 1]
    assert bounds["plan_cost"].tolist() == [400, 600]
    assert result.trials["objective"][:2].tolist() == [400, 600]


def test_the_mip_optimizer_returns_the_sequenced_plan():
    result = clearsim.run(two_steps(optimize={"optimizer": "mip"}, bounds=None))
    assert (result.status, result.plan["workers"].tolist()) == ("done", [3, 3])


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", ["mip", "scatter"])
def test_too_low_a_headcount_is_named_as_the_cause(optimizer):
    name = write(two_steps(optimize={"optimizer": optimizer}))
    outcome = cli("run", name, "--set", "model.headcount=5", "--out", "out")
    assert outcome.exit_code == 3
    assert "model.headcount" in outcome.stdout
    assert clearsim.load("out").bounds["status"].tolist() == ["optimal", "infeasible"]


def test_a_bound_that_runs_out_of_time_says_so_and_stays_below_the_optimum():
    model = desk(float_penalty=1, discipline="earliest_deadline")["model"]
    scenario = Staffing(parse(Staffing.Model, model))
    cut, whole = (lower_bounds(scenario.site, ["sequenced"], 1, s, print)[0] for s in (0, 100))
    assert (cut.status, whole.status) == ("time_limit", "optimal")
    assert cut.value < whole.value


def test_a_random_models_bound_states_its_confidence():
    result = clearsim.run(desk() | FEW | {"bounds": "sequenced"})
    (bound,) = result.bounds.to_dict("records")
    assert bound["confidence"] == 0.95
    assert 0 < bound["gap"] < 1


def test_a_speed_that_varies_is_refused_by_name():
    speed = {"model.pools.clerks.speed": {"uniform": {"low": 1, "high": 2}}, "bounds": "load"}
    with pytest.raises(clearsim.InputError, match=r"pools\.clerks\.speed"):
        clearsim.run(desk(), overrides=speed)


def test_one_infeasible_sample_does_not_make_a_bound_infeasible():
    model = desk(deadlines={"soon": {"within": "2h", "max_late": 0.05}}, start_date="2027-01-04")
    model["model"]["pools"]["clerks"]["max_workers"] = 2
    surge = {"empirical": {"values": [1, 8], "weights": [0.95, 0.05]}}
    model["model"]["streams"]["walk_ins"]["volume_factor"] = surge
    runs = [clearsim.run(model | FEW | {"bounds": "load", "seed": seed}) for seed in range(1, 5)]
    assert any("No plan could keep" in " ".join(run.notes["text"]) for run in runs)
    assert [run.bounds["status"][0] for run in runs] == ["optimal"] * 4
