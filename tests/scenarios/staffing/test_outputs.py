"""What an analyst gets: throughput and queue lengths, the trace, the picture and the charts."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import ALWAYS, EXPERIMENTS, agrees, cli, desk, logged, means, write

import clearsim

WEEK = 7 * 86400


def test_a_one_off_run_is_averaged_from_its_first_arrival_to_its_last_finish():
    # Three calls of 10 minutes come at once, for two lines and one clerk. They are in the system
    # for 10, 20 and 30 of the 30 minutes. The third waits 10 for a line, and two wait 10 for the
    # clerk.
    model = desk(
        weeks=None,
        days=1,
        resources={"lines": 2},
        steps={"serve": {"station": "desk", "take": "lines"}},
        deadlines={},
        streams=logged(["2024-01-01 09:00,600"] * 3, "time,work_seconds"),
    )
    found = means(model | {"plan": {"clerks": {"all": 1}}})
    names = ["completed.calls", "mean_in_system.calls", "mean_queue.lines", "mean_queue.desk"]
    assert found[names].tolist() == pytest.approx([3, 60 / 30, 10 / 30, 20 / 30])


def test_the_time_averages_of_an_m_m_1_queue_are_the_textbooks():
    # At a load of 0.8 there are 0.8 / 0.2 in the system, and 0.8 fewer in the queue.
    stations = {"desk": {"items_per_hour": 10, "time_factor": {"exponential": 1}}}
    model = desk(weeks=8, stations=stations) | {"plan": {"clerks": {"all": 1}}, "replications": 20}
    result = clearsim.run(model, jobs=1)
    assert agrees(result, "mean_in_system.walk_ins", 4)
    assert agrees(result, "mean_queue.desk", 3.2)
    assert agrees(result, "completed.walk_ins", 8 * 168)


def test_an_overloaded_station_completes_what_it_can_do_and_not_what_arrives():
    model = desk(stations={"desk": {"items_per_hour": 6}})
    found = means(model | {"plan": {"clerks": {"all": 1}}, "replications": 2})
    assert found["completed.walk_ins"] == 6 * 168


def clinic():
    """It has a team, interruptions, held and used resources, leavers, retries and closed hours."""
    exponential = lambda mean: {"exponential": {"mean": mean}}  # noqa: E731
    open_hours = {"days": "mon-sun", "start": "06:00", "end": "02:00"}
    model = desk(
        weeks=2,
        warm_up=1,
        shifts={"all": open_hours},
        stations={"desk": {"preempt": True}, "lab": {}},
        pools={
            n: {"stations": at, "salary": 1} for n, at in (("clerks", "desk"), ("techs", "lab"))
        },
        resources={"beds": {"count": 4, "queue_limit": 3}, "scanner": 1},
        deadlines={
            "soon": {"within": "30m", "measured_at": "start", "early_leavers": "ignored"},
            "done": {"within": "90m", "costed": True},
        },
        steps={
            "serve": {
                "station": "desk",
                "take": "beds",
                "work_seconds": exponential("15m"),
                "wrap_up_seconds": "2m",
                "patience_seconds": exponential("1h"),
                "deadline": "soon",
                "split": {"scan": 0.6, "home": 0.4},
            },
            "scan": {
                "station": "lab",
                "helpers": "desk",
                "uses": "scanner",
                "work_seconds": exponential("12m"),
                "then": "home",
            },
            "home": {"deadline": "done"},
        },
        streams={
            name: {
                "first_step": "serve",
                "arrivals": ALWAYS | {"batches": 45},
                "priority": priority,
                "item_value": 100,
                "retry": {"share": 0.5, "after_seconds": "20m"},
            }
            for priority, name in enumerate(("urgent", "routine"))
        },
    )
    plan = {"clerks": {"all": 2}, "techs": {"all": 2}}
    return model | {"plan": plan, "replications": 1, "trace": True}


def test_the_trace_gives_back_the_metrics():
    result = clearsim.run(clinic(), jobs=1)
    tasks, expected = result.trace, {}

    def time_average(starts, ends):
        return (ends.clip(WEEK, 2 * WEEK) - starts.clip(WEEK, 2 * WEEK)).sum() / WEEK

    batches = tasks.groupby("batch").agg(
        stream=("stream", "first"),
        arrival=("reached_seconds", "min"),
        finish=("finish_seconds", "max"),
        left=("left_seconds", "first"),
        turned_away=("turned_away", "first"),
        came_back=("came_back", "first"),
    )
    batches["end"] = batches["left"].fillna(batches["finish"])
    for name, rows in batches.groupby("stream"):
        measured, done = rows[rows["arrival"] >= WEEK], rows[rows["left"].isna()]
        minutes = (done["end"] - done["arrival"])[done["arrival"] >= WEEK] / 60
        has_left = measured["left"].notna()
        expected |= {
            f"completed.{name}": done["end"].between(WEEK, 2 * WEEK).sum(),
            f"mean_in_system.{name}": time_average(rows["arrival"], rows["end"]),
            f"mean_time_minutes.{name}": minutes.mean(),
            f"p95_time_minutes.{name}": minutes.quantile(0.95),
            f"abandoned_share.{name}": (has_left & ~measured["turned_away"]).mean(),
            f"turned_away_share.{name}": measured["turned_away"].mean(),
            f"retries.{name}": measured["came_back"].sum(),
        }
    tasks["until"] = tasks["start_seconds"].fillna(tasks["left_seconds"])
    measured = tasks[tasks["batch"].map(batches["arrival"]) >= WEEK]
    for name in ("desk", "lab"):
        rows = tasks[(tasks["station"] == name) & tasks["ready_seconds"].notna()]
        waits = (rows["until"] - rows["ready_seconds"])[rows.index.isin(measured.index)] / 60
        expected |= {
            f"mean_queue.{name}": time_average(rows["ready_seconds"], rows["until"]),
            f"mean_wait_minutes.{name}": waits.mean(),
            f"p95_wait_minutes.{name}": waits.quantile(0.95),
        }
    for name in ("beds", "scanner"):
        expected[f"mean_wait_minutes.{name}"] = measured[f"wait_seconds.{name}"].mean() / 60
    asked, held = (
        tasks[tasks["wait_seconds.beds"].notna()],
        tasks.dropna(subset="taken_seconds.beds"),
    )
    got = asked["reached_seconds"] + asked["wait_seconds.beds"]
    expected["mean_queue.beds"] = time_average(asked["reached_seconds"], got)
    in_use = time_average(held["taken_seconds.beds"], held["released_seconds.beds"])
    expected["utilization.beds"] = in_use / 4
    for name in ("clerks", "techs"):
        expected[f"utilization.{name}"] = tasks[f"busy_seconds.{name}"].sum() / (2 * 140 * 3600)
    for name in ("soon", "done"):
        late, due = (measured[f"{kind}_items.{name}"].sum() for kind in ("late", "due"))
        expected[f"late_share.{name}"] = late / due
    expected["float_cost"] = 52 * 0.01 * measured["late_items.done"] @ measured["value"]

    found = result.summary.set_index("metric")["mean"]
    assert np.all(np.array(list(expected.values())) > 0)
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-6)
    # Waits that straddle the start or the end of the week are cut there.
    whole = measured["wait_seconds.scanner"].sum() / WEEK
    assert found["mean_queue.scanner"] == pytest.approx(whole, rel=0.05)


def told(experiment):
    """Give the headline, and the report's sections by their titles."""
    summary = json.loads((clearsim.run(experiment).folder / "summary.json").read_text("utf-8"))
    return summary["headline"], {it["title"]: it for it in summary["sections"]}


