"""The two engines, held to each other and to the rules of the floor, on random networks."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearsim.sim import engines
from clearsim.sim.calendar import daily
from clearsim.sim.clock import HOUR, MINUTE, NEVER
from clearsim.sim.distributions import ONE, Constant, Empirical, Exponential
from clearsim.sim.draw import draw_workload
from clearsim.sim.network import Deadline, Network, Step
from clearsim.sim.roster import UNLIMITED, Breakdowns, Floor, Pool, Shift, Station, draw_roster
from clearsim.sim.rules import Discipline, Move
from clearsim.sim.seeds import Seeds
from clearsim.sim.streams import Batches, Stream

SEEDS = st.integers(0, 2**32)


def pick(rng, *options):
    return options[rng.integers(len(options))]


def random_network(rng, stations):
    count = rng.integers(1, 7)
    steps = []
    for index in range(count):
        later = list(range(index + 1, count))
        then = tuple(step for step in later if rng.random() < 0.25)
        split = ()
        if later and rng.random() < 0.6:
            other = pick(rng, *later) if then else pick(rng, index, *later)
            split = ((other, 0.25), (count - 1, 0.75))
        steps.append(
            Step(
                f"step {index}",
                station=None if rng.random() < 0.2 else int(rng.integers(stations)),
                items_per_hour=pick(rng, 1, 2, 4),
                time_factor=pick(rng, ONE, ONE, Empirical(values=(0, 1, 2)), Exponential(mean=1)),
                deadline=pick(rng, None, 0, 1),
                then=then,
                split=split,
            )
        )
    deadlines = (Deadline(within=3 * HOUR, costed=True), Deadline(by=12 * HOUR, costed=True))
    return Network(tuple(steps), deadlines)


def random_floor(rng, stations, steady):
    outage = Breakdowns(Empirical(values=(120, 240, 600)), Empirical(values=(0, 30, 60)))
    people = {} if steady else {
        "walk": pick(rng, 0, 15 * MINUTE, HOUR),
        "speed": pick(rng, ONE, Empirical(values=(0.5, 1, 1.3))),
        "secondary_speed": pick(rng, 1.0, 0.5),
        "fatigue": pick(rng, 0.0, 0.03),
    }  # fmt: skip
    return Floor(
        stations=tuple(
            Station(
                f"station {index}",
                pick(rng, *Discipline),
                machines=pick(rng, UNLIMITED, UNLIMITED, 1, 2),
                breakdowns=pick(rng, None, None, outage),
            )
            for index in range(stations)
        ),
        pools=tuple(
            Pool(
                f"pool {index}",
                tuple(rng.permutation(stations)[: pick(rng, 1, 1, 2, 3)].tolist()),
                move=pick(rng, *Move),
                absence=pick(rng, 0.0, 0.3),
                **people,
            )
            for index in range(rng.integers(1, 6))
        ),
        shifts=tuple(
            Shift(
                f"shift {index}",
                daily(range(pick(rng, 0, 1), 7), *(4 * HOUR * rng.integers(0, 6, 2)).tolist()),
                breaks=pick(rng, (), daily(range(7), 10 * HOUR, 11 * HOUR)),
            )
            for index in range(rng.integers(1, 4))
        ),
        handover=pick(rng, True, False),
    )


def random_case(seed, steady=False):
    """Times on a coarse grid, so that completions, shift changes and arrivals often coincide."""
    rng = np.random.default_rng(seed)
    stations = int(rng.integers(1, 4))
    network, floor = random_network(rng, stations), random_floor(rng, stations, steady)
    count = rng.integers(0, 40)
    log = Batches(
        time=np.sort(rng.integers(0, 72, count)) * HOUR,
        items=rng.integers(1, 6, count),
        value=rng.integers(1, 4, count).astype(float),
        work=np.full(count, np.nan),
    )
    stream = Stream("in", 0, log=log, loss_rate=0.1, backlog=2, batch_size=Constant(value=3))
    staff = rng.integers(0, pick(rng, 3, 3, 3, 20), (len(floor.pools), len(floor.shifts)))
    workload = draw_workload(network, [stream], 1, Seeds(seed))
    return network, workload, draw_roster(floor, staff, 2, Seeds(seed))


@settings(max_examples=400)
@given(SEEDS)
def test_the_engines_give_every_task_the_same_start_finish_and_worker(seed):
    _, workload, roster = random_case(seed)
    defined, twin = (
        engines.schedule(workload, roster, "salabim"),
        engines.schedule(workload, roster, "compiled"),
    )
    for column in ("start", "finish", "worker", "interrupted"):
        np.testing.assert_array_equal(getattr(twin, column), getattr(defined, column), column)


@given(SEEDS)
def test_a_step_passes_on_all_its_items(seed):
    network, workload, _ = random_case(seed)
    for task, step in enumerate(network.steps[index] for index in workload.step):
        if all(network.steps[following].station is not None for following, _ in step.onward):
            copies = len(step.then) + bool(step.split)
            assert workload.items[workload.parent == task].sum() == copies * workload.items[task]


@given(SEEDS)
def test_work_is_done_once_on_duty_one_task_at_a_time(seed):
    _, workload, roster = random_case(seed, steady=True)
    schedule = engines.schedule(workload, roster, "compiled")
    stints = schedule.stints()
    done = np.bincount(stints.task, stints.ended - stints.began, minlength=len(workload))
    finished = schedule.finish != NEVER
    np.testing.assert_array_equal(done[finished], workload.work[finished])
    assert (stints.began >= schedule.ready(workload)[stints.task]).all()
    for number, worker in enumerate(roster.workers):
        own = stints.worker == number
        spans = sorted(zip(stints.began[own], stints.ended[own], strict=True))
        assert all(earlier[1] <= later[0] for earlier, later in pairwise(spans))
        assert worker.duty.covers(stints.began[own]).all()
        assert set(workload.station[stints.task[own]]) <= set(
            roster.floor.pools[worker.pool].stations
        )
        if roster.floor.handover:
            on_duty = worker.duty.time_before(stints.ended) - worker.duty.time_before(stints.began)
            assert on_duty[own] == pytest.approx((stints.ended - stints.began)[own], abs=1)


@given(SEEDS)
def test_nobody_idles_beside_work_they_can_do_and_no_station_is_overused(seed):
    _, workload, roster = random_case(seed, steady=True)
    schedule = engines.schedule(workload, roster, "compiled")
    stints, ready = schedule.stints(), schedule.ready(workload)
    times = np.unique(np.concatenate([ready, stints.ended, roster.changes.time]))
    times = times[times < roster.end]
    active = (stints.began[:, None] <= times) & (times < stints.ended[:, None])
    present = (ready[:, None] <= times) & (times < schedule.finish[:, None])
    for index, station in enumerate(roster.floor.stations):
        busy = active[workload.station[stints.task] == index].sum(axis=0)
        room = np.where(roster.outages[index].covers(times), 0, station.machines)
        assert (busy <= room).all()
        wanted = (present[workload.station == index].sum(axis=0) > busy) & (busy < room)
        for number, worker in enumerate(roster.workers):
            if index in roster.floor.pools[worker.pool].stations:
                idle = worker.duty.covers(times) & ~active[stints.worker == number].any(axis=0)
                assert not (idle & wanted).any()
