"""The keys that an analyst needs, on cases small enough to work out by hand. Times are minutes."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from clearsim.io.errors import InputError
from clearsim.io.notes import collecting
from clearsim.io.settings import RandomSeconds, parse
from clearsim.scenarios.staffing.model import metrics
from clearsim.scenarios.staffing.model.horizon import Horizon
from clearsim.scenarios.staffing.model.load import expected_load
from clearsim.scenarios.staffing.model.paths import draw_path
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.scenarios.staffing.model.site import build
from clearsim.scenarios.staffing.report.trace import trace_table
from clearsim.sim.clock import DAY
from clearsim.sim.seeds import Seeds

pytestmark = pytest.mark.xdist_group("twins")  # so that only one process compiles their engine


def site_of(steps, stream, stations=("a",), **keys):
    """Each station has a pool of its own. Batches enter at the first step."""
    stations = stations if isinstance(stations, dict) else dict.fromkeys(stations)
    model = {
        "stations": stations,
        "pools": {f"at_{name}": {"stations": name} for name in stations},
        "steps": steps,
        "streams": {"jobs": {"first_step": next(iter(steps))} | stream},
    }
    return build(parse(Model, model | ({} if "weeks" in keys else {"length": "1d"}) | keys))


def run(*model, workers=1, **keys):
    site = site_of(*model, **keys)
    staff = np.broadcast_to(np.reshape(workers, (-1, 1)), site.caps.shape).copy()
    return Run(
        site, Plan(staff), draw_path(site, Seeds(1)), "compiled", metrics.all_names(site.model)
    )


def minutes(found, column="start"):
    """A task that never got so far has -1."""
    return (trace_table(found)[f"{column}_seconds"] / 60).fillna(-1).tolist()


def log(header, *rows):
    """Each row begins with its minute."""
    lines = [",".join([f"2024-01-01 00:{row[0]:02}:00", *map(str, row[1:])]) for row in rows]
    Path("log.csv").write_text("\n".join([f"time,{header}", *lines]), encoding="utf-8")
    return {"log": {"file": "log.csv", "rows": "batches"}}


def work(length, station="a", **keys):
    return {"station": station, "work_seconds": f"{length}m"} | keys


def test_a_constant_gap_starts_anew_in_each_window_and_ends_before_the_length():
    assert minutes(run({"do": work(1)}, {"gap_seconds": "10m"}, length="30m")) == [0, 10, 20]
    windows = {"days": "mon-tue", "start": "01:00", "end": "02:00"}
    found = run({"do": work(1)}, {"gap_seconds": "25m", "arrivals": windows}, weeks=1)
    assert minutes(found) == [60, 85, 110, 1500, 1525, 1550]


def test_a_constant_gap_keeps_its_rhythm_from_week_to_week():
    site = site_of({"do": work(1)}, {"gap_seconds": "11m"}, weeks=1)
    site = replace(site, horizon=Horizon(warm_up=3 * DAY, run_out=DAY))
    arrival = draw_path(site, Seeds(1)).workload.arrival
    assert set(np.diff(arrival)) == {660_000_000}


def test_random_gaps_have_their_distribution_and_no_bias_at_a_windows_start():
    gap = {"uniform": {"low": "40m", "high": "50m"}}
    gaps = np.diff(minutes(run({"do": work(1)}, {"gap_seconds": gap}, weeks=4)))
    assert (gaps.min(), gaps.mean(), gaps.max()) == pytest.approx((40, 45, 50), abs=0.3)
    site = site_of({"do": work(1)}, {"gap_seconds": gap}, length="1h")
    counts = [len(site.source.draw(1, Seeds(seed)).arrival) for seed in range(300)]
    assert np.mean(counts) == pytest.approx(60 / 45, abs=0.08)


def test_a_warm_up_in_minutes_leaves_out_the_batches_before_it():
    # Arrivals at 0, 2, 4, 6 and 8 for three minutes each wait 0, 1, 2, 3 and 4.
    found = run({"do": work(3)}, {"gap_seconds": "2m"}, length="10m", warm_up="5m").metrics()
    assert (found["mean_wait_minutes.a"], found["completed.jobs"]) == (3.5, 2)
    assert (found["utilization.at_a"], found["total_cost"]) == (1, 0)


def test_a_wage_around_the_clock_is_paid_for_the_length():
    pools = {"staff": {"stations": "a", "hourly_wage": 30}}
    found = run({"do": work(3)}, {"gap_seconds": "5m"}, length="90m", pools=pools).metrics()
    assert (found["run_cost"], found["wages"]) == pytest.approx((45, 30 * 168 * 52))


def test_cases_replace_the_steps_keys_for_the_values_in_a_logs_column():
    cases = {
        "big": {"work_seconds": "9m", "then": "check"},
        "free": {"station": None, "work_seconds": None},
    }
    steps = {"do": work(2, by="size", cases=cases, split={"end": 1}), "check": work(1), "end": {}}
    found = run(steps, log("Size", (0, "small"), (10, "BIG"), (30, "free"), (40, "")))
    trace = trace_table(found)
    assert trace["step"].tolist() == ["do", "do", "check", "do"]
    assert trace["attributes.size"].tolist()[:3] == ["small", "big", "big"]
    assert minutes(found, "finish") == [2, 19, 20, 42]


def test_a_whole_number_in_a_log_is_a_value_however_it_is_written():
    steps = {"do": work(2, by="level", cases={1: {"work_seconds": "9m"}})}
    assert minutes(run(steps, log("level", (0, "1.0"), (20, "2.0"), (30, 1))), "finish") == [
        9,
        22,
        39,
    ]


def test_an_attribute_is_drawn_once_and_the_load_follows_it_through_the_steps():
    steps = {
        "sort": {"by": "kind", "cases": {"x": {"then": "do"}, "y": {}}},
        "do": {"station": "a", "by": "kind", "cases": {"x": work(1), "y": work(50)}},
    }
    found = run(steps, {"gap_seconds": "1m", "attributes": {"kind": {"x": 0.25, "y": 0.75}}})
    assert set(trace_table(found)["work_seconds"]) == {60}
    assert len(found.workload) == pytest.approx(360, abs=50)
    assert expected_load(found.site).work.sum() == pytest.approx(360)


def test_a_batch_that_tries_again_keeps_its_attributes_and_perhaps_its_patience():
    retry = {"share": 1, "after_seconds": "1h", "times": 1, "keeps_patience": True}
    jobs = {"gap_seconds": "3h", "patience_seconds": {"exponential": "1m"}, "retry": retry}
    jobs["attributes"] = {"kind": dict.fromkeys("wxyz", 0.25)}
    trace = trace_table(run({"do": work(1)}, jobs, workers=0))
    kinds, waited = trace["attributes.kind"], trace["left_seconds"] - trace["reached_seconds"]
    assert (len(trace), kinds[::2].tolist()) == (16, kinds[1::2].tolist())
    assert waited[::2].tolist() == pytest.approx(waited[1::2].tolist())


def test_jobs_may_visit_two_steps_in_opposite_orders():
    steps = {
        "saw": work(1, by="stream", cases={"jobs": {"then": "drill"}}),
        "drill": work(1, by="stream", cases={"others": {"then": "saw"}}),
    }
    streams = {
        "jobs": {"first_step": "saw", "backlog": 1},
        "others": {"first_step": "drill", "backlog": 1},
    }
    trace = trace_table(run(steps, {}, streams=streams))
    assert trace["step"].tolist() == ["saw", "drill", "drill", "saw"]


def test_a_steps_priority_holds_only_there():
    cases = {"urgent": {"priority": -1}}
    steps = {"sort": work(1, then="do"), "do": work(10, "b", by="kind", cases=cases)}
    found = run(steps, log("kind", (0, "usual"), (0, "usual"), (0, "urgent")), "ab")
    assert minutes(found) == [0, 1, 1, 21, 2, 11]


@pytest.mark.parametrize(("choose", "joined"), [("shortest_queue", "abab"), ("least_work", "abbb")])
def test_a_task_joins_the_station_with_the_fewest_tasks_or_the_least_work(choose, joined):
    jobs = log("work_seconds", (0, 1800), (1, 300), (2, 300), (3, 300))
    found = run({"pay": {"station": ["a", "b"], "choose": choose}}, jobs, "ab")
    assert "".join(trace_table(found)["station"]) == joined


def test_a_task_takes_the_rate_of_the_station_that_it_joins_and_avoids_a_closed_one():
    stations = {name: {"items_per_hour": rate} for name, rate in (("a", 1), ("b", 6), ("c", 12))}
    found = run(
        {"pay": {"station": [*"abc"]}},
        {"gap_seconds": "1m"},
        stations,
        workers=[0, 1, 1],
        length="3m",
    )
    assert minutes(found, "finish") == [10, 6, 20]
    assert found.metrics()["mean_wait_minutes.b"] == 4
    assert found.site.must_be_staffed.tolist() == [[True, True, True]]


def test_batches_that_come_together_balk_only_at_those_who_really_wait():
    found = run({"do": work(5, balk=[0, 0, 1])}, {"backlog": 5})
    assert minutes(found) == [0, 5, 10, -1, -1]
    assert found.metrics()["turned_away_share.jobs"] == 0.4
    assert found.site.negligible_queues == [np.inf]


def test_each_item_has_a_task_and_the_batch_goes_on_after_the_last():
    steps = {"dye": work(10, each_item=True, then="pack"), "pack": {"station": "b"}}
    stations = {"a": {}, "b": {"items_per_hour": 60}}
    found = run(steps, {"backlog": 1, "batch_size": 3}, stations, workers=2)
    assert minutes(found, "finish") == [10, 10, 20, 20, 23]
    assert trace_table(found)["items"].tolist() == [1, 1, 1, 3, 3]


def test_a_batch_of_many_items_is_joined_before_it_is_taken_apart():
    steps = {
        "fork": {"then": ["one", "two"]},
        "one": {"delay_seconds": "5m", "then": "each"},
        "two": {"delay_seconds": "7m", "then": "each"},
        "each": {"station": ["a", "b"], "work_seconds": 6, "join": True, "each_item": True},
    }
    found = run(steps, {"backlog": 1, "batch_size": 1000}, "ab")
    assert found.metrics()["mean_time_minutes.jobs"] == 7 + 500 / 10


def test_the_time_in_the_system_ends_at_the_exit_while_the_bed_is_still_held():
    steps = {
        "treat": work(10, take="bed", exit=True, then="clean"),
        "clean": {"delay_seconds": "30m", "release": "bed"},
    }
    found = run(steps, {"gap_seconds": "3m"}, resources={"bed": 1}, length="5m").metrics()
    assert found["mean_time_minutes.jobs"] == (10 + 47) / 2


def test_several_units_are_taken_together_and_may_go_back_one_by_one():
    steps = {
        "berth": {"take": {"quay": 2}, "delay_seconds": "10m", "release": "quay", "then": "leave"},
        "leave": {"delay_seconds": "5m", "release": {"quay": 1}},
    }
    found = run(steps, {"backlog": 2}, (), resources={"quay": 3})
    assert minutes(found) == [0, 10, 10, 20]
    figures = found.metrics()
    assert figures["mean_wait_minutes.quay"] == 5
    assert figures["utilization.quay"] == pytest.approx(2 * 25 / (3 * 25))


def test_tasks_that_use_one_unit_do_not_starve_a_batch_that_takes_two():
    cases = {"big": {"take": {"crane": 2}, "delay_seconds": "1m"}, "small": work(10, uses="crane")}
    jobs = log("size", (0, "small"), (5, "small"), (6, "big"), (7, "small"))
    found = run({"lift": {"by": "size", "cases": cases}}, jobs, workers=2, resources={"crane": 2})
    assert minutes(found) == [0, 5, 15, 16]


def test_a_task_uses_all_its_units():
    found = run(
        {"do": work(10, uses={"crane": 2})}, {"backlog": 2}, workers=2, resources={"crane": 3}
    )
    figures = found.metrics()
    assert (minutes(found), figures["mean_wait_minutes.crane"]) == ([0, 10], 5)
    assert figures["utilization.crane"] == pytest.approx(2 / 3)


def test_a_resource_of_which_there_is_none_turns_everybody_away():
    beds = {"bed": {"count": 0, "queue_limit": 0}}
    found = run({"do": work(1, take="bed")}, {"backlog": 3}, resources=beds)
    assert found.metrics()["turned_away_share.jobs"] == 1


@pytest.mark.parametrize(
    ("discipline", "starts"), [("fifo", [0, 13, 26]), ("same_first", [0, 23, 10])]
)
def test_a_changeover_comes_before_a_task_and_keeps_its_worker_busy(discipline, starts):
    press = {"a": {"changeover": {"by": "color", "seconds": "3m"}, "discipline": discipline}}
    found = run({"print": work(10)}, log("color", (0, "red"), (1, "blue"), (2, "red")), press)
    assert (minutes(found), found.metrics()["utilization.at_a"]) == (starts, 1)


def test_same_first_gives_a_task_to_the_idle_worker_who_is_set_up_for_it():
    press = {"a": {"changeover": {"by": "color", "seconds": "3m"}, "discipline": "same_first"}}
    jobs = log("color", (0, "red"), (0, "blue"), (20, "blue"))
    trace = trace_table(run({"print": work(10)}, jobs, press, workers=2))
    assert (trace["worker"].tolist(), trace["start_seconds"].max()) == ([0, 1, 1], 1200)


def test_the_load_includes_the_changeovers_of_a_random_order():
    press = {"a": {"changeover": {"by": "color", "seconds": "4m"}}}
    jobs = {"gap_seconds": "1h", "attributes": {"color": {"red": 0.5, "blue": 0.5}}}
    assert expected_load(site_of({"print": work(10)}, jobs, press)).work.sum() == pytest.approx(
        24 * 12
    )


def test_shortest_first_serves_the_least_work_next():
    jobs = log("work_seconds", (0, 600), (1, 300), (2, 60), (3, 120))
    assert minutes(run({"do": {"station": "a"}}, jobs, discipline="shortest_first")) == [
        0,
        13,
        10,
        11,
    ]


def test_idle_workers_get_tasks_in_a_fixed_order_in_turn_or_at_random():
    def workers(choice):
        found = run({"do": work(0.5)}, {"gap_seconds": "1m"}, workers=3, worker_choice=choice)
        return found.schedule.worker

    assert not workers(None).any()
    assert workers("longest_idle")[:6].tolist() == [0, 1, 2, 0, 1, 2]
    chosen = workers("random")
    assert np.bincount(chosen) / len(chosen) == pytest.approx([1 / 3] * 3, abs=0.04)
    assert np.mean(chosen[1:] == chosen[:-1]) == pytest.approx(1 / 3, abs=0.04)


@pytest.mark.parametrize(
    "given",
    [
        {"beta": {"alpha": 2, "beta": 6, "low": "2m", "high": "6m"}},
        {"exponential": {"mean": "1m", "shift": "2m"}},
        {"exponential": "1m", "shift": 120},
    ],
)
def test_a_beta_or_shifted_distribution_has_its_mean_and_its_lower_end(given):
    found = parse(RandomSeconds, given)
    draws = found.sample(np.random.default_rng(1), 20_000)
    assert (found.expected(), draws.mean(), draws.min()) == pytest.approx((180, 180, 120), abs=1.5)


KINDS = {"backlog": 1, "attributes": {"kind": {"x": 0.5, "y": 0.5}}}
MORNING = {"days": "mon", "start": "08:00", "end": "12:00"}
CHANGING = {"changeover": {"by": "kind", "seconds": 1}}


def refusal(*model, **keys):
    with pytest.raises(InputError) as raised:
        site_of(*model, **keys)
    return f"{'.'.join(map(str, raised.value.key))}: {raised.value.cause}"


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"by": "knd", "cases": {"x": {}}}, 'do.by: .* mean "kind"'),
        ({"by": "kind", "cases": {"z": {}}}, 'do.cases.z: there is no kind "z"'),
        ({"by": "kind"}, "do.by: give by and cases"),
        ({"by": "kind", "cases": {"x": {"then": "b"}}}, "do.cases.x.then: there is no step"),
        ({"by": "kind", "cases": {"x": {"then": "do"}}}, "do: .* endless"),
        ({"by": "kind", "cases": {"x": {"work_seconds": None}}}, "stations.a: .* no time"),
        ({"by": "kind", "cases": {"x": {"station": None}}}, 'work_seconds: in the case "x"'),
        ({"each_item": True, "balk": 0.5}, "do.balk: .* whole batch"),
        ({"each_item": True, "take": "bed"}, "do.take: .* not clear"),
        ({"take": {"bed": 3}}, "do.take: .* never be met"),
        ({"take": "bed", "release": {"bed": 2}}, "do.release: no batch holds 2"),
        ({"station": None, "work_seconds": None, "balk": 1}, "do.balk: nothing is waited"),
        ({"exit": True, "then": "next"}, "next.balk: .* twice"),
        ({"station": ["a", "a"]}, "do.station: .* each once"),
    ],
)
def test_a_step_with_no_clear_meaning_is_refused(keys, said):
    steps = {"do": work(1) | keys, "next": work(1, balk=1)}
    assert re.search(said, refusal(steps, KINDS, resources={"bed": 2}))


@pytest.mark.parametrize(
    ("stream", "keys", "said"),
    [
        (KINDS, {"stations": {"a": CHANGING | {"load": {"up_to": 2}}}}, "a.changeover: a load"),
        ({"gap_seconds": 0}, {}, "gap_seconds: .* more than 0"),
        ({"gap_seconds": 9, "arrivals": MORNING | {"batches": 1}}, {}, "0.batches: give either"),
        ({"gap_seconds": 9, "arrivals": [MORNING, MORNING]}, {}, "jobs.arrivals: .* overlap"),
        (KINDS, {"days": 1}, "length: give either length or days"),
        (KINDS, {"warm_up": 10}, "warm_up: .* A number is weeks"),
    ],
)
def test_a_stream_station_or_length_with_no_clear_meaning_is_refused(stream, keys, said):
    assert re.search(said, refusal({"do": work(1)}, stream, **keys))


def test_the_keys_that_cases_or_the_model_leave_without_effect_are_named():
    cases = {"x": work(2), "y": work(3)}
    steps = {"do": work(1, by="kind", cases=cases, choose="least_work")}
    with collecting() as notes:
        site_of(steps, KINDS, discipline="same_first")
    named = {it.key[-1] for it in notes if it.unused}
    assert named == {"work_seconds", "station", "choose", "discipline"}
