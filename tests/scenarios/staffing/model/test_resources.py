"""Resources, limits, retries, preemption and loads, beside formulas, chains and peers."""

import math

import ciw
import emergency
import numpy as np
import pytest
from scipy import stats
from support import ALWAYS, agrees, chain, cli, logged, write

import clearsim

pytestmark = pytest.mark.xdist_group("twins")  # so that only one process compiles their engine


def exponential(minutes):
    return {"exponential": {"mean": 60 * minutes}}


def calls(per_minute, first_step="serve", **keys):
    return {"first_step": first_step, "arrivals": ALWAYS | {"batches": per_minute * 1440}} | keys


def operation(steps, streams, workers=None, stations=None, **model):
    """Each station has a pool of its own, around the clock."""
    model |= {"weeks": 2, "warm_up": 1, "steps": steps, "streams": streams}
    if not workers:
        return {"scenario": "staffing", "model": model, "replications": 12}
    model |= {
        "shifts": {"all": ALWAYS},
        "stations": {name: {} for name in workers} | (stations or {}),
        "pools": {f"at_{name}": {"stations": name, "salary": 1} for name in workers},
    }
    plan = {f"at_{name}": {"all": count} for name, count in workers.items()}
    return {"scenario": "staffing", "model": model, "plan": plan, "replications": 12}


def test_a_finite_queue_turns_away_as_m_m_c_k():
    weights = np.array([1, 0.75, 0.75**2 / 2, 0.75**3 / 4])
    steps = {"serve": {"station": "desk", "work_seconds": exponential(1 / 4)}}
    result = clearsim.run(
        operation(steps, {"calls": calls(3)}, {"desk": 2}, {"desk": {"queue_limit": 1}})
    )
    refused, inside = weights[3] / weights.sum(), weights @ range(4) / weights.sum()
    assert (refused, inside) == pytest.approx((0.04936, 0.7623), abs=1e-4)
    assert agrees(result, "turned_away_share.calls", refused)
    assert agrees(result, "mean_time_minutes.calls", inside / (3 * (1 - refused)))
    assert agrees(result, "abandoned_share.calls", 0)


def test_twelve_agents_turn_away_what_contact_centers_publishes():
    day = {"days": "mon", "start": "08:00", "end": "16:00", "batches": 4.2 * 480}
    steps = {"serve": {"station": "desk", "work_seconds": exponential(2)}}
    model = operation(
        steps,
        {"calls": {"first_step": "serve", "arrivals": day, "lost_cost": 1}},
        {"desk": 12},
        {"desk": {"queue_limit": 5}},
    )
    changes = {"model.weeks": 1, "model.warm_up": 0, "replications": 400}
    assert agrees(clearsim.run(model, overrides=changes), "lost_cost", 52 * 18.66, 52 * 0.61)


def test_lines_with_no_staff_lose_calls_as_erlang_b():
    steps = {"serve": {"take": "lines", "delay_seconds": {"uniform": {"low": 0, "high": 480}}}}
    result = clearsim.run(
        operation(steps, {"calls": calls(1)}, resources={"lines": {"count": 5, "queue_limit": 0}})
    )
    lost = stats.poisson.pmf(5, 4) / stats.poisson.cdf(5, 4)
    assert agrees(result, "turned_away_share.calls", lost)
    assert agrees(result, "utilization.lines", 4 * (1 - lost) / 5)


def test_preemptive_priorities_stay_as_in_their_formula():
    steps = {"serve": {"station": "desk", "work_seconds": exponential(1)}}
    streams = {"high": calls(0.3), "low": calls(0.4, priority=1)}
    result = clearsim.run(operation(steps, streams, {"desk": 1}, {"desk": {"preempt": True}}))
    assert agrees(result, "mean_time_minutes.high", 1 / (1 - 0.3))
    assert agrees(result, "mean_time_minutes.low", 1 / (1 - 0.3) / (1 - 0.7))
    assert agrees(result, "utilization.at_desk", 0.7)


def line(first, second):
    return {
        "serve": {"take": "first", "delay_seconds": exponential(first), "then": "move"},
        "move": {"take": "second", "release": "first", "then": "finish"},
        "finish": {"delay_seconds": exponential(second)},
    }


def test_a_blocked_line_makes_two_thirds_of_one_machines_rate():
    resources = {"first": {"count": 1, "queue_limit": 30}, "second": 1}
    assert agrees(
        clearsim.run(operation(line(1, 1), {"calls": calls(2)}, resources=resources)),
        "utilization.second",
        2 / 3,
    )


