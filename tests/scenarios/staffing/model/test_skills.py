"""Skills, wrap-up, breaks in turns, occupancy and dated shifts."""

import random
from pathlib import Path

import numpy as np
import pytest
import simpy
from scipy import stats
from support import ALWAYS, EXPERIMENTS, FEW, agrees, chain, cli, desk, logged, write

import clearsim


def two_queues(skills, workers, rates, **model):
    talk = {"exponential": {"mean": 60}}
    return {
        "scenario": "staffing",
        "model": {
            "weeks": 1,
            "shifts": {"all": ALWAYS},
            "stations": {"a": {}, "b": {}},
            "pools": {name: {"skills": it, "salary": 1} for name, it in skills.items()},
            "steps": {name: {"station": name, "work_seconds": talk} for name in "ab"},
            "streams": {
                name: {"first_step": name, "arrivals": ALWAYS | {"batches": 1440 * rate}}
                for name, rate in zip("ab", rates, strict=True)
            },
        } | model,
        "plan": {name: {"all": count} for name, count in zip(skills, workers, strict=True)},
        "replications": 12,
    }  # fmt: skip


def test_ranked_routing_follows_its_markov_chain():
    """Each of two workers backs the other up at half speed. A worker is idle, at home or away."""
    rates, most = (0.5, 0.3), 14

    def moves(*state):
        found = {}
        for own, other in ((0, 1), (1, 0)):
            after = list(state)
            at, value = (
                (own, 1)
                if not state[own]
                else (other, 2)
                if not state[other]
                else (2 + own, min(state[2 + own] + 1, most))
            )
            after[at] = value
            found[tuple(after)] = found.get(tuple(after), 0) + rates[own]
            if state[own]:
                after = list(state)
                after[own] = 1 if state[2 + own] else 2 if state[2 + other] else 0
                after[2 + (own if after[own] == 1 else other)] -= bool(after[own])
                found[tuple(after)] = found.get(tuple(after), 0) + 1 / state[own]
        return found

    states, chances = map(np.array, zip(*chain(moves, (0, 0, 0, 0)).items(), strict=True))
    backup = {"rank": 2, "speed": 0.5}
    result = clearsim.run(
        two_queues({"A": {"b": backup, "a": {}}, "B": {"a": backup, "b": {}}}, (1, 1), rates)
    )
    for at, name in enumerate("ab"):
        assert agrees(result, f"mean_wait_minutes.{name}", chances @ states[:, 2 + at] / rates[at])
        assert agrees(result, f"utilization.{name.upper()}", chances @ (states[:, at] > 0))


def overflow_in_simpy(seed):
    env, chance, waits = simpy.Environment(), random.Random(seed), []
    own, backup = simpy.Resource(env, 2), simpy.PriorityResource(env, 1)

    def call_a():
        arrived = env.now
        first, second = own.request(), None
        yield first | env.timeout(0.5)
        if not first.triggered:
            yield first | (second := backup.request(1))
        taken, other = (first, second) if first.triggered else (second, first)
        if other:
            other.cancel()
            other.resource.release(other)
        waits.append(env.now - arrived)
        yield env.timeout(chance.expovariate(1))
        taken.resource.release(taken)

    def call_b():
        with backup.request(0) as request:
            yield request
            yield env.timeout(chance.expovariate(1))

    def arrivals(call, rate):
        while True:
            yield env.timeout(chance.expovariate(rate))
            env.process(call())

    env.process(arrivals(call_a, 1.6))
    env.process(arrivals(call_b, 0.3))
    env.run(4000)
    return np.mean(waits)


def test_overflow_after_a_wait_is_as_in_simpy():
    waits = [overflow_in_simpy(seed) for seed in range(10)]
    skills = {"A": {"a": {}}, "B": {"b": {}, "a": {"rank": 2, "after": "30s"}}}
    result = clearsim.run(two_queues(skills, (2, 1), (1.6, 0.3)))
    assert agrees(result, "mean_wait_minutes.a", np.mean(waits), 2.3 * stats.sem(waits))


def traced(times, workers, **model):
    operation = desk(streams=logged([f"2024-01-01 {time}" for time in times], "time"), **model)
    return clearsim.run(operation | {"plan": {"clerks": {"all": workers}}, "trace": True})


def test_work_goes_to_the_longest_idle():
    pools = {"clerks": {"skills": {"desk": {}}, "salary": 1}}
    assert traced(["10:00", "11:00", "12:00", "13:00"], 3, pools=pools).trace[
        "worker"
    ].tolist() == [0, 1, 2, 0]


def test_the_same_worker_wraps_up_while_the_batch_moves_on():
    result = traced(
        ["10:00", "10:01"], 1, steps={"serve": {"station": "desk", "wrap_up_seconds": "4m"}}
    )
    assert (result.trace["finish_seconds"] / 60 - 600).tolist() == [6, 16]
    assert agrees(result, "utilization.clerks", 20 / 10080)


def test_breaks_in_turns_leave_the_others_at_work():
    shifts = {"all": ALWAYS | {"breaks": {"start": "10:00", "end": "11:00", "slots": 3}}}
    result = traced(["10:00"], 4, shifts=shifts)
    assert result.staff_by_hour["workers_on_duty"][9:14].tolist() == [4, 2, 3, 3, 4]
    assert result.schedule["breaks"][0] == "10:00-13:00 in 3 turns"


