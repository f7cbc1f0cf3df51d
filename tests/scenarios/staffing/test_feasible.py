"""What a run calls feasible under default settings is true of the operation that goes on."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from erlang import erlang_a
from support import ALWAYS, agrees, desk, logged

import clearsim

EXPONENTIAL = {"exponential": {"mean": 1}}
OFFICE = {"days": "mon-fri", "start": "09:00", "end": "17:00"}
SMALL = {"budget": {"decide": 16, "race": 100}}


def office(batches=160, rate=2, deadline=None, stream=None, **model):
    """One queue on weekdays from nine to five, at 25 an hour."""
    base = {
        "weeks": 1,
        "shifts": {"day": OFFICE},
        "stations": {"desk": {"items_per_hour": rate, "time_factor": EXPONENTIAL}},
        "pools": {"clerks": {"stations": "desk", "hourly_wage": 25}},
        "deadlines": {"reply": deadline} if deadline else {},
        "steps": {"serve": {"station": "desk"} | ({"deadline": "reply"} if deadline else {})},
        "streams": {
            "work": {"first_step": "serve", "arrivals": OFFICE | {"batches": batches}}
            | (stream or {})
        },
    }
    return {"scenario": "staffing", "model": base | model}


def run(experiment, clerks=None, **keys):
    plan = {} if clerks is None else {"plan": {"clerks": {"day": clerks}}}
    return clearsim.run(experiment | plan | keys, jobs=1)


def headline(result):
    return json.loads((result.folder / "summary.json").read_text("utf-8"))["headline"]


def verdict(result):
    return result.runs["verdict"][0]


def mean(result, metric):
    return result.summary.set_index("metric")["mean"][metric]


@pytest.mark.parametrize("weeks", [1, 6])
@pytest.mark.parametrize(("clerks", "expected"), [(4, "fails"), (6, "holds")])
def test_fewer_clerks_than_there_is_work_for_do_not_keep_up(weeks, clerks, expected):
    # 80 claims a day of half an hour each keep five clerks busy.
    claims = office(80, deadline={"within": "120h", "service_level": 0.9}, weeks=weeks)
    limits = run(claims, clerks, replications=6).limits.set_index("limit")
    assert limits["verdict"]["keeps_up"] == expected


def test_a_line_that_blocking_slows_below_its_arrivals_does_not_keep_up():
    # Two exponential servers with no buffer do 2/3 of one's rate: 6.7 an hour, against 8.
    work = {"exponential": {"mean": "6m"}}
    line = {
        "weeks": 1,
        "resources": {"first": {"count": 1}, "second": {"count": 1}},
        "steps": {
            "a": {"take": "first", "delay_seconds": work, "then": "move"},
            "move": {"take": "second", "release": "first", "then": "b"},
            "b": {"delay_seconds": work},
        },
        "streams": {"parts": {"first_step": "a", "arrivals": ALWAYS | {"batches": 192}}},
    }
    result = run({"scenario": "staffing", "model": line}, replications=5)
    assert "does not keep up" in headline(result)


def test_a_promise_that_falls_due_weeks_after_the_run_is_kept():
    steps = {
        "order": {"delay_seconds": "336h", "then": "serve"},
        "serve": {"station": "desk", "deadline": "reply"},
    }
    promise = {"within": "504h", "service_level": 0.95}
    result = run(office(20, 2, promise, {"first_step": "order"}, steps=steps), 3, replications=30)
    assert (verdict(result), mean(result, "late_share.reply")) == ("holds", 0)
    assert agrees(result, "utilization.clerks", 10 / 24)


def test_a_ward_turns_patients_away_as_erlang_b_says_in_a_run_of_one_week():
    ward = {
        "weeks": 1,
        "resources": {"beds": {"count": 40, "queue_limit": 0}},
        "steps": {"stay": {"take": "beds", "delay_seconds": {"exponential": {"mean": "96h"}}}},
        "streams": {"patients": {"first_step": "stay", "arrivals": ALWAYS | {"batches": 10}}},
    }
    blocked = 1.0
    for beds in range(1, 41):
        blocked = 40 * blocked / (beds + 40 * blocked)
    result = run({"scenario": "staffing", "model": ward}, replications=150)
    assert agrees(result, "turned_away_share.patients", blocked)
    assert agrees(result, "utilization.beds", 1 - blocked)


def test_a_slow_queue_waits_as_erlang_c_says_in_a_run_of_one_week():
    # One server with 85% load and tasks of an hour: 0.85 / 0.15 hours.
    queue = desk(stations={"desk": {"items_per_hour": 1, "time_factor": EXPONENTIAL}})
    queue["model"]["streams"]["walk_ins"]["arrivals"] = ALWAYS | {"batches": 0.85 * 24}
    result = run(queue, plan={"clerks": {"all": 1}}, replications=300)
    assert agrees(result, "mean_wait_minutes.desk", 60 * 0.85 / 0.15)


def test_busy_days_weigh_more_than_quiet_ones_as_erlang_a_says():
    calls = desk(stations={"desk": {"items_per_hour": 12, "time_factor": EXPONENTIAL}}, days=1)
    del calls["model"]["weeks"]
    calls["model"]["deadlines"]["soon"] = {"within": "20s", "measured_at": "start"}
    calls["model"]["streams"]["walk_ins"] = {
        "first_step": "serve",
        "arrivals": ALWAYS | {"batches": 24 * 30},
        "volume_factor": {"uniform": {"low": 0.2, "high": 1.8}},
        "patience_seconds": {"exponential": {"mean": "2m"}},
    }
    rates = np.linspace(0.2, 1.8, 17) / 2
    levels = [erlang_a(4, rate, 5, 2, 1 / 3)[0] for rate in rates]
    result = run(calls, plan={"clerks": {"all": 4}}, replications=200)
    assert agrees(result, "late_share.soon", 1 - np.average(levels, weights=rates))
    assert not agrees(result, "late_share.soon", 1 - np.mean(levels))


def test_a_limit_on_every_replication_is_kept_by_the_year():
    # Nobody waits, but one order in a thousand or so takes until after the truck has left.
    truck = office(
        deadline={"by": "17:00", "max_late": 0},
        rate=1,
        stream={"arrivals": OFFICE | {"end": "10:00", "batches": 10}},
    )
    weekly = run(truck, 25, replications=20)
    assert verdict(weekly) == "fails"
    assert mean(weekly, "feasible") > 0.8
    assert "simulated years" in headline(weekly)


def test_those_who_leave_before_the_step_with_the_deadline_are_late():
    steps = {"serve": {"station": "desk", "then": "see"}, "see": {"deadline": "reply"}}
    soon, impatient = {"within": "30m", "service_level": 0.9}, {"patience_seconds": "20m"}
    result = run(office(20, 12, soon, impatient, steps=steps), 0)
    assert (verdict(result), mean(result, "late_share.reply")) == ("fails", 1)
    assert mean(result, "abandoned_share.work") == 1


def test_nothing_is_on_time_where_nothing_arrives():
    result = run(office(1e-9, deadline={"within": "1h", "service_level": 0.9}), 1, replications=2)
    assert np.isnan(mean(result, "late_share.reply"))
    assert verdict(result) != "holds" and "100" not in headline(result)


@pytest.mark.parametrize("length", [{"weeks": 1}, {"weeks": None, "days": 1}])
def test_overtime_costs_the_ordinary_wage_on_the_scale_of_the_wages(length):
    # Ten tasks of an hour come on Monday morning, so one clerk stays for two hours more.
    monday = OFFICE | {"days": "mon"}
    stream = {"arrivals": monday | {"end": "09:00:01", "batches": 10}, "work_seconds": "1h"}
    keys = {"at_shift_end": "stay", "randomness": {"volume": False}, "shifts": {"day": monday}}
    result = run(office(stream=stream, stations={"desk": {}}, **keys, **length), 1)
    assert mean(result, "overtime_cost") / mean(result, "wages") == pytest.approx(2 / 8, rel=1e-3)
    assert mean(result, "run_cost") == pytest.approx(10 * 25, rel=1e-3)
    assert "2 hours of overtime" in headline(result)


def test_a_level_under_its_target_never_holds():
    # One item in 200 takes too long: 99.5% are on time.
    rows = [
        f"2024-01-01 {9 + at // 30:02}:{at % 30 * 2:02},1,1,{61 if at == 7 else 1}"
        for at in range(200)
    ]
    exact = desk(streams=logged(rows), deadlines={"soon": {"within": "1m", "service_level": 0.999}})
    assert verdict(run(exact)) == "fails"


@pytest.mark.parametrize(("may_close", "on_saturday"), [(False, 1), (True, 0)])
def test_a_search_shuts_no_callers_out_unless_it_may(may_close, on_saturday):
    saturday = OFFICE | {"days": "sat"}
    answer = {"within": "20s", "measured_at": "start", "service_level": 0.7, "may_close": may_close}
    arrivals = [OFFICE | {"batches": 100}, saturday | {"batches": 5}]
    calls = office(
        rate=12,
        deadline=answer,
        stream={"arrivals": arrivals, "patience_seconds": "3m"},
        shifts={"day": OFFICE, "saturday": saturday},
    )
    result = run(calls, optimize=SMALL)
    assert result.plan.set_index("shift")["workers"]["saturday"] == on_saturday
    assert "leave unserved" in headline(result)
    assert ("0.0% on Saturday" in headline(result)) == may_close


def test_a_forecasts_handle_time_is_exponential():
    hours = pd.date_range("2024-01-01", periods=168, freq="h")
    pd.DataFrame({"time": hours, "arrivals": 8, "work_seconds": 360}).to_csv("f.csv", index=False)
    calls = {"calls": {"first_step": "serve", "forecast": "f.csv"}}
    result = run(desk(streams=calls, stations={"desk": {}}), replications=40)
    # Erlang C for two servers at 40%: 0.4² / (1 - 0.4²) of the six minutes.
    assert agrees(result, "mean_wait_minutes.desk", 6 * 0.16 / 0.84)
    assert "taken as exact" in headline(result)


def test_a_holiday_is_not_missing_data():
    days = pd.bdate_range("2026-03-03", "2026-03-27")
    times = [day + pd.Timedelta(hours=hour) for day in days for hour in range(9, 17)]
    pd.DataFrame({"time": times, "arrivals": 2}).to_csv("march.csv", index=False)
    streams = {"work": {"first_step": "serve", "forecast": "march.csv"}}
    result = run(office(streams=streams, weeks=None, holidays=["2026-03-02"]), 5, replications=20)
    assert mean(result, "run_cost") == 19 * 8 * 5 * 25
    assert agrees(result, "utilization.clerks", 1 / 5, doubt=0.002)
    assert "no target" in headline(result) and "feasible" not in headline(result)


def test_a_replayed_log_gives_the_level_of_new_weeks_too():
    generator = np.random.default_rng(1)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(generator.random(1344)) * 7, "D")
    log = pd.DataFrame({"time": times.round("s"), "work_seconds": generator.exponential(360, 1344)})
    log.round({"work_seconds": 1}).to_csv(Path("log.csv"), index=False)
    soon = {"soon": {"within": "1s", "measured_at": "start", "service_level": 0.5}}
    result = run(desk(streams={"calls": {"first_step": "serve", "log": "log.csv"}}, deadlines=soon))
    assert "about this log alone" in headline(result)
    # Erlang C for two servers at 40%: 2 × 0.4² / 1.4 of the callers wait.
    assert result.new_weeks["service_level"][0] == pytest.approx(1 - 0.32 / 1.4, abs=0.04)


def small_model(seed):
    """Two steps in a row, with times from minutes to days, and a promise on the second."""
    generator = np.random.default_rng(seed)
    hours, batches = generator.choice([0.2, 1, 4]), int(generator.integers(8, 30))
    wait = float(generator.choice([0, 24, 200]))
    promise = {
        "within": f"{wait + generator.choice([6 * hours, 100, 300]):g}h",
        "service_level": float(generator.choice([0.8, 0.95])),
    }
    stream = {"first_step": "wait", "volume_factor": {"gamma": {"mean": 1, "sd": 0.2}}}
    if generator.random() < 0.3:
        stream["patience_seconds"] = {"exponential": {"mean": f"{100 * (wait + hours):g}h"}}
    if promise["within"] == f"{wait + 6 * hours:g}h":
        hours_open = {"shifts": {"day": ALWAYS}}
    else:
        hours_open = {"at_shift_end": str(generator.choice(["handover", "finish"]))}
    steps = {
        "wait": {"delay_seconds": 3600 * wait + 1, "then": "serve"},
        "serve": {"station": "desk", "deadline": "reply"},
    }
    return office(batches, 1 / hours, promise, stream, steps=steps, **hours_open)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2, 8))
def test_the_winner_of_one_week_holds_over_years_and_is_not_wasteful(seed):
    """The long run has a fixed warm-up, so it shares no sizing with the search."""
    model = small_model(seed)
    found = run(model, optimize=SMALL, replications=2)
    assert verdict(found) == "holds"
    target = model["model"]["deadlines"]["reply"]["service_level"]
    model["model"] |= {"weeks": 250, "warm_up": 50}
    clerks = int(found.plan["workers"][0])
    kept, fewer = (run(model, it, replications=2) for it in (clerks, max(clerks - 2, 0)))
    assert mean(kept, "late_share.reply") <= 1.05 * (1 - target)
    assert mean(kept, "backlog_growth") == 0
    assert mean(fewer, "late_share.reply") > 1 - target or mean(fewer, "backlog_growth")
