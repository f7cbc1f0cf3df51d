"""The two engines, held to each other and to the rules of the floor, on random networks."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from clearsim.sim import engines, score
from clearsim.sim.calendar import Intervals, daily
from clearsim.sim.clock import HOUR, MINUTE, NEVER, WEEK
from clearsim.sim.compiled_state import lay_out
from clearsim.sim.distributions import ONE, Constant, Empirical, Exponential
from clearsim.sim.draw import draw_workload
from clearsim.sim.network import Deadline, Network, Step
from clearsim.sim.roster import (
    STAY,
    UNLIMITED,
    Breakdowns,
    Floor,
    Pool,
    Shift,
    Station,
    draw_roster,
)
from clearsim.sim.rules import Discipline, Move
from clearsim.sim.seeds import Seeds
from clearsim.sim.streams import Batches, Forecast, Stream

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
                seconds=pick(rng, None, None, Empirical(values=(0, 1800, 7200))),
                join=rng.random() < 0.25 and index not in dict(split),
            )
        )
    office = {"hours": pick(rng, (), daily(range(5), 8 * HOUR, 16 * HOUR)), "holidays": (1,)}
    deadlines = (
        Deadline(within=3 * HOUR, costed=True, at_start=pick(rng, False, True), **office),
        Deadline(by=12 * HOUR, costed=True, ignores_early_leavers=pick(rng, False, True), **office),
    )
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
                concurrency=pick(rng, 1, 1, 2),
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
        at_shift_end=pick(rng, "handover", "finish", "stay"),
        holidays=pick(rng, (), (1, 2)),
    )


def random_stream(rng, name, patient):
    count, starts = rng.integers(0, 25), np.arange(0, 72, 4) * HOUR
    log = Batches(
        time=np.sort(rng.integers(0, 72, count)) * HOUR,
        items=rng.integers(1, 6, count),
        value=rng.integers(1, 4, count).astype(float),
        work=np.full(count, np.nan),
    )
    forecast = Forecast(starts, starts + 4 * HOUR, rng.random(18) * 2, np.full(18, np.nan), 1)
    impatient = Empirical(values=(0, 3600, 4 * 3600, 10**7))
    return Stream(
        name,
        0,
        **pick(rng, {"log": log}, {"log": log}, {"forecast": forecast}),
        loss_rate=0.1,
        backlog=2,
        batch_size=Constant(value=3),
        patience_seconds=None if patient else pick(rng, None, impatient),
        priority=pick(rng, 0, 0, -1, 5),
        until=pick(rng, NEVER, 48 * HOUR),
    )


def random_case(seed, steady=False):
    """Times on a coarse grid, so that completions, shift changes and arrivals often coincide."""
    rng = np.random.default_rng(seed)
    stations = int(rng.integers(1, 4))
    network, floor = random_network(rng, stations), random_floor(rng, stations, steady)
    patient = rng.random() < 0.4
    streams = [random_stream(rng, name, patient) for name in "abc"[: rng.integers(1, 4)]]
    staff = rng.integers(0, pick(rng, 2, 3, 3, 20), (len(floor.pools), len(floor.shifts)))
    workload = draw_workload(network, streams, 1, Seeds(seed))
    return network, workload, draw_roster(floor, staff, 2, Seeds(seed))


def on_duty(roster, schedule, worker):
    """With the time that a worker stays on."""
    stays = np.zeros(len(roster.duty.end), dtype=bool)
    stays[roster.changes.who[roster.changes.kind == STAY]] = True
    ends = np.where(stays, schedule.went_home, roster.duty.end)
    return Intervals(roster.duty.start, ends).where(roster.duty.worker == worker)


@settings(max_examples=500)
@given(SEEDS)
@example(10706446)  # no join has anything to await
def test_the_engines_give_every_task_the_same_start_finish_and_worker(seed):
    assert_twins(*random_case(seed)[1:])


@settings(max_examples=200)
@given(SEEDS)
def test_so_does_the_engine_that_is_compiled_without_extras(seed):
    rng = np.random.default_rng(seed)
    network, floor = random_network(rng, 2), random_floor(rng, 2, steady=True)
    steps = tuple(
        replace(s, join=False, seconds=s.seconds if s.station is not None else None)
        for s in network.steps
    )
    floor = replace(
        floor,
        stations=tuple(replace(own, discipline=Discipline.FIFO) for own in floor.stations),
        pools=tuple(replace(own, stations=own.stations[:1]) for own in floor.pools),
        at_shift_end=pick(rng, "handover", "finish"),
    )
    streams = [replace(random_stream(rng, name, False), priority=0) for name in "ab"]
    workload = draw_workload(replace(network, steps=steps), streams, 1, Seeds(seed))
    staff = rng.integers(0, 4, (len(floor.pools), len(floor.shifts)))
    roster = draw_roster(floor, staff, 2, Seeds(seed))
    assert not lay_out(workload, roster).has_extras
    assert_twins(workload, roster)


def assert_twins(workload, roster):
    defined, twin = (engines.schedule(workload, roster, name) for name in ("salabim", "compiled"))
    for column in ("start", "finish", "worker", "interrupted", "went_home", "left"):
        np.testing.assert_array_equal(getattr(twin, column), getattr(defined, column), column)


@given(SEEDS)
def test_a_step_passes_on_all_its_items_and_a_join_happens_once(seed):
    network, workload, _ = random_case(seed)
    for task, step in enumerate(network.steps[index] for index in workload.step):
        onward = [network.steps[following] for following, _ in step.onward]
        if all(own.has_task and not own.join for own in onward):
            copies = len(step.then) + bool(step.split)
            assert workload.items[workload.parent == task].sum() == copies * workload.items[task]
        if step.join:
            same = (workload.batch == workload.batch[task]) & (workload.step == workload.step[task])
            assert (same.sum(), 1 <= workload.items[task] <= 5) == (1, True)


@given(SEEDS)
def test_work_is_done_once_on_duty_one_task_at_a_time(seed):
    _, workload, roster = random_case(seed, steady=True)
    schedule = engines.schedule(workload, roster)
    stints, finished, delays = schedule.stints(), schedule.finish != NEVER, workload.station < 0
    done = np.bincount(stints.task, stints.ended - stints.began, minlength=len(workload))
    done[delays] = (schedule.finish - schedule.ready(workload))[delays]
    np.testing.assert_array_equal(done[finished], workload.work[finished])
    assert (stints.began >= schedule.ready(workload)[stints.task]).all()
    assert (schedule.start[workload.joins.target] >= schedule.finish[workload.joins.source]).all()
    for number, pool in enumerate(roster.workers.pool):
        own, duty = stints.worker == number, on_duty(roster, schedule, number)
        spans = sorted(zip(stints.began[own], stints.ended[own], strict=True))
        assert all(earlier[1] <= later[0] for earlier, later in pairwise(spans))
        assert duty.covers(stints.began[own & (stints.ended > stints.began)]).all()
        assert set(workload.station[stints.task[own]]) <= set(roster.floor.pools[pool].stations)
        if roster.floor.handover:
            inside = duty.time_before(stints.ended) - duty.time_before(stints.began)
            assert inside[own] == pytest.approx((stints.ended - stints.began)[own], abs=1)


@given(SEEDS)
def test_nobody_idles_beside_work_or_passes_over_a_priority_and_no_station_is_overused(seed):
    _, workload, roster = random_case(seed, steady=True)
    schedule = engines.schedule(workload, roster)
    stints, ready = schedule.stints(), schedule.ready(workload)
    gone = (
        schedule.finish
        if schedule.left is None
        else np.minimum(schedule.finish, schedule.left[workload.batch])
    )
    times = np.unique(np.concatenate([ready, stints.ended, roster.changes.time]))
    times = times[times < roster.end]
    active = (stints.began[:, None] <= times) & (times < stints.ended[:, None])
    present = (ready[:, None] <= times) & (times < gone[:, None])
    level = workload.priorities[workload.stream[workload.batch]]
    for index, station in enumerate(roster.floor.stations):
        here = workload.station == index
        busy = active[here[stints.task]].sum(axis=0)
        room = np.where(roster.outages[index].covers(times), 0, station.machines)
        assert (busy <= room).all()
        wanted = (present[here].sum(axis=0) > busy) & (busy < room)
        for number, pool in enumerate(roster.workers.pool):
            if index in roster.floor.pools[pool].stations:
                idle = ~active[stints.worker == number].any(axis=0)
                assert not (idle & on_duty(roster, schedule, number).covers(times) & wanted).any()
        start = schedule.start[here, None]
        waiting = (ready[here] < start) & (start < np.minimum(schedule.start, gone)[here])
        assert not (waiting & (level[here] < level[here, None])).any()


@given(SEEDS)
def test_a_batch_leaves_just_when_no_task_of_it_has_started_in_time(seed):
    _, workload, roster = random_case(seed, steady=True)
    schedule = engines.schedule(workload, roster)
    for batch, limit in enumerate(() if schedule.left is None else workload.gives_up):
        first = schedule.start[(workload.batch == batch) & (workload.station >= 0)].min(
            initial=NEVER
        )
        assert first <= limit or first == NEVER
        assert (schedule.left[batch] == limit) == (
            first == NEVER and limit < roster.end
        ) or limit == NEVER


@given(SEEDS)
def test_the_scores_are_those_of_plain_sums_over_the_tasks(seed):
    network, workload, roster = random_case(seed)
    schedule, span = engines.schedule(workload, roster), score.Span(0, WEEK)
    ready, stints = schedule.ready(workload), schedule.stints()
    left = np.full(len(workload), NEVER) if schedule.left is None else schedule.left[workload.batch]
    until = np.minimum.reduce([schedule.start, left, np.full(len(workload), roster.end)])
    found = score.waits(workload, roster, schedule, span, np.full(10080, NEVER), keep=True)
    for index in range(len(roster.floor.stations)):
        own = (workload.station == index) & (ready != NEVER)
        waits = (until - ready)[own]
        assert found.by_week[index, 0].tolist() == pytest.approx([waits.sum(), len(waits)])
        queued = (np.minimum(until, WEEK) - np.minimum(ready, WEEK))[own] @ workload.items[own]
        assert found.queue[index].sum() == pytest.approx(queued / HOUR)
        if len(waits):
            high = score.percentile(found.minutes[index], len(waits), 0.95)
            assert high == pytest.approx(np.quantile(waits, 0.95) / MINUTE, rel=1e-6)
    busy = np.zeros(len(roster.floor.pools))
    for number, pool in enumerate(roster.workers.pool):
        own, duty = stints.worker == number, roster.duty.of(number).clipped(0, WEEK)
        busy[pool] += (
            duty.time_before(stints.ended[own]) - duty.time_before(stints.began[own])
        ).sum()
    assert found.busy == pytest.approx(busy, abs=100)
    if schedule.left is None:
        due, late = workload.due_items, np.zeros(2)
        for task, step, time, items in zip(due.task, due.step, due.time, due.items, strict=True):
            own = network.steps[step]
            at_start = own.has_task and network.deadlines[own.deadline].at_start
            times = schedule.start if at_start else schedule.finish
            late[own.deadline] += items * (task >= 0 and times[task] > time)
        assert (
            score.lateness(workload, schedule, span, [60, 30]).by_week[:, 0, 1].tolist()
            == late.tolist()
        )