def test_a_busy_morning_breaks_an_hourly_limit_that_the_day_keeps():
    operation = desk(
        deadlines={
            "soon": {
                "within": "15m",
                "service_level": [{"share": 0.5, "per": "24h"}, {"share": 0.9, "per": "1h"}],
            }
        }
    )
    operation["model"]["pools"]["clerks"]["max_occupancy"] = [0.8, {"share": 0.8, "per": "1h"}]
    operation["model"]["streams"]["walk_ins"]["arrivals"].append(
        ALWAYS | {"start": "08:00", "end": "11:00", "batches": 36}
    )
    verdicts = clearsim.run(operation | FEW).limits.set_index("limit")["verdict"].drop("keeps_up")
    assert verdicts.to_dict() == {
        "service_level.soon": "holds",
        "service_level.soon.per_60m": "fails",
        "occupancy.clerks": "holds",
        "occupancy.clerks.per_60m": "fails",
    }


def test_a_dated_shift_works_and_is_paid_on_its_dates_alone():
    temp = {
        "days": "mon-fri",
        "start": "09:00",
        "end": "17:00",
        "dates": {"from": "2027-01-14", "to": "2027-01-18"},
    }
    operation = desk(
        weeks=3, start_date="2027-01-04", shifts={"all": ALWAYS, "temp": temp}, float_penalty=0
    )
    operation["model"]["pools"]["clerks"] = {"stations": "desk", "hourly_wage": 10}
    result = clearsim.run(operation | FEW | {"plan": {"clerks": {"all": 2, "temp": 1}}})
    assert result.schedule.query("shift == 'temp'")["date"].dt.day.tolist() == [14, 15, 18]
    assert agrees(result, "run_cost", 10 * (2 * 3 * 168 + 3 * 8))
    assert result.intervals["staff_on_duty"].sum() == pytest.approx(2 * 3 * 168 + 3 * 8)


@pytest.mark.slow
def test_temporary_staff_are_hired_for_the_peak_week_alone():
    plan = clearsim.run(EXPERIMENTS / "peak-week.yaml").plan
    assert plan.query("pool == 'temps' and workers > 0")["shift"].tolist() == ["week3"]


@pytest.mark.slow
def test_a_day_that_is_planned_anew_keeps_its_shifts_and_leads_with_its_own_cost():
    said = cli("run", EXPERIMENTS / "replan-today.yaml", "--out", "out").stdout
    result = clearsim.load("out")
    workers, mean = result.plan["workers"], result.summary.set_index("metric")["mean"]
    assert workers[:2].tolist() == [9, 6]
    overtime = mean["overtime_cost"] / mean["wages"]
    cost = 20 * workers @ [8, 8, 6, 6] * (1 + overtime)
    assert mean["run_cost"] == pytest.approx(cost)
    assert f"costs {cost:,.0f} ±" in said and "for the day" in said


OFFICE = {"days": "mon-fri", "start": "09:00", "end": "17:00"}


@pytest.mark.parametrize(
    ("model", "key"),
    [
        (
            {
                "stations": {"desk": {"items_per_hour": 9}, "b": {}},
                "pools": {
                    "clerks": {"stations": ["desk", "b"], "salary": 1},
                    "others": {"stations": ["b", "desk"], "salary": 1},
                },
            },
            "skills",
        ),
        (
            {
                "shift_patterns": {
                    "full": {
                        "days": "mon-fri",
                        "starts": {"from": "6:00", "to": "9:00"},
                        "length": "8h",
                    }
                },
                "pools": {"clerks": {"stations": "desk", "hourly_wage": 1, "min_workers": 2}},
            },
            "min_on_duty",
        ),
        (
            {
                "streams": {
                    "calls": {
                        "first_step": "serve",
                        "arrivals": OFFICE | {"batches": 5},
                        "season": [1, 1, 2, 1],
                    }
                }
            },
            "span a year",
        ),
        ({"start_date": "2027-01-04", "holidays": "2027-01-06"}, "give shifts dates"),
    ],
)
def test_check_says_where_a_file_probably_means_another_key(model, key, caplog):
    cli("check", write(desk()))
    assert not caplog.text
    cli("check", write(desk(**model) | {"plan": None, "optimize": {}}))
    assert key in caplog.text


@pytest.mark.parametrize(
    "rows", ["shift,workers\nall,3", "pool,shift,workers\nclerks,all,3", "pool,all,day\nclerks,3,"]
)
def test_fixed_cells_may_come_from_a_table(rows):
    Path("fixed.csv").write_text(rows)
    model = desk(shifts={"all": ALWAYS, "day": OFFICE}) | {"plan": {"clerks": {"day": 1}}}
    model["model"]["pools"]["clerks"]["fixed"] = "fixed.csv"
    assert clearsim.run(model | {"replications": 1}).plan["workers"].tolist() == [3, 1]
    assert "fixed at 3" in cli("check", write(model), "--set=plan.clerks.all=2").output
