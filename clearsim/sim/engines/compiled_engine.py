"""The compiled engine: the salabim engine's twin, function for function."""

from typing import Any

import numpy as np

from clearsim.sim.clock import HOUR, NEVER
from clearsim.sim.drawing.roster import BREAK_DOWN, COME, LEAVE, SLOWEST, STAY, UNLIMITED, Roster
from clearsim.sim.drawing.workload import NONE, Workload
from clearsim.sim.engines.compiled_containers import (
    flip_bit,
    heap_pop,
    heap_push,
    next_bit,
    set_leaf,
)
from clearsim.sim.engines.compiled_queues import dequeue, enqueue, first_in_queue, give_up, put_back
from clearsim.sim.engines.compiled_state import EXTRAS, GONE, NO_KEY, FloorState, lay_out
from clearsim.sim.engines.schedules import Schedule, Stints
from clearsim.sim.jit import compiled, inlined, only_with, outlined
from clearsim.sim.pointers import bare
from clearsim.sim.rules import Move

_AHEAD = 128  # tasks that are made blank at a time, so that few arrivals have to
_UNTIL_EMPTY, _EARLIEST, _RISKIEST = (
    int(Move[name]) for name in ("UNTIL_EMPTY", "EARLIEST_DEADLINE", "HIGHEST_RISK")
)


def schedule(workload: Workload, roster: Roster) -> Schedule:
    floor = lay_out(workload, roster)
    _run(floor)
    stints = Stints(*floor.stints[: 4 * floor.clock["stints"][0]].reshape(-1, 4).T.copy())
    floor.finish[stints.task[floor.finish[stints.task] < 0]] = NEVER
    left = None
    if workload.gives_up is not None:
        np.maximum(floor.taken_by, NONE, out=floor.taken_by)
        left = floor.gives_up
        left[left >= roster.end] = NEVER
    return Schedule(floor.start, floor.finish, floor.taken_by, stints, floor.went_home, left)


@compiled
def _run(arrays: FloorState) -> None:
    floor = bare(arrays)
    clock = floor.clock[0]
    bits, change, batch, leaver = clock.key_bits, 0, 0, 0
    outside = calendar = 0  # the next time at which a batch arrives, or anything else is planned
    while True:
        soonest = floor.agenda[1]
        now = min(soonest >> bits, outside)
        if floor.has_extras and clock.delayed:
            now = min(now, int(floor.heaps[clock.delays_at].key))
        if now > clock.end:
            break
        clock.now = now
        if floor.has_extras and now == calendar:
            leaver = let_go(floor, leaver)
        while soonest >> bits == now:
            soonest = complete(floor, soonest & ((1 << bits) - 1))
        if now == outside or (floor.has_extras and clock.delayed):
            end_delays(floor)
            if now == calendar:
                while change < clock.changes and floor.change_time[change] == now:
                    apply(floor, floor.change_kind[change], floor.change_who[change])
                    change += 1
                calendar = floor.change_time[change] if change < clock.changes else NEVER
                calendar = min(calendar, floor.exit_time[leaver] if leaver < clock.exits else NEVER)
            while batch < clock.batches and floor.arrival[batch] == now:
                arrive(floor, batch)
                batch += 1
            outside = min(calendar, floor.arrival[batch] if batch < clock.batches else NEVER)
            end_delays(floor)
            if batch == clock.batches and not clock.staying and is_empty(floor):
                break  # the rest of the roster changes nothing
        dispatch(floor)
    clock.now = clock.end
    blank(floor, clock.tasks)
    for number in range(clock.workers):
        if floor.workers[number].task != NONE:
            hand_over(floor, number)


@only_with(EXTRAS)
def let_go(floor: FloorState, leaver: int) -> int:
    """Give the position of the next batch that may leave."""
    while leaver < floor.clock[0].exits and floor.exit_time[leaver] == floor.clock[0].now:
        if floor.gives_up[floor.exits[leaver]] != NEVER:
            give_up(floor, floor.exits[leaver])
        leaver += 1
    return leaver


@inlined
def stir(floor: FloorState, index: int) -> None:
    clock, station = floor.clock[0], floor.stations[index]
    floor.stirred[clock.stirred] = index
    clock.stirred += 1 - station.is_stirred
    station.is_stirred = 1


@inlined
def arrive(floor: FloorState, batch: int) -> None:
    first, end = floor.first_task[batch], floor.first_task[batch + 1]
    if end > floor.clock[0].blank:
        blank(floor, min(end + _AHEAD, floor.clock[0].tasks))
    for task in range(first, end):
        if floor.parent[task] == NONE:
            release(floor, task)
        elif not floor.clock[0].has_joins:  # only a join with nothing to await lies further on
            break


