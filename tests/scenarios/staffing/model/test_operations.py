"""Forecasts, patterns, patience, priorities, delays, joins and service levels, on small cases."""

from pathlib import Path

import pytest
from support import ALWAYS, EXPERIMENTS, FEW, cli, desk, logged, means, write

import clearsim

OFFICE = {"days": "mon-fri", "start": "09:00", "end": "17:00"}
ANSWER = {"soon": {"within": "20s", "measured_at": "start"}}


def calls(*rows, **stream):
    """Each row is a time on Monday 2024-01-01, and seconds of work."""
    streams = logged([f"2024-01-01 {row}" for row in rows], "time,work_seconds")
    return {"calls": streams["calls"] | stream}


def ran(model, workers=1, **changes):
    plan = {
        pool: dict.fromkeys(model["model"]["shifts"], workers) for pool in model["model"]["pools"]
    }
    results = [
        clearsim.run(model | {"plan": plan, "trace": True, "engine": engine}, overrides=changes)
        for engine in ("compiled", "salabim")
    ]
    assert results[0].trace.equals(results[1].trace)
    return results[0].summary.set_index("metric")["mean"], results[0].trace


def minutes(column):
    return (column / 60 - 9 * 60).fillna(-1).tolist()


def test_a_caller_hangs_up_and_one_who_is_answered_at_the_last_instant_does_not():
    streams = calls("09:00,600", "09:01,600", "09:09,60", patience_seconds="1m")
    found, trace = ran(desk(streams=streams, deadlines=ANSWER))
    assert minutes(trace["start_seconds"]) == [0, -1, 10]
    assert (found["abandoned_share.calls"], found["late_share.soon"]) == pytest.approx(
        (1 / 3, 2 / 3)
    )
    assert (found["unfinished_batches"], found["mean_time_minutes.calls"]) == (0, 6)
    assert found["mean_wait_minutes.desk"] == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("rule", "patience", "late"), [("late", 10, 0.5), ("ignored", 10, 0), ("ignored", 30, 0.5)]
)
def test_early_leavers_may_be_ignored_and_are_late_at_later_deadlines(rule, patience, late):
    deadlines = {"soon": ANSWER["soon"] | {"early_leavers": rule}, "end": {"within": "1h"}}
    steps = {
        "serve": {"station": "desk", "deadline": "soon", "then": "note"},
        "note": {"station": "desk", "deadline": "end"},
    }
    streams = calls("09:00,600", "09:01,600", patience_seconds=patience)
    found, _ = ran(desk(streams=streams, deadlines=deadlines, steps=steps))
    assert (found["late_share.soon"], found["late_share.end"]) == (late, 0.5)


def test_a_lower_priority_number_goes_first_and_interrupts_nobody():
    Path("urgent.csv").write_text("time,work_seconds\n2024-01-01 09:02,600")
    urgent = {"first_step": "serve", "log": "urgent.csv", "priority": -1}
    _, trace = ran(desk(streams=calls("09:00,600", "09:01,600") | {"urgent": urgent}))
    assert minutes(trace["start_seconds"]) == [0, 20, 10]


def test_one_worker_takes_three_chats_at_once():
    streams = calls(*["09:00,600"] * 4)
    found, trace = ran(desk(streams=streams), **{"model.pools.clerks.concurrency": 3})
    assert (minutes(trace["start_seconds"]), set(trace["worker"])) == ([0, 0, 0, 10], {0})
    assert (found["workers"], found["utilization.clerks"]) == (1, pytest.approx(40 / 3 / 10080))


def test_a_join_waits_for_a_delay_and_for_work_and_counts_each_item_once():
    steps = {
        "serve": {"then": ["mend", "order"]},
        "mend": {"station": "desk", "work_seconds": "10m", "split": {"fit": 0.5, "again": 0.5}},
        "again": {"station": "desk", "work_seconds": 60, "then": "fit"},
        "order": {"delay_seconds": "2h", "then": "fit"},
        "fit": {"station": "desk", "join": True, "deadline": "soon"},
    }
    found, trace = ran(
        desk(streams=logged(["2024-01-01 09:00,40,1,"]), steps=steps), replications=1
    )
    (fit,) = trace.query("step == 'fit'").itertuples()
    assert (fit.items, fit.start_seconds, fit.finish_seconds) == (40, 11 * 3600, 15 * 3600)
    assert (trace["step"][fit.parent], found["mean_time_minutes.calls"]) == ("order", 360)