def boxes(section):
    return {it["lines"][0]: it["lines"][1:] for it in section["diagram"]["boxes"]}


def wash():
    """Three cars come at 09:00. Each holds the one bay for 10 minutes, and then dries for 5."""
    steps = {
        "serve": {"take": "bays", "release": "bays", "delay_seconds": "10m", "then": "dry"},
        "dry": {"delay_seconds": "5m"},
    }
    streams = logged(["2024-01-01 09:00"] * 3, "time")
    model = {"days": 1, "resources": {"bays": 1}, "steps": steps, "streams": streams}
    return {"scenario": "staffing", "model": model}


def test_a_model_without_costs_leads_with_its_throughput():
    # The cars stay for 15, 25 and 35 of the 35 minutes.
    headline, sections = told(wash())
    assert headline == (
        "On average 3 calls are completed in the run. Each spends 25 minutes in the system, "
        "which holds 2.14 at a time."
    )
    assert [title for title, it in sections.items() if it["brief"]][:2] == [
        "Throughput and time in the system",
        "Queues and utilization",
    ]
    assert sections["Queues and utilization"]["table"]["rows"] == [
        ["bays", "10", "0.8571", "85.7%"]
    ]
    assert not {"Costs", "The warm-up"} & sections.keys()


def test_a_model_with_only_resources_has_a_picture_a_replay_and_its_slowest_batch():
    sections = told(wash())[1]
    picture = sections["Where work waits"]
    assert boxes(picture)["serve"][:3] == ["uses bays, load 86%", "time 10 min", "wait 10 min"]
    replay = picture["diagram"]["replay"]
    at = [replay["times"].index(f"Monday 09:{minute}") for minute in ("05", "12", "32")]
    assert np.array(replay["waiting"])[:, at].tolist() == [[2, 1, 0], [0, 0, 0]]
    assert np.array(replay["busy"])[:, at].tolist() == [[1, 1, 0], [0, 1, 1]]
    slowest = sections["The slowest batch"]
    assert "stayed for 35 minutes. It waited for 20 minutes of that" in slowest["text"]
    bars = {it["name"]: (it["base"], it["x"]) for it in slowest["figure"]["data"]}
    assert bars == {
        "waiting for a resource": ([0, 30], [20, 0]),
        "in progress": ([20, 30], [10, 5]),
    }


