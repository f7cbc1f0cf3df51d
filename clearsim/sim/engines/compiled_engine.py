"""Runs the compiled simulation engine's event loop, and starts tasks after each instant's events.

The `compiled_` modules repeat the `salabim_` ones in numba, under the same function names. The fast
path serves models whose tasks need nothing but an idle worker, and the general path all others. A
line is a queue of tasks, a team is the workers who serve the same stations, and a crew is those who
do one task together. `compiled_state.py` describes the fields of `state`.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from clearsim.sim.clock import NEVER
from clearsim.sim.drawing.roster import Roster
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.engines import compiled_steps as steps
from clearsim.sim.engines import compiled_workers as workers
from clearsim.sim.engines.compiled_containers import next_bit
from clearsim.sim.engines.compiled_matching import match, may_start, spare_machines
from clearsim.sim.engines.compiled_queues import dequeue, first_in_queue
from clearsim.sim.engines.compiled_reservations import reserve, seat_complete_crew
from clearsim.sim.engines.compiled_setup import set_up, set_up_general
from clearsim.sim.engines.compiled_state import (
    EXTRAS,
    GENERAL,
    GONE,
    NO_KEY,
    EngineArrays,
    EngineState,
)
from clearsim.sim.engines.schedules import Holds, Schedule, WorkIntervals, with_sharing
from clearsim.sim.engines.waiting_lines import claims, takes_general_path
from clearsim.sim.jit import compiled, inlined, only_with, outlined
from clearsim.sim.pointers import bare
from clearsim.sim.rules import Move

_UNTIL_EMPTY, _, _EARLIEST, _RISKIEST, _ = map(int, Move)


def schedule(workload: Workload, roster: Roster) -> Schedule:
    if takes_general_path(workload, roster):
        return _schedule_general(workload, roster)
    _run(state := set_up(workload, roster))
    found = _results(state)
    # A negative `finish` holds the remaining work of an interrupted task, which never finished.
    state.finish[found.interrupted.task[state.finish[found.interrupted.task] < 0]] = NEVER
    if workload.gives_up is None:
        return found
    state.gives_up[state.gives_up >= roster.end] = NEVER
    return replace(found, left=state.gives_up)


def _schedule_general(workload: Workload, roster: Roster) -> Schedule:
    """Run the general path. If the work intervals do not fit, it runs again with enough space."""
    per_task = max(2 + len(it.helpers) + bool(it.wrap_up_seconds) for it in workload.network.steps)
    needed, spare = claims(workload), per_task * len(workload)
    while True:
        _run(state := set_up_general(workload, roster, needed, spare))
        if (spare := int(state.scalars["interval_count"][0])) <= len(state.intervals) // 4:
            break
    state.finish[state.finish < 0] = NEVER
    found, holds = _results(state), Holds(needed.task, needed.resource, state.got, state.returned)
    found = replace(found, left=state.left)
    return with_sharing(found, workload, holds, state.turned_away > 0, state.arrived, state.step)


def _results(state: EngineArrays) -> Schedule:
    rows = state.intervals[: 4 * state.scalars["interval_count"][0]].reshape(-1, 4)
    if state.scalars["is_impatient"][0] or state.is_general:
        np.maximum(state.taken_by, NONE, out=state.taken_by)
    intervals = WorkIntervals(*rows.T.copy())
    return Schedule(
        state.start, state.finish, state.taken_by, intervals, state.went_home, state.came, None
    )


@compiled
def _run(arrays: EngineArrays) -> None:
    state = bare(arrays)
    bits, change, batch, leaver = state.key_bits, 0, 0, 0
    # `next_change` is when the roster changes or a batch reneges; `next_external` adds arrivals.
    next_external = next_change = 0
    while True:
        soonest = state.finish_tree[1]  # the next worker event: its time, then the worker's number
        now = min(soonest >> bits, next_external)
        if state.has_extras and state.delayed:
            now = min(now, int(state.heaps[state.delays_at].key))
        if state.is_general:
            timer = int(state.heaps[state.timers_at].key) if state.timer_count else NEVER
            now = min(now, state.wake_up, timer)
        if now > state.end:
            break
        state.now = now
        steps.fire_timers(state)
        if state.has_extras and now == next_change:
            leaver = steps.renege_due(state, leaver)
        while soonest >> bits == now:
            number = soonest & ((1 << bits) - 1)
            if state.workers[number].task == NONE:
                soonest = workers.end_late_break(state, number)
            elif state.is_general:
                soonest = workers.complete_general(state, number)
            else:
                soonest = workers.complete(state, number)
        if now == next_external or (state.has_extras and state.delayed):
            steps.end_delays(state)
            if now == next_change:
                while change < state.change_count and state.change_time[change] == now:
                    workers.apply_change(state, state.change_kind[change], state.change_who[change])
                    change += 1
                next_change = state.change_time[change] if change < state.change_count else NEVER
                if leaver < state.exit_count:
                    next_change = min(next_change, state.exit_time[leaver])
            while batch < state.batch_count and state.arrival[batch] == now:
                steps.arrive(state, batch)
                batch += 1
            next_arrival = state.arrival[batch] if batch < state.batch_count else NEVER
            next_external = min(next_change, next_arrival)
            steps.end_delays(state)
            is_pending = state.staying + state.timer_count
            if batch == state.batch_count and not is_pending and is_empty(state):
                break  # The rest of the roster changes nothing.
        if state.is_general:
            dispatch_general(state)
        else:
            dispatch(state)
    state.now = state.end
    steps.initialize_tasks(state, state.task_count)
    for number in range(state.worker_count):
        if state.workers[number].task != NONE:
            workers.hand_over(state, number)


@inlined
def dispatch(state: EngineState) -> None:
    """Start tasks on the fast path: first with dedicated workers, then with cross-trained ones."""
    for position in range(state.changed_count):
        index = state.changed[position]
        station, team = state.lines[index], state.teams[index]
        station.is_changed = 0
        while min(team.idle, station.waiting, station.free_machines) > 0:
            task = first_in_queue(state, index)
            if steps.has_left(state, task):  # Reneging with no event of its own is noticed here.
                dequeue(state, task)
                state.taken_by[task] = GONE
            else:
                workers.take(state, next_bit(state.idle, team.first_worker), index, task)
    state.changed_count = 0
    if state.has_extras:
        dispatch_flexible(state)


@only_with(EXTRAS, inline=True)
def dispatch_flexible(state: EngineState) -> None:
    for position in range(state.line_count, state.team_count):
        team = state.teams[position]
        while min(team.idle, state.waiting):
            number = next_bit(state.idle, team.first_worker)
            index = move(state, state.workers[number], team)
            if index == NONE:
                break
            workers.take(state, number, index, first_in_queue(state, index))
    if state.staying and is_empty(state):
        workers.send_home(state)


@outlined
def is_empty(state: EngineState) -> bool:
    waiting = state.waiting  # This total is kept only with `has_extras`.
    for index in range(0 if state.has_extras else state.line_count):
        waiting += state.lines[index].waiting
    return not (waiting or state.delayed or state.finish_tree[1] != NO_KEY)


@inlined
def move(state: EngineState, worker: Any, team: Any) -> int:
    """Return the station at which a cross-trained worker takes the next task, or NONE."""
    stays = team.move == _UNTIL_EMPTY and worker.freed_at == state.now
    chosen, best_score = NONE, 0.0
    for skill in range(team.first_skill, team.first_skill + team.skills):
        index = state.skills[skill]
        station = state.lines[index]
        if min(station.waiting, station.free_machines) > 0:
            if stays and index == worker.station:
                return int(index)
            score = station_score(state, index, team.move)
            if chosen == NONE or score > best_score:
                chosen, best_score = index, score
    return chosen


@inlined
def station_score(state: EngineState, index: int, rule: int) -> float:
    if rule < _EARLIEST:  # UNTIL_EMPTY and MOST_WORK both prefer the most waiting work.
        return float(state.lines[index].backlog_in_all)
    task = first_in_queue(state, index)
    return float(state.risk[task]) if rule == _RISKIEST else -float(state.due[task])


@only_with(GENERAL)
def dispatch_general(state: EngineState) -> None:
    """Grant resources and start tasks until nothing more can start, then turn away and balk."""
    while state.waiting + state.joined_count:
        state.wake_up, state.reservation_count, state.complete_crew = NEVER, 0, NONE
        may_match = not state.is_contested or bool(may_start(state))
        if may_match and state.reserves:
            reserve(state)
        if grant(state):
            continue
        task = match(state) if may_match else NONE
        if task == NONE and state.complete_crew != NONE:
            task = seat_complete_crew(state)
        if task != NONE:
            workers.begin(state, task)
        elif steps.turn_away(state):
            continue
        elif state.decided < state.undecided_count:
            steps.balk_or_join(state)
        else:
            break
    if not state.waiting:
        state.wake_up = NEVER
    if state.staying and is_empty(state):
        workers.send_home(state)


@inlined
def grant(state: EngineState) -> bool:
    """Grant free units of resources to waiting tasks, and say whether any was granted."""
    is_granted = False
    for index in range(state.first_resource, state.first_resource + state.resource_count):
        resource = state.lines[index]
        while resource.waiting and resource.free_machines > 0:
            task = first_in_queue(state, index)
            first = steps.first_unmet_claim(state, task)
            units = steps.units_of(state, task, first)
            if spare_machines(state, index, task) < units:
                break
            is_granted = True
            dequeue(state, task)
            for claim in range(first, first + units):
                state.got[claim] = state.now
            resource.free_machines -= units
            steps.continue_step(state, task)
            if resource.reserves:  # The reservations have to be computed again.
                return True
    return is_granted