@pytest.mark.parametrize(
    ("rule", "starts", "hours"), [("finish", [450, 1440], 0.5), ("stay", [450, 510], 1.5)]
)
def test_the_last_shift_finishes_or_stays_and_is_paid_overtime(rule, starts, hours):
    model = desk(
        streams=calls("16:30,3600", "16:40,3600"), shifts={"day": OFFICE}, at_shift_end=rule
    )
    found, trace = ran(model, **{"model.pools.clerks.overtime_wage": 30})
    assert (minutes(trace["start_seconds"]), found["overtime_hours.clerks"]) == (starts, hours)
    assert found["total_cost"] == found["wages"] + found["overtime_cost"] == 1000 + 52 * 30 * hours


def test_everyone_stays_until_no_work_is_left_but_not_past_the_next_shifts_start():
    shifts = {"day": OFFICE, "night": OFFICE | {"start": "18:00", "end": "23:00"}}
    model = desk(streams=calls("16:30,7200"), shifts=shifts, at_shift_end="stay")
    # The idle worker goes at 18:00, and the busy one at 18:30.
    assert ran(model, 2)[0]["overtime_hours.clerks"] == 2.5


def test_a_days_figures_scale_to_a_year_and_arrivals_stop_with_it():
    model = desk(
        weeks=None,
        days=1,
        randomness={"volume": False},
        deadlines={"soon": {"within": "1m", "costed": True}},
    )
    found, trace = ran(model, 2)
    assert (len(trace), found["float_cost"]) == (192, pytest.approx(192 * 364))
    assert found["utilization.clerks"] == pytest.approx(0.4, abs=0.002)


@pytest.mark.parametrize(
    ("deadline", "holidays", "late"),
    [
        ({"within": "15m"}, [], 0),  # five minutes on Friday, and ten on Monday
        ({"within": "14m"}, [], 1),
        ({"within": "15m"}, ["2024-01-08"], 0),
        ({"by": "09:30"}, [], 0),
        ({"by": "09:05"}, [], 1),
    ],
)
def test_a_deadline_counts_office_hours_only(deadline, holidays, late):
    streams = logged(["2024-01-05 16:55,900"], "time,work_seconds")
    model = desk(
        streams=streams,
        shifts={"day": OFFICE},
        deadlines={"soon": deadline | {"hours": OFFICE}},
        holidays=holidays,
    )
    found, trace = ran(model)
    assert found["late_share.soon"] == late
    assert trace["finish_seconds"][0] == (7 + len(holidays)) * 86400 + 9 * 3600 + 600


def test_a_holiday_has_no_arrivals():
    model = desk(start_date="2024-01-01", holidays="2024-01-03", randomness={"volume": False})
    assert set(ran(model, 2)[1]["ready_seconds"] // 86400) == {0, 1, 3, 4, 5, 6}


@pytest.mark.slow
def test_a_pattern_makes_its_shifts_in_order_and_pays_their_hours():
    pattern = {
        "days": ["mon-fri", "sun-thu"],
        "starts": {"from": "23:30", "to": "0:30", "every": "1h"},
        "length": "8h",
        "breaks": [{"after": "4h", "length": "30m"}],
        "premium": 0.5,
    }
    pools = {"clerks": {"stations": "desk", "hourly_wage": 10}}
    model = desk(shift_patterns={"late": pattern}, pools=pools)
    result = clearsim.run(model | {"plan": {"clerks": {"late_sun-thu_2330": 2}}})
    names = [f"late_{days}_{time}" for days in ("mon-fri", "sun-thu") for time in ("2330", "0030")]
    assert result.plan["shift"].tolist() == ["all", *names]
    assert result.summary.set_index("metric")["mean"]["wages"] == 2 * 10 * 40 * 52 * 1.5
    assert result.staff_by_hour["workers_on_duty"][:9].tolist() == [2, 2, 2, 1, 2, 2, 2, 1, 0]


def test_a_service_level_holds_overall_and_fails_in_its_worst_interval():
    arrivals = [
        OFFICE | {"batches": 100},
        OFFICE | {"start": "17:00", "end": "18:00", "batches": 4},
    ]
    streams = {"calls": {"first_step": "serve", "arrivals": arrivals}}
    model = desk(
        shifts={"all": OFFICE},
        streams=streams,
        deadlines={"soon": ANSWER["soon"] | {"service_level": 0.8}},
    )
    model |= FEW
    whole = clearsim.run(model, overrides={"plan.clerks.all": 6})
    hourly = clearsim.run(model, overrides={"plan.clerks.all": 6, "model.deadlines.soon.per": "1h"})
    assert [run.runs["verdict"][0] for run in (whole, hourly)] == ["holds", "fails"]
    assert hourly.limits.set_index("limit")["minute"]["service_level.soon"] % 1440 == 17 * 60
    table = hourly.service_by_interval
    assert (len(table), table.query("minute % 1440 == 1020")["service_level"].max()) == (45, 0)
    assert table["items"].sum() == pytest.approx(520, rel=0.05)


def test_a_limit_on_a_mean_is_judged_for_a_given_plan():
    verdicts = [
        clearsim.run(desk() | {"at_most": {"p95_wait_minutes.desk": most}}).runs["verdict"][0]
        for most in (0.1, 60)
    ]
    assert verdicts == ["fails", "holds"]


def forecast(*rows):
    Path("forecast.csv").write_text("\n".join(["time,arrivals,work_seconds", *rows]))
    return {"calls": {"first_step": "serve", "forecast": "forecast.csv"}}


def test_a_forecasts_missing_row_has_no_arrivals_and_it_repeats():
    streams = forecast(*(f"2024-01-03 {time},2,60" for time in ("9:00", "9:30", "10:00", "11:00")))
    model = desk(
        streams=streams,
        weeks=2,
        randomness={"volume": False},
        stations={"desk": {"time_factor": 2}},
    )
    _, trace = ran(model)
    assert [m % 1440 for m in minutes(trace["ready_seconds"])] == 2 * [
        7.5,
        22.5,
        37.5,
        52.5,
        67.5,
        82.5,
        127.5,
        142.5,
    ]
    assert set(trace["work_seconds"]) == {120}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"plan.clerks.all": 1, "model.stations.desk.items_per_hour": 6.4},
            "125% of the plan's capacity",
        ),
        ({"model.shifts.all": ALWAYS | {"start": "03:00"}}, "mon-sun 00:00-03:00"),
        ({"model.shifts.short": OFFICE}, "hourly_wage"),
    ],
)
def test_check_says_what_is_wrong_with_a_model(changes, words, caplog):
    name = write(desk())
    assert (cli("check", name).exit_code, caplog.text) == (0, "")
    cli("check", name, *(f"--set={key}={value}" for key, value in changes.items()))
    assert words in caplog.text
    assert words in " ".join(clearsim.run(name, overrides=changes).notes["text"])