@pytest.mark.parametrize("hours", [48, 41])
def test_the_chart_of_the_warm_up_rises_from_empty_to_the_steady_level(hours):
    # With one arrival an hour, the number in the system rises to the hours that each stays.
    streams = {"guests": {"first_step": "stay", "arrivals": ALWAYS | {"batches": 24}}}
    model = {"weeks": 2, "steps": {"stay": {"delay_seconds": f"{hours}h"}}, "streams": streams}
    experiment = {"scenario": "staffing", "model": model | {"randomness": {"volume": False}}}
    line = told(experiment)[1]["The warm-up"]["figure"]["data"][0]
    days, level = np.array(line["x"]), np.array(line["y"])
    assert level[0] < 4
    assert np.interp(days[0] + 1, days, level) == pytest.approx(24, abs=3)
    assert level[days > 0] == pytest.approx(hours)


@pytest.mark.parametrize(
    ("end", "plan"), [("13:00", "4 workers (2.0 full-time equivalents)"), ("17:00", "4 workers")]
)
def test_the_headline_gives_full_time_equivalents_only_for_part_time_staff(end, plan):
    model = desk(shifts={"all": {"days": "mon-fri", "start": "09:00", "end": end}})
    headline, sections = told(model | {"plan": {"clerks": {"all": 4}}, "replications": 2})
    assert headline.startswith(f"The plan of {plan} costs")
    assert not sections["Costs"]["figure"]
    assert sections["Queues through the week"]["folded"]


def test_a_chosen_resource_is_named_in_plain_words():
    model = wash() | {"optimize": {"at_most": {"mean_queue.bays": 0.5}}}
    model["model"]["resources"] = {"bays": {"max_count": 5, "yearly_cost": 100}}
    assert told(model)[0].startswith("The plan of 2 bays costs")


def test_a_model_is_drawn_without_a_plan_and_no_other_file_is_replaced():
    source = EXPERIMENTS / "emergency-department.yaml"
    assert cli("draw", source, "--set", "optimize=null").exit_code == 0
    page = Path("emergency-department-steps.html").read_text("utf-8")
    for text in ("walk_ins", "88%", "takes beds", "at medicine", "with nursing", "releases ward"):
        assert f">{text}<" in page
    assert cli("draw", source).exit_code == 0
    Path("mine.html").write_text("mine", encoding="utf-8")
    assert cli("draw", source, "--out", "mine.html").exit_code == 2
    assert Path("mine.html").read_text("utf-8") == "mine"
    refused = cli("draw", write(desk(steps={"serve": {"station": "dsk"}})))
    assert "model.steps.serve.station" in refused.output
    assert "only the scenario staffing" in cli("draw", EXPERIMENTS / "debuffing.yaml").output


def checkouts():
    """Four come at once, and two of them wait. After 10 minutes each leaves, and 5 are to tidy."""
    pay = {"station": ["left", "right"], "work_seconds": "10m", "exit": True, "then": "tidy"}
    cases = {"by": "stream", "cases": {"staff": {"work_seconds": "1m", "balk": [0, 1]}}}
    model = {
        "length": "10m",
        "stations": {"left": {}, "right": {}},
        "pools": {name: {"stations": name} for name in ("left", "right")},
        "steps": {"pay": pay | cases, "tidy": {"delay_seconds": "5m"}},
        "streams": {
            "shoppers": {"first_step": "pay", "backlog": 4},
            "staff": {"first_step": "pay", "arrivals": ALWAYS | {"batches": 0}},
        },
    }
    plan = {name: {"always": 1} for name in model["pools"]}
    return {"scenario": "staffing", "model": model, "plan": plan, "replications": 1}


def test_the_metrics_follow_a_choice_of_stations_and_an_exit():
    # The run lasts 25 minutes, of which the shoppers stay for 10, 10, 20 and 20.
    found = means(checkouts())
    assert found["mean_in_system.shoppers"] == pytest.approx(60 / 25)
    assert found[["mean_queue.left", "mean_queue.right"]].tolist() == pytest.approx([10 / 25] * 2)


def test_the_picture_names_the_cases_and_the_stations_of_a_step():
    sections = told(checkouts())[1]
    drawn = sections["Where work waits"]["diagram"]["boxes"]
    labels = sorted(it["lines"][0] for it in drawn if it["kind"] == "label")
    assert labels == ["left", "left", "otherwise", "right", "right", "staff"]
    lines = {line for it in drawn for line in it["lines"]}
    assert {"by stream", "chooses the shortest queue", "may balk at the queue"} < lines
    assert {"at left, load 80%", "wait 5 min", "ends the time in the system"} < lines
    assert sections["The slowest batch"]["figure"]["data"][0]["y"] == ["pay"]
    assert "The roster" not in sections


def test_staff_who_work_past_the_end_of_a_short_run_are_charted_as_people():
    model = checkouts()
    model["model"]["streams"]["shoppers"]["backlog"] = 30
    on_duty = told(model)[1]["Staff against demand"]["figure"]["data"][1]["y"]
    assert max(on_duty) == 2
    assert clearsim.run(model).intervals["staff_on_duty"].max() == 2
