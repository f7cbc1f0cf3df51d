"""The two engines, held to each other and to the rules of the model, on random networks."""

import os
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from random_models import assert_twins, plain_case, random_case, shared_case
from support import ROOT

from clearsim.sim.calendar import Intervals
from clearsim.sim.clock import HOUR, MINUTE, NEVER, WEEK
from clearsim.sim.drawing.roster import (
    STAY,
)
from clearsim.sim.engines.choice import schedule as schedule_on
from clearsim.sim.scoring.lateness import lateness
from clearsim.sim.scoring.periods import Periods
from clearsim.sim.scoring.resources import held, requests
from clearsim.sim.scoring.span import Span, percentile
from clearsim.sim.scoring.waits import waits as score_waits

pytestmark = pytest.mark.xdist_group("twins")  # a group starts early, and these are the longest
SEEDS = st.integers(0, 2**32)


@given(SEEDS)
@example(342)  # a batch gets the units that were kept for it
@example(2285)  # an interrupted load goes back into the line of the task that interrupts it
@example(5697)  # a lead who is chosen at random would leave a helper's seat unfilled
def test_the_engines_give_every_task_the_same_start_finish_and_worker(seed):
    assert_twins(*random_case(seed, variants=seed % 2)[1:])
    assert_twins(*plain_case(seed))
    assert_twins(*shared_case(seed, teams=seed % 2))
    assert_twins(*shared_case(seed, teams=seed % 2, variants=True))


@given(SEEDS)
def test_no_unit_is_lost_doubled_or_held_by_a_batch_that_has_gone(seed):
    drawn, roster = shared_case(seed)
    workload, schedule = schedule_on(drawn, roster).attempted(drawn, 2)
    spells, stints = held(workload, schedule), schedule.work_intervals()
    ended = np.minimum(lateness(workload, schedule, Span(0, WEEK), Periods(HOUR, 1)).finish, NEVER)
    taken = schedule.sharing.holds
    assert (taken.returned <= ended[workload.batch[taken.task]] + 1)[taken.got != NEVER].all()
    asking = requests(
        workload, schedule, spells, [it.count for it in roster.floor.resources], roster.end
    )
    for at, resource in enumerate(roster.floor.resources):
        got, returned = (times[spells.resource == at] for times in spells[2:])
        moments = np.append(got, asking.asked[asking.resource == at])[:, None]
        in_use = ((got <= moments) & (moments < returned)).sum(axis=1)
        assert (in_use <= resource.count).all()
        is_waiting = (taken.resource == at) & (
            schedule.reached(workload)[taken.task]
            < np.minimum(taken.got, ended[workload.batch[taken.task]])
        )
        is_waiting &= np.diff(taken.task, prepend=-1) != 0
        moments = schedule.reached(workload)[taken.task[is_waiting], None]
        assert (((got <= moments) & (moments < returned)).sum(axis=1) == resource.count)[
            moments[:, 0] < roster.end
        ].all()
    for number in range(len(roster)):
        spans = sorted(zip(*(it[stints.worker == number] for it in stints[2:]), strict=True))
        assert all(earlier[1] <= later[0] for earlier, later in pairwise(spans))


@pytest.mark.slow
def test_they_do_so_with_nothing_compiled():
    command = [sys.executable, "-W", "error", ROOT / "tests" / "random_models.py", "15"]
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=plain, capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()[-1]) == (0, "14"), done.stderr


def on_duty(roster, schedule, worker):
    """With the time that a worker stays on, and with the breaks where they were taken."""
    stays = roster.break_after > 0
    stays[roster.changes.who[roster.changes.kind == STAY]] = True
    ends = np.where(stays, schedule.went_home, roster.duty.end)
    return Intervals(schedule.came, ends).where(roster.duty.worker == worker)


def is_break_due(roster, schedule, worker, times):
    """One who does several tasks at a time takes no new one while finishing the last."""
    spells = (roster.duty.worker == worker) & (roster.break_after > 0)
    due, began = roster.duty.end[spells, None], schedule.went_home[spells, None]
    return ((due <= times) & (times < began)).any(axis=0)


@given(SEEDS)
def test_a_step_passes_on_all_its_items_and_a_join_happens_once(seed):
    network, workload, _ = random_case(seed)
    for task, step in enumerate(network.steps[index] for index in workload.step):
        onward = [network.steps[following] for following, _ in step.onward]
        if all(following.has_task and not following.join for following in onward):
            copies = len(step.then) + bool(step.split)
            assert workload.items[workload.parent == task].sum() == copies * workload.items[task]
        if step.join:
            same = (workload.batch == workload.batch[task]) & (workload.step == workload.step[task])
            assert (same.sum(), 1 <= workload.items[task] <= 5) == (1, True)