def test_patients_who_wait_for_next_monday_get_a_note():
    day = OFFICE | {"days": "mon"}
    model = desk(
        shifts={"all": day},
        streams={
            "in": {"first_step": "serve", "arrivals": day | {"batches": 150}, "item_value": 1}
        },
    )
    assert "at_shift_end: stay" in " ".join(clearsim.run(model).notes["text"])
    assert clearsim.run(model, overrides={"model.at_shift_end": "stay"}).notes.empty


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("model.pools.clerks.hourly_wage", 20, "either salary or hourly_wage"),
        ("model.days", 2, "either days or weeks"),
        ("model.shift_patterns.p", {"days": "mon", "length": "8h"}, "starts: this key is required"),
        (
            "model.shift_patterns.p",
            {
                "days": ["mon", "tue", "wed", "thu"],
                "length": "1h",
                "starts": {"from": "0:00", "to": "23:59", "every": "1m"},
            },
            "limit of 5,000",
        ),
        ("model.holidays", ["2024-12-25"], "start_date"),
        ("model.start_date", "2024-01-03", "Give a Monday, such as 2024-01-01"),
        ("model.pools.clerks.min_workers", 3, "fewer than the pool's min_workers"),
        ("model.stations.desk", {"machines": 1}, "no time of their own"),
        ("model.steps.serve.delay_seconds", 5, "a delay has no station"),
        ("model.steps.serve", {"join": True, "split": {"serve": 1}}, "inside a loop"),
        ("model.deadlines.soon.per", "30m", "applies to a service_level"),
        ("model.streams.walk_ins.patience_seconds", "5 furlongs", "not a duration"),
    ],
)
def test_a_contradiction_is_refused_with_its_line(key, value, words):
    experiment = node = desk()
    *parents, last = key.split(".")
    for parent in parents:
        node = node.setdefault(parent, {})
    node[last] = value
    with pytest.raises(clearsim.InputError, match=rf"experiment.yaml:\d+: .*{words}"):
        clearsim.run(write(experiment))


def test_a_bound_refuses_by_name_what_it_cannot_allow_for():
    with pytest.raises(clearsim.InputError, match="cannot allow for patience_seconds"):
        means(desk(), bounds="load", model__streams__walk_ins__patience_seconds=60)


def test_the_contact_centers_roster_does_as_on_an_independent_simulator():
    """That one ends a late break on time, so it has a few late calls fewer."""
    result = clearsim.run(EXPERIMENTS / "contact-roster.yaml", overrides={"replications": 200})
    found = result.summary.set_index("metric")["mean"]
    assert (found["wages"], result.runs["verdict"][0]) == (2_912_000, "holds")
    assert found["late_share.answer"] == pytest.approx(1 - 0.978, abs=0.002)
    assert found["abandoned_share.calls"] == pytest.approx(0.004, abs=0.0004)
    assert result.service_by_interval["service_level"].min() == pytest.approx(0.87, abs=0.025)