@outlined
def blank(floor: FloorState, end: int) -> None:
    """Mark the tasks before `end` as not begun. Done late, it also brings them into the cache."""
    for task in range(floor.clock[0].blank, end):
        floor.start[task] = floor.finish[task] = NEVER
        floor.taken_by[task] = NONE
    floor.clock[0].blank = end


@inlined
def release(floor: FloorState, task: int) -> None:
    if floor.has_extras and floor.station[task] == NONE:
        delay(floor, task)
    else:
        enqueue(floor, task)
        stir(floor, floor.station[task])


@only_with(EXTRAS)
def delay(floor: FloorState, task: int) -> None:
    clock = floor.clock[0]
    floor.start[task] = clock.now
    clock.queued += 1
    ends = float(min(clock.now + floor.work[task], clock.end + 1))
    heap_push(floor.heaps, clock.delays_at, clock.delayed, ends, clock.queued, task)
    clock.delayed += 1


@only_with(EXTRAS, inline=True)
def end_delays(floor: FloorState) -> None:
    clock = floor.clock[0]
    while clock.delayed and floor.heaps[clock.delays_at].key == clock.now:
        end_delay(floor)


@outlined
def end_delay(floor: FloorState) -> None:
    clock = floor.clock[0]
    task = floor.heaps[clock.delays_at].task
    heap_pop(floor.heaps, clock.delays_at, clock.delayed)
    clock.delayed -= 1
    if not has_left(floor, task):
        finish(floor, task)


@inlined
def has_left(floor: FloorState, task: int) -> bool:
    clock = floor.clock[0]
    return bool(clock.is_impatient and floor.gives_up[floor.batch[task]] < clock.now)


@inlined
def finish(floor: FloorState, task: int) -> None:
    clock = floor.clock[0]
    floor.finish[task] = clock.now
    child = floor.first_child[task]
    while child < clock.tasks and floor.parent[child] == task:
        release(floor, child)
        child += 1
    if floor.has_extras and clock.has_joins:
        join(floor, task)


@only_with(EXTRAS)
def join(floor: FloorState, task: int) -> None:
    for link in range(floor.first_join[task], floor.first_join[task + 1]):
        target = floor.join_target[link]
        floor.awaited[target] -= 1
        if not floor.awaited[target]:
            release(floor, target)


@outlined
def note_stint(floor: FloorState, number: int) -> None:
    clock, worker, at = floor.clock[0], floor.workers[number], 4 * floor.clock[0].stints
    floor.stints[at], floor.stints[at + 1] = worker.task, number
    floor.stints[at + 2], floor.stints[at + 3] = worker.began, clock.now
    clock.stints += 1


@inlined
def complete(floor: FloorState, number: int) -> int:
    """Give the agenda's next key."""
    worker = floor.workers[number]
    task, worker.freed_at = worker.task, floor.clock[0].now
    if worker.resumes:
        note_stint(floor, number)
    soonest = free(floor, number)
    finish(floor, task)
    return soonest


@inlined
def free(floor: FloorState, number: int) -> int:
    worker = floor.workers[number]
    worker.task = NONE
    soonest = set_leaf(floor.agenda, floor.clock[0].key_bits, number, NO_KEY)
    floor.stations[worker.station].free_machines += 1
    stir(floor, worker.station)
    if worker.on_duty:
        count_idle(floor, number, 1)
    else:
        floor.went_home[worker.spell] = floor.clock[0].now
    return soonest


@inlined
def count_idle(floor: FloorState, number: int, change: int) -> None:
    flip_bit(floor.idle, number)
    floor.teams[floor.workers[number].team].idle += change


@outlined
def hand_over(floor: FloorState, number: int) -> None:
    now, worker = floor.clock[0].now, floor.workers[number]
    task = worker.task
    if worker.began < now:
        note_stint(floor, number)
        floor.finish[task] = ~int((worker.finishes - now) * worker.pace)
    elif floor.start[task] == worker.began:  # still walking there
        floor.start[task] = NEVER
    put_back(floor, task)
    free(floor, number)


@outlined
def apply(floor: FloorState, kind: int, who: int) -> None:
    if kind == LEAVE:
        leave(floor, floor.spell_worker[who])
    elif kind == STAY:
        floor.workers[floor.spell_worker[who]].is_staying = floor.clock[0].staying = True
    elif kind == COME:
        come(floor, who)
    elif kind == BREAK_DOWN:
        break_down(floor, who)
    else:
        floor.stations[who].free_machines += UNLIMITED
        stir(floor, who)


@outlined
def leave(floor: FloorState, number: int) -> None:
    worker = floor.workers[number]
    worker.on_duty = worker.is_staying = False
    floor.went_home[worker.spell] = floor.clock[0].now
    if worker.task == NONE:
        count_idle(floor, number, -1)
    elif floor.clock[0].handover:
        hand_over(floor, number)