@pytest.mark.slow
def test_a_blocking_network_loses_and_holds_as_in_ciw():
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1), None],
        service_distributions=[ciw.dists.Exponential(1 / 1.2), ciw.dists.Exponential(1 / 1.6)],
        routing=[[0.0, 1.0], [0.0, 0.0]],
        number_of_servers=[2, 2],
        queue_capacities=[3, 0],
    )
    lost, stays = [], []
    for seed in range(8):
        ciw.seed(seed)
        (peer := ciw.Simulation(network)).simulate_until_max_time(3000)
        rows = [row for row in peer.get_all_records() if row.arrival_date > 100]
        entered = {row.id_number: row.arrival_date for row in rows if row.node == 1}
        lost.append(sum(row.record_type == "rejection" for row in rows) / len(entered))
        stays.append(
            np.mean(
                [
                    r.exit_date - entered[r.id_number]
                    for r in rows
                    if r.node == 2 and r.id_number in entered
                ]
            )
        )
    resources = {"first": {"count": 2, "queue_limit": 3}, "second": 2}
    result = clearsim.run(operation(line(1.2, 1.6), {"calls": calls(1)}, resources=resources))
    assert agrees(result, "turned_away_share.calls", np.mean(lost), 2.4 * stats.sem(lost))
    assert agrees(result, "mean_time_minutes.calls", np.mean(stays), 2.4 * stats.sem(stays))


def test_a_retrial_queue_follows_its_markov_chain():
    def moves(busy, orbit):
        if busy:
            return {
                (0, orbit): 1,
                (1, min(orbit + 1, 40)): 0.7 * 0.6,
                (1, max(orbit - 1, 0)): orbit * 0.5 * 0.4,
            }
        return {(1, orbit): 0.7} | ({(1, orbit - 1): orbit * 0.5} if orbit else {})

    chances = chain(moves, (0, 0))
    again = sum(chance * orbit * 0.5 for (_, orbit), chance in chances.items())
    refused = sum(chance * busy * (0.7 + orbit * 0.5) for (busy, orbit), chance in chances.items())
    retry = {"share": 0.6, "after_seconds": exponential(2), "times": 30}
    steps = {"serve": {"station": "desk", "work_seconds": exponential(1)}}
    streams = {"calls": calls(0.7, retry=retry, lost_cost=1)}
    result = clearsim.run(operation(steps, streams, {"desk": 1}, {"desk": {"queue_limit": 0}}))
    assert agrees(result, "retries.calls", again * 10080)
    assert agrees(result, "turned_away_share.calls", refused / (0.7 + again))
    assert agrees(result, "lost_cost", 52 * 10080 * 0.4 * refused)


@pytest.mark.slow
def test_the_emergency_department_has_the_means_of_its_simpy_twin():
    replication = emergency.ours()
    ours = [replication(number) for number in range(100)]
    theirs = [emergency.Department(seed).run() for seed in range(12)]
    for name in theirs[0]:
        samples = [[run[name] for run in runs] for runs in (ours, theirs)]
        assert stats.ttest_ind(*samples).pvalue > 0.01, name


def minutes(times, steps, workers, stations=None, column="start_seconds", **model):
    """Give a column of the trace, in minutes after 10:00, for batches that come so many after
    it."""
    streams = logged([f"2024-01-01 10:{minute:02}" for minute in times], "time")
    experiment = operation(steps, streams, workers, stations, **model) | {
        "trace": True,
        "replications": 1,
    }
    trace = clearsim.run(experiment, overrides={"model.weeks": 1, "model.warm_up": 0}).trace
    return (trace[column] / 60 - 600).tolist()


@pytest.mark.parametrize(
    ("load", "starts"),
    [
        ({"up_to": 2}, [0, 5, 5, 20]),
        ({"up_to": 3, "wait": "10m"}, [2, 2, 2, 30]),
        ({"up_to": 2, "at": ["10:15", "10:45"]}, [15, 15, 45, 45]),
    ],
)
def test_a_load_starts_when_full_after_its_wait_or_by_its_timetable(load, starts):
    steps = {"serve": {"station": "oven", "work_seconds": "5m"}}
    assert minutes([0, 1, 2, 20], steps, {"oven": 1}, {"oven": {"load": load}}) == starts


def test_two_forklifts_serve_two_at_a_time_and_the_trace_says_when():
    steps = {"serve": {"station": "dock", "work_seconds": "5m", "uses": "lifts"}}
    assert minutes(
        [0, 0, 0], steps, {"dock": 3}, column="released_seconds.lifts", resources={"lifts": 2}
    ) == [5, 5, 10]


def test_a_task_that_lacks_its_helper_holds_up_no_other():
    steps = {
        "serve": {"station": "doctor", "work_seconds": "1m", "then": "lift"},
        "lift": {"station": "doctor", "helpers": "nurse", "work_seconds": "10m"},
    }
    assert minutes([0, 0, 3], steps, {"doctor": 2, "nurse": 1}) == [0, 1, 0, 11, 3, 21]


