"""The simulation beside queueing formulas, Ciw and a real log."""

import math

import ciw
import numpy as np
import pytest
from scipy import linalg
from support import ALWAYS, desk, means, outside

import clearsim

EXPONENTIAL = {"exponential": {"mean": 1}}


def erlang_wait_minutes(arrivals, rate, servers):
    load = arrivals / rate
    queued = load**servers / math.factorial(servers) / (1 - load / servers)
    chance = queued / (queued + sum(load**k / math.factorial(k) for k in range(servers)))
    return 60 * chance / (servers * rate - arrivals)


def line(rates, steps):
    stations = {
        name: {"items_per_hour": r, "time_factor": EXPONENTIAL} for name, r in rates.items()
    }
    pools = {name: {"stations": name, "salary": 1} for name in rates}
    model = desk(weeks=200, stations=stations, pools=pools, steps=steps)
    return model | {"plan": {name: {"all": 1} for name in rates}}


@pytest.mark.slow
@pytest.mark.parametrize(("servers", "rate"), [(1, 12), (3, 4)])
def test_markovian_queues_wait_as_erlang_says(servers, rate):
    station = {"desk": {"items_per_hour": rate, "time_factor": EXPONENTIAL}}
    found = means(desk(weeks=200, stations=station), plan__clerks__all=servers)
    expected = erlang_wait_minutes(8, rate, servers)
    assert found["mean_wait_minutes.desk"] == pytest.approx(expected, rel=0.03)
    assert found["utilization.clerks"] == pytest.approx(2 / 3, rel=0.01)


def test_constant_work_waits_as_pollaczek_and_khinchine_say():
    # 0.8 × 6 minutes / (2 × 0.2)
    found = means(desk(weeks=200), plan__clerks__all=1)
    assert found["mean_wait_minutes.desk"] == pytest.approx(12, rel=0.03)


def test_each_station_of_a_tandem_line_waits_as_if_it_stood_alone():
    steps = {"serve": {"station": "a", "then": "next"}, "next": {"station": "b"}}
    found = means(line({"a": 12, "b": 16}, steps))
    for name, rate in (("a", 12), ("b", 16)):
        expected = erlang_wait_minutes(8, rate, 1)
        assert found[f"mean_wait_minutes.{name}"] == pytest.approx(expected, rel=0.03)


@pytest.mark.slow
def test_a_network_with_rework_waits_as_in_ciw():
    steps = {
        "serve": {"station": "a", "split": {"mend": 0.3, "done": 0.7}},
        "mend": {"station": "b", "then": "serve"},
        "done": {},
    }
    found = means(line({"a": 24, "b": 10}, steps), model__stations__b__time_factor=1)
    ciw.seed(1)
    peer = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(8), None],
            service_distributions=[ciw.dists.Exponential(24), ciw.dists.Deterministic(0.1)],
            routing=[[0.0, 0.3], [1.0, 0.0]],
            number_of_servers=[1, 1],
        )
    )
    peer.simulate_until_max_time(4000)
    records = peer.get_all_records()
    for node, name in enumerate("ab", 1):
        waits = [r.waiting_time for r in records if r.node == node]
        assert found[f"mean_wait_minutes.{name}"] == pytest.approx(60 * np.mean(waits), rel=0.08)


@pytest.mark.parametrize(
    "loss",
    [
        {"model.pools.clerks.absence": 0.2},
        {"model.stations.desk.breakdowns": {"up_minutes": 240, "down_minutes": 60}},
        {"model.shifts.all.breaks": [{"start": "10:00", "end": "14:48"}]},
        {"model.pools.clerks.speed": 0.8},
    ],
)
def test_a_saturated_station_that_stands_still_a_fifth_of_the_time_loses_a_fifth(loss):
    stream = {"first_step": "serve", "backlog": 200_000}
    flood = desk(weeks=None, days=140, streams={"pile": stream}, shifts={"all": ALWAYS})
    summary = clearsim.run(flood, overrides=loss | {"plan.clerks.all": 4}).summary
    done = 200_000 - summary.set_index("metric")["mean"]["unfinished_batches"]
    assert done / (4 * 10 * 168 * 21) == pytest.approx(0.8, abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["compiled", "salabim"])
def test_a_month_of_real_calls_waits_as_on_an_independent_simulator(engine):
    plan = {"agents": {"all": 7}}
    changes = {"optimize": None, "model__shifts": {"all": ALWAYS}, "plan": plan, "engine": engine}
    found = means(outside("experiments/call-center.yaml"), **changes)
    assert found["late_share.answer"] * 27_077 == pytest.approx(1677, abs=1e-6)
    assert found["mean_wait_minutes.phone"] == pytest.approx(0.192074, abs=5e-7)