@only_with(EXTRAS)
def send_home(floor: FloorState) -> None:
    floor.clock[0].staying = False
    for number in range(floor.clock[0].workers):
        if floor.workers[number].is_staying:
            leave(floor, number)


@inlined
def come(floor: FloorState, spell: int) -> None:
    if floor.clock[0].staying:
        send_home(floor)
    number = floor.spell_worker[spell]
    worker = floor.workers[number]
    if worker.task == NONE:
        count_idle(floor, number, 1)
        stir(floor, worker.station)
    else:
        floor.went_home[worker.spell] = floor.clock[0].now
    worker.on_duty, worker.spell, worker.since = True, spell, floor.spell_since[spell]


@inlined
def break_down(floor: FloorState, index: int) -> None:
    for number in range(floor.clock[0].workers - 1, -1, -1):
        if floor.workers[number].task != NONE and floor.workers[number].station == index:
            hand_over(floor, number)
    floor.stations[index].free_machines -= UNLIMITED


@inlined
def dispatch(floor: FloorState) -> None:
    clock = floor.clock[0]
    for position in range(clock.stirred):
        index = floor.stirred[position]
        station, team = floor.stations[index], floor.teams[index]
        station.is_stirred = 0
        while min(team.idle, station.waiting, station.free_machines) > 0:
            task = first_in_queue(floor, index)
            if has_left(floor, task):  # unless exits are watched, they are noticed here
                dequeue(floor, task)
                floor.taken_by[task] = GONE
            else:
                take(floor, next_bit(floor.idle, team.first_worker), index, task)
    clock.stirred = 0
    if floor.has_extras:
        dispatch_flexible(floor)


@only_with(EXTRAS, inline=True)
def dispatch_flexible(floor: FloorState) -> None:
    clock = floor.clock[0]
    for position in range(clock.stations, clock.teams):
        team = floor.teams[position]
        while team.idle:
            number = next_bit(floor.idle, team.first_worker)
            index = choose_station(floor, floor.workers[number], team)
            if index == NONE:
                break
            take(floor, number, index, first_in_queue(floor, index))
    if clock.staying and is_empty(floor):
        send_home(floor)


@outlined
def is_empty(floor: FloorState) -> bool:
    waiting = 0
    for index in range(floor.clock[0].stations):
        waiting += floor.stations[index].waiting
    return not (waiting or floor.clock[0].delayed or floor.agenda[1] != NO_KEY)


@inlined
def choose_station(floor: FloorState, worker: Any, team: Any) -> int:
    stays = team.move == _UNTIL_EMPTY and worker.freed_at == floor.clock[0].now
    chosen, most = NONE, 0.0
    for skill in range(team.first_skill, team.first_skill + team.skills):
        index = floor.skills[skill]
        station = floor.stations[index]
        if min(station.waiting, station.free_machines) > 0:
            if stays and index == worker.station:
                return int(index)
            draw = appeal(floor, index, team.move)
            if chosen == NONE or draw > most:
                chosen, most = index, draw
    return chosen


@inlined
def appeal(floor: FloorState, index: int, move: int) -> float:
    if move < _EARLIEST:
        return float(floor.stations[index].backlog)
    task = first_in_queue(floor, index)
    return float(floor.risk[task]) if move == _RISKIEST else -float(floor.due[task])


@inlined
def take(floor: FloorState, number: int, index: int, task: int) -> None:
    clock, worker = floor.clock[0], floor.workers[number]
    count_idle(floor, number, -1)
    began, duration = clock.now, dequeue(floor, task)
    floor.stations[index].free_machines -= 1
    if clock.is_impatient:
        floor.gives_up[floor.batch[task]] = NEVER
    if floor.has_extras and not worker.is_steady:
        began += 0 if index == worker.station else worker.walk
        worker.pace = pace(floor, worker, index, began)
        duration = int(duration / worker.pace)
    worker.task, worker.station, worker.began, worker.finishes = (
        task,
        index,
        began,
        began + duration,
    )
    floor.taken_by[task] = number
    worker.resumes = floor.start[task] < began
    floor.start[task] = min(floor.start[task], began)
    key = min(began + duration, clock.end + 1) << clock.key_bits | number
    set_leaf(floor.agenda, clock.key_bits, number, key)


@only_with(EXTRAS, inline=True)
def pace(floor: FloorState, worker: Any, index: int, began: int) -> float:
    pace: float = worker.speed
    if index != worker.home:
        pace *= worker.secondary_speed
    if worker.fatigue:
        pace *= max(1 - worker.fatigue * ((began - worker.since) / HOUR), SLOWEST)
    return pace