def test_patience_at_a_later_step_counts_from_reaching_it():
    steps = {
        "serve": {"delay_seconds": "7m", "then": "room"},
        "room": {"take": "beds", "delay_seconds": "10m", "patience_seconds": "8m"},
    }
    found = minutes([0, 1, 2], steps, None, resources={"beds": 1})
    assert found[1::2] == pytest.approx([7, math.nan, 17], nan_ok=True)


def test_an_order_after_the_cutoff_is_due_on_the_next_working_day():
    hours = clearsim.sim.daily(range(5), 8 * clearsim.sim.HOUR, 18 * clearsim.sim.HOUR)
    truck = clearsim.sim.Deadline(
        by=17 * clearsim.sim.HOUR, cutoff=14 * clearsim.sim.HOUR, hours=hours
    )
    due = truck.due(np.array([14, 15, 96 + 15]) * clearsim.sim.HOUR, 1) // clearsim.sim.HOUR
    assert due.tolist() == [17, 24 + 17, 168 + 17]


def test_a_deadlock_is_a_finding_that_names_its_resources(caplog):
    def holding(first, second):
        return {
            first: {"take": first, "delay_seconds": "5m", "then": f"and {second}"},
            f"and {second}": {"take": second},
        }

    streams = {name: calls(0.05, name) for name in ("knife", "fork")}
    model = operation(
        holding("knife", "fork") | holding("fork", "knife"),
        streams,
        resources={"knife": 1, "fork": 1, "spoon": 1},
    )
    cli("check", write(model))
    assert "may deadlock" in caplog.text
    said = " ".join(cli("run", write(model)).stdout.split())
    assert "not feasible" in said
    assert 'a deadlock over "knife", "fork" in 100%' in said


@pytest.mark.slow
def test_the_search_chooses_and_prices_the_count_and_says_what_one_fewer_breaks():
    """At a load of 4, Erlang B loses 6.3% with seven lines, and 3.0% with eight."""
    steps = {"serve": {"take": "lines", "delay_seconds": exponential(4)}}
    lines = {"max_count": 30, "queue_limit": 0, "yearly_cost": 10}
    search = {"at_most": {"turned_away_share.calls": 0.05}}
    result = clearsim.run(
        operation(steps, {"calls": calls(1)}, resources={"lines": lines}) | {"optimize": search}
    )
    assert result.resources.to_numpy().tolist() == [["lines", 8]]
    assert agrees(result, "total_cost", 80)
    assert result.neighbors[["change", "verdict"]].to_numpy().tolist() == [
        [-1, "fails"],
        [1, "holds"],
    ]
    assert "tightest limit is on the share" in (result.folder / "summary.json").read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"steps.serve.release": "beds"}, 'steps.serve.release: no batch holds "beds"'),
        ({"steps.serve.take": "bed"}, 'Did you mean "beds"?'),
        ({"steps.serve.take.beds": 2}, "can never be met"),
        ({"steps.serve.take": "beds", "steps.next.take": "beds"}, "holds the only one already"),
        ({"steps.serve.then": ["next", "last"], "steps.next.take": "beds"}, "in several parts"),
        (
            {"streams.calls.retry": {"share": 1, "after_seconds": 5, "times": 10**9}},
            "retries have to end",
        ),
        ({"steps.serve.seize": "beds"}, "Here that is take"),
        ({"stations.desk.batch": 4}, "Here that is load"),
        ({"resources.beds": {"capacity": 4}}, "Here that is count"),
        ({"steps.next.helpers": "desk"}, "this needs a station"),
    ],
)
def test_check_refuses_what_has_no_meaning(changes, message):
    steps = {
        "serve": {"station": "desk", "work_seconds": 5, "then": "next"},
        "next": {},
        "last": {},
    }
    name = write(operation(steps, {"calls": calls(1)}, {"desk": 1}, resources={"beds": 1}))
    outcome = cli("check", name, *(f"--set=model.{key}={value}" for key, value in changes.items()))
    assert outcome.exit_code == 2
    assert message in " ".join(outcome.output.split())


@pytest.mark.parametrize("bound", ["load", "simulated"])
def test_a_bound_refuses_a_key_that_it_does_not_model(bound):
    steps = {"serve": {"station": "desk", "work_seconds": 5, "wrap_up_seconds": 5}}
    with pytest.raises(clearsim.InputError, match="no bound can allow for wrap_up_seconds"):
        clearsim.run(operation(steps, {"calls": calls(1)}, {"desk": 1}) | {"bounds": bound})