@given(SEEDS)
def test_work_is_done_once_on_duty_one_task_at_a_time(seed):
    _, workload, roster = random_case(seed, steady=True)
    schedule = schedule_on(workload, roster)
    stints, finished, delays = (
        schedule.work_intervals(),
        schedule.finish != NEVER,
        workload.station < 0,
    )
    done = np.bincount(stints.task, stints.ended - stints.began, minlength=len(workload))
    done[delays] = (schedule.finish - schedule.ready(workload))[delays]
    np.testing.assert_array_equal(done[finished], workload.work[finished])
    assert (stints.began >= schedule.ready(workload)[stints.task]).all()
    assert (schedule.start[workload.joins.target] >= schedule.finish[workload.joins.source]).all()
    for number, pool in enumerate(roster.workers.pool):
        is_theirs, duty = stints.worker == number, on_duty(roster, schedule, number)
        spans = sorted(zip(stints.began[is_theirs], stints.ended[is_theirs], strict=True))
        assert all(earlier[1] <= later[0] for earlier, later in pairwise(spans))
        assert duty.covers(stints.began[is_theirs & (stints.ended > stints.began)]).all()
        assert set(workload.station[stints.task[is_theirs]]) <= set(
            roster.floor.pools[pool].stations
        )
        if roster.floor.handover:
            inside = duty.time_before(stints.ended) - duty.time_before(stints.began)
            assert inside[is_theirs] == pytest.approx(
                (stints.ended - stints.began)[is_theirs], abs=1
            )


@given(SEEDS)
def test_nobody_idles_beside_work_or_passes_over_a_priority_and_no_station_is_overused(seed):
    _, workload, roster = random_case(seed, steady=True)
    schedule = schedule_on(workload, roster)
    stints, ready = schedule.work_intervals(), schedule.ready(workload)
    gone = (
        schedule.finish
        if schedule.left is None
        else np.minimum(schedule.finish, schedule.left[workload.batch])
    )
    times = np.unique(np.concatenate([ready, stints.ended, roster.changes.time]))
    times = times[times < roster.end]
    active = (stints.began[:, None] <= times) & (times < stints.ended[:, None])
    present = (ready[:, None] <= times) & (times < gone[:, None])
    level = workload.level
    for index, station in enumerate(roster.floor.stations):
        here = workload.station == index
        busy = active[here[stints.task]].sum(axis=0)
        room = np.where(roster.outages[index].covers(times), 0, station.machines)
        assert (busy <= room).all()
        wanted = (present[here].sum(axis=0) > busy) & (busy < room)
        for number, pool in enumerate(roster.workers.pool):
            if index in roster.floor.pools[pool].stations:
                idle = ~active[stints.worker == number].any(axis=0)
                idle &= ~is_break_due(roster, schedule, number, times)
                assert not (idle & on_duty(roster, schedule, number).covers(times) & wanted).any()
        start = schedule.start[here, None]
        waiting = (ready[here] < start) & (start < np.minimum(schedule.start, gone)[here])
        assert not (waiting & (level[here] < level[here, None])).any()


@given(SEEDS)
def test_a_batch_leaves_just_when_no_task_of_it_has_started_in_time(seed):
    _, workload, roster = random_case(seed, steady=True)
    schedule = schedule_on(workload, roster)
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
    schedule, span = schedule_on(workload, roster), Span(0, WEEK)
    ready, stints = schedule.ready(workload), schedule.work_intervals()
    left = np.full(len(workload), NEVER) if schedule.left is None else schedule.left[workload.batch]
    until = np.minimum.reduce([schedule.start, left, np.full(len(workload), roster.end)])
    found = score_waits(workload, roster, schedule, span, span, np.full(10080, NEVER), keep=True)
    for index in range(len(roster.floor.stations)):
        chosen = (workload.station == index) & (ready != NEVER)
        waits = (until - ready)[chosen]
        assert found.by_week[index, 0].tolist() == pytest.approx([waits.sum(), len(waits)])
        queued = (np.minimum(until, WEEK) - np.minimum(ready, WEEK))[chosen] @ workload.items[
            chosen
        ]
        assert found.queue[index].sum() == pytest.approx(queued / HOUR)
        if len(waits):
            high = percentile(found.minutes[index], len(waits), 0.95)
            assert high == pytest.approx(np.quantile(waits, 0.95) / MINUTE, rel=1e-6)
    busy = np.zeros(len(roster.floor.pools))
    for number, pool in enumerate(roster.workers.pool):
        ends = np.where(roster.break_after, schedule.went_home, roster.duty.end)
        duty = Intervals(schedule.came, ends).where(roster.duty.worker == number).clipped(0, WEEK)
        chosen = stints.worker == number
        busy[pool] += (
            duty.time_before(stints.ended[chosen]) - duty.time_before(stints.began[chosen])
        ).sum()
    assert found.busy == pytest.approx(busy, abs=100)
    if schedule.left is None:
        due, late = workload.due_items, np.zeros(2)
        for task, step, time, items in zip(due.task, due.step, due.time, due.items, strict=True):
            chosen = network.steps[step]
            at_start = chosen.has_task and network.deadlines[chosen.deadline].at_start
            times = schedule.start if at_start else schedule.finish
            late[chosen.deadline] += items * (task >= 0 and times[task] > time)
        assert (
            lateness(workload, schedule, span, Periods(HOUR, 1)).by_week[:, 0, 1].tolist()
            == late.tolist()
        )