@pytest.mark.slow
def test_the_search_answers_those_calls_with_18_agents_or_fewer():
    found = means(outside("experiments/call-center.yaml"))
    assert found["workers"] <= 18
    assert found["late_share.answer"] <= 0.1


def test_callers_who_hang_up_do_as_erlang_a_says():
    # Rates are a minute. `chances[n]` is that of n calls in the system, from the birth-death chain.
    arrive, serve, leave, agents, most = 100 / 30, 1 / 3, 1 / 5, 13, 120
    ahead = np.maximum(np.arange(most) - agents, 0)
    chances = np.cumprod(
        [1, *(arrive / (np.minimum(np.arange(most), agents) * serve + ahead * leave)[1:])]
    )
    chances /= chances.sum()
    # A caller with k others ahead moves up at this rate, unless their own patience runs out first.
    moves = agents * serve + np.arange(most - agents) * leave
    chain = np.diag(np.append(0, -moves - leave)) + np.diag(moves, -1)
    answered = chances[:agents].sum() + chances[agents:] @ linalg.expm(chain / 3)[1:, 0]
    hung_up = chances @ ahead * leave / arrive
    assert (answered, hung_up) == pytest.approx((0.8582, 0.0250), abs=5e-5)
    stream = {"first_step": "serve", "arrivals": ALWAYS | {"batches": 4800}}
    stream |= {
        "work_seconds": {"exponential": "3m"},
        "patience_seconds": {"exponential": {"mean": "5m"}},
    }
    deadlines = {"soon": {"within": "20s", "measured_at": "start"}}
    found = means(
        desk(weeks=12, streams={"calls": stream}, deadlines=deadlines), plan__clerks__all=13
    )
    assert 1 - found["late_share.soon"] == pytest.approx(answered, abs=0.003)
    assert found["abandoned_share.calls"] == pytest.approx(hung_up, abs=0.0007)


def two_classes(**stream):
    streams = {
        name: {"first_step": "serve", "arrivals": ALWAYS | {"batches": 24 * rate}, "priority": at}
        | stream
        for at, (name, rate) in enumerate({"high": 3, "low": 6}.items())
    }
    station = {"desk": {"items_per_hour": 4, "time_factor": EXPONENTIAL}}
    return means(desk(weeks=300, streams=streams, stations=station), plan__clerks__all=3)


@pytest.mark.slow
def test_priorities_wait_as_cobham_says():
    # The wait of all classes together, times (1 - load), over (1 - load above)(1 - load with it).
    base, found = erlang_wait_minutes(9, 4, 3) * (1 - 0.75), two_classes()
    waits = [found[f"mean_time_minutes.{name}"] - 15 for name in ("high", "low")]
    assert waits == pytest.approx([base / 0.75, base / 0.75 / 0.25], rel=0.03)


@pytest.mark.slow
def test_priorities_with_abandonment_do_as_in_ciw():
    found, laws = two_classes(patience_seconds={"exponential": "20m"}), ciw.dists

    def both(high, low):
        return {"high": [laws.Exponential(high)], "low": [laws.Exponential(low)]}

    ciw.seed(1)
    peer = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=both(3, 6),
            service_distributions=both(4, 4),
            reneging_time_distributions=both(3, 3),
            priority_classes={"high": 0, "low": 1},
            number_of_servers=[3],
        )
    )
    peer.simulate_until_max_time(5000)
    records = peer.get_all_records()
    for name in ("high", "low"):
        left = [r.record_type == "renege" for r in records if r.customer_class == name]
        assert found[f"abandoned_share.{name}"] == pytest.approx(np.mean(left), abs=0.008)


@pytest.mark.slow
def test_a_fork_and_join_of_two_queues_takes_as_long_as_nelson_and_tantawi_say():
    steps = {"serve": {"then": ["x", "y"]}, "end": {"join": True}}
    steps |= {"x": {"station": "a", "then": "end"}, "y": {"station": "b", "then": "end"}}
    found = means(line({"a": 12, "b": 12}, steps))
    # (12 - load) / 8 times the time in one M/M/1 queue, which is 15 minutes.
    assert found["mean_time_minutes.walk_ins"] == pytest.approx((12 - 2 / 3) / 8 * 15, rel=0.02)


def test_the_percentiles_of_one_queue_are_those_of_its_exponential_time():
    steps = {"serve": {"station": "a"}}
    found = means(line({"a": 12}, steps))
    assert found["p95_time_minutes.walk_ins"] == pytest.approx(15 * math.log(20), rel=0.03)
    assert found["p95_wait_minutes.a"] == pytest.approx(15 * math.log(20 * 2 / 3), rel=0.03)
